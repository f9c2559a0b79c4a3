"""The study file's [map], [report] and [output] tables."""

from typing import Self

from pydantic import Field, model_validator

from netscreen.section import Section


class MapOptions(Section):
    """What the map shows beside the results."""

    crashes: bool = True
    crash_columns: list[str] = Field(default_factory=list)
    tiles: str | None = None
    attribution: str | None = None

    @model_validator(mode="after")
    def _tiles_are_credited(self) -> Self:
        if self.tiles and "{z}" in self.tiles and not self.attribution:
            raise ValueError("a tile address needs `attribution`, the credit that its provider asks for")
        return self


class ReportOptions(Section):
    """How much the report lists."""

    top: int = Field(default=20, ge=1, le=1000)
    routes: int = Field(default=4, ge=0, le=50)


class OutputOptions(Section):
    """Plugin writers to run beside the built-in ones."""

    writers: list[str] = Field(default_factory=list)
