"""Reading settings, with pydantic's faults put into words for the person who typed them."""

import re
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from netscreen.errors import InputError, suggest

Settings = TypeVar("Settings", bound=BaseModel)

_SHAPES = {
    "model_type": "should be one table, headed [TABLE]",
    "dict_type": 'should be a table, written like { name = "value" }',
    "list_type": "should be a list in [brackets]",
    "tuple_type": "should be a list in [brackets]",
}


def from_keywords(model: type[Settings], keywords: Mapping[str, Any], *also: type[BaseModel]) -> Settings:
    """Read a function's keyword arguments. `also` are other settings that the function takes."""
    if unknown := sorted(keywords.keys() - model.model_fields.keys()):
        known = [*model.model_fields, *(key for each in also for key in each.model_fields)]
        raise InputError(f"There is no option '{unknown[0]}'. {suggest(unknown[0], known)}")
    return from_table(model, keywords)


def from_table(
    model: type[Settings], keys: Mapping[str, Any], *, file: str = "", table: str = ""
) -> Settings:
    """Read the keys of a `file`, or of one `table` in it. All faults are raised together, a line each."""
    try:
        return model.model_validate(dict(keys))
    except ValidationError as error:
        faults: dict[str, str] = {}
        for fault in error.errors():  # a union has a fault for each of its members, and one will do
            faults.setdefault(*_explain(fault, model, table))
        lines = [f"{file}: {sentence}" if file else sentence for sentence in faults.values()]
        raise InputError("\n".join(lines)) from None


def tables_in(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    """Yield the dotted name and the keys of every table below a table."""
    for name, field in model.model_fields.items():
        if inner := _table_in(field.annotation):
            yield prefix + name, inner
            yield from tables_in(inner, f"{prefix}{name}.")


def _explain(fault: Mapping[str, Any], top: type[BaseModel], prefix: str) -> tuple[str, str]:
    """Return the key that a fault is about, and a sentence."""
    key, parent = _locate(fault["loc"], top, prefix)
    if fault["type"] == "extra_forbidden":
        return key, f"unknown key '{key}'. {_where_it_belongs(str(fault['loc'][-1]), parent, top)}"
    if fault["type"] == "missing":
        is_table = key in top.model_fields and _table_in(top.model_fields[key].annotation)
        return key, f"the table [{key}] is missing." if is_table else f"'{key}' is missing."
    if fault["type"] == "value_error":
        reason = str(fault["ctx"]["error"]).rstrip(".")
        return key, f"{key}: {reason}." if key else f"{reason}."
    demand = _SHAPES.get(fault["type"], fault["msg"]).replace("TABLE", key)
    demand = re.sub(
        r"^(Input|String|List|Tuple|Dictionary) |, (unable|got) .*| after validation.*", "", demand
    )
    demand = (
        demand.replace("a valid string", "text in quotes")
        .replace("a valid ", "a ")
        .replace("a integer", "a whole number")
    )
    return key, f"{key} {demand}, not {_as_typed(fault['input'])}."


def _locate(path: tuple[int | str, ...], top: type[BaseModel], prefix: str) -> tuple[str, type[BaseModel]]:
    """The dotted key at the end of pydantic's path, and the table that holds it."""
    table: type[BaseModel] | None = top
    key, parent = prefix, top
    for step in path:
        if isinstance(step, int):
            key += f"[{step + 1}]"
        elif table and step in table.model_fields:
            key, parent, table = f"{key}.{step}", table, _table_in(table.model_fields[step].annotation)
        elif table or not re.search(r"^(str|int|float|bool|date)$|[\[-]", step):  # not a union's member
            key, parent = f"{key}.{step}", table or parent
    return key.removeprefix("."), parent


def _as_typed(value: Any) -> str:
    """Show a value roughly as the study file has it, so that 5 and '5' can be told apart."""
    if isinstance(value, dict):
        return "a table"
    if not isinstance(value, str | int | float | date | list | tuple | None):
        return f"a {type(value).__name__}"
    return str(value).lower() if isinstance(value, bool | date) else repr(value)[:60]


def _table_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _where_it_belongs(key: str, table: type[BaseModel], top: type[BaseModel]) -> str:
    if table is not top and key in top.model_fields:
        return f"Move '{key}' to the top of the file, above the first [table]."
    below = [name for name, model in tables_in(table) if key in model.model_fields]
    homes = [
        f"[{name}]"
        for name, model in tables_in(top)
        if key in model.model_fields and (not below or table is top or name.endswith(tuple(below)))
    ]
    if not 0 < len(homes) <= 3:
        return suggest(key, table.model_fields)
    return f"It belongs under {' or '.join(homes)}. {suggest(key, table.model_fields, or_list=False)}".strip()
