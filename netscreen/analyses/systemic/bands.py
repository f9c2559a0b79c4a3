"""Sorting sites into a few bands of each attribute."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.captions import Caption
from netscreen.display.charts.chart import ticks
from netscreen.schema.context import holds_codes

UNKNOWN = -1
_FEWEST_CRASHES = 5.0  # that a band's length and traffic must predict, or its share would be all chance
_MOST_NAMED_VALUES = 12
_MANY_CRASHES = 150
# The shares of the length below each cut. Risk often lies in the extremes, so the outer bands are narrow.
_CUTS_FOR_FEW, _CUTS_FOR_MANY = (0.25, 0.75), (0.1, 0.3, 0.7, 0.9)
_ROUND_NUMBERS = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8])


@dataclass(frozen=True, repr=False, eq=False)
class Factor:
    """An attribute in bands. `band` has each site's position in `names`, or `UNKNOWN`."""

    name: str
    label: str
    values: pd.Series
    band: np.ndarray
    names: list[str]
    ordered: bool = False
    is_test: bool = False  # a yes-or-no test, whose own text says what "yes" means

    def phrase(self, band: int) -> str:
        """A band as it reads inside a sentence: 'radius under 200 m'."""
        if self.is_test:
            return self.label if self.names[band] == "yes" else f"not ({self.label})"
        is_range = self.ordered and self.values[self.band == band].nunique() > 1
        return f"{self.label}{' ' if is_range else ' = '}{self.names[band]}"


@dataclass(frozen=True, repr=False, eq=False)
class Weights:
    """Each site's length, and the crashes that its length and traffic predict."""

    extent: np.ndarray
    typical: np.ndarray


def in_bands(
    name: str,
    values: pd.Series,
    caption: Caption,
    weights: Weights,
    cuts: Sequence[float] | None,
    *,
    is_test: bool,
) -> Factor:
    """Band an attribute. Its crashes play no part, so the bands cannot be fitted to chance."""
    label = name if caption.label == name else caption.phrase
    values = values.reset_index(drop=True)
    known = values.dropna()
    if cuts is None and known.isin([0, 1]).all():
        band = values.astype("Float64").fillna(UNKNOWN).to_numpy(int)
        return Factor(name, label, values, band, ["no", "yes"], is_test=is_test)
    if cuts is None and (not pd.api.types.is_numeric_dtype(values) or holds_codes(name)):
        return Factor(name, label, values, *_by_value(values, weights))
    numbers = (values.to_numpy(float, na_value=np.nan) * caption.factor).round(6)
    edges = _round_cuts(numbers, weights) if cuts is None else (np.unique(cuts) * caption.factor).round(6)
    band = np.where(np.isnan(numbers), UNKNOWN, np.searchsorted(edges, numbers, side="right"))
    names = _range_names(numbers, band, edges, caption.unit)
    used = np.unique(band[band != UNKNOWN])  # the user's cuts may leave a band empty
    band = np.where(band == UNKNOWN, UNKNOWN, np.searchsorted(used, band))
    return Factor(name, label, values, band, [names[each] for each in used], ordered=True)


def can_be_judged(factor: Factor, weights: Weights) -> bool:
    """Whether at least two bands are large enough to compare."""
    known = factor.band != UNKNOWN
    return bool((np.bincount(factor.band[known], weights.typical[known]) >= _FEWEST_CRASHES).sum() >= 2)


def _by_value(values: pd.Series, weights: Weights) -> tuple[np.ndarray, list[str]]:
    """A band for each common value, and one for the rest."""
    text = values.convert_dtypes().astype("string").str.strip().replace("", pd.NA)
    sizes = pd.Series(weights.typical).groupby(text).sum()
    names = sorted(sizes[sizes >= _FEWEST_CRASHES].nlargest(_MOST_NAMED_VALUES).index)
    band = pd.Index(names).get_indexer(text)
    rest = sizes.drop(names)
    if len(rest):
        band[(band == UNKNOWN) & text.notna().to_numpy()] = len(names)
        names.append(" or ".join(rest.index) if len(rest) <= 3 else "other values")
    return band, names


def _round_cuts(numbers: np.ndarray, weights: Weights) -> np.ndarray:
    """Round numbers near fixed shares of the length, without those that would leave a band too small."""
    known = np.isfinite(numbers)
    values, which = np.unique(numbers[known], return_inverse=True)
    if len(values) < 2:
        return np.zeros(0)
    typical, length = (np.bincount(which, each[known]) for each in (weights.typical, weights.extent))
    shares = _CUTS_FOR_MANY if typical.sum() >= _MANY_CRASHES else _CUTS_FOR_FEW
    wanted = _possible_cuts(values, length / length.sum())
    if len(wanted) > len(shares):
        below = np.append(0, np.cumsum(length))[np.searchsorted(values, wanted)] / length.sum()
        wanted = np.unique(wanted[np.abs(below[:, None] - np.array(shares)).argmin(axis=0)])
    cuts: list[float] = []
    for cut in wanted:
        behind = typical[(values < cut) & (values >= (cuts[-1] if cuts else -np.inf))].sum()
        if min(behind, typical[values >= cut].sum()) >= _FEWEST_CRASHES:
            cuts.append(float(cut))
    return np.array(cuts)


def _possible_cuts(values: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The numbers at which an engineer would cut some sorted values that hold these shares of the length."""
    if len(values) <= len(_CUTS_FOR_MANY) + 1:
        return values[1:]
    # Speed limits and widths take a few usual values. The others are means over a site that has two.
    usual = (shares >= 0.01) & (values == np.where(values > 20, values.round(), values.round(2)))
    if usual.sum() >= 3 and shares[usual].sum() >= 0.5:
        return np.asarray(values[usual & (values > values[0])])
    low, high = values[np.searchsorted(np.cumsum(shares), [0.01, 0.99]).clip(0, len(values) - 1)]
    low, high = (low, high) if low < high else (values[0], values[-1])
    if low >= 0 and high > 8 * low:
        cuts = np.outer(10.0 ** (np.floor(np.log10(high)) + np.arange(-2, 1)), _ROUND_NUMBERS).ravel()
    else:
        cuts = ticks(low, high, 20)
    return np.asarray(cuts[(cuts > values[0]) & (cuts <= values[-1])].round(6))


def _range_names(numbers: np.ndarray, band: np.ndarray, edges: np.ndarray, unit: str) -> list[str]:
    """'under 200 m', '200 to under 400 m', '400 m or more'; or the one value that a band holds."""
    spelled = [words.number(edge, digits=6, trim=True) for edge in edges]
    unit = unit if unit in ("", "%", "°") else f" {unit}"
    if not spelled:
        return ["any"]
    names = [
        f"under {spelled[0]}{unit}",
        *(f"{low} to under {high}{unit}" for low, high in pairwise(spelled)),
        f"{spelled[-1]}{unit} or more",
    ]
    for number in range(len(names)):
        if len(held := numbers[band == number]) and held.min() == held.max():
            names[number] = words.number(held[0], trim=True) + unit
    return names
