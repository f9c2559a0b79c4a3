"""Mileposts that skip. Routes lie along the x axis, so the true place of a milepost is plain to see."""

import numpy as np
import pandas as pd
import pytest
import shapely
from pytest import approx

import netscreen as ns
from netscreen import notes
from netscreen.network.routes.calibration.matching import match_runs
from tests.made_up import MILE, ORIGIN, crashes, join, layer, line, log, point, prepared, roads

KM = {"measure_unit": "km"}


def parts(*limits, y=0):
    return shapely.MultiLineString([line((a, y), (b, y)) for a, b in limits])


def sections(*runs, **columns):
    return pd.DataFrame(runs, columns=["from_measure", "to_measure"]).assign(route="A", **columns)


def markers(*pairs):
    return layer([point(x, 5) for x, _ in pairs], route="A", measure=[milepost for _, milepost in pairs])


def calibrated(network, table=None, points=None, **options):
    with notes.collect() as found:
        routes = ns.make_routes(network, period=(2019, 2020), **options)
        if table is not None:
            routes = ns.add_attributes(
                routes, table, calibrate=True, year="year" if "year" in table else None
            )
        if points is not None:
            routes = ns.add_control_points(routes, points)
    return routes, {note.code: note.message for note in found}


def x_of(routes, *mileposts):
    with notes.collect():
        events = pd.DataFrame({"route": "A", "mp": mileposts})
        placed = ns.assign(events, ns.segment(routes), routes=routes, measure="mp")
    return list(placed.geometry.x - ORIGIN[0])


def near(*xs):
    return approx(list(xs), abs=1, nan_ok=True)


@pytest.mark.parametrize(
    "shape",
    [
        parts((0, 4000), (9000, 11_000), (15_000, 22_000)),
        parts((22_000, 15_000), (11_000, 9000), (4000, 0)),
        parts((11_000, 9000), (15_000, 22_000), (0, 4000)),
    ],
    ids=["in order", "against the mileposts", "jumbled"],
)
def test_runs_find_their_parts_and_their_unit(shape):
    routes, _ = calibrated(roads(shape), sections((20, 22), (22, 24), (50, 52), (100, 107)))
    assert x_of(routes, 21, 51.5, 106, 30) == near(1000, 10_500, 21_000, np.nan)
    road = routes.sections()
    assert road[["from_m", "from_measure"]].to_numpy() == approx(np.array([[0, 20], [4000, 50], [6000, 100]]))
    assert list(shapely.get_x(shapely.get_point(road.geometry.array, 0)) - ORIGIN[0]) == near(0, 9000, 15_000)


@pytest.mark.parametrize(
    ("limits", "runs", "milepost", "x"),
    [
        ([(0, 10_000)], [(0, 4), (30, 36)], 31, 5000),
        ([(0, 10_000)], [(0, 4), (6, 10)], 7, 7000),
        ([(0, 10_000)], [(0, 2), (3, 4), (30, 36)], 31, 5000),
        ([(0, 10_000)], [(3, 10)], 7, 7000),
        ([(0, 10_000)], [(3, 13)], 7, 4000),
        ([(0, 4000), (6000, 10_000)], [(0, 10)], 7, 7000),
        ([(0, 4000), (6000, 10_000)], [(0, 8)], 7, 9000),
        ([(0, 4000), (20_000, 27_000)], [(0, 4), (8, 10), (30, 37)], 31, 21_000),
    ],
    ids=[
        "a skip within a line",
        "a hole in the log",
        "a hole and a skip",
        "a log that starts late",
        "a route that starts above 0",
        "a gap that the mileposts count",
        "a gap that they do not",
        "a run with no line",
    ],
)
def test_lengths_tell_skips_from_holes(limits, runs, milepost, x):
    routes, said = calibrated(roads(parts(*limits)), sections(*runs), **KM)
    assert x_of(routes, milepost) == near(x)
    assert "calibration_rough" not in said


