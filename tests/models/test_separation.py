"""A coefficient with no finite estimate has no standard error, test or interval."""

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from tests.models.problems import road_table

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")

MODELS = [
    *({"family": family} for family in ("auto", "poisson", "nb", "zip", "zinb")),
    {"family": "poisson", "site": None},
    {"family": "poisson", "random": {"Intercept": "normal"}, "draws": 50},
]


@pytest.fixture(scope="module")
def table():
    made = road_table(np.random.default_rng(5), 150, years=3, alpha=0.5)
    number = made["site_id"].factorize()[0]
    made = made.assign(tunnel=1.0 * (number % 5 == 0), lit=1.0 * (number % 2))
    made = made.assign(open_air=1 - made["tunnel"], lit_or_more=made["lit"] + made["tunnel"])
    return made.assign(crashes=made["crashes"] * made["open_air"])


def untested(spf, part="count"):
    rows = spf.tidy().query("part == @part").set_index("term")[["std_error", "z", "p_value", "low", "high"]]
    assert (rows.isna().any(axis=1) == rows.isna().all(axis=1)).all()
    return set(rows.index[rows["p_value"].isna()])


@pytest.mark.parametrize("options", MODELS)
@pytest.mark.parametrize(
    ("terms", "infinite"),
    [
        ("tunnel", {"tunnel"}),
        ("open_air", {"Intercept", "open_air"}),
        ("lit + lit_or_more", {"lit", "lit_or_more"}),  # only their difference marks off the tunnels
    ],
)
def test_in_the_count_part(table, options, terms, infinite):
    spf = ns.fit(table, f"log(aadt) + {terms}", **options)
    assert untested(spf) == infinite
    assert "separation" in [note.code for note in spf.coded_notes]


@pytest.mark.parametrize("family", ["poisson", "nb"])
def test_the_finite_coefficients_are_those_of_the_other_rows(table, family, tmp_path):
    ns.fit(table, "log(aadt) + tunnel", family=family).save(tmp_path / "spf.json")
    spf, rest = (
        ns.load_spf(tmp_path / "spf.json"),
        ns.fit(table.query("tunnel == 0"), "log(aadt)", family=family),
    )
    np.testing.assert_allclose(spf.params[:2], rest.params, rtol=1e-4)
    np.testing.assert_allclose(spf.bse[:2], rest.bse, rtol=0.01)
    assert untested(spf) == {"tunnel"}


@pytest.mark.parametrize(("family", "part"), [("zip", "zero"), ("zinb", "zero"), ("nb", "dispersion")])
def test_in_the_other_parts(table, family, part):
    spf = ns.fit(table, "log(aadt)", family=family, **{part: "tunnel"})
    assert "tunnel" in untested(spf, part) and not untested(spf)


def test_in_the_spread_of_a_random_coefficient(table):
    spf = ns.fit(table, "log(aadt) + tunnel", family="poisson", random={"tunnel": "normal"}, draws=50)
    assert untested(spf, "sd") == {"tunnel"}


def test_tiny_predictions_alone_are_no_separation(table):
    stubs = table.assign(length_km=table["length_km"].mask(table["tunnel"] == 1, 1e-9))
    assert not untested(ns.fit(stubs, "log(aadt) + lit"))


def test_washingtons_fatal_crashes(washington):
    spf = ns.fit(washington, "fatal ~ log(aadt) + speed50 + shoulder04", family="auto")
    assert untested(spf) == {"speed50"}


@pytest.mark.parametrize("site", [None, "site"])
def test_a_large_category_gets_each_levels_own_mean(site):
    """With as many rows in each level, the likelihood is highest at the levels' means."""
    rng, rows = np.random.default_rng(1), np.arange(250 * 6)
    table = pd.DataFrame({"town": rows // 6, "site": rows // 2})
    table["crashes"] = 1 + rng.poisson(rng.gamma(2, 4, 750).repeat(2))
    spf = ns.fit(table, "C(town)", exposure=None, site=site)
    means = table.groupby("town")["crashes"].transform("mean")
    assert np.asarray(spf.predict()) == pytest.approx(means.to_numpy(), rel=1e-4)


def test_a_factor_of_1100_levels_is_refused_under_the_limit():
    table = road_table(np.random.default_rng(1), 2700).assign(route=np.arange(2700) % 1100)
    for step in (ns.fit, ns.collinearity, ns.model_study):
        with pytest.raises(ns.InputError, match="more than 1,000 coefficients, the limit"):
            step(table, "C(route)")


@pytest.mark.parametrize("form", ["{}", "I({})"])
def test_a_sum_of_5000_terms_is_refused_under_the_limit(roads, form):
    with pytest.raises(ns.InputError, match=r"more than 500 \w+, the limit"):
        ns.fit(
            roads.assign(**{f"x{i}": 1 for i in range(10)}),
            form.format(" + ".join(f"x{i}" for i in range(5000))),
        )
