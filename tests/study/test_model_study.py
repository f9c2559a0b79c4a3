"""The model study, from Python and as `netscreen fit`."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import netscreen as ns
from tests.models.problems import FORMULA, road_table


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    table = road_table(rng, 150, years=2, alpha=0.4, level=1)
    table["crashes"] *= 1 + table["ramp"]
    table["noise"] = rng.normal(size=300)
    table["rear end"] = rng.binomial(table["crashes"], 0.5)
    return table


def test_a_whole_study(table):
    study = ns.model_study(
        table,
        "crashes ~ aadt + ramp + noise",
        family="auto",
        compare=["poisson", "nb", "linear"],
        candidates=["log(aadt)"],
        eliminate=0.05,
        signs={"ramp": "-", "noise": "+"},
        what_if={"ramp": "=0", "noise": "+1"},
        folds=2,
    )
    spf, tables, told = study.spfs["crashes"], study.tables, " ".join(study.notes)
    assert spf.llf == approx(ns.fit(table, "crashes ~ aadt + ramp").llf)
    assert list(tables["comparison"]["model"]) == ["nb", "poisson", "linear", "candidate 1"]
    assert tables["comparison"]["cv_rmse"].notna().all()
    assert list(tables["elimination"]["term"][1:]) == ["noise"]
    assert list(tables["descriptive"]["variable"]) == ["crashes", "aadt", "ramp", "noise"]
    assert list(tables["what_if"]["change"]) == ["ramp = 0"]
    assert list(tables["predictions"]["predicted"]) == approx(list(spf.predict(table)))
    for words in (
        "exposure is km_years",
        "nb was chosen",
        "against its expected sign",
        "does not use 'noise'",
    ):
        assert words in told
    along = [f"{kind}_{x}" for kind in ("cure", "scaled_cure") for x in ("predicted", "aadt", "length_km")]
    assert set(study.figures) == {"observed", "frequencies", *along}
    assert set(study.captions) == {*tables, *study.figures}


def test_a_model_for_each_count(table):
    study = ns.model_study(
        table.assign(fatal=0), "ramp", by=["crashes", "rear end", "fatal"], compare=["nb"], folds=0
    )
    assert list(study.spfs) == ["crashes", "rear end"] and "fatal has no crash" in " ".join(study.notes)
    assert study.spfs["rear end"].llf == approx(ns.fit(table, "`rear end` ~ ramp").llf)
    assert list(study.tables["variables"]["role"]) == ["common"] and "rear_end_effects" in study.tables


def test_random_coefficients_are_set_beside_the_fixed_model(table):
    options = {"random": {"Intercept": "normal"}, "draws": 30, "compare": ["poisson"], "folds": 0}
    tables = ns.model_study(table, "ramp", family="poisson", exposure="none", **options).tables
    assert list(tables["comparison"]["model"]) == ["random poisson", "poisson"]
    assert tables["comparison"]["random_p"][0] < 0.001
    assert len(tables["site_coefficients"]) == 150
    mean, sd, share = tables["random_coefficients"].loc[0, ["mean", "sd", "share_positive"]]
    assert share == approx(stats.norm.cdf(mean / sd))


def test_a_rate_gets_least_squares_alone(table):
    rates = table.assign(rate=table["crashes"] / table["length_km"])
    study = ns.model_study(rates, "rate ~ ramp", family="linear", exposure=None, folds=0)
    assert list(study.tables["comparison"]["model"]) == ["linear"] and "standardised" in study.tables
    assert "not whole numbers" in " ".join(study.notes)


def test_a_length_or_site_column_of_another_name_is_not_passed_over_silently(table):
    renamed = table.rename(columns={"length_km": "Length_mi", "site_id": "section"})
    told = " ".join(ns.model_study(renamed, "ramp", family="linear", compare=["linear"], folds=0).notes)
    assert "If 'Length_mi' is each site's length" in told and "name the site column" in told


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"signs": {"rmap": "+"}}, "Did you mean 'ramp'"),
        ({"signs": {"ramp": "up"}}, "must be '\\+' or '-'"),
        ({"what_if": {"lanes": "+1"}}, "does not use 'lanes'"),
        ({"compare": ["poison"]}, "Did you mean 'poisson'"),
        ({"by": ["rear"]}, "no column 'rear'"),
        ({"eliminate": 95}, "between 0 and 1"),
        ({"folds": 1}, "at least 2"),
    ],
)
def test_faulty_options(table, options, words):
    with pytest.raises(ns.InputError, match=words):
        ns.model_study(table[:60], FORMULA, **{"compare": ["nb"], "folds": 0} | options)


def test_the_command_writes_the_report_the_tables_and_the_spf(table, tmp_path):
    table.to_csv(tmp_path / "sites.csv", index=False)
    command = [sys.executable, "-m", "netscreen", "fit", "sites.csv", "crashes ~ ramp", "--out", "out"]
    done = subprocess.run(
        [*command, "--what-if", "ramp==1", "--folds", "0"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    expected = ns.fit(table, "crashes ~ ramp")
    assert list(ns.load_spf(tmp_path / "out/spf/crashes.json").predict(table)) == approx(
        list(expected.predict())
    )
    comparison = pd.read_csv(tmp_path / "out/tables/comparison.csv").set_index("model")
    assert comparison.loc["nb", "aic"] == approx(expected.aic, abs=0.01)
    assert "<img" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("family", ["nb", "poisson"])
def test_the_formula_auto_gives_the_model_that_fit_gives(family):
    rng = np.random.default_rng(4)
    table = pd.DataFrame({"aadt": rng.uniform(1000, 9000, 200), "length_km": 1.0, "years": 3})
    table["setting"] = rng.choice(["town", "country"], 200)
    table["hurt"] = rng.poisson(table["aadt"] / 1000 * np.where(table["setting"] == "town", 3, 1))
    options = {"formula": "hurt ~ auto", "context": ["setting"], "family": family}
    spf = ns.model_study(table, compare=["poisson"], folds=2, **options).spfs["hurt"]
    assert "setting" in spf.columns
    assert spf.params.to_dict() == pytest.approx(ns.fit(table, **options).params.to_dict())
