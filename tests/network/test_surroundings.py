"""The surroundings, on networks whose answers can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from netscreen.models import define_spf
from netscreen.schema.surroundings import surroundings_in
from tests.made_up import alignment, join, line, prepared, roads, roundabout, straight

AUTO = {"segments": {"formula": "auto"}}
BY_200 = {"method": "fixed", "length_m": 200}


def sites_of(network, **tables):
    return prepared(network, **{"model": AUTO, "segmentation": BY_200} | tables).sites


def at(sites, route, from_m):
    (row,) = sites.index[(sites["route"] == route) & np.isclose(sites["from_m"], from_m)]
    return sites.loc[row]


def side_road():
    """Route B ends on route A at 20.1 km, where A's traffic doubles."""
    main = straight(0, 20_100, 40_000, aadt=[4000.0, 8000.0])
    return join(main, roads(line((20_100, 0), (20_100, 30_000)), route="B", aadt=1500.0))


def test_other_routes_and_traffic_are_summed_within_reach():
    sites = sites_of(side_road())
    junction, far = at(sites, "A", 20_000), at(sites, "A", 2000)
    # A straight road that starts at the site has the reach's own length within it.
    for column, km in (("roads_within_250m", 0.25), ("roads_within_1km", 1), ("roads_within_4km", 4)):
        assert junction[column] == approx(km, rel=0.02)
        assert far[column] == approx(0, abs=1e-5)
    assert junction["traffic_within_4km"] == approx(4 * (4000 + 8000 + 1500), rel=0.02)


def test_a_side_road_and_a_step_in_traffic_mark_their_segment():
    sites = sites_of(side_road())
    junction, near, far = (at(sites, "A", from_m) for from_m in (20_000, 20_400, 2000))
    assert junction[["touching_routes", "touching_aadt", "aadt_step"]].tolist() == approx(
        [1, 1500, np.log(2)], abs=1e-5
    )
    assert near[["touching_routes", "aadt_step"]].tolist() == [0, 0]
    # 400 m away the weight is 0.6, and the weights add up to 1 km of road.
    assert near[["junctions_within_1km", "aadt_steps_within_1km"]].tolist() == approx([0.6, 0.6])
    assert far["junctions_within_1km"] == 0
    assert far["unbroken_km"] == 20  # of 40


def test_the_legs_of_a_roundabout_touch_each_other():
    sites = sites_of(roundabout())
    ring = sites[sites["site_type"] == "roundabout"].iloc[0]
    assert (ring["touching_routes"], ring["touching_aadt"]) == (1, 2000)
    assert ring["roads_within_4km"] == approx(1.96, rel=0.02)


def comb():
    """A main street with ten dead ends, and no counts."""
    stubs = [line((x, 0), (x, 250 + x / 100)) for x in range(200, 2200, 200)]
    return join(straight(0, 2200), roads(*stubs, route=[f"S{i}" for i in range(10)])).drop(columns="aadt")


def test_through_trips_keep_to_the_main_street():
    sites = sites_of(comb(), roads={"aadt": False}, model={})
    assert not [name for name in surroundings_in(sites.columns) if "aadt" in name or "traffic" in name]
    main = sites.loc[sites["route"] == "A", "through_share"]
    # Half of the road lies on each side of the middle, so half of all trips pass it.
    assert main.max() == approx(0.5, abs=0.05)
    assert sites.loc[sites["route"] != "A", "through_share"].max() < 0.1


@pytest.mark.parametrize("counted", [True, False])
def test_order_direction_and_crs_change_nothing(counted):
    bend = roads(alignment((900, 0), (500, 600), (700, 0)), route="W", aadt=700.0).translate(300, -900)
    network = join(comb().assign(aadt=np.arange(11.0, 0, -1) * 300), roads(*bend, route="W", aadt=700.0))
    keys = {"intersections": {}, "segmentation": {}}
    if not counted:
        network, keys["roads"] = network.drop(columns="aadt"), {"aadt": False}
    other = network.set_geometry(network.reverse()).sample(frac=1, random_state=0).to_crs("EPSG:4326")

    def values(network):
        sites = sites_of(network, **keys)
        centres = sites.centroid.to_crs("EPSG:32633")
        order = np.lexsort((centres.y.round(-1), (centres.x + 3).round(-1)))
        return pd.DataFrame(sites[list(surroundings_in(sites.columns))]).iloc[order].to_numpy()

    assert values(other) == approx(values(network), rel=0.02, abs=0.02)


def test_they_are_derived_only_where_something_reads_them(tmp_path):
    assert not surroundings_in(sites_of(side_road(), model={}).columns)
    define_spf({"Intercept": -1, "through_share": 1}, alpha=0.5).save(tmp_path / "spf.json")
    for model in ({"formula": "log(aadt) + through_share"}, {"spf": str(tmp_path / "spf.json")}):
        assert sites_of(side_road(), model={"segments": model})["through_share"].notna().all()


def test_a_users_column_of_the_same_name_stays():
    network = side_road().assign(Touching_Routes=7)
    sites = sites_of(network)
    assert (sites["Touching_Routes"] == 7).all()
    assert at(sites, "A", 20_000)["netscreen_touching_routes"] == 1
    assert "touching_routes" not in surroundings_in(sites.columns)
    own = sites_of(network, model={"segments": {"formula": "log(aadt) + touching_routes"}})
    assert "roads_within_1km" not in own
