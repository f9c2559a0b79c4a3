"""Guessing the columns of mileposts, their unit, and whether they can be laid along the lines as they are."""

from dataclasses import dataclass
from itertools import permutations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.inputs.guessing.clues import is_like, named_like, ruled_out, says
from netscreen.inputs.guessing.guess import Guess
from netscreen.inputs.guessing.trials import number_columns, readable, sampled, share_like
from netscreen.inputs.table import Table
from netscreen.inputs.values.numerals import are_posts
from netscreen.units import METRES


@dataclass(frozen=True, eq=False)
class Limits:
    """The two columns that say where each row of a table starts and ends."""

    start: str
    end: str
    low: pd.Series
    high: pd.Series


def post_columns(table: Table) -> list[str]:
    """The columns of reference posts, like 012+0.345."""
    texts = [str(name) for name, dtype in table.raw.dtypes.items() if dtype.kind == "O"]
    texts = [name for name in texts if share_like(r".*\d\s*\+\s*\d.*", table.raw[name]) > 0.5]
    return [name for name in texts if are_posts(table.raw[name].dropna().head(200))]


def distances(table: Table, columns: list[str], least: float = 0.5) -> dict[str, pd.Series]:
    """Read mileposts as numbers. Post plus offset is near enough to tell a unit, and which comes first."""
    found = {}
    for name, values in readable(table.measures, columns, least):
        if values.dtype.kind == "f":
            found[name] = values
        else:
            post, offset = values.str.split("+", expand=True).astype(float).to_numpy().T
            in_metres = np.quantile(offset, 0.9) > 20  # as in 12+300
            found[name] = pd.Series(post + offset / (1000 if in_metres else 1), values.index)
    return found


def point_mileposts(table: Table) -> dict[str, pd.Series]:
    """The columns that could give each row's milepost, the likeliest first."""
    columns = [*post_columns(table), *named_like("measure", table.raw)]
    columns.sort(key=lambda name: is_like("start", name) or is_like("end", name))
    return distances(table, columns)


def best_milepost(options: dict[str, pd.Series], routes: pd.Series, extent: pd.DataFrame) -> tuple[str, str]:
    """Take the column whose mileposts most often lie between their route's `low` and `high`. Also say why."""
    low, high = (routes.map(extent[limit]).dropna() for limit in ("low", "high"))
    if low.empty:
        return next(iter(options)), "by its name"
    shares = {
        name: values.reindex(low.index).between(low - 0.02, high + 0.02).mean()
        for name, values in options.items()
    }
    chosen = next(name for name, share in shares.items() if share >= max(shares.values()) - 0.01)
    why = f"{shares[chosen]:.0%} lie within their route's mileposts"
    rival = max((name for name in shares if name != chosen), key=shares.__getitem__, default=None)
    return chosen, f"{why}; by {rival}, {shares[rival]:.0%}" if rival else why


def limits_in(table: Table) -> list[tuple[str, str]]:
    """List the pairs of columns that could be the mileposts at which a table's rows start and end."""
    some = sampled(table, 2000)
    posts, found = post_columns(some), []
    numbers = [
        name
        for name in number_columns(some)
        if is_like("measure", name) or (_is_varied(some.raw[name]) and not is_like("aadt", name))
    ]
    for columns in (posts, [name for name in numbers if not ruled_out("measure", name)]):
        values = distances(some, columns)
        for start, end in permutations(values, 2):
            if (values[end].sub(values[start]) > 0).mean() < 0.8:
                continue
            mileposts = columns is posts or any(is_like("measure", name) for name in (start, end))
            named = is_like("start", start) and is_like("end", end)
            if (named and mileposts) or _meet(table, start, end):
                found.append((not named, not mileposts, start, end))
    return [(start, end) for *_, start, end in sorted(found, key=lambda entry: entry[:2])]


def _is_varied(cells: pd.Series) -> bool:
    return bool(cells.nunique() >= min(0.3 * cells.count(), 200))


