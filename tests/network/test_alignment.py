import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from netscreen.errors import InputError
from netscreen.network.curves import alignment
from netscreen.network.curves.alignment import fit_alignments
from tests.network.alignments import (
    DIGITISINGS,
    HARSH_DIGITISINGS,
    draw,
    every,
    highway,
    noisy,
    refilled,
    score,
    stations,
)

ENDS = ["from_m", "to_m"]


def assert_finds(found, truth, *, metres, radius):
    assert list(found["turn"]) == list(truth["turn"])
    np.testing.assert_allclose(found[ENDS], truth[ENDS], atol=metres)
    np.testing.assert_allclose(found["radius_m"], truth["radius_m"], rtol=radius)


def cornered(*legs):
    """A line of straight legs, each (metres, heading in degrees)."""
    point = np.cumsum([0] + [metres * np.exp(1j * np.radians(degrees)) for metres, degrees in legs])
    return np.column_stack([point.real, point.imag])


@pytest.fixture(scope="module")
def roads():
    rng = np.random.default_rng(3)
    return [digitise(highway(rng, 10)[0], rng) for digitise in DIGITISINGS.values()]


@pytest.mark.parametrize("name", DIGITISINGS)
def test_one_setting_serves_every_way_of_digitising(name):
    recall, precision, radius_error = score(fit_alignments, DIGITISINGS[name], seed=2)
    assert recall >= 0.95
    assert precision >= 0.95
    assert radius_error <= 0.03


@pytest.mark.parametrize("name", HARSH_DIGITISINGS)
def test_holds_up_on_dense_coarse_and_rough_lines(name):
    recall, precision, radius_error = score(fit_alignments, HARSH_DIGITISINGS[name], seed=2, lines=5)
    assert min(recall, precision) >= 0.85
    assert radius_error <= 0.03


