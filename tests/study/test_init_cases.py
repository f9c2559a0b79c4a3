"""Faults that agencies' exports brought out. Each must come out right from `init` and `run`, with no edit."""

import pytest

import netscreen as ns
from tests.conftest import shared_folder

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.DataWarning")

# What the cases' own README says is right.
RIGHT = {
    "severity-a-means-any-injury": {"serious": 12},
    "renamed-columns-lose-years": {"crashes": 400, "years": 4},
    "coded-severity-check-passes-run-fails": {"crashes": 400, "serious": None},
    "lat-lon-in-one-cell": {"crashes": 400},
    "severity-from-counts": {"serious": 20},
    "init-first-layer": {"layer": "streets", "crashes": 400},
    "init-drops-year-layer": {"crashes": 400, "years": 4},
    "init-misses-reference-number": {"crashes": 400},
    "init-street-name": {"route": "STNAME", "aadt": "AAWDT"},
    "init-sparse-aadt": {"aadt": "aadt", "crashes": 400},
    "wider-crash-file-blamed-on-crs": {"crs": "EPSG:4326"},
}


@pytest.mark.parametrize("case", RIGHT)
def test_case(case, tmp_path):
    folder = shared_folder("cases", case)
    roads = next(path for path in folder.iterdir() if path.stem in ("roads", "city"))
    study = ns.load_study(ns.init(roads, sorted(set(folder.iterdir()) - {roads}), tmp_path))
    sites = ns.run(study).sites
    found = {
        "crashes": sites["observed"].sum(),
        "serious": sites["ksi_observed"].sum() if "ksi_observed" in sites else None,
        "years": sites["years"].max(),
        "crs": study.crashes.crs,
        **study.roads.model_dump(include={"layer", "route", "aadt"}),
    }
    assert {key: found[key] for key in RIGHT[case]} == RIGHT[case]


def test_washington_from_its_raw_files(tmp_path):
    folder = shared_folder("data", "washington")
    study = ns.load_study(ns.init(folder / "routes.shp", sorted(folder.glob("*.csv")), tmp_path))
    log, curves = study.attributes
    assert (study.roads.route, study.crashes.route, study.crashes.measure) == (
        "RouteID",
        "rd_inv",
        "milepost",
    )
    assert (len(study.crashes.files), len(log.files), log.year_from_name, log.calibrate) == (6, 6, True, True)
    assert (curves.route, curves.columns, curves.radius_unit) == (
        "curv_inv",
        {"radius_m": "deg_curv"},
        "degrees",
    )
