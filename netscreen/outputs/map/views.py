"""A measure as a map shows it: which column segments and junctions each use, in which unit and colours."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from netscreen.errors import InputError, suggest
from netscreen.outputs.columns import RATE, Column, Glossary, junction_twin
from netscreen.outputs.map.classes import Scale, scale_for
from netscreen.outputs.map.shapes import is_line
from netscreen.units import metric_twin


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


def road_labels(sites: pd.DataFrame, column: str | None) -> pd.Series:
    """Each site's value in the column that names its road for people, or "" where there is none."""
    if column is None:
        return pd.Series("", index=sites.index)
    labels = sites[find_column(sites, column, "map.label", "sites")].convert_dtypes()  # road 12, not 12.0
    return labels.astype("string").fillna("").str.strip()


def find_column(frame: pd.DataFrame, name: str, key: str, what: str) -> str:
    """The column that a study key means, in any case. One that clashed with ours is input_<name>."""
    columns = [str(column) for column, dtype in frame.dtypes.items() if dtype.name != "geometry"]
    for wanted in (f"input_{name}", name):
        matches = [column for column in columns if column.strip().casefold() == wanted.strip().casefold()]
        if matches:
            return wanted if wanted in matches else matches[0]
    raise InputError(f"{key}: the {what} have no column '{name}'. {suggest(name, columns)}")


def leading_measure(glossary: Glossary) -> str:
    """The measure that the study ranked its segments by."""
    asked = glossary.summary.get("rank_by", f"excess{RATE}")
    return metric_twin(glossary.summary.get("ranked_by", {}).get("segment", asked))
