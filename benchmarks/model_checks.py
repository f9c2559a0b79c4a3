"""Check the fits by simulation: python benchmarks/model_checks.py [--problems 100] [--replicates 400]

1. On seeded raw-scale problems, the default fit must reach tuned statsmodels' log-likelihood within 0.01.
2. 95% intervals must cover the true coefficients about 95% of the time, also with correlated years.
3. The test of the counts, and the scaled CURE band, must reject a true model about 5% of the time.
4. A random-parameters fit with the default draws must lie close to one with eight times as many.
"""

import argparse
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.fitting import SPREADS, VARIABLES, eight_variables
from netscreen.errors import DataWarning
from netscreen.models import cure, distribution_test, fit
from tests.models.problems import COVERAGE, FORMULA, coverage, road_table, shortfall


def table(*headings):
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")


def maxima(problems):
    table("family", "problems reached", "worst shortfall", "better than statsmodels")
    for family in ("poisson", "nb", "zip", "zinb"):
        gaps = np.array([shortfall(family, seed) for seed in range(problems)])
        reached = (gaps < 0.01).sum()
        print(f"| {family} | {reached} of {problems} | {gaps.max():.1e} | {(gaps < -0.01).sum()} |")
        yield reached == problems


def intervals(replicates):
    table("case", "coverage", "lowest for one coefficient")
    for case in COVERAGE:
        covered = coverage(case, replicates)
        print(f"| {case} | {covered.mean():.1%} | {covered.min():.1%} |")
        yield 0.92 < covered.mean() < 0.98


def false_alarms(replicates):
    rejected = defaultdict(list)
    for seed in range(replicates):
        rng = np.random.default_rng(seed)
        years = road_table(rng, 300, years=3, alpha=0.5)
        for name, rows in {"one year": years[::3], "three years": years}.items():
            band = cure(fit(rows, FORMULA), rows, "aadt", scaled=True, simulations=99, seed=seed)
            rejected[f"scaled CURE band, {name}"].append(band["outside"].any())
        for name, counts in {
            "poisson": rng.poisson(1.5, 300),
            "nb": rng.negative_binomial(2, 0.5, 300),
        }.items():
            found = distribution_test(years[::3].assign(crashes=counts), simulations=39, seed=seed)
            rejected[f"test of {name} counts"].append(
                found.set_index("distribution")["p_value"][name] <= 0.05
            )
    table("check at 5%", "true models rejected")
    for name, outcomes in rejected.items():
        print(f"| {name} | {np.mean(outcomes):.1%} |")
        yield np.mean(outcomes) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / replicates)


def draws():
    table("four random coefficients", "log-likelihood", "estimates, in standard errors", "standard errors")
    cases = {
        "NB, 2,500 sites": ("nb", eight_variables(2500, alpha=0.25, random=True)),
        "NB, 1,000 sites of 3 years": ("nb", eight_variables(1000, alpha=0.25, random=True, years=3)),
        "Poisson, 500 sites of 50 years": ("poisson", eight_variables(500, random=True, years=50)),
    }
    for name, (family, rows) in cases.items():
        options = {"family": family, "random": dict.fromkeys(SPREADS, "normal")}
        usual, fine = (fit(rows, " + ".join(VARIABLES), draws=draws, **options) for draws in (500, 4000))
        one, other = usual.tidy(), fine.tidy()
        shift = ((one["estimate"] - other["estimate"]) / other["std_error"]).abs().max()
        width = (one["std_error"] / other["std_error"] - 1).abs().max()
        print(f"| {name} | {abs(usual.llf - fine.llf):.2f} | {shift:.2f} | {width:.1%} |")
        yield shift < 0.2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=100)
    parser.add_argument("--replicates", type=int, default=400)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)
    passed = [*maxima(arguments.problems), *intervals(arguments.replicates)]
    passed += [*false_alarms(arguments.replicates), *draws()]
    sys.exit(0 if all(passed) else "A check failed.")


if __name__ == "__main__":
    main()
