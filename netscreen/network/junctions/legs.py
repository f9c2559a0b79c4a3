"""The legs of junctions, and the traffic that enters by them.

An *arm* is a line where it leaves a junction's influence area. Most are a *leg* each, but not all:

            |                    The two carriageways on the left are two arms and one leg.
       .----+----.
    ===+===( )---+---            A slip road, whose main road passes over without meeting the
       '-----\\---'               junction, is half a leg: with its fellow it makes one.
              \\
"""

import numpy as np
import pandas as pd

from netscreen.network import intervals
from netscreen.network.columns import by_year
from netscreen.network.hierarchy import seniority
from netscreen.network.routes.network import Network

_SAME_LEG_M = 100.0  # how far out of step a leg's two carriageways may leave the influence area
_NO_LIMIT = {"opened": pd.Timestamp("1700-01-01"), "closed": pd.Timestamp("2200-01-01")}


def find_arms(network: Network, spans: pd.DataFrame, slip_share: float) -> pd.DataFrame:
    """A row for each line that leads out of an influence `area`, with the road's AADT and dates there.

    `leg` is how much of a leg the line is, `share` how much of its AADT enters by it, and `row` its place in
    the road table.
    """
    spans = spans[spans["leg"]]
    just_inside = spans[["start", "end"]].to_numpy() + np.array([0.01, -0.01])
    arms = pd.DataFrame({"area": np.repeat(spans["area"].to_numpy(), 2), "station": just_inside.ravel()})
    arms = arms[~network.axis.at_line_ends(spans).ravel()].reset_index(drop=True)
    road = network.road
    arms["row"] = intervals.nearest(road, arms["station"].to_numpy())
    wanted = [*by_year(road, "aadt"), *road.columns.intersection(["opened", "closed", "two_lines"])]
    arms = arms.join(road[wanted].iloc[arms["row"].to_numpy()].reset_index(drop=True))

    twin = network.twins.reindex(intervals.holding(network.twins, arms["station"].to_numpy()))
    twin = twin.set_axis(arms.index)
    same_leg = _host_leads_there(arms, twin["host"], spans) | twin["kind"].isin(["overlap"])
    arms["slip"] = twin["kind"].notna() & ~same_leg
    arms["leg"] = np.select([same_leg, arms["slip"]], [0, 0.5], 1)
    own_traffic = same_leg & network.separate & twin["kind"].isin(["carriageway"])
    # As much leaves as enters, so half of all that the legs carry is the entering volume.
    arms["share"] = np.select([own_traffic, same_leg, arms["slip"]], [1, 0, slip_share], 1) / 2
    return arms


def _host_leads_there(arms: pd.DataFrame, host: pd.Series, spans: pd.DataFrame) -> np.ndarray:
    """Which arms double a line that is a leg of the same junction."""
    pairs = arms[["area"]].assign(host=host, arm=arms.index).merge(spans, on="area")
    beside = pairs["host"].between(pairs["start"] - _SAME_LEG_M, pairs["end"] + _SAME_LEG_M)
    return np.asarray(arms.index.isin(pairs.loc[beside, "arm"]))


def open_in(arms: pd.DataFrame, years: tuple[int, ...]) -> pd.DataFrame:
    """The arms that were open in the years studied, without those that a newer one replaced."""
    absent = pd.Series(False, index=arms.index)
    if years and "opened" in arms:
        absent |= arms["opened"].dt.year > max(years)
    if years and "closed" in arms:
        absent |= (arms["closed"] - pd.Timedelta(days=1)).dt.year < min(years)
    arms = arms[~absent | absent.groupby(arms["area"]).transform("all")]
    if {"opened", "closed"} <= set(arms):  # a road and the one that replaced it were never legs together
        arms = arms[~(arms["closed"] <= arms.groupby("area")["opened"].transform("max"))]
    return arms


