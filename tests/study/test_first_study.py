"""A new analyst's way: `init`, then `run` with no line edited, judged by what the files themselves say."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import netscreen as ns

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.DataWarning")


def test_montana(montana, tmp_path):
    study = ns.init(montana / "sections.parquet", montana / "crashes.csv", tmp_path)
    results = ns.run(study)
    sites, sections = results.sites, pd.read_parquet(montana / "sections.parquet")
    miles = (sections["CORR_ENDMI"].astype(float) - sections["CORR_MIOFF"].astype(float)).abs()
    assert sites["length_mi"].sum() == pytest.approx(miles.sum(), rel=0.01)
    traffic = (sections["TYC_AADT"].astype(float) * miles).sum()
    assert (sites["aadt"] * sites["length_mi"]).sum() == pytest.approx(traffic, rel=0.01)

    # The publisher's own count is the key: it must agree with ours, and must not have been an input.
    key = sections["TOTAL_CRASHES"].astype(float).groupby(sections["CORR_ID"]).sum()
    ours = sites.groupby("route")["observed"].sum().reindex(key.index, fill_value=0)
    assert (ours - key).abs().sum() < 0.03 * key.sum()
    assert "TOTAL_CRASHES" not in study.read_text(encoding="utf-8")
    assert not any("CRASHES" in term for spf in results.spfs.values() for term in spf.params.index)
    assert sites["years"].max() == 5
    assert sites["predicted"].sum() == pytest.approx(sites["observed"].sum(), rel=0.1)
    assert not any("suspiciously few" in note.message for note in results.notes)


def test_cambridgeshire(cambridgeshire, tmp_path):
    study = ns.init(cambridgeshire / "roads.gpkg", cambridgeshire / "crashes.csv", tmp_path)
    results = ns.run(study)
    sites, crashes = results.sites, results.crashes
    assert "Junction Detail" not in study.read_text(encoding="utf-8")
    assert sites["years"].max() == pytest.approx(5 + 10 / 12, abs=0.01)

    roads = gpd.read_file(cambridgeshire / "roads.gpkg").to_crs(27700)
    points = gpd.points_from_xy(crashes["Easting"].astype(float), crashes["Northing"].astype(float))
    by_a_road = np.unique(roads.sindex.query(points, predicate="dwithin", distance=50)[0])
    assert sites["observed"].sum() == pytest.approx(len(by_a_road), rel=0.01)
    assigned = crashes[crashes["status"] == "assigned"]
    assert sites["ksi_observed"].sum() == assigned["Severity"].isin(["Fatal", "Serious"]).sum()
    at_rings = assigned["site_id"].isin(sites["site_id"][sites["site_type"] == "roundabout"])
    assert assigned.loc[at_rings, "Junction Detail"].str.contains("oundabout").mean() > 0.9

    # The roads run on past the county, into Stamford, Newmarket and Royston, and the crashes do not.
    (alarm,) = (note for note in results.notes if "suspiciously few" in note.message)
    beyond = roads.iloc[list(alarm.rows)]
    assert {"Newmarket Bypass", "Baldock Road", "Great North Road"} <= set(beyond["name"])
    of_those = np.unique(beyond.sindex.query(points, predicate="dwithin", distance=50)[0])
    assert len(of_those) / beyond.length.sum() < 0.25 * len(by_a_road) / roads.length.sum()


def test_the_sample_as_the_tutorial_takes_it(sample, tmp_path):
    study = ns.init(sample / "roads.gpkg", sample / "crashes.csv", tmp_path)
    tutorial = (sample.parent / "docs" / "tutorial.md").read_text(encoding="utf-8")
    with study.open("a", encoding="utf-8") as file:
        file.write(re.search(r"```toml(\n\[programme\].*?)```", tutorial, re.DOTALL)[1])
    assert ns.check(study).ok
    results = ns.run(study)
    assert 970_000 < results.tables["programme"]["cost"].sum() <= 1_000_000
    assert (results.sites["site_type"] == "roundabout").sum() == 62
    assert ns.load_study(study).intersections is None  # its roads meet only at roundabouts
    assert (results.crashes["status"] == "assigned").mean() > 0.98
    spf = next(spf for spf in results.spfs.values() if "log1p(curvature)" in spf.params)
    assert spf.params["log1p(curvature)"] == pytest.approx(0.45, abs=3 * spf.bse["log1p(curvature)"])
