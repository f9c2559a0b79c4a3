"""The roads as single lines, each once, in an order that does not depend on the rows'."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import InputError
from netscreen.network.projection import eastness
from netscreen.notes import assume, warn

NO_ROUTE = "(no route)"


def split_into_pieces(roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return a row for each line: `row` (its position in `roads`), `route`, `length`, `repeat` and the line.

    `roads` is in metres. Pieces keep the order in which their row draws them. `repeat` marks the further
    copies of a line that is drawn more than once, as osmnx draws every two-way street. `head` and `tail`
    are the eastness of its ends, `order` its place in a sorting by shape, and `direction` a code or -1.
    """
    shapes = np.array(roads.geometry.array)
    pieces = _single_lines(roads)
    if pieces.empty:
        raise InputError("The roads hold no line with any length. Give a layer of road centre lines.")
    has_length = np.flatnonzero(shapely.length(shapes) > 0)  # the reader has named the others
    if len(lost := np.setdiff1d(has_length, pieces["row"])):
        warn(
            f"Roads with no length make no segment: {len(lost):,}.",
            code="roads_without_length",
            source="roads",
            rows=roads.index[lost],
            problem="has no length",
        )

    pieces["route"] = column(roads, pieces, "route").fillna(NO_ROUTE).astype(str)
    head, tail = ends(pieces.geometry.array)
    # A step towards the next vertex tells the two ends of a closed line apart.
    second, last_but_one = ends(pieces.geometry.array, inset=1)
    pieces["head"] = eastness(head + (second - head) / 100, roads.crs)
    pieces["tail"] = eastness(tail + (last_but_one - tail) / 100, roads.crs)
    pieces["direction"] = pd.factorize(column(roads, pieces, "direction"))[0]
    pieces["oneway"] = column(roads, pieces, "oneway").astype("boolean").fillna(False).astype(bool)
    pieces["order"] = _canonical_order(roads, pieces)
    pieces["repeat"] = _repeats(roads, pieces, head + tail)
    return pieces


def _single_lines(roads: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Take multi-part rows apart. `first_vertex` is where each line begins among its row's vertices."""
    shapes = np.array(roads.geometry.array)
    if "vertex_measures" not in roads:  # merging would put the vertices out of step with their M values
        several = np.flatnonzero(shapely.get_num_geometries(shapes) > 1)
        merged = shapely.line_merge(shapes[several], directed=True)
        whole = shapely.get_num_geometries(merged) == 1
        shapes[several[whole]] = merged[whole]
    simple = shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING
    parts, owner = shapely.get_parts(shapes[~simple], return_index=True)  # copies, so only where needed
    lines = np.concatenate([shapes[simple], parts])
    row = np.concatenate([np.flatnonzero(simple), np.flatnonzero(~simple)[owner]])
    pieces = gpd.GeoDataFrame({"row": row, "length": shapely.length(lines)}, geometry=lines, crs=roads.crs)
    count = pd.Series(shapely.get_num_coordinates(lines))
    pieces["first_vertex"] = count.groupby(row).cumsum() - count
    usable = (shapely.get_dimensions(lines) == 1) & (pieces["length"] > 0.001)
    return pieces[usable].sort_values("row", kind="stable", ignore_index=True)


def column(roads: pd.DataFrame, pieces: pd.DataFrame, name: str) -> pd.Series:
    """A column of the roads for each piece: all missing if the roads lack it."""
    if name not in roads:
        return pd.Series(np.nan, index=pieces.index, dtype=object)
    return roads[name].iloc[pieces["row"].to_numpy()].set_axis(pieces.index)


def ends(lines: np.ndarray, inset: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last vertex of each line, or those `inset` vertices further in."""
    head, tail = (shapely.get_coordinates(shapely.get_point(lines, index)) for index in (inset, -1 - inset))
    return head, tail


def _canonical_order(roads: gpd.GeoDataFrame, pieces: pd.DataFrame) -> np.ndarray:
    keys = pd.DataFrame(
        {
            "route": pieces["route"],
            "low": np.minimum(pieces["head"], pieces["tail"]).round(9),
            "high": np.maximum(pieces["head"], pieces["tail"]).round(9),
            "length": pieces["length"].round(2),
            "aadt": -column(roads, pieces, "aadt").astype(float),
        }
    )
    # Copies of one line are told apart by all that their rows say.
    tied = keys.duplicated(keep=False).to_numpy()
    keys["content"] = np.uint64(0)
    if tied.any():
        rows = roads.drop(columns=[roads.geometry.name, "vertex_measures"], errors="ignore")
        text = rows.iloc[pieces["row"].to_numpy()[tied]].astype(str)
        keys.loc[tied, "content"] = pd.util.hash_pandas_object(text, index=False).to_numpy()
    return np.argsort(keys.sort_values(list(keys)).index.to_numpy())


def _repeats(roads: gpd.GeoDataFrame, pieces: gpd.GeoDataFrame, both_ends: np.ndarray) -> pd.Series:
    boxes = shapely.bounds(pieces.geometry.array)
    keys = pd.DataFrame(np.column_stack([both_ends, boxes, pieces["length"]]).round(2), index=pieces.index)
    # A line may stand twice for its two directions, or for the road before and after it was rebuilt.
    for name in ("route", "direction", "opened", "closed"):
        keys[name] = column(roads, pieces, name)
    keys = keys.iloc[np.argsort(pieces["order"].to_numpy())]
    repeat = keys.duplicated().reindex(pieces.index)
    if repeat.any():
        assume(
            f"Lines that repeat another line of their route are counted once: {repeat.sum():,}.",
            code="repeated_lines",
        )
        keys["aadt"] = column(roads, pieces, "aadt")
        if (differ := repeat & ~keys.duplicated().reindex(pieces.index) & keys["aadt"].notna()).any():
            warn(
                f"Lines that repeat another line but give another AADT: {differ.sum():,}. The higher AADT is "
                "used. If each is one direction's traffic, name the column that says so in roads.direction.",
                code="repeated_line_aadt",
                source="roads",
                rows=roads.index[pieces.loc[differ, "row"]],
                problem="repeats another line, with another AADT",
            )
    return repeat
