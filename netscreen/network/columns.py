"""The names that the users' attributes go by beside ours, and how they are carried onto a segment."""

import re
from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from netscreen.errors import Faults
from netscreen.schema.names import columns_like, require_column

# Working columns of the road table. A user's column of that name is set aside, and gets its name back.
WORKING = ("start", "end", "line", "section", "label", "drawn", "stretch", "curve", "two_lines", "both_ways")
# Columns of the results. A user's column of that name is kept as input_<name>.
RESERVED = (
    *("site_id", "site_type", "group", "part", "from_m", "to_m", "from_measure", "to_measure", "length_km"),
    *("curvature", "radius_m", "curve_share", "flyover", "influence_m", "ring_drawn", "geometry"),
    *("year", "years", "crashes", "observed", "predicted", "expected", "excess", "weight", "rank"),
    "unranked_reason",
)
_YEARLY = re.compile(r"(.+)@(\d{4})")
# The names of numbers that are labels. u, v and key are osmnx's.
_CODE = re.compile(r"(?i:((^|[_ ])(f?id|objectid|osmid|cd|key)|^[uv]|code|fips|class|type))$|[a-z]I[Dd]$")


def set_aside(name: str) -> str:
    """The name under which a user's column stands in the road table."""
    return f"input_{name}" if name in WORKING or name in RESERVED else name


def attributes_of(road: pd.DataFrame) -> pd.DataFrame:
    """The road table as the user knows it: without our working columns, and with theirs of those names."""
    own = road.drop(columns=list(WORKING), errors="ignore")
    return own.rename(columns={set_aside(name): name for name in WORKING})


def road_columns(road: pd.DataFrame, names: Iterable[str], key: str) -> list[str]:
    """The road table's columns for the names that a study gives under `key`."""
    known = [column for column in road if column not in WORKING and "@" not in column]
    # One of the user's that was set aside answers to its old name too.
    meant = {name: set_aside(name) for name in (*WORKING, *RESERVED) if set_aside(name) in known}
    meant = dict(zip(known, known, strict=True)) | meant
    columns, faults = [], Faults()
    for name in names:
        with faults.held():
            columns.append(meant[require_column(name.strip(), meant, table="the roads", key=key)])
    faults.release()
    return columns


def travel(road: pd.DataFrame) -> np.ndarray:
    """For each row, 1 if one-way traffic on it would run along the axis, and -1 if against it."""
    turned = road["oneway_reversed"].to_numpy(bool) if "oneway_reversed" in road else False
    return np.asarray(road["drawn"].to_numpy() * np.where(turned, -1, 1))


def yearly(columns: Iterable[object]) -> dict[str, dict[int, str]]:
    """The columns like `aadt@2019`, which hold one year of an attribute, by attribute and year."""
    found: dict[str, dict[int, str]] = {}
    for name in columns:
        if match := _YEARLY.fullmatch(str(name)):
            found.setdefault(match[1], {})[int(match[2])] = match[0]
    return found


def by_year(frame: pd.DataFrame, name: str) -> list[str]:
    """An attribute's column, then those of its years."""
    return [name, *yearly(frame.columns).get(name, {}).values()]


def is_quantity(name: str, values: pd.Series, codes: Collection[str]) -> bool:
    """Whether a column may be averaged: it holds numbers that neither `codes` nor its name call labels."""
    attribute = name.partition("@")[0]
    labels = columns_like(attribute, codes) or _CODE.search(attribute)
    return values.dtype.kind in "iuf" and not labels


def carry(
    values: pd.DataFrame, owner: np.ndarray, length: np.ndarray, codes: Collection[str] = ()
) -> pd.DataFrame:
    """Sum up each owner's rows: a number by its length-weighted mean, anything else by the longest value.

    `owner` counts up from 0 without a break. `codes` are numbers that must not be averaged, as are those
    whose names say so, like `osm_id` or `county_code`.
    """
    first = np.flatnonzero(np.diff(owner, prepend=-1))
    carried = {}
    for name, column in values.items():
        if is_quantity(str(name), column, codes):
            carried[name] = _mean(column, first, length)
        else:
            carried[name] = column.iloc[_longest(column, owner, length)].reset_index(drop=True)
    return pd.DataFrame(carried, index=pd.RangeIndex(len(first)))


def _mean(column: pd.Series, first: np.ndarray, length: np.ndarray) -> pd.Series:
    numbers = column.to_numpy(float, na_value=np.nan)
    least, most = np.fmin.reduceat(numbers, first), np.fmax.reduceat(numbers, first)
    if column.dtype.kind != "f" and (least == most).all() and column.notna().all():
        return column.iloc[first].reset_index(drop=True)
    weight = length * np.isfinite(numbers)
    total, known = np.add.reduceat(np.nan_to_num(numbers) * weight, first), np.add.reduceat(weight, first)
    # A value that holds throughout stays exact: two lanes must not become 1.9999999.
    return pd.Series(np.where(least == most, least, total / np.where(known > 0, known, np.nan)))


def _longest(column: pd.Series, owner: np.ndarray, length: np.ndarray) -> np.ndarray:
    """For each owner, a row with the value that covers most of it. A tie goes to the first value in order."""
    try:
        code = pd.factorize(column, sort=True)[0] + 1
    except TypeError:  # lists, or text mixed with numbers
        code = pd.factorize(column.astype(str).where(column.notna()), sort=True)[0] + 1
    _, row, pair = np.unique(owner * (code.max() + 1) + code, return_index=True, return_inverse=True)
    covered = np.bincount(pair, length * (code > 0)).round(2)
    best = row[np.lexsort((code[row] == 0, -covered, owner[row]))]
    return np.asarray(best[np.diff(owner[best], prepend=-1) != 0])
