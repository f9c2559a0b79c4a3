"""The study file's [roads] table."""

from typing import Any, Literal, Self

from pydantic import model_validator

from netscreen.inputs.column_keys import ColumnKey
from netscreen.inputs.sources import Source


class RoadsSource(Source):
    """The study file's [roads] table."""

    path: Any
    route: ColumnKey | None = None
    aadt: ColumnKey | Literal[False] | None = None  # false: there are no traffic counts
    from_measure: ColumnKey | None = None
    to_measure: ColumnKey | None = None
    m_values: bool = False
    measure_unit: Literal["m", "km", "mi", "ft"] | None = None
    opened: ColumnKey | None = None
    closed: ColumnKey | None = None
    direction: ColumnKey | None = None
    oneway: ColumnKey | None = None
    junction: ColumnKey | None = None
    divided: str | None = None
    aadt_basis: Literal["auto", "two_way", "carriageway"] = "auto"
    volumes: list[str] | None = None  # columns that count vehicles. Unset, the study's expressions tell
    directions: Literal["together", "separate"] = "together"

    @model_validator(mode="after")
    def _one_kind_of_measure(self) -> Self:
        if (self.from_measure is None) != (self.to_measure is None):
            raise ValueError("give both from_measure and to_measure, or neither")
        if self.m_values and self.from_measure:
            raise ValueError("give m_values or from_measure and to_measure, not both")
        return self
