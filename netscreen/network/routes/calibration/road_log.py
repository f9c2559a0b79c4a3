"""Calibrate routes from a road log, whose runs of mileposts say where they start, skip and end."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.network import intervals
from netscreen.network.routes.calibration.matching import match_runs
from netscreen.network.routes.calibration.misfits import some_routes
from netscreen.network.routes.calibration.ties import tie_table, warn_of_routes, with_ties
from netscreen.network.routes.calibration.walks import Walk, side_lines, walks
from netscreen.network.routes.milepost_scales import Scale
from netscreen.network.routes.mileposts import scales_beside
from netscreen.network.routes.network import Network
from netscreen.notes import assume

_SLIVER_M = 20.0  # between two sections, from rounding
_CONVINCING = 2.0  # the cost by which the runs must favour a direction
_BETTER_YEAR = 0.5  # and by which one year's must beat those of all years
_MEND = "To place them exactly, give [control_points]."


@dataclass(frozen=True)
class _Fit:
    """A route's best match. `confirmed` says that more than its drawing gave its direction."""

    ties: np.ndarray
    cost: float
    doubt_m: float
    turned: bool
    confirmed: bool
    mixed: bool


def calibrate_from_log(
    network: Network, sections: pd.DataFrame, name: str, pinned: Collection[str] = ()
) -> Network:
    """Give each route of a log's `sections` (`route`, `from_measure`, `to_measure`, `year`) its mileposts.

    The routes that the log lacks keep the mileposts that they have. Those `pinned` have control points
    to come, so it is no fault if the log does not fit them.
    """
    lines, beside = network.axis.lines, side_lines(network.axis)
    sections = sections[sections["route"].isin(lines["route"])].dropna(subset=["from_measure", "to_measure"])
    scale = _scale(network, sections, lines.drop(index=beside["line"].unique()), name)
    runs = _runs_of(sections, scale, name)
    editions = _editions(runs, sections, scale, name)
    fits = {
        route: _best_fit(walk, editions[route]) for route, walk in walks(network, editions, beside).items()
    }
    ties = tie_table((fit.ties for fit in fits.values()), beside)
    if ties.empty and not pinned:
        raise InputError(
            f"The mileposts of {name} fit the length of no route. Check its from_measure and to_measure, and "
            "roads.measure_unit. If the lines are cut out of longer routes, give [control_points]."
        )
    _report(network, {route: fits[route] for route in fits if route not in pinned}, runs, scale, name)
    return with_ties(network, ties, scale, lines.index[lines["route"].isin(fits)].tolist(), runs)


def _runs_of(sections: pd.DataFrame, scale: Scale, name: str) -> pd.DataFrame:
    """Each route's unbroken ranges of mileposts, as `start` and `end` in metres from milepost zero."""
    measures = [scale.numbers(sections[column], name) for column in ("from_measure", "to_measure")]
    start, end = np.sort(scale.distance(np.array(measures)), axis=0)
    code, routes = pd.factorize(sections["route"])
    ranges = pd.DataFrame({"route": code, "start": start, "end": end})[(end > start) & (code >= 0)]
    runs = intervals.union(ranges, bridge=_SLIVER_M, by="route")
    return runs.assign(route=np.asarray(routes)[runs["route"]])


def _editions(
    runs: pd.DataFrame, sections: pd.DataFrame, scale: Scale, name: str
) -> dict[str, list[np.ndarray]]:
    """For each route, the runs of all years together, and then those of each year that has other ones."""
    yearly = [_runs_of(rows, scale, name) for _, rows in sections.groupby("year")]
    editions: dict[str, list[np.ndarray]] = {}
    for table in (runs, *reversed(yearly)):
        ranges = table[["start", "end"]].to_numpy()
        for route, rows in table.groupby("route").indices.items():
            known = editions.setdefault(str(route), [])
            if not any(np.array_equal(ranges[rows], each) for each in known):
                known.append(ranges[rows])
    return editions


