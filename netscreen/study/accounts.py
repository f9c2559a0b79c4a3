"""What a screening tells the writers about itself: how it ranked, and by which models."""

import pandas as pd

from netscreen import notes
from netscreen.display import words
from netscreen.models.checks.diagnostics import check_spf
from netscreen.models.defaults.group_model import GroupModel
from netscreen.models.defaults.settings import Model, Models
from netscreen.outputs.findings import ModelAccount, Neighbours, RankingMethod
from netscreen.schema.columns import CrashSubset, Divisor
from netscreen.schema.frames import add_columns
from netscreen.schema.names import rename_clashes
from netscreen.schema.site_columns import EXCESS, P_EXCESS, P_TOP, PREDICTED
from netscreen.screening.doubts import better_model
from netscreen.screening.pipeline import Screening

# Estimates that are no measures, but that a map may show.
_ALSO_MAPPED = (
    PREDICTED.per(Divisor.KM_YEAR),
    PREDICTED.per(Divisor.YEAR),
    EXCESS.per(Divisor.FINAL_YEAR),
    P_EXCESS,
    P_TOP,
)


def ranking_method(screening: Screening) -> RankingMethod:
    """How the sites were ranked."""
    options, prior = screening.data.options, screening.fitted.neighbours
    measures = [*screening.measures, *_ALSO_MAPPED]
    subsets = [subset.kind for subset in screening.subsets.values()]
    return RankingMethod(
        rank_by=screening.rank_by,
        ranked_by=screening.ranked_by,
        top=screening.top,
        interval=options.interval,
        flag_ratio=options.flag_ratio,
        false_discovery_rate=options.false_discovery_rate,
        currency=options.costs.currency,
        subsets=subsets,
        measures=[column for column in measures if screening.sites[column.name].notna().any()],
        target=options.target,
        neighbours=Neighbours(prior.reach_km, prior.variance_explained) if prior else None,
        pooling={kind: screening.estimates_of(kind).lessons for kind in (None, *subsets) if options.pooled},
    )


def site_years_table(screening: Screening) -> pd.DataFrame:
    """The site-years, each with its group and estimates."""
    fitted = screening.fitted
    by_row = {
        "group": screening.sites["group"].array[fitted.row_site],
        "predicted": fitted.row_predicted,
        "expected": fitted.row_expected(),
    }
    return add_columns(rename_clashes(screening.data.site_years, by_row), by_row)


def model_accounts(screening: Screening, settings: Models) -> dict[str, ModelAccount]:
    """The groups' models, checked, and the subsets', by the names of their files."""
    accounts = {group: _account(model, settings=settings) for group, model in screening.models.items()}
    for group, account in accounts.items():
        if account.misfits:
            notes.warn(
                f"SPF for {group}: Its cumulative residuals lie mostly outside their band along "
                f"{words.listed(account.misfits)}, so part of each excess is the model's error. "
                f"{better_model(screening, group, settings)}",
                code="spf_fits_poorly",
            )
    for subset in screening.subsets.values():
        for group, model in subset.models.items():
            name = f"{group}_{subset.kind.name}"
            accounts[name if name not in accounts else f"{group}__{subset.kind.name}"] = _account(
                model, subset.kind
            )
    return accounts


def _account(
    model: GroupModel, subset: CrashSubset | None = None, settings: Models | None = None
) -> ModelAccount:
    spf, rows = model.spf, model.rows
    sites, comparison, cures = int(rows["site_id"].nunique()), None, {}
    if settings is not None and spf is not None and sites >= 2:
        checked = check_spf(spf, rows, _rival_families(model, settings.of(model.site_type)))
        comparison, cures = checked.comparison, checked.cures
    return ModelAccount(
        site_type=model.site_type,
        group=model.group,
        method=model.method,
        sites=sites,
        crashes=int(rows[model.response].sum()),
        spf=spf,
        subset=subset,
        notes=model.notes,
        without_traffic=model.without_traffic,
        context=settings.of(model.site_type).context if settings else (),
        comparison=comparison,
        cures=cures,
    )


def _rival_families(model: GroupModel, settings: Model) -> list[str]:
    """An automatic SPF is penalised, so AIC cannot set it beside others. It has rivals only on request."""
    automatic = model.spf is not None and bool(model.spf.selection)
    if model.method != "fitted" or (automatic and "compare" not in settings.model_fields_set):
        return []
    return settings.compare
