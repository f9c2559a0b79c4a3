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
    copies of a line that is drawn more than once, as osmnx draws every two-way street.
    """
    shapes = np.array(roads.geometry.array)
    several = np.flatnonzero(shapely.get_num_geometries(shapes) > 1)
    if "vertex_measures" not in roads:
        merged = shapely.line_merge(shapes[several], directed=True)
        whole = shapely.get_num_geometries(merged) == 1
        shapes[several[whole]] = merged[whole]
    simple = shapely.get_type_id(shapes) == shapely.GeometryType.LINESTRING
    parts, owner = shapely.get_parts(shapes[~simple], return_index=True)  # copies, so only where needed
    lines = np.concatenate([shapes[simple], parts])
    row = np.concatenate([np.flatnonzero(simple), np.flatnonzero(~simple)[owner]])
    pieces = gpd.GeoDataFrame({"row": row, "length": shapely.length(lines)}, geometry=lines, crs=roads.crs)
    pieces = pieces.sort_values("row", kind="stable")
    count = pd.Series(shapely.get_num_coordinates(pieces.geometry.array), index=pieces.index)
    pieces["first_vertex"] = count.groupby(pieces["row"]).cumsum() - count
    is_line = np.isin(shapely.get_type_id(pieces.geometry.array), [1, 2])
    pieces = pieces[is_line & (pieces["length"] > 0.001)].reset_index(drop=True)
    if pieces.empty:
        raise InputError("The roads hold no line with any length. Give a layer of road centre lines.")
    lost = np.setdiff1d(
        np.flatnonzero(~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)), pieces["row"]
    )
    if len(lost):
        warn(f"Roads with no length make no segment: {len(lost):,}.", source="roads", rows=roads.index[lost])

    pieces["route"] = column(roads, pieces, "route").fillna(NO_ROUTE).astype(str)
    head, tail = ends(pieces.geometry.array)
    pieces["head"], pieces["tail"] = eastness(head, roads.crs), eastness(tail, roads.crs)
    pieces["order"] = _canonical_order(roads, pieces)
    pieces["repeat"] = _repeats(roads, pieces, head + tail)
    return pieces


def column(roads: pd.DataFrame, pieces: pd.DataFrame, name: str) -> pd.Series:
    """A column of the roads for each piece: all missing if the roads lack it."""
    if name not in roads:
        return pd.Series(np.nan, index=pieces.index, dtype=object)
    return roads[name].iloc[pieces["row"].to_numpy()].set_axis(pieces.index)


def ends(lines: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last point of each line."""
    head, tail = (shapely.get_coordinates(shapely.get_point(lines, index)) for index in (0, -1))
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
        assume(f"Lines that repeat another line of their route are counted once: {repeat.sum():,}.")
        keys["aadt"] = column(roads, pieces, "aadt")
        if (differ := repeat & ~keys.duplicated().reindex(pieces.index) & keys["aadt"].notna()).any():
            warn(
                f"Lines that repeat another line but give another AADT: {differ.sum():,}. The higher AADT is "
                "used. If each is one direction's traffic, name the column that says so in roads.direction.",
                source="roads",
                rows=roads.index[pieces.loc[differ, "row"]],
            )
    return repeat
