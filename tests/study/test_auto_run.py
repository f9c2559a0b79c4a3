"""formula = "auto" from a study file to the report, on the sample network."""

import html
import tomllib

import pytest

import netscreen as ns
from netscreen import notes


@pytest.fixture(scope="module")
def keys(sample):
    study = tomllib.loads((sample / "study.toml").read_text(encoding="utf-8"))
    for source in (study["roads"], study["crashes"], study["roundabouts"]):
        source["path"] = str(sample / source["path"])
    context = ["road_class", "lanes", "speed_limit"]
    model = {name: {"formula": "auto", "context": context} for name in ("segments", "roundabouts")}
    screening = {"backtest": False, "windows": False, "peaks": False}
    return study | {"features": [], "map": {}, "model": model, "screening": screening}


def run(keys):
    with notes.collect():
        return ns.run(keys)


@pytest.fixture(scope="module")
def saved(keys, tmp_path_factory):
    results, folder = run(keys), tmp_path_factory.mktemp("auto")
    results.save(folder)
    return results, folder


def test_every_site_is_ranked_and_the_totals_match(saved):
    sites = saved[0].sites
    assert sites["rank"].notna().all()
    totals = sites.groupby("site_type").sum(numeric_only=True)
    assert totals["predicted"].to_numpy() == pytest.approx(totals["observed"].to_numpy(float))
    assert totals["ksi_predicted"]["segment"] == pytest.approx(totals["ksi_observed"]["segment"])


def test_a_fault_that_could_be_treated_stays_in_the_excess(saved):
    """The sample's crashes were drawn with an effect of the shoulder's width."""
    assert "shoulder_m" in saved[0].sites
    assert not any("shoulder_m" in spf.columns for spf in saved[0].spfs.values())


def test_the_report_says_what_a_site_was_compared_with_and_draws_each_term(saved):
    results, folder = saved
    page = html.unescape((folder / "report.html").read_text(encoding="utf-8"))
    assert "Each segment is compared with others that are alike in traffic" in page
    kept = sum(each.kept for name in ("segments", "roundabouts") for each in results.spfs[name].selection)
    assert page.count(">Multiplies crashes by<") + page.count(">Twice the traffic") == kept


def test_the_saved_spf_gives_another_study_the_same_predictions(keys, saved):
    results, folder = saved
    given = {"spf": str(folder / "spf" / "segments.json"), "calibrate": False}
    again = run(keys | {"model": {"segments": given}}).sites
    first, second = (
        sites.query("site_type == 'segment'").set_index("site_id") for sites in (results.sites, again)
    )
    assert second["expected"].to_numpy() == pytest.approx(first["expected"][second.index].to_numpy())
