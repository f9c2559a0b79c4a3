"""Both coordinates in one cell, as open-data portals export them."""

import re

import numpy as np
import pandas as pd

from netscreen.inputs.values.cells import filled
from netscreen.inputs.values.numerals import read_degrees

_NUMBER = r"[-+]?[0-9]+(?:\.[0-9]+)?"
_COMMA_NUMBER = r"[-+]?[0-9]+,[0-9]+"
_ANGLE = r"[0-9][0-9.,°º'′’\"″” ]*"
_SPELLINGS = (
    rf"^[(\[]? ?({_NUMBER})°? ?[,;/| ] ?({_NUMBER})°? ?[)\]]?$",  # 45.2, -122.9
    r"\( ?([-+]?[0-9]+\.[0-9]+)°?, ?([-+]?[0-9]+\.[0-9]+)°? ?\)$",  # the same after an address
    rf"^[(\[]? ?({_COMMA_NUMBER})°? ?[,;/| ] ?({_COMMA_NUMBER})°? ?[)\]]?$",  # 45,2; -122,9
)
_NAMED = r"(?i)\b(?:{})[\"']? ?[:=] ?[\"']?(" + _NUMBER + ")"  # {"latitude": "45.2", "longitude": ...}
_WITH_SIDES = (
    rf"^\(?({_ANGLE}[NSEW])[,;/ ]+({_ANGLE}[NSEW])\)?$",  # 45°12'43"N 122°59'17"W
    rf"^\(?([NSEW] ?{_ANGLE}?)[,;/ ]+([NSEW] ?{_ANGLE})\)?$",
)


def is_wkt(cell: str) -> bool:
    """Tell whether a cell holds a shape as well-known text."""
    return bool(re.match(r"(?i)\s*(srid=\d+;)?(multi)?(point|linestring|polygon) ?[zm]* ?(\(|empty)", cell))


def read_pairs(column: pd.Series) -> np.ndarray:
    """Return the two numbers of each cell as written, or NaN. A cell that names its axes gives y first."""
    text = filled(column).fillna("").astype(object).reset_index(drop=True).str.replace("−", "-")
    pairs = np.full((len(text), 2), np.nan)
    for read in (_plain_pairs, _named_pairs, _angle_pairs):
        unread = text[np.isnan(pairs).any(axis=1) & text.ne("")]
        if len(unread):
            pairs[unread.index] = read(unread)
    pairs[np.isnan(pairs).any(axis=1)] = np.nan
    return pairs


def _plain_pairs(text: pd.Series) -> np.ndarray:
    # With a decimal comma, 45,2 is one number and no pair.
    text = text.mask(text.str.fullmatch(_COMMA_NUMBER) & ~text.str.fullmatch("[0-9]{5,7},[0-9]{5,7}"), "")
    found = pd.DataFrame(np.nan, text.index, [0, 1])
    for spelling in _SPELLINGS:
        parts = text[found[0].isna()].str.extract(spelling).dropna()
        for axis in found:
            found.loc[parts.index, axis] = parts[axis].str.replace(",", ".").astype(float)
    return np.asarray(found, float)


def _named_pairs(text: pd.Series) -> np.ndarray:
    axes = ("lat|latitude|y", "lon|lng|long|longitude|x")
    return np.column_stack([text.str.extract(_NAMED.format(axis))[0].astype(float) for axis in axes])


def _angle_pairs(text: pd.Series) -> np.ndarray:
    after, before = (text.str.upper().str.extract(spelling).astype(object) for spelling in _WITH_SIDES)
    parts = after.where(after.notna(), before)
    pairs = np.column_stack([read_degrees(parts[axis]) for axis in parts])
    east_first = parts[0].fillna("").astype(str).str.contains("[EW]").to_numpy(bool)
    return np.where(east_first[:, None], pairs[:, ::-1], pairs)
