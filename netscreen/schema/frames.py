"""Small things that many steps do to a table of sites."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from netscreen.errors import InputError

_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3


def require(frame: pd.DataFrame, columns: Iterable[str], what: str, source: str) -> None:
    """Refuse a frame that lacks a column, naming the step that makes it."""
    if missing := [column for column in columns if column not in frame.columns]:
        raise InputError(
            f"{what} have no column {', '.join(map(repr, missing))}. Pass the result of {source}."
        )


def add_columns(sites: pd.DataFrame, columns: Mapping[str, object]) -> pd.DataFrame:
    """Return the sites with more columns, in one block. Those of the same names are replaced."""
    new = pd.DataFrame(dict(columns), index=sites.index)
    replaced = sites.columns.intersection(new.columns)
    return pd.concat([sites.drop(columns=replaced) if len(replaced) else sites, new], axis=1)


def some_columns(frame: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    """Like `frame[names]`, but with no copy where pandas makes one itself on the first change to either."""
    return pd.DataFrame({name: frame[name] for name in names}, frame.index, copy=not _COPIES_ON_WRITE)


def without_shapes(sites: pd.DataFrame) -> pd.DataFrame:
    """The sites as a plain table, which is quick to hand to another process."""
    return some_columns(sites, [name for name in sites.columns.tolist() if name != "geometry"])


def take_rows(frame: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """The rows at some positions. Where they follow one another, as a group's often do, nothing is copied."""
    unbroken = len(rows) and (np.diff(rows) == 1).all()
    return frame.iloc[rows[0] : rows[-1] + 1] if unbroken else frame.iloc[rows]


def id_order(frame: pd.DataFrame) -> np.ndarray:
    """Number the rows by their site's id, for an order that does not depend on the input's."""
    return np.asarray(pd.factorize(frame["site_id"], sort=True)[0])


def summing_order(site_years: pd.DataFrame) -> np.ndarray:
    """By site and year. Whatever order the rows came in, every sum is then made in the same one."""
    return np.asarray(np.lexsort((floats(site_years, "year"), id_order(site_years))))


def positions(sites: pd.DataFrame, rows: pd.DataFrame) -> np.ndarray:
    """Where each row's site stands among the sites, or −1."""
    codes, ids = pd.factorize(rows["site_id"])
    known = pd.Index(sites["site_id"])
    found = np.arange(len(ids)) if known.equals(ids) else known.get_indexer(ids)
    return np.asarray(np.append(found, -1)[codes])


def among(ids: pd.Series, others: pd.Series) -> np.ndarray:
    """`isin` for text with thousands of values, which pandas would hand to Arrow one at a time."""
    codes = pd.factorize(pd.concat([others, ids], ignore_index=True))[0]
    theirs, own = codes[: len(others)], codes[len(others) :]
    return np.asarray((own >= 0) & (own <= theirs.max(initial=-1)))


def floats(frame: pd.DataFrame, column: str) -> np.ndarray:
    """A column as plain floats. A name that the frame lacks is a mistake in the code, and raises."""
    return np.asarray(frame[column].to_numpy(dtype=float, na_value=np.nan))


def optional_floats(frame: pd.DataFrame, column: str) -> np.ndarray:
    """A column that a table may lack, as a junction lacks a length: all NaN if it does."""
    return floats(frame, column) if column in frame.columns else np.full(len(frame), np.nan)


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Divide, with NaN wherever the divisor is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.nan))


def lengths(sites: pd.DataFrame) -> np.ndarray:
    """Each segment's kilometres, and NaN at a junction."""
    return optional_floats(sites, "length_km")


def extent(sites: pd.DataFrame) -> np.ndarray:
    """Kilometres for a segment, and 1 for a site without a length."""
    length = lengths(sites)
    return np.where(np.isnan(length), 1.0, length)


