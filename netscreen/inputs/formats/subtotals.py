"""Rows that add up other rows, found by their sums and so in any language.

Small counts often add up by chance, as 1 + 2 = 3 does. So each match is weighed in bits: a sum that could
have been any of 2^b values gives b. A row is a subtotal if its bits far outweigh the tries that were made.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.inputs.formats.grids import Sheet
from netscreen.inputs.values.cells import filled, listed
from netscreen.inputs.values.numerals import Numerals

_BITS_WITH_GAPS = 8  # for a row that lacks cells that records have, or that opens or ends the table
_BITS_ALONE = 12  # for a row that looks like any other
_LARGEST = 300  # of each column's values, so many are tried as sums of rows that they do not border on
_MOST_GROUPS = 60  # a column with more values does not sort rows into groups


@dataclass(frozen=True)
class _Rows:
    """A table as the search needs it."""

    steps: np.ndarray  # its columns of amounts, each counted in its last decimal place. NaN where empty
    rounded: np.ndarray  # which of those have decimals, so that their sum may differ in the last place
    gaps: np.ndarray  # where a row lacks what most rows have
    groups: np.ndarray  # the columns with few values, numbered

    def take(self, rows: np.ndarray | slice) -> "_Rows":
        return _Rows(self.steps[rows], self.rounded, self.gaps[rows], self.groups[rows])

    def slack(self, terms: np.ndarray | int) -> np.ndarray:
        """By how many steps a sum of rounded terms may miss: four standard deviations."""
        return np.asarray(self.rounded * np.floor(np.minimum(1.16 * np.sqrt(terms + 1), (terms + 1) / 2)))

    def weigh(self, row: int, members: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        """Return in which columns a row is the sum of others, and the bits that each such column gives."""
        terms, value = np.nan_to_num(self.steps[members]).astype(np.int64), self.steps[row]
        count = np.count_nonzero(terms, axis=0)
        slack = self.slack(count)
        equal = np.abs(terms.sum(axis=0) - value) <= slack
        grain = np.maximum(np.gcd.reduce(terms, axis=0), 2 * slack + 1)  # AADTs may all be whole hundreds
        telling = equal & (count > 1) & (value > terms.max(axis=0, initial=0))
        bits = np.log2(np.where(telling, np.maximum(value / grain, 1), 1))
        # Kilometres beside miles, or a count given twice, is one piece of evidence.
        shares = terms[:, telling] / value[telling]
        alike = np.abs(shares[:50, :, None] - shares[:50, None]).sum(axis=0) <= 0.02 * shares[:50].sum(axis=0)
        bits[telling] *= ~np.triu(alike, 1).any(axis=0)
        return equal, bits


def without_subtotals(sheet: Sheet, decimal: str | None, *, placed: bool) -> Sheet:
    """Leave out the rows that are sums of others.

    Where records are `placed` on the roads, a row with a place is a record even if it is a sum, as a count of
    both directions is. So there only rows that are half empty are tried.
    """
    if len(sheet.frame) < 3 or (placed and not _half_empty(sheet.frame.notna().to_numpy()).any()):
        return sheet
    rows = _rows_of(sheet.frame, decimal or ("," if sheet.separator == ";" else "."), decimal is None)
    if placed:
        rows = replace(rows, gaps=rows.gaps & _half_empty(sheet.frame.notna().to_numpy())[:, None])
    kept = np.arange(len(sheet.frame))
    while rows.steps.shape[1] and (found := _subtotals(rows.take(kept), placed)):
        kept = np.delete(kept, found)  # and again, for the totals of those
    if len(kept) == len(sheet.frame):
        return sheet
    dropped = np.setdiff1d(np.arange(len(sheet.frame)), kept)
    named = [f"row {sheet.row_numbers[row]}{_label(sheet.frame.iloc[row])}" for row in dropped[:5]]
    others = [str(number) for number in sheet.row_numbers[dropped[5:]]]
    more = f" and the rows {listed(others, 40)}" if others else ""
    notes.warn(
        f"{sheet.name}: skipped {listed(named)}{more}, which add up other rows. If any is a record, set "
        "keep_sums = true (--keep-sums in netscreen fit), and leave out the real totals yourself.",
        code="subtotal_rows",
    )
    return replace(
        sheet, frame=sheet.frame.iloc[kept].reset_index(drop=True), row_numbers=sheet.row_numbers[kept]
    )


def _half_empty(held: np.ndarray) -> np.ndarray:
    usual = held[:, held.mean(axis=0) > 0.5]
    return np.asarray((~usual).sum(axis=1) >= max(usual.shape[1] / 2, 2))


def _label(row: pd.Series) -> str:
    words = [cell for cell in row if isinstance(cell, str) and any(map(str.isalpha, cell))]
    return f" ('{words[0].strip()[:30]}')" if words else ""


def _rows_of(frame: pd.DataFrame, mark: str, ask_column: bool) -> _Rows:
    steps, rounded, gaps, groups = [], [], [], []
    for _, cells in frame.items():
        codes, distinct = pd.factorize(cells)
        held = np.r_[filled(pd.Series(distinct)).notna(), False][codes]
        values = _numbers(cells, mark, ask_column)
        if np.isfinite(values).sum() > held.sum() / 2:
            held = np.isfinite(values)
            if np.nanmin(values) >= 0 and 0 < np.nansum(values) < 1e12:
                exact = (n for n in range(5) if np.allclose(values[held], values[held].round(n), 1e-12, 1e-9))
                decimals = next(exact, 5)
                steps.append((values * 10**decimals).round())
                rounded.append(decimals > 0)
        gaps.append(~held & (held.mean() >= 0.5))
        if 1 < len(distinct) <= min(_MOST_GROUPS, len(frame) * 0.75):
            groups.append(codes)
    return _Rows(_matrix(steps, frame), np.array(rounded, bool), _matrix(gaps, frame), _matrix(groups, frame))


def _matrix(columns: list[np.ndarray], frame: pd.DataFrame) -> np.ndarray:
    return np.column_stack(columns) if columns else np.zeros((len(frame), 0))


def _numbers(cells: pd.Series, mark: str, ask_column: bool) -> np.ndarray:
    if cells.dtype.kind in "iuf":
        return np.asarray(cells.to_numpy(float, na_value=np.nan))
    if cells.dtype.kind != "O":
        return np.full(len(cells), np.nan)
    numerals = Numerals(cells)
    return np.asarray(numerals.read((numerals.mark if ask_column else None) or mark))


def _subtotals(rows: _Rows, placed: bool) -> list[int]:
    """Look for sums below their rows, and then above them, as a pivot table has them."""
    last, upside_down = len(rows.steps) - 1, rows.take(slice(None, None, -1))
    found = _closing_blocks(rows) or [last - row for row in _closing_blocks(upside_down)]
    if found or placed:
        return found
    return sorted({*_of_groups(rows), *_of_runs(rows), *(last - row for row in _of_runs(upside_down))})


def _closing_blocks(rows: _Rows) -> list[int]:
    """Find rows with the same gaps, most of which add up the records since the last such row.

    They vouch for each other, so that the subtotal of a single record, or of zeros, is found too.
    """
    found: list[int] = []
    gapped = np.flatnonzero(rows.gaps.any(axis=1))
    patterns, counts = np.unique(rows.gaps[gapped], axis=0, return_counts=True)
    sums = np.vstack([np.zeros(rows.steps.shape[1]), np.nancumsum(rows.steps, axis=0)])
    for pattern in patterns[np.argsort(-counts)[:100]]:
        borders = gapped[rows.gaps[gapped][:, pattern].all(axis=1)]
        starts = np.r_[0, borders[:-1] + 1]
        alike = (rows.gaps[borders] == pattern).all(axis=1) & (starts < borders)
        starts, ends = starts[alike], borders[alike]
        totals, values = sums[ends] - sums[starts], rows.steps[ends]
        equal = np.abs(totals - values) <= rows.slack((ends - starts)[:, None])
        tried = (totals > 0) & (ends - starts > 1)[:, None]
        summed = (equal & tried).sum(axis=0) > tried.sum(axis=0) / 2
        closing = np.flatnonzero(equal[:, summed].sum(axis=1) > summed.sum() / 2)
        bits = 0.0
        for start, end in zip(starts[closing[:50]], ends[closing[:50]], strict=True):
            own = rows.weigh(end, slice(start, end))[1][summed].sum()
            bits += own + np.log2(end - start) * (own > 0)  # a record seldom matches so many others
        if bits >= _BITS_WITH_GAPS + np.log2(max(len(ends), 1)):
            found += ends[closing].tolist()
    return found


def _of_groups(rows: _Rows) -> Iterator[int]:
    """Find the sum of all other rows, or of those that share a value, wherever it stands."""
    values = np.nan_to_num(rows.steps)
    large = np.unique(np.argsort(-values, axis=0)[:_MOST_GROUPS])
    sets = sum(len(np.unique(column)) for column in rows.groups.T)
    for column in (np.zeros(len(values), int), *rows.groups.T):
        totals = pd.DataFrame(values).groupby(column).sum()
        sizes = pd.Series(column).value_counts()
        for group, total in zip(totals.index, totals.to_numpy(), strict=True):
            others = total - values[large] * (column[large] == group)[:, None]
            equal = (np.abs(others - values[large]) <= rows.slack(sizes[group])) & (others > 1)
            for row in large[_at_most_bits(values[large], equal) > _BITS_WITH_GAPS / 2]:
                members = (column == group) & (np.arange(len(values)) != row)
                if _beyond_chance(rows, row, members, 1 if column[row] == group else sets):
                    yield row


def _of_runs(rows: _Rows) -> Iterator[int]:
    """Find rows that add up some number of the rows just above them, in two columns or more."""
    values = np.nan_to_num(rows.steps)
    sums = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    for own, running in zip(values.T, sums.T, strict=True):
        ends = np.argsort(-own)[:_LARGEST]
        after = np.searchsorted(running, running[ends] - own[ends])
        for starts in (after, np.maximum(after - 1, 0)):  # a rounded sum may fall to either side
            lengths = np.maximum(ends - starts, 0)
            equal = np.abs(sums[ends] - sums[starts] - values[ends]) <= rows.slack(lengths[:, None])
            likely = ((equal & (values[ends] > 1)).sum(axis=1) > 1) & (lengths > 1)
            likely &= _at_most_bits(values[ends], equal) > _BITS_WITH_GAPS
            for start, end in zip(starts[likely], ends[likely], strict=True):
                if _beyond_chance(rows, end, slice(start, end), tries=2 * (end - start)):
                    yield end


def _at_most_bits(values: np.ndarray, equal: np.ndarray) -> np.ndarray:
    """A quick bound on each row's evidence, which spares most rows the weighing."""
    return np.asarray(np.log2(np.where(equal, np.maximum(values, 1), 1)).sum(axis=1))


def _beyond_chance(rows: _Rows, row: int, members: np.ndarray | slice, tries: float) -> bool:
    """Weigh a row's sums against the sets of members, the columns and the rows as large that were tried."""
    bits = rows.weigh(row, members)[1]
    summed = bits > 0
    if bits.sum() < _BITS_WITH_GAPS / 2:
        return False
    large = (rows.steps[:, summed] >= rows.steps[row, summed] / 2).all(axis=1)
    rivals = (large & rows.gaps[:, rows.gaps[row]].all(axis=1)).sum()
    terms = np.nan_to_num(rows.steps[members][:, summed])
    # That no term comes near the sum is itself rare, the more so the more terms there are.
    evidence = bits.sum() + np.log2(rows.steps[row, summed] / terms.max(axis=0)).max()
    choices = np.log2(math.comb(np.count_nonzero(rows.steps[row] > 0), summed.sum()))
    outermost = row in (0, len(rows.steps) - 1) and len(terms) == len(rows.steps) - 1
    needed = _BITS_WITH_GAPS if outermost or rows.gaps[row].any() else _BITS_ALONE
    return bool(evidence >= needed + np.log2(tries * rivals) + choices)
