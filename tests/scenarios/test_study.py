"""Scenarios in whole studies: curves, junctions, derived columns, areas and the pages."""

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from netscreen import notes
from tests import made_up
from tests.study.small import small_study

QUICK = {"backtest": False, "windows": False, "peaks": False, "high_injury": False}


def given(coefficients):
    return {"coefficients": coefficients, "exposure": "years", "alpha": 0.5, "calibrate": False}


def run(study):
    with notes.collect():
        return ns.run(study)


def rows_of(results, **keys):
    with notes.collect():
        found = ns.run_scenarios(results, {"name": "S"} | keys)
    return found.tables["scenarios"].set_index("site_id").loc[results.sites["site_id"]]


@pytest.fixture(scope="module")
def crossroads():
    """A with 8,000 vehicles a day crosses B with 2,000. A tenth of them are lorries."""
    ends = ((1000, 0), (-1000, 0), (0, 1000), (0, -1000))
    aadt = np.array([8000.0, 8000, 2000, 2000])
    roads = made_up.roads(*(made_up.line((0, 0), end) for end in ends), route=list("AABB"), aadt=aadt)
    crashes = made_up.crashes(*[(0, 0)] * 6, (500, 0), (0, 500), severity=list("BBBOOOBO"))
    return run(
        {
            "roads": {"path": roads.assign(trucks=aadt / 10, width=6.0)},
            "crashes": {"path": crashes, "severity": "severity"},
            "intersections": {},
            "derived": {"truck_share": "trucks / aadt", "load": "aadt / 1000", "tight": "load / width"},
            "model": {
                "segments": given({"truck_share": 5, "log(tight)": 1}),
                "intersections": given({"log(major_aadt / 8000)": 1, "log(minor_aadt / 2000)": 0.5}),
            },
            "screening": QUICK,
        }
    )


def shares(results, **keys):
    """The change at the intersection, and on each route."""
    rows, sites = rows_of(results, **keys), results.sites
    place = sites["route"].where(sites["site_type"] == "segment", "junction").to_numpy()
    return rows["change_share"].groupby(place).mean().to_dict()


def test_derived_columns_follow_and_lorries_keep_their_share(crossroads):
    assert shares(crossroads, traffic_factor=1.2) == pytest.approx(
        {"A": 0.2, "B": 0.2, "junction": 1.2**1.5 - 1}
    )
    assert shares(crossroads, set={"width": "+2"}) == pytest.approx({"A": -0.25, "B": -0.25, "junction": 0})
    assert shares(crossroads, set={"trucks": 0})["A"] == pytest.approx(np.expm1(-0.5))


@pytest.mark.parametrize("keys", [{"traffic_factor": 1.5}, {"set": {"aadt": "*1.5"}}])
def test_a_junctions_traffic_follows_its_legs(crossroads, keys):
    where = "route == 'B'"
    assert shares(crossroads, where=where, **keys) == pytest.approx(
        {"A": 0, "B": 0.5, "junction": 1.5**0.5 - 1}
    )
    assert rows_of(crossroads, where=where, **keys)["aadt"]["IN001"] == pytest.approx(11_000)


def test_a_filter_that_passes_the_junction_too_changes_only_that_roads_legs(crossroads):
    assert rows_of(crossroads, where="route == 'A'", traffic_factor=1.5)["aadt"]["IN001"] == pytest.approx(
        14_000
    )
    assert rows_of(crossroads, sites="IN001", traffic_factor=1.5)["aadt"]["IN001"] == pytest.approx(15_000)


