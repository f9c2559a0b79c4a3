"""Measure the sites and the join on real networks: python -m benchmarks.real_networks

Each function returns the figures of one check. tests/test_real_networks.py holds them to their targets.
"""

import argparse
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Geod

import netscreen as ns
from netscreen import notes
from netscreen.inputs import load_crashes, load_roads
from netscreen.network.proximity import main_lines
from netscreen.study.layout.prepare import prepare

STUDIES = Path(__file__).parent / "studies"
DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
FEET = {
    "montana": "EPSG:2256",
    "albany": "EPSG:2913",
    "cambridgeshire": "+proj=tmerc +lat_0=52 +lon_0=0 +datum=WGS84 +units=ft",
}


def study_of(name, **changes):
    """One of benchmarks/studies, with some of its tables updated."""
    keys = tomllib.loads((STUDIES / f"{name}.toml").read_text(encoding="utf-8"))
    for table in ("roads", "crashes"):
        files = keys[table]["path"]
        keys[table]["path"] = (
            [STUDIES / file for file in files] if isinstance(files, list) else STUDIES / files
        )
    for table, change in changes.items():
        keys[table] = keys.get(table, {}) | change if isinstance(change, dict) else change
    return ns.load_study(keys)


def prepared(study, roads, crashes=None):
    with notes.collect():
        return prepare(study, roads, crashes or load_crashes(study.crashes, roads, period=study.period))


@cache
def plain(name):
    """The study as it stands: its roads, its crashes and what is made of them."""
    study = study_of(name)
    with notes.collect():
        roads = load_roads(study.roads)
        crashes = load_crashes(study.crashes, roads, period=study.period)
    return roads, crashes, prepared(study, roads, crashes)


def of_site(result, column):
    return result.assigned["site_id"].map(result.sites.set_index("site_id")[column])


def vehicle_km(sites):
    return (sites["aadt"] * sites["length_km"]).sum()


@cache
def montana_sections():
    """The publisher's sections, with their lengths on the ellipsoid and their posts as numbers that sort."""
    sections = gpd.read_parquet(DATA / "montana" / "sections.parquet")
    lines, row = shapely.get_parts(sections.geometry.array, return_index=True)
    metres = [Geod(ellps="WGS84").line_length(*shapely.get_coordinates(line).T) for line in lines]
    return sections.assign(
        length_km=np.bincount(row, metres, len(sections)) / 1000,
        aadt=sections["TYC_AADT"].astype(float),
        low=post_order(sections["CORR_MP"]),
        high=post_order(sections["CORR_ENDMP"]),
    )


def post_order(posts):
    return (posts.str.split("+", expand=True).astype(float) @ [1000, 1]).round(3)


def montana_join():
    _, crashes, result = plain("montana")
    route, sections = of_site(result, "route").dropna(), montana_sections()
    return {
        "crashes": result.assigned["status"].value_counts().sum(),
        "assigned": len(route) / len(crashes.raw),
        "counted in site-years": result.table["crashes"].sum() / len(route),
        "on their own route": (route == crashes.raw["CORRIDOR"][route.index]).mean(),
        "segments": len(result.sites),
        "km": result.sites["length_km"].sum(),
        "km on the ellipsoid": sections["length_km"].sum(),
        "vehicle-km against the input's": vehicle_km(result.sites) / vehicle_km(sections),
    }


