"""A run on the simulated region must find what was put there."""

import json
import subprocess
import sys
import tomllib

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import netscreen as ns
from netscreen import notes


@pytest.fixture(scope="module")
def results(sample):
    with notes.collect():
        return ns.run(sample / "study.toml")


def truth(sample, name, prefix=""):
    table = pd.read_csv(sample / "truth" / name)
    points = gpd.points_from_xy(table[f"{prefix}x"], table[f"{prefix}y"], crs="EPSG:32642")
    return gpd.GeoDataFrame(table, geometry=points)


@pytest.mark.parametrize("site_type", ["segment", "roundabout"])
def test_true_coefficients_lie_within_their_intervals(results, sample, site_type):
    model = json.loads((sample / "truth" / "coefficients.json").read_text(encoding="utf-8"))
    _, *later = model["year_factors"].items()
    true = pd.Series(
        model[site_type]["coefficients"] | {f"C(year)[T.{year}]": np.log(f) for year, f in later}
    )
    spf = results.spfs[f"{site_type}s"]
    assert set(spf.params.index) == set(true.index)
    errors, terms = (spf.params - true).abs() / spf.bse, list(model[site_type]["coefficients"])
    assert errors[terms].max() < 1.96
    assert errors.drop(terms).max() < 2.73  # 95% for the two SPFs' eight year factors together
    # The intervals are not merely wide: each effect is told from none.
    assert (spf.pvalues[terms] < 0.05).all()


@pytest.mark.parametrize("site_type", ["segment", "roundabout"])
def test_planted_hot_spots_rank_at_the_top(results, sample, site_type):
    planted = truth(sample, "hot_spots.csv").query("site_type == @site_type")
    sites = results.sites.query("site_type == @site_type")
    ranks = planted.sjoin_nearest(sites[["rank", "geometry"]], max_distance=20)["rank"]
    assert len(ranks) == len(planted)
    assert sorted(ranks) == list(range(1, len(planted) + 1))


def test_planted_patterns_are_found_and_no_others(results, sample):
    planted = truth(sample, "patterns.csv").sjoin_nearest(
        results.sites[["site_id", "geometry"]], max_distance=20
    )
    key, found = ["site_id", "column", "value"], results.tables["patterns"]
    by_hour = found["column"] == "hour"  # the dark has its hours
    assert sorted(found[~by_hour][key].to_numpy().tolist()) == sorted(planted[key].to_numpy().tolist())
    assert set(found["site_id"][by_hour]) <= set(planted["site_id"][planted["value"] == "Dark"])
    assert results.tables["site_trends"].empty


def test_the_demo_is_the_study_with_more_tables(sample):
    study, demo = (tomllib.loads((sample / name).read_text("utf-8")) for name in ("study.toml", "demo.toml"))
    assert demo.pop("programme") and demo.pop("systemic")
    assert demo.pop("model") != study.pop("model") and demo["screening"].pop("estimator") == "pooled"
    assert demo["screening"]["subsets"].pop("run_off_road")
    assert demo == study


def test_every_true_curve_is_found_once(results, sample):
    true = truth(sample, "curves.csv", "middle_")
    found = true.sjoin_nearest(results.curves, max_distance=15, lsuffix="true", rsuffix="found")
    assert len(results.curves) == len(found) == len(true)
    np.testing.assert_allclose(found["radius_m_found"], found["radius_m_true"], rtol=0.03)
    np.testing.assert_allclose(found["deflection_deg_found"], found["deflection_deg_true"], atol=1)
    starts = shapely.get_coordinates(shapely.get_point(results.curves.geometry[found["index_found"]], 0))
    to_start, to_end = (
        np.hypot(*(starts - found[[f"{end}_x", f"{end}_y"]].to_numpy()).T) for end in ("start", "end")
    )
    assert np.minimum(to_start, to_end).max() < 20
    assert ((found["turn_found"] == found["turn_true"]) == (to_start < to_end)).all()


@pytest.mark.parametrize("tagged", [True, False])
def test_roundabouts_are_found_in_the_roads_alone(sample, tagged):
    roads = gpd.read_file(sample / "roads.gpkg")
    true = gpd.read_file(sample / "features.gpkg", layer="roundabouts")[["diameter_m", "geometry"]]
    rings = ns.find_roundabouts(roads if tagged else roads.drop(columns="junction"), aadt_basis="two_way")
    found = true.sjoin(rings, lsuffix="true", rsuffix="found")
    assert len(rings) == len(found) == len(true) >= 40
    np.testing.assert_allclose(found["diameter_m_found"], found["diameter_m_true"], rtol=0.02)
    # The legs are the two-way roads that end on the ring. The expressway passes over.
    legs = roads[roads["oneway"] == "no"]
    ring, leg = legs.boundary.sindex.query(
        found.buffer(found["diameter_m_true"] / 2 + 1), predicate="intersects"
    )
    assert list(found["legs"]) == list(np.bincount(ring))
    np.testing.assert_allclose(found["aadt"], np.bincount(ring, legs["aadt"].iloc[leg]) / 2)


def test_the_expressway_counts_once_and_keeps_its_crashes(results, sample):
    lines = gpd.read_file(sample / "roads.gpkg", where="route = 'E1'")
    sites = results.sites.query("route == 'E1'")
    assert set(sites["site_type"]) == {"segment"}
    vehicle_km = (lines.length / 1000 * lines["aadt"]).sum() / 2
    assert (sites["length_km"] * sites["aadt"]).sum() == pytest.approx(vehicle_km, rel=0.002)
    crashes = results.crashes.query("route == 'E1' and status == 'assigned'")
    assert crashes["site_id"].isin(sites["site_id"]).mean() > 0.995


def test_crashes_go_to_the_kind_of_site_where_they_happened(results):
    crashes = results.crashes.query("status == 'assigned'")
    assert len(crashes) > 0.98 * len(results.crashes)  # 1.3% were misplaced or left without a position
    assert len(crashes) == results.sites["observed"].sum()
    given = crashes["site_id"].map(results.sites.set_index("site_id")["site_type"]) == "roundabout"
    happened = crashes["location"].isin(["circulating", "entry_exit", "crosswalk", "other"])
    assert given[happened].mean() > 0.97
    assert happened[given].mean() > 0.97


def test_the_script_writes_the_stored_files(sample, tmp_path):
    subprocess.run([sys.executable, "-B", sample / "make.py", tmp_path], check=True)
    for table in tmp_path.rglob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(table), pd.read_csv(sample / table.relative_to(tmp_path)))
    name = "truth/coefficients.json"
    assert (tmp_path / name).read_text(encoding="utf-8") == (sample / name).read_text(encoding="utf-8")
    for file in ("roads.gpkg", "features.gpkg"):
        for layer in gpd.list_layers(tmp_path / file)["name"]:
            made, stored = (gpd.read_file(folder / file, layer=layer) for folder in (tmp_path, sample))
            pd.testing.assert_frame_equal(made.drop(columns="geometry"), stored.drop(columns="geometry"))
            assert made.geom_equals_exact(stored, 0.02).all()
