"""What a countermeasure would save at each site, and whether that repays its cost."""

import numpy as np
import pandas as pd

from netscreen.errors import InputError
from netscreen.schema.frames import floats, ratio, require


def benefit_cost(
    sites: pd.DataFrame,
    *,
    cmf: float,
    life_years: float,
    discount_rate: float,
    cost: float = 0,
    cost_per_km: float = 0,
    crash_cost: float | pd.Series | None = None,
    subset: str | None = None,
) -> pd.DataFrame:
    """Appraise a countermeasure at every site, on the sites' index.

    It saves (1 − cmf) of the expected crashes a year, or of a subset's. Savings fall at the end of each
    year of its life and are discounted to the day it is paid for. It costs `cost` at each site, plus
    `cost_per_km` on a segment. `crash_cost` is the cost of one crash; without it, the sites'
    `expected_cost_per_year` gives each its own. `sites` is the result of `screen` or a run's.

    Returns `site_id`, `crashes_saved_per_year`, `crashes_saved`, `benefit`, `cost`, `net_benefit` and
    `benefit_cost_ratio`.
    """
    column = f"{subset}_expected_per_year" if subset else "expected_per_year"
    require(sites, ["site_id", column], "The sites", "screen")
    if not (cmf >= 0 and life_years > 0 and 0 <= discount_rate < 1):
        raise InputError(
            "A countermeasure needs a cmf of 0 or more, life_years above 0 and a discount_rate below 1 "
            "(0.04 for 4%)."
        )
    if min(cost, cost_per_km) < 0 or cost + cost_per_km == 0:
        raise InputError(
            "A countermeasure needs a positive cost, for each site, or cost_per_km, for segments."
        )
    expected = floats(sites, column)
    if isinstance(crash_cost, pd.Series):
        price = crash_cost.reindex(sites.index).to_numpy(dtype=float)
    elif crash_cost is not None:
        price = np.full(len(sites), float(crash_cost))
    elif subset is None and "expected_cost_per_year" in sites.columns:
        price = ratio(floats(sites, "expected_cost_per_year"), expected)
    else:
        raise InputError(
            "The benefit needs the cost of a crash: give crash_cost, or crashes with their severity."
        )

    saved = (1 - cmf) * expected
    present_worth = (1 - (1 + discount_rate) ** -life_years) / discount_rate if discount_rate else life_years
    benefit = saved * price * present_worth
    outlay = cost + cost_per_km * np.nan_to_num(floats(sites, "length_km"))
    outlay = np.where(outlay > 0, outlay, np.nan)  # a cost per km says nothing about a junction
    return pd.DataFrame(
        {
            "site_id": sites["site_id"].array,
            "crashes_saved_per_year": saved,
            "crashes_saved": saved * life_years,
            "benefit": benefit,
            "cost": outlay,
            "net_benefit": benefit - outlay,
            "benefit_cost_ratio": benefit / outlay,
        },
        index=sites.index,
    )
