"""Simulated crash tables with known truth, and statsmodels at its best, for tests and benchmarks."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

from netscreen.models import fit

FORMULA = "crashes ~ aadt + radius_m + ramp + truck_share"
TRUTH = pd.Series({"Intercept": -0.9, "aadt": 2e-5, "radius_m": -2e-4, "ramp": 0.4, "truck_share": 1.5})
WITHIN = {
    "poisson": ["poisson"],
    "nb": ["nb", "poisson"],
    "zip": ["zip", "poisson"],
    "zinb": ["zinb", "zip", "nb"],
}


def road_table(rng, sites, *, years=1, alpha=0.0, zero=None, ramp_sd=0.0, drift=0.0, level=0.0):
    """Raw-scale variables. A site's years share its gamma effect, its zero state and its ramp coefficient.

    `drift` is the s.d. of a log-normal effect that changes, with a correlation of 0.6 from year to year.
    """
    table = pd.DataFrame(
        {
            "site_id": np.arange(sites),
            "length_km": rng.uniform(0.2, 2, sites),
            "aadt": rng.uniform(2_000, 80_000, sites),
            "radius_m": rng.uniform(100, 5_000, sites),
            "ramp": (rng.random(sites) < 0.3).astype(int),
            "truck_share": rng.uniform(0.05, 0.45, sites),
        }
    )
    effect = np.exp(level + table["ramp"] * rng.normal(0, ramp_sd, sites))
    if alpha:
        effect *= rng.gamma(1 / alpha, alpha, sites)
    if zero is not None:
        effect *= rng.random(sites) >= expit(zero - 1e-5 * table["aadt"])
    table = table.assign(effect=effect).loc[table.index.repeat(years)].reset_index(drop=True)
    table["year"] = 2019 + np.tile(np.arange(years), sites)
    table["aadt"] *= 1.02 ** (table["year"] - 2019)
    if drift:
        correlation = 0.6 ** np.abs(np.subtract.outer(np.arange(years), np.arange(years)))
        wander = rng.standard_normal((sites, years)) @ np.linalg.cholesky(correlation).T
        table["effect"] *= np.exp(drift * wander.ravel() - drift**2 / 2)
    eta = TRUTH["Intercept"] + table[TRUTH.index[1:]] @ TRUTH.iloc[1:]
    return table.assign(crashes=rng.poisson(np.exp(eta) * table["length_km"] * table.pop("effect")))


def seeded_problem(family, seed):
    """A table of 200 to 3,000 rows from the family, with its level, dispersion and zero share drawn too."""
    rng = np.random.default_rng([seed, len(family)])
    return road_table(
        rng,
        int(rng.integers(200, 3001)),
        alpha=float(np.exp(rng.uniform(-3, 0.7))) if "nb" in family else 0,
        zero=rng.uniform(-2.5, 1) if family.startswith("zi") else None,
        level=rng.uniform(-1.5, 1.5),
    )


def tuned_statsmodels(table, variables, family, *, zero=(), method="bfgs"):
    """Fit on standardised columns from a Poisson start. Only statsmodels' own code finds the maximum."""
    from statsmodels.discrete import count_model, discrete_model

    def standardised(columns):
        x = table[list(columns)].to_numpy(float)
        return np.c_[np.ones(len(table)), (x - x.mean(axis=0)) / x.std(axis=0)]

    y, x, offset = (
        table["crashes"].to_numpy(float),
        standardised(variables),
        np.log(table["length_km"].to_numpy()),
    )
    start = np.r_[np.log(y.sum() / np.exp(offset).sum()), np.zeros(len(variables))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        last = family == "poisson"
        model = discrete_model.Poisson(y, x, offset=offset, check_rank=False)
        poisson = model.fit(start, disp=False, tol=1e-8 if last else 0.05, skip_hessian=not last)
        if last:
            return poisson
        mu = poisson.predict()
        alpha = max(((y - mu) ** 2 - y).sum() / (mu @ mu), 0.05)
        if family == "nb":
            model = discrete_model.NegativeBinomial(y, x, offset=offset, check_rank=False)
            start = np.r_[poisson.params, alpha]
        else:
            kind = (
                count_model.ZeroInflatedPoisson
                if family == "zip"
                else count_model.ZeroInflatedNegativeBinomialP
            )
            model = kind(y, x, exog_infl=standardised(zero), offset=offset)
            start = np.r_[-1, np.zeros(len(zero)), poisson.params, [alpha / 2] if family == "zinb" else []]
        return model.fit(start_params=start, method=method, maxiter=500, disp=False)


def shortfall(family, seed):
    """How far the default fit's log-likelihood lies below the best that statsmodels finds.

    At a boundary statsmodels often ends on NaN, so its fits of the simpler families count too.
    """
    table, zero = seeded_problem(family, seed), ["aadt"] if family.startswith("zi") else []
    ours = fit(table, FORMULA, family=family, zero=" + ".join(zero) or None)
    with np.errstate(all="ignore"):
        peers = [tuned_statsmodels(table, TRUTH.index[1:], name, zero=zero).llf for name in WITHIN[family]]
    return float(np.nanmax(peers) - ours.llf)


# How the table is made, and how it is fitted.
COVERAGE = {
    "poisson": ({}, {"family": "poisson"}),
    "nb": ({"alpha": 0.6}, {}),
    "zip": ({"zero": -0.5}, {"family": "zip", "zero": "aadt"}),
    "zinb": ({"alpha": 0.4, "zero": 0.0}, {"family": "zinb", "zero": "aadt"}),
    "poisson, correlated years": ({"years": 4, "alpha": 0.6}, {"family": "poisson"}),
    "nb, correlated years": ({"years": 4, "alpha": 0.6}, {}),
    "zip, correlated years": ({"years": 4, "zero": -0.5}, {"family": "zip", "zero": "aadt"}),
    "zinb, correlated years": ({"years": 4, "alpha": 0.4, "zero": 0.0}, {"family": "zinb", "zero": "aadt"}),
    "nb, drifting site effects": ({"years": 4, "alpha": 0.2, "drift": 0.6}, {}),
    "random poisson, correlated years": (
        {"years": 3, "ramp_sd": 0.6},
        {"family": "poisson", "random": {"ramp": "normal"}, "draws": 100},
    ),
}


def coverage(case, replicates):
    """The share of replicates in which each count coefficient's 95% interval holds the truth.

    With several years the model has year factors, whose true values are 0.
    """
    truth, options = COVERAGE[case]
    formula = f"{FORMULA} + C(year)" if "years" in truth else FORMULA
    covered = []
    for seed in range(replicates):
        table = road_table(np.random.default_rng([seed, len(case)]), 500, **truth)
        found = fit(table, formula, **options).tidy().query("part == 'count'").set_index("term")
        covered.append(TRUTH.reindex(found.index, fill_value=0).between(found["low"], found["high"]))
    return np.mean(covered, axis=0)
