"""The statistical half of a run: from the site-years to SPFs, ranks, stretches of road and the back-test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.screening import MEASURES, high_injury_network, peak_search, worst_stretches
from netscreen.screening.backtesting import score, split_years
from netscreen.screening.estimates import Estimates, add_columns, estimate
from netscreen.screening.frames import PER_KM_YEAR, Lacking, floats, ratio
from netscreen.screening.glossary import COLUMNS
from netscreen.screening.measures import BUILT_IN, counted, measure_columns, registered_name
from netscreen.screening.options import Costs
from netscreen.screening.ranking import keep_inputs, rank
from netscreen.screening.ranks import metric_name, order, ranking_columns, stem
from netscreen.study import appraisals
from netscreen.study import ranking_summary as summaries
from netscreen.study.screening_settings import Screening, Subset
from netscreen.study.spfs import GroupModel, group_sites, make_spfs, settings_for
from netscreen.study.subsets import ScreenedSubset, finished_columns, screen_subset, subset_named, subsets_of

if TYPE_CHECKING:
    from netscreen.models import SPF
    from netscreen.study.study_file import Study

_YEARS_FOR_BACKTEST = 3


@dataclass(frozen=True, repr=False, eq=False)
class Ranking:
    """Everything that screening found."""

    sites: pd.DataFrame  # in the order and on the index of those given
    site_years: pd.DataFrame
    spfs: dict[str, SPF]
    tables: dict[str, pd.DataFrame]
    diagnostics: dict[str, dict[str, pd.DataFrame]]
    summary: dict[str, Any]


@dataclass(frozen=True)
class _Period:
    """The sites as some years show them, before they are ranked."""

    sites: pd.DataFrame
    total: Estimates
    models: dict[str, GroupModel]
    subsets: dict[str, ScreenedSubset]
    measures: list[str]


def rank_sites(sites: pd.DataFrame, table: pd.DataFrame, crashes: pd.DataFrame, study: Study) -> Ranking:
    """Screen a study's sites. `crashes` are the assigned ones, which the site-years count."""
    settings, index, given = study.screening, sites.index, table
    sites = keep_inputs(sites).reset_index(drop=True)
    # Whatever order the rows came in, every sum is then made in the same one.
    by_site = np.lexsort((floats(table, "year"), pd.factorize(table["site_id"], sort=True)[0]))
    table = pd.DataFrame(table).iloc[by_site].reset_index(drop=True)
    subsets = subsets_of(sites, crashes, settings)
    settings = settings.model_copy(update={"target": settings.target or next(iter(subsets), None)})
    period = _screen(sites, table, crashes, study, settings, subsets, everything=True)

    frame = period.sites
    for subset in period.subsets.values():
        frame = add_columns(frame, finished_columns(subset, settings))
    if "excess_cost_per_year" in frame.columns:
        frame = add_columns(frame, {"cost_rank": order(frame, floats(frame, "excess_cost_per_year"))})
        _tell_costs(crashes, settings.costs)
    basis = subset_named(metric_name(settings.rank_by), list(subsets))
    ranked = rank(
        frame,
        period.total,
        crashes,
        settings,
        (f"{basis}_", period.subsets[basis].estimates) if basis else None,
    )
    frame = ranked.sites

    place = pd.Index(frame["site_id"]).get_indexer(table["site_id"])
    shares = ratio(floats(frame, "expected"), floats(frame, "predicted"))
    added = {"group": frame["group"].to_numpy()[place], "predicted": period.total.row_predicted}
    added["expected"] = added["predicted"] * shares[place]
    tables, high_injury = _along_the_road(frame, crashes, settings)
    if settings.countermeasures:
        tables["benefit_cost"] = appraisals.appraise(frame, crashes, subsets, settings)
    if settings.treatments:
        tables["before_after"] = appraisals.evaluate(
            frame,
            table.assign(group=added["group"]),
            settings,
            lambda rows: _spfs(make_spfs(sites, frame["group"], rows, study.model, study.folder)),
        )
    backtest = _backtest(sites, table, crashes, study, settings, subsets, ranked.columns, basis)
    if backtest is not None:
        tables["backtest"] = backtest["scores"]
        backtest["scores"] = summaries.records(backtest["scores"])

    every: dict[str, tuple[GroupModel, str | None]] = {
        group: (model, None) for group, model in period.models.items()
    }
    for name, subset in period.subsets.items():
        for group, model in subset.models.items():
            every[f"{group}_{name}" if f"{group}_{name}" not in every else f"{group}__{name}"] = model, name
    labels = {name: subset.label or name for name, subset in subsets.items()}
    summary = _summary(frame, period, settings, labels) | {
        "ranked_by": ranked.columns,
        "top": ranked.top,
        "models": {key: summaries.describe_model(*entry) for key, entry in every.items()},
        "backtest": backtest,
        "high_injury": high_injury,
        "before_after": summaries.records(tables.get("before_after", pd.DataFrame())),
    }
    checks = {
        group: summaries.check_model(model, settings_for(study.model, model.site_type))
        for group, model in period.models.items()
    }
    as_given = np.argsort(by_site)
    return Ranking(
        sites=frame.set_axis(index),
        site_years=add_columns(
            given.rename(columns={name: f"input_{name}" for name in added}),
            {name: values[as_given] for name, values in added.items()},
        ),
        spfs={key: model.spf for key, (model, _) in every.items() if model.spf is not None},
        tables=tables,
        diagnostics={group: frames for group, frames in checks.items() if frames},
        summary=summary,
    )


