"""The study file's [screening] table: the keys of the ranking, and those of the analyses that live there."""

from typing import TYPE_CHECKING, TypeVar

from pydantic import BaseModel, create_model

from netscreen.analyses.registry import BUILT_IN
from netscreen.screening.options import ScreeningOptions

Table = TypeVar("Table", bound=BaseModel)


def with_keys_of_analyses(table: type[Table], home: str, name: str) -> type[Table]:
    """A table of the study file that also has the keys of the built-in analyses whose `HOME` it is."""
    theirs = [analysis.Settings for analysis in BUILT_IN.values() if home == analysis.HOME]
    bases: tuple[type, ...] = (*reversed(theirs), table)  # pydantic lists the last base's keys first
    return create_model(name, __base__=bases, __module__=__name__)


if TYPE_CHECKING:
    ScreeningSettings = ScreeningOptions
else:
    ScreeningSettings = with_keys_of_analyses(ScreeningOptions, "screening", "ScreeningSettings")
