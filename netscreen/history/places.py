"""Match the sites of two runs by where they are, whatever their ids, routes and coordinate systems."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS
from pyproj.exceptions import ProjError

from netscreen.errors import InputError
from netscreen.history.alongside import REACH_M, Lines, cells_alongside, main_lines
from netscreen.network.projection import metric_crs, project

PLACING_COLUMNS = ("site_id", "site_type", "route", "direction", "opened")
SAME = 0.9  # two sites are the same if they share so much of the length of each
_LINKED = 0.5  # and they are counterparts if they share so much of the shorter
_EXACT_M = 0.5


@dataclass(frozen=True, repr=False, eq=False)
class Match:
    """How the sites of an `old` run lie on those of a `new` one. Sites go by their positions in their frames.

    `overlaps` has a row for each `old` and `new` site with road in common, which is `old_share` of the one
    and `new_share` of the other. `by_direction` marks a divided road that is one site in one run and two in
    the other.
    """

    overlaps: pd.DataFrame
    old_shapes: np.ndarray  # in `crs`, a junction as its centre
    new_shapes: np.ndarray
    crs: CRS
    cells: pd.DataFrame  # of the old segments that are not drawn exactly as a new one: see `cells_alongside`

    @property
    def same(self) -> pd.DataFrame:
        """The pairs that are one site in both runs."""
        return self.overlaps[self.overlaps[["old_share", "new_share"]].min(axis=1) >= SAME]

    @property
    def counterparts(self) -> pd.DataFrame:
        """The pairs that a reader would call one place, with the `match` that says how."""
        pairs = self.overlaps
        linked = pairs[["old_share", "new_share"]].max(axis=1) >= _LINKED
        for side in ("old", "new"):  # a site that is spread over several has the largest of them
            share = pairs[f"{side}_share"].groupby(pairs[side])
            linked |= pairs.index.isin(share.idxmax()) & (share.transform("sum") >= _LINKED)
        pairs = pairs[linked]
        split, merged = (pairs[side].duplicated(keep=False) for side in ("old", "new"))
        kinds = [pairs.index.isin(self.same.index), split & ~merged, merged & ~split]
        return pairs.assign(match=np.select(kinds, ["same", "split", "merged"], "recut"))

    def new_sites_of(self, old: np.ndarray, points: gpd.GeoSeries) -> np.ndarray:
        """For crashes at these old sites, the new site that holds their place, or −1."""
        same, new = self.same, np.full(len(self.old_shapes), -1)
        new[same["old"]] = same["new"]
        new = new[old]
        places = np.array(in_crs(points.to_frame(), self.crs).geometry.array)

        of = self.cells["of"].to_numpy()
        first, last = np.searchsorted(of, old), np.searchsorted(of, old, side="right")
        on_cells = np.flatnonzero((last > first) & ~shapely.is_missing(places))
        lines, count = main_lines(self.old_shapes[old[on_cells]]), (last - first)[on_cells]
        along = np.nan_to_num(shapely.line_locate_point(lines, places[on_cells], normalized=True))
        cell = first[on_cells] + np.minimum((along * count).astype(int), count - 1)
        new[on_cells] = self.cells["on"].to_numpy()[cell]

        # Where a junction is a site no more, its crashes now belong to the road.
        freed = np.flatnonzero((new < 0) & (shapely.get_dimensions(self.old_shapes[old]) == 0))
        if len(freed):
            tree = shapely.STRtree(self.new_shapes)
            crash, site = tree.query_nearest(places[freed], max_distance=REACH_M, all_matches=False)
            new[freed[crash]] = site
        return np.asarray(new)


def match_sites(old: gpd.GeoDataFrame, new: gpd.GeoDataFrame) -> Match:
    """Lay the old sites over the new ones. Segments match segments, and junctions those of their own type."""
    crs = metric_crs(new, prefer_own=True)
    both = pd.concat([pd.DataFrame(each).reindex(columns=PLACING_COLUMNS) for each in (old, new)])
    text = both.astype("string").fillna("")
    route = pd.factorize(text["route"])[0]
    # A road and the one that replaced it may share a line, as may the two directions of a divided road.
    direction = pd.factorize(text["direction"] + text["opened"].str[:10])[0]
    was = Lines(_shapes(old, crs), route[: len(old)], direction[: len(old)])
    now = Lines(_shapes(new, crs), route[len(old) :], direction[len(old) :])

    types = [each["site_type"].to_numpy(object) for each in (old, new)]
    whole = _drawn_alike(was, now, *types)
    old_left, new_left = (
        np.setdiff1d(np.flatnonzero(kinds == "segment"), whole[side])
        for kinds, side in zip(types, ("old", "new"), strict=True)
    )
    forth, back = _cells(was, old_left, now, new_left), _cells(now, new_left, was, old_left)
    one_way = (text["direction"] != "").to_numpy(bool)
    shared = _shared(forth, back, was, now, (one_way[: len(old)], one_way[len(old) :]))
    whole = whole.assign(old_share=1.0, new_share=1.0, by_direction=False)
    overlaps = pd.concat([whole, shared], ignore_index=True)
    return Match(overlaps, was.shapes, now.shapes, crs, forth)


def in_crs(frame: gpd.GeoDataFrame, crs: CRS) -> gpd.GeoDataFrame:
    """One run's shapes in the coordinate system of another's."""
    try:
        return project(frame, crs)
    except ProjError:
        raise InputError(
            f"The two runs cannot be laid over each other: there is no way from '{frame.crs.name}' to "
            f"'{crs.name}'. Give both studies' roads a real coordinate system (roads.crs)."
        ) from None


def _shapes(sites: gpd.GeoDataFrame, crs: CRS) -> np.ndarray:
    shapes = np.array(in_crs(sites[[sites.geometry.name]], crs).geometry.array)
    junction = (sites["site_type"] != "segment").to_numpy(bool)
    shapes[junction] = shapely.centroid(shapes[junction])
    return shapes


def _drawn_alike(was: Lines, now: Lines, old_types: np.ndarray, new_types: np.ndarray) -> pd.DataFrame:
    """Pair off the segments that are drawn exactly alike, and the junctions that are each other's nearest."""
    old_centres, new_centres = shapely.centroid(was.shapes), shapely.centroid(now.shapes)
    segment = old_types == "segment"
    reach = np.where(segment, _EXACT_M, REACH_M)
    old, new = shapely.STRtree(new_centres).query(old_centres, predicate="dwithin", distance=reach)
    sizes = [np.column_stack([shapely.bounds(x), shapely.length(x)]) for x in (was.shapes, now.shapes)]
    alike = (np.abs(sizes[0][old] - sizes[1][new]) <= _EXACT_M).all(axis=1)
    alike &= was.direction[old] == now.direction[new]
    pairs = pd.DataFrame({"old": old, "new": new})
    pairs["distance"] = shapely.distance(old_centres[old], new_centres[new]).round(2)
    pairs["other_life"] = was.direction[old] != now.direction[new]
    pairs = pairs[(old_types[old] == new_types[new]) & (alike | ~segment[old])]
    pairs = pairs.sort_values(["distance", "other_life", "old", "new"])
    return pairs.loc[~pairs["old"].duplicated() & ~pairs["new"].duplicated(), ["old", "new"]]