def _scale(network: Network, sections: pd.DataFrame, lines: pd.DataFrame, name: str) -> Scale:
    """The roads' own unit, or else the one in which the log is as long as its lines."""
    drawn = pd.Series(intervals.lengths(lines)).groupby(lines["route"].to_numpy()).sum()

    def misfit(scale: Scale) -> float:
        runs = _runs_of(sections, scale, name)
        posted = pd.Series(intervals.lengths(runs)).groupby(runs["route"]).sum()
        off = (posted / drawn - 1).abs()
        return float(((off.clip(upper=0.1) + off.clip(upper=10) / 100) * drawn).sum())

    return min(scales_beside(sections["from_measure"], network.mileposts), key=misfit)


def _best_fit(walk: Walk, editions: list[np.ndarray]) -> _Fit:
    """The lines show one date. Where a route was rebuilt, one year's log fits them better than all years'."""
    together, *yearly = (_fit(walk, runs) for runs in editions)
    best = min(yearly, key=lambda fit: fit.cost, default=together)
    return best if best.cost < together.cost - _BETTER_YEAR else together


def _fit(walk: Walk, runs: np.ndarray) -> _Fit:
    """Match the runs to a route walked either way. It runs as it is drawn unless they say otherwise."""
    match = match_runs(walk.lengths, walk.gaps, runs)
    back = walk.reversed()
    other = match_runs(back.lengths, back.gaps, runs) if len(walk.lines) > 1 else match
    confirmed = abs(match.cost - other.cost) > _CONVINCING
    if confirmed and other.cost < match.cost:
        return _Fit(
            back.on_axis(other.ties), other.cost, other.doubt_m, turned=True, confirmed=True, mixed=walk.mixed
        )
    return _Fit(
        walk.on_axis(match.ties),
        match.cost,
        match.doubt_m,
        turned=False,
        confirmed=confirmed,
        mixed=walk.mixed,
    )


def _report(network: Network, fits: dict[str, _Fit], runs: pd.DataFrame, scale: Scale, name: str) -> None:
    placed = {route: fit for route, fit in fits.items() if len(fit.ties)}
    shifted = runs["route"][runs["route"].duplicated() | (runs["start"] > _SLIVER_M)]
    message = f"The mileposts of {len(placed):,} route(s) are calibrated from {name}, in {scale.unit_name}."
    if skipping := [route for route in shifted.unique() if route in placed]:
        message += f" They start above 0 or have a break on {some_routes(skipping)}."
    if turned := [route for route, fit in placed.items() if fit.turned]:
        message += f" They run against the drawing of {some_routes(turned)}."
    if unsure := sum(not fit.confirmed for fit in placed.values()):
        message += f" On {unsure:,} route(s) they are taken to rise the way that the line is drawn."
    if placed:
        assume(message, code="mileposts_calibrated")

    doubts = pd.Series({route: fit.doubt_m for route, fit in placed.items()}, dtype=float)
    if len(doubts := doubts[doubts > 0].sort_values(ascending=False)):
        named = some_routes(doubts.index, [f"{metres / 1000:,.1f} km" for metres in doubts])
        message = (
            f"The mileposts of {name} and the line differ in length on {named}. What is placed by milepost "
            f"there may be that far out. {_MEND}"
        )
        warn_of_routes(network, doubts.index, message, "calibration_rough")
    if guessed := [route for route, fit in placed.items() if fit.mixed and not fit.confirmed]:
        message = (
            f"The lines of {some_routes(guessed)} are drawn in both directions, and {name} does not show at "
            f"which end the mileposts start. They may be the wrong way round. {_MEND}"
        )
        warn_of_routes(network, guessed, message, "calibration_direction_unknown")
    if lost := [route for route in fits if route not in placed]:
        message = (
            f"The mileposts of {name} cannot fit the line of {some_routes(lost)}, so nothing is placed there "
            f"by milepost. {_MEND}"
        )
        warn_of_routes(network, lost, message, "calibration_failed")
