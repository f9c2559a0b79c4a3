"""Screening as a script calls it."""

from collections.abc import Mapping, Sequence

import pandas as pd

from netscreen.errors import InputError
from netscreen.models import SPF
from netscreen.screening.annotations import annotated
from netscreen.screening.data import ScreeningData, keep_inputs
from netscreen.screening.doubts import warn_if_biased
from netscreen.screening.estimates import Fitter, Sites, SPFs, as_sites
from netscreen.screening.options import DEFAULT_RANK_BY, Estimator, RankOptions
from netscreen.screening.pipeline import screen_sites
from netscreen.screening.spf_sources import ScriptSPFs
from netscreen.validation import from_keywords


def screen(
    sites: Sites,
    table: pd.DataFrame,
    spf: SPFs,
    *,
    crashes: pd.DataFrame | None = None,
    rank_by: str = DEFAULT_RANK_BY,
    measures: Sequence[str] = (),
    subset: str | None = None,
    neighbours: bool = False,
    estimator: Estimator = "textbook",
    **options: object,
) -> pd.DataFrame:
    """Estimate each site's long-run crashes by empirical Bayes, and rank the sites within each type.

    Parameters
    ----------
    sites : DataFrame or list of DataFrame
        The sites, each with its own `site_id`.
    table : DataFrame
        Their site-years, from `site_years`.
    spf : SPF or mapping
        One SPF, or SPFs by site type or by the values of the sites' column `group`.
    crashes : DataFrame, optional
        The assigned crashes, for `subset` and the measures of severity and type.
    rank_by : str
        A measure, or a column of the sites. Sites without a length use a per-km one's per-year twin.
    measures : list of str
        More measures to add as columns.
    subset : str, optional
        A filter on the crashes. Those that pass are screened as a share of the total, and every column is
        then about them.
    neighbours : bool
        Whether a segment's prior also learns from the segments nearby.
    estimator : {"textbook", "pooled"}
        A pooled estimate also learns from the site's neighbours along the route, from its other kinds of
        crash and more from its recent years. The textbook one then stands beside it, as `expected_alone`.
    **options
        The keys of a study's [screening] table that are listed below.

    Other Parameters
    ----------------
    interval : float, default 0.9
        The level of the intervals of estimates and ranks.
    top : int, optional
        The N of `p_top`; by default a tenth of the sites, and at most 100.
    flag_ratio, false_discovery_rate : float, default 1 and 0.1
        Sites are flagged as worse than this many times their SPF, at this rate of false alarms.
    costs : mapping
        The cost of a crash by KABCO letter, or their `average`, and the `currency`.
    crash_type : str, type_costs : mapping
        The crashes' column, and the cost of each of its values, for `severity_index`.
    target : str, target_probability : float
        A filter for one type of crash, and how sure its excess must be, for the measures of a type's share.
    confidence : float, default 0.95
        The level of the critical rate.
    moments : {"totals", "yearly"}
        Whether the method of moments works on the sites' totals or on their yearly means.
    service_level : {"percentiles", "expected", "observed"}, service_percentile : float
        The form of the level of service of safety, and its upper percentile.

    Returns
    -------
    DataFrame
        The sites, in their order and on their index, with `observed`, `predicted`, `expected`, `excess`,
        `rank` and the other columns of sites.csv. A site that its SPF cannot predict keeps its crashes, and
        gets an `unranked_reason` instead of a rank.

    Notes
    -----
    For a negative binomial model with predicted total P and observed total O, expected = w·P + (1 − w)·O,
    where w = 1 / (1 + α·P) (Hauer, Harwood, Council and Griffith, 2002). Other families use their own
    posterior.

    Examples
    --------
    >>> import pandas as pd
    >>> sites = pd.DataFrame({"site_id": ["a", "b"], "length_km": 1.8, "aadt": 4000})
    >>> years = sites.assign(year=2024, years=1, crashes=[12, 0])
    >>> spf = ns.define_spf({"Intercept": -3.7987, "log(aadt)": 0.564}, exposure="km_years", alpha=0.271)
    >>> ns.screen(sites, years, spf)[["site_id", "predicted", "expected", "rank"]].round(2)
      site_id  predicted  expected  rank
    0       a       4.34      8.48     1
    1       b       4.34      1.99     2
    """
    if not isinstance(spf, SPF | Mapping):
        raise InputError("Screening needs an SPF from fit or load_spf, or a mapping from group to SPF.")
    named = {"rank_by": rank_by, "measures": measures, "neighbours": neighbours, "estimator": estimator}
    screening = screen_sites(
        script_data(sites, table, spf, crashes, subset, options | named), everything=False
    )
    warn_if_biased(screening)
    return annotated(screening).sites


def script_data(
    sites: Sites,
    table: pd.DataFrame,
    model: SPFs | Fitter,
    crashes: pd.DataFrame | None,
    subset: str | None,
    keywords: Mapping[str, object],
) -> ScreeningData:
    """Gather a script's arguments for the pipeline."""
    options, frame = from_keywords(RankOptions, keywords), as_sites(sites)
    groups = None if isinstance(model, SPF | str) else frame.get("group")
    inputs = keep_inputs(frame if groups is None else frame.drop(columns="group"))
    if crashes is not None and "year" in table.columns and "year" in crashes.select_dtypes("number"):
        crashes = crashes[crashes["year"].isin(table["year"].unique())]
    return ScreeningData(inputs, table, crashes, ScriptSPFs(model, groups), options, only=subset)
