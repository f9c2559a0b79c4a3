"""Candidates and their appraisal, for a script."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from netscreen.analyses.programme import library
from netscreen.analyses.programme.appraisal import Appraiser
from netscreen.analyses.programme.candidates import candidates
from netscreen.analyses.programme.kinds import SiteKinds, crash_kinds
from netscreen.analyses.programme.packages import all_options, no_wishes
from netscreen.analyses.programme.plans import Basis
from netscreen.analyses.programme.projects import site_table
from netscreen.analyses.programme.reasons import signs_of
from netscreen.analyses.programme.settings import Appraisal
from netscreen.analyses.programme.vetting import make_plans, require_prices
from netscreen.errors import InputError
from netscreen.schema.frames import positions, require
from netscreen.screening.doubts import tell_costs
from netscreen.screening.options import Costs, Share
from netscreen.validation import from_keywords


class _Keys(Appraisal):
    costs: Costs = Costs()
    interval: Share = 0.9


def suggest_countermeasures(
    sites: pd.DataFrame,
    crashes: pd.DataFrame | None = None,
    *,
    patterns: pd.DataFrame | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Suggest countermeasures from each site's patterns and attributes, with what each may cost at most.

    Parameters
    ----------
    sites : DataFrame
        The result of `screen`, or a run's sites.
    crashes : DataFrame, optional
        A row for each crash, with its `site_id`, its `severity` as a letter of KABCO, and its own columns.
    patterns : DataFrame, optional
        The result of `diagnose`.
    **options
        The keys of a study's [programme] that say what could be built.

    Other Parameters
    ----------------
    crash_kinds, site_kinds, countermeasures, library, built_in_library
        As for `appraise`.
    costs, discount_rate, traffic_growth, life_years, min_ratio, interval
        As for `appraise`.

    Returns
    -------
    DataFrame
        The rows of tables/candidates.csv: `site_id`, `countermeasure`, the `reason`, what is left
        `to_confirm`, the figures of `appraise`, and the `break_even_cost`. Each is valued alone.

    Examples
    --------
    >>> import pandas as pd
    >>> sites = pd.DataFrame({"site_id": ["a"], "site_type": "intersection", "rank": 1})
    >>> sites["expected_per_year"] = 4
    >>> crashes = pd.DataFrame({"site_id": "a", "light": ["dark", "dark", "day", "day"]})
    >>> kinds = {"crash_kinds": {"night": "light == 'dark'"}, "site_kinds": {"unlit": True}}
    >>> found = ns.suggest_countermeasures(sites, crashes, costs={"average": 50_000}, **kinds)
    >>> found["countermeasure"].item(), round(found["break_even_cost"].item())
    ('Intersection lighting', 516432)
    """
    appraiser = _appraiser(sites, crashes, options)
    if patterns is not None:
        require(patterns, ["site_id", "column", "value", "excess_per_year"], "The patterns", "diagnose")
    return candidates(appraiser, signs_of(patterns, appraiser.basis))[1]


def appraise(sites: pd.DataFrame, crashes: pd.DataFrame | None = None, **options: Any) -> pd.DataFrame:
    """Value the countermeasures that have a cost, alone and together, at every site that they suit.

    Parameters
    ----------
    sites : DataFrame
        The result of `screen`, or a run's sites.
    crashes : DataFrame, optional
        A row for each crash, with its `site_id`, its `severity` as a letter of KABCO, and its own columns.
    **options
        The keys of a study's [programme] that say what could be built.

    Other Parameters
    ----------------
    countermeasures : list of dict
        Each has a `name` and a `cost`, `cost_per_km` or `cost_per_mi`. With a `cmf` it is your own; without,
        it is the library's of that name.
    library : path or DataFrame, built_in_library : bool
        An agency's table of countermeasures, and whether it adds to the built-in ones or stands alone.
    crash_kinds, site_kinds : dict
        What words such as "night" and "rural" mean, each as a filter.
    costs : mapping
        The cost of a crash by severity, as for `screen`.
    discount_rate, traffic_growth : float
        Each a year. The defaults are 0.04 and 0.
    life_years : float, default 10
        For a countermeasure that has none.
    combine : str, most_per_site : int, min_ratio : float
        The rule of `combine_cmfs`, the most countermeasures at a site, and the least ratio at which each must
        repay its cost on top of the others.
    interval : float, default 0.9
        The level of the benefit's range.

    Returns
    -------
    DataFrame
        The options for `select_projects`: `site_id`, `countermeasure`, `cost`, `upkeep`, `benefit` with
        `benefit_low` and `benefit_high`, `net_benefit`, `benefit_cost_ratio` and the crashes saved.

    Notes
    -----
    The benefit is the sum, over each kind and severity of crash, of the expected crashes a year times
    (1 − CMF) times their cost, times (1 − ((1 + g) / (1 + r))^n) / (r − g) for the growth g, the discount
    rate r and the life n.

    Examples
    --------
    >>> import pandas as pd
    >>> sites = pd.DataFrame({"site_id": ["a"], "expected_per_year": [6.0]})
    >>> signs = {"name": "Signs", "cmf": 0.88, "life_years": 20, "cost": 500_000}
    >>> options = ns.appraise(sites, countermeasures=[signs], costs={"average": 294_180}, discount_rate=0.07)
    >>> round(options["benefit"].item())
    2243914
    """
    appraiser = _appraiser(sites, crashes, options)
    require_prices(appraiser.plans, appraiser.basis)
    found = all_options(appraiser, no_wishes(appraiser.plans, appraiser.basis))
    found = found.take(np.argsort(found.site, kind="stable"))
    return site_table(found, appraiser, {})


def _appraiser(sites: pd.DataFrame, crashes: pd.DataFrame | None, options: Mapping[str, Any]) -> Appraiser:
    keys = from_keywords(_Keys, options)
    require(sites, ["site_id", "expected_per_year"], "The sites", "screen")
    if sites["site_id"].duplicated().any():
        raise InputError("The sites have several rows with one site_id. Pass the result of screen.")
    sites = sites.reset_index(drop=True)
    sites = sites.assign(**{name: "segment" for name in ("site_type", "group") if name not in sites})
    if crashes is None and keys.crash_kinds:
        raise InputError("crash_kinds are filters on the crashes. Pass the assigned ones as `crashes`.")
    crashes = sites[["site_id"]].head(0) if crashes is None else crashes
    require(crashes, ["site_id"], "The crashes", "assign")
    counted = positions(sites, crashes) >= 0
    if "status" in crashes and (crashes["status"] == "assigned").any():
        counted &= (crashes["status"] == "assigned").to_numpy(dtype=bool, na_value=False)
    crashes = pd.DataFrame(crashes[counted]).reset_index(drop=True)
    tell_costs(crashes, keys.costs)
    basis = Basis(
        sites,
        crashes,
        crash_kinds(keys.crash_kinds, crashes),
        SiteKinds(keys.site_kinds, sites),
        keys.costs,
        is_open=~(
            pd.to_datetime(sites.reindex(columns=["closed"])["closed"]) <= pd.Timestamp.now()
        ).to_numpy(),
        level=keys.interval,
    )
    return Appraiser(make_plans(library.gather(keys), basis, keys), basis, keys)