def test_random_routes_are_placed_within_their_drawing_error():
    rng = np.random.default_rng(11)
    for _ in range(100):
        count = rng.integers(1, 6)
        lengths, skips = rng.uniform(3000, 60_000, count), rng.uniform(2000, 50_000, count)
        low = np.cumsum(skips + lengths) - lengths
        drawn = lengths * rng.normal(1, 0.002, count)
        ties = match_runs(drawn, np.append(0, 0.8 * skips[1:]), np.column_stack([low, low + lengths])).ties
        for part in range(count):
            tie = max((tie for tie in ties if tie.part == part), key=lambda tie: tie.end - tie.start)
            middle = np.interp(drawn[part] / 2, [tie.start, tie.end], [tie.low, tie.high])
            assert middle == approx(low[part] + lengths[part] / 2, abs=150)


def test_the_year_that_fits_the_line_calibrates_it():
    table = pd.concat([sections((0, 10.4), year=2019), sections((0, 10), year=2020)])
    assert x_of(calibrated(roads(parts((0, 10_000))), table)[0], 9) == near(9000)


def test_a_second_carriageway_has_the_mileposts_beside_it():
    network = roads(line((0, 0), (6000, 0)), line((5000, 30), (2000, 30)))
    routes, _ = calibrated(network, sections((40, 46)), **KM)
    limits = routes.sections()[["from_measure", "to_measure"]].to_numpy()
    assert limits == approx(np.array([[40, 46], [42, 45]]))


def test_reference_posts_calibrate_too():
    routes, _ = calibrated(roads(parts((0, 3 * MILE))), sections(("010+0.000", "013+0.000")))
    assert x_of(routes, "011+0.500") == near(1.5 * MILE)


def test_a_route_that_cannot_fit_gets_no_mileposts_and_is_named():
    network = roads(line((0, 0), (5000, 0)), line((0, 900), (5000, 900)), route=["A", "B"])
    routes, said = calibrated(
        network, pd.concat([sections((0, 40)), sections((0, 5)).assign(route="B")]), **KM
    )
    assert x_of(routes, 3) == near(np.nan)
    assert "route 'A'" in said["calibration_failed"]
    with pytest.raises(ns.InputError, match="fit the length of no route"):
        calibrated(network, sections((0, 40)), **KM)


def test_a_filter_on_the_log_does_not_move_the_mileposts():
    table = log([(10, 12, 500), (12, 14, 900), (30, 31, 700)], "aadt", calibrate=True, where="aadt > 600")
    sites = prepared(roads(parts((0, 5000))).drop(columns="aadt"), attributes=[table]).sites
    assert list(sites.groupby("aadt")["from_m"].min()) == near(4000, 2000)


def test_without_calibration_the_routes_that_cannot_fit_are_named():
    network = roads(line((0, 0), (5000, 0)), line((0, 900), (5000, 900)), route=["A", "B"])
    table = pd.concat([sections((0, 2), (4, 7)), sections((0, 5.02)).assign(route="B")]).assign(lanes=2)
    result = prepared(network, roads=KM, attributes=[{"path": table, "columns": {"lanes": "lanes"}}])
    assert "route 'A' (to 7 on a line of 5.00)." in result.notes["mileposts_do_not_fit"].message
    events = crashes(*[None] * 5, route=list("AAAAB"), mp=[1, 6, 6.5, 7, 55])
    result = prepared(network, events, roads=KM, crashes={"measure": "mp"})
    assert "route 'A' (to 7 on a line of 5.00)." in result.notes["mileposts_do_not_fit"].message


def test_a_crash_with_a_milepost_has_a_location():
    events = crashes(*[None] * 5, route=["A", "A", "ramp 7", "ramp 7", "A"], mp=[1, 9, 0.1, 0.2, None])
    result = prepared(roads(parts((0, 5000))), events, roads=KM, crashes={"measure": "mp"})
    statuses = ["assigned", "milepost_off_route", "route_not_found", "route_not_found", "no_location"]
    assert list(result.assigned["status"]) == statuses
    assert "route 'ramp 7' (2)" in result.notes["route_not_found"].message


def test_coordinates_show_a_line_that_is_drawn_against_its_mileposts():
    x = np.arange(250, 5000, 500)
    events = crashes(*((each, 0) for each in x), route="A", mp=5 - x / 1000)
    keys = {"roads": KM, "crashes": {"measure": "mp"}}
    assert (
        "route 'A'" in prepared(roads(parts((0, 5000))), events, **keys).notes["mileposts_reversed"].message
    )
    mended = prepared(
        roads(parts((0, 5000))), events, control_points={"path": events, "measure": "mp"}, **keys
    )
    assert mended.assigned["milepost_gap_m"].max() < 1


