"""The gazetteer, and the user's own places and layers."""

import numpy as np
import pytest
from pyproj import CRS, Transformer

from netscreen.errors import InputError
from netscreen.places.gazetteer import towns_around
from netscreen.places.towns import world_towns
from tests import made_up
from tests.made_up import box, layer, line, point
from tests.places.town import names, placed, streets


def described(epsg, *lonlat, units="metric"):
    xy = np.column_stack(Transformer.from_crs(4326, epsg, always_xy=True).transform(*np.array(lonlat).T))
    return list(world_towns(xy, CRS.from_epsg(epsg)).describe(xy, units))


def test_well_known_spots_are_in_their_towns():
    kings_college, ely_cathedral, girton_church = (0.1166, 52.2043), (0.2639, 52.3986), (0.0830, 52.2405)
    assert described(27700, kings_college, ely_cathedral, girton_church) == ["Cambridge", "Ely", "Girton"]


def test_a_spot_in_the_country_goes_by_its_distance_and_bearing():
    # A quarter of a degree of latitude is 17 miles.
    alice_springs, up_the_highway = (133.884, -23.697), (133.884, -23.447)
    assert described(32753, alice_springs, up_the_highway, units="imperial") == [
        "Alice Springs",
        "17 mi north of Alice Springs",
    ]


def test_towns_are_found_on_both_sides_of_the_180th_meridian():
    fiji = towns_around(np.array([179.3, -178.9]), np.array([-16.5, -18.2]), 50)
    assert "Labasa" in set(fiji["name"]) and (fiji["longitude"] < 0).any() and len(fiji) < 30


def test_roads_that_come_near_no_town_get_no_real_towns_name():
    assert described(32753, (133.884, -23.447), (133.884, -23.3)) == ["", ""]
    assert described(32642, (68.6, 46.31), (69.25, 46.62)) == ["", ""]  # the sample's corners


def test_a_local_grid_has_no_towns():
    grid = CRS.from_wkt('LOCAL_CS["site grid",UNIT["metre",1],AXIS["X",EAST],AXIS["Y",NORTH]]')
    assert len(world_towns(np.array([[0.0, 0.0], [900.0, 0.0]]), grid)) == 0


def test_the_users_own_places_replace_the_gazetteer_and_their_limits_decide():
    parishes = layer([box(-100, -100, 700, 100), box(200, -50, 690, 50)], PARISH=["Upton", "Upton Cross"])
    context = {"path": parishes.to_crs(4326), "kind": "place", "name": "PARISH"}
    sites, namer, _ = placed(streets(), map={"context": [context]})
    towns = [name.rpartition(", ")[2] for name in sites["name"][sites["route"] == "A1"]]
    assert towns == ["Upton", "Upton Cross", "near Upton", "near Upton"]
    assert list(namer.towns.names) == ["Upton", "Upton Cross"] and not namer.towns.credit


def test_a_place_that_is_a_point_reaches_as_far_as_its_people():
    def town(people):
        place = {
            "path": layer([point(150, 6000)], name="Upton", n=people),
            "kind": "place",
            "population": "n",
        }
        return names(streets(), "A1", map={"context": place})[0].rpartition(", ")[2]

    assert [town(300), town(100_000), town(500_000)] == ["6 km south of Upton", "near Upton", "Upton"]


@pytest.mark.parametrize(
    ("shapes", "keys", "message"),
    [
        (layer([point(0, 0)]), {"kind": "water"}, "holds no lines or polygons"),
        (layer([point(0, 0)]), {"kind": "place"}, "no column 'name'.*map.context.name"),
        (layer([point(0, 0)], name="A"), {"kind": "place", "name": "nam"}, "'nam'.*map.context.name"),
        (layer([point(0, 0)]), {"kind": "river"}, "kind"),
    ],
)
def test_a_layer_that_cannot_serve_is_refused(shapes, keys, message):
    with pytest.raises(InputError, match=message):
        made_up.prepared(streets(), map={"context": [{"path": shapes, **keys}]})


def test_layers_are_cut_to_the_surroundings_and_one_from_elsewhere_is_reported():
    river, abroad = layer([line((-90_000, 100), (90_000, 100))]), layer([line((0, 90_000), (9, 90_000))])
    prepared = made_up.prepared(
        streets(), map={"context": [{"path": each, "kind": "water"} for each in (river, abroad)]}
    )
    assert prepared.context.of_kind("water").length.tolist() == pytest.approx([2000 + 2 * 5000])
    assert "context_elsewhere" in prepared.notes
