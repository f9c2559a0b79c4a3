"""The keys of [programme]."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PlainValidator,
    PositiveFloat,
    field_validator,
    model_validator,
)

from netscreen.analyses.programme.arithmetic import Rule
from netscreen.analyses.programme.selection import Limit
from netscreen.inputs import Source
from netscreen.screening.options import SiteType
from netscreen.section import Section, on_or_off, one_or_more

SEVERITIES = "KABCO"
Figure = float | str  # a number, or an expression in the sites' columns


def _figure(value: Any) -> Figure:
    if isinstance(value, str):
        if re.fullmatch(r"[^\w(`]*\d[\d\s.]*,[\d\s.,]*|[$£€].*", value.strip()):
            raise ValueError(f"write {value!r} as a plain number, such as 12000 or 0.85")
        try:
            value = float(value)
        except ValueError:
            return str(value)
    if isinstance(value, bool) or not hasattr(value, "__float__") or not 0 <= value < float("inf"):
        raise ValueError(f"give a number of 0 or more, or an expression in quotes, not {value!r}")
    return float(value)


def _severities(value: Any) -> str:
    """Read "KABC", ["K", "A"], "injury" or "all"."""
    text = "".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    text = re.sub(r"[\s,;]", "", text).upper()
    text = {"ALL": SEVERITIES, "INJURY": "KABC"}.get(text, text)
    if not text or set(text) - set(SEVERITIES):
        raise ValueError(f'give severities as letters of KABCO, such as "KABC", not {value!r}')
    return "".join(letter for letter in SEVERITIES if letter in text)


def _cmf(value: Any) -> Figure | dict[str, Figure]:
    if not isinstance(value, dict):
        return _figure(value)
    letters = "".join(map(_severities, value))
    if not letters or len(set(letters)) < len(letters):
        raise ValueError("give each severity one CMF at most, as in { KA = 0.6, BC = 0.8, O = 1.1 }")
    return {_severities(key): _figure(cmf) for key, cmf in value.items()}


def _names(value: Any) -> Any:
    """A list, or a table's cell with semicolons between the names. "all" and "any" narrow nothing."""
    names = [name.strip() for name in re.split("[;,]", value)] if isinstance(value, str) else value
    if not isinstance(names, list | tuple):
        return names
    return [] if any(str(name).lower() in ("all", "any") for name in names) else [*filter(None, names)]


_Amount = Annotated[Any, PlainValidator(_figure)]
_Cmf = Annotated[Any, PlainValidator(_cmf)]
_Names = Annotated[list[str], BeforeValidator(_names)]
_Rate = Annotated[float, Field(ge=0, lt=1)]


class Effect(Section):
    """What a countermeasure does to some crashes."""

    cmf: _Cmf
    std_error: NonNegativeFloat = 0
    crash_kinds: _Names = Field(default_factory=list)
    severities: Annotated[str, BeforeValidator(_severities)] = SEVERITIES


class Countermeasure(Effect):
    """Something that could be built. Without a `cmf` it is the library's of that name, with these changes."""

    name: Annotated[str, Field(min_length=1)]
    cmf: _Cmf = None
    effects: Annotated[list[Effect], one_or_more] = Field(default_factory=list)  # exceptions to the first
    site_types: Annotated[list[SiteType], BeforeValidator(_names)] = Field(default_factory=list)
    site_kinds: _Names = Field(default_factory=list)
    where: str | None = None
    patterns: _Names = Field(default_factory=list)
    family: _Names = Field(default_factory=list)
    life_years: PositiveFloat | None = None
    discount_rate: _Rate | None = None
    crash_cost: PositiveFloat | None = None
    cost: _Amount = 0
    cost_per_km: _Amount = 0
    cost_per_mi: _Amount = 0
    upkeep: _Amount = 0
    upkeep_per_km: _Amount = 0
    upkeep_per_mi: _Amount = 0
    facility: str = ""
    source: str = ""
    caution: str = ""

    @model_validator(mode="after")
    def _one_unit(self) -> Self:
        if (self.cost_per_km and self.cost_per_mi) or (self.upkeep_per_km and self.upkeep_per_mi):
            raise ValueError("give a cost per km or per mile, not both")
        return self

    @property
    def is_priced(self) -> bool:
        """Whether it has a cost."""
        return bool(self.cost or self.cost_per_km or self.cost_per_mi)

    @property
    def all_effects(self) -> list[Effect]:
        """Its own effect, then the exceptions. The last that covers a crash applies to it."""
        return [self, *self.effects]


class Forced(Section):
    """Sites, or one countermeasure at them, that must be in the programme or must stay out."""

    sites: Annotated[list[str | int], one_or_more] = Field(default_factory=list)
    where: str | None = None
    countermeasure: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _site_alone(cls, value: Any) -> Any:
        return {"sites": [value]} if isinstance(value, str | int) else value

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if not (self.sites or self.where or self.countermeasure):
            raise ValueError("give sites, where or countermeasure")
        return self


class Appraisal(Section):
    """The keys that say what could be built, and how it is valued."""

    countermeasures: Annotated[list[Countermeasure], one_or_more] = Field(default_factory=list)
    library: Source | None = None
    built_in_library: bool = True
    crash_kinds: dict[str, str] = Field(default_factory=dict)
    site_kinds: dict[str, str] = Field(default_factory=dict)
    discount_rate: _Rate | None = None
    traffic_growth: Annotated[float, Field(gt=-0.2, lt=0.2)] = 0
    life_years: PositiveFloat = 10
    combine: Rule = "dominant_residuals"
    most_per_site: Annotated[int, Field(ge=1, le=3)] = 3
    min_ratio: NonNegativeFloat = 1

    @field_validator("crash_kinds", "site_kinds", mode="before")
    @classmethod
    def _all_or_none(cls, kinds: Any) -> Any:
        """`rural = true` says that every site is."""
        if not isinstance(kinds, dict):
            return kinds
        return {name: str(test).lower() if isinstance(test, bool) else test for name, test in kinds.items()}


class Programme(Appraisal):
    """Countermeasures for the sites and, with a budget, the best programme of them."""

    budget: NonNegativeFloat | None = None
    objective: Literal["net_benefit", "serious_crashes_saved"] = "net_benefit"
    include: Annotated[list[Forced], one_or_more] = Field(default_factory=list)
    exclude: Annotated[list[Forced], one_or_more] = Field(default_factory=list)
    limits: Annotated[list[Limit], one_or_more] = Field(default_factory=list)
    time_limit_s: PositiveFloat = 10

    @model_validator(mode="after")
    def _has_a_budget(self) -> Self:
        if self.budget is None and (self.include or self.limits):
            raise ValueError("include and limits need a budget")
        return self


class Settings(Section):
    programme: Annotated[Programme | None, on_or_off] = None
