"""Boundaries and faulty tables are named in plain words."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import netscreen as ns
from netscreen.models.families import likelihood, newton
from tests.models.problems import FORMULA


def warned(match, *arguments, **options):
    """Fit, and check that the warning is also kept on the SPF."""
    with pytest.warns(ns.DataWarning) as told:
        spf = ns.fit(*arguments, **options)
    assert [str(each.message) for each in told] == spf.notes
    assert any(match in note for note in spf.notes), spf.notes
    return spf


@pytest.fixture
def even(roads):
    """Counts that vary less than Poisson ones, and are never 0."""
    return roads.assign(crashes=1 + np.random.default_rng(0).binomial(4, 0.5, len(roads)), length_km=1.0)


@pytest.mark.parametrize(
    ("options", "boundary", "words"),
    [
        ({"family": "nb"}, ("alpha",), "α is at its boundary of 0"),
        ({"family": "nb", "dispersion": "aadt"}, ("alpha",), "α is at its boundary of 0"),
        ({"family": "zip", "zero": "aadt"}, ("zero",), "no excess zeros"),
        ({"family": "zinb"}, ("alpha", "zero"), "no excess zeros"),
        ({"random": {"ramp": "uniform"}, "draws": 50}, ("alpha", "sd:ramp"), "does not vary between sites"),
    ],
)
def test_a_boundary_gives_the_simpler_model(even, options, boundary, words):
    spf, poisson = warned(words, even, FORMULA, **options), ns.fit(even, FORMULA, family="poisson")
    assert (spf.boundary, spf.converged, spf.alpha, spf.shrinks) == (boundary, True, 0, False)
    assert spf.llf == approx(poisson.llf, abs=1e-5) and spf.aic > poisson.aic
    assert spf.bse.to_dict() == approx(poisson.bse.to_dict(), rel=1e-3)
    assert np.isfinite(spf.posterior().to_frame().drop(columns="weight")).all(axis=None)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("lanes", "lanes is constant"),
        ("region", "region is constant ('north' in every row)"),
        ("I(2 * aadt - 3 * ramp)", "is collinear with aadt, ramp"),
        ("I(1 - ramp)", "is collinear with ramp"),
    ],
)
def test_a_column_that_adds_nothing_is_left_out(roads, term, words):
    table = roads.assign(lanes=2, region="north")
    spf = warned(words, table, f"{FORMULA} + {term}")
    assert spf.params.to_dict() == approx(ns.fit(roads, FORMULA).params.to_dict())
    assert np.isfinite(spf.predict(table)).all()


@pytest.mark.parametrize("family", ["poisson", "nb"])
def test_separation_is_named_and_spares_the_other_coefficients(panel, family):
    panel["tunnel"] = (panel["site_id"] < 10).astype(int)
    panel["crashes"] *= 1 - panel["tunnel"]
    spf = warned("no crash in the 30 rows where tunnel is not 0", panel, f"{FORMULA} + tunnel", family=family)
    rest = ns.fit(panel[panel["tunnel"] == 0], FORMULA, family=family)
    assert spf.boundary == ("count:tunnel",)
    assert spf.params[:-1].to_dict() == approx(rest.params.to_dict(), rel=1e-4)


def test_a_first_level_without_crashes_is_not_the_reference(roads):
    roads["kind"] = np.array(["a", "b", "c"])[roads.index % 3]
    roads.loc[roads["kind"] == "a", "crashes"] = 0
    assert warned("separation", roads, "crashes ~ kind").boundary == ("count:kind[T.a]",)


def test_a_search_that_is_cut_short_says_so(roads, monkeypatch):
    monkeypatch.setattr(likelihood, "maximise", lambda *given, **_: newton.maximise(*given, steps=1))
    assert not warned("did not converge", roads, FORMULA).converged


def test_poisson_warns_where_its_standard_errors_are_too_small(roads, panel):
    warned("times as much as a Poisson model allows", roads, FORMULA, family="poisson")
    warned("With only 12 sites", panel[:36], "crashes ~ aadt", family="poisson")


def test_rows_without_values_are_left_out_by_reason(roads):
    roads = roads.astype({"crashes": float}).set_axis(roads.index + 100)
    roads.loc[[101, 102], "aadt"] = np.nan, 0
    roads.loc[103, "length_km"], roads.loc[104, "crashes"] = 0, np.nan
    spf = warned("4 of 400 rows", roads, "crashes ~ log(aadt)")
    for reason, row in [("aadt is missing", 101), ("log(aadt) is not a finite number", 102)]:
        assert f"{reason} in 1 (first: row {row})" in spf.notes[0]
    assert spf.llf == approx(ns.fit(roads.drop([101, 102, 103, 104]), "crashes ~ log(aadt)").llf)
    with pytest.warns(ns.DataWarning, match="no prediction for 3 of 400 rows"):
        assert list(roads.index[spf.predict(roads).isna()]) == [101, 102, 103]
    assert spf.usable(roads)[103] == "length_km is not above 0"
    with pytest.warns(ns.DataWarning, match="left out, 4 of 400 rows"):
        pd.testing.assert_frame_equal(ns.cure(spf, roads), ns.cure(spf))
    with pytest.raises(ns.InputError, match="cannot use 4 of 400 rows"):  # a site's total would be short
        spf.posterior(roads)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t.assign(crashes=0), "zero in every row"),
        (lambda t: t.assign(crashes=t["crashes"] + 0.5), "fractional counts.*row 0.*give an exposure"),
        (lambda t: t.assign(crashes=t["crashes"].where(t.index != 7, -9)), "negative counts: -9 in row 7"),
        (lambda t: t[:0], "no rows"),
        (lambda t: t[:5], "5 rows are too few for 6 parameters"),
        (lambda t: t.assign(aadt=np.nan), "No row can be used.*aadt is missing"),
        (lambda t: t.rename(columns={"ramp": "ramps"}), "no column 'ramp'. Did you mean 'ramps'"),
        (lambda t: t.drop(columns="length_km"), "exposure 'km_years' needs the column 'length_km'"),
        (lambda t: t.assign(aadt=t["aadt"].astype(object).where(t.index != 3, "n/a")), "row 3 has 'n/a'"),
        (lambda t: t.assign(aadt=t["aadt"].map("{:,.0f}".format)), "'aadt' must hold numbers"),
        (lambda t: t.assign(truck_share=t["truck_share"].map("{:.0%}".format)), "must hold numbers"),
        (lambda t: pd.concat([t, t["ramp"]], axis=1), "two columns named 'ramp'"),
        (lambda t: t.assign(site_id=t["site_id"].where(t.index != 5)), "'site_id' is empty in row 5"),
        (lambda t: t.assign(site_id=1), "Every row has the same 'site_id'"),
        (lambda t: t.to_dict("list"), "needs a DataFrame"),
    ],
)
def test_faulty_tables(roads, change, words):
    with pytest.raises(ns.InputError, match=words):
        ns.fit(change(roads), FORMULA)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"family": "poison"}, "Did you mean 'poisson'"),
        ({"zero": "aadt"}, "takes no `zero`.*zip or zinb"),
        ({"family": "zip", "random": {"ramp": "normal"}}, "takes no `random`"),
        ({"random": {"rampp": "normal"}}, "not a term of the formula. Did you mean 'ramp'"),
        ({"random": {"ramp": "norml"}}, "Did you mean 'normal'"),
        ({"random": ["ramp"]}, "maps terms to distributions"),
        ({"random": {"ramp": "normal"}, "draws": 2}, "`draws` must be"),
        ({"exposure": "km_year"}, "Did you mean 'km_years'"),
        ({"exposure": [1, 2]}, "one number for each of the 400 rows"),
        ({"site": "section"}, "no site column 'section'"),
        ({"rule": "vuong"}, "Use the family auto"),
        ({"family": "auto", "rule": "bci"}, "Did you mean 'bic'"),
    ],
)
def test_faulty_options(roads, options, words):
    with pytest.raises(ns.InputError, match=words):
        ns.fit(roads, FORMULA, **options)


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.convert_dtypes(),
        lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
        lambda t: t.astype({"ramp": bool, "site_id": "category", "crashes": "uint8"}),
        lambda t: t.astype({"aadt": str, "site_id": str, "crashes": object}),
        lambda t: t.rename(columns={"length_km": "Length Km", "site_id": "Site Id", "aadt": "AADT "}),
        lambda t: t.set_axis([0] * len(t)),
        lambda t: t.set_index(["year", "radius_m"], drop=False),
    ],
)
def test_the_same_table_in_other_forms_gives_the_same_fit(panel, change):
    plain = ns.fit(panel, FORMULA, dispersion="log(length_km)")
    spf = ns.fit(table := change(panel), FORMULA, dispersion="log(length_km)")
    assert spf.llf == approx(plain.llf)
    assert list(spf.predict(table)) == approx(list(plain.predict()))
    assert spf.posterior().mean == approx(plain.posterior().mean)
    assert list(ns.effects(spf)["elasticity"]) == approx(list(ns.effects(plain)["elasticity"]), rel=1e-5)
