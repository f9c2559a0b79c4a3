"""Check the fits by simulation: python benchmarks/model_checks.py [--problems 100] [--replicates 400]

1. On seeded raw-scale problems, the default fit must reach tuned statsmodels' log-likelihood within 0.01.
2. 95% intervals must cover the true coefficients about 95% of the time, also with correlated years.
3. The test of the counts, and the scaled CURE band, must reject a true model about 5% of the time.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from netscreen.errors import DataWarning
from netscreen.models import cure, distribution_test, fit
from tests.models.problems import COVERAGE, FORMULA, coverage, road_table, shortfall


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=100)
    parser.add_argument("--replicates", type=int, default=400)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", DataWarning)
    passed = []

    print("| family | problems reached | worst shortfall | better than statsmodels |\n|---|---|---|---|")
    for family in ("poisson", "nb", "zip", "zinb"):
        gaps = np.array([shortfall(family, seed) for seed in range(arguments.problems)])
        passed.append((gaps < 0.01).all())
        print(
            f"| {family} | {(gaps < 0.01).sum()} of {len(gaps)} | {gaps.max():.1e} | {(gaps < -0.01).sum()} |"
        )

    print("\n| case | coverage | lowest for one coefficient |\n|---|---|---|")
    for case in COVERAGE:
        covered = coverage(case, arguments.replicates)
        passed.append(0.92 < covered.mean() < 0.98)
        print(f"| {case} | {covered.mean():.1%} | {covered.min():.1%} |")

    rejected = {"test of Poisson counts": [], "test of NB counts": []}
    for seed in range(arguments.replicates):
        rng = np.random.default_rng(seed)
        table = road_table(rng, 300, years=3, alpha=0.5)
        for name, rows in {"scaled CURE, one year": table[::3], "scaled CURE, three years": table}.items():
            band = cure(fit(rows, FORMULA), rows, "aadt", scaled=True, simulations=99, seed=seed)
            rejected.setdefault(name, []).append(band["outside"].any())
        for row, counts in enumerate([rng.poisson(1.5, 300), rng.negative_binomial(2, 0.5, 300)]):
            found = distribution_test(table[::3].assign(crashes=counts), simulations=39, seed=seed)
            rejected[list(rejected)[row]].append(found["p_value"][row] <= 0.05)
    print("\n| check at 5% | true models rejected |\n|---|---|")
    for name, outcomes in rejected.items():
        passed.append(np.mean(outcomes) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / len(outcomes)))
        print(f"| {name} | {np.mean(outcomes):.1%} |")
    sys.exit(0 if all(passed) else "A check failed.")


if __name__ == "__main__":
    main()
