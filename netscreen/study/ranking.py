"""The statistical half of a run: from the site-years to SPFs, ranks, stretches of road and the back-test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models.defaults.spfs import GroupModel, make_spfs, spfs_of
from netscreen.schema.frames import add_columns, floats, id_order, stem
from netscreen.schema.names import rename_clashes
from netscreen.screening import high_injury_network, peak_search, worst_stretches
from netscreen.screening.options import Costs
from netscreen.screening.ranking import Ranked, beside_inputs, biased_groups, keep_inputs, rank
from netscreen.screening.ranks import order
from netscreen.study import appraisals
from netscreen.study import ranking_summary as summaries
from netscreen.study.screened_years import Evidence, Screened, backtest_study, screen_years
from netscreen.study.settings.screening import HighInjury, Screening, Subset
from netscreen.study.subsets import CRASH_COLUMNS, belongs, check_target, subset_ranks, subsets_of

if TYPE_CHECKING:
    from netscreen.inputs import Crashes
    from netscreen.models import SPF
    from netscreen.study.settings.study_file import Study

_MANY_UNKNOWN = 0.05  # the share of crashes without a severity that deserves a warning


@dataclass(frozen=True, repr=False, eq=False)
class Ranking:
    """Everything that screening found."""

    sites: pd.DataFrame  # in the order and on the index of those given
    site_years: pd.DataFrame
    spfs: dict[str, SPF]
    tables: dict[str, pd.DataFrame]
    diagnostics: dict[str, dict[str, pd.DataFrame]]
    summary: dict[str, Any]


def crash_rows(crashes: Crashes, assigned: pd.DataFrame) -> pd.DataFrame:
    """The assigned crashes with their own columns and ours.

    In a file with a row for each vehicle, a crash's rows share one label, and the first stands for the crash.
    """
    stands_for = crashes.crash_row
    rows = np.flatnonzero((assigned["status"] == "assigned").to_numpy(dtype=bool)[stands_for])
    rows = rows[np.argsort(stands_for[rows] != rows, kind="stable")]
    ours = [name for name in CRASH_COLUMNS if name in assigned]
    own = rename_clashes(crashes.typed, [*ours, "geometry"]).iloc[rows].set_axis(stands_for[rows])
    return own.assign(**{name: assigned[name].array[stands_for[rows]] for name in ours})


def rank_sites(sites: pd.DataFrame, table: pd.DataFrame, crashes: pd.DataFrame, study: Study) -> Ranking:
    """Screen a study's sites. `crashes` are the assigned ones, as `crash_rows` gives them."""
    # Whatever order the rows came in, every sum is then made in the same one.
    by_site = np.lexsort((floats(table, "year"), id_order(table)))
    evidence = _evidence(sites, pd.DataFrame(table).iloc[by_site], crashes, study)
    settings, crashes = evidence.settings, evidence.crashes
    screened = screen_years(evidence, everything=True)
    warn_if_biased(screened.sites, screened.models)
    ranked = _rank(screened, evidence)
    frame, total = ranked.sites, screened.total
    groups = frame["group"].array[total.row_site]

    closed = _closed_by_now(frame, evidence.table)
    tables = _stretches(frame, crashes, settings)
    summary = summaries.summarise_ranking(ranked, screened, evidence)
    summary |= {"high_injury": None, "backtest": None, "before_after": []}
    if settings.high_injury is not None and _has_screened_road(frame):
        tables["corridors"], summary["high_injury"] = _high_injury(frame, settings.high_injury)
    if settings.countermeasures:
        tables["benefit_cost"] = appraisals.appraise(frame[~closed], crashes, evidence.members, settings)
    if settings.treatments:
        tables["before_after"] = appraisals.evaluate(
            frame,
            evidence.table.assign(group=groups),
            settings,
            lambda rows: spfs_of(make_spfs(evidence.sites, frame["group"], rows, study.model, study.folder)),
        )
        summary["before_after"] = summaries.records(tables["before_after"])
    if settings.backtest and (tested := backtest_study(evidence)):
        tables["backtest"], facts = tested
        summary["backtest"] = facts | {"scores": summaries.records(tables["backtest"])}

    models = _every_model(screened)
    summary["models"] = {name: summaries.describe_model(model) for name, model in models.items()}
    checks = {group: summaries.check_model(model, study.model) for group, model in screened.models.items()}
    as_given = np.argsort(by_site)
    by_row = {"group": groups, "predicted": total.row_predicted, "expected": total.row_expected()}
    return Ranking(
        sites=frame.set_axis(sites.index),
        site_years=add_columns(
            rename_clashes(table, by_row),
            {name: values[as_given] for name, values in by_row.items()},
        ),
        spfs={name: model.spf for name, model in models.items() if model.spf is not None},
        tables=tables,
        diagnostics={group: frames for group, frames in checks.items() if frames},
        summary=summary,
    )


def _evidence(sites: pd.DataFrame, table: pd.DataFrame, rows: pd.DataFrame, study: Study) -> Evidence:
    subsets, settings = subsets_of(sites, rows, study.screening), study.screening
    _tell_unknown_severity(rows, subsets)
    if settings.target and settings.target not in subsets:
        check_target(settings.target, rows)
    settings = settings.model_copy(update={"target": settings.target or next(iter(subsets), None)})
    passes = pd.DataFrame(
        {name: belongs(rows, name, one, settings) for name, one in subsets.items()},
        index=rows.index,
    )
    crashes = rows[~rows.index.duplicated()] if rows.index.has_duplicates else rows
    members = passes.groupby(level=0).any().reindex(crashes.index) if subsets else crashes[[]]
    sites, table = keep_inputs(sites).reset_index(drop=True), table.reset_index(drop=True)
    return Evidence(sites, table, crashes, members, study, settings, subsets)


