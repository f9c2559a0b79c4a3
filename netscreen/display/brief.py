"""What an analysis offers to brief.html, and the areas that can have pages of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.display.charts.chart import Chart
from netscreen.errors import InputError, suggest
from netscreen.schema.columns import CrashSubset
from netscreen.schema.names import find_column


@dataclass(frozen=True, repr=False, eq=False)
class Brief:
    """An analysis's part of the two pages for those who decide. Keep it short, and use no statistical term.

    Attributes
    ----------
    sentences : sequence of (str, str)
        Pairs of a lead and a sentence or two.
    topic : {"problem", "action"}
        Whether it says what is wrong or what to do. Problems come before the top places, actions after.
    chart : Chart, optional
        A small chart, half the page wide, to stand beside the sentences.
    drawn : mapping
        By their name in the legend, the ids of sites to pick out on the map.
    places : mapping
        By site id, a sentence to show if that site is among the top places.
    """

    sentences: Sequence[tuple[str, str]] = ()
    _: KW_ONLY
    topic: Literal["problem", "action"] = "problem"
    chart: Chart | None = None
    drawn: Mapping[str, Sequence[str]] = field(default_factory=dict)
    places: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Area:
    """A part of the network, such as a district, that can have a map and a brief of its own."""

    name: str
    shares: pd.Series  # by site id: the share of its length that lies here. Other sites are absent
    crashes: pd.Index  # the labels of the recorded crashes that lie here, with a site or without
    observed: Mapping[CrashSubset | None, int]  # those of them that count at a site
    coverage: Mapping[CrashSubset | None, float]  # and their share of the recorded ones
    outline: gpd.GeoDataFrame | None = None  # one row, if it came from a polygon
    wanted: bool = False  # whether the study asks for its pages

    def share_of(self, site_ids: Sequence[str] | pd.Series) -> np.ndarray:
        """How much of each of these sites lies here, from 0 to 1: the weight of its figures in a total."""
        return np.asarray(self.shares.reindex(np.asarray(site_ids), fill_value=0.0), dtype=float)


def area_named(name: object, names: Sequence[str], *, key: str = "") -> str:
    """The area that a user means, as the results spell it."""
    if found := find_column(str(name), names):
        return found
    mend = suggest(str(name), names) if names else "The study needs an [areas] table."
    raise InputError(f"{key and key + ': '}There is no area '{name}' with a screened site. {mend}")
