"""A measure as a map shows it: which column segments and junctions each use, in which unit and colours."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from netscreen.display.captions import Caption, Units, as_shown
from netscreen.outputs.findings import RankingMethod
from netscreen.outputs.map.classes import Scale, scale_for
from netscreen.outputs.map.shapes import is_line
from netscreen.schema.columns import Column
from netscreen.schema.frames import floats


@dataclass(frozen=True)
class Shading:
    """The classes of one kind of site."""

    name: str  # of the column
    caption: Caption
    scale: Scale


@dataclass(frozen=True)
class View:
    """One measure over all sites."""

    values: np.ndarray  # in the reader's units
    classes: np.ndarray  # -1 where there is no value
    shadings: dict[str, Shading]  # for "line" and "point", where they have values


def view(sites: gpd.GeoDataFrame, column: Column, units: Units, ranking: RankingMethod | None = None) -> View:
    """Class a measure. Junctions have classes of their own, since their units differ from the segments'."""
    lines = is_line(sites)
    values, classes, shadings = np.full(len(sites), np.nan), np.full(len(sites), -1), {}
    for kind, rows, own in (("line", lines, column), ("point", ~lines, column.at_junctions())):
        if ranking and column == ranking.leading:
            # Sites that the study's measure could not rank are shown by the one that did.
            used = {ranking.of(each) for each in sites["site_type"][rows].unique()}
            own = used.pop() if len(used) == 1 else own
        if own.name not in sites:
            continue
        caption = as_shown(own, units, junction=kind == "point")
        values[rows] = floats(sites, own.name)[rows] * caption.factor
        if np.isfinite(values[rows]).any():
            scale = scale_for(own, values[rows])
            classes[rows], shadings[kind] = scale.classify(values[rows]), Shading(own.name, caption, scale)
    return View(values, classes, shadings)
