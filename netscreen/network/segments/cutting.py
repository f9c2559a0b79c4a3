"""Cut the routes into segments, and describe each."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.errors import InputError, suggest
from netscreen.network import intervals
from netscreen.network.columns import WORKING, by_year, carry, set_aside
from netscreen.network.projection import eastness
from netscreen.network.routes.grades import grades
from netscreen.network.routes.network import Network
from netscreen.network.segments.segmenters import SEGMENTERS, Segmentation
from netscreen.network.segments.stubs import split_off_stubs
from netscreen.notes import assume

_SLIVER_M = 10.0
_ALWAYS_SPLIT = ("opened", "closed", "both_ways")
_NOT_CARRIED = ("radius_m", "junction", "oneway")


@dataclass(frozen=True, eq=False)
class Cut:
    """The segments, and the kilometres of line that are in none, by reason."""

    segments: gpd.GeoDataFrame
    left_out_km: dict[str, float]
    stubs: gpd.GeoDataFrame  # with the `area` of the junction that each belongs to


def cut_segments(
    network: Network,
    curves: pd.DataFrame,
    settings: Segmentation,
    *,
    junctions: pd.DataFrame,
    excluded: pd.DataFrame,
    codes: Collection[str] = (),
    stubs_under_m: float = 0,
) -> Cut:
    """Cut what is left of the road once twins, junctions' legs and excluded intervals are taken out.

    `junctions` has the intervals in influence areas, with `leg` false for those that stay. `codes` are
    attributes that are categories even where they are numbers. What is left beside a junction and is
    shorter than `stubs_under_m` is a stub, and no segment.
    """
    split_on = _split_columns(network.road, settings.split_on)
    legs, passing = junctions[junctions["leg"]], junctions[~junctions["leg"]]
    road, left_out_km = _remaining(network, legs, excluded)
    stubs = legs.iloc[:0][["area", "start", "end"]]
    if stubs_under_m:
        road = road.assign(stretch=_stretches(network, road, split_on))
        road, stubs = split_off_stubs(road, legs, stubs_under_m)
        left_out_km["stubs"] = intervals.lengths(stubs).sum() / 1000
    if left_out_km:
        road, left_out_km["slivers"] = _without_slivers(road, network.axis.lines)
    if road.empty:
        raise InputError("No road is left outside the junctions and excluded areas. Make those smaller.")

    bends = curves[["start", "end"]].assign(curve=np.arange(len(curves)), curvature=1000 / curves["radius_m"])
    road = intervals.overlay(road, bends).fillna({"curve": -1, "curvature": 0}).astype({"curve": int})
    road["stretch"] = _stretches(network, road, split_on)

    stations = _cuts(road, settings)
    road = intervals.cut(road, stations)
    cuts_passed = np.searchsorted(stations, road["start"] + 2 * intervals.TOUCH)
    owner = np.cumsum((np.diff(cuts_passed, prepend=-1) != 0) | (road["stretch"].diff() != 0)) - 1
    spans = road.groupby(owner).agg({"start": "first", "end": "last", "drawn": "first"})

    place = network.place(spans["start"].to_numpy(), spans["end"].to_numpy())
    head = pd.DataFrame({"site_id": _ids(network, place, spans), "site_type": "segment"})
    place["length_km"] = intervals.lengths(spans) / 1000
    segments = pd.concat([head, place, _carried(road, owner, split_on, codes)], axis=1)
    segments = _with_grades(network, segments, spans).assign(flyover=_overlaps(spans, passing))
    drawn = pd.concat([spans, stubs], ignore_index=True).sort_values("start")
    shapes = _with_twins(network, drawn, pd.concat([legs, excluded]))[np.argsort(drawn.index)]
    segments = gpd.GeoDataFrame(segments, geometry=shapes[: len(spans)], crs=network.axis.crs)
    if network.separate and "both_ways" in road:
        segments = _both_directions(segments, road.groupby(owner)["both_ways"].first().to_numpy(bool))
    return Cut(segments, left_out_km, _described(network, stubs, shapes[len(spans) :], passing))


def _described(
    network: Network, stubs: pd.DataFrame, shapes: np.ndarray, passing: pd.DataFrame
) -> gpd.GeoDataFrame:
    """The stubs, with as much as the join needs to know of a road."""
    place = network.place(stubs["start"].to_numpy(), stubs["end"].to_numpy())[["route", "part"]]
    place = place.assign(
        area=stubs["area"].to_numpy(),
        length_km=intervals.lengths(stubs) / 1000,
        flyover=_overlaps(stubs, passing),
    )
    return gpd.GeoDataFrame(place, geometry=shapes, crs=network.axis.crs)


def _remaining(
    network: Network, legs: pd.DataFrame, excluded: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The road that segments are made of, and the kilometres taken out of it, by reason."""
    road, folded, left_out_km = network.road, network.folded, {}
    taken = {
        "overlaps": folded[folded["kind"] == "overlap"],
        "second_carriageways": folded[folded["kind"] == "carriageway"],
        "slip_roads": folded[folded["kind"] == "slip"],
        "junction_areas": legs,
        "excluded_areas": excluded,
    }
    for reason, spans in taken.items():
        if len(spans):
            road, gone = intervals.remove(road, spans)
            left_out_km[reason] = intervals.lengths(gone).sum() / 1000
    return road, left_out_km


