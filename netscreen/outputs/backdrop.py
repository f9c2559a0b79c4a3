"""What the maps draw behind the results, so that a reader can tell where they are."""

from dataclasses import dataclass, field
from typing import Literal

import geopandas as gpd
import pandas as pd

LayerKind = Literal["boundary", "water", "street"]


@dataclass(frozen=True)
class Style:
    """How a kind of layer is drawn. Polygons without a `fill` are outlines."""

    line: str
    width: float
    fill: str | None = None
    dashed: bool = False


# In the order of drawing. All are paler than any class of site.
STYLES: dict[LayerKind, Style] = {
    "water": Style("#b5d3e7", 1.2, fill="#d7e8f4"),
    "street": Style("#d9dce0", 0.8),
    "boundary": Style("#b3a5c4", 1, dashed=True),
}


@dataclass(frozen=True, repr=False, eq=False)
class ContextLayer:
    """One of the user's own layers, cut to the network's surroundings."""

    kind: LayerKind
    shapes: gpd.GeoDataFrame  # lines or polygons in the sites' CRS, with a `name` that may be ""


def _no_towns() -> pd.DataFrame:
    return pd.DataFrame(columns=["name", "longitude", "latitude", "population"], dtype=float).astype(
        {"name": object}
    )


@dataclass(frozen=True, repr=False, eq=False)
class Backdrop:
    """The towns around a network, and the user's context layers."""

    # `name`, `longitude`, `latitude` and `population` (NaN if unknown), the most important first.
    towns: pd.DataFrame = field(default_factory=_no_towns)
    layers: tuple[ContextLayer, ...] = ()  # in the order of drawing
    rings: gpd.GeoDataFrame | None = (
        None  # the `site_id` and the line of each roundabout, whose site is a point
    )
    credits: tuple[str, ...] = ()  # which every map must show