def montana_by_post():
    """Crashes by route and reference post alone, on the sections as given, against the publisher's count.

    A crash exactly on a section's end may go either way, so the key must lie between our count without such
    crashes and our count with them all.
    """
    crashes = pd.read_csv(DATA / "montana" / "crashes.csv", usecols=["CORRIDOR", "REF_POINT", "CRASH_YEAR"])
    source = {"path": crashes, "measure": "REF_POINT", "x": None, "y": None, "crs": None}
    study = study_of("montana", crashes=source, segmentation={"method": "as_given"})
    result = prepared(study, plain("montana")[0])
    crashes = crashes.assign(post=post_order(crashes["REF_POINT"]))
    crashes["ours"] = of_site(result, "from_measure").to_numpy()
    crashes["ours"] = post_order(crashes["ours"].fillna("-1+0"))
    crashes["our_route"] = of_site(result, "route").to_numpy()
    crashes["key_post"] = crashes["post"] // 1000 + crashes["post"] % 1000
    rows = []
    by_route = dict(list(crashes.groupby("CORRIDOR")))
    for section in montana_sections().itertuples():
        here = by_route.get(section.CORR_ID, crashes[:0])
        post, ours, as_sum = (here[name].to_numpy() for name in ("post", "ours", "key_post"))
        given = (
            (here["our_route"].to_numpy() == section.CORR_ID) & (ours >= section.low) & (ours < section.high)
        )
        on_end = (post == section.low) | (post == section.high)
        low, high = (limit // 1000 + limit % 1000 for limit in (section.low, section.high))
        summed = [((as_sum > low + slack) & (as_sum < high - slack)).sum() for slack in (1e-6, -1e-6)]
        rows.append([(given & ~on_end).sum(), (given | on_end).sum(), *summed])
    least, most, summed_least, summed_most = np.array(rows).T
    sections = montana_sections()
    key = sections["TOTAL_CRASHES"].astype(float).to_numpy()
    missed = (key < least) | (key > most)
    summed = missed & (key >= summed_least) & (key <= summed_most)
    # Read as sums, 000+1.147 to 000+1.399 lies within 001+0.113 to 003+0.588, so either may get its crashes.
    sums = sections[["CORR_ID", "low", "high"]].reset_index(drop=True).reset_index()
    sums[["low", "high"]] = sums[["low", "high"]] // 1000 + sums[["low", "high"]] % 1000
    shared = sums[missed].merge(sums, on="CORR_ID", suffixes=("", "_other"))
    shared = shared.query("index != index_other and low < high_other - 1e-6 and low_other < high - 1e-6")
    ambiguous = missed & ~summed & sums.index.isin(shared["index"])
    return {
        "assigned": (result.assigned["status"] == "assigned").mean(),
        "sections that agree": 1 - missed.mean(),
        "others that agree if a post is read as a sum": summed.sum(),
        "others that, so read, overlap another section": ambiguous.sum(),
        "others unexplained": (missed & ~summed & ~ambiguous).sum(),
    }


def montana_traffic_by_year():
    """With the yearly table as the only AADT, against that table's own row for each site and year."""
    path, posts = (
        DATA / "montana" / "traffic_by_year.csv",
        {"from_measure": "CORR_MP", "to_measure": "CORR_ENDMP"},
    )
    table = {"path": path, "route": "CORR_ID", "year": "YEAR", "columns": {"aadt": "TYC_AADT"}, **posts}
    roads, crashes, usual = plain("montana")
    result = prepared(study_of("montana", attributes=[table]), roads.drop(columns="aadt"), crashes)
    ours = result.table.sample(3000, random_state=0)
    traffic = pd.read_csv(path)
    traffic = traffic.assign(low=post_order(traffic["CORR_MP"]), high=post_order(traffic["CORR_ENDMP"]))
    ours = ours[["site_id", "route", "year", "aadt"]].assign(
        first=post_order(ours["from_measure"]), last=post_order(ours["to_measure"])
    )
    rows = ours.merge(traffic.astype({"YEAR": int}), left_on=["route", "year"], right_on=["CORR_ID", "YEAR"])
    rows = rows.query("low <= first and last <= high")
    length = result.table["length_km"]
    return {
        "km with an AADT": length[result.table["aadt"].notna()].sum() / length.sum(),
        "km-years interpolated": (length * result.table["aadt_interpolated"]).sum() / length.sum(),
        "site-years checked": len(rows),
        "with the table's value": np.isclose(rows["aadt"], rows["TYC_AADT"], rtol=0.005).mean(),
        "vehicle-km against the sections' mean AADT": vehicle_km(result.sites) / vehicle_km(usual.sites),
    }


def montana_latitude():
    """By latitude and longitude, or by milepost where those are blank or 0, against the full coordinates."""
    source = {"x": "LONGITUDE", "y": "LATITUDE", "crs": "EPSG:4326", "measure": "REF_POINT"}
    roads, crashes, usual = plain("montana")
    result = prepared(study_of("montana", crashes=source), roads)
    blank = crashes.typed["LATITUDE"].fillna(0) == 0
    placed = blank & (result.assigned["located_by"] == "milepost")
    error = result.assigned.distance(usual.assigned)[placed]
    return {
        "blank or 0": blank.sum(),
        "of those placed by milepost": placed.sum() / blank.sum(),
        "median metres from their coordinates": error.median(),
        "95th percentile": error.quantile(0.95),
        "assigned": (result.assigned["status"] == "assigned").mean(),
    }


def cambridgeshire_roundabouts():
    roads, crashes, result = plain("cambridgeshire")
    rings = result.sites[result.sites["site_type"] == "roundabout"].to_crs(roads.crs)
    near = crashes.tidy.index.isin(crashes.tidy.sjoin_nearest(roads[["geometry"]], max_distance=30).index)
    labelled = crashes.typed["Junction Detail"].eq("Roundabout").to_numpy(bool, na_value=False) & near
    given = (of_site(result, "site_type") == "roundabout").to_numpy()
    with notes.collect():
        by_shape = ns.find_roundabouts(roads.drop(columns="junction"))
    ring, found = by_shape.sindex.query(rings.centroid, predicate="within")
    passing = result.sites[result.sites["flyover"].eq(True)].to_crs(roads.crs)
    crossed, passed = (
        len(np.unique(passing.sindex.query(rings.geometry, predicate="dwithin", distance=reach)[0]))
        for reach in (0, 30)
    )
    return {
        "roundabouts": len(rings),
        "their crashes that the police call so": labelled[given].mean(),
        "labelled crashes near the roads": labelled.sum(),
        "of those found": given[labelled].mean(),
        "rings found without tags": len(np.unique(ring)) / len(rings),
        "other shapes taken for rings": len(by_shape) - len(np.unique(found)),
        "rings with a road over or under": crossed,
        "rings with a road that only passes close by": passed - crossed,
    }


def transects(lines, routes, step=50):
    """Every `step` metres along each line: the `line`, the `km` it stands for, and the lines `abreast`.

    Those are the lines of its route, itself included, that a perpendicular cuts within 60 m at over 55°.
    """
    count = np.ceil(shapely.length(lines) / step).astype(int)
    line = np.repeat(np.arange(len(lines)), count)
    size = shapely.length(lines)[line] / count[line]
    along = (np.concatenate([np.arange(each) for each in count]) + 0.5) * size

    def place(which, distance):
        return shapely.get_coordinates(shapely.line_interpolate_point(lines[which], distance)) @ [1, 1j]

    def heading(which, distance):
        return np.exp(
            1j * np.angle(place(which, distance + 0.5) - place(which, np.maximum(distance - 0.5, 0)))
        )

    tips = place(line, along)[:, None] + np.outer(heading(line, along), [60j, -60j])
    across = shapely.linestrings(tips.real, tips.imag)
    probe, other = shapely.STRtree(lines).query(across, predicate="intersects")
    points, pair = shapely.get_parts(shapely.intersection(across[probe], lines[other]), return_index=True)
    probe, other = probe[pair], other[pair]
    turn = heading(other, shapely.line_locate_point(lines[other], points)) / heading(line, along)[probe]
    beside = (routes[other] == routes[line[probe]]) & (np.abs(turn.real) > np.cos(np.radians(35)))
    abreast = np.maximum(np.bincount(probe[beside], minlength=len(line)), 1)
    return pd.DataFrame({"line": line, "km": size / 1000, "abreast": abreast})


def cambridgeshire_traffic():
    """Against a count that knows nothing of carriageways: n lines abreast each bear 1/n of their AADT."""
    roads, _, result = plain("cambridgeshire")
    sites = result.sites.to_crs(roads.crs)
    segments, rings = (sites[sites["site_type"] == kind] for kind in ("segment", "roundabout"))
    ways = roads[~roads["junction"].isin(["roundabout", "circular"])]
    cuts = transects(np.array(ways.geometry.array), ways["route"].to_numpy())
    drawn = cuts["km"] * ways["aadt"].to_numpy()[cuts["line"]]
    ours = transects(main_lines(np.array(segments.geometry.array)), segments["route"].to_numpy())
    # The legs' first 30 m belong to the roundabouts: 2 × entering volume × 30 m of traffic at each.
    in_junctions = (2 * rings["aadt"] * rings["influence_m"] / 1000).sum()

    ring, way = ways.boundary.sindex.query(rings.boundary, predicate="dwithin", distance=1)
    busiest = ways["aadt"].iloc[way].groupby(ring).max().reindex(range(len(rings))).to_numpy()
    crossed = rings.index.isin(rings.sjoin(segments[["geometry"]]).index)
    ratio = (rings["aadt"] / busiest)[~crossed]
    return {
        "vehicle-km as drawn, against the transects'": drawn.sum() / (drawn / cuts["abreast"]).sum(),
        "ours against the transects'": (vehicle_km(segments) + in_junctions)
        / (drawn / cuts["abreast"]).sum(),
        "km drawn beside another line of the route": (cuts["km"] * (1 - 1 / cuts["abreast"])).sum(),
        "km of segments still so": (ours["km"] * (1 - 1 / ours["abreast"])).sum(),
        "entering volume over the busiest approach's AADT, median": ratio.median(),
        "greatest": ratio.max(),
        "share from 0.5 to 2": ratio.between(0.5, 2).mean(),
    }


def albany_streets():
    """A complete street network without counts, with the rules for streets and without them."""
    roads, crashes, result = plain("albany")
    kinds, ledger = result.sites.groupby("site_type"), result.layout.length_km
    segments = kinds.get_group("segment")
    without = prepared(study_of("albany", segmentation={"stub_length_m": 0}), roads, crashes)
    stubs = without.sites["length_km"] < 0.05
    figures = {
        "crashes": len(crashes.raw),
        **result.assigned["status"].value_counts(),
        "counted in site-years": result.table["crashes"].sum(),
        **{f"{kind}s": count for kind, count in kinds.size().items()},
        "fewest legs of a roundabout": kinds.get_group("roundabout")["legs"].min(),
        "km of segments against the ledger's": segments["length_km"].sum() / ledger["segments"],
        "km of stubs": ledger["stubs"],
        "segments under 50 m": (segments["length_km"] < 0.05).sum(),
        "the same without the rules": stubs.sum(),
    }
    for label, length in (("with", 50), ("without", 0)):
        study = study_of("albany", intersections=None, segmentation={"stub_length_m": length})
        classes = of_site(prepared(study, roads, crashes), "functional_class")
        figures[f"no intersections: crashes on local roads {label} the rules"] = (
            classes == "Local Road"
        ).sum()
    return figures


def shuffled(roads):
    return roads.sample(frac=1, random_state=1)


def backwards(roads):
    """Every line drawn the other way, each milepost staying at its end."""
    swapped = {"from_measure": "to_measure", "to_measure": "from_measure"}
    return roads.set_geometry(roads.reverse()).rename(columns=swapped)


def differences(usual, other):
    """How many sites differ in id, length (by 1 m) or AADT (by 0.1%), and how many crashes change site."""
    a, b = usual.sites.set_index("site_id").align(other.sites.set_index("site_id"), axis=0)
    same = np.isclose(a["length_km"], b["length_km"], rtol=0, atol=1e-3, equal_nan=True)
    same &= np.isclose(a["aadt"], b["aadt"], rtol=1e-3, equal_nan=True)
    moved = usual.assigned["site_id"].fillna("") != other.assigned["site_id"].fillna("")
    return (~same).sum(), moved.sum()


def invariance(name, changes=None):
    roads, crashes, usual = plain(name)
    changes = changes or {
        "shuffled": shuffled,
        "reversed": backwards,
        "degrees": lambda roads: roads.to_crs(4326),
        "feet": lambda roads: roads.to_crs(FEET[name]),
        "Web Mercator": lambda roads: roads.to_crs(3857),
    }
    figures = {}
    for label, change in changes.items():
        changed = change(roads)
        other = prepared(study_of(name), changed, replace(crashes, tidy=crashes.tidy.to_crs(changed.crs)))
        figures[f"{label}: sites that differ"], figures[f"{label}: crashes that move"] = differences(
            usual, other
        )
    return figures


def montana_invariance():
    return invariance("montana")


def cambridgeshire_invariance():
    return invariance("cambridgeshire")


def albany_invariance():
    return invariance("albany")


CHECKS = (
    *(montana_join, montana_by_post, montana_traffic_by_year, montana_latitude, montana_invariance),
    *(cambridgeshire_roundabouts, cambridgeshire_traffic, cambridgeshire_invariance),
    *(albany_streets, albany_invariance),
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "only", nargs="*", default=[""], help="run the checks with any of these in their name"
    )
    only = parser.parse_args().only
    for check in CHECKS:
        if any(word in check.__name__ for word in only):
            print(check.__name__.replace("_", " ").capitalize())
            for label, value in check().items():
                print(f"  {label:60}{value:12,.{0 if value == round(value) else 1 if value > 10 else 4}f}")