def _stretches(network: Network, road: pd.DataFrame, split_on: Sequence[str]) -> np.ndarray:
    """Number the runs of road that no segment may reach beyond."""
    always = [*_ALWAYS_SPLIT, *(["direction"] if network.separate else [])]
    keys = road[road.columns.intersection([*split_on, *always])]
    return intervals.runs(road, keys.assign(**{"no aadt": road["aadt"].isna()}))


def _without_slivers(road: pd.DataFrame, lines: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """Drop the few metres that junctions and twins can leave over.

    Such a stub would gather crashes from all around with almost no exposure, and so lead the ranking.
    """
    length = pd.Series(intervals.lengths(road))
    run = length.groupby(intervals.runs(road, road[[]])).transform("sum")
    sliver = (run < _SLIVER_M) & (run < intervals.lengths(lines)[road["line"]] - intervals.TOUCH)
    return road[~sliver].reset_index(drop=True), length[sliver].sum() / 1000


def _split_columns(road: pd.DataFrame, names: Sequence[str]) -> list[str]:
    """The road's columns for the names in `split_on`, whose case may differ."""
    known = [column for column in road if column not in WORKING and "@" not in column]
    columns, faults = [], []
    for name in names:
        wanted = set_aside(name.strip())
        alike = (
            [wanted] if wanted in known else [each for each in known if each.casefold() == wanted.casefold()]
        )
        if len(alike) == 1:
            columns.append(alike[0])
        else:
            faults.append(
                f"segmentation.split_on names '{name}', which the roads lack. {suggest(name, known)}"
            )
    if faults:
        raise InputError("\n".join(faults))
    return columns


def _cuts(road: pd.DataFrame, settings: Segmentation) -> np.ndarray:
    segmenter = SEGMENTERS.get(settings.method)
    if SEGMENTERS.origin(settings.method) == "built in":
        return np.sort(segmenter.cuts(road, settings))
    try:
        return np.sort(np.asarray(segmenter.cuts(road.copy(), settings), float).ravel())
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"The segmenter '{settings.method}' failed ({type(error).__name__}: {error}). "
            "Mend that plugin, or choose another segmentation.method."
        ) from error


def _carried(
    road: pd.DataFrame, owner: np.ndarray, split_on: Sequence[str], codes: Collection[str]
) -> pd.DataFrame:
    """Each segment's traffic, curvature and attributes, from those of the rows that it is the `owner` of."""
    ours = road[["aadt", "curvature"]].assign(curve_share=(road["curve"] >= 0).astype(float))
    divided = road.reindex(columns=["two_lines", "both_ways"]).astype(float).max(axis=1)
    if divided.gt(0).any() and "divided" not in road:
        ours["divided"] = divided
    dropped = {*WORKING, *ours, *_NOT_CARRIED} - {name for name in split_on if name not in ours}
    values = pd.concat([ours, road.drop(columns=list(dropped), errors="ignore")], axis=1)
    codes = ["divided", *(name for name in codes if name.casefold() not in ours)]
    carried = carry(values, owner, intervals.lengths(road), codes)
    if "divided" in ours:
        carried["divided"] = carried["divided"].astype(int)
    # Over several curves this is the radius that turns as far in the same length.
    radius = 1000 * carried["curve_share"] / carried["curvature"].where(carried["curvature"] > 0)
    carried = carried.drop(columns="radius_m", errors="ignore")
    carried.insert(2, "radius_m", radius)
    return carried.rename(columns={set_aside(name): name for name in WORKING})