def _tell_unknown_severity(rows: pd.DataFrame, subsets: dict[str, Subset]) -> None:
    names = ", ".join(name for name, subset in subsets.items() if subset.severity)
    if not names or "severity" not in rows.columns:
        return
    unknown = rows["severity"][~rows.index.duplicated()].isna()
    if unknown.any():
        (notes.warn if unknown.mean() > _MANY_UNKNOWN else notes.assume)(
            f"{unknown.sum():,} crashes ({unknown.mean():.1%}) have no known severity. They count in no "
            f"subset by severity ({names}), whose figures may be too low by that share."
        )


def _rank(screened: Screened, evidence: Evidence) -> Ranked:
    """Rank the sites, each subset, and all types of site together by cost."""
    sites, settings, basis = screened.sites, evidence.settings, evidence.basis
    if settings.rank_by in ("rank", "cost_rank", "rank_low", "rank_high", "p_top", f"{basis}_rank"):
        raise InputError(
            f"rank_by cannot be '{settings.rank_by}', which comes from a ranking. Name a measure, such as "
            f"{basis + '_' if basis else ''}excess_per_km_year or excess_cost_per_year."
        )
    places = {f"{name}_rank": subset_ranks(sites, one, settings) for name, one in screened.subsets.items()}
    if "excess_cost_per_year" in screened.measures:
        places["cost_rank"] = order(sites, floats(sites, "excess_cost_per_year"))
        _tell_costs(evidence.crashes, settings.costs)
    subset = (f"{basis}_", screened.subsets[basis].estimates) if basis else None
    return rank(beside_inputs(sites, places), screened.total, evidence.crashes, settings, subset)


def _every_model(screened: Screened) -> dict[str, GroupModel]:
    """The groups' models and the subsets', by the names of their files."""
    models = dict(screened.models)
    for subset in screened.subsets.values():
        for group, model in subset.models.items():
            name = f"{group}_{subset.name}"
            models[name if name not in models else f"{group}__{subset.name}"] = model
    return models


def _tell_costs(crashes: pd.DataFrame, costs: Costs) -> None:
    if "severity" not in crashes.columns or crashes["severity"].isna().all():
        return
    if unknown := int(crashes["severity"].isna().sum()):
        notes.assume(f"The {unknown:,} crashes of unknown severity are priced as the others are on average.")
    defaults = ", ".join(sorted(set(crashes["severity"].dropna()) - costs.model_fields_set))
    if defaults and costs.currency != Costs().currency:
        raise InputError(
            f"screening.costs is in {costs.currency} but gives no cost for {defaults}, whose defaults are "
            "in US dollars. Give every severity its cost."
        )
    if defaults:
        notes.assume(
            f"Crashes of severity {defaults} cost FHWA's 2025 figures in US dollars (screening.costs)."
        )


def _closed_by_now(sites: pd.DataFrame, table: pd.DataFrame) -> pd.Series:
    """Which sites had closed by the end of the period's last year. Tell of those that are ranked."""
    dates = pd.to_datetime(sites.reindex(columns=["closed"])["closed"])
    closed = dates.dt.year <= table["year"].max()
    if ranked := int((closed & sites["rank"].notna()).sum()):
        notes.warn(
            f"{ranked:,} ranked sites have closed since: see the column closed. They stay in the ranks, "
            "stretches and corridors, but no countermeasure is appraised for them."
        )
    return closed


def _has_screened_road(sites: pd.DataFrame) -> bool:
    return bool(((floats(sites, "length_km") > 0) & (floats(sites, "predicted") > 0)).any())


def _stretches(sites: pd.DataFrame, crashes: pd.DataFrame, settings: Screening) -> dict[str, pd.DataFrame]:
    """The worst stretches by the sliding window, and the peaks."""
    if not _has_screened_road(sites):
        return {}
    any_excess = (floats(sites, "excess_per_km_year") > 0).any()
    by: Literal["excess", "expected"] = (
        "excess" if any_excess and stem(settings.rank_by) != "expected" else "expected"
    )
    tables = {}
    if settings.windows is not None:
        tables["stretches"] = worst_stretches(sites, crashes, by=by, **settings.windows.model_dump())
    if settings.peaks is not None:
        tables["peaks"] = peak_search(sites, crashes, by=by, **settings.peaks.model_dump())
    return tables


def _high_injury(sites: pd.DataFrame, settings: HighInjury) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The corridors, and their summary."""
    by_severity = "expected_epdo_per_year" in sites.columns
    harm = settings.harm or ("expected_cost_per_year" if by_severity else "expected_per_year")
    corridors = high_injury_network(sites, harm=harm, share=settings.share, max_gap_m=settings.max_gap_m)
    km = float(corridors["length_km"].sum())
    return corridors, {
        "harm": harm,
        "share": settings.share,
        "harm_share": float(corridors["harm_share"].sum()),
        "length_km": km,
        "length_share": km / float(np.nansum(floats(sites, "length_km"))),
        "corridors": len(corridors),
    }


def warn_if_biased(sites: pd.DataFrame, groups: dict[str, GroupModel]) -> None:
    """Tell of an SPF whose total misses the crashes' by more than chance, since every excess is then off."""
    for group, (observed, miss) in biased_groups(sites).items():
        model = groups[group]
        if model.method == "given":
            notes.warn(f"{miss} Calibrate it.")
        # An SPF made from all sites of a type need not add up over the few that it judges.
        elif model.rows["crashes"].sum() == observed:
            example = ", such as log(length_km)" if model.site_type == "segment" else ""
            notes.warn(
                f"{miss} Its form does not suit some sites: see its CURE plots, and try group_by or another "
                f"term{example}."
            )
