"""The list made again from the earlier years alone, and judged by the crashes of the later."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.analyses.systemic.focus import Focus
from netscreen.analyses.systemic.options import Scoring
from netscreen.analyses.systemic.scoring import FEWEST_CRASHES, Pool, score, too_little
from netscreen.schema.frames import extent, floats, settled


@dataclass(frozen=True)
class LaterYears:
    """The later focus crashes in all, and those on lists of one size that were made in different ways."""

    fit_years: list[int]
    test_years: list[int]
    crashes: int
    systemic: float
    by_focus_count: float
    by_count_of_all: float | None  # None where the focus is on all crashes


def held_by_the_first(scores: np.ndarray, sizes: np.ndarray, later: np.ndarray, share: float) -> float:
    """The later crashes on the highest-scoring share of the sites' total size.

    Sites that tie at the cut count in proportion, which is the mean over every order of them.
    """
    tied = pd.DataFrame({"size": sizes, "later": later}).groupby(-settled(scores)).sum().cumsum()
    return float(np.interp(share * sizes.sum(), np.append(0, tied["size"]), np.append(0, tied["later"])))


def on_later_years(focus: Focus, site_years: pd.DataFrame, options: Scoring) -> LaterYears | None:
    """Choose factors and list from the first half of the years. None if a half has too few crashes."""
    years = sorted(map(int, site_years["year"].unique()))
    earlier, later = years[: (len(years) + 1) // 2], years[(len(years) + 1) // 2 :]
    open_then, open_later = (_years_open(focus.pool, site_years, each) for each in (earlier, later))
    both = (open_then > 0) & (open_later > 0)
    pool, outcome = focus.in_years(earlier), focus.in_years(later).crashes[both]
    others = np.zeros(len(both)) if pool.others is None else pool.others
    sites = pool.sites.assign(years=open_then)[both]
    pool = replace(pool, sites=sites, crashes=pool.crashes[both], others=others[both])
    if too_little(pool) or outcome.sum() < FEWEST_CRASHES:
        return None
    with notes.collect():  # these would only repeat the whole period's notes
        scored = score(pool, options)
    sizes = extent(sites) if scored.by_length else np.ones(len(sites))
    exposure = sizes * open_then[both]

    def held(scores: np.ndarray) -> float:
        return held_by_the_first(scores, sizes, outcome, options.share)

    return LaterYears(
        earlier,
        later,
        int(outcome.sum()),
        held(floats(scored.sites.sort_index(), scored.rank_by)),
        held(pool.crashes / exposure),
        held((pool.crashes + others[both]) / exposure) if others.any() else None,
    )


def _years_open(pool: Pool, site_years: pd.DataFrame, years: list[int]) -> np.ndarray:
    then = site_years.loc[site_years["year"].isin(years), ["site_id", "years"]]
    return np.asarray(then.groupby("site_id")["years"].sum().reindex(pool.sites["site_id"]).fillna(0))
