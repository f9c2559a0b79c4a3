"""Where an input comes from and how it is spelled: the keys that every file in a study shares."""

import codecs
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeAlias

import pandas as pd
from pydantic import Field, field_serializer, field_validator, model_validator

from netscreen.inputs.column_keys import ColumnKey, names_of
from netscreen.inputs.values.cells import spell
from netscreen.section import Section

# A URL, one of GDAL's virtual file systems, or a driver's connection string such as PG:host=...
_NOT_A_FILE = re.compile(r"^\s*([a-z][a-z0-9+._-]+:|[/\\]vsi)", re.IGNORECASE)
FILE_YEAR = "file_year"  # the column that `year_from_name` adds

# A file with the codes of many columns, or for each column its own file or its labels by code.
LabelEntry: TypeAlias = Path | dict[str, Path | dict[str, str]]


class Source(Section):
    """A file, several files with the same columns, or a (Geo)DataFrame."""

    # By these the row of column names is told from the rows around it.
    usual_names: ClassVar[tuple[str, ...]] = (
        "route", "aadt", "date", "year", "severity", "x", "y", "latitude", "longitude",
    )  # fmt: skip

    path: Any = None  # after validation: a Path, a list of them, a DataFrame or None
    layer: str | list[str] | None = None
    sheet: str | list[str] | None = None  # another word for layer
    crs: str | None = None
    where: str | None = None
    x: ColumnKey | None = None
    y: ColumnKey | None = None
    coordinates: ColumnKey | None = None  # both in one cell
    year_from_name: bool = False
    labels: Any = None  # after validation: a LabelEntry, a list of them or None
    # How the file is spelled. Each is worked out from the file unless that is ambiguous.
    encoding: str | None = None
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    header_row: int | None = Field(default=None, ge=1)
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    missing: list[str] = Field(default_factory=list)
    keep_sums: bool = False  # rows that add up other rows are records too

    @property
    def files(self) -> list[Path]:
        """The files that are read: none for a DataFrame."""
        if isinstance(self.path, Path):
            return [self.path]
        return self.path if isinstance(self.path, list) else []

    @property
    def layers(self) -> list[str]:
        """The layers or sheets that are read from each file: none if that is left to netscreen."""
        named = self.layer or self.sheet or []
        return [named] if isinstance(named, str) else named

    @property
    def label_entries(self) -> list[LabelEntry]:
        """The code books, in the order in which they apply."""
        return self.labels if isinstance(self.labels, list) else [self.labels] if self.labels else []

    @property
    def all_files(self) -> list[Path]:
        """Every file that is read: those with the rows, and the code books."""
        files = list(self.files)
        _with_paths(self.labels, files.append)
        return list(dict.fromkeys(files))

    def relative_to(self, folder: Path) -> Self:
        """Return a copy whose relative paths start from `folder`."""
        keys = [key for key, held in (("path", self.files), ("labels", self.labels)) if held]
        return self.model_copy(update={key: _with_paths(getattr(self, key), folder.joinpath) for key in keys})

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | os.PathLike | pd.DataFrame) else value

    @model_validator(mode="before")
    @classmethod
    def _year_of_the_file(cls, keys: Any) -> Any:
        """A row with no year of its own takes its file's."""
        if not (isinstance(keys, dict) and "year" in cls.model_fields and keys.get("year_from_name") is True):
            return keys
        own = keys.get("year")
        if not isinstance(own, str | list | None) or FILE_YEAR in names_of(own):
            return keys
        return keys | {"year": [*names_of(own), FILE_YEAR] if own else FILE_YEAR}

    @model_validator(mode="after")
    def _both_coordinates(self) -> Self:
        if (self.x is None) != (self.y is None):
            raise ValueError("give both x and y, or neither")
        return self

    @field_validator("path")
    @classmethod
    def _local_files(cls, value: Any) -> Any:
        if value is None or isinstance(value, pd.DataFrame):
            return value
        if isinstance(value, list | tuple) and value:
            return [_local_path(item) for item in value]
        return _local_path(value)

    @field_validator("year_from_name", "keep_sums", mode="before")
    @classmethod
    def _true_or_false(cls, value: Any) -> Any:
        if not isinstance(value, bool):
            raise ValueError("write true or false, without quotes")
        return value

    @field_validator("labels")
    @classmethod
    def _code_books(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [_label_entry(entry) for entry in value]
        return None if value is None else _label_entry(value)

    @field_validator("layer", "sheet", mode="before")
    @classmethod
    def _years_as_names(cls, value: Any) -> Any:
        if isinstance(value, list | tuple):
            return list(dict.fromkeys(map(str, value)))
        return str(value) if type(value) is int else value

    @field_validator("crs", mode="before")
    @classmethod
    def _crs_as_text(cls, value: Any) -> Any:
        if isinstance(value, int) or (isinstance(value, str) and value.strip().isdigit()):
            return f"EPSG:{int(value)}"
        return value.to_string() if hasattr(value, "to_wkt") else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(codecs.lookup(value or "utf-8").name)
        except LookupError:
            raise ValueError(f"'{value}' is not a text encoding; write one like 'cp1252'") from None
        return value

    @field_validator("separator", mode="before")
    @classmethod
    def _tab_by_name(cls, value: Any) -> Any:
        return "\t" if value in ("tab", "\\t") else value

    @field_validator("missing", mode="before")
    @classmethod
    def _missing_as_text(cls, value: Any) -> Any:
        return [str(item) for item in (value if isinstance(value, list | tuple) else [value])]

    @field_serializer("path")
    def _path_as_text(self, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return f"<{type(value).__name__} of {len(value)} rows>"
        return _with_paths(value, Path.as_posix)

    @field_serializer("labels")
    def _labels_as_text(self, value: Any) -> Any:
        return _with_paths(value, Path.as_posix)


class CodeBookFile(Source):
    """A file of labels, in which a sheet of two columns is a table too."""

    usual_names: ClassVar[tuple[str, ...]] = ("column", "field", "variable", "code", "value", "label")


class CrashesSource(Source):
    """The study file's [crashes] table."""

    path: Any
    id: ColumnKey | None = None
    date: ColumnKey | None = None
    year: ColumnKey | None = None
    route: ColumnKey | None = None
    measure: ColumnKey | None = None
    direction: ColumnKey | None = None
    severity: ColumnKey | None = None
    severity_codes: dict[str, Literal["K", "A", "B", "C", "O", "unknown"]] = Field(default_factory=dict)
    severity_counts: dict[str, ColumnKey] = Field(default_factory=dict)
    location: ColumnKey | None = None
    location_codes: dict[str, Literal["circulating", "entry_exit", "crosswalk", "other"]] = Field(
        default_factory=dict
    )
    max_distance_m: float = Field(default=50, gt=0, le=10_000)

    @field_validator("severity_codes", "location_codes", mode="before")
    @classmethod
    def _codes_as_text(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        return {str(code): name.upper() if name in list("kabco") else name for code, name in value.items()}

    @field_validator("severity_counts")
    @classmethod
    def _by_letter(cls, value: dict[str, ColumnKey]) -> dict[str, ColumnKey]:
        if odd := [letter for letter in value if letter.upper() not in list("KABCO")]:
            raise ValueError(
                f'\'{odd[0]}\' is not K, A, B, C or O; write it like {{ K = "killed", B = "hurt" }}'
            )
        return {letter.upper(): column for letter, column in value.items()}


def _label_entry(value: Any) -> LabelEntry:
    if isinstance(value, str | os.PathLike):
        return _local_path(value)
    if not isinstance(value, Mapping):
        raise ValueError('name a file, or write labels.COLUMN = { 1 = "Daylight", 2 = "Dark" }')
    return {str(column): _labels_of(str(column), labels) for column, labels in value.items()}


def _labels_of(column: str, value: Any) -> Path | dict[str, str]:
    if isinstance(value, os.PathLike) or (isinstance(value, str) and Path(value).suffix):
        return _local_path(value)
    if not isinstance(value, Mapping) or not value:
        raise ValueError(
            f"'{column}' should name a column, with a file or with labels like {{ 1 = \"Daylight\" }}"
        )
    for code, label in value.items():
        if not isinstance(label, str | int | float) or not str(label).strip():
            raise ValueError(
                f"the label of {code!r} in '{column}' should be text; put a code with a point in quotes"
            )
    return {spell(code).strip(): spell(label).strip() for code, label in value.items()}


def _with_paths(value: Any, change: Callable[[Path], object]) -> Any:
    """Return a key's value with a change made to each path in it."""
    if isinstance(value, list):
        return [_with_paths(item, change) for item in value]
    if isinstance(value, dict):
        return {key: _with_paths(item, change) for key, item in value.items()}
    return change(value) if isinstance(value, Path) else value


def _local_path(value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError("write a file name in quotes, or a list of them")
    text = str(value).strip()
    if _NOT_A_FILE.match(text):
        raise ValueError(f"'{text}' is not a local file; save the data as a file and name that")
    if control := re.search(r"[\x00-\x1f]", text):
        raise ValueError(
            f"{text!r} holds the control character {control.group()!r}, because a backslash in double quotes "
            "starts an escape; write the path with / or in 'single quotes'"
        )
    # A study written on Windows should open anywhere.
    path = Path(text.replace("\\", "/") if isinstance(value, str) else text)
    return path.expanduser() if path.parts[:1] == ("~",) else path
