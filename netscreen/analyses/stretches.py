"""The worst stretches of road, by a window that slides along adjoining segments."""

from typing import Annotated, Self

import numpy as np
import pandas as pd
from pydantic import PositiveFloat, model_validator

from netscreen.analyses.along_the_road import (
    NONE_STANDS_OUT,
    SHOWN,
    TITLE,
    WINDOW_COLUMNS,
    WINDOW_TOTALS,
    By,
    rate_of,
    require_positive,
    saying_which,
    search_in,
)
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display import words
from netscreen.display.results import AnalysisResult, MapLayer, ResultTable, TopRows
from netscreen.errors import InputError
from netscreen.schema.columns import Column, Divisor
from netscreen.schema.frames import (
    best_first,
    floats,
    settled,
)
from netscreen.screening.options import Share
from netscreen.screening.windows import Road
from netscreen.section import Section, on_or_off

HOME = "screening"
_COLUMNS = (
    *WINDOW_COLUMNS,
    Column("peak_from_m", "Peak from", "Where the stretch's worst window starts.", "m"),
    Column("peak_to_m", "Peak to", "Where the stretch's worst window ends.", "m"),
    Column("peak", "Worst window", "The measure in the stretch's worst window.", divisor=Divisor.KM_YEAR),
)


class Windows(Section):
    """The sliding window."""

    length_m: PositiveFloat = 500
    step_m: PositiveFloat = 100
    top_share: Share = 0.01

    @model_validator(mode="after")
    def _no_gaps(self) -> Self:
        if self.step_m > self.length_m:
            raise ValueError("step_m must not exceed length_m, or road between the windows would be skipped")
        return self


