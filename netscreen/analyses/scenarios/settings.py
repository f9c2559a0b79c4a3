"""The keys of [[scenarios]]."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from netscreen.inputs import Source
from netscreen.section import Section, one_or_more

# The library's names for them.
_CONVERSIONS = {"stop": "Stop control to single-lane roundabout", "signal": "Signal to roundabout"}


class TrafficTable(Source):
    """A travel model's volumes, a row for each site or link."""

    id: str = "site_id"
    site_column: str | None = None  # of the sites, if it is not called what `id` is
    aadt: str = "aadt"
    base_aadt: str | None = None  # the model's own figure for today


class Change(Section):
    """Something that is done to some sites, or to all."""

    sites: Annotated[list[str | int], one_or_more] | None = None
    where: str | None = None
    curves: Annotated[list[str], one_or_more] = Field(default_factory=list)

    traffic_factor: PositiveFloat | None = None
    traffic_growth: float | None = None
    years: NonNegativeFloat | None = None
    traffic: TrafficTable | None = None

    set: dict[str, bool | int | float | str] = Field(default_factory=dict)
    radius_m: PositiveFloat | None = None

    roundabout_from: Literal["stop", "signal"] | None = None
    countermeasure: str | None = None
    cmf: PositiveFloat | None = None
    std_error: NonNegativeFloat | None = None

    @field_validator("traffic_growth")
    @classmethod
    def _a_share(cls, growth: float | None) -> float | None:
        if growth is not None and not -0.2 < growth < 0.2:
            raise ValueError(f"give the growth in a year as a share, such as 0.02 for 2%, not {growth:g}")
        return growth

    @field_validator("years")
    @classmethod
    def _a_span(cls, years: float | None) -> float | None:
        if years is not None and years > 100:
            raise ValueError(f"give the number of years that traffic grows for, such as 10, not {years:g}")
        return years

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for rivals in (
            ("traffic_factor", "traffic_growth", "traffic"),
            ("roundabout_from", "countermeasure", "cmf"),
        ):
            if len(given := [key for key in rivals if getattr(self, key) is not None]) > 1:
                raise ValueError(f"give only one of {' and '.join(given)}")
        if (self.traffic_growth is None) != (self.years is None):
            raise ValueError("give traffic_growth and years together, as in 0.02 a year for 10 years")
        if self.std_error is not None and not self.has_cmf:
            raise ValueError("std_error belongs to a cmf, a countermeasure or roundabout_from")
        if self.has_cmf and (self.set or self.radius_m):
            raise ValueError(
                "a CMF together with set or radius_m would count one improvement twice. Keep one, or give "
                "separate works as separate [[scenarios.changes]]"
            )
        if self.curves and (self.radius_m is None or self.changes_traffic or self.set):
            raise ValueError("curves goes with radius_m alone. Choose the sites of other changes by sites")
        if self.names_sites and not self.acts:
            raise ValueError("it chooses sites but changes nothing there. Put the change beside them")
        return self

    @property
    def names_sites(self) -> bool:
        """Whether it is for some sites only."""
        return self.sites is not None or self.where is not None

    @property
    def changes_traffic(self) -> bool:
        """Whether it has one of the keys for traffic."""
        return any(key is not None for key in (self.traffic_factor, self.traffic_growth, self.traffic))

    @property
    def library_entry(self) -> str | None:
        """The name of its countermeasure in the library."""
        return _CONVERSIONS[self.roundabout_from] if self.roundabout_from else self.countermeasure

    @property
    def has_cmf(self) -> bool:
        """Whether a CMF values it, and not the SPF."""
        return self.library_entry is not None or self.cmf is not None

    @property
    def acts(self) -> bool:
        """Whether it changes anything."""
        return self.changes_traffic or self.has_cmf or bool(self.set or self.radius_m)


class Scenario(Change):
    """A named future: its own change, and then those of `changes` in order."""

    name: Annotated[str, Field(min_length=1)]
    changes: Annotated[list[Change], one_or_more] = Field(default_factory=list)

    @field_validator("name", mode="before")
    @classmethod
    def _year_as_name(cls, name: object) -> object:
        return str(name) if type(name) is int else name

    @property
    def steps(self) -> list[Change]:
        """Every change that it makes."""
        return [change for change in (self, *self.changes) if change.acts]


class Settings(Section):
    scenarios: Annotated[list[Scenario], one_or_more] = Field(default_factory=list)

    @field_validator("scenarios")
    @classmethod
    def _named_once(cls, scenarios: list[Scenario]) -> list[Scenario]:
        names = [scenario.name for scenario in scenarios]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two are named '{twice[0]}'. Give each its own name")
        return scenarios
