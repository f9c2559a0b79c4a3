"""What a finished screening should tell its user about its SPFs, its costs and its sites."""

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.display import words
from netscreen.errors import InputError
from netscreen.models.defaults.advice import better_keys
from netscreen.models.defaults.settings import Models
from netscreen.schema.frames import floats, members
from netscreen.screening.cautions import TIMES_TYPICAL, far_above_typical
from netscreen.screening.data import closed_by_now
from netscreen.screening.options import Costs
from netscreen.screening.pipeline import Screening


def warn_if_biased(screening: Screening, settings: Models | None = None) -> None:
    """Tell of an SPF that misses its crashes by over 5% and by more than chance: every excess is then off."""
    sites = screening.sites
    for group, at in members(sites, "group").items():
        at = at[floats(sites, "predicted")[at] > 0]
        observed, predicted = floats(sites, "observed")[at], floats(sites, "predicted")[at]
        miss = predicted - observed
        if abs(miss.sum()) <= max(0.05 * observed.sum(), 2 * np.sqrt(miss @ miss)):
            continue
        if mend := _mend_for_bias(screening, group, observed.sum(), settings):
            notes.warn(
                f"SPF for {group}: It predicts {predicted.sum():,.0f} crashes where {observed.sum():,.0f} "
                f"were counted, so excesses are too {'low' if miss.sum() > 0 else 'high'} on average. {mend}",
                code="biased_spf",
            )


def _mend_for_bias(screening: Screening, group: str, observed: float, settings: Models | None) -> str:
    if (model := screening.models.get(group)) is None or settings is None:  # a script's own
        return (
            "If it was made for other sites or years, calibrate it. Otherwise see its CURE plots, and try "
            "another term."
        )
    if model.method == "given":
        return "Calibrate it."
    if model.rows["crashes"].sum() != observed:
        return ""  # an SPF made from all sites of a type need not add up over the few that it judges
    return (
        f"Its form does not suit some sites: see its CURE plots. {better_model(screening, group, settings)}"
    )


def better_model(screening: Screening, group: str, settings: Models) -> str:
    """What a study can do about a group's SPF that fits poorly."""
    site_type, pooled = (
        screening.models[group].site_type,
        screening.data.options.estimator == "pooled",
    )
    return better_keys(site_type, settings.of(site_type), pooled=pooled) or "Try group_by."


def warn_if_far_above_typical(sites: pd.DataFrame) -> None:
    """Tens of times the prediction is more often a fault of the data than of the road."""
    far = sites.iloc[far_above_typical(sites)].sort_values(["observed", "site_id"], ascending=[False, True])
    if len(far):
        worst = far.iloc[0]
        notes.warn(
            f"{words.counted(len(far), 'site')} had over {TIMES_TYPICAL} times the predicted crashes, such "
            f"as {worst['site_id']} with {worst['observed']:,} where {words.amount(worst['predicted'])} are "
            "typical. Crashes of other roads may have been put there, or the AADT may be wrong: look at the "
            "map, and check crashes.route and the mileposts. The column caution marks these sites.",
            code="far_above_predicted",
        )


def tell_costs(crashes: pd.DataFrame, costs: Costs) -> None:
    """Say which costs price the crashes, and refuse to mix currencies."""
    if "severity" not in crashes.columns or crashes["severity"].isna().all():
        return
    if unknown := int(crashes["severity"].isna().sum()):
        notes.assume(
            f"The {unknown:,} crashes of unknown severity are priced as the others are on average.",
            code="unknown_severity_cost",
        )
    defaults = ", ".join(sorted(set(crashes["severity"].dropna()) - costs.model_fields_set))
    if defaults and costs.currency != Costs().currency:
        raise InputError(
            f"screening.costs is in {costs.currency} but gives no cost for {defaults}, whose defaults are "
            "in US dollars. Give every severity its cost."
        )
    if defaults:
        notes.assume(
            f"Crashes of severity {defaults} cost FHWA's figures in US dollars of 2024 (screening.costs).",
            code="default_costs",
        )


def warn_of_closed_sites(screening: Screening) -> None:
    """Tell of the ranked sites that no longer exist."""
    closed = closed_by_now(screening.sites, screening.data.site_years)
    if ranked := int((closed & screening.sites["rank"].notna()).sum()):
        notes.warn(
            f"{ranked:,} ranked sites have closed since: see the column closed. They stay in the ranks, "
            "stretches and corridors, but no countermeasure is appraised for them.",
            code="closed_sites",
        )
