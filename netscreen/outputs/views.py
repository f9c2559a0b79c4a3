"""A measure as a map shows it: which column segments and junctions each use, in which unit and colours."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from netscreen.outputs.classes import Scale, scale_for
from netscreen.outputs.columns import RATE, Column, Glossary, junction_twin, metric_twin
from netscreen.outputs.shapes import is_line


@dataclass(frozen=True)
class Shading:
    """The classes of one kind of site."""

    name: str  # the column
    column: Column
    scale: Scale


@dataclass(frozen=True)
class View:
    """One measure over all sites."""

    values: np.ndarray  # in the reader's units
    classes: np.ndarray  # -1 where there is no value
    shadings: dict[str, Shading]  # for "line" and "point", where they have values


def view(sites: gpd.GeoDataFrame, name: str, glossary: Glossary) -> View:
    """Class a measure. Junctions have classes of their own, since their units differ from the segments'."""
    lines = is_line(sites)
    values, classes, shadings = np.full(len(sites), np.nan), np.full(len(sites), -1), {}
    for kind, rows, own in (("line", lines, name), ("point", ~lines, junction_twin(name))):
        if "ranked_by" in glossary.summary and name == leading_measure(glossary):
            # Sites that the study's measure could not rank are shown by the one that did.
            used = {glossary.summary["ranked_by"].get(each) for each in sites["site_type"][rows].unique()}
            own = (used.pop() or own) if len(used) == 1 else own
        if own not in sites:
            continue
        column = glossary.shown(own, junction=kind == "point")
        values[rows] = sites[own].to_numpy(float, na_value=np.nan)[rows] * column.factor
        if np.isfinite(values[rows]).any():
            scale = scale_for(glossary.split(own)[1], values[rows], diverging=column.diverging)
            classes[rows], shadings[kind] = scale.classify(values[rows]), Shading(own, column, scale)
    return View(values, classes, shadings)


def leading_measure(glossary: Glossary) -> str:
    """The measure that the study ranked its segments by."""
    asked = glossary.summary.get("rank_by", f"excess{RATE}")
    return metric_twin(glossary.summary.get("ranked_by", {}).get("segment", asked))
