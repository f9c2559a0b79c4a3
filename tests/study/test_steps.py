"""A script that takes the steps one by one gets the run's sites, crashes and site-years."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import netscreen as ns
from netscreen import notes
from netscreen.inputs import load_crashes, load_roads
from netscreen.study.layout.prepare import prepare
from netscreen.study.settings.study_file import load_study
from tests.conftest import ROOT, shared_folder
from tests.made_up import box, crashes, join, layer, line, log, point, prepared, roads, roundabout, straight

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")


def assert_same(run, sites, assigned, table):
    """Compare a run, as far as its site-years, with what the steps returned."""
    ours = pd.concat([each for each in sites if len(each)], ignore_index=True).drop(columns="geometry")
    theirs = run.sites.drop(columns="geometry")
    assert_frame_equal(ours, theirs, check_like=True, check_dtype=False, check_frame_type=False)
    ours, theirs = (each.fillna(np.nan) for each in (assigned[run.crash_results.columns], run.crash_results))
    assert_frame_equal(ours, theirs, check_dtype=False, check_frame_type=False, atol=2e-3)
    assert_frame_equal(table, run.table, check_like=True, check_dtype=False)


def test_every_step_gives_what_the_run_gives():
    network = join(roundabout(), roads(line((0, 600), (700, 600)), route="C"))
    network = network.assign(aadt=network["aadt"].where(network["route"] != "A"))
    years = [
        log([(10, 11, year, flow), (11, 11.96, year, 900)], "year", "aadt", year="year")
        for year, flow in ((2019, 500), (2020, 700))
    ]
    years[0]["calibrate"] = True
    markers = layer([point(0, -900), point(0, 900)], route="B", measure=[7.1, 5.34])
    counts = layer([point(300, 600)], aadt=[333])
    works = layer([box(500, -50, 700, 50)])
    rng = np.random.default_rng(4)
    places = [(600, 0), (0, 22), (5, 605), (5000, 0), *[None] * 40]
    mileposts = np.append([np.nan] * 4, np.append(rng.uniform(9.9, 12, 20), rng.uniform(5.2, 7.2, 20)))
    events = crashes(
        *places, route=[None] * 4 + ["A"] * 20 + ["B"] * 19 + ["Z"], mp=mileposts, year=[2019, 2020] * 22
    )
    run = prepared(
        network,
        events,
        period=[2019, 2020],
        crashes={"measure": "mp"},
        attributes=years,
        control_points={"path": markers},
        counts={"path": counts},
        exclusions=[{"path": works}],
        intersections={},
    )

    routes = ns.make_routes(network, period=(2019, 2020))
    for keys in years:
        routes = ns.add_attributes(routes, keys.pop("path"), **keys)
    routes = ns.add_exclusions(ns.add_counts(ns.add_control_points(routes, markers), counts), works)
    roundabouts, intersections = ns.find_roundabouts(routes), ns.find_intersections(routes)
    sites = [
        ns.segment(routes, roundabouts=roundabouts, intersections=intersections),
        roundabouts,
        intersections,
    ]
    assigned = ns.assign(events, sites, routes=routes, measure="mp")
    assert_same(run, sites, assigned, ns.site_years(assigned, sites, (2019, 2020)))
    assert {"assigned", "excluded_area", "too_far", "route_not_found"} <= set(assigned["status"])


def test_a_script_repeats_the_run_on_washington(monkeypatch):
    folder = shared_folder("data", "washington")
    monkeypatch.chdir(ROOT / "benchmarks" / "studies")
    keys = tomllib.loads(Path("washington.toml").read_text(encoding="utf-8")) | {"period": [2010, 2011]}
    for table in (keys["crashes"], *keys["attributes"]):  # two years and four routes, to be quick
        table["path"] = table["path"][-2:]
    where = keys["roads"]["where"] = "RouteID in ['009', '012', '182', '395']"
    study = load_study(keys)
    loaded = load_roads(study.roads)
    run = prepare(study, loaded, load_crashes(study.crashes, loaded))

    routes = ns.make_routes(
        folder / "routes.shp", route="RouteID", where=where, measure_unit="mi", period=(2010, 2011)
    )
    routes = ns.add_attributes(routes, keys["attributes"][0].pop("path"), **keys["attributes"][0])
    segments = ns.segment(routes)
    events = ns.read_table(keys["crashes"]["path"])
    assigned = ns.assign(events, segments, routes=routes, route="rd_inv", measure="milepost")
    assert_same(run, [segments], assigned, ns.site_years(assigned, segments, year="accyr"))
    assert "no_location" not in set(assigned["status"])


def test_a_step_changes_no_routes_and_repeats_no_note():
    first = ns.make_routes(straight(0, 3000), measure_unit="km")
    table = log([(0, 2, 2)], "lanes")["path"]
    with notes.collect() as found:
        second = ns.add_attributes(first, table, {"lanes": "lanes"})
    table["lanes"] = 6
    with notes.collect() as later:
        third = ns.add_attributes(second, log([(0, 3, 50)], "limit")["path"], {"limit": "limit"})
    assert ([note.code for note in found], later) == (["attribute_missing"], [])
    assert "lanes" not in first.sections()
    assert third.sections()["lanes"].max() == 2


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (lambda routes: ns.add_counts(straight(0, 10), pd.DataFrame()), "make_routes"),
        (lambda routes: ns.segment(routes, measure_unit="km"), "Pass measure_unit= to make_routes"),
        (lambda routes: ns.find_roundabouts(routes, influence_m=10), r"make_routes\(roundabouts="),
        (lambda routes: ns.add_attributes(routes, "log.csv", {"a": "a"}, year="year"), "needs the period"),
        (lambda routes: ns.assign(crashes(None), ns.segment(routes), measure="mp"), "needs routes"),
        (lambda routes: ns.assign(crashes(None), [], measure="mp", routes=routes), "needs mileposts"),
    ],
)
def test_a_step_out_of_order_names_the_one_that_it_needs(step, words):
    with pytest.raises(ns.InputError, match=words):
        step(ns.make_routes(straight(0, 3000)))
