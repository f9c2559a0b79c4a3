"""The figures that the five papers print, recomputed from their own numbers."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import logit

import netscreen as ns


@pytest.mark.parametrize(
    ("family", "aic", "bic"),
    [
        ("nb", 5036.955, 5073.263),
        ("poisson", 5087.688, 5123.996),
        ("zinb", 5038.955, 5081.314),
        ("zip", 5062.544, 5104.903),
    ],
)
def test_expressway_criteria(family, aic, bic):
    spf = ns.published_spf(f"kwak_expressway_{family}")
    assert (spf.aic, spf.bic) == approx((aic, bic), abs=2e-3)


def test_expressway_predictions():
    sections = pd.DataFrame({"aadt": [17_566, 80_797], "lanes": [2, 4], "truck_share": [0.4423, 0.0916]})
    predicted = ns.published_spf("kwak_expressway_nb").predict(
        sections.assign(length_km=1, on_ramp=0, toll_gate=0)
    )
    assert list(predicted) == approx([0.148329, 0.206406], abs=1e-6)


def test_expressway_elasticities():
    sections = pd.DataFrame({"lanes": [2.1257, 4.1257], "truck_share": [0.2562, 0.4562], "on_ramp": [0, 1]})
    found = ns.effects(
        ns.published_spf("kwak_expressway_nb"), sections.assign(aadt=4e4, length_km=1, toll_gate=0)
    )
    assert found.set_index("variable")["elasticity"].to_dict() == approx(
        {"on_ramp": 0.248339, "toll_gate": 0.517425, "lanes": -0.733629, "truck_share": 0.737535}, abs=2e-6
    )


def test_motorcycle_frequencies():
    spf = ns.define_spf({"Intercept": 0.562}, zero={"Intercept": logit(0.571)}, alpha=0.62, exposure=None)
    found = ns.frequencies(spf, pd.DataFrame(index=range(128)), up_to=10)
    printed = [89.84, 14.08, 9.58, 6.01, 3.61, 2.11, 1.21, 0.69, 0.39, 0.21, 0.12]
    assert list(found["predicted"]) == approx(printed, abs=0.006)
    found["observed"] = [71, 24, 4, 2, 1, 1, 1, 0, 0, 0, 0]
    assert ns.correlations(found, ["observed", "predicted"])["r"][0] ** 2 == approx(0.9595, abs=5e-5)


@pytest.mark.parametrize(
    ("column", "change", "count_part", "zero_shift"),
    [("shoulder_deficiency", "-1", -12.5, -1.688), ("heavy_percent", "+2", 17.1, 2 * 0.411)],
)
def test_motorcycle_what_ifs_use_both_parts(column, change, count_part, zero_shift):
    section = pd.DataFrame(
        {
            "shoulder_deficiency": [2.0],
            "heavy_percent": 22,
            "speed_variation": 5,
            "aadt": 9000,
            "length_km": 1,
        }
    )
    found = ns.what_if(ns.published_spf("sharma_motorcycle_zinb"), section, {column: change}).iloc[0]
    assert found["count_part_percent"] == approx(count_part, abs=0.06)
    odds = np.exp(-13.512 + 1.688 * 2 + 0.411 * 22)
    whole = (1 + found["count_part_percent"] / 100) * (1 + odds) / (1 + odds * np.exp(zero_shift))
    assert found["percent"] == approx(100 * (whole - 1))


def test_roundabout_shares_and_elasticities():
    spf = ns.published_spf("park_roundabout_random_nb")
    assert 1 - spf.share_positive["entry_radius_m"] == approx(0.9772, abs=5e-5)
    assert 1 - spf.share_positive["grade"] == approx(0.845, abs=5e-4)
    sizes = {"aadt": 9164, "entry_width_m": 4.3, "circulating_width_m": 5.2, "entry_radius_m": 21}
    table = pd.DataFrame(
        dict.fromkeys(["central_island", "crosswalk", "grade"], (0, 1)) | {"entry_lanes": [1, 2]}
    )
    found = ns.effects(spf, table.assign(**sizes)).set_index("variable")["elasticity"]
    assert list(found[["central_island", "crosswalk", "grade", "aadt"]]) == approx(
        [0.63, 0.48, -0.88, 0.23], abs=0.005
    )


@pytest.mark.parametrize(
    ("before", "after", "percent"),
    [(571, 308, -46.1), (15, 5, -66.7), (258, 118, -54.3), (274, 171, -37.6), (24, 14, -41.7)],
)
def test_roundabout_before_and_after(before, after, percent):
    assert 100 * ns.naive_before_after(before, after).change == approx(percent, abs=0.05)


def test_rotary_correlations(reference):
    counts = pd.read_csv(reference / "rotary_counts.csv")
    found = ns.correlations(counts, ["circulating", "entry_exit", "crosswalk", "other"])
    assert list(found["r"]) == approx([0.19, 0.51, 0.50, 0.27, 0.72, 0.53], abs=0.005)


def test_rotary_models_predict_three_year_counts():
    rotary = pd.DataFrame({"entry_lanes": [2], "conflicts_per_hour": 40, "volume": 900, "years": 3})
    rotary = rotary.assign(circulating_width_m=6, crosswalks=3, speed_humps=1)
    exponents = {
        "circulating": 0.608 + 0.36,
        "entry_exit": 1.8 - 1.344,
        "crosswalk": 2.7 - 2.286,
        "other": 0.9 - 0.617,
    }
    for location, exponent in exponents.items():
        assert ns.published_spf(f"na_rotary_{location}").predict(rotary)[0] == approx(np.exp(exponent))


def test_rear_end_count_part():
    means = pd.DataFrame({"aadt": [17_189], "island_diameter_m": 27.049, "stop_line": 0.223})
    with pytest.warns(ns.DataWarning, match="zero part is not known"):
        assert ns.published_spf("rear_end_roundabout_zip").predict(means)[0] == approx(2.12, abs=0.005)
