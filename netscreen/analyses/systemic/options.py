"""The keys of [systemic]."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from netscreen.screening.options import Share, in_metric
from netscreen.section import Section, one_or_more

Kind = Literal["segments", "curves", "intersections", "roundabouts"]
RankBy = Literal["predicted_per_year", "predicted_per_km_year", "expected_per_year", "expected_per_km_year"]


def _per_km(name: object) -> object:
    return in_metric(name) if isinstance(name, str) else name


def _not_empty(cuts: list[float]) -> list[float]:
    if not cuts:
        raise ValueError("give the values at which the bands are cut, such as [150, 300, 600]")
    return cuts


class Scoring(Section):
    """Which sites are scored, and by what."""

    where: str | None = None
    factors: Annotated[list[str], one_or_more] | None = None
    bands: dict[str, Annotated[list[float], one_or_more, AfterValidator(_not_empty)]] = Field(
        default_factory=dict
    )
    rank_by: Annotated[RankBy, BeforeValidator(_per_km)] | None = None
    share: Share = 0.1


class Systemic(Scoring):
    """A focus kind of crash on a kind of road."""

    sites: Kind = "segments"
    crashes: str | None = None
    severity: Annotated[list[Literal["K", "A", "B", "C", "O"]], one_or_more] = Field(default_factory=list)
    label: str | None = None
