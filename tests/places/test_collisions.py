"""Vehicles' movements: reading them, guessing their columns, sorting them and drawing them."""

import numpy as np
import pandas as pd
import pytest

from netscreen.errors import InputError
from netscreen.inputs.guessing.movements import guess_movements
from netscreen.outputs.sheets.collisions import collisions
from netscreen.outputs.sheets.diagram import collision_diagram
from tests import made_up


def prepared(sheets, crashes=None, **columns):
    count = len(next(iter(columns.values())))
    events = made_up.crashes(*[(500, 0)] * count, **columns)
    return made_up.prepared(made_up.straight(0, 1000), events, sheets=sheets, crashes=crashes or {})


def told(sheets, crashes=None, *, oriented=True, **columns):
    kinds = collisions(prepared(sheets, crashes, **columns).movements, pd.Index([]), oriented=oriented)
    return [(kind.count, *(each.in_words(oriented=oriented) for each in kind.movements)) for kind in kinds]


def test_the_same_collision_is_one_kind_whichever_vehicle_is_listed_first():
    keys = {"from_direction": ["f1", "f2"], "to_direction": ["t1", "t2"]}
    columns = {
        "f1": ["W", "East", "N"],
        "t1": ["S", "west", "S"],
        "f2": ["E", "W", "Parked"],
        "t2": ["W", "S", None],
    }
    assert told(keys, **columns) == [
        (2, "from the west turning right", "from the east going ahead"),
        (1, "from the north going ahead", "parked or standing"),
    ]


@pytest.mark.parametrize(
    ("doing", "words"),
    [
        ("Making Left Turn", "turning left"),
        ("Waiting to turn right", "turning right"),
        ("U-turning", "making a U-turn"),
        ("Going ahead left hand bend", "going ahead"),
        ("Changing lane to right", "overtaking or changing lanes"),
    ],
)
def test_a_heading_is_the_opposite_of_an_origin_and_a_manoeuvre_gives_the_turn(doing, words):
    assert told({"heading": "h", "manoeuvre": "m"}, h=["NB"], m=[doing]) == [(1, f"from the south {words}")]


def test_a_bend_is_no_turn():
    keys = {"from_direction": "f", "to_direction": "t", "manoeuvre": "m"}
    found = told(keys, f=["SW", "S"], t=["NW", "NE"], m=["Going ahead left hand bend", "Going ahead"])
    assert {words for _, words in found} == {"from the south-west going ahead", "from the south going ahead"}


def test_a_file_with_a_row_for_each_vehicle():
    found = told({"heading": "h"}, {"id": "case"}, case=[7, 8, 7], h=["N", "E", "W"])
    assert sorted(map(len, found)) == [2, 3]
    assert (1, "from the south going ahead", "from the east going ahead") in found


def test_manoeuvres_alone_are_told_without_directions():
    found = told({"manoeuvre": ["a", "b"]}, oriented=False, a=["Straight ahead"], b=["Turning left"])
    assert found == [(1, "turning left", "going ahead")]


def test_codes_need_labels_and_a_stray_value_is_reported():
    with pytest.raises(InputError, match=r"'h' \(sheets.heading\) holds no compass points.*labels"):
        prepared({"heading": "h"}, h=[1, 5])
    labelled = told({"heading": "h"}, {"labels": {"h": {1: "North"}}}, h=[1])
    assert labelled == [(1, "from the south going ahead")]
    assert "uphill" in prepared({"heading": "h"}, h=["N", "uphill"]).notes["direction_not_understood"].message


def test_an_arrow_runs_the_way_that_its_vehicle_went():
    movements = prepared({"from_direction": "f", "to_direction": "t"}, f=["W"], t=["S"]).movements
    chart = collision_diagram(collisions(movements, pd.Index([]), oriented=True), [], (300, 300))
    (line,) = (mark for mark in chart.panels[0].marks if mark.kind == "line")
    steps = np.diff([line.x[:-1], line.y[:-1]]).T
    east, south = (step / np.hypot(*step) for step in (steps[0], steps[-1]))
    assert [*east, *south] == pytest.approx([1, 0, 0, -1], abs=1e-9)  # y is upwards
    assert np.nanmax(line.x) < 150  # on the western approach


def test_init_pairs_each_vehicles_columns_and_leaves_other_compass_points():
    points, doings = ["N", "S", "E", "W"], ["Turning left", "Going ahead", "Parked", "Going ahead"]
    columns = dict.fromkeys(["VEH2_TRAVEL_DIR", "VEH1_TRAVEL_DIR", "Offset Direction", "WindDir"], points)
    crashes = pd.DataFrame(columns | {"V1_MANEUVER": doings, "DIR": list("ADAD")})
    assert {guess.key: guess.value for guess in guess_movements(crashes)} == {
        "heading": ["VEH1_TRAVEL_DIR", "VEH2_TRAVEL_DIR"],
        "manoeuvre": ["V1_MANEUVER"],
    }
    assert guess_movements(pd.DataFrame({"Direction From": points})) == []
