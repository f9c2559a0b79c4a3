"""The choices that measures and ranks depend on."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, ValidationError

from netscreen.errors import InputError, suggest
from netscreen.section import Section, one_or_more
from netscreen.units import per_km

Share = Annotated[float, Field(gt=0, lt=1)]
DEFAULT_RANK_BY = "excess_per_km_year"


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
    target: str | None = None  # a subset's name or a filter, for the two measures of a type's share
    target_probability: Share = 0.6
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    service_level: Literal["observed", "expected", "percentiles"] = "percentiles"
    service_percentile: Annotated[float, Field(gt=0.5, lt=1)] = 0.8

    @classmethod
    def from_keywords(cls, keywords: Mapping[str, object]) -> Self:
        """Read a function's keyword arguments, with a plain message for a wrong one."""
        for key in keywords.keys() - cls.model_fields.keys():
            raise InputError(f"There is no option '{key}'. {suggest(key, cls.model_fields)}")
        try:
            return cls.model_validate(keywords)
        except ValidationError as error:
            fault = error.errors()[0]
            raise InputError(
                f"The option {'.'.join(map(str, fault['loc']))} is wrong: {fault['msg']}."
            ) from None


class RankOptions(MeasureOptions):
    """How sites are ranked, and how the certainty of that is told."""

    rank_by: Annotated[str, AfterValidator(per_km)] = DEFAULT_RANK_BY
    measures: Annotated[list[str], one_or_more] = Field(default_factory=list)
    neighbours: bool = False
    interval: Share = 0.9
    top: PositiveInt | None = None
    flag_ratio: PositiveFloat = 1
    false_discovery_rate: Share = 0.1