def _screen(
    sites: pd.DataFrame,
    table: pd.DataFrame,
    crashes: pd.DataFrame,
    study: Study,
    settings: Screening,
    subsets: dict[str, Subset],
    *,
    everything: bool,
) -> _Period:
    """Make the SPFs and estimates from these years alone, with every subset and measure or only what ranking needs."""
    rank_by = metric_name(settings.rank_by)
    groups = group_sites(sites, table, study.model)
    models = make_spfs(sites, groups, table, study.model, study.folder)
    total = estimate(sites, table, _spfs(models), groups=groups, neighbours=settings.neighbours)
    frame, crashes = total.sites, counted(total.sites, crashes)

    known = MEASURES.names()
    asked = [name for name in [registered_name(rank_by)] if name in known]
    if everything:
        asked += [registered_name(metric_name(name)) for name in settings.measures]
    needed = {subset_named(rank_by, list(subsets)), settings.target if rank_by.startswith("type_") else None}
    screened = {}
    for name, subset in subsets.items():
        if everything or name in needed or set(asked) - set(BUILT_IN):
            screened[name] = screen_subset(name, subset, total, table, crashes, models, study.model)
            frame = add_columns(frame, screened[name].columns())
    done = []
    for name in dict.fromkeys([*asked, *(BUILT_IN if everything else [])]):
        try:
            columns = measure_columns(frame, name, crashes, settings)
        except Lacking as error:
            if name in asked:
                raise InputError(f"The measure {name} cannot be computed. {error}") from error
            continue
        clashes = {
            column: f"input_{column}"
            for column in columns
            if column in sites.columns and column not in COLUMNS
        }
        frame = add_columns(frame.rename(columns=clashes), columns)
        done.append(name)
    if rank_by not in frame.columns and everything:
        numbers = frame.select_dtypes("number").columns
        raise InputError(
            f"screening.rank_by: there is no measure or column '{rank_by}'. {suggest(rank_by, [*numbers, *known])}"
        )
    return _Period(frame, total, models, screened, done)


def _spfs(models: dict[str, GroupModel]) -> dict[str, SPF | None]:
    return {group: model.spf for group, model in models.items()}


def _tell_costs(crashes: pd.DataFrame, costs: Costs) -> None:
    if "severity" not in crashes.columns or crashes["severity"].isna().all():
        return
    if unknown := int(crashes["severity"].isna().sum()):
        notes.assume(f"The {unknown:,} crashes of unknown severity are priced as the others are on average.")
    defaults = sorted(set(crashes["severity"].dropna()) - costs.model_fields_set)
    if defaults and costs.currency != Costs().currency:
        raise InputError(
            f"screening.costs is in {costs.currency} but gives no cost for {', '.join(defaults)}, whose defaults "
            "are in US dollars. Give every severity its cost."
        )
    if defaults:
        notes.assume(
            f"Crashes of severity {', '.join(defaults)} cost FHWA's 2025 figures in US dollars (screening.costs)."
        )


