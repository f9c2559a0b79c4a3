"""Where an input comes from and how it is spelled: the keys that every file in a study shares."""

import codecs
import os
import re
from pathlib import Path
from typing import Any, Literal, Self

import pandas as pd
from pydantic import Field, field_serializer, field_validator, model_validator

from netscreen.section import Section

# A URL, one of GDAL's virtual file systems, or a driver's connection string such as PG:host=...
_NOT_A_FILE = re.compile(r"^\s*([a-z][a-z0-9+._-]+:|[/\\]vsi)", re.IGNORECASE)


class Source(Section):
    """A file, several files with the same columns, or a (Geo)DataFrame."""

    path: Any = None  # after validation: a Path, a list of them, a DataFrame or None
    layer: str | list[str] | None = None
    sheet: str | list[str] | None = None  # another word for layer
    crs: str | None = None
    where: str | None = None
    x: str | None = None
    y: str | None = None
    # How the file is spelled. Each is worked out from the file unless that is ambiguous.
    encoding: str | None = None
    separator: str | None = Field(default=None, min_length=1, max_length=1)
    header_row: int | None = Field(default=None, ge=1)
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    missing: list[str] = Field(default_factory=list)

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

    def relative_to(self, folder: Path) -> Self:
        """Return a copy whose relative paths start from `folder`."""
        if not self.files:
            return self
        files = [folder / file for file in self.files]
        return self.model_copy(update={"path": files if isinstance(self.path, list) else files[0]})

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str | os.PathLike | pd.DataFrame) else value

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
        names = [file.as_posix() for file in self.files]
        return names if isinstance(value, list) else next(iter(names), None)


class CrashesSource(Source):
    """The study file's [crashes] table."""

    path: Any
    id: str | None = None
    date: str | None = None
    year: str | None = None
    route: str | None = None
    measure: str | None = None
    direction: str | None = None
    severity: str | None = None
    severity_codes: dict[str, Literal["K", "A", "B", "C", "O", "unknown"]] = Field(default_factory=dict)
    location: str | None = None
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