def _with_grades(network: Network, segments: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    """Add the grades that the roads have no column for. A carriageway's uphill is that of its traffic."""
    slopes = grades(network.axis, spans)
    if network.separate and "direction" in segments and len(slopes.columns):
        against = segments["direction"].notna() & (spans["drawn"] < 0)
        slopes.loc[against, ["uphill", "downhill"]] = slopes.loc[against, ["downhill", "uphill"]].to_numpy()
    return segments.join(slopes.drop(columns=segments.columns, errors="ignore"))


def _ids(network: Network, place: pd.DataFrame, spans: pd.DataFrame) -> pd.Series:
    """Number each route's segments by milepost or else from its south-western end, however it is drawn."""
    route = place["route"]
    number = route.groupby(route).cumcount() + 1
    count = number.groupby(route).transform("max")
    if network.mileposts is None:
        ends = spans.groupby(route).agg({"start": "first", "end": "last"})
        tips = network.axis.points(intervals.limits(ends))
        first, last = eastness(tips, network.axis.crs).reshape(-1, 2).T
        # Only a route that is drawn as one row runs as it is drawn. The others already run north-east.
        road = network.road
        rows = road["section"].groupby(network.axis.lines["route"].to_numpy()[road["line"]]).nunique()
        backwards = ends.index[(first > last + 1e-9) & (rows[ends.index] == 1)]
        number = number.where(~route.isin(backwards), count + 1 - number)
    return route + "-" + number.astype(str).str.zfill(max(4, len(str(count.max()))))


def _overlaps(spans: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    others = intervals.union(others)
    begun = np.searchsorted(others["start"], spans["end"])
    return begun > np.searchsorted(others["end"], spans["start"], side="right")


def _with_twins(network: Network, spans: pd.DataFrame, removed: pd.DataFrame) -> np.ndarray:
    """Each segment's line, then the carriageway and slip roads beside it, so that it gets their crashes."""
    axis, shapes = network.axis, network.axis.shapes(spans)
    twins = intervals.remove(network.folded[network.folded["kind"] != "overlap"], removed)[0]
    twins["segment"] = intervals.nearest(spans, twins["host"].to_numpy())
    host_line = axis.line_at(twins["host"].to_numpy())
    astray = host_line != axis.line_at(intervals.middles(spans))[twins["segment"]]
    if astray.any():  # the whole of their host lies in a junction's area
        points = shapely.points(axis.points(intervals.middles(twins[astray])))
        twins.loc[astray, "segment"] = shapely.STRtree(shapes).query_nearest(points, all_matches=False)[1]
    twins = intervals.union(twins, by="segment")
    doubled = np.unique(twins["segment"])
    if len(doubled):
        owner = np.concatenate([doubled, twins["segment"]])
        order = np.argsort(owner, kind="stable")
        lines = np.concatenate([shapes[doubled], axis.shapes(twins)])[order]
        shapes[doubled] = shapely.multilinestrings(lines, indices=np.searchsorted(doubled, owner[order]))
    return shapes


def _both_directions(segments: gpd.GeoDataFrame, single: np.ndarray) -> gpd.GeoDataFrame:
    """Make two sites where one line stands for a divided road. The second's `part` is negative."""
    if not single.any():
        return segments
    assume("Where one line stands for a divided road, each direction is a site with half of the AADT.")
    traffic = by_year(segments, "aadt")
    rising = segments[single].assign(direction="increasing")
    rising[traffic] /= 2
    falling = rising.assign(direction="decreasing", part=-rising["part"], site_id=rising["site_id"] + "d")
    if "uphill" in falling:
        falling[["uphill", "downhill"]] = rising[["downhill", "uphill"]].to_numpy()
    rising["site_id"] += "i"
    return pd.concat([pd.concat([segments[~single], rising]).sort_index(), falling], ignore_index=True)
