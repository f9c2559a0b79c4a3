"""The study file: its top-level keys, and loading it."""

import os
import re
import tomllib
from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BaseModel, Field, PrivateAttr, field_validator

from netscreen.errors import InputError
from netscreen.inputs import YEARS, CrashesSource, RoadsSource, Source, decode
from netscreen.models.defaults.settings import Models
from netscreen.outputs.options import MapOptions, OutputOptions, ReportOptions, SheetOptions
from netscreen.section import Section
from netscreen.study.input_files import named_files
from netscreen.study.settings.network import (
    Attributes,
    ControlPoints,
    Counts,
    Curves,
    Exclusion,
    Feature,
    Intersections,
    Roundabouts,
    Segmentation,
)
from netscreen.study.settings.screening import ScreeningSettings, with_keys_of_analyses
from netscreen.validation import from_table

_LARGEST_FILE = 10_000_000
_TYPOGRAPHY = ((r"[^\S \t]", " "), ("[“”„]", '"'), ("[‘’]", "'"))
_FILE_NAME = re.compile(r'"[^"\n]*\\[^"\n]*\.[A-Za-z]{2,10}"')


class _OwnKeys(Section):
    """The keys at the top of a study file that belong to no analysis."""

    title: str = "Network screening"
    period: tuple[int, int] | tuple[date, date] | None = None
    exclude_years: list[Annotated[int, Field(ge=YEARS[0], le=YEARS[-1])]] = Field(default_factory=list)
    units: Literal["metric", "imperial"] = "metric"
    roads: RoadsSource
    crashes: CrashesSource
    segmentation: Segmentation = Segmentation()
    roundabouts: Roundabouts = Roundabouts()
    intersections: Intersections | None = None
    curves: Curves = Curves()
    attributes: list[Attributes] = Field(default_factory=list)
    control_points: ControlPoints | None = None
    counts: Counts | None = None
    features: list[Feature] = Field(default_factory=list)
    exclusions: list[Exclusion] = Field(default_factory=list)
    derived: dict[str, str] = Field(default_factory=dict)
    model: Models = Models()
    screening: ScreeningSettings = ScreeningSettings()
    analyses: dict[str, dict[str, Any]] = Field(default_factory=dict)  # the keys of plugins, by their names
    map: MapOptions = MapOptions()
    report: ReportOptions = ReportOptions()
    sheets: SheetOptions = SheetOptions()
    output: OutputOptions = OutputOptions()

    _folder: Path | None = PrivateAttr(None)
    _file: Path | None = PrivateAttr(None)

    @property
    def input_files(self) -> tuple[Path, ...]:
        """The study file and every file that it names."""
        return (*filter(None, [self._file]), *named_files(self, self.folder))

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


if TYPE_CHECKING:

    class _AllKeys(_OwnKeys):
        previous: str | None = None  # an analysis's key, which the making of the sites reads too

else:
    _AllKeys = with_keys_of_analyses(_OwnKeys, "", "_AllKeys")


class Study(_AllKeys):
    """Everything that a study file says, with its tables and keys as attributes."""


def load_study(study: str | os.PathLike[str] | Mapping[str, Any] | Study) -> Study:
    """Read a study's settings, without opening its data.

    Parameters
    ----------
    study : path, mapping or Study
        A study file, or a dict of the same keys, in which (Geo)DataFrames may stand for paths.

    Returns
    -------
    Study
        With relative paths resolved against the file's folder. All faults are raised together, a line each.

    Examples
    --------
    >>> study = ns.load_study("sample_network/study.toml")
    >>> study.period, study.screening.rank_by
    ((2020, 2024), 'excess_per_km_year')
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
    loaded: Study = with_paths_from(from_table(Study, keys, file=name), folder)
    loaded._folder, loaded._file = folder, None if isinstance(study, Mapping) else folder / name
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


def with_paths_from(value: Any, folder: Path) -> Any:
    """Return settings in which the path of every source starts from `folder`."""
    if isinstance(value, list):
        return [with_paths_from(item, folder) for item in value]
    if not isinstance(value, BaseModel):
        return value
    inner = {key: with_paths_from(getattr(value, key), folder) for key in value.model_fields_set - {"path"}}
    value = value.model_copy(update=inner)
    return value.relative_to(folder) if isinstance(value, Source) else value