def test_control_points_turn_stretch_and_extend_a_route():
    points = markers((9000, 11), (7000, 13.1), (5000, 51), (3000, 17), (1000, 19))
    routes, said = calibrated(roads(parts((0, 10_000))), points=points)
    assert x_of(routes, 10.5, 12.05, 18, 19.5) == near(9500, 8000, 2000, 500)
    assert "row 3" in said["control_point_out_of_order"]


@pytest.mark.parametrize(
    ("limits", "pairs", "table"),
    [
        ([(0, 4000), (4500, 10_000)], [(1000, 1), (9000, 34.5)], None),
        ([(0, 10_000)], [(1000, 1), (4500, 4.5), (4500, 30), (9000, 34.5)], None),
        ([(0, 10_000)], [(1000, 1), (9000, 34.5)], sections((0, 4.5), (30, 90))),
    ],
    ids=["at the gap", "at two points in one place", "where the log says"],
)
def test_between_control_points_the_skip_is_found(limits, pairs, table):
    keys = {"attributes": [] if table is None else [{"path": table, "calibrate": True}]}
    events = crashes(None, None, None, route="A", mp=[3.9, 30.2, 15])
    keys |= {"control_points": {"path": markers(*pairs)}, "roads": KM, "crashes": {"measure": "mp"}}
    result = prepared(roads(parts(*limits)), events, **keys)
    assert list(result.assigned.geometry.x - ORIGIN[0]) == near(3900, 4700, np.nan)
    assert not {"calibration_rough", "calibration_failed"} & set(result.notes)


def test_a_skip_of_unknown_place_and_a_part_without_points_are_reported():
    network = roads(parts((0, 10_000), (14_000, 16_000)))
    routes, said = calibrated(network, points=markers((1000, 1), (9000, 34.5)), **KM)
    assert x_of(routes, 2, 34, 36) == near(2000, 8500, np.nan)
    assert "route 'A'" in said["calibration_rough"]
    assert "route 'A'" in said["calibration_failed"]


@pytest.mark.parametrize(("x", "milepost"), [(0, 40), (3000, 43), (5000, 45)])
def test_one_control_point_anywhere_sets_the_origin(x, milepost):
    routes, _ = calibrated(roads(parts((0, 5000))), points=markers((x, milepost)), **KM)
    assert x_of(routes, 40.5, 44.5) == near(500, 4500)


def test_a_line_with_a_milepost_at_each_end_may_hide_a_skip():
    network = roads(parts((0, 30_000)), begin=0, until=33)
    events, keys = crashes(None, route="A", mp=[20]), {"crashes": {"measure": "mp"}}
    keys["roads"] = KM | {"from_measure": "begin", "to_measure": "until"}
    assert "route 'A' (3.0 km)" in prepared(network, events, **keys).notes["mileposts_do_not_fit"].message
    mended = prepared(
        network, events, attributes=[{"path": sections((0, 5), (8, 33)), "calibrate": True}], **keys
    )
    assert list(mended.assigned["position_m"]) == near(17_000)
    assert "mileposts_do_not_fit" not in mended.notes


def test_a_route_drawn_in_both_directions_is_reported():
    network = roads(line((0, 0), (3000, 0)), line((5000, 0), (3000, 0)))
    assert "route 'A'" in calibrated(network, sections((0, 5)))[1]["calibration_direction_unknown"]


@pytest.mark.parametrize(("metres", "warned"), [(1609.344, True), (1000, False)])
def test_miles_that_are_taken_as_kilometres_are_reported(metres, warned):
    network = join(*(roads(line((0, 900 * n), (5000, 900 * n)), route=f"R{n}") for n in range(3)))
    posts = np.linspace(100, 4900, 60) / metres
    events = crashes(*[None] * 60, route=["R0", "R1", "R2"] * 20, mp=posts)
    result = prepared(network, events, roads={"measure_unit": "km"}, crashes={"measure": "mp"})
    assert ("mileposts_fall_short" in result.notes) == warned
