"""CURE, frequencies, effects, what-ifs and their figures."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from pytest import approx
from scipy.special import expit

import netscreen as ns
from netscreen.display.charts.svg import svg
from netscreen.models.checks.charts import cure_chart
from netscreen.models.formula.model_table import Rows
from tests.models.oracles import pmf
from tests.models.problems import FORMULA, road_table

TWO = ns.define_spf({"Intercept": np.log(2)}, exposure=None, alpha=0.5)  # predicts 2, with variance 4


def test_hauers_cure_by_hand():
    found = ns.cure(TWO, pd.DataFrame({"x": [3, 1, 2, 2, 4], "crashes": [0, 3, 5, 2, 1]}), "x")
    squares = np.array([1, 10, 14, 15])
    assert list(found["value"]) == [1, 2, 3, 4] and list(found["cumulative"]) == approx([1, 4, 2, 1])
    assert list(found["upper"]) == approx(2 * np.sqrt(squares * (1 - squares / 15)))
    assert list(found["outside"]) == [False, True, True, False]


def test_scaled_cure_by_hand():
    found = ns.cure(TWO, pd.DataFrame({"x": [3, 1, 2, 4], "crashes": [0, 3, 5, 1]}), "x", scaled=True)
    assert list(found["cumulative"]) == approx([0.5, 2, 1, 0.5])
    assert list(found["root_n"]) == approx(np.sqrt([1, 2, 3, 4]))


def test_rows_without_the_variable_are_left_out():
    table = pd.DataFrame({"radius_m": [300, np.nan, 100], "crashes": [0, 9, 5]})
    with pytest.warns(ns.DataWarning, match="leaves out the 1 rows"):
        assert list(ns.cure(TWO, table, "radius_m")["cumulative"]) == approx([3, 1])


def test_a_sites_years_are_one_step_of_the_cure(panel):
    spf = ns.fit(panel, FORMULA)
    found = ns.cure(spf, variable="radius_m")
    by_site = (panel["crashes"] - spf.predict()).groupby(panel["radius_m"]).sum()
    assert list(found["residual"]) == approx(list(by_site))
    pd.testing.assert_frame_equal(ns.cure(spf, panel[::-1], "radius_m"), found)


@pytest.mark.parametrize("years", [1, 3])
def test_the_simulated_band_holds_a_correct_model_that_root_n_would_fail(years):
    left, crossed = 0, 0
    for seed in range(40):
        spf = ns.fit(road_table(np.random.default_rng(seed), 150, years=years, alpha=0.5), FORMULA)
        found = ns.cure(spf, variable="aadt", scaled=True, simulations=39, seed=seed)
        left += found["outside"].any()
        crossed += (found["cumulative"].abs() > found["root_n"]).any()
    assert left <= 6 and crossed >= 25


def test_both_cures_expose_a_wrong_form():
    table = road_table(np.random.default_rng(0), 1500, alpha=0.2, level=1)
    spf = ns.fit(table, "crashes ~ I(1 / aadt) + radius_m + ramp + truck_share")
    for scaled in (False, True):
        assert ns.cure(spf, variable="aadt", scaled=scaled)["outside"].mean() > 0.3


@pytest.mark.parametrize(
    "options",
    [
        {"family": "poisson"},
        {"alpha": 0.5},
        {"family": "zip", "zero": {"x": 0.4}},
        {"alpha": 0.5, "zero": {"x": 0.4}},
        {"alpha": 0.2, "random": {"x": ("normal", 0.3)}},
        {"alpha": 0.2, "random": {"x": ("triangular", 0.3)}},
    ],
)
def test_probabilities_moments_and_simulation_describe_one_distribution(options):
    spf, row = ns.define_spf({"x": 0.6}, exposure=None, **options), pd.DataFrame({"x": [1.0]})
    probability = ns.frequencies(spf, row, up_to=70)["predicted"].to_numpy()
    counts, mean = np.arange(71), spf.predict(row)[0]
    variance = spf.model.variance(Rows(spf, row, counts=False).data(), spf.estimate)[0]
    assert [probability.sum(), probability @ counts, probability @ (counts - mean) ** 2] == approx(
        [1, mean, variance], rel=1e-3
    )
    drawn = ns.simulate(spf, row.loc[[0] * 20_000])
    assert np.bincount(drawn)[:6] / 20_000 == approx(probability[:6], abs=0.01)


def test_frequencies_are_of_rows_also_when_sites_are_tied(panel):
    spf = ns.fit(panel, FORMULA)
    found = ns.frequencies(spf, up_to=4)
    assert list(found["observed"]) == list(np.bincount(panel["crashes"])[:5])
    assert list(found["predicted"]) == approx([pmf(k, spf.predict(), spf.alpha).sum() for k in range(5)])


@pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
def test_marginal_effects_are_those_of_statsmodels(roads):
    formula = "crashes ~ truck_share + ramp"
    found = ns.effects(ns.fit(roads, formula, family="poisson", exposure=None)).set_index("variable")
    peer = smf.poisson(formula, roads).fit(disp=False)
    assert list(found["marginal_effect"]) == approx(peer.get_margeff(dummy=True).margeff)
    assert found.loc["truck_share", "elasticity"] == approx(peer.get_margeff(method="eyex").margeff[0])


def test_effects_go_through_the_zero_part_the_exposure_and_every_term(roads):
    terms = {
        "Intercept": 1,
        "log(aadt)": -0.3,
        "truck_share": 2,
        "I(truck_share ** 2)": -1,
        "I(radius_m < 900)": 0.2,
    }
    spf = ns.define_spf(terms, exposure="vehicle_km", zero={"truck_share": 3}, alpha=1)
    found, x, mean = ns.effects(spf, roads).set_index("variable"), roads["truck_share"], spf.predict(roads)
    slope = 2 - 2 * x - 3 * expit(3 * x)
    assert found["elasticity"].to_dict() == approx(
        {"aadt": 0.7, "truck_share": (slope * x).mean(), "I(radius_m < 900)": 1 - np.exp(-0.2)}, rel=1e-5
    )
    assert list(found["marginal_effect"][:2]) == approx(
        [(0.7 * mean / roads["aadt"]).mean(), (slope * mean).mean()], rel=1e-5
    )


def test_effects_of_levels_and_of_random_coefficients(panel):
    spf = ns.fit(panel, "crashes ~ C(year)")
    assert list(ns.effects(spf)["elasticity"]) == approx(list(1 - np.exp(-spf.params[1:])))
    random = ns.define_spf({"ramp": 0.4}, exposure=None, family="poisson", random={"ramp": ("normal", 0.6)})
    found = ns.effects(random, panel).iloc[0]
    assert (found["elasticity"], found["marginal_effect"]) == approx(
        (1 - np.exp(-0.4), np.exp(0.4 + 0.18) - 1)
    )


@pytest.mark.filterwarnings("ignore:The model predicts fewer than no crashes")
def test_standardised_coefficients_are_those_of_z_scores(roads):
    found = ns.standardised_coefficients(ns.fit(roads, FORMULA, family="linear", exposure=None))
    assert found.to_dict() == approx(
        smf.ols(FORMULA, (roads - roads.mean()) / roads.std()).fit().params[1:].to_dict()
    )


@pytest.mark.parametrize(
    ("changes", "factor"),
    [
        ({"shoulder": "+1"}, np.exp(-0.1)),
        ({"shoulder": "=0"}, np.exp(0.2)),
        ({"aadt": "*2"}, 2**1.5),
        ({"aadt": "/4", "Shoulder": "−1"}, np.exp(0.1) / 8),
        ({"surface": "=gravel"}, np.exp(0.3)),
    ],
)
def test_what_if(roads, changes, factor):
    terms = {"shoulder": -0.1, "log(aadt)": 0.5, "I(surface == 'gravel')": 0.3}
    spf, table = ns.define_spf(terms, exposure="vehicle_km"), roads.assign(shoulder=2, surface="paved")
    found = ns.what_if(spf, table, changes).iloc[0]
    assert (found["before"], found["percent"]) == approx((spf.predict(table).sum(), 100 * (factor - 1)))


def test_what_if_guards(roads):
    spf = ns.fit(roads, FORMULA)
    with pytest.warns(ns.DataWarning, match="outside the range"):
        ns.what_if(spf, roads, {"aadt": "*2"})
    with pytest.raises(ns.InputError, match="as text like"):
        ns.what_if(spf, roads, {"aadt": 1})
    with pytest.raises(ns.InputError, match="does not use 'shoulder'"):
        ns.what_if(spf, roads, {"shoulder": "+1"})


def test_figures_draw_their_tables(roads):
    spf = ns.fit(roads.rename(columns={"aadt": "$x_$"}), "crashes ~ `$x_$`")
    lines = {
        ns.plot_cure(spf, variable="$x_$"): ns.cure(spf, variable="$x_$")["cumulative"],
        ns.plot_cure(spf, scaled=True): ns.cure(spf, scaled=True)["cumulative"],
        ns.plot_frequencies(spf): ns.frequencies(spf)["predicted"],
        ns.plot_observed(spf): roads["crashes"],
    }
    for figure, values in lines.items():
        assert isinstance(figure, Figure)
        figure.draw_without_rendering()
        assert any(np.array_equal(line.get_ydata(), values) for line in figure.axes[0].lines)


def test_a_compact_cure_chart_keeps_the_extremes_and_steps_between_few_values(roads):
    spf = ns.fit(roads, "log(aadt)")
    frame = ns.cure(spf, roads, "aadt")
    line = cure_chart(frame, "AADT", factor=2, compact=True).panels[0].marks[-1]
    assert (line.y.min(), line.y.max()) == (frame["cumulative"].min(), frame["cumulative"].max())
    assert line.x[-1] == 2 * roads["aadt"].max()
    drawing = svg(cure_chart(ns.cure(spf, roads, "aadt > 5000"), "Busy", compact=True))
    (_, first), (corner, held), (end, last) = re.findall(
        r"[ML]([\d.]+) ([\d.]+)", drawing.split('class="line"')[1]
    )[:3]
    assert first == held != last and corner == end
