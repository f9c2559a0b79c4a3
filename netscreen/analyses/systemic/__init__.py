"""Systemic screening: the attributes that go with a kind of crash, and every site's score by them."""

from dataclasses import asdict
from typing import Annotated, Any

import geopandas as gpd
import pandas as pd

from netscreen import notes
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.analyses.systemic.columns import OF_CURVES, RISK_FACTOR, RISK_FACTORS, SCORES
from netscreen.analyses.systemic.focus import Focus, find_focus
from netscreen.analyses.systemic.later_years import on_later_years
from netscreen.analyses.systemic.options import Systemic
from netscreen.analyses.systemic.scoring import Scored, ranked_by, read_factors, score, too_little
from netscreen.analyses.systemic.section import Account
from netscreen.display.results import AnalysisResult, MapLayer, ResultTable
from netscreen.screening.recorded import left_out
from netscreen.section import Section, on_or_off

HOME = ""
_TITLE = "Systemic screening"
_ON_THE_MAP = ("rank", "risk_factors", "radius_m", "aadt", "relative_risk", "observed")


class Settings(Section):
    systemic: Annotated[Systemic | None, on_or_off] = None


def check(network: ScreenedNetwork, settings: Settings) -> None:
    """Read everything that the keys name, and fit nothing."""
    if wanted := settings.systemic:
        pool = find_focus(network, wanted).pool
        read_factors(pool, wanted)
        ranked_by(pool, wanted)


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Find the risk factors and score the sites, if the study asks for it."""
    if (wanted := settings.systemic) is None:
        return AnalysisResult(_TITLE)
    focus = find_focus(network, wanted)
    if reason := too_little(focus.pool):
        check(network, settings)
        notes.warn(f"There is no systemic screening. {reason}", code="systemic_too_few_crashes")
        return AnalysisResult(_TITLE, facts={"systemic": None}, blocks=[reason])
    scored = score(focus.pool, wanted)
    later = on_later_years(focus, network.site_years, wanted)
    coverages = network.recorded.coverages if network.recorded else {}
    named = (subset for subset in coverages if subset and subset.label.casefold() in focus.name.casefold())
    account = Account(focus, scored, later, wanted, network.wording, left_out(coverages, *named))
    sites = _with_shapes(scored, focus)
    theirs = [focus.pool.columns[name] for name in scored.factors if name in focus.pool.columns]
    columns = [*theirs, *(OF_CURVES.values() if focus.pool.kind == "curve" else ()), *SCORES.values()]
    shown = [name for name in (*_ON_THE_MAP, scored.rank_by) if name in sites]
    return AnalysisResult(
        _TITLE,
        tables=[
            ResultTable(
                "risk_factors",
                scored.risk_factors.reset_index(drop=True),
                list(RISK_FACTORS.values()),
                f"which attributes have more than their share of {focus.name}",
            ),
            ResultTable("systemic", sites, columns, f"{wanted.sites} scored by their risk of {focus.name}"),
        ],
        facts={"systemic": _facts(account)},
        findings=[(f"{_TITLE}.", account.finding())],
        blocks=account.blocks(),
        layers=[MapLayer("systemic", "Systemic list", shown, count=int(sites["listed"].sum()))],
        panel=account.panel(),
    )


def _with_shapes(scored: Scored, focus: Focus) -> pd.DataFrame:
    """A curve has its own line. Other sites get theirs by their ids."""
    rows, sites = scored.sites.reset_index(drop=True), focus.pool.sites
    if focus.pool.kind != "curve" or not isinstance(sites, gpd.GeoDataFrame):
        return rows
    return gpd.GeoDataFrame(rows, geometry=sites.geometry.array[scored.sites.index], crs=sites.crs)


def _facts(account: Account) -> dict[str, Any]:
    sites, table = account.scored.sites, account.scored.risk_factors
    risks = table.loc[table["finding"] == RISK_FACTOR, ["factor", "band", "adjusted_ratio"]]
    return {
        "site_type": account.focus.pool.kind,
        "sites": len(sites),
        "focus": account.focus.name,
        "crashes": int(sites["observed"].sum()),
        "rank_by": account.scored.rank_by,
        "listed": int(sites["listed"].sum()),
        "risk_factors": risks.to_dict("records"),
        "later_years": asdict(account.later) if account.later else None,
    }
