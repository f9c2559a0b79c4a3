"""Areas add up to the whole, whatever their polygons are like, and their intervals hold."""

import numpy as np
import pandas as pd
import pytest
import shapely

import netscreen as ns
from netscreen import notes
from netscreen.analyses import areas
from netscreen.analyses.areas.totals import interval
from netscreen.inputs import load_crashes
from netscreen.study.layout.prepare import prepare
from netscreen.study.layout.road_filter import load_study_roads
from netscreen.study.screen import screen_prepared
from tests import made_up
from tests.study.small import small_study

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
NO_AREA = "(no area)"


def screened(keys):
    with notes.collect():
        study = ns.load_study(keys)
        roads = load_study_roads(study)
        crashes = load_crashes(study.crashes, roads, period=study.period)
        return screen_prepared(study, prepare(study, roads, crashes), crashes)


def divided(network, **keys):
    """The tables of the areas by name, and the codes of the notes."""
    with notes.collect() as found:
        result = areas.run(network, areas.Settings(areas=keys))
    tables = {table.name: table.rows for table in result.tables}
    return tables | {"areas": tables["areas"].set_index("area")}, {note.code for note in found}


@pytest.fixture(scope="module")
def network():
    """Three roads of 12 km, at y = 0, 5 and 10 km, in segments of 1 km. Seven crashes lie off them."""
    study = small_study()
    off = made_up.crashes(*[(1000, 1500)] * 4, *[(11_000, 9000)] * 2, None, severity="A")
    study["crashes"]["path"] = made_up.join(study["crashes"]["path"], off)
    return screened(study)


def crash_xy(network):
    return shapely.get_coordinates(network.recorded.rows.geometry[network.recorded.screened]) - made_up.ORIGIN


def test_a_boundary_shares_out_a_segment_by_length_and_its_crashes_by_their_side(network):
    halves = [made_up.box(-50, -50, 4250, 10_050), made_up.box(4250, -50, 12_050, 10_050)]
    tables, said = divided(network, path=made_up.layer(halves, name=["West", "East"]))
    west, sites, x = tables["areas"].loc["West"], network.sites, crash_xy(network)[:, 0]
    share = np.clip((4250 - (sites.bounds["minx"] - made_up.ORIGIN[0])) / 1000, 0, 1)
    assert (west["length_km"], west["sites"]) == (pytest.approx(3 * 4.25), 12)
    assert west["observed"] == (x < 4250).sum()
    assert west["expected"] == pytest.approx((sites["expected"] * share).sum())
    assert west["ksi_excess"] == pytest.approx((sites["ksi_excess"] * share).sum())
    assert west["traffic_millions"] == pytest.approx((sites["aadt"] * share).sum() * 4 * 365e-6, rel=2e-3)
    assert west["coverage"] == pytest.approx(west["observed"] / (west["observed"] + 4))
    assert tables["areas"].loc[NO_AREA, ["recorded", "observed", "length_km"]].tolist() == [1, 0, 0]
    assert sorted(set(tables["area_sites"]["share"].round(6))) == [0.25, 0.75, 1]
    top = tables["area_top_sites"].query("area == 'West'")
    assert list(top["site_id"]) == list(sites[share > 0].sort_values("rank")["site_id"][:5])
    assert said == {"area_names"}


def test_the_smaller_of_two_polygons_wins_and_a_gap_has_its_own_row(network):
    shapes = [made_up.box(-50, -50, 12_050, 5050), made_up.box(2000, -50, 3500, 50)]
    tables, said = divided(network, path=made_up.layer(shapes, ward=["County", "City"], n=1), column="WARD")
    assert dict(tables["areas"]["length_km"]) == pytest.approx({"County": 22.5, "City": 1.5, NO_AREA: 12})
    assert said == {"areas_overlap", "outside_areas"}


def test_a_road_on_a_boundary_counts_once(network):
    shapes = [made_up.box(-50, -50, 12_050, 5000), made_up.box(-50, 5000, 12_050, 11_000)]
    tables, said = divided(network, path=made_up.layer(shapes, name=["South", "North"]))
    assert list(tables["areas"]["length_km"][["South", "North"]]) == pytest.approx([24, 12])
    assert "areas_overlap" not in said


