"""The [model] and [screening] tables of the study file."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PositiveInt,
    field_validator,
    model_validator,
)

from netscreen.screening.options import RankOptions, Share
from netscreen.section import Section, one_or_more

SiteType = Literal["segment", "roundabout", "intersection"]
_on_or_off = BeforeValidator(lambda value: {} if value is True else None if value is False else value)


class Subset(Section):
    """Crashes of one severity or type, screened beside the total."""

    label: str | None = None
    where: str | None = None
    severity: Annotated[list[Literal["K", "A", "B", "C", "O"]], one_or_more] = Field(default_factory=list)
    site_types: Annotated[list[SiteType], one_or_more] = Field(default_factory=list)
    method: Literal["auto", "spf", "share"] = "auto"
    formula: str | None = None

    @model_validator(mode="after")
    def _chooses(self) -> Self:
        if not (self.where or self.severity):
            raise ValueError("a subset needs where or severity, to say which crashes belong to it")
        if self.formula and self.method == "share":
            raise ValueError("formula cannot be used with method = 'share', which fits no SPF")
        return self


class Windows(Section):
    """The sliding window."""

    length_m: PositiveFloat = 500
    step_m: PositiveFloat = 100
    top_share: Share = 0.01

    @model_validator(mode="after")
    def _no_gaps(self) -> Self:
        if self.step_m > self.length_m:
            raise ValueError("step_m must not exceed length_m, or road between the windows would be skipped")
        return self


class Peaks(Section):
    """Peak searching."""

    min_length_m: PositiveFloat = 160
    max_length_m: PositiveFloat = 1600
    max_cv: PositiveFloat = 0.5

    @model_validator(mode="after")
    def _grows(self) -> Self:
        if not 1 <= self.max_length_m / self.min_length_m <= 100:
            raise ValueError("max_length_m must be from 1 to 100 times min_length_m")
        return self


class HighInjury(Section):
    """The high-injury network."""

    share: Share = 0.5
    harm: str | None = None
    max_gap_m: NonNegativeFloat = 400


class Countermeasure(Section):
    """A treatment to be appraised at every site that it suits."""

    name: str
    cmf: NonNegativeFloat
    cost: NonNegativeFloat = 0
    cost_per_km: NonNegativeFloat = 0
    life_years: PositiveFloat
    discount_rate: Annotated[float, Field(ge=0, lt=1)]
    where: str | None = None
    subset: str | None = None
    crash_cost: PositiveFloat | None = None

    @model_validator(mode="after")
    def _costs_something(self) -> Self:
        if not self.cost + self.cost_per_km:
            raise ValueError("a countermeasure needs cost or cost_per_km")
        return self


class Treatment(Section):
    """A treatment that was built during the period, to be evaluated."""

    name: str
    where: str
    year: int | tuple[int, int] | str  # of the works, their first and last, or a column of the sites
    comparison: str | None = None
    odds_ratio_variance: NonNegativeFloat = 0


class Screening(RankOptions):
    """How sites are ranked, and what else is worked out from the ranking."""

    backtest: bool = True
    backtest_years: PositiveInt | None = None
    subsets: dict[str, Subset] = Field(default_factory=dict)
    windows: Annotated[Windows | None, _on_or_off] = Windows()
    peaks: Annotated[Peaks | None, _on_or_off] = Peaks()
    high_injury: Annotated[HighInjury | None, _on_or_off] = HighInjury()
    countermeasures: list[Countermeasure] = Field(default_factory=list)
    treatments: list[Treatment] = Field(default_factory=list)

    @field_validator("subsets")
    @classmethod
    def _column_names(cls, subsets: dict[str, Any]) -> dict[str, Any]:
        for name in subsets:
            if not re.fullmatch(r"[^\W\d_]\w*", name) or name in ("observed", "moments", "cost", "p", "type"):
                raise ValueError(
                    f"'{name}' cannot name a subset. It starts column names, so use letters, digits and _, "
                    "and none of observed, moments, cost, type and p"
                )
        return subsets
