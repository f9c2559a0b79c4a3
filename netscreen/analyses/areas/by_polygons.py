"""Areas from a layer of polygons, which may overlap, leave gaps and cut through segments.

          West          |   East
    ----x------x--------|-----x----     one segment: 0.65 of it in West, 0.35 in East

Its length and its estimates are shared out by length. Its crashes count on their own side of the boundary.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen import notes
from netscreen.analyses.areas.division import NO_AREA, Division, main_area, main_shapes, numbered, points_of
from netscreen.analyses.areas.settings import Areas
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display import words
from netscreen.errors import InputError, suggest
from netscreen.inputs import Table, read
from netscreen.network.features import areas_of
from netscreen.network.projection import project
from netscreen.schema.frames import lengths, positions
from netscreen.schema.names import find_column

_CRUMB_M = 0.01  # what rounding leaves of a segment that ends on a boundary
_WORTH_SAYING_KM = 0.01


def divide(network: ScreenedNetwork, crashes: gpd.GeoDataFrame, keys: Areas) -> Division:
    """Lay the polygons over the sites and the recorded crashes."""
    sites = network.sites
    names, polygons, file = _read(keys, sites)
    shapely.prepare(polygons)
    # The smaller of two that overlap wins, as a city does inside its county.
    order = np.argsort(shapely.area(polygons).round(), kind="stable")
    shapes, km = main_shapes(sites), np.nan_to_num(lengths(sites))
    pieces = _cut(shapes, polygons, order)
    if (pieces["area"] == len(polygons)).all():
        raise InputError(f"No polygon of {file} holds a screened road. Check the layer, and areas.crs.")
    parts, points, site = pieces[["site", "area", "share"]], points_of(crashes), positions(sites, crashes)

    at_a_site = np.asarray(crashes["status"] == "assigned")
    area = np.where(at_a_site, main_area(parts)[site], len(polygons))
    area[~at_a_site] = _holding(points[~at_a_site], polygons, order)
    nearest = _nearest_pieces(points, np.where(at_a_site, site, -1), pieces)
    area[nearest.index] = nearest

    overlaps = _overlaps(pieces, polygons)
    for larger, smaller in overlaps[["also_in", "area"]].drop_duplicates().to_numpy():
        polygons[larger] = shapely.difference(polygons[larger], polygons[smaller])  # as it was counted
    division = Division(names, parts, area, np.array([*polygons, None], object), has_polygons=True)
    _warn_of_overlaps(overlaps.drop_duplicates(["site", "area"]), km, file, network)
    _warn_of_gaps(division, km, at_a_site, file, network)
    return division


def _read(keys: Areas, sites: pd.DataFrame) -> tuple[list[str], np.ndarray, str]:
    """The areas' names, their polygons in the sites' coordinate system, and the file's name."""
    roads = gpd.GeoDataFrame(geometry=sites["geometry"])
    table = read(keys, name="areas", roads=roads)
    if table.geometry is None:
        raise InputError(f"{table.name} has no geometry. Give areas.path a layer of polygons.")
    labels = table.categories(keys.column or _column_of_names(table), "areas.column")
    layer = project(table.frame, roads.crs)
    blank = layer.geometry.isna() | layer.geometry.is_empty
    table.warn(blank, "have no geometry", "They are not used.", code="no_geometry")
    table.warn(labels.isna() & ~blank, "have no name", "They are not used.", code="unnamed_area")
    usable = ~blank & labels.notna()
    if not usable.any():
        raise InputError(f"No row of {table.name} has both a shape and a name. Check areas.column.")
    if (polygons := areas_of(layer[usable], None)) is None:
        raise InputError(f"{table.name} holds points or lines. Give areas.path a layer of polygons.")
    names, area = numbered(labels[usable])
    own = (polygons[area == number] for number in range(len(names) - 1))
    whole = [shapely.union_all(each) if len(each) > 1 else each[0] for each in own]
    return names, np.array(whole, dtype=object), table.name


def _column_of_names(table: Table) -> str:
    columns = [str(name) for name in table.raw.columns]
    if found := find_column("name", columns) or (columns[0] if len(columns) == 1 else None):
        notes.assume(f"The areas are named by '{found}' of {table.name}.", code="area_names")
        return found
    raise InputError(
        f"Set areas.column to the column of {table.name} that names them. {suggest('', columns)}"
    )


