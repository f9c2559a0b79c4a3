import tomllib
import warnings
from dataclasses import replace

import pytest

import netscreen as ns
from netscreen.notes import Note
from netscreen.outputs import save
from netscreen.outputs.folder import storable
from netscreen.outputs.map.webmap import write_map
from netscreen.schema.columns import CrashSubset
from tests.outputs.county import county
from tests.outputs.made_up import NASTY, findings, site_columns


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    save(findings(), folder)
    return folder


@pytest.fixture(scope="session")
def county_map(tmp_path_factory):
    folder = tmp_path_factory.mktemp("county")
    write_map(county(), folder)
    return folder / "map.html"


@pytest.fixture(scope="session")
def saved_nasty(tmp_path_factory):
    """A run whose routes, title, notes, labels and settings could all be taken for code."""
    folder = tmp_path_factory.mktemp(storable("결과"))
    made = findings(NASTY, title=" ".join(NASTY), notes=[Note("warning", text) for text in NASTY])
    subset = CrashSubset("ksi", NASTY[0])
    nasty = {
        "ranking": replace(made.ranking, subsets=[subset]),
        "crash_subsets": {subset: made.crash_subsets[made.ranking.subsets[0]]},
        "site_columns": site_columns(subset),
        "record": replace(made.record, settings={"roads": {NASTY[2]: NASTY[1]}}),
        "spfs": {NASTY[0]: made.spfs["segments"]},
        "models": {NASTY[0]: replace(made.models["segments"], group=NASTY[0])},
    }
    save(replace(made, **nasty), folder)
    return folder


@pytest.fixture(scope="session")
def real(sample, tmp_path_factory):
    """The folder of a whole run on the sample, in miles, with every kind of table that a study can make."""
    study = tomllib.loads((sample / "study.toml").read_text(encoding="utf-8"))
    for table in (study["roads"], study["crashes"], study["roundabouts"], *study["features"]):
        table["path"] = str(sample / table["path"])
    study |= {"units": "imperial", "map": {"crash_columns": ["crash_type"]}}
    chevrons = {"name": "Chevrons", "cmf": 0.8, "cost": 5000, "life_years": 10, "discount_rate": 0.04}
    study["screening"]["countermeasures"] = [chevrons | {"where": "curvature > 1"}]
    study["screening"]["treatments"] = [{"name": "Paving", "where": "route == 'N2'", "year": 2022}]
    folder = tmp_path_factory.mktemp("real")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ns.DataWarning)
        ns.run(study).save(folder)
    return folder
