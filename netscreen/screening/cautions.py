"""Why a site's rank may mislead: signs that its figures come from the data's faults and not from the road."""

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from netscreen.display import words
from netscreen.schema.frames import along_routes, count_at, floats, lengths, optional_floats, positions

_POINT_M = 30  # crashes within this length of road lie "at one point"
_FEWEST_AT_A_POINT, _FEWEST_STRAYS = 5, 3
_BY_CHANCE = 0.01  # how rarely crashes that are spread evenly may gather so
_BESIDE_M = 15  # further from its line than a wide carriageway's edge
_SHORT_M = 50
_AADT_FACTOR = 3  # by which an AADT differs from the road on both sides, or between its years
TIMES_TYPICAL, _FEWEST_FOR_TIMES = 20, 20

Remarks = dict[int, str]  # by the site's position


def cautions(
    sites: pd.DataFrame,
    site_years: pd.DataFrame,
    crashes: pd.DataFrame | None,
    joined: pd.DataFrame | None = None,
    uncounted: np.ndarray | None = None,
) -> np.ndarray:
    """Each site's cautions as one text, or "".

    `joined` are the assigned crashes as the join left them, with `distance_m` and perhaps the `route` that
    they name. `uncounted` marks the sites that were judged without traffic.
    """
    found = [
        _at_one_point(sites, crashes),
        _naming_another_road(sites, joined),
        _beside_the_road(sites, joined),
        _far_above_typical(sites),
        _outlying_aadt(sites),
        _unsteady_aadt(sites, site_years),
        _interpolated_aadt(sites),
        _very_short(sites),
        _without_traffic(uncounted),
    ]
    texts = np.full(len(sites), "", dtype=object)
    for remarks in found:
        for site, remark in remarks.items():
            texts[site] = f"{texts[site]} {remark}".lstrip()
    return texts


def far_above_typical(sites: pd.DataFrame) -> np.ndarray:
    """The positions of the sites with tens of times their prediction."""
    observed, predicted = floats(sites, "observed"), floats(sites, "predicted")
    return np.flatnonzero((observed >= _FEWEST_FOR_TIMES) & (observed >= TIMES_TYPICAL * predicted))


def _far_above_typical(sites: pd.DataFrame) -> Remarks:
    times = floats(sites, "observed") / np.maximum(floats(sites, "predicted"), 1e-9)
    return {
        site: f"It has {times[site]:,.0f} times the typical crashes: check their positions and its AADT."
        for site in far_above_typical(sites)
    }


def _at_one_point(sites: pd.DataFrame, crashes: pd.DataFrame | None) -> Remarks:
    """Segments with most of their crashes within a few metres, more than their length would explain."""
    if crashes is None or "position_m" not in crashes.columns:
        return {}
    site, along = positions(sites, crashes), floats(crashes, "position_m")
    known = (site >= 0) & np.isfinite(along)
    site, along = site[known], along[known]
    if not len(site):
        return {}
    # Laid end to end with gaps between the sites, one search counts the crashes just ahead of each.
    spread = np.ptp(along) + 2 * _POINT_M
    order = np.lexsort((along, site))
    site, line = site[order], (site * spread + along)[order]
    ahead = np.searchsorted(line, line + _POINT_M, side="right") - np.arange(len(line))
    most, total = np.zeros(len(sites), int), np.bincount(site, minlength=len(sites))
    np.maximum.at(most, site, ahead)
    share = _POINT_M / (1000 * lengths(sites))
    heaped = np.flatnonzero((most >= _FEWEST_AT_A_POINT) & (most > total * np.maximum(0.5, 2 * share)))
    # Any crash may start the heap, and the others then fall into it with the chance `share`.
    cause = "likely a junction that the roads lack, or heaped mileposts"
    by_chance = total[heaped] * bdtrc(most[heaped] - 2, total[heaped] - 1, share[heaped])
    return {
        site: f"{most[site]:,} of all its {total[site]:,} crashes lie at one point: {cause}."
        for site in heaped[by_chance < _BY_CHANCE]
    }


