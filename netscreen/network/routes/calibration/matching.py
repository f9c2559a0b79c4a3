"""Match the runs of one route's mileposts to the parts of its line, by their lengths alone.

A run is a range of mileposts that a road log covers without a break. US 12 in Washington, in miles:

    parts   |--21.0--| |--25.3--|  gap  |------136.2------|  gap  |------142.0------|
    runs    0---------------46.32  skip  66.31------202.48  skip  288.86------430.92

Both rows are cut into blocks that begin and end together, here three. Inside a block, a gap between parts
may be road that is not drawn, and a break between runs may be road that the log leaves out. Either is
counted if the two rows then agree in length. Everything here is in metres.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from math import inf, log1p
from typing import NamedTuple

import numpy as np

from netscreen.network.routes.calibration.misfits import allowed_m

_STRETCH_M, _STRETCH_SHARE = 200.0, 0.05  # a greater difference is missing road, not rough drawing
_WINDING = 1.5  # the road through a gap may be this much longer than the straight line
_MOST_CUTS = 10  # only the widest gaps and breaks are tried as the limits of blocks
# Costs are log(1 + (difference / noise)²), plus these.
_WORST_FIT, _BLOCK_BONUS, _UNMATCHED, _ALL_COUNTED, _SOME_COUNTED = 8.0, 2.0, 4.0, 0.5, 2.0


class Tie(NamedTuple):
    """From `start` to `end` along a part, the mileposts rise evenly from `low` to `high`."""

    part: int
    start: float
    end: float
    low: float
    high: float


@dataclass(frozen=True)
class Match:
    """`doubt_m` is the most by which a block's line and mileposts differ, if beyond rough drawing."""

    ties: list[Tie]
    cost: float
    doubt_m: float


@dataclass(frozen=True)
class _Block:
    """`gaps` come before each part and `holes` before each run. They are 0 where they are not counted."""

    first_part: int
    lengths: np.ndarray
    gaps: np.ndarray
    runs: np.ndarray
    holes: np.ndarray
    cost: float


def noise_m(length: float) -> float:
    """By how much a well-drawn line and its mileposts may differ."""
    return 30.0 + 0.003 * length


def is_hopeless(difference: float, length: float) -> bool:
    """Whether mileposts differ from their line by too much to be the same road."""
    return difference > max(800.0, 0.25 * length)


def match_runs(lengths: np.ndarray, gaps: np.ndarray, runs: np.ndarray) -> Match:
    """Tie sorted `runs` (rows of low and high) to parts in order. `gaps` lie before each part."""
    # The first break is from milepost 0, where the line may begin although the log does not.
    breaks = np.maximum(runs[:, 0] - np.append(0, runs[:-1, 1]), 0)
    part_cuts, run_cuts = _cuts(gaps), _cuts(breaks)
    best: dict[tuple[int, int], tuple[float, list[_Block]]] = {(0, 0): (0.0, [])}
    for part, run in product(part_cuts, run_cuts):
        for (first_part, first_run), (cost, blocks) in list(best.items()):
            parts, covered = slice(first_part, part), slice(first_run, run)
            if first_part < part and first_run < run:
                holes = breaks[covered].copy()
                holes[0] *= first_run == 0 and first_part == 0
                block = _fit(first_part, lengths[parts], gaps[parts], runs[covered], holes)
                option = (cost + block.cost - _BLOCK_BONUS, [*blocks, block])
            elif first_part <= part and first_run <= run:  # parts without a run, or runs without a part
                option = (cost + _UNMATCHED, blocks)
            else:
                continue
            if option[0] < best.get((part, run), (inf,))[0]:
                best[part, run] = option
    cost, blocks = best[len(lengths), len(runs)]
    ties = [tie for block in blocks for tie in _lay(block)]
    return Match(ties, cost, max(map(_doubt, blocks), default=0.0))


def _cuts(widths: np.ndarray) -> list[int]:
    """The positions before which a block may begin, and the end."""
    widest = np.argsort(-widths[1:], kind="stable")[:_MOST_CUTS] + 1
    return [0, *sorted(widest.tolist()), len(widths)]


def _fit(
    first_part: int, lengths: np.ndarray, gaps: np.ndarray, runs: np.ndarray, holes: np.ndarray
) -> _Block:
    """Count the gaps or the holes that best explain the difference between the line and its mileposts."""
    gaps = np.append(0.0, gaps[1:])
    surplus = float(lengths.sum() - (runs[:, 1] - runs[:, 0]).sum())
    noise = noise_m(float(lengths.sum()))
    widths, give = (holes, 1.0) if surplus > 0 else (gaps, _WINDING)
    least, counted = log1p((surplus / noise) ** 2), np.zeros(len(widths))
    for chosen, penalty in _choices(widths):
        total = widths[chosen].sum()
        explained = min(max(abs(surplus), total), total * give)
        cost = log1p(((abs(surplus) - explained) / noise) ** 2) + penalty + 4 * (explained / total - 1)
        if cost < least:
            least, counted = cost, np.where(chosen, widths * explained / total, 0)
    gaps, holes = (0 * gaps, counted) if surplus > 0 else (counted, 0 * holes)
    return _Block(first_part, lengths, gaps, runs, holes, min(least, _WORST_FIT))


def _choices(widths: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """The sets of gaps or holes worth counting: all, the narrowest few, one, or all but one."""
    real = widths > 0
    if real.any():
        yield real, _ALL_COUNTED
    if real.sum() > 1:
        for index in np.argsort(-widths)[: min(real.sum(), _MOST_CUTS)]:
            alone = np.arange(len(widths)) == index
            for chosen in (real & (widths <= widths[index]), alone, real & ~alone):
                yield chosen, _SOME_COUNTED


def _totals(block: _Block) -> tuple[float, float]:
    """The length of a block's line and that of its mileposts."""
    posted = (block.runs[:, 1] - block.runs[:, 0]).sum() + block.holes.sum()
    return float(block.lengths.sum() + block.gaps.sum()), float(posted)


def _doubt(block: _Block) -> float:
    drawn, posted = _totals(block)
    difference = abs(drawn - posted)
    return difference if difference > allowed_m(drawn) else 0.0


def _lay(block: _Block) -> list[Tie]:
    """Lay a block's mileposts along its parts, like one tape along another."""
    drawn, posted = _totals(block)
    low, high = block.runs[:, 0] - block.holes, block.runs[:, 1].copy()
    difference = abs(drawn - posted)
    if difference <= max(_STRETCH_M, _STRETCH_SHARE * drawn):
        scale = posted / drawn
    elif block.first_part == 0 and low[0] >= 0 and high[-1] < drawn:
        # A log of only some of the line: the mileposts can be the distance from its start.
        low, high, scale = np.zeros(1), np.array([drawn]), 1.0
    elif not is_hopeless(difference, drawn):
        scale = 1.0
    else:
        return []
    part_ends = np.cumsum(block.gaps + block.lengths) * scale
    part_starts = part_ends - block.lengths * scale
    run_ends = np.cumsum(high - low)
    run_starts = run_ends - (high - low)
    starts = np.maximum.outer(part_starts, run_starts)
    ends = np.minimum.outer(part_ends, run_ends)
    ties = []
    for part, run in np.argwhere(ends - starts > 1e-6).tolist():
        limits = np.array([starts[part, run], ends[part, run]])
        along, mileposts = (limits - part_starts[part]) / scale, limits - run_starts[run] + low[run]
        ties.append(Tie(block.first_part + part, *along.tolist(), *mileposts.tolist()))
    return ties
