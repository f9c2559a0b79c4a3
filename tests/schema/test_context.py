import numpy as np
import pandas as pd
import pytest

from netscreen.schema.context import counts_crashes, propose_context


def roads(**columns):
    return pd.DataFrame({name: np.resize(np.array(values, object), 120) for name, values in columns.items()})


@pytest.mark.parametrize(
    "name",
    [
        "F_SYSTEM",
        "FuncClass",
        "highway",
        "Straßenklasse",
        "SPEED_LIMIT",
        "spd_limt",
        "THROUGH_LANES",
        "med_type",
    ],
)
def test_a_kind_of_road_is_known_by_its_name(name):
    assert propose_context(roads(**{name: [1, 2, 3]})) == [name]


def test_or_by_its_values():
    found = propose_context(roads(a=["Minor Arterial", "Local", "Ramp"], b=["Urban", "Rural"], c=["x", "y"]))
    assert found == ["a", "b"]


@pytest.mark.parametrize(
    "name",
    [
        "COUNTY",
        "district_id",
        "lane_width",
        "shoulder_type",
        "surface_type",
        "lighting",
        "urban_crashes",
        "mean_speed",
    ],
)
def test_places_ids_totals_and_faults_are_never_proposed(name):
    assert propose_context(roads(**{name: [1, 2, 3]})) == []


def test_a_column_must_sort_most_roads_into_a_few_kinds():
    table = roads(highway=["primary"], lanes=[2, 4, *[None] * 28], road_class=range(120), maxspeed=[30, 50])
    assert propose_context(table) == ["maxspeed"]
    assert propose_context(table, exclude=["maxspeed"]) == []


def test_totals_of_crashes_are_known_by_name():
    assert all(map(counts_crashes, ["TOTAL_CRASHES", "numAccidents", "KSI 2020", "Unfälle"]))
    assert not any(map(counts_crashes, ["access_control", "acc_cntl", "lanes"]))