@pytest.mark.parametrize("seed", range(4))
def test_areas_add_up_to_the_whole_and_agree_with_a_walk_along_the_roads(network, seed):
    rng, sites = np.random.default_rng(seed), network.sites
    # Corners in no order make polygons that cross themselves. Some have holes, and some share a name.
    corners = made_up.ORIGIN + rng.uniform(0, 12_000, (7, 1, 2)) + rng.normal(0, 3000, (7, 5, 2))
    shapes = shapely.make_valid(shapely.polygons(corners), method="structure")
    shapes[0] = shapes[0].difference(shapes[0].centroid.buffer(700))
    layer = made_up.layer(shapely.segmentize(shapes, 100), name=list("abcdeab"))
    tables, _ = divided(network, path=layer.to_crs([4326, 3857, 3035, made_up.CRS][seed % 4]))
    table = tables["areas"]
    totals = ["length_km", "traffic_millions", "observed", "predicted", "expected", "excess"]
    for name in [*totals, "expected_per_year", "ksi_observed", "ksi_expected"]:
        assert table[name].sum() == pytest.approx(sites[name].sum(), abs=1e-9), name
    assert (table["sites"].sum(), table["recorded"].sum()) == (len(sites), sites["observed"].sum() + 7)
    assert np.allclose(tables["area_sites"].groupby("site_id")["share"].sum()[sites["site_id"]], 1)

    def counts(xy):
        names, whole = np.full(len(xy), NO_AREA), layer.dissolve("name").geometry
        for name in whole.area.sort_values(ascending=False).index:
            names[shapely.contains_xy(whole[name], *(xy + made_up.ORIGIN).T)] = name
        return pd.Series(names).value_counts().reindex(table.index, fill_value=0)

    metres = np.array(np.meshgrid(np.arange(0.5, 12_000), [0, 5000, 10_000])).reshape(2, -1).T
    assert list(table["length_km"]) == pytest.approx(list(counts(metres) / 1000), abs=0.006)
    assert list(table["observed"]) == list(counts(crash_xy(network)))


def test_a_column_gives_whole_sites_and_the_nearest_road_takes_the_other_crashes(network):
    table = divided(network, column="System")[0]["areas"]
    by_system = network.sites.groupby("system")[["length_km", "observed", "expected"]].sum()
    assert np.allclose(table.loc[by_system.index, by_system.columns].astype(float), by_system)
    assert dict(table["recorded"] - table["observed"]) == {"urban": 4, "rural": 2, NO_AREA: 1}
    assert table.geometry["rural"].length == pytest.approx(24_000)


def test_a_junction_lies_in_one_area():
    roads = made_up.roundabout().assign(district=[None] * 4 + [7, 7, 7, 7])
    crashes = made_up.crashes((20, 0), (-20, 0), (0, 20), (500, 0), (-500, 0))
    network = screened({"roads": {"path": roads}, "crashes": {"path": crashes}})
    shapes = [made_up.box(-2000, -2000, 5, 2000), made_up.box(5, -2000, 2000, 2000)]
    table = divided(network, path=made_up.layer(shapes, name=["West", "East"]))[0]["areas"]
    assert dict(table["observed"]) == {"West": 4, "East": 1}
    assert dict(divided(network, column="district", pages=7)[0]["areas"]["observed"]) == {"7": 5}


@pytest.mark.parametrize("area_sd", [0, 0.3])
@pytest.mark.parametrize("sites", [3, 300])
def test_the_interval_holds_even_if_whole_areas_differ_from_the_spf(sites, area_sd):
    rng, alpha = np.random.default_rng(1), 0.5
    predicted = rng.gamma(1, 1.5, (1000, sites))
    of_area = rng.lognormal(-(area_sd**2) / 2, area_sd, (1000, 1))
    truth = predicted * of_area * rng.gamma(1 / alpha, alpha, predicted.shape)
    observed = rng.poisson(truth)
    shape, rate = 1 / alpha + observed, 1 / (alpha * predicted) + 1
    low, high = interval((shape / rate).sum(1), (shape / rate**2).sum(1), observed.sum(1), 0.9)
    assert 0.89 <= ((low <= truth.sum(1)) & (truth.sum(1) <= high)).mean() <= 0.995


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"column": "sistem"}, "areas.column: the sites have no column 'sistem'.*system"),
        ({"column": "system", "pages": ["urbn"]}, "areas.pages: There is no area 'urbn'.*urban"),
        ({"path": made_up.layer([made_up.point(0, 0)], name="a")}, "holds points or lines"),
        ({"path": made_up.layer([made_up.box(0, 0, 99, 99)], a=1, b=2)}, "Set areas.column"),
        ({"path": made_up.layer([made_up.box(0, 900, 99, 999)], name="a")}, "No polygon .* holds a screened"),
        ({"path": pd.DataFrame({"name": ["a"]})}, "has no geometry"),
    ],
)
def test_bad_input_is_named(network, keys, message):
    with pytest.raises(ns.InputError, match=message):
        divided(network, **keys)


def test_the_table_needs_a_source():
    with pytest.raises(ns.InputError, match="give path, a layer of polygons, or column"):
        ns.load_study(small_study(areas={}))
