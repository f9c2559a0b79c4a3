"""Fits by R, and Hauer's worked examples.

R fitted two tables: Washington's roads, which are not in the repository, and a simulated one that is.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import netscreen as ns

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")

SIMULATED = Path(__file__).with_name("simulated_reference")
FIXED = ["poisson", "nb", "nb_vehicle_km", "zip", "nb_dispersion_by_length"]
RANDOM = ["poisson_panel_intercept", "poisson_cross_speed50", "nb_panel_shoulder04"]
MORE_RANDOM = ["poisson_panel_speed50", "nb_panel_intercept", "nb_cross_speed50", "nb_cross_shoulder04"]


def cases(*, both=(), simulated=(), washington=()):
    """Run a test on R's fits of these names."""
    names = [f"simulated {name}" for name in (*both, *simulated)]
    names += [f"washington {name}" for name in (*both, *washington)]
    return pytest.mark.parametrize("case", names, indirect=True)


@pytest.fixture
def case(request):
    """R's fit, and ours of the same model to the same table."""
    source, name = request.param.split()
    if source == "simulated":
        table, files = pd.read_csv(SIMULATED / "roads.csv"), [SIMULATED / "fits.json"]
    else:
        table = request.getfixturevalue("washington")
        files = request.getfixturevalue("reference").glob("washington*_fits.json")
    (fit,) = filter(None, (json.loads(file.read_text(encoding="utf-8")).get(name) for file in files))
    return fit, refit(table, fit)


def refit(table, fit):
    keys = {"zero": "zero_formula", "dispersion": "dispersion_formula"}
    keys |= {key: key for key in ("family", "exposure", "random", "site")}
    return ns.fit(table, fit["formula"], **{ours: fit.get(key) for ours, key in keys.items()})


@cases(both=FIXED, simulated=["zinb"])
def test_count_models(case):
    fit, spf = case
    assert spf.converged and not spf.boundary
    assert spf.llf == approx(fit["log_likelihood"], abs=0.002)
    assert spf.params.to_dict() == approx(fit["coefficients"], abs=1e-3)
    assert spf.bse.to_dict() == approx(fit["std_errors"], rel=0.01)
    assert (spf.n_parameters, spf.aic, spf.bic) == approx(
        (fit["n_parameters"], fit["aic"], fit["bic"]), abs=0.004
    )
    assert spf.zero_params.to_dict() == approx(fit.get("zero_coefficients", {}), abs=2e-3)
    if "alpha" in fit:
        assert spf.alpha == approx(fit["alpha"], rel=1e-3)
    if "log_alpha_coefficients" in fit:
        assert spf.dispersion_params.to_dict() == approx(fit["log_alpha_coefficients"], abs=1e-3)


@cases(simulated=["nb_spline"])
def test_a_smooth_term(case):
    fit, spf = case
    assert spf.llf == approx(fit["log_likelihood"], abs=0.002)
    assert list(spf.predict()[:30]) == approx(fit["first_predictions"], rel=1e-4)


@cases(washington=["zinb"])
def test_zinb_on_its_boundary(case):
    fit, spf = case
    assert spf.llf == approx(fit["log_likelihood"], abs=0.002)
    assert spf.params.to_dict() == approx(fit["coefficients"], abs=1e-3)
    assert (spf.zero_params.sum(), spf.alpha) == approx((-0.809, fit["alpha"]), abs=1e-3)
    assert spf.boundary == ("zero:speed50",)
    assert "boundary" in spf.notes[0]


@cases(both=["linear"])
def test_linear_model(case):
    fit, spf = case
    assert spf.params.to_dict() == approx(fit["coefficients"], abs=1e-7)
    assert spf.bse.to_dict() == approx(fit["std_errors"], rel=1e-4)
    for figure in ("r2", "adjusted_r2", "f", "durbin_watson"):
        assert spf.statistics[figure] == approx(fit[figure], rel=1e-6)


@cases(both=["zip"])
def test_vuong_statistics(case):
    fit, spf = case
    theirs = fit.get("vuong", [2.055, 1.696, 0.741])  # Washington's are not in its file
    row = ns.compare([spf]).iloc[0]
    assert list(row[["vuong", "vuong_aic", "vuong_bic"]]) == approx(theirs, abs=1e-3)


@cases(both=RANDOM, washington=MORE_RANDOM)
def test_random_parameters(case):
    fit, spf = case
    assert spf.converged and list(spf.boundary) == fit["boundary"]
    assert spf.llf == approx(fit["log_likelihood"], abs=0.01)
    assert (spf.n_parameters, spf.bic) == approx((fit["n_parameters"], fit["bic"]), abs=0.02)
    assert spf.params.to_dict() == approx(fit["coefficients"], abs=2e-3)
    assert spf.bse.to_dict() == approx(fit["std_errors"], rel=0.01)
    assert spf.random_sd.to_dict() == approx(fit["random_sd"], abs=2e-3)
    assert spf.alpha == approx(fit.get("alpha", 0), abs=1e-3)
    errors = spf.tidy().query("part == 'sd'").set_index("term")["std_error"]
    for term, error in fit["random_sd_std_errors"].items():
        assert errors[term] == approx(error or np.nan, rel=0.01, nan_ok=True)


@pytest.mark.parametrize(
    ("years", "observed", "figures"),
    [(1, 12, [4.33593, 0.45976, 8.47637, 2.13992]), (3, 27, [13.00779, 0.22099, 23.90790, 4.31562])],
)
def test_hauers_empirical_bayes_examples(years, observed, figures):
    spf = ns.define_spf({"Intercept": np.log(0.0224), "log(aadt)": 0.564}, alpha="1 / (2.05 * length_km)")
    site = pd.DataFrame({"aadt": [4000], "length_km": 1.8, "years": years, "crashes": observed})
    found = spf.posterior(site).to_frame().iloc[0]
    assert list(found[["predicted", "weight", "expected", "expected_sd"]]) == approx(figures, abs=1e-5)
