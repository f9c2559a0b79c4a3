"""Peak searching: the shortest windows whose estimate is precise enough."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import PositiveFloat, model_validator

from netscreen.analyses.along_the_road import (
    SHOWN,
    TITLE,
    WINDOW_COLUMNS,
    WINDOW_TOTALS,
    Search,
    rate_of,
    require_positive,
    saying_which,
    search_in,
)
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display import words
from netscreen.display.results import AnalysisResult, InAppendix, MapLayer, ResultTable, TopRows
from netscreen.errors import InputError
from netscreen.helper import in_helper
from netscreen.schema.columns import Column
from netscreen.schema.frames import best_first, floats, without_shapes
from netscreen.schema.site_columns import EXPECTED_SD
from netscreen.screening.windows import Road
from netscreen.section import Section, on_or_off
from netscreen.threads import meanwhile

HOME = "screening"
_COLUMNS = (*WINDOW_COLUMNS, EXPECTED_SD, Column("cv", "CV", "The coefficient of variation of the estimate."))


class Peaks(Section):
    """Peak searching."""

    min_length_m: PositiveFloat = 160
    max_length_m: PositiveFloat = 1600
    max_cv: PositiveFloat = 0.5

    @model_validator(mode="after")
    def _grows(self) -> Self:
        if not 1 <= self.max_length_m / self.min_length_m <= 100:
            raise ValueError("max_length_m must be from 1 to 100 times min_length_m")
        return self


class Settings(Section):
    peaks: Annotated[Peaks | None, on_or_off] = Peaks()


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Find the peaks."""
    with begin(network, settings) as result:
        return result()


@contextmanager
def begin(network: ScreenedNetwork, settings: Settings) -> Iterator[Callable[[], AnalysisResult]]:
    """Start `run` beside the other analyses, and yield the function that waits for it."""
    if settings.peaks is None or (search := search_in(network.screening)) is None:
        yield partial(AnalysisResult, TITLE)
        return
    sites = without_shapes(search.sites)
    work = partial(peak_search, sites, search.crashes, by=search.by, **settings.peaks.model_dump())
    with meanwhile(partial(in_helper, work)) as found:
        yield lambda: _result(found(), search)


def _result(rows: pd.DataFrame, search: Search) -> AnalysisResult:
    rows = rows if search.tells_apart else rows.iloc[:0]  # every window would pass, whatever its crashes
    about = "the shortest windows whose estimate is precise enough"
    caption = f"{words.first_of(min(len(rows), 10), len(rows), 'peak')}: {about}.{search.remark}"
    return AnalysisResult(
        TITLE,
        tables=[ResultTable("peaks", rows, saying_which(_COLUMNS, search.about), about)],
        blocks=[InAppendix("Peaks", [TopRows("peaks", SHOWN, caption)])] if len(rows) else (),
        layers=[MapLayer("peaks", search.titled("Peaks"), ("rank", *SHOWN))],
    )


def peak_search(
    sites: pd.DataFrame,
    crashes: pd.DataFrame | None = None,
    *,
    min_length_m: float = 160,
    max_length_m: float = 1600,
    max_cv: float = 0.5,
    by: Literal["excess", "expected"] = "excess",
) -> pd.DataFrame:
    """Find the shortest windows whose empirical Bayes estimate is precise enough.

    Parameters
    ----------
    sites : DataFrame
        The result of `screen`, or a run's sites.
    crashes : DataFrame, optional
        The assigned crashes that the sites count, with `position_m`. Without them, each segment's count is
        spread evenly along it.
    min_length_m : float
        The first window's length in metres, and the step by which it grows.
    max_length_m : float
        The longest window.
    max_cv : float
        The most that an estimate's standard deviation may be, as a share of its value.
    by : {"excess", "expected"}
        The estimate that is tested and compared.

    Returns
    -------
    DataFrame
        The peaks, worst first, with their place, totals and `cv`.

    Notes
    -----
    At each length the worst windows are taken first, and none may overlap one that is already taken. This is
    the peak searching of the Highway Safety Manual's chapter 4.

    Examples
    --------
    >>> import pandas as pd
    >>> starts = pd.Series(range(0, 5000, 500))
    >>> sites = pd.DataFrame({"site_id": starts, "route": "A1", "from_m": starts, "to_m": starts + 500})
    >>> sites["length_km"] = 0.5
    >>> years = sites.assign(year=2024, years=1, crashes=[1, 0, 2, 1, 14, 12, 1, 0, 2, 1])
    >>> spf = ns.define_spf({"Intercept": 1.9}, exposure="km_years", alpha=1)
    >>> screened = ns.screen(sites, years, spf)
    >>> ns.peak_search(screened, min_length_m=500, max_length_m=1000)["from_m"].tolist()
    [2000.0, 2500.0]
    """
    require_positive(min_length_m=min_length_m, max_length_m=max_length_m, max_cv=max_cv)
    if by not in ("excess", "expected"):
        raise InputError(
            "Peaks are searched by 'excess' or 'expected': a bare count has no precision to test."
        )
    if not 1 <= (sizes := round(max_length_m / min_length_m, 6)) <= 100:
        raise InputError("For peak searching, max_length_m must be from 1 to 100 times min_length_m.")
    rate, totals = rate_of(by), [column.name for column in WINDOW_TOTALS]
    road = Road(sites, crashes)
    taken = _Taken()
    found = []
    for length in min_length_m * np.arange(1, int(sizes) + 1):
        low, high = road.slide(length, min_length_m / 2)
        # The s.d. of an excess is at least the excess over the root of the count, so few crashes cannot pass.
        # A pooled estimate might, on its neighbours' word, but a peak should have crashes of its own.
        hopeful = road.total("observed", low, high) * max_cv**2 >= (1 - 1e-9 if by == "excess" else 0)
        windows = road.estimate(low[hopeful], high[hopeful], road.estimator(length))
        windows["cv"] = windows["expected_sd"] / windows[by].where(windows[by] > 0)
        passed = best_first(windows[windows["cv"] <= max_cv], rate)
        found.append(passed[taken.claim(floats(passed, "low"), floats(passed, "high"))])
    peaks = pd.concat(found).sort_values("low")
    return best_first(road.located(peaks, [*totals, "expected_sd", "cv"]), rate)


class _Taken:
    """The parts of the axis that peaks already cover."""

    def __init__(self) -> None:
        self._lows, self._highs = np.array([-np.inf]), np.array([-np.inf])

    def claim(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """Take each window in turn unless it overlaps a taken one, and tell which were taken."""
        low, high = low + 1e-4, high - 1e-4  # windows may touch
        free = np.flatnonzero(self._highs[np.searchsorted(self._lows, high) - 1] < low)
        edges = np.unique(np.r_[low[free], high[free]])
        covered, claimed = np.zeros(len(edges), dtype=bool), np.zeros(len(low), dtype=bool)
        for row, first, last in zip(free, *np.searchsorted(edges, [low[free], high[free]]), strict=True):
            if not covered[first:last].any():
                covered[first:last] = claimed[row] = True
        self._lows, self._highs = (
            np.sort(np.r_[self._lows, low[claimed]]),
            np.sort(np.r_[self._highs, high[claimed]]),
        )
        return claimed
