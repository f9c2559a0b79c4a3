"""Laying out a study file so that people can read it."""

import json
import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from netscreen.inputs.guessing.guess import Guess, Value

_WIDTH = 110
_COMMENT_COLUMN = 34
_MARKS = {"guess": "guess: ", "needed": "needed: ", "choice": "", "offer": ""}


@dataclass(frozen=True)
class Block:
    """One table of the study file."""

    header: str  # such as [roads]; empty for the keys above the first table
    keys: list[Guess]
    about: str = ""
    offered: bool = False  # written as a comment, for the user to take up


def study_text(preface: Iterable[str], blocks: Iterable[Block]) -> str:
    """The whole file: some lines of comment, then the tables."""
    lines = [line for text in preface for line in textwrap.wrap(_one_line(text), _WIDTH - 2) or [""]]
    head = "\n".join(f"# {line}".rstrip() for line in lines)
    return "\n\n".join([head, *map(_block, blocks)]) + "\n"


def _block(block: Block) -> str:
    lines = [_commented("# " * block.offered + block.header, block.about)] if block.header else []
    return "\n".join([*lines, *map(_setting, block.keys)])


def _setting(guess: Guess) -> str:
    key = ".".join(map(_key, guess.key.split(".", 1)))
    setting = f"{'' if guess.is_set else '# '}{key} = {_toml(guess.value)}"
    if len(setting) > _WIDTH and isinstance(guess.value, list) and guess.is_set:
        setting = "\n".join([f"{key} = [", *(f"    {_toml(item)}," for item in guess.value), "]"])
    return _commented(setting, guess.why and _MARKS[guess.status] + guess.why)


def _commented(setting: str, comment: str) -> str:
    """Put a comment beside a setting, in a column of comments, or under one that is too long for that."""
    lines = textwrap.wrap(_one_line(comment), _WIDTH - _COMMENT_COLUMN - 2, break_on_hyphens=False)
    if not lines:
        return setting
    margin = f"\n{'':{_COMMENT_COLUMN}}# "
    if len(setting) + 2 <= _COMMENT_COLUMN:
        return f"{setting:{_COMMENT_COLUMN}}# {margin.join(lines)}"
    if len(lines) == 1 and len(beside := f"{setting}  # {lines[0]}") <= _WIDTH:
        return beside
    return margin.join([setting, *lines])


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _toml(name)


def _toml(value: Value) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict):
        return (
            "{ "
            + ", ".join(
                f"{key if key in list('KABCO') else _toml(key)} = {_toml(item)}"
                for key, item in value.items()
            )
            + " }"
        )
    if isinstance(value, date):
        return str(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
