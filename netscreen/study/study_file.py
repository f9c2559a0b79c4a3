"""The study file: its top-level keys, and loading it."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, Field, PrivateAttr, ValidationError, field_validator

from netscreen.errors import InputError, suggest
from netscreen.inputs import YEARS, CrashesSource, RoadsSource, Source, decode
from netscreen.outputs.options import MapOptions, OutputOptions, ReportOptions
from netscreen.section import Section
from netscreen.study.network_settings import (
    Attributes,
    Counts,
    Exclusion,
    Feature,
    Intersections,
    Roundabouts,
    Segmentation,
)
from netscreen.study.screening_settings import Models, Screening

_LARGEST_FILE = 10_000_000
_TYPOGRAPHY = ((r"[^\S \t]", " "), ("[“”„]", '"'), ("[‘’]", "'"))
_FILE_NAME = re.compile(r'"[^"\n]*\\[^"\n]*\.[A-Za-z]{2,10}"')
_SHAPES = {
    "model_type": "should be one table, headed [TABLE]",
    "dict_type": 'should be a table, written like { name = "value" }',
    "list_type": "should be a list in [brackets]",
    "tuple_type": "should be a list in [brackets]",
}


class Study(Section):
    """Everything that a study file says."""

    title: str = "Network screening"
    period: tuple[int, int] | tuple[date, date] | None = None
    exclude_years: list[Annotated[int, Field(ge=YEARS[0], le=YEARS[-1])]] = Field(default_factory=list)
    units: Literal["metric", "imperial"] = "metric"
    roads: RoadsSource
    crashes: CrashesSource
    segmentation: Segmentation = Segmentation()
    roundabouts: Roundabouts = Roundabouts()
    intersections: Intersections | None = None
    attributes: list[Attributes] = Field(default_factory=list)
    counts: Counts | None = None
    features: list[Feature] = Field(default_factory=list)
    exclusions: list[Exclusion] = Field(default_factory=list)
    derived: dict[str, str] = Field(default_factory=dict)
    model: Models = Models()
    screening: Screening = Screening()
    map: MapOptions = MapOptions()
    report: ReportOptions = ReportOptions()
    output: OutputOptions = OutputOptions()

    _folder: Path | None = PrivateAttr(None)

    @property
    def folder(self) -> Path:
        """Where relative paths start: the study file's folder, or the working directory for a dict."""
        return self._folder or Path.cwd()

    @field_validator("period", mode="before")
    @classmethod
    def _first_and_last(cls, value: Any) -> Any:
        if value is None:
            return None
        if isinstance(value, str) and (years := re.fullmatch(r"(\d{4}) ?(?:-|–|to) ?(\d{4})", value)):
            value = years.groups()
        ends = [_year_or_date(end) for end in (value if isinstance(value, list | tuple) else [value])]
        if len(ends) == 1 and isinstance(ends[0], int):
            ends *= 2
        if len(ends) != 2:
            raise ValueError("give the first and the last year, as in [2019, 2023], or two dates")
        first, last = ends
        if isinstance(first, date) or isinstance(last, date):
            first = first if isinstance(first, date) else date(first, 1, 1)
            last = last if isinstance(last, date) else date(last, 12, 31)
        if str(first) > str(last):
            raise ValueError(f"it ends ({last}) before it starts ({first})")
        return first, last

    @field_validator("exclude_years", "attributes", "features", "exclusions", mode="before")
    @classmethod
    def _one_or_more(cls, value: Any) -> Any:
        return [value] if isinstance(value, int | dict) else value


def load_study(study: str | os.PathLike[str] | Mapping[str, Any] | Study) -> Study:
    """Read a study file, or a dict of the same keys, in which (Geo)DataFrames may stand for paths.

    Relative paths are resolved against the file's folder. All faults are raised together, a line each.
    """
    if isinstance(study, Study):
        return study
    if isinstance(study, Mapping):
        name, folder, keys = "The study", Path.cwd(), dict(study)
    elif isinstance(study, str | os.PathLike):
        path = Path(study)
        name, folder, keys = path.name, path.absolute().parent, _parse(_text_of(path), path.name)
    else:
        raise InputError(f"A study is the path of a TOML file, or a dict, not a {type(study).__name__}.")
    try:
        loaded = _resolved(Study.model_validate(keys), folder)
    except ValidationError as error:
        faults = dict(reversed([_explain(fault) for fault in error.errors()]))  # one for each key
        raise InputError("\n".join(f"{name}: {fault}" for fault in reversed(faults.values()))) from None
    loaded._folder = folder
    return loaded


def _year_or_date(value: Any) -> int | date:
    end = value.date() if isinstance(value, datetime) else value
    try:
        if not isinstance(end, date):
            text = str(end).strip().removesuffix(".0")
            end = int(text) if len(text) == 4 else date.fromisoformat(text)
    except ValueError:
        raise ValueError(
            f"{value!r} is no year or date; write [2019, 2023] or [2019-07-01, 2023-06-30]"
        ) from None
    if (end.year if isinstance(end, date) else end) not in YEARS:
        raise ValueError(f"{value} lies outside {YEARS[0]} to {YEARS[-1]}")
    return end