class Settings(Section):
    windows: Annotated[Windows | None, on_or_off] = Windows()


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Find the worst stretches."""
    if settings.windows is None or (search := search_in(network.screening)) is None:
        return AnalysisResult(TITLE)
    rows = worst_stretches(search.sites, search.crashes, by=search.by, **settings.windows.model_dump())
    about, shown = "the worst sliding windows, merged where they overlap", (*SHOWN, "peak_per_km_year")
    first = words.first_of(min(len(rows), 10), len(rows), "stretch")
    caption = f"{first}: {about}. They find a problem even where it straddles two segments.{search.remark}"
    layer = MapLayer("stretches", search.titled("Worst stretches"), ("rank", *shown))
    blocks: list[str | TopRows | MapLayer] = (
        [layer, TopRows("stretches", shown, caption)] if search.tells_apart else [NONE_STANDS_OUT]
    )
    return AnalysisResult(
        TITLE,
        tables=[ResultTable("stretches", rows, saying_which(_COLUMNS, search.about), about)],
        blocks=blocks if len(rows) else (),
        layers=[layer] * search.tells_apart,
    )


def sliding_windows(
    sites: pd.DataFrame, crashes: pd.DataFrame | None = None, *, length_m: float = 500, step_m: float = 100
) -> pd.DataFrame:
    """Slide a window along each run of adjoining screened segments, and return every position of it.

    Parameters
    ----------
    sites : DataFrame
        The result of `screen`, or a run's sites.
    crashes : DataFrame, optional
        The assigned crashes that the sites count, with `position_m`. Without them, each segment's count is
        spread evenly along it.
    length_m : float
        The window's length in metres.
    step_m : float
        How far it moves at a time.

    Returns
    -------
    DataFrame
        Each window's place (`route`, `part`, `from_m`, `to_m`) and its `observed`, `predicted`, `expected`
        and `excess` crashes, in total and per km and year.

    Notes
    -----
    A window's prediction is that of the segments under it. Its expected crashes are w·P + (1 − w)·O with
    w = 1 / (1 + α·P), where α is fitted to windows of that length. If the sites' estimates are pooled, so are
    the windows'.

    Examples
    --------
    >>> import pandas as pd
    >>> starts = pd.Series(range(0, 5000, 500))
    >>> sites = pd.DataFrame({"site_id": starts, "route": "A1", "from_m": starts, "to_m": starts + 500})
    >>> sites["length_km"] = 0.5
    >>> years = sites.assign(year=2024, years=1, crashes=[1, 0, 2, 1, 14, 12, 1, 0, 2, 1])
    >>> spf = ns.define_spf({"Intercept": 1.9}, exposure="km_years", alpha=1)
    >>> screened = ns.screen(sites, years, spf)
    >>> ns.sliding_windows(screened, length_m=1000, step_m=500)["observed"].tolist()
    [1.0, 2.0, 3.0, 15.0, 26.0, 13.0, 1.0, 2.0, 3.0]
    """
    require_positive(length_m=length_m, step_m=step_m)
    totals = [column.name for column in WINDOW_TOTALS]
    road = Road(sites, crashes)
    windows = road.estimate(*road.slide(length_m, step_m), road.estimator(length_m))
    return road.located(windows, [*totals, "observed_per_km_year", "expected_sd"])


def worst_stretches(
    sites: pd.DataFrame,
    crashes: pd.DataFrame | None = None,
    *,
    length_m: float = 500,
    step_m: float = 100,
    top_share: float = 0.01,
    by: By = "excess",
) -> pd.DataFrame:
    """Merge the worst of the sliding windows, where they overlap, into distinct stretches.

    Parameters
    ----------
    sites : DataFrame
        The result of `screen`, or a run's sites.
    crashes : DataFrame, optional
        The assigned crashes that the sites count, with `position_m`. Without them, each segment's count is
        spread evenly along it.
    length_m : float
        The window's length in metres.
    step_m : float
        How far it moves at a time.
    top_share : float
        The share of the windows to keep.
    by : {"excess", "expected", "observed"}
        The crashes per km and year by which windows are compared.

    Returns
    -------
    DataFrame
        The stretches with their place and totals, ranked by their worst window, which the `peak_` columns
        describe.

    Examples
    --------
    >>> import pandas as pd
    >>> starts = pd.Series(range(0, 5000, 500))
    >>> sites = pd.DataFrame({"site_id": starts, "route": "A1", "from_m": starts, "to_m": starts + 500})
    >>> sites["length_km"] = 0.5
    >>> years = sites.assign(year=2024, years=1, crashes=[1, 0, 2, 1, 14, 12, 1, 0, 2, 1])
    >>> spf = ns.define_spf({"Intercept": 1.9}, exposure="km_years", alpha=1)
    >>> screened = ns.screen(sites, years, spf)
    >>> ns.worst_stretches(screened, length_m=1000, step_m=500)[["from_m", "to_m", "observed"]]
       from_m    to_m  observed
    0  2000.0  3000.0      26.0
    """
    require_positive(length_m=length_m, step_m=step_m, top_share=top_share)
    if top_share > 1:
        raise InputError(f"top_share must be at most 1 (0.01 for the worst 1%), not {top_share}.")
    rate, totals = rate_of(by), [column.name for column in WINDOW_TOTALS]
    road = Road(sites, crashes)
    estimator = road.estimator(length_m)
    windows = road.estimate(*road.slide(length_m, step_m), estimator)
    # A run shorter than the window counts as if the rest were empty, so that scraps do not lead.
    filled = np.minimum(floats(windows, "length_km") * 1000 / length_m, 1)
    value = settled(floats(windows, rate) * filled)
    limit = np.quantile(value, 1 - top_share, method="higher")
    worst = windows.assign(value=value)[(value >= limit) & (value > 0)]
    joins_last = worst["low"] < worst["high"].shift() + 1e-5
    stretch = worst.groupby((~joins_last).cumsum())
    peaks = road.located(worst.loc[stretch["value"].idxmax()], ["value"])
    merged = road.estimate(stretch["low"].min().to_numpy(), stretch["high"].max().to_numpy(), estimator)
    table = road.located(merged, totals)
    table = table.assign(
        peak_from_m=peaks["from_m"], peak_to_m=peaks["to_m"], peak_per_km_year=peaks["value"]
    )
    return best_first(table, "peak_per_km_year")
