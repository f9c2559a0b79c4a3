import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio
import pytest
import shapely

from netscreen.errors import InputError
from tests.inputs.helpers import CRS, X, Y, listed, road_frame, roads_of, said, warnings_in


def test_named_columns_stand_beside_the_users_own():
    frame = road_frame(ID=[2.0, 15.0], Flow=["1200", "-1"], Built=["2020", "2021-06-30"], Way=["Yes", "nan"])
    roads, _ = roads_of(frame, route="id", aadt="flow", opened="built", oneway="way")
    assert listed(roads["route"]) == ["2", "15"]
    assert listed(roads["aadt"]) == [1200, None]
    assert listed(roads["opened"]) == [pd.Timestamp("2020-01-01"), pd.Timestamp("2021-06-30")]
    assert listed(roads["oneway"]) == [True, None]
    assert roads[["input_route", "input_aadt", "Flow"]].to_numpy().tolist() == [
        ["002", 5000, 1200],
        ["A1", 800, -1],
    ]


def test_a_column_that_only_shares_one_of_our_names_is_set_aside():
    roads, found = roads_of(road_frame(closed=["winter", "never"]))
    assert "closed" not in roads
    assert listed(roads["input_closed"]) == ["winter", "never"]
    assert "not used as roads.closed" in warnings_in(found)


def test_all_wrong_columns_are_named_at_once():
    with pytest.raises(InputError, match=r"roads\.route.*\n.*roads\.aadt"):
        roads_of(route="rout", aadt="adt")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_m_values_are_read_and_z_is_kept(tmp_path, suffix):
    text = f"MULTILINESTRING ZM (({X} {Y} 5 0, {X + 9} {Y} 6 1.5), ({X + 20} {Y} 7 3, {X + 30} {Y} 8 4))"
    table = pa.table({"route": ["A"], "geometry": shapely.to_wkb(shapely.from_wkt([text]), flavor="iso")})
    path = tmp_path / f"r.{suffix}"
    pyogrio.write_arrow(table, path, geometry_name="geometry", geometry_type="Unknown", crs=CRS)
    roads, _ = roads_of(path, m_values=True)
    assert roads["vertex_measures"][0].tolist() == [0, 1.5, 3, 4]
    assert shapely.get_coordinates(roads.geometry, include_z=True)[:, 2].tolist() == [5, 6, 7, 8]
    assert not shapely.has_m(roads.geometry[0])
    with pytest.raises(InputError, match="carry no M values"):
        roads_of(m_values=True)


def test_osmnx_edges():
    edges = road_frame().drop(columns=["route", "aadt"]).iloc[[0, 0, 1]]
    edges.index = pd.MultiIndex.from_tuples([(1, 2, 0), (2, 1, 0), (1, 3, 0)], names=["u", "v", "key"])
    edges = edges.assign(
        osmid=[[11, 9], [9, 11], 12],
        ref=[["A14", "A1"], ["A1", "A14"], float("nan")],
        name=["High St", "High St", "Mill Rd"],
        lanes=[["3", "2"], ["2", "3"], "1"],
        oneway=[False, False, True],
        junction=[None, None, "Roundabout"],
    )
    roads, found = roads_of(edges)
    assert roads.index.tolist() == [0, 1, 2]
    assert listed(roads["route"]) == ["A1", "A1", "Mill Rd"]
    assert roads[["u", "osmid", "lanes"]].to_numpy().tolist() == [[1, 9, 2], [2, 9, 2], [1, 12, 1]]
    assert listed(roads["oneway"]) == [False, False, True]
    assert listed(roads["junction"]) == [None, None, "roundabout"]
    assert "aadt" not in roads
    assert "holds a list" in said(found)


def test_rows_that_are_no_lines_stay_and_are_reported():
    line = road_frame().geometry[0]
    point = shapely.Point(X, Y)
    shapes = [
        line,
        None,
        point,
        shapely.LineString([point, point]),
        shapely.GeometryCollection([point, line]),
    ]
    roads, found = roads_of(gpd.GeoDataFrame({"route": list("abcde")}, geometry=shapes, crs=CRS))
    assert listed(roads.length) == [10_000, None, None, 0, 10_000]
    assert [note.rows for note in found] == [(1,), (2,), (3,)]
    with pytest.raises(InputError, match="holds Point, and roads must be lines"):
        roads_of(gpd.GeoDataFrame(geometry=[point], crs=CRS))


def test_a_wrong_coordinate_system_is_named_and_can_be_overruled():
    mislabelled = road_frame().set_crs(4326, allow_override=True)
    with pytest.raises(InputError, match=r"said to be in degrees.*roads\.crs"):
        roads_of(mislabelled)
    assert roads_of(mislabelled, crs=32612)[0].crs == CRS
    degrees = road_frame().to_crs(4326)
    with pytest.raises(InputError, match="look like degrees"):
        roads_of(degrees, crs=CRS)
    with pytest.raises(InputError, match="x and y swapped"):
        roads_of(degrees.set_geometry(degrees.geometry.transform(lambda xy: xy[:, ::-1])))
    with pytest.raises(InputError, match="not a coordinate system"):
        roads_of(crs="state plane")


def test_montana(montana):
    keys = {"route": "CORR_ID", "aadt": "TYC_AADT", "from_measure": "CORR_MP", "to_measure": "CORR_ENDMP"}
    roads, found = roads_of(montana / "sections.parquet", **keys)
    assert (len(roads), roads["route"].nunique()) == (2910, 318)
    assert roads["from_measure"].equals(roads["CORR_MP"].rename("from_measure"))
    assert roads["NUM_LANES"].dtype.kind == "i"
    assert set(roads["ONE_WAY"].dropna()) == {"Yes"}
    assert "1 row(s) have no geometry" in warnings_in(found)
