"""Subsets of the crashes in a study."""

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from tests.screening.simulate import FORMULA, Network, network, ranked

ANGLE = "[screening.subsets.angle]\nwhere = \"kind == 'angle'\"\n"


def counts(net, crashes):
    return net.sites["site_id"].map(crashes["site_id"].value_counts()).fillna(0).astype(int)


def test_a_subset_with_its_own_spf_is_screened_as_those_crashes_alone_would_be():
    net = network(300)
    text = f"model.segments.dispersion = '1'\nscreening.rank_by = 'angle_excess_per_km_year'\n{ANGLE}"
    result = ranked(net, text, brief=True)
    angles = net.crashes.query("kind == 'angle'").value_counts(["site_id", "year"])
    table = net.table.assign(crashes=angles.reindex(net.table[["site_id", "year"]], fill_value=0).to_numpy())
    alone = ns.screen(net.sites, table, ns.fit(table, FORMULA))
    for name in ("observed", "predicted", "expected", "expected_low", "p_excess", "rank"):
        np.testing.assert_allclose(result.sites[f"angle_{name}"].astype(float), alone[name].astype(float))
    pd.testing.assert_frame_equal(*(each[["rank", "rank_low", "p_top"]] for each in (result.sites, alone)))
    assert result.spfs["segments_angle"].response == "angle_crashes"


def test_few_crashes_are_screened_as_a_share_of_the_total():
    net = network(40)
    result = ranked(net)
    severe = counts(net, net.crashes[net.crashes["severity"].isin(["K", "A"])])
    assert result.sites["ksi_observed"].tolist() == severe.tolist() and severe.sum() < 50
    share = severe.sum() / len(net.crashes)
    np.testing.assert_allclose(result.sites["ksi_predicted"], share * result.sites["predicted"])
    assert "ksi crashes of segments are screened as a share of all crashes" in result.said
    assert result.summary["subsets"] == {"ksi": "Fatal and serious"} and "segments_ksi" not in result.spfs
    script = ns.screen(
        net.sites, net.table, result.spfs, crashes=net.crashes, subset="severity in ('K', 'A')"
    )
    np.testing.assert_allclose(result.sites["ksi_expected"], script["expected"])


@pytest.mark.parametrize(
    ("keys", "method"), [("method = 'share'", "share"), ("formula = 'log(aadt)'", "fitted")]
)
def test_the_study_may_choose_the_method_and_the_formula(keys, method):
    model = ranked(network(200), ANGLE + keys, brief=True).summary["models"]["segments_angle"]
    assert model["method"] == method and "curvature" not in (model["formula"] or "")


def located(has_crosswalk):
    """Roundabouts whose crashes have a place. None happens on a crosswalk where there is none."""
    net = network(30, 120).having(crosswalk=np.r_[np.zeros(30), has_crosswalk])
    rng, by_id = np.random.default_rng(0), net.sites.set_index("site_id")
    place = rng.choice(["circulating", "entry_exit", "crosswalk"], len(net.crashes))
    place[(place == "crosswalk") & (net.crashes["site_id"].map(by_id["crosswalk"]) == 0)] = "circulating"
    ring = net.crashes["site_id"].map(by_id["site_type"]) == "roundabout"
    net.crashes["location"] = pd.Series(place).where(ring)
    return net, ranked(net, "model.roundabouts.formula = 'log(aadt) + crosswalk'", brief=True)


def test_each_location_has_its_spf_and_ranks_and_none_separates():
    net, result = located(np.arange(120) % 2)
    sites, rings = result.sites, result.sites["site_type"] == "roundabout"
    assert set(result.summary["subsets"]) == {"circulating", "entry_exit", "crosswalk"}
    for place in ("circulating", "entry_exit"):
        own = sites[rings]
        assert (
            own[f"{place}_observed"].tolist()
            == counts(net, net.crashes.query("location == @place"))[30:].tolist()
        )
        assert own[f"{place}_rank"].tolist() == own[f"{place}_excess_per_year"].rank(ascending=False).tolist()
        assert sites[f"{place}_expected"][~rings].isna().all()
    assert "separation" not in result.said and "is constant" not in result.said
    assert result.spfs["roundabouts_crosswalk"].params.abs().max() < 15
    assert sites["crosswalk_rank"].notna().tolist() == (sites["crosswalk"] == 1).tolist()
    assert "60 of the roundabouts that have no crosswalk crash" in result.said


def test_a_class_that_has_no_such_crash_by_chance_keeps_an_estimate():
    quiet = network(30, 120).sites["truth"][30:].nsmallest(3).index
    _, result = located(~np.isin(np.arange(30, 150), quiet))
    assert (
        "are screened by share" in result.said
        and "separation" not in result.said.split("crosswalk crashes")[-1]
    )
    assert (result.sites["crosswalk_expected"][30:] > 0).all()


def test_a_crash_belongs_if_any_of_its_vehicles_does_and_counts_once():
    net = network(60)
    net.crashes["kind"] = net.crashes["kind"].mask(net.crashes.index % 7 == 0)
    bikes = net.crashes[::4].assign(kind="motorcycle")
    rows = Network(net.sites, net.table, pd.concat([net.crashes, bikes, bikes[::2]]))
    sites = ranked(rows, "screening.subsets.bike.where = \"kind == 'motorcycle'\"", brief=True).sites
    assert sites["bike_observed"].tolist() == counts(net, bikes).tolist()
    with pytest.raises(ns.InputError, match="must name a subset here"):
        ranked(rows, "screening.target = \"kind == 'motorcycle'\"")


def test_poisson_is_warned_of_once_and_not_again_for_each_subset():
    said = ranked(network(200), f"model.segments.family = 'poisson'\n{ANGLE}", brief=True).said
    assert said.count("every excess is 0") == 1


def test_an_empty_subset_is_warned_of_and_a_users_column_is_kept():
    net = network(60).having(none_observed=7)
    result = ranked(net, "screening.subsets.none.where = \"kind == 'tram'\"", brief=True)
    assert "No assigned crash belongs to the subset 'none'" in result.said and "Poisson" not in result.said
    assert result.sites["none_observed"].eq(0).all() and result.sites["input_none_observed"].eq(7).all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("screening.subsets.x.label = 'X'", "needs where or severity"),
        ("screening.subsets.cost.severity = 'K'", "cannot name a subset"),
        ("screening.subsets.x.severity = 'K'", "needs the crashes' severity"),
        ("screening.subsets.x.where = 'knd == 1'", "'kind'"),
        (f"screening.rank_by = 'angle_rank'\n{ANGLE}", "comes from a ranking"),
    ],
)
def test_a_wrong_subset_is_named(text, message):
    with pytest.raises(ns.InputError, match=message):
        ranked(network(30), text, brief=True)
