"""The study file's [diagnosis] table."""

from typing import Annotated

from pydantic import Field, StrictBool

from netscreen.section import Section, on_or_off


class Comparison(Section):
    """What is compared, among which sites, and how sure a pattern must be."""

    columns: list[str] = Field(default_factory=list)
    context: list[str] = Field(default_factory=list)
    month: str | StrictBool = True
    weekday: str | StrictBool = True
    hour: str | StrictBool = True
    odds_ratio: float = Field(default=1.25, ge=1, le=100)
    probability: float = Field(default=0.9, ge=0.5, lt=1)


class Diagnosis(Comparison):
    """Patterns in the crashes, and trends."""

    subset: str | None = None
    trends: bool = True


class Settings(Section):
    diagnosis: Annotated[Diagnosis | None, on_or_off] = None
