"""The choices that the performance measures depend on."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat

from netscreen.section import Section

Share = Annotated[float, Field(gt=0, lt=1)]


class Costs(Section):
    """The cost of one crash by KABCO severity. The defaults are FHWA's of October 2025, in US dollars."""

    K: PositiveFloat = 15_988_000
    A: PositiveFloat = 1_705_100
    B: PositiveFloat = 384_000
    C: PositiveFloat = 204_600
    O: PositiveFloat = 18_100  # noqa: E741
    average: PositiveFloat | None = None  # for crash files without severity
    currency: str = "USD"


class MeasureOptions(Section):
    """What a measure may need to know beside the sites and their crashes."""

    costs: Costs = Costs()
    crash_type: str | None = None  # the crashes' column for the relative severity index
    type_costs: dict[str, PositiveFloat] = Field(default_factory=dict)
    target: str | None = (
        None  # a subset's name or a filter on crashes, for the two measures of a type's share
    )
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    service_level: Literal["observed", "expected", "percentiles"] = "percentiles"
    service_percentile: Annotated[float, Field(gt=0.5, lt=1)] = 0.8