SHAPES = {
    "simple": [400, (300, 40), 400],
    "reverse": [400, (250, 50), (400, -35), 400],
    "reverse with a short tangent": [400, (200, -45), 60, (200, 45), 400],
    "compound": [400, (600, 30), (300, 40), 400],
    "three-centred": [400, (500, -25), (200, -50), (500, -25), 400],
    "broken back": [400, (400, 30), 150, (400, 30), 400],
    "winding": [300, (120, 70), (150, -80), (100, 60), (200, -50), 300],
    "long and flat": [500, (2500, 60), 500],
    "loop": [300, (80, -270), 300],
    "ends in curves": [(300, 40), 400, (200, -60)],
    "one arc": [(150, 90)],
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize(("spacing", "noise", "metres", "radius"), [(10, 0, 12, 0.03), (20, 0.3, 40, 0.1)])
def test_shapes(name, spacing, noise, metres, radius):
    xy, truth = draw(SHAPES[name])
    found = fit_alignments([noisy(every(xy, spacing), noise, np.random.default_rng(0))])
    assert_finds(found, truth, metres=metres, radius=radius)
    np.testing.assert_allclose(found["deflection_deg"], truth["deflection_deg"], atol=6 if noise else 3)


@pytest.mark.parametrize("spacing", [1, 4, 8])
def test_hairpins(spacing):
    xy, truth = draw([200, (15, 175), 150, (12, -180), 120, (25, 160), 200])
    assert_finds(fit_alignments([every(xy, spacing)]), truth, metres=5, radius=0.08)


def test_spirals_belong_to_their_curve():
    spiral = [(300 / share, np.degrees(10 * share / 300)) for share in np.arange(0.5, 8) / 8]  # 80 m long
    found = fit_alignments([every(draw([400, *spiral, (300, 45), *spiral[::-1], 400])[0], 10)])
    assert len(found) == 1
    assert found["radius_m"][0] == pytest.approx(300, rel=0.04)
    assert found["deflection_deg"][0] == pytest.approx(45 + np.degrees(80 / 300), abs=1)


def test_a_closed_ring_is_one_curve():
    ring = shapely.get_coordinates(shapely.Point(5e5, 5e6).buffer(40, quad_segs=6))
    (curve,) = fit_alignments([ring]).itertuples()
    assert curve.radius_m == pytest.approx(40, rel=0.02)
    assert curve.deflection_deg == pytest.approx(360, abs=5)


NO_CURVES = {
    "straight": cornered((900, 30), (700, 30)),
    "slight kink": cornered((800, 0), (800, 8)),
    "kink between short legs": cornered((90, 0), (90, 25)),
    "kinks": cornered((700, 0), (500, 12), (900, 20), (600, 5)),
    "street corners": cornered((150, 0), (80, 90), (90, 180), (120, 90), (200, 0)),
    "block": cornered((100, 0), (100, 90), (100, 180), (100, 270)),
    "kerb radius": every(draw([200, (8, 90), 200])[0], 2),
    "stray vertex": cornered((500, 0), (20, 12), (20, -12), (500, 0)),
    "sideways step": cornered((500, 0), (3, 90), (500, 0)),
    "there and back": cornered((300, 0), (300, 180)),
}


@pytest.mark.parametrize("name", NO_CURVES)
def test_kinks_and_corners_are_no_curves(name):
    xy = NO_CURVES[name]
    rough = noisy(refilled(xy, 20), 0.3, np.random.default_rng(0))
    assert fit_alignments([xy, refilled(xy, 9), rough]).empty


@pytest.mark.parametrize(("spacing", "noise"), [(1, 2), (2, 0.5), (10, 1), (20, 0.5), (20, 1), (40, 1)])
def test_noise_on_a_straight_is_no_curve(spacing, noise):
    straight = every(cornered((30_000, 20)), spacing)
    assert fit_alignments([noisy(straight, noise, np.random.default_rng(0))]).empty


def test_a_corner_parts_two_curves():
    arc, _ = draw([(200, 50)])
    point = every(arc, 15) @ [1, 1j]
    point = np.append(point, point[-1] + point[1:] * np.exp(1j * np.radians(50 - 85)))
    found = fit_alignments([np.column_stack([point.real, point.imag])])
    assert list(found["turn"]) == ["left", "left"]
    np.testing.assert_allclose(found["radius_m"], 200, rtol=0.1)


def test_repeated_vertices_and_a_step_back_leave_a_curve_whole():
    xy, truth = draw([400, (300, 60), 400])
    xy = every(xy, 15)
    assert_finds(fit_alignments([np.repeat(xy, 3, axis=0)]), truth, metres=3, radius=0.01)
    stepped = np.insert(xy, 38, xy[37] + 0.2 * (xy[36] - xy[37]), axis=0)
    assert_finds(fit_alignments([stepped]), truth, metres=12, radius=0.03)


def test_lines_too_short_for_a_curve_keep_the_numbering():
    xy, truth = draw([300, (200, -50), 300])
    short = [np.empty((0, 2)), xy[:1], xy[:2], np.zeros((5, 2)), xy[:4]]
    found = fit_alignments([*short, every(xy, 10), *short])
    assert list(found["line"]) == [5]
    assert_finds(found, truth, metres=3, radius=0.01)
    for nothing in ([], short, [np.zeros((5, 2))]):
        pd.testing.assert_frame_equal(fit_alignments(nothing), found[:0], check_dtype=False)


def test_options():
    xy = every(draw([500, (400, 40), 500, (2000, -30), 500, (900, 9), 500])[0], 10)

    def radii(**options):
        return list(fit_alignments([xy], **options)["radius_m"])

    assert radii() == pytest.approx([400, 2000, 900], rel=0.02)
    assert radii(max_radius_m=1500) == pytest.approx([400, 900], rel=0.02)
    assert radii(min_deflection_deg=10) == pytest.approx([400, 2000], rel=0.02)
    assert radii(tolerance_m=3) == pytest.approx([400, 2000], rel=0.02)
    with pytest.raises(InputError, match="max_radius_m"):
        radii(max_radius_m=0)
    with pytest.raises(InputError, match="missing or infinite"):
        fit_alignments([np.vstack([xy, [np.nan, 0]])])


def test_reversed_lines_give_the_same_curves(roads):
    for xy in roads:
        back = fit_alignments([xy[::-1]])[::-1]
        back[ENDS] = stations(xy)[-1] - back[ENDS[::-1]].to_numpy()
        back["turn"] = back["turn"].map({"left": "right", "right": "left"})
        assert_finds(back, fit_alignments([xy]), metres=1e-4, radius=1e-6)


def test_other_lines_make_no_difference(roads, monkeypatch):
    together = fit_alignments(roads)
    assert_finds(pd.concat(fit_alignments([xy]) for xy in roads), together, metres=1e-3, radius=1e-5)
    monkeypatch.setattr(alignment, "BATCH", 1500)
    pd.testing.assert_frame_equal(fit_alignments(roads), together, atol=1e-3)


def test_another_projection_gives_the_same_curves(roads):
    rng, turn = np.random.default_rng(0), np.array([[0.8, 0.6], [-0.6, 0.8]])
    moved = fit_alignments(
        [1.001 * xy @ turn + [6e5, 5e6] + rng.uniform(-1e-3, 1e-3, xy.shape) for xy in roads]
    )
    moved[[*ENDS, "radius_m"]] /= 1.001
    assert_finds(moved, fit_alignments(roads), metres=1, radius=0.002)


@given(st.lists(st.lists(st.tuples(st.floats(0, 150), st.floats(-180, 180)), max_size=40), max_size=4))
def test_curves_lie_on_their_line_in_order(legs):
    lines = [cornered(*line) for line in legs]
    lines += [
        cornered(*zip([m for m, _ in line], np.cumsum([d / 5 for _, d in line]), strict=True))
        for line in legs
    ]
    found = fit_alignments(lines)
    assert found["line"].is_monotonic_increasing
    assert found["radius_m"].between(1, 3000).all()
    for number, curves in found.groupby("line"):
        ends = [0, *curves[ENDS].to_numpy().ravel(), stations(lines[number])[-1]]
        assert np.diff(ends).min() > -1e-6


def test_montana_curves_agree_with_its_geometry(montana):
    sections = (
        gpd.read_parquet(montana / "sections.parquet", columns=["geometry"])[::10].explode().to_crs(32100)
    )
    lines = [shapely.get_coordinates(line) for line in sections.geometry.dropna()]
    found = fit_alignments(lines)
    assert 0.2 < 1000 * len(found) / sections.length.sum() < 2  # a three-point radius gives six a km
    # The circle through a curve's ends and middle is a second opinion on its radius.
    along = np.linspace(found["from_m"], found["to_m"], 3)
    paths = np.array([shapely.LineString(lines[number]) for number in found["line"]])
    a, b, c = (shapely.get_coordinates(shapely.line_interpolate_point(paths, at)) @ [1, 1j] for at in along)
    radius = np.abs(c - a) / (2 * np.sin(np.angle((c - b) / (b - a))))
    assert np.mean((radius > 0) == (found["turn"] == "left")) > 0.99
    assert np.median(np.abs(np.abs(radius) / found["radius_m"] - 1)) < 0.06