def _cells(one: Lines, rows: np.ndarray, other: Lines, other_rows: np.ndarray) -> pd.DataFrame:
    cells = cells_alongside(one.take(rows), other.take(other_rows))
    return cells.assign(of=rows[cells["of"]], on=np.append(other_rows, -1)[cells["on"]])


def _shared(
    forth: pd.DataFrame, back: pd.DataFrame, was: Lines, now: Lines, one_way: tuple[np.ndarray, np.ndarray]
) -> pd.DataFrame:
    """Both sites must claim each other, or a road that is gone would pass for the one that ran beside it."""
    pairs = _claims(forth, "old", "new").merge(_claims(back, "new", "old"), on=["old", "new"], how="outer")
    pairs["by_direction"] = False
    # But a site of both directions can claim only one of the two that it became. Each has half of it.
    for side, other, directed in (("old", "new", one_way[0]), ("new", "old", one_way[1])):
        own, others = f"{side}_share", f"{other}_share"
        second = pairs[others].isna() & (pairs[own] >= _LINKED) & directed[pairs[side]]
        second &= was.route[pairs["old"]] == now.route[pairs["new"]]
        halved = pairs[other].isin(pairs.loc[second, other])
        pairs.loc[second, others] = pairs.groupby(other)[others].transform("max")
        pairs.loc[halved, others] /= 2
        pairs["by_direction"] |= halved
    return pairs.dropna()


def _claims(cells: pd.DataFrame, of: str, on: str) -> pd.DataFrame:
    """The share of each site's length that runs along each site of the other run."""
    cells = cells.assign(share=cells["length"] / cells["length"].groupby(cells["of"]).transform("sum"))
    found = cells[cells["on"] >= 0].groupby(["of", "on"], as_index=False)["share"].sum().round(9)
    return found.rename(columns={"of": of, "on": on, "share": f"{of}_share"})
