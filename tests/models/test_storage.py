"""A saved SPF is the same SPF."""

import json

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from tests.models.problems import road_table

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")

TABLE = road_table(np.random.default_rng(0), 150, years=2, alpha=0.4, zero=0, level=1).assign(lanes=2)
TABLE["région"] = np.array(["Süd", "north", "a, b"])[TABLE["site_id"] % 3]
FORMULA = "crashes ~ log(aadt) + ramp * C(`région`, reference='north') + C(year) + lanes"
MODELS = {
    "poisson": lambda: ns.fit(TABLE, FORMULA, family="poisson", exposure="vehicle_km"),
    "nb": lambda: ns.fit(TABLE, FORMULA, dispersion="log(length_km)"),
    "zip": lambda: ns.fit(TABLE, FORMULA, family="zip", zero="aadt", site=None),
    "zinb": lambda: ns.fit(TABLE, FORMULA, family="zinb", zero="ramp", exposure=None),
    "boundary": lambda: ns.fit(TABLE.assign(crashes=2), FORMULA, family="zinb", exposure=None),
    "linear": lambda: ns.fit(TABLE, FORMULA, family="linear"),
    "loglinear": lambda: ns.fit(TABLE, FORMULA, family="loglinear"),
    "random": lambda: ns.fit(
        TABLE, FORMULA, random={"Intercept": "normal", "ramp": "lognormal"}, draws=40, seed=3
    ),
    "calibrated": lambda: ns.calibrate(
        ns.apply_cmfs(
            ns.published_spf("hsm_rural_two_lane", columns={"aadt": "aadt / 4"}), [0.9, "1 + ramp"]
        ),
        TABLE,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_round_trip(name, tmp_path):
    spf = MODELS[name]()
    spf.save(tmp_path / "new" / "spf.json")
    loaded = ns.load_spf(str(tmp_path / "new" / "spf.json"))
    pd.testing.assert_series_equal(loaded.predict(TABLE), spf.predict(TABLE), check_exact=True)
    pd.testing.assert_frame_equal(loaded.tidy(), spf.tidy(), check_exact=True)
    assert (loaded.summary(), loaded.boundary, loaded.ranges) == (spf.summary(), spf.boundary, spf.ranges)
    if "linear" not in name:
        pd.testing.assert_frame_equal(loaded.posterior(TABLE).to_frame(), spf.posterior(TABLE).to_frame())


def test_every_published_spf_is_saved_as_strict_json(tmp_path):
    for name in ns.published_spfs()["name"]:
        ns.published_spf(name).save(tmp_path / "spf.json")
        assert (
            json.loads((tmp_path / "spf.json").read_bytes(), parse_constant=pytest.fail)["format_version"]
            == 1
        )
        assert ns.load_spf(tmp_path / "spf.json").summary() == ns.published_spf(name).summary()


SMALLEST = {"format_version": 1, "family": "poisson", "response": "crashes", "exposure": "km_years"}
SMALLEST["parts"] = {"count": {"formula": "log(aadt)", "coefficients": {"log(aadt)": 0.5, "Intercept": -2}}}


def test_a_file_written_by_hand(tmp_path):
    (tmp_path / "spf.json").write_text(json.dumps(SMALLEST), encoding="utf-8-sig")
    predicted = ns.load_spf(tmp_path / "spf.json").predict(pd.DataFrame({"aadt": [400], "length_km": 3}))
    assert predicted[0] == pytest.approx(3 * 20 * np.exp(-2))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "not a usable SPF"),
        ("[]", "not a saved SPF"),
        (json.dumps(SMALLEST | {"format_version": 3}), "Update netscreen"),
        (json.dumps(SMALLEST | {"family": "gamma"}), "no model family 'gamma'"),
        (json.dumps(SMALLEST | {"exposures": 1}), "exposures"),
        (json.dumps(SMALLEST | {"covariance": [[1]]}), "covariance does not match"),
        (
            json.dumps(SMALLEST | {"random": {"x": {"distribution": "normal", "sd": 1}}}),
            "random coefficient 'x'",
        ),
        (json.dumps(SMALLEST).replace('"log(aadt)": 0.5, ', ""), "a coefficient for each of"),
        (json.dumps(SMALLEST).replace("0.5", "NaN"), "finite"),
        (json.dumps(SMALLEST | {"family": "nb"}), "needs a dispersion part"),
    ],
)
def test_faulty_files(text, words, tmp_path):
    (tmp_path / "spf.json").write_text(text, encoding="utf-8")
    with pytest.raises(ns.InputError, match=f"spf.json.*{words}"):
        ns.load_spf(tmp_path / "spf.json")


def test_a_missing_file(tmp_path):
    with pytest.raises(ns.InputError, match="Cannot read the SPF"):
        ns.load_spf(tmp_path / "none.json")


def test_saving_says_that_an_exposure_series_is_lost(tmp_path):
    spf = ns.fit(TABLE, "crashes ~ ramp", exposure=(TABLE["length_km"] * 2).rename(None))
    with pytest.warns(ns.DataWarning, match="not saved"):
        spf.save(tmp_path / "spf.json")
    with pytest.raises(ns.InputError, match="given as a Series"):
        ns.load_spf(tmp_path / "spf.json").predict(TABLE)