def _naming_another_road(sites: pd.DataFrame, joined: pd.DataFrame | None) -> Remarks:
    if joined is None or "names_other_route" not in joined.columns:
        return {}
    count = count_at(sites, joined, floats(joined, "names_other_route")).astype(int)
    total = floats(sites, "observed")
    return {
        int(site): f"{count[site]:,} of all its {total[site]:,.0f} crashes name another road."
        for site in np.flatnonzero((count >= _FEWEST_STRAYS) & (3 * count >= total))
    }


def _beside_the_road(sites: pd.DataFrame, joined: pd.DataFrame | None) -> Remarks:
    """Segments whose crashes mostly lie off their lines, as at the far ends of slip roads."""
    if joined is None:
        return {}
    aside = floats(joined, "distance_m") > _BESIDE_M
    if (
        "route" in joined.columns
    ):  # one that names the road is on it, if only on a carriageway that is not drawn
        aside &= joined["route"].isna().to_numpy()
    count, total = count_at(sites, joined, aside.astype(float)), floats(sites, "observed")
    cause = "likely at a junction, or on another road, that the roads lack"
    return {
        int(site): f"{count[site]:,.0f} of all its {total[site]:,.0f} crashes lie well off its line: {cause}."
        for site in np.flatnonzero((count >= _FEWEST_AT_A_POINT) & (2 * count > total) & (lengths(sites) > 0))
    }


def _outlying_aadt(sites: pd.DataFrame) -> Remarks:
    """Stretches of one AADT that is far below, or far above, that of the road on both sides."""
    if not {"route", "from_m", "to_m", "aadt"} <= set(sites.columns):
        return {}
    road = along_routes(sites, floats(sites, "aadt") > 0)
    road["level"] = np.log(floats(sites, "aadt")[road["row"]])
    stretch = ((road["level"].diff().abs() > np.log(1.25)) | (road["line"].diff() != 0)).cumsum()
    each = road.groupby(stretch).agg(line=("line", "first"), level=("level", "mean"))
    before, after = (each["level"] - each.groupby("line")["level"].shift(by) for by in (1, -1))
    remarks: dict[int, str] = {}
    for word, sign in (("above", 1), ("below", -1)):
        odd = each.index[np.minimum(sign * before, sign * after) > np.log(_AADT_FACTOR)]
        remark = f"Its AADT is far {word} that of the road on either side."
        remarks |= dict.fromkeys(road["row"][stretch.isin(odd)], remark)
    return remarks


def _unsteady_aadt(sites: pd.DataFrame, site_years: pd.DataFrame) -> Remarks:
    aadt = pd.Series(optional_floats(site_years, "aadt")).groupby(positions(sites, site_years))
    ends = aadt.agg(["min", "max"]).drop(-1, errors="ignore")
    return {
        site: f"Its AADT ranges from {words.fixed(least, 0)} to {words.fixed(most, 0)} between years."
        for site, least, most in ends[ends["max"] > _AADT_FACTOR * ends["min"]].itertuples()
    }


def _interpolated_aadt(sites: pd.DataFrame) -> Remarks:
    column = sites.get("aadt_interpolated")
    if column is None or column.dtype.kind not in "fiub":
        return {}
    mostly = floats(sites, "aadt_interpolated") >= 0.5
    return dict.fromkeys(
        np.flatnonzero(mostly).tolist(), "Its AADT is interpolated for half of the years or more."
    )


def _very_short(sites: pd.DataFrame) -> Remarks:
    short = np.flatnonzero(1000 * lengths(sites) < _SHORT_M - 1e-6)
    return dict.fromkeys(
        short.tolist(), "It is so short that one crash, or a slightly wrong position, sways it."
    )


def _without_traffic(uncounted: np.ndarray | None) -> Remarks:
    if uncounted is None or uncounted.all():  # what holds for every site is said once, on the first page
        return {}
    remark = "It has no traffic count, so busy and dangerous cannot be told apart."
    return dict.fromkeys(np.flatnonzero(uncounted).tolist(), remark)