def main_first(network: Network, arms: pd.DataFrame) -> pd.DataFrame:
    """The legs, with their `route`: the busiest first, the uncounted by seniority, and slip roads last.

    An uncounted freeway that ends at a junction is a ramp, and so the minor road there, whatever its class.
    """
    legs = arms[arms["leg"] > 0]
    flow, rows = (legs["aadt"] * legs["share"]).round(3), legs["row"].to_numpy()
    senior = np.zeros(len(legs))
    if flow.isna().any():
        senior = np.where(flow.isna(), seniority(network)[rows], 0)
        senior[flow.isna() & _ramps(network, legs)] = -1
    route = network.axis.lines["route"].to_numpy()[network.road["line"].to_numpy()[rows]]
    legs = legs.assign(flow=flow, senior=senior, route=route)
    return legs.sort_values(["slip", "flow", "senior", "station"], ascending=[True, False, False, True])


def _ramps(network: Network, legs: pd.DataFrame) -> np.ndarray:
    """Which legs are of a road that makes no intersections, at junctions that also have an ordinary road."""
    if network.barred is None:
        return np.zeros(len(legs), bool)
    barred = pd.Series(intervals.holding(network.barred, legs["station"].to_numpy()) >= 0, legs.index)
    return np.asarray(barred & ~barred.groupby(legs["area"]).transform("all"))


def entering_volume(arms: pd.DataFrame, areas: pd.Index) -> tuple[pd.DataFrame, np.ndarray]:
    """Each junction's entering volume as `aadt`, also by year, and whether one of its legs has no AADT."""
    flows = arms[by_year(arms, "aadt")].mul(arms["share"], axis=0)
    volume = flows.groupby(arms["area"]).sum(min_count=1).reindex(areas)
    counted = np.bincount(arms["area"], arms["leg"] * arms["aadt"].notna(), len(areas))
    uncounted = np.bincount(arms["area"], arms["leg"] * arms["aadt"].isna(), len(areas))
    volume.loc[(uncounted > 0) & (counted < 2)] = np.nan  # not even the through road is known
    return volume, uncounted > 0


def major_and_minor_aadt(arms: pd.DataFrame, *, separate: bool) -> pd.DataFrame:
    """The mean two-way AADT of the two busiest legs, and of the others, also by year."""
    legs = arms[arms["leg"] > 0]
    to_two_way = 2 * legs["share"] / legs["leg"]
    if separate and "two_lines" in legs:  # each carriageway then holds half of its leg's AADT
        to_two_way *= np.where(legs["two_lines"], 2, 1)
    two_way = legs[by_year(legs, "aadt")].mul(to_two_way, axis=0)
    busiest = two_way["aadt"].groupby(legs["area"]).rank(method="first", ascending=False) <= 2
    major, minor = two_way[busiest].add_prefix("major_"), two_way[~busiest].add_prefix("minor_")
    return pd.concat([each.groupby(legs["area"]).mean() for each in (major, minor)], axis=1)


def life(arms: pd.DataFrame) -> pd.DataFrame:
    """An intersection exists from the opening of its third leg to the closing that leaves it only two."""
    legs, limits = arms[arms["leg"] > 0], {}
    for name in legs.columns.intersection(["opened", "closed"]):
        dates = legs.reindex(columns=["area", *_NO_LIMIT]).astype(dict.fromkeys(_NO_LIMIT, "M8[s]"))
        dates = dates.fillna(_NO_LIMIT)
        day = dates[name] - pd.Timedelta(days=int(name == "closed"))  # each leg's first or last
        open_then = _legs_open_on(day, dates)
        enough = open_then >= open_then.groupby(legs["area"]).transform("max").clip(upper=3)
        outermost_first = day[enough].sort_values(ascending=name == "opened").index
        limits[name] = legs.loc[outermost_first].drop_duplicates("area").set_index("area")[name]
    return pd.DataFrame(limits)


def _legs_open_on(day: pd.Series, dates: pd.DataFrame) -> pd.Series:
    """For each leg, how many legs of its junction are open on its `day`."""
    pairs = dates[["area"]].assign(leg=dates.index, day=day).merge(dates, on="area")
    return pairs["day"].between(pairs["opened"], pairs["closed"], "left").groupby(pairs["leg"]).sum()
