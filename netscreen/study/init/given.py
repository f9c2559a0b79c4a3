"""Keys that the user gives to `init`, in place of its guesses."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, get_origin

from pydantic import BaseModel

from netscreen.errors import InputError, suggest
from netscreen.inputs.guessing.guess import AS_GIVEN, Guess, Known
from netscreen.study.init.text import Block
from netscreen.study.settings.study_file import Study
from netscreen.validation import tables_in

# The survey writes these itself: a date may turn out to be a year, and another file may name it otherwise.
_SURVEYED = ("roads.route", "crashes.date", "crashes.year", "crashes.severity")


def read_settings(settings: Iterable[str]) -> dict[str, Any]:
    """Read each KEY=VALUE of a command line. A value is as in a study file, but text needs no quotes."""
    keys = {}
    for setting in settings:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not (key and equals and value):
            raise InputError(f"'{setting}' is not a key and a value joined by '=', as roads.aadt=AADT is.")
        try:
            keys[key] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError as error:
            if value[0] in "[{":
                raise InputError(
                    f'The value of {key} cannot be read ({error}). Write a list as ["a", "b"], and a table '
                    'as { 1 = "K" }.'
                ) from None
            keys[key] = value
    return keys


def known_from(keys: Mapping[str, Any]) -> Known:
    """Pick out the keys that other guesses rest on. An unknown key is refused before any file is read."""
    for key in keys:
        _table_and_key(key)

    def column(key: str) -> str | None:
        value = keys.get(key)
        first = value[0] if isinstance(value, list) and value else value
        return first if isinstance(first, str) else None

    aadt, context = keys.get("roads.aadt"), keys.get("model.segments.context")
    codes = keys.get("crashes.severity_codes")
    return Known(
        route=column("roads.route"),
        aadt=aadt if aadt is False or isinstance(aadt, str | list) else None,
        context=[context] if isinstance(context, str) else context if isinstance(context, list) else None,
        when=column("crashes.date") or column("crashes.year"),
        severity=column("crashes.severity"),
        severity_codes={str(code): codes[code] for code in codes} if isinstance(codes, dict) else {},
    )


def with_keys(blocks: list[Block], keys: Mapping[str, Any]) -> list[Block]:
    """Put each key in place of its guess, or add it to its table."""
    blocks = list(blocks)
    for name, value in keys.items():
        if name in _SURVEYED and isinstance(value, str):
            continue
        table, key = _table_and_key(name)
        header, given = f"[{table}]" if table else "", Guess(key, value, AS_GIVEN, "choice")
        if header not in [block.header for block in blocks]:
            blocks.append(Block(header, []))
        place = [block.header for block in blocks].index(header)
        lines = [given if guess.key == key else guess for guess in blocks[place].keys]
        if table.startswith("model.") and key in ("formula", "spf") and value != "auto":
            lines = [replace(line, status="offer") if _is_for_auto(line) else line for line in lines]
        blocks[place] = replace(
            blocks[place], keys=lines if given in lines else [*lines, given], offered=False
        )
    return blocks


def _is_for_auto(guess: Guess) -> bool:
    """A guess that a formula or an SPF of the user's leaves no room for."""
    return guess.key in ("formula", "context") and guess.why != AS_GIVEN


def _table_and_key(name: str) -> tuple[str, str]:
    """Split a dotted name, such as model.segments.context or crashes.labels.light, where its table ends."""
    tables = dict(tables_in(Study))
    model: type[BaseModel] = Study
    parts = name.split(".")
    for depth, part in enumerate(parts):
        if part not in model.model_fields:
            raise InputError(f"A study has no key '{name}'. {suggest(part, model.model_fields)}")
        inner = tables.get(".".join(parts[: depth + 1]))
        if inner is None:
            return ".".join(parts[:depth]), ".".join(parts[depth:])
        if get_origin(model.model_fields[part].annotation) is list:
            raise InputError(f"A study may have several [[{part}]], so set {name} in the study file.")
        model = inner
    raise InputError(
        f"'{name}' is a table. Name one of its keys, as in {name}.{next(iter(model.model_fields))}."
    )