def _meet(table: Table, start: str, end: str) -> bool:
    """Tell whether most rows start where another ends, which a few small numbers would do by chance."""
    if not (_is_varied(table.raw[start]) and _is_varied(table.raw[end])):
        return False
    starts, ends = (set(table.raw[name].dropna().tolist()) for name in (start, end))
    return len(starts & ends) > 0.5 * max(len(starts), len(ends))


def limits_of_roads(roads: Table, metres: pd.Series, posts: bool | None) -> tuple[Limits, str] | None:
    """Find two columns whose difference is each line's length, and their unit.

    `posts` says whether the other files have reference posts, which only limits of that kind can place.
    """
    kinds = {True: post_columns(roads), False: number_columns(roads)}
    rows = metres.index[:: max(1, len(metres) // 300)]
    length = metres[rows].to_numpy()
    for kind in (True, False) if posts is None else (posts, not posts):
        values, fits = distances(roads, kinds[kind]), []
        some = {name: column.reindex(rows).to_numpy() for name, column in values.items()}
        for start, end in permutations(values, 2):
            named = sum(is_like("measure", name) for name in (start, end))
            for unit, size in METRES.items():
                share = np.mean(np.abs((some[end] - some[start]) * size - length) <= 0.1 * length)
                # A length column less a small number also fits, but then sections do not meet end to start.
                if share >= 0.6 and (named or _meet(roads, start, end)):
                    fits.append(
                        (round(share, 1), named, Limits(start, end, values[start], values[end]), unit)
                    )
        if fits:
            return max(fits, key=lambda fit: fit[:2])[2:]
    return None


def have_m_values(lines: gpd.GeoSeries) -> bool:
    """Tell whether the lines carry mileposts at their vertices."""
    measures = shapely.get_coordinates(lines.iloc[:: max(1, len(lines) // 300)].to_numpy(), include_m=True)[
        :, 2
    ]
    return len(np.unique(measures[measures > -1e38])) > 1


def extent_of(routes: pd.Series, low: pd.Series, high: pd.Series) -> pd.DataFrame:
    """For each route, its `low` and `high` milepost, and how much between them the rows have `covered`."""
    rows = pd.DataFrame({"route": routes, "low": low, "high": high}).dropna().sort_values(["route", "low"])
    reached = rows.groupby("route")["high"].cummax().groupby(rows["route"]).shift()
    rows["covered"] = (rows["high"] - np.fmax(rows["low"], reached)).clip(lower=0)
    return rows.groupby("route").agg(low=("low", "min"), high=("high", "max"), covered=("covered", "sum"))


def unit_along_lines(spans: pd.Series, route_metres: pd.Series, column: str) -> Guess:
    """Guess the unit of mileposts from how far they reach along each route, or else from their name."""
    both = pd.DataFrame({"span": spans, "metres": route_metres}).dropna().query("span > 0 and metres > 0")
    longest = both.nlargest(max(len(both) // 4, 5), "metres")  # a short route's few crashes say little
    metres = (longest["metres"] / longest["span"]).median()
    unit = min(METRES, key=lambda unit: abs(np.log(METRES[unit] / metres)))
    if 0.8 < metres / METRES[unit] < 1.2:
        return Guess("measure_unit", unit, f"in {unit}, the mileposts span the routes' lines")
    unit = "km" if says(r"\w*km|kilo\w*|quilo\w*|pk|pr", column) else "mi"
    return Guess("measure_unit", unit, f"only by the name {column}: the mileposts do not span the lines")


def routes_to_calibrate(extent: pd.DataFrame, route_metres: pd.Series, unit: str) -> int | None:
    """Count the routes whose mileposts skip or start late, by a table that covers them from end to end.

    None if the table covers only parts of the routes, as an inventory of curves does.
    """
    routes = (extent * METRES[unit]).join(route_metres.rename("line"), how="inner")
    whole = (routes["covered"] - routes["line"]).abs() <= 0.1 * routes["line"]
    if routes["line"][whole].sum() <= 0.5 * routes["line"].sum():
        return None
    return int(((routes["high"] - routes["line"]).abs() > 50)[whole].sum())
