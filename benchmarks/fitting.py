"""Time the fits beside statsmodels: python benchmarks/fitting.py [CASE [netscreen|peer]]

The clock runs from the table to coefficients with standard errors; imports and making the table are outside
it. The peer is statsmodels on standardised columns, started from a Poisson fit, with L-BFGS: here that is
faster than its BFGS and Newton's method. It has no random-parameters or shared-effect NB, so those cases
have no peer.
"""

import argparse
import importlib
import json
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from netscreen.models import fit
from tests.models.problems import road_table, tuned_statsmodels

CASES = {
    "nb": "NB, 1,000,000 rows, 8 variables",
    "zip": "ZIP, 200,000 rows, 8 variables and 2 in the zero part",
    "zinb": "ZINB, 200,000 rows, 8 variables and 2 in the zero part",
    "random": "Random-parameters NB, 5,000 sites, 4 random coefficients, 500 draws",
    "random_panel": "The same with 3 years a site",
    "panel": "NB with year factors and dispersion by length, 20,000 sites of 5 years",
}
WITH_PEER = ("nb", "zip", "zinb")

SCALES = {"aadt": 20_000, "radius_m": 1_000, "grade": 2, "truck_share": 0.1, "width_m": 1, "accesses": 3}
VARIABLES = [*SCALES, "ramp", "bridge"]
SLOPES = np.array([0.4, -0.2, 0.1, 0.15, -0.15, 0.1, 0.4, -0.2])  # for one unit of SCALES
SPREADS = {"grade": 0.2, "width_m": 0.2, "ramp": 0.5, "bridge": 0.5}
ZERO = ["aadt", "ramp"]


class Timing(NamedTuple):
    seconds: float
    cpu_seconds: float
    llf: float


def eight_variables(sites, *, alpha=0.0, inflated=False, random=False, years=1):
    rng = np.random.default_rng(0)
    unit = np.c_[rng.uniform(0, 3.5, (sites, len(SCALES))), rng.random((sites, 2)) < 0.3]
    table = pd.DataFrame(unit * [*SCALES.values(), 1, 1], columns=VARIABLES)
    table["length_km"] = rng.uniform(0.2, 2, sites)
    mu = table["length_km"].to_numpy() * np.exp(-0.8 + unit @ SLOPES)
    if inflated:
        mu *= rng.random(sites) >= expit(-0.3 - 0.4 * unit[:, 0] + 0.5 * unit[:, 6])
    if random:
        for name, sd in SPREADS.items():
            mu *= np.exp(unit[:, VARIABLES.index(name)] * rng.normal(0, sd, sites))
        table = table.assign(site_id=table.index).loc[table.index.repeat(years)].reset_index(drop=True)
    mu = mu.repeat(years)
    return table.assign(crashes=rng.poisson(mu * (rng.gamma(1 / alpha, alpha, len(mu)) if alpha else 1)))


def problem(case):
    """Return a case's table, and the arguments of its fit."""
    options = {"formula": f"crashes ~ {' + '.join(VARIABLES)}"}
    if case == "nb":
        return eight_variables(1_000_000, alpha=0.5), options
    if case in ("zip", "zinb"):
        table = eight_variables(200_000, alpha=0.5 if case == "zinb" else 0, inflated=True)
        return table, options | {"family": case, "zero": " + ".join(ZERO)}
    if case == "panel":
        table = road_table(np.random.default_rng(0), 20_000, years=5, alpha=0.5, level=-1)
        formula = "crashes ~ log(aadt) + radius_m + ramp + truck_share + C(year)"
        return table, {"formula": formula, "dispersion": "log(length_km)"}
    table = eight_variables(5_000, alpha=0.25, random=True, years={"random": 1, "random_panel": 3}[case])
    return table, options | {"random": dict.fromkeys(SPREADS, "normal"), "draws": 500}


def timed(fitting):
    wall, cpu = time.perf_counter(), time.process_time()
    result = fitting()
    if not np.isfinite(result.bse).all():  # statsmodels computes them only when asked
        raise ArithmeticError("The fit has no standard errors.")
    llf = float(result.llf)
    return Timing(time.perf_counter() - wall, time.process_time() - cpu, llf)


def time_ours(case):
    """Time `ns.fit` on one of CASES."""
    table, options = problem(case)
    if "random" in options:
        importlib.import_module("scipy.stats")
    return timed(lambda: fit(table, **options))


def time_peer(case):
    """Time statsmodels on one of WITH_PEER."""
    table, options = problem(case)
    importlib.import_module("statsmodels.discrete.count_model")
    zero = ZERO if "zero" in options else []
    return timed(lambda: tuned_statsmodels(table, VARIABLES, case, zero=zero, method="lbfgs"))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", choices=CASES, help="by default, all")
    parser.add_argument("side", nargs="?", choices=["netscreen", "peer"], help="time one side, as JSON")
    arguments = parser.parse_args()
    if arguments.side == "peer" and arguments.case not in WITH_PEER:
        parser.error(f"statsmodels has no model for the case {arguments.case}")
    if arguments.side:
        print(json.dumps((time_peer if arguments.side == "peer" else time_ours)(arguments.case)._asdict()))
        return
    print("| case | netscreen, CPU s | statsmodels, CPU s | times as fast | our log-likelihood less theirs |")
    print("|---|---|---|---|---|")
    for case in [arguments.case] if arguments.case else CASES:
        ours, beside = time_ours(case), "| |"
        if case in WITH_PEER:
            peer = time_peer(case)
            ratio = peer.cpu_seconds / ours.cpu_seconds
            beside = f"{peer.cpu_seconds:.2f} | {ratio:.1f} | {ours.llf - peer.llf:.1e}"
        print(f"| {CASES[case]} | {ours.cpu_seconds:.2f} | {beside} |", flush=True)


if __name__ == "__main__":
    main()