def test_a_roundabout_takes_the_librarys_cmf_on_top_of_growth(crossroads):
    cmf = ns.countermeasures().set_index("countermeasure")["cmf"]["Stop control to single-lane roundabout"]
    found = shares(crossroads, traffic_factor=1.2, changes={"sites": "IN001", "roundabout_from": "stop"})
    assert found["junction"] == pytest.approx(1.2**1.5 * cmf - 1)
    assert shares(crossroads, roundabout_from="stop")["A"] == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sites": "IN01", "cmf": 0.5}, "Scenario 'S': No site has the id 'IN01'. Did you mean 'IN001'"),
        ({"sites": "A-0001", "roundabout_from": "signal"}, "is for intersections, but A-0001"),
        ({"countermeasure": "Chevron"}, "Did you mean 'Chevrons'"),
        ({"countermeasure": "Intersection lighting"}, "needs programme.crash_kinds.night"),
        ({"cmf": 0.9, "changes": [{"cmf": 0.8}]}, "gets two CMFs"),
        ({"set": {"widht": 7}}, "Did you mean 'width'"),
        ({"set": {"width": "'wide'"}}, "holds numbers"),
        ({"set": {"years": 7}}, "cannot change years"),
        ({"set": {"width": 7}, "cmf": 0.9}, "twice"),
        ({"traffic_growth": 2, "years": 5}, "0.02 for 2%"),
        ({"traffic_growth": 0.02}, "together"),
        ({"traffic_growth": 0.02, "years": 2040}, "number of years"),
        ({"where": "aadt > 0", "changes": [{"cmf": 0.9}]}, "changes nothing there"),
        ({"radius_m": 500}, "have none"),
    ],
)
def test_faults_are_named(crossroads, keys, message):
    with pytest.raises(ns.InputError, match=message):
        rows_of(crossroads, **keys)


def test_flattening_a_curve_leaves_the_other_of_its_segment():
    road = made_up.alignment((400, 0), (200, 200), (600, 0), (300, -400), (500, 0))
    results = run(
        {
            "roads": {"path": made_up.roads(road)},
            "crashes": {"path": made_up.crashes((100, 0), (200, 0))},
            "segmentation": {"method": "as_given"},
            "model": {"segments": given({"curvature": 1})},
            "screening": QUICK,
        }
    )
    first = results.curves["curve_id"].iloc[0]
    # Over 2 km, the first curve turns 1 radian and the second 0.75. At 800 m, they turn 0.25 and 0.375.
    for keys, lost in (({"curves": first}, 0.375), ({}, 0.5625), ({"changes": {"radius_m": 800}}, 0.5625)):
        change = rows_of(results, radius_m=800, **keys)["change_share"].item()
        assert -np.log1p(change) == pytest.approx(lost, rel=0.03)
    assert rows_of(results, radius_m=100)["change_share"].item() == 0


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    table = tmp_path_factory.mktemp("model") / "volumes.csv"
    table.write_text("site_id,aadt\nA-0001,5000\nB-0002,4000\n")
    scenarios = [{"name": 2040, "traffic_growth": 0.01, "years": 18}, {"name": "<b>", "traffic": str(table)}]
    return small_study(
        scenarios=scenarios, areas={"column": "system"}, screening=QUICK, map={"label": "system"}
    )


@pytest.fixture(scope="module")
def results(study):
    return run(study)


def test_areas_add_up_to_the_whole(results):
    totals = results.tables["scenario_totals"].set_index(["scenario", "area"]).loc["2040"]
    rows = results.tables["scenarios"].query("scenario == '2040'").merge(results.sites[["site_id", "system"]])
    for name in ("change_per_year", "expected_cost_per_year"):
        assert totals[name][["rural", "urban"]].tolist() == pytest.approx(
            rows.groupby("system")[name].sum().tolist()
        )
        assert totals[name]["(whole network)"] == pytest.approx(rows[name].sum())


def test_a_script_gets_what_the_study_file_does_and_leaves_the_run_alone(study, results):
    before = results.origin.network.site_years.copy()
    with notes.collect():
        again = ns.run_scenarios(ns.run_scenarios(results, {"name": "Other", "cmf": 0.5}), study["scenarios"])
    for name in ("scenarios", "scenario_totals"):
        pd.testing.assert_frame_equal(again.tables[name], results.tables[name])
    assert again.summary["scenarios"] == results.summary["scenarios"]
    pd.testing.assert_frame_equal(results.origin.network.site_years, before)


def test_the_results_show_them(results, tmp_path):
    results.save(tmp_path)
    assert len(pd.read_csv(tmp_path / "tables" / "scenarios.csv")) == 2 * len(results.sites)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "A fitted coefficient is not a proven effect" in report
    assert "Scenario “&lt;b&gt;”" in report
    (found,) = (result for result in results.analyses if result.title == "Scenarios")
    assert [layer.count for layer in found.layers] == [36, 2]
    assert [len(found.panel[site]) for site in ("A-0001", "A-0002")] == [2, 1]


def test_check_finds_a_fault_before_any_fit(study):
    with notes.collect():
        found = ns.check(study | {"scenarios": [{"name": "S", "set": {"shoulder": 2}}]})
    assert any("Did you mean 'shoulder_m'" in note.message for note in found.notes if note.level == "error")
