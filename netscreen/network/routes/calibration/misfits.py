"""Name the routes whose mileposts cannot fit their line."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from netscreen.network import intervals
from netscreen.network.routes.mileposts import Mileposts
from netscreen.notes import warn

_LEAST_M, _SHARE, _MOST_M = 200.0, 0.01, 1600.0
_SHORT = 0.7  # of a line. Miles that are read as kilometres reach 0.62
_ENOUGH_POSTS, _ENOUGH_ROUTES = 15, 3
_MEND = "Set calibrate = true on a road log in [[attributes]], or give [control_points]."


def allowed_m(length: np.ndarray | float) -> np.ndarray:
    """By how much a line and its mileposts may differ before the user is told."""
    return np.asarray(np.clip(_SHARE * length, _LEAST_M, _MOST_M))


def some_routes(routes: Iterable[object], details: Sequence[str] = (), most: int = 12) -> str:
    """Name routes for a message, as in "routes '012' (106 km) and '395' (86 km)"."""
    names = [f"'{route}'" + (f" ({details[at]})" if details else "") for at, route in enumerate(routes)]
    if len(names) == 1:
        return f"route {names[0]}"
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return f"routes {', '.join(names[:-1])} and {names[-1]}"


def warn_of_misfits(
    mileposts: Mileposts, routes: pd.Series, measures: pd.Series, name: str, *, fewest: int = 1
) -> None:
    """Check the routes that the file `name` uses. It takes `fewest` mileposts to show a fault."""
    if mileposts.scale.posts:  # each is tied to its own section
        return
    if mileposts.uncalibrated:
        numbers = mileposts.scale.numbers(measures, name)
        given = pd.DataFrame({"route": routes.to_numpy(object), "milepost": numbers})
        _warn_of_overruns(mileposts, given, name, fewest)
        _warn_of_shortfall(mileposts, given, name)
    _warn_of_stretching(mileposts, routes)


def _warn_of_overruns(mileposts: Mileposts, given: pd.DataFrame, name: str, fewest: int) -> None:
    """Mileposts that skip, or start above 0, end beyond the length of their line."""
    spans, scale = mileposts.spans, mileposts.scale
    ends = spans[spans["route"].isin(mileposts.uncalibrated)].groupby("route")["high"].max()
    end_m = given["route"].map(ends).to_numpy(float) * scale.unit
    beyond = given[given["milepost"] * scale.unit - end_m > allowed_m(end_m)]
    reached = beyond.groupby("route")["milepost"].agg(["max", "nunique"]).join(ends)
    reached = reached[reached["nunique"] >= fewest]
    if len(reached):
        reached = reached.iloc[np.argsort(reached["high"] - reached["max"], kind="stable")]
        details = [f"to {high:g} on a line of {end:.2f}" for high, end in reached[["max", "high"]].to_numpy()]
        warn(
            f"The mileposts of {name} cannot be {scale.unit_name} along the line of "
            f"{some_routes(reached.index, details, most=50)}. They likely skip or start above 0, so what "
            f"they place on those routes is in the wrong place. {_MEND}",
            code="mileposts_do_not_fit",
        )


def _warn_of_shortfall(mileposts: Mileposts, given: pd.DataFrame, name: str) -> None:
    """Mileposts in a larger unit than the study's stop far short of the end of every line."""
    spans = mileposts.spans
    ends = spans[spans["route"].isin(mileposts.uncalibrated)].groupby("route")["high"].max()
    reached = given.groupby("route")["milepost"].agg(["max", "nunique"]).join(ends, how="inner")
    shares = (reached["max"] / reached["high"])[reached["nunique"] >= _ENOUGH_POSTS]
    if len(shares) >= _ENOUGH_ROUTES and (usual := shares.quantile(0.9)) < _SHORT:
        warn(
            f"The mileposts of {name}, taken as {mileposts.scale.unit_name}, reach only about {usual:.0%} of "
            f"the way along {some_routes(shares.index, most=3)}. If they are in another unit, all that they "
            "place is in the wrong place: check roads.measure_unit.",
            code="mileposts_fall_short",
        )


def _warn_of_stretching(mileposts: Mileposts, routes: pd.Series) -> None:
    """A line that has a milepost only at each end hides any skip between them."""
    spans = mileposts.spans[mileposts.spans["route"].isin(routes.dropna().unique())]
    if mileposts.logged is not None:  # the calibration has told of those
        spans = spans[~spans["route"].isin(mileposts.logged["route"])]
    length = intervals.lengths(spans)
    excess_m = ((spans["high"] - spans["low"]) * mileposts.scale.unit - length)[length > 0]
    worst = excess_m[excess_m > _MOST_M].groupby(spans["route"]).max().sort_values(ascending=False)
    if len(worst):
        named = some_routes(worst.index, [f"{metres / 1000:,.1f} km" for metres in worst], most=50)
        warn(
            f"The mileposts at the ends of a line are further apart than it is long on {named}. If they "
            f"skip, what is placed by milepost there may be that far out. {_MEND}",
            code="mileposts_do_not_fit",
        )
