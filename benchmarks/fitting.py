"""Time one fit: python benchmarks/fitting.py CASE netscreen|peer

Prints one JSON line with the seconds and the log-likelihood. The clock runs from the table to coefficients
with standard errors; imports and making the table are outside it. The peer is statsmodels on standardised
columns, started from a Poisson fit, with the fastest of its methods that reaches the maximum.
statsmodels has no random-parameters or shared-effect NB, so those cases have no peer.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from netscreen.models import fit
from tests.models.problems import road_table, tuned_statsmodels

SCALES = {"aadt": 20_000, "radius_m": 1_000, "grade": 2, "truck_share": 0.1, "width_m": 1, "accesses": 3}
VARIABLES = [*SCALES, "ramp", "bridge"]
ROWS = {"nb": 1_000_000, "zip": 200_000, "zinb": 200_000}
METHODS = {"nb": "newton", "zip": "bfgs", "zinb": "bfgs"}
RANDOM = ["grade", "width_m", "ramp", "bridge"]


def eight_variables(rows, *, alpha=0.0, inflated=False, spread=0.0, years=1):
    rng = np.random.default_rng(0)
    unit = np.c_[rng.uniform(0, 3.5, (rows, len(SCALES))), rng.random((rows, 2)) < 0.3]
    table = pd.DataFrame(unit * [*SCALES.values(), 1, 1], columns=VARIABLES)
    table["length_km"] = rng.uniform(0.2, 2, rows)
    varies = np.isin(VARIABLES, RANDOM) * np.r_[np.full(6, 0.4), 1, 1] * spread
    slopes = np.array([0.4, -0.2, 0.1, 0.15, -0.15, 0.1, 0.4, -0.2]) + varies * rng.normal(size=unit.shape)
    mu = table["length_km"] * np.exp(-0.8 + (unit * slopes).sum(axis=1))
    if inflated:
        mu *= rng.random(rows) >= expit(-0.3 - 0.4 * unit[:, 0] + 0.5 * unit[:, 6])
    if spread:
        table = table.assign(site_id=table.index).loc[table.index.repeat(years)].reset_index(drop=True)
    mu = mu.to_numpy().repeat(years)
    return table.assign(crashes=rng.poisson(mu * (rng.gamma(1 / alpha, alpha, len(mu)) if alpha else 1)))


def prepare(case, side):
    """Make the table, and return the fit to be timed."""
    formula = f"crashes ~ {' + '.join(VARIABLES)}"
    if case in ROWS:
        table = eight_variables(ROWS[case], alpha=0.5 * ("nb" in case), inflated=case != "nb")
        zero = [] if case == "nb" else ["aadt", "ramp"]
        if side == "netscreen":
            return lambda: fit(table, formula, family=case, zero=" + ".join(zero) or None)
        import statsmodels.discrete.count_model  # noqa: F401

        return lambda: tuned_statsmodels(table, VARIABLES, case, zero=zero, method=METHODS[case])
    if side == "peer":
        sys.exit(f"statsmodels has no model for the case {case}.")
    if case == "panel":
        table = road_table(np.random.default_rng(0), 20_000, years=5, alpha=0.5, level=-1)
        formula = "crashes ~ log(aadt) + radius_m + ramp + truck_share + C(year)"
        return lambda: fit(table, formula, dispersion="log(length_km)")
    import scipy.stats  # noqa: F401

    table = eight_variables(5_000, alpha=0.25, spread=0.5, years=3 if case == "random_panel" else 1)
    return lambda: fit(table, formula, random=dict.fromkeys(RANDOM, "normal"), draws=500)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=[*ROWS, "random", "random_panel", "panel"])
    parser.add_argument("side", choices=["netscreen", "peer"])
    arguments = parser.parse_args()
    run = prepare(arguments.case, arguments.side)
    wall, cpu = time.perf_counter(), time.process_time()
    result = run()
    figures = {"llf": float(result.llf), "largest_error": float(np.max(result.bse))}
    figures |= {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}
    print(json.dumps(vars(arguments) | figures))


if __name__ == "__main__":
    main()
