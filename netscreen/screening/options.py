"""The choices that measures and ranks depend on."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from netscreen.schema.columns import named_outside
from netscreen.schema.miles import metric_twin
from netscreen.section import Section, one_or_more

SiteType = Literal["segment", "roundabout", "intersection"]
Estimator = Literal["textbook", "pooled"]
Share = Annotated[float, Field(gt=0, lt=1)]
DEFAULT_RANK_BY = "excess_per_km_year"


def in_metric(name: str) -> str:
    """A figure per mile ranks as its twin per km does."""
    return metric_twin(named_outside(name)).name


class Costs(Section):
    """The cost of one crash by KABCO severity. The defaults are FHWA's (SA-25-021), in US dollars of 2024."""

    K: PositiveFloat = 15_988_000
    A: PositiveFloat = 1_705_100
    B: PositiveFloat = 384_000
    C: PositiveFloat = 204_600
    O: PositiveFloat = 18_100  # noqa: E741
    KA: PositiveFloat | None = None  # one cost for both, so that the chance of a death decides nothing
    average: PositiveFloat | None = None  # for crash files without severity
    currency: str = "USD"

    @model_validator(mode="before")
    @classmethod
    def _pool_fatal_and_serious(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or (both := keys.get("KA")) is None:
            return keys
        if any(keys.get(severity, both) != both for severity in "KA"):
            raise ValueError("KA is the cost of both K and A, so give either KA or those two")
        return keys | {"K": both, "A": both}


class MeasureOptions(Section):
    """What a measure may need to know beside the sites and their crashes."""

    costs: Costs = Costs()
    crash_type: str | None = None  # the crashes' column for the relative severity index
    type_costs: dict[str, PositiveFloat] = Field(default_factory=dict)
    target: str | None = None  # a subset's name or a filter, for the two measures of a type's share
    target_probability: Share = 0.6
    confidence: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    moments: Literal["totals", "yearly"] = "totals"  # what the method of moments takes the variance of
    service_level: Literal["observed", "expected", "percentiles"] = "percentiles"
    service_percentile: Annotated[float, Field(gt=0.5, lt=1)] = 0.8


class RankOptions(MeasureOptions):
    """How sites are ranked, and how the certainty of that is told."""

    rank_by: Annotated[str, AfterValidator(in_metric)] = DEFAULT_RANK_BY
    measures: Annotated[list[str], one_or_more] = Field(default_factory=list)
    estimator: Estimator = "textbook"
    neighbours: bool = False
    interval: Share = 0.9
    top: PositiveInt | None = None
    flag_ratio: PositiveFloat = 1
    false_discovery_rate: Share = 0.1

    @property
    def pooled(self) -> bool:
        """Whether the estimator is the pooled one."""
        return self.estimator == "pooled"

    @property
    def neighbours_alone(self) -> bool:
        """Whether textbook estimates learn from neighbours. The pooled estimator has its own way to."""
        return self.neighbours and not self.pooled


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


class ScreeningOptions(RankOptions):
    """The keys of [screening] that belong to no analysis."""

    subsets: dict[str, Subset] = Field(default_factory=dict)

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
