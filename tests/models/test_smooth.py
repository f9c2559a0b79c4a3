"""Terms that hold state: splines, merged levels, and filled or bounded numbers."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline

import netscreen as ns
from netscreen.models.formula.codings import Spline, place_knots
from netscreen.models.formula.terms import PREDICTED_RATE, Formula, category, number, smooth
from netscreen.models.term_curves import term_curve


def truth(table):
    return np.exp(0.5 + np.sin(np.log(table["aadt"]) - 7) + 0.4 * np.log1p(table["curvature"]))


@pytest.fixture(scope="module")
def table():
    rng, size = np.random.default_rng(4), 3000
    frame = pd.DataFrame(
        {
            "aadt": np.exp(rng.uniform(5.5, 10.5, size)),
            "curvature": rng.exponential(2, size) * (rng.random(size) < 0.3),
            "length_km": rng.uniform(0.5, 2, size),
            "noise": rng.normal(size=size),
            "system": rng.choice(["a", "b", "rare"], size, p=[0.6, 0.39, 0.01]),
        }
    )
    return frame.assign(crashes=rng.poisson(truth(frame) * frame["length_km"] * rng.gamma(5, 0.2, size)))


@pytest.fixture(scope="module")
def spf(table):
    return ns.fit(table, "crashes ~ smooth(log(aadt)) + smooth(curvature)")


def restricted_cubic(x, knots):
    """The textbook basis of a natural cubic spline, from truncated powers."""

    def d(knot):
        return (np.maximum(x - knot, 0) ** 3 - np.maximum(x - knots[-1], 0) ** 3) / (knots[-1] - knot)

    return [x, *(d(knot) - d(knots[-2]) for knot in knots[:-2])]


def test_it_is_the_natural_cubic_spline(table):
    columns = {f"b{i}": b for i, b in enumerate(restricted_cubic(np.log(table["aadt"]), [6, 7.5, 8, 10]))}
    by_hand = ns.fit(table.assign(**columns), "b0 + b1 + b2")
    ours = ns.fit(table, "smooth(log(aadt), knots=[6, 7.5, 8, 10])")
    np.testing.assert_allclose(ours.predict(), by_hand.predict(), rtol=1e-5)
    assert list(ours.params.index)[1].endswith("[at 7.5]")


@pytest.mark.parametrize("knots", [(1, 4), (1, 2, 9), (0, 0.1, 3, 4), (-5, -1, 0, 2, 50, 51)])
def test_the_basis_is_scipys_with_straight_tails(knots):
    theirs = CubicSpline(knots, np.eye(len(knots))[:, 1:], bc_type="natural")
    x = np.linspace(knots[0] - 3, knots[-1] + 3, 200)
    inside = np.clip(x, knots[0], knots[-1])
    expected = theirs(inside) + (x - inside)[:, None] * theirs(inside, 1)
    np.testing.assert_allclose(Spline(knots=knots).basis(x), expected, atol=1e-9)


def test_fit_takes_the_formula_auto(table):
    rows = table[:600].assign(crashes=lambda rows: rows["crashes"] * np.where(rows["system"] == "b", 3, 1))
    spf = ns.fit(rows, "auto", context="system")
    assert {"aadt", "system"} <= set(spf.columns) and "noise" not in spf.columns
    assert ns.fit(rows.rename(columns={"noise": "auto"}), "auto").columns == ["auto", "length_km"]
    with pytest.warns(ns.DataWarning, match="Poisson model allows"):
        assert ns.fit(rows, "auto", context=["system"], family="poisson").formula == spf.formula
    with pytest.raises(ns.InputError, match="only for the formula 'auto'"):
        ns.fit(rows, "aadt", context=["system"])
    with pytest.raises(ns.InputError, match="Name the terms here"):
        ns.fit(rows, "crashes ~ auto + noise")


def test_it_recovers_a_curve(table, spf):
    error = np.log(spf.predict() / table["length_km"] / truth(table))
    assert np.sqrt((error**2).mean()) < 0.08  # the error of nine coefficients alone is about 0.05
    assert spf.notes == []


def test_it_is_flat_beyond_the_data(table, spf):
    low, high = table["aadt"].agg(["min", "max"])
    rows = pd.DataFrame({"aadt": [1, low, high, 1e9], "curvature": 0, "length_km": 1})
    predicted = spf.predict(rows)
    assert (predicted[0], predicted[3]) == pytest.approx((predicted[1], predicted[2]))
    assert (spf.outside_range(rows) != "").tolist() == [True, False, False, True]


@pytest.mark.parametrize(
    ("values", "knots"),
    [
        ([3] * 200, (3,)),
        ([0] * 150 + [1] * 50, (0, 1)),
        ([1] + [2] * 900 + [3] * 40 + [4] * 200, (2, 3, 4)),
        ([0] * 500 + [1, 2, 7], (0, 7)),
    ],
)
def test_few_distinct_values_get_few_knots(values, knots):
    assert place_knots(np.array(values, dtype=float)) == knots


def test_mostly_zero_values_leave_knots_for_the_rest():
    knots = place_knots(np.r_[np.zeros(9000), np.arange(1, 1001)])
    assert knots[0] == 0 and len(knots) == 5 and np.diff(knots).min() > 50


def test_a_constant_is_left_out(table):
    with pytest.warns(ns.DataWarning, match="is constant"):
        assert list(ns.fit(table.assign(lanes=2), "smooth(lanes)").params.index) == ["Intercept"]


@pytest.mark.filterwarnings("ignore::netscreen.DataWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"family": "poisson"},
        {"dispersion": "smooth(length_km, df=2)"},
        {"family": "zip", "zero": "smooth(log(aadt), df=2)"},
        {"family": "zinb"},
        {"family": "linear"},
        {"family": "loglinear"},
        {"family": "poisson", "random": {"Intercept": "normal"}, "draws": 50},
    ],
)
def test_every_family_and_part_saves_and_loads(table, tmp_path, options):
    spf = ns.fit(table[:500], "smooth(log(aadt)) + smooth(curvature, df=2):C(system)", **options)
    spf.save(tmp_path / "spf.json")
    loaded = ns.load_spf(tmp_path / "spf.json")
    pd.testing.assert_series_equal(loaded.predict(table), spf.predict(table))
    assert loaded.summary() == spf.summary()
    assert json.loads((tmp_path / "spf.json").read_text(encoding="utf-8"))["format_version"] == 2


def recomputed(equation, row):
    """Do what a reviewer would with the printed text."""

    def value(text, **names):
        for printed, typed in {"−": "-", "·": "*", "×": "*", "²": "**2", "³": "**3", ":": "*"}.items():
            text = text.replace(printed, typed)
        return eval(text, {"log": np.log, "exp": np.exp, "years": 1, **row, **names})

    def curve(low, high, pieces):
        def at(x):
            x = min(max(x, value(low)), value(high))
            fits = [piece for piece in pieces if (x < value(piece[1])) == (piece[0] == "below")]
            _, knot, text = fits[-1] if fits else pieces[0]
            return value(text, d=x - value(knot))

        return at

    found = re.findall(
        r"(s\d+)\(x\), where .* held between (\S+) and (\S+), and d = x − k:((?:\n  .*)+)", equation
    )
    curves = {
        name: curve(low, high, re.findall(r"(below|from) k = (\S+): (.*)", lines))
        for name, low, high, lines in found
    }
    return value(equation.splitlines()[0].partition(" = ")[2], **curves)


@pytest.mark.parametrize(
    "formula", ["smooth(log(aadt)) + smooth(curvature) + noise", "smooth(aadt, df=2) * smooth(noise, df=2)"]
)
def test_a_reviewer_can_recompute_a_prediction(table, formula):
    spf = ns.fit(table, formula)
    rows = pd.concat([table[:40], table[:2].assign(aadt=[1, 1e7], curvature=99)], ignore_index=True)
    by_hand = [recomputed(spf.equation(), row) for row in rows.to_dict("records")]
    np.testing.assert_allclose(by_hand, spf.predict(rows), rtol=5e-4)


def test_effects_and_what_if_follow_the_curve(table, spf):
    effects = ns.effects(spf).set_index("variable")
    assert effects.loc["aadt", "elasticity"] == pytest.approx(
        np.cos(np.log(table["aadt"]) - 7).mean(), abs=0.05
    )
    nudged = spf.predict(table.assign(curvature=table["curvature"] + 1e-5))  # straight roads count too
    slope = (nudged - spf.predict()).mean() / 1e-5
    assert effects.loc["curvature", "marginal_effect"] == pytest.approx(slope, rel=0.01)
    inside = table.query("aadt < 10000")
    after = (truth(inside.assign(aadt=2 * inside["aadt"])) * inside["length_km"]).sum()
    assert ns.what_if(spf, inside, {"AADT": "*2"})["after"].iloc[0] == pytest.approx(after, rel=0.04)


def test_elimination_takes_a_smooth_term_whole(table):
    found = ns.eliminate(table, "smooth(log(aadt)) + smooth(noise) + smooth(curvature)", level=0.01)
    assert found.spf.formula == "crashes ~ smooth(log(aadt)) + smooth(curvature)"
    assert found.steps["parameters"].tolist() == [14, 10]


def test_it_straightens_the_cure_plot(table, spf):
    straight = ns.fit(table, "log(aadt) + log1p(curvature)")
    assert (
        ns.cure(spf, None, "aadt")["outside"].mean() < 0.1 < ns.cure(straight, None, "aadt")["outside"].mean()
    )


def test_the_curve_of_a_term(spf):
    factor = spf.terms().factors[0]
    curve = term_curve(spf, factor, level=0.999)
    true = np.exp(np.sin(curve["value"] - 7) - np.sin(np.median(factor.coding.knots) - 7))
    np.testing.assert_allclose(curve["multiplier"], true, rtol=0.2)
    np.testing.assert_allclose(np.log(curve["column_value"]), curve["value"], atol=1e-4)
    assert true.between(curve["low"], curve["high"]).mean() > 0.8


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("smooth()", "Write smooth"),
        ("smooth(aadt, 3)", "Write smooth"),
        ("smooth(aadt, df=0)", "from 1 to 20"),
        ("smooth(aadt, knots=[5, 2])", "that rise"),
        ("smooth(system)", "must hold numbers"),
        ("smooth(adt)", "Did you mean 'aadt'"),
    ],
)
def test_a_bad_smooth_term_is_refused(table, term, words):
    with pytest.raises(ns.InputError, match=words):
        ns.fit(table, term)


def test_given_state_does_what_recoding_the_table_would(table, tmp_path):
    gaps = table.assign(
        curvature=table["curvature"].mask(table.index % 9 == 0),
        system=table["system"].mask(table.index % 7 == 0),
    )
    formula = Formula().plus(
        smooth("log(aadt)", knots=(6, 8, 10)),
        number("curvature", fill=0.5, bounds=(0, 4), name="bend (held)"),
        category("system", levels=["b", "a"], merged={"rare": "a"}, other="b"),
    )
    recoded = gaps.assign(
        curvature=gaps["curvature"].fillna(0.5).clip(0, 4),
        system=gaps["system"].replace("rare", "a").fillna("b"),
    )
    expected = ns.fit(recoded, "smooth(log(aadt), knots=[6, 8, 10]) + curvature + system").predict()
    ns.fit(gaps, formula).save(tmp_path / "spf.json")
    spf = ns.load_spf(tmp_path / "spf.json")
    np.testing.assert_allclose(spf.predict(gaps.replace({"b": "never seen"})), expected, rtol=1e-5)
    assert "taken as 0.5 where it is missing, held between 0 and 4" in spf.equation()
    assert "the level 'a' also takes 'rare'" in spf.equation()
    assert ns.effects(spf, gaps).set_index("variable").loc["C(system)[T.a]", "mean"] == pytest.approx(
        (recoded["system"] == "a").mean()
    )


def test_a_refit_keeps_the_knots(table, spf):
    again = ns.fit(table[:300], spf.terms())
    assert isinstance(coding := again.terms().factors[0].coding, Spline)
    assert coding == spf.terms().factors[0].coding


def test_dispersion_may_follow_the_predicted_rate(table, tmp_path):
    rng, rate = np.random.default_rng(1), np.exp(-5 + 0.8 * np.log(table["aadt"]))
    alpha = 0.8 * rate**-0.5
    rows = table.assign(crashes=rng.poisson(rate * table["length_km"] * rng.gamma(1 / alpha, alpha)))
    ns.fit(rows, "log(aadt)", dispersion=Formula().plus(PREDICTED_RATE)).save(tmp_path / "spf.json")
    spf = ns.load_spf(tmp_path / "spf.json")
    level, slope = spf.dispersion_params
    assert (level, slope) == pytest.approx((np.log(0.8), -0.5), abs=0.15)
    np.testing.assert_allclose(
        spf.alphas(rows), np.exp(level) * (spf.predict(rows) / rows["length_km"]) ** slope
    )
    assert spf.columns == ["aadt", "length_km"]
    assert "aic" in ns.compare([spf], rows).columns
    assert ns.calibrate(spf, rows).dispersion_params.iloc[1] == slope