def count_at(sites: pd.DataFrame, crashes: pd.DataFrame, weights: np.ndarray | None = None) -> np.ndarray:
    """Count, or add up the weights of, the crashes at each site."""
    place = positions(sites, crashes)
    found = place >= 0
    return np.bincount(place[found], None if weights is None else weights[found], len(sites)).astype(float)


def counted(sites: pd.DataFrame, crashes: pd.DataFrame) -> pd.DataFrame:
    """Keep the crashes at these sites, which must be the ones that their `observed` counts."""
    require(crashes, ["site_id"], "The crashes", "assign")
    place = positions(sites, crashes)
    if (np.bincount(place[place >= 0], minlength=len(sites)) != floats(sites, "observed")).any():
        raise InputError(
            "The crashes do not add up to the sites' observed counts. Pass those that the site-year table "
            "counted: the same years and the same filter."
        )
    return crashes[place >= 0].reset_index(drop=True)


def members(frame: pd.DataFrame, column: str) -> dict[str, np.ndarray]:
    """The row positions of each value of a column, in the values' sorted order."""
    codes, values = pd.factorize(frame[column], sort=True)
    return {str(value): np.flatnonzero(codes == code) for code, value in enumerate(values)}


def site_types(sites: pd.DataFrame) -> list[str]:
    """The types present, segments first."""
    return sorted(sites["site_type"].unique(), key=lambda kind: (kind != "segment", kind != "roundabout"))


def first_ranked(sites: pd.DataFrame, kind: str, count: int, by: str = "rank") -> pd.DataFrame:
    """The sites of one type that rank highest, in order."""
    ranks = sites[by].to_numpy(float, na_value=np.nan)
    rows = np.flatnonzero((sites["site_type"] == kind).to_numpy() & np.isfinite(ranks))
    return sites.iloc[rows[np.argsort(ranks[rows], kind="stable")[:count]]]


def along_routes(sites: pd.DataFrame, wanted: np.ndarray | bool = True) -> pd.DataFrame:
    """The wanted segments in order along their routes.

    `row` is a segment's position in `sites`, `line` numbers the routes' parts, and `run` the stretches of
    segments that adjoin.
    """
    require(sites, ["route", "from_m", "to_m"], "The sites", "segment")
    road = pd.DataFrame(
        {
            "route": sites["route"].array,
            "part": sites["part"].array if "part" in sites.columns else 0,
            "from_m": floats(sites, "from_m"),
            "to_m": floats(sites, "to_m"),
            "row": np.arange(len(sites)),
        }
    )
    road = road[(road["to_m"] > road["from_m"]).to_numpy() & (lengths(sites) > 0) & wanted]
    road = road.assign(line=road.groupby(["route", "part"], dropna=False, observed=True).ngroup())
    road = road.sort_values(["line", "from_m"], ignore_index=True)
    apart = (road["from_m"] - road["to_m"].shift()).abs() > 1e-3
    return road.assign(run=(apart | (road["line"].diff() != 0)).cumsum() - 1)


def with_direction(table: pd.DataFrame, sites: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """Give stretches of road the direction of travel of the sites at `rows`, if any segment has one."""
    if "direction" not in sites.columns or sites["direction"][lengths(sites) > 0].isna().all():
        return table
    table = table.copy()
    table.insert(table.columns.get_loc("part") + 1, "direction", sites["direction"].array[rows])
    return table


def best_first(table: pd.DataFrame, column: str) -> pd.DataFrame:
    """Sort a table of stretches of road by a column, and number them from 1."""
    table = table.iloc[np.argsort(-settled(floats(table, column)), kind="stable")].reset_index(drop=True)
    table.insert(0, "rank", np.arange(1, len(table) + 1))
    return table


def settled(values: np.ndarray) -> np.ndarray:
    """Round to about nine digits, so that the order of a sum cannot decide a tie."""
    mantissa, exponent = np.frexp(values)
    return np.asarray(np.ldexp(np.round(mantissa * 2**30), exponent - 30))