def _along_the_road(
    sites: pd.DataFrame, crashes: pd.DataFrame, settings: Screening
) -> tuple[dict[str, pd.DataFrame], dict[str, Any] | None]:
    """The worst stretches, the peaks and the high-injury network, with the summary of the last."""
    tables: dict[str, pd.DataFrame] = {}
    length = floats(sites, "length_km")
    if not ((length > 0) & (floats(sites, "predicted") > 0)).any():
        return tables, None
    by: Any = (
        "expected"
        if stem(settings.rank_by) == "expected" or not (floats(sites, "excess")[length > 0] > 0).any()
        else "excess"
    )
    if settings.windows is not None:
        tables["stretches"] = worst_stretches(sites, crashes, by=by, **settings.windows.model_dump())
    if settings.peaks is not None:
        tables["peaks"] = peak_search(sites, crashes, by=by, **settings.peaks.model_dump())
    if (network := settings.high_injury) is None:
        return tables, None
    harm = network.harm or (
        "expected_cost_per_year" if "expected_epdo_per_year" in sites.columns else "expected_per_year"
    )
    tables["corridors"] = corridors = high_injury_network(
        sites, harm=harm, share=network.share, max_gap_m=network.max_gap_m
    )
    km = float(corridors["length_km"].sum())
    return tables, {
        "harm": harm,
        "share": network.share,
        "harm_share": float(corridors["harm_share"].sum()),
        "length_km": km,
        "length_share": km / float(np.nansum(length)),
        "corridors": len(corridors),
    }


def _backtest(
    sites: pd.DataFrame,
    table: pd.DataFrame,
    crashes: pd.DataFrame,
    study: Study,
    settings: Screening,
    subsets: dict[str, Subset],
    columns: dict[str, str],
    basis: str | None,
) -> dict[str, Any] | None:
    """Repeat the whole screening, with all its choices, on the earlier years alone, and score it on the later."""
    if not settings.backtest:
        return None
    years = sorted(map(int, table["year"].unique()))
    if len(years) < _YEARS_FOR_BACKTEST and settings.backtest_years is None:
        notes.assume(f"There is no back-test: it needs {_YEARS_FOR_BACKTEST} years of crashes.")
        return None
    halves, prefix = split_years(years, settings.backtest_years), f"{basis}_" if basis else ""
    try:
        with notes.collect():  # these would only repeat the whole period's notes
            earlier, later = (
                _screen(
                    sites,
                    table[table["year"].isin(half)],
                    crashes[crashes["year"].isin(half)],
                    study,
                    settings,
                    subsets,
                    everything=False,
                ).sites
                for half in halves
            )
            chosen = ranking_columns(earlier, metric_name(settings.rank_by), prefix=prefix)
    except InputError as error:
        notes.warn(f"There is no back-test, because part of the years cannot be screened alone. {error}")
        return None
    if any(settings_for(study.model, site_type).given for site_type in columns):
        notes.assume(
            "The back-test takes the given SPF as known beforehand. If it was fitted to the later years, it flatters."
        )
    scores = score(earlier, later, chosen, prefix=prefix)
    if scores.empty:
        return None
    return {"fit_years": halves[0], "test_years": halves[1], "crashes": basis or "all", "scores": scores}


def _summary(
    sites: pd.DataFrame, period: _Period, settings: Screening, labels: dict[str, str]
) -> dict[str, Any]:
    prior, per_km = period.total.neighbours, bool(np.isfinite(floats(sites, "observed" + PER_KM_YEAR)).any())
    unranked = sites[sites["unranked_reason"] != ""].groupby("unranked_reason")["observed"]
    measures = summaries.describe_measures(period.measures, settings.costs.currency, per_km=per_km)
    return {
        "rank_by": metric_name(settings.rank_by),
        "neighbours": prior and {"reach_km": prior.reach_km, "variance_explained": prior.variance_explained},
        "interval": settings.interval,
        "flagged": {
            "ratio": settings.flag_ratio,
            "false_discovery_rate": settings.false_discovery_rate,
            "sites": int(sites["flagged"].sum()),
        },
        "unranked": {
            reason: {"sites": len(counts), "crashes": int(counts.sum())} for reason, counts in unranked
        },
        "currency": settings.costs.currency,
        "target": settings.target,
        "subsets": labels,
        "measures": {column: facts for column, facts in measures.items() if sites[column].notna().any()},
        "columns": summaries.describe_columns(sites, labels),
    }
