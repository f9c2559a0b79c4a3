"""The ranking of a whole study, and the faults that can be found without it."""

import json

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from netscreen.study.dry_run import dry_run
from netscreen.study.screen import screen_study
from tests import made_up
from tests.screening.simulate import Network, network, ranked, study_of


@pytest.fixture(scope="module")
def net():
    return network(200, 40)


@pytest.fixture(scope="module")
def result(net):
    return ranked(net)


def test_the_order_of_the_rows_changes_nothing(net, result):
    shuffled = ranked(Network(*(frame.sample(frac=1, random_state=0) for frame in vars(net).values())))
    pd.testing.assert_frame_equal(shuffled.sites.sort_index(), result.sites)
    years = (each.site_years.set_index(["site_id", "year"]).sort_index() for each in (shuffled, result))
    pd.testing.assert_frame_equal(*years)
    for name, table in result.tables.items():
        pd.testing.assert_frame_equal(shuffled.tables[name], table)


def test_excess_cost_ranks_segments_and_roundabouts_in_one_list(result):
    sites = result.sites
    assert sites["cost_rank"].tolist() == sites["excess_cost_per_year"].rank(ascending=False).tolist()
    assert set(sites.nsmallest(30, "cost_rank")["site_type"]) == {"segment", "roundabout"}


def test_the_summary_is_json_and_describes_every_column(net, result):
    summary = json.loads(json.dumps(result.summary, allow_nan=False))
    assert set(result.sites) - set(net.sites) <= {*summary["columns"], *summary["measures"]}
    assert summary["ranked_by"] == {"segment": "excess_per_km_year", "roundabout": "excess_per_year"}
    assert summary["top"] == {"segment": 20, "roundabout": 4}
    assert summary["flagged"]["sites"] == result.sites["flagged"].sum() > 0
    assert len(summary["backtest"]["scores"]) == 10
    injury = summary["high_injury"]
    assert injury["harm"] == "expected_cost_per_year" and injury["length_share"] < 0.5 <= injury["harm_share"]


def test_the_tables_are_those_of_the_functions_and_each_can_be_turned_off(net, result):
    assert set(result.tables) == {"stretches", "peaks", "corridors", "backtest"}
    text = """[screening]
    rank_by = "expected_per_mi_year"
    windows = { length_m = 800, step_m = 200, top_share = 0.05 }
    high_injury = { harm = "ksi_expected", share = 0.3 }
    peaks = false
    backtest = false
    """
    other = ranked(net, text)
    assert set(other.tables) == {"stretches", "corridors"}
    stretches = ns.worst_stretches(
        other.sites, net.crashes, length_m=800, step_m=200, top_share=0.05, by="expected"
    )
    pd.testing.assert_frame_equal(other.tables["stretches"], stretches)
    corridors = ns.high_injury_network(other.sites, harm="ksi_expected", share=0.3)
    pd.testing.assert_frame_equal(other.tables["corridors"], corridors)


def test_a_results_sites_years_and_spfs_can_be_screened_again(result):
    again = ns.screen(result.sites, result.site_years, result.spfs)
    pd.testing.assert_frame_equal(*(each[["expected", "rank", "p_top"]] for each in (again, result.sites)))


def test_from_files_to_the_planted_hot_spot(tmp_path):
    """A row for each vehicle, and the motorcycle is never the first."""
    rng = np.random.default_rng(0)
    made_up.straight(0, 30_000, aadt=5000.0).to_file(tmp_path / "roads.gpkg")
    along = np.r_[rng.uniform(0, 30_000, 300), rng.uniform(12_100, 12_300, 40)]
    x, y = made_up.ORIGIN
    cars = pd.DataFrame({"x": x + along, "y": y, "year": rng.integers(2019, 2024, 340), "vehicle": "car"})
    vehicles = pd.concat([cars, cars[-25:].assign(vehicle="motorcycle")])
    vehicles.to_csv(tmp_path / "crashes.csv", index_label="crash")
    text = f"""
    roads.path = "roads.gpkg"
    crashes = {{ path = "crashes.csv", id = "crash", x = "x", y = "y", crs = "{made_up.CRS}" }}
    segmentation.max_length_m = 1001
    screening.subsets.bike.where = "vehicle == 'motorcycle'"
    """
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    results = ns.run(tmp_path / "study.toml")
    first = results.sites.iloc[0]
    assert (round(first["from_m"], -2), first["rank"], first["bike_rank"], first["bike_observed"]) == (
        12_000,
        1,
        1,
        25,
    )
    assert results.sites["observed"].sum() == 340 and first["flagged"] and first["rank_high"] == 1
    assert 12_050 < results.tables["peaks"]["from_m"][0] < 12_200


def faults_of(net, text):
    try:
        dry_run(
            study_of(text), lambda study: screen_study(study, net.sites, net.table, net.crashes, dry=True)
        )
    except ns.InputError as error:
        return str(error).splitlines()
    return []


def test_every_fault_is_found_without_fitting(net):
    assert faults_of(net, "screening.rank_by = 'ksi_excess'") == []
    text = """
    model.segments = { family = "linear", formula = "log(adt)", group_by = "sytem" }
    model.roundabouts.spf = "missing.json"
    [screening]
    rank_by = "exces"
    measures = ["crash_rat"]
    target = "knd == 1"
    backtest_years = 5
    windows.step_m = 0.00001
    high_injury.harm = "expectd"
    subsets.wet.where = "wether == 1"
    """
    faults = faults_of(net, text)
    named = [
        "linear",
        "adt",
        "sytem",
        "missing.json",
        "'exces'",
        "crash_rat'",
        "knd",
        "hold back 5",
        "longer step",
    ]
    for word in [*named, "expectd", "wether"]:
        assert sum(word in fault for fault in faults) >= 1, word
    assert len(faults) == 11
