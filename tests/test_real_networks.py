"""The sites and the join on real networks. benchmarks/real_networks.py prints these figures."""

import pytest
from pytest import approx

from benchmarks import real_networks


def test_montanas_crashes_and_length_are_accounted_for(montana):
    figures = real_networks.montana_join()
    assert (figures["crashes"], figures["counted in site-years"]) == (39_196, 1)
    assert figures["assigned"] >= 0.985
    assert figures["on their own route"] >= 0.995
    assert figures["km"] == approx(figures["km on the ellipsoid"], rel=0.001)
    assert figures["vehicle-km against the input's"] == approx(1, abs=0.001)


def test_montana_by_reference_post_agrees_with_the_publishers_counts(montana):
    figures = real_networks.montana_by_post()
    assert figures["sections that agree"] >= 0.99
    assert figures["others unexplained"] == 0


def test_montana_with_traffic_by_year_as_its_only_aadt(montana):
    figures = real_networks.montana_traffic_by_year()
    assert figures["km with an AADT"] > 0.999
    assert figures["site-years checked"] > 2000
    assert figures["with the table's value"] > 0.999
    assert figures["vehicle-km against the sections' mean AADT"] == approx(1, abs=0.02)


def test_montanas_blank_latitudes_fall_back_on_mileposts(montana):
    figures = real_networks.montana_latitude()
    assert figures["blank or 0"] == 11_904 + 667
    assert min(figures["of those placed by milepost"], figures["assigned"]) > 0.999
    assert figures["median metres from their coordinates"] < 50


def test_cambridgeshires_roundabouts_have_the_crashes_that_the_police_say(cambridgeshire):
    figures = real_networks.cambridgeshire_roundabouts()
    assert (figures["roundabouts"], figures["rings with a road over or under"]) == (168, 16)
    assert figures["labelled crashes near the roads"] == 1164
    assert figures["their crashes that the police call so"] >= 0.92
    assert figures["of those found"] >= 0.80
    assert figures["rings found without tags"] >= 0.90
    assert figures["other shapes taken for rings"] <= 5


def test_cambridgeshires_traffic_is_counted_once(cambridgeshire):
    figures = real_networks.cambridgeshire_traffic()
    assert figures["vehicle-km as drawn, against the transects'"] > 1.5
    # Transects also count a slip road once it is out of their reach, so ours should be a little lower.
    assert 0.9 < figures["ours against the transects'"] < 1.01
    assert figures["km of segments still so"] < 0.02 * figures["km drawn beside another line of the route"]
    assert figures["share from 0.5 to 2"] > 0.9
    assert figures["greatest"] <= 2.5  # five legs, all as busy as the busiest


@pytest.mark.skipif(not (real_networks.DATA / "albany").is_dir(), reason="the shared data are absent")
def test_albanys_crashes_and_length_are_accounted_for():
    _, crashes, result = real_networks.plain("albany")
    sites, statuses = result.sites, result.assigned["status"].value_counts()
    assert statuses.sum() == len(crashes.raw) == 5872
    assert statuses["assigned"] == result.table["crashes"].sum() > 0.97 * 5872
    assert sites["length_km"].sum() == approx(result.layout.length_km["segments"])
    assert sites.loc[sites["site_type"] == "roundabout", "legs"].min() >= 2