def _cut(shapes: np.ndarray, polygons: np.ndarray, order: np.ndarray) -> pd.DataFrame:
    """Each polygon in turn takes what is left of the sites inside it. What none takes is in no area."""
    left, tree, found = shapes.copy(), shapely.STRtree(shapes), []
    for area in order:
        polygon, site = polygons[area], tree.query(polygons[area])
        site = site[shapely.intersects(polygon, left[site])]
        piece, crossing = left[site], ~shapely.covers(polygon, left[site])
        left[site] = None
        left[site[crossing]] = _lines_only(shapely.difference(piece[crossing], polygon))
        piece[crossing] = _lines_only(shapely.intersection(piece[crossing], polygon))
        found.append((site, np.full(len(site), area), piece))
    found.append((np.arange(len(left)), np.full(len(left), len(polygons)), left))
    site, area, piece = map(np.concatenate, zip(*found, strict=True))

    metres = np.where(shapely.get_dimensions(piece) == 0, 1, np.nan_to_num(shapely.length(piece)))
    longest = pd.Series(metres).groupby(site).transform("max").to_numpy()
    kept = (metres >= _CRUMB_M) | (metres == longest)
    share = metres[kept] / np.bincount(site[kept], metres[kept])[site[kept]]
    pieces = pd.DataFrame({"site": site[kept], "area": area[kept], "share": share, "shape": piece[kept]})
    return pieces.sort_values(["site", "area"], ignore_index=True)


def _lines_only(shapes: np.ndarray) -> np.ndarray:
    """Without the points at which a line merely touches a boundary. None if nothing else is there."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    lines, out = shapely.length(parts) > 0, np.full(len(shapes), None)
    return (
        np.asarray(shapely.multilinestrings(parts[lines], indices=owner[lines], out=out))
        if lines.any()
        else out
    )


def _holding(points: np.ndarray, polygons: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The area of each point."""
    turn, point = shapely.STRtree(points).query(polygons[order], "intersects")
    first = np.full(len(points), len(order))
    np.minimum.at(first, point, turn)
    return np.asarray(np.append(order, len(order))[first])


def _nearest_pieces(points: np.ndarray, site: np.ndarray, pieces: pd.DataFrame) -> pd.Series:
    """For each crash on a segment that is cut, the area of the piece that it lies on or beside."""
    crashes = pd.DataFrame({"crash": np.arange(len(site)), "site": site})[~shapely.is_missing(points)]
    pairs = crashes.merge(pieces[pieces["site"].duplicated(keep=False)], on="site")
    pairs["gap"] = shapely.distance(points[pairs["crash"]], pairs["shape"].to_numpy()).round(3)
    return pairs.sort_values(["gap", "area"]).drop_duplicates("crash").set_index("crash")["area"]


def _overlaps(pieces: pd.DataFrame, polygons: np.ndarray) -> pd.DataFrame:
    """The pieces whose middle is `also_in` another area."""
    middles = shapely.point_on_surface(pieces["shape"].to_numpy())
    area, piece = shapely.STRtree(middles).query(polygons, "contains_properly")
    pairs = pieces.iloc[piece].assign(also_in=area)
    return pairs[(pairs["also_in"] != pairs["area"]) & (pairs["area"] < len(polygons))]


def _warn_of_overlaps(twice: pd.DataFrame, km: np.ndarray, file: str, network: ScreenedNetwork) -> None:
    if (length := (km[twice["site"]] * twice["share"]).sum()) >= _WORTH_SAYING_KM:
        notes.warn(
            f"Polygons of {file} overlap on about {network.wording.distance(length)} of road. It counts "
            "once, in the smaller area. If the layer has several levels, choose one with areas.where.",
            code="areas_overlap",
        )


def _warn_of_gaps(
    division: Division, km: np.ndarray, at_a_site: np.ndarray, file: str, network: ScreenedNetwork
) -> None:
    length, crashes = division.total(km)[-1], division.count(at_a_site)[-1]
    if length >= _WORTH_SAYING_KM or crashes:
        notes.warn(
            f"{network.wording.distance(length)} of road and {words.counted(crashes, 'crash')} at sites lie "
            f"in no polygon of {file}. They are in the row “{NO_AREA}” of the areas.",
            code="outside_areas",
        )
