"""Sites' names, against networks whose streets and distances are known by construction."""

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

from netscreen.display.links import coordinates, viewer_links
from netscreen.display.wording import Wording
from tests import made_up
from tests.made_up import layer, line, point, roads
from tests.places.town import NO_TOWNS, names, placed, streets

HIGH_STREET = [
    "High Street (A1), 0–300 m west of Mill Lane",
    "High Street (A1) from Mill Lane to B7",
    "High Street (A1), 0–700 m east of B7",
    "High Street (A1), 0.7–1.3 km east of B7",
]


def test_a_segment_goes_by_its_street_and_the_streets_that_cross_it():
    assert names(streets(), "A1") == HIGH_STREET
    assert names(streets(), "B7") == ["B7, 0–800 m north of High Street"]


def test_names_do_not_depend_on_the_order_or_the_drawing_of_the_lines():
    turned = streets().iloc[::-1]
    assert names(turned.set_geometry(turned.reverse()), "A1") == HIGH_STREET


def test_imperial_names_have_feet_and_miles():
    first, _, _, last = names(streets(), "A1", units="imperial")
    assert first == "High Street (A1), 0–0.19 mi west of Mill Lane"
    assert last == "High Street (A1), 0.4–0.8 mi east of B7"


def test_the_agencys_mileposts_replace_our_distances():
    network = streets().assign(
        from_measure=[10, 10.3, 10.7, 11.4, 0, 0.5, 0], to_measure=[10.3, 10.7, 11.4, 12, 0.5, 1, 0.8]
    )
    assert names(network, "A1")[1:] == [
        "High Street (A1) from Mill Lane to B7, MP 10.300–10.700",
        "High Street (A1) near B7, MP 10.700–11.400",
        "High Street (A1), MP 11.400–12.000",
    ]


def test_a_lone_road_says_which_end_it_is_measured_from():
    assert names(made_up.straight(0, 400, 900, route="012"))[1] == "Route 12, 400–900 m from its west end"


def test_an_intersection_goes_by_its_roads_with_the_busier_first():
    found = names(streets(), kind="intersection", intersections={})
    assert found == ["High Street (A1) & Mill Lane", "High Street (A1) & B7"]


@pytest.mark.parametrize(
    ("on_ring", "name", "leg"),
    [
        ("Eye Roundabout", "Eye Roundabout (A & B)", "Eye Roundabout"),
        ("Five Ways", "Five Ways roundabout (A & B)", "Five Ways roundabout"),
        ("Eye Road", "Eye Road (A) & B roundabout", "Eye Road"),  # the ring only bears the road's name
    ],
)
def test_a_roundabout_takes_the_name_of_its_ring(on_ring, name, leg):
    network = made_up.roundabout().assign(name=[on_ring] * 4 + ["Eye Road"] * 2 + [None] * 2)
    sites = placed(network)[0]
    assert list(sites["name"][sites["site_type"] == "roundabout"]) == [name]
    assert f"B, 30–980 m north of {leg}" in set(sites["name"])


def test_a_layer_of_junctions_lends_its_names():
    inventory = {"path": layer([point(300, 0)], name="Carfax")}
    assert names(streets(), kind="intersection", intersections=inventory) == ["Carfax (A1 & C2)"]


def test_a_street_that_turns_a_corner_does_not_cross_itself():
    network = streets()
    network.loc[network["route"] == "B7", "name"] = "High Street"
    assert names(network, "A1")[1] == "High Street (A1), 0–400 m east of Mill Lane"


def test_the_two_carriageways_at_one_spot_differ_only_in_direction():
    east = made_up.straight(0, 1000, 2000, oneway="yes")
    west = roads(line((2000, 14), (1000, 14)), line((1000, 14), (0, 14)), oneway="yes")
    side = roads(line((0, -600), (0, 0)), route="B", oneway="no")
    found = names(made_up.join(east, west, side), "A", roads={"directions": "separate", "oneway": "oneway"})
    assert {name for name in found if "1.0–2.0" in name} == {
        "A eastbound, 1.0–2.0 km east of B",
        "A westbound, 1.0–2.0 km east of B",
    }


def test_a_direction_is_named_only_where_it_is_screened_apart():
    network = made_up.straight(0, 500, 1000, direction="WB")
    assert names(network)[0].startswith("A, ")
    assert names(network, roads={"directions": "separate"})[0].startswith("A westbound, ")


def test_minor_streets_are_cross_streets_but_the_road_itself_is_not():
    minor = layer([line((1400, -300), (1400, -5)), line((0, 3), (2000, 3))], name=["Cow Lane", "The High"])
    found = names(streets(), "A1", map=NO_TOWNS | {"context": {"path": minor, "kind": "street"}})
    assert found[2:] == ["High Street (A1) from B7 to Cow Lane", "High Street (A1), 0–600 m east of Cow Lane"]


def test_any_stretch_is_named_and_an_unknown_site_takes_no_others_name():
    sites, namer, prepared = placed(streets())
    wording = Wording(prepared.sites.assign(ours=sites["name"]), name="ours", stretch_namer=namer)
    stretches = pd.DataFrame({"route": "A1", "part": 1, "from_m": [250.0, 1000], "to_m": [350.0, 1200]})
    wanted = ["High Street (A1) at Mill Lane", "High Street (A1), 300–500 m east of B7"]
    assert wording.where(stretches) == wanted
    assert wording.where(stretches.assign(site_id="A1-0001", site_type="curve")) == wanted
    assert wording.where(pd.DataFrame({"site_id": ["gone", "A1-0002"]})) == ["gone", HIGH_STREET[1]]


def test_a_sites_coordinates_lie_on_its_road_even_on_a_bend():
    sites = placed(roads(line((0, 0), (400, 0), (400, 200))))[0]
    middle = Transformer.from_crs(made_up.CRS, 4326, always_xy=True).transform(*point(300, 0).coords[0])
    assert sites[["longitude", "latitude"]].iloc[0].tolist() == pytest.approx(middle, abs=1e-6)


def test_links_put_the_latitude_first():
    assert coordinates(-0.124731, 52.198712) == "52.19871, -0.12473"
    assert viewer_links(-0.124731, 52.198712) == {
        "OpenStreetMap": "https://www.openstreetmap.org/?mlat=52.19871&mlon=-0.12473#map=18/52.19871/-0.12473",
        "Street View": "https://www.google.com/maps/@?api=1&map_action=pano&viewpoint=52.19871,-0.12473",
    }
    assert viewer_links(np.nan, np.nan) == {}
