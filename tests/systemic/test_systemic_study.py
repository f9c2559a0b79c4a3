"""[systemic] in a study, from lines and points to the files."""

import json
from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from tests import made_up
from tests.study.small import small_study

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
QUICK = {"backtest": False, "windows": False, "peaks": False, "high_injury": False}


@cache
def inventory_and_crashes():
    """Sixty listed curves of 200 m. A sharp one has 2 serious crashes and a gentle one 1 in 4, on average."""
    rng = np.random.default_rng(0)
    start, radius = np.arange(60) * 500 + 150, rng.choice([120, 800], 60)
    listed = pd.DataFrame({"route": "A", "from_measure": start / 1000, "to_measure": start / 1000 + 0.2})
    listed = listed.assign(radius=radius, serious=rng.poisson(np.where(radius == 120, 2, 0.25)))
    listed.loc[radius.argmin(), "serious"] = 0
    on_approach, on_curve, between = np.repeat(start - 50, listed["serious"]), start + 100, start + 340
    severity = ["A"] * len(on_approach) + ["O"] * 120
    places = [(x, 0) for x in (*on_approach, *on_curve, *between)]
    return listed, made_up.crashes(*places, severity=severity, year=rng.integers(2020, 2024, len(places)))


def winding(**tables):
    listed, crashes = inventory_and_crashes()
    roads = made_up.straight(0, 15_000, 30_000, route="A", aadt=[2000.0, 2500.0])
    return {
        "roads": {"path": roads, "measure_unit": "km"},
        "crashes": {"path": crashes, "severity": "severity"},
        "attributes": {"path": listed, "columns": {"radius_m": "radius"}},
        "screening": QUICK,
    } | tables


@pytest.fixture(scope="module")
def results():
    return ns.run(winding(systemic={"sites": "curves", "crashes": "ksi"}, units="imperial"))


def test_the_curves_layer_has_counts_without_systemic():
    serious, results = inventory_and_crashes()[0]["serious"], ns.run(winding())
    assert results.curves["ksi_observed"].tolist() == serious.tolist()
    assert results.curves["observed"].tolist() == (serious + 1).tolist()
    assert results.curves["observed_on_curve"].eq(1).all()
    assert "systemic" not in results.tables


def test_approaches_can_be_shortened():
    assert ns.run(winding(curves={"approach_m": 40})).curves["observed"].eq(1).all()


def test_sharp_curves_lead_with_crashes_or_without(results):
    rows, sharp = results.tables["systemic"], inventory_and_crashes()[0].query("radius == 120")
    assert set(rows.head(len(sharp))["radius_m"]) == {120}
    assert rows.head(len(sharp))["observed"].eq(0).any()
    assert rows.length.to_numpy() == pytest.approx(200, rel=0.01)


def test_every_output_has_it(results, tmp_path):
    results.save(tmp_path)
    assert len(pd.read_csv(tmp_path / "tables" / "systemic.csv")) == 60
    assert "risk factor" in set(pd.read_csv(tmp_path / "tables" / "risk_factors.csv")["finding"])
    assert len(gpd.read_file(tmp_path / "results.gpkg", layer="systemic")) == 60
    assert "Sites with radius = 394 ft make up" in (tmp_path / "report.html").read_text(encoding="utf-8")
    facts = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))["systemic"]
    assert facts["crashes"] == inventory_and_crashes()[0]["serious"].sum()
    (found,) = (each for each in results.analyses if each.title == "Systemic screening")
    assert sum(map(len, found.panel.values())) == 60


def test_a_bare_table_widens_its_focus_where_serious_crashes_are_few():
    results = ns.run(small_study(systemic={}, screening=QUICK))
    assert results.summary["systemic"]["focus"] == "injury crashes"
    assert "systemic_focus_widened" in {note.code for note in results.notes}
    assert results.tables["systemic"]["observed"].sum() == results.crashes["severity"].ne("O").sum()
    assert set(results.tables["risk_factors"]["factor"]) == {"shoulder_m", "system"}


def test_a_filter_and_severities_narrow_the_focus():
    keys = {"crashes": "`Crash Type` == 'angle'", "severity": ["B", "C"], "where": "system == 'rural'"}
    results = ns.run(small_study(systemic=keys, screening=QUICK))
    crashes = results.crashes.query("`Crash Type` == 'angle' and severity in ('B', 'C')")
    assert results.summary["systemic"]["crashes"] == (~crashes["site_id"].str.startswith("A")).sum()


def test_too_few_crashes_do_not_stop_the_run():
    results = ns.run(small_study(systemic={"severity": "K"}, screening=QUICK))
    assert results.summary["systemic"] is None
    assert "systemic_too_few_crashes" in {note.code for note in results.notes}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sites": "curves"}, "the study has no curves"),
        ({"sites": "intersections"}, "Add the table [intersections]"),
        ({"crashes": "kis"}, "neither a subset nor a filter"),
        ({"factors": ["ksi_excess"]}, "made from the crashes"),
    ],
)
def test_check_finds_the_faults(keys, message):
    errors = [note.message for note in ns.check(small_study(systemic=keys)).notes if note.level == "error"]
    assert any(message in error for error in errors)