def _text_of(path: Path) -> str:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the study file in it, such as {path / 'study.toml'}.")
    if not path.is_file():
        hidden = path.with_name(path.name + ".txt")  # Notepad adds this, and Explorer hides it
        hint = f"There is {hidden.name}: rename it." if hidden.exists() else "`netscreen init` writes one."
        raise InputError(f"There is no study file {path}. {hint}")
    try:
        data = b"\0" if path.stat().st_size > _LARGEST_FILE else path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}).") from None
    if (
        path.suffix.lower() in (".csv", ".xlsx", ".gpkg", ".shp", ".zip", ".parquet", ".geojson")
        or data == b"\0"
    ):
        raise InputError(f"{path.name} is data, not a study file. `netscreen init ROADS CRASHES` writes one.")
    if not data.strip():
        raise InputError(f"{path.name} is empty. `netscreen init ROADS CRASHES` writes a study file.")
    if data.startswith((b"{\\rtf", b"PK\x03\x04")):
        raise InputError(f"{path.name} was saved by a word processor. Save it as plain text.")
    return decode(data, path.name, mend="retype that text")


def _parse(text: str, name: str) -> dict[str, Any]:
    """Parse TOML, forgiving what Windows and word processors do to it."""
    lines = [_FILE_NAME.sub(_forward_slashes, line) for line in re.split(r"\r\n|\r|\n", text)]
    lines = ["" if line.startswith("```") else line for line in lines]
    while True:
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except RecursionError:
            raise InputError(f"{name} nests its brackets too deeply to be a study file.") from None
        except tomllib.TOMLDecodeError as error:
            found = re.search(r"\(at line (\d+)", str(error))
            if not found:
                raise InputError(f"{name}: {error}. A quote or a bracket is not closed.") from None
            number = int(found[1])
            line = lines[number - 1]
            # Only the line at fault is retyped, one thing at a time, so that a title keeps its apostrophe.
            retyped = (re.sub(odd, usual, line) for odd, usual in _TYPOGRAPHY)
            lines[number - 1] = _FILE_NAME.sub(
                _forward_slashes, next((new for new in retyped if new != line), line)
            )
            if lines[number - 1] == line:
                reason = str(error)[: found.start()].strip()
                raise InputError(
                    f"{name}, line {number}: {reason} in `{line.strip()[:200]}`. {_hint(reason, line)}"
                ) from None


def _forward_slashes(file_name: re.Match[str]) -> str:
    r"""Read "data\new.csv" as a Windows path, although TOML sees a line break in it."""
    text = file_name.group()
    if re.search(r"(?<!\\)\\(?![\\\"]|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8})", text.replace("\\\\", "/")):
        return text.replace("\\", "/")
    return text


def _hint(reason: str, line: str) -> str:
    if "overwrite" in reason or "twice" in reason:
        return "That key or table is already given above: keep one."
    if "\\" in line:
        return "Write paths with / or in 'single quotes'."
    if re.search(r"=\s*(True|False|TRUE|FALSE|yes|no)\s*(#|$)", line):
        return "Write true or false."
    if re.search(r"=\s*\d+,\d", line):
        return "Write numbers with a decimal point, and lists in [brackets]."
    return 'Write key = "text in quotes", key = 12.5 or key = [2019, 2023].'


def _resolved(value: Any, folder: Path) -> Any:
    """Return settings in which the path of every source starts from `folder`."""
    if isinstance(value, list):
        return [_resolved(item, folder) for item in value]
    if not isinstance(value, BaseModel):
        return value
    inner = {key: _resolved(getattr(value, key), folder) for key in value.model_fields_set - {"path"}}
    value = value.model_copy(update=inner)
    return value.relative_to(folder) if isinstance(value, Source) else value


def _explain(fault: Mapping[str, Any]) -> tuple[str, str]:
    """Word one of pydantic's faults for the reader of a study file. Returns the key and the sentence."""
    table: type[BaseModel] | None = Study
    parent: type[BaseModel] = Study
    key = ""
    for step in fault["loc"]:
        if isinstance(step, int):
            key += f"[{step + 1}]"
        elif table and step in table.model_fields:
            key, parent, table = f"{key}.{step}", table, _table_in(table.model_fields[step].annotation)
        elif table or not re.search(r"^(str|int|float|bool|date)$|[\[-]", step):  # not a union's member
            key, parent = f"{key}.{step}", table or parent
    key = key.removeprefix(".")
    if fault["type"] == "extra_forbidden":
        return key, f"unknown key '{key}'. {_where_it_belongs(str(fault['loc'][-1]), parent)}"
    if fault["type"] == "missing":
        return key, f"'{key}' is missing." if "." in key else f"the table [{key}] is missing."
    if fault["type"] == "value_error":
        return key, f"{key}: {str(fault['ctx']['error']).rstrip('.')}."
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


def _where_it_belongs(key: str, table: type[BaseModel]) -> str:
    if table is not Study and key in Study.model_fields:
        return f"Move '{key}' to the top of the file, above the first [table]."
    nearest = suggest(key, table.model_fields)
    below = [name for name, model in tables_in(table) if key in model.model_fields]
    homes = [
        f"[{name}]"
        for name, model in tables_in(Study)
        if key in model.model_fields and (not below or table is Study or name.endswith(tuple(below)))
    ]
    if 0 < len(homes) <= 3:
        return f"It belongs under {' or '.join(homes)}." + f" {nearest}" * nearest.startswith("Did")
    return nearest


def tables_in(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, type[BaseModel]]]:
    """Yield the dotted name and the keys of every table below a table."""
    for name, field in model.model_fields.items():
        if inner := _table_in(field.annotation):
            yield prefix + name, inner
            yield from tables_in(inner, f"{prefix}{name}.")
