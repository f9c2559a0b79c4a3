"""Formulas mean what they mean in statsmodels, and cannot run code."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import netscreen as ns
from netscreen import notes

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"a": RNG.uniform(1, 5, 120), "b": RNG.normal(size=120), "crashes": RNG.poisson(3, 120)})
TABLE = TABLE.assign(kind=RNG.choice(["x", "y", "z"], 120), lanes=RNG.choice([2, 4], 120), length_km=1.0)


@pytest.mark.parametrize(
    "right",
    [
        "1",
        "a + b - b",
        "a * b",
        "np.log(a) + I(b ** 2)",
        "kind",
        "0 + kind + a",
        "a + C(lanes) - 1",
        "C(lanes) * kind",
        "a + a:kind",
        "a:kind",
        "(a + b):C(lanes)",
        "C(kind, Treatment('y'))",
        "Q('a') + b",
    ],
)
def test_coefficients_and_their_names_are_those_of_statsmodels(right):
    ours = ns.fit(TABLE, f"crashes ~ {right}", family="poisson")
    assert ours.params.to_dict() == approx(
        smf.poisson(f"crashes ~ {right}", TABLE).fit(disp=False).params.to_dict()
    )
    assert ns.fit(TABLE, ours.formula, family="poisson").params.equals(ours.params)


def test_odd_column_names():
    names = {"a": "lane width (m)", "b": "class", "lanes": "차로.수", "crashes": "rear-end"}
    spf = ns.fit(
        TABLE.rename(columns=names), "`rear-end` ~ log(`lane width (m)`) + class + 차로.수", family="poisson"
    )
    assert list(spf.params) == approx(list(ns.fit(TABLE, "log(a) + b + lanes", family="poisson").params))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("crashes ~ a +", "A term is missing"),
        ("crashes ~ log(a", "brackets"),
        ("crashes ~ a ~ b", "more than one '~'"),
        ("crashes ~ a / 1000", r"inside I\(\)"),
        ("crashes ~ a ** 2", r"inside I\(\)"),
        ("crashes ~ a + offset(log(b))", "as `exposure`"),
        ("crashes ~ logg(a)", "Did you mean 'log'"),
        ("crashes ~ log(kind)", "'kind' is text"),
        ("crashes ~ C(kind, reference='w')", "has no level 'w'"),
        ("crashes ~ 0", "has no terms"),
        ("crashes ~ C(a) * C(b)", "more than 1,000 coefficients"),
        (None, "A formula is text"),
    ],
)
def test_faulty_formulas(formula, words):
    with pytest.raises(ns.InputError, match=words):
        ns.fit(TABLE, formula)


@pytest.mark.parametrize(
    "code",
    [
        "open('made', 'w')",
        "I(__import__('pathlib').Path('made').touch())",
        "{a.to_csv('made')}",
        "np.save('made', a)",
        "C(a, open('made', 'w'))",
        "I((lambda: open('made', 'w'))())",
        "I([open('made', 'w') for i in a])",
        "I(a.__class__)",
    ],
)
def test_no_text_of_a_model_can_run_code(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spf = ns.fit(TABLE, "crashes ~ a", family="poisson")
    spf.save("spf.json")
    saved = json.loads((tmp_path / "spf.json").read_text(encoding="utf-8"))
    saved["parts"]["count"] = {"formula": code, "coefficients": {"Intercept": 0, code: 1}}
    (tmp_path / "spf.json").write_text(json.dumps(saved), encoding="utf-8")
    for use in (
        lambda: ns.fit(TABLE, f"crashes ~ {code}"),
        lambda: ns.fit(TABLE, f"{code} ~ a"),
        lambda: ns.fit(TABLE, "a", exposure=code),
        lambda: ns.fit(TABLE, "a", family="zip", zero=code),
        lambda: ns.define_spf({"a": 1}, alpha=code).alphas(TABLE),
        lambda: ns.define_spf({"a": 1}, columns={"a": code}).predict(TABLE),
        lambda: ns.apply_cmfs(spf, code).predict(TABLE),
        lambda: ns.load_spf("spf.json").predict(TABLE),
    ):
        with pytest.raises(ns.InputError):
            use()
    assert [path.name for path in tmp_path.iterdir()] == ["spf.json"]


PIECES = [
    "a",
    "b",
    "kind",
    "C(",
    "I(",
    "log(",
    "(",
    ")",
    "+",
    "-",
    "*",
    ":",
    "0",
    "1",
    "~",
    "`",
    "'",
    ",",
    ">",
    " ",
]


@settings(max_examples=300)
@given(st.lists(st.sampled_from(PIECES), max_size=7).map("".join))
def test_any_text_gives_a_fit_or_an_input_error(text):
    with notes.collect():
        try:
            spf = ns.fit(TABLE, text, family="poisson")
        except ns.InputError as error:
            assert str(error).endswith((".", "?"))
        else:
            assert np.isfinite(spf.predict(TABLE)).all()


def test_new_rows_keep_the_levels_of_the_fit():
    spf = ns.fit(TABLE, "crashes ~ kind + C(lanes)", family="poisson")
    some = TABLE[(TABLE["kind"] == "z") & (TABLE["lanes"] == 4)]
    assert list(spf.predict(some.astype({"lanes": float}))) == approx(list(spf.predict()[some.index]))
    with pytest.raises(ns.InputError, match="kind is 'w', a level that the SPF was not fitted to"):
        spf.predict(some.assign(kind="w"))


def test_another_year_gets_the_average_year_factor(panel):
    spf = ns.fit(panel, "crashes ~ ramp + C(year)")
    years = spf.predict(panel[:3].assign(year=[2019, 2020, 2021]))
    with pytest.warns(ns.DataWarning, match="no year factor for 2030"):
        assert spf.predict(panel[:1].assign(year=2030))[0] == approx(np.exp(np.log(years).mean()))


def test_a_term_is_found_as_its_column_is(roads):
    spf = ns.fit(roads.rename(columns={"aadt": "daily_traffic"}), "np.log(daily_traffic)")
    assert ns.compare([spf], signs={"log( DailyTraffic )": "+"})["signs_agree"].all()
