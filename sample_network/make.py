"""Write the simulated sample and its truth: `python make.py [FOLDER]`. Uses nothing from netscreen."""

import json
import sys
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import roadside
import shapely
from conditions import conditions, planted
from region import INTERCHANGES, lay_out
from roadside import CARRIAGEWAY_M, on_leg

SEED = 1
CRS, ORIGIN = "EPSG:32642", (470_000, 5_130_000)  # empty steppe, so that no base map contradicts the roads
INFLUENCE_M, MAX_LENGTH_M = 30, 1600  # as in study.toml
YEAR_FACTORS = {2020: 1.0, 2021: 1.08, 2022: 1.12, 2023: 1.05, 2024: 0.97}

# Crashes per km and year on segments, and per year at roundabouts. The variance is μ + α·μ².
COEFFICIENTS = {
    "segment": {
        "Intercept": -5.8,
        "log(aadt)": 0.75,
        "log1p(curvature)": 0.45,
        "shoulder_m": -0.2,
        "accesses_per_km": 0.04,
    },
    "roundabout": {"Intercept": -6.5, "log(aadt)": 0.75, "entry_lanes": 0.35, "crosswalk": 0.3},
}
ALPHA = {"segment": 0.25, "roundabout": 0.15}
HOT_SPOT_FACTOR = {"segment": 5, "roundabout": 3}  # in place of the site's gamma effect

CRASH_TYPES = ["run_off_road", "rear_end", "angle", "sideswipe", "head_on", "pedestrian"]
# Shares of those types, shares of K, A, B, C and O, and the share with a motorcycle.
PROFILES = {
    "expressway": ([30, 40, 2, 25, 2, 1], [1.2, 4, 11, 17, 67], 0.02),
    "rural": ([38, 22, 16, 11, 11, 2], [2.2, 7, 15, 17, 59], 0.12),
    "curve": ([64, 8, 5, 8, 14, 1], [3.2, 10, 18, 17, 52], 0.22),
    "urban": ([9, 39, 28, 13, 3, 8], [0.5, 3.5, 11, 20, 65], 0.09),
    "roundabout": ([13, 40, 29, 16, 0, 2], [0.2, 2, 7, 15, 76], 0.1),
}


def make(folder):
    layout, inventory, effects, events, weather = np.random.default_rng(SEED).spawn(5)
    nodes, links = lay_out(layout)
    sections = roadside.sections(inventory, links, nodes)
    rings = roadside.roundabouts(inventory, links, nodes, sections)
    for end, column, inward in ((0, "start", 1), (1, "end", -1)):  # links stop at the ring
        radius = np.array([rings["diameter_m"].get(links[n].ends[end], 0) / 2 for n in sections["link"]])
        sections[column] += inward * radius
    layers, accesses = roadside.features(inventory, links, nodes, rings)
    segments = true_segments(links, sections, accesses)
    add_risk(effects, segments, rings)
    crashes = record(events, [*segment_crashes(events, links, segments), *ring_crashes(events, links, rings)])
    spots = hot_spots(links, segments, rings)
    patterns = planted(spots)
    crashes = crashes.join(conditions(weather, crashes, patterns)).drop(columns="site")

    truth = folder / "truth"
    truth.mkdir(parents=True, exist_ok=True)
    write(folder / "roads.gpkg", {"roads": roads(links, sections, rings)})
    write(folder / "features.gpkg", layers)
    csv = {"index": False, "lineterminator": "\n"}
    crashes.to_csv(folder / "crashes.csv", **csv)
    true_curves(links).to_csv(truth / "curves.csv", **csv)
    spots[["site_type", "name", "factor", "x", "y"]].to_csv(truth / "hot_spots.csv", **csv)
    columns = ["site_type", "name", "column", "value", "odds_ratio", "x", "y"]
    patterns[columns].to_csv(truth / "patterns.csv", **csv)
    model = {kind: {"coefficients": terms, "alpha": ALPHA[kind]} for kind, terms in COEFFICIENTS.items()}
    text = json.dumps({**model, "year_factors": YEAR_FACTORS}, indent=2)
    (truth / "coefficients.json").write_text(text + "\n", encoding="utf-8", newline="\n")


def roads(links, sections, rings):
    """Return the lines as an agency would hold them: two for the expressway, and a ring in arcs."""
    rows = []
    flyovers = rings["centre"][list(INTERCHANGES)].to_numpy()

    def add(place, attributes, lift=0.0):
        geometry = shapely.linestrings(place.real, place.imag, roadside.ground(place) + lift)
        rows.append({**attributes, "geometry": geometry})

    for section in sections.to_dict("records"):
        link = links[section.pop("link")]
        along = link.vertices(section.pop("start"), section.pop("end"))
        if link.terrain != "expressway":
            add(link.at(along), {**section, "oneway": "no"})
            continue
        for way, direction in ((1, "E"), (-1, "W")):
            place = link.at(along[::way], -way * CARRIAGEWAY_M)
            lift = 7 * np.exp(-((np.abs(place[:, None] - flyovers).min(axis=1) / 350) ** 2))
            add(place, {**section, "oneway": "yes", "direction": direction}, lift)
    for ring in rings.itertuples():
        main = sections[sections["link"].isin(ring.links)].nlargest(1, "aadt").iloc[0]
        entries = [on_leg(links[number], ring.Index, ring.diameter_m / 2) for number in ring.links]
        angles = np.sort(np.angle(np.array(entries) - ring.centre))
        attributes = {**main.drop(["link", "start", "end"]), "lanes": ring.circulating_lanes}
        for a, b in pairwise([*angles, angles[0] + 2 * np.pi]):
            place = ring.centre + ring.diameter_m / 2 * np.exp(1j * np.linspace(a, b, int((b - a) * 4) + 2))
            add(place, {**attributes, "oneway": "yes", "junction": "roundabout"})
    return pd.DataFrame(rows)


def true_segments(links, sections, accesses):
    """Return the uniform stretches outside the roundabouts' influence. Each gets its own risk."""
    rows = []
    for section in sections.itertuples():
        link = links[section.link]
        start = section.start + INFLUENCE_M * bool(link.ends[0])
        end = section.end - INFLUENCE_M * bool(link.ends[1])
        for a, b in pairwise(np.unique(np.clip(link.stations, start, end))):
            curvature = 1000 * abs(link.heading(b) - link.heading(a)) / (b - a)
            for low, high in pairwise(np.linspace(a, b, int(np.ceil((b - a) / MAX_LENGTH_M)) + 1)):
                count = np.sum((accesses[section.link] >= low) & (accesses[section.link] < high))
                rows.append((section.Index, low, high, curvature, 1000 * count / (high - low)))
    table = pd.DataFrame(rows, columns=["section", "start", "end", "curvature", "accesses_per_km"])
    table = table.join(sections.drop(columns=["start", "end"]), on="section")
    curve = (table["road_class"] == "rural") & (table["curvature"] > 0)
    return table.assign(
        km=(table["end"] - table["start"]) / 1000, kind=table["road_class"].mask(curve, "curve")
    )


def add_risk(rng, segments, rings):
    """Give each site its SPF's crashes a year, its own lasting effect, and say whether it is a hot spot."""
    for kind, sites in (("segment", segments), ("roundabout", rings)):
        terms = sites.assign(Intercept=1.0, **{"log(aadt)": np.log(sites["aadt"])})
        terms["log1p(curvature)"] = np.log1p(sites.get("curvature", 0))
        rate = np.exp(sum(value * terms[term] for term, value in COEFFICIENTS[kind].items()))
        sites["predicted"] = rate * sites.get("km", 1)
        # Hot spots go where five years can show them: on the busier sites, with a crash or so a year.
        busy = sites[(rate > rate.quantile(2 / 3)) & (sites["predicted"] > 0.9)]
        pools = [busy] if kind == "roundabout" else [pool for _, pool in busy.groupby("kind")]
        sites["hot"], sites["effect"] = False, rng.gamma(1 / ALPHA[kind], ALPHA[kind], len(sites))
        for pool in pools:
            # The pool's other sites make up for its hot spots, so that the SPF stays the true mean.
            hot, factor = rng.choice(pool.index, 2, replace=False), HOT_SPOT_FACTOR[kind]
            sites.loc[pool.index, "effect"] *= (len(pool) - 2 * factor) / (len(pool) - 2)
            sites.loc[hot, ["hot", "effect"]] = True, factor


def _years(rng, site):
    mean = site.predicted * site.effect * np.array(list(YEAR_FACTORS.values()))
    return np.repeat(list(YEAR_FACTORS), rng.poisson(mean))


def _compass(heading):
    return "ENWS"[round(heading / (np.pi / 2)) % 4]


def segment_crashes(rng, links, segments):
    """Yield each crash's site, year, profile, route, direction, place in a roundabout and position."""
    for site in segments.itertuples():
        link = links[site.link]
        for year in _years(rng, site):
            along, way = rng.uniform(site.start, site.end), rng.choice([1, -1])
            if site.kind == "expressway":
                direction, side = "E" if way == 1 else "W", CARRIAGEWAY_M
            else:
                direction, side = _compass(link.heading(along) + np.pi * (way == -1)), 1.8
            yield site.Index, year, site.kind, site.route, direction, None, link.at(along, -way * side)


def ring_crashes(rng, links, rings):
    for ring in rings.itertuples():
        for year in _years(rng, ring):
            link = links[rng.choice(ring.links)]
            shares = np.array([45, 32, 15 * ring.crosswalk, 10])
            location = rng.choice(
                ["circulating", "entry_exit", "crosswalk", "other"], p=shares / shares.sum()
            )
            beyond = {
                "entry_exit": rng.uniform(3, 10),
                "crosswalk": ring.crosswalk_distance_m,
                "other": rng.uniform(15, 25),
            }
            place = on_leg(link, ring.Index, ring.diameter_m / 2 + beyond.get(location, 0))
            heading = np.angle(ring.centre - place)
            if location == "circulating":
                swept = rng.uniform(0, 2 * np.pi)
                place, heading = (
                    ring.centre + (place - ring.centre) * np.exp(1j * swept),
                    heading + swept - np.pi / 2,
                )
            yield ring.Index, year, "roundabout", link.route, _compass(heading), location, place


def record(rng, events):
    """Return the crashes as the police would report them, with errors of position."""
    rows = []
    for _, year, profile, route, direction, location, place in events:
        types, severities, motorcycles = PROFILES[profile]
        crash_type = rng.choice(CRASH_TYPES, p=np.divide(types, sum(types)))
        if location == "crosswalk" and rng.random() < 0.5:
            crash_type = "pedestrian"
        motorcycle = rng.random() < motorcycles
        harm = (
            1.8 ** (np.arange(4, -1, -1) * (motorcycle or crash_type in ("pedestrian", "head_on")))
            * severities
        )
        # Most positions are from GPS, one in a hundred is a guess, and a few are missing.
        error = complex(*rng.normal(0, 4 if rng.random() > 0.01 else 200, 2))
        place = place + error + complex(*ORIGIN) if rng.random() > 0.003 else complex(np.nan, np.nan)
        date = rng.choice(np.arange(f"{year}", f"{year + 1}", dtype="datetime64[D]"))
        severity = rng.choice(list("KABCO"), p=harm / harm.sum())
        rows.append(
            (date, severity, crash_type, int(motorcycle), route, direction, location, place.real, place.imag)
        )
    columns = ["date", "severity", "crash_type", "motorcycle", "route", "direction", "location", "x", "y"]
    table = pd.DataFrame(rows, columns=columns).assign(site=[event[0] for event in events])
    table = table.sort_values("date", kind="stable", ignore_index=True)
    table[["x", "y"]] = table[["x", "y"]].round().astype("Int64")
    return table.rename_axis("crash_id").reset_index().assign(crash_id=table.index + 10_001)


def _coordinates(place, prefix=""):
    return {f"{prefix}x": round(place.real + ORIGIN[0], 1), f"{prefix}y": round(place.imag + ORIGIN[1], 1)}


def true_curves(links):
    """Return the arcs of the centre lines. A turn is left or right on the way from start to end."""
    rows = []
    for link in links:
        for start, end in link.stations[1:-1].reshape(-1, 2):
            turn = link.heading(end) - link.heading(start)
            rows.append(
                {
                    "route": link.route,
                    "radius_m": round((end - start) / abs(turn), 1),
                    "deflection_deg": round(np.degrees(abs(turn)), 2),
                    "turn": "left" if turn > 0 else "right",
                    **_coordinates(link.at(start), "start_"),
                    **_coordinates(link.at((start + end) / 2), "middle_"),
                    **_coordinates(link.at(end), "end_"),
                }
            )
    return pd.DataFrame(rows)


def hot_spots(links, segments, rings):
    rows = [
        {
            "site_type": "segment",
            "name": site.route,
            "factor": site.effect,
            "site": site.Index,
            "kind": site.kind,
            "predicted": site.predicted,
            **_coordinates(links[site.link].at((site.start + site.end) / 2)),
        }
        for site in segments[segments["hot"]].itertuples()
    ]
    rows += [
        {"site_type": "roundabout", "name": ring.Index, "factor": ring.effect, **_coordinates(ring.centre)}
        | {"site": ring.Index, "kind": "roundabout", "predicted": ring.predicted}
        for ring in rings[rings["hot"]].itertuples()
    ]
    return pd.DataFrame(rows)


def write(path, layers):
    path.unlink(missing_ok=True)
    pyogrio.set_gdal_config_options(
        {"OGR_CURRENT_DATE": "2025-01-01T00:00:00.000Z"}
    )  # the same bytes each time
    for name, table in layers.items():
        layer = gpd.GeoDataFrame(table, crs=CRS)
        layer.geometry = shapely.transform(
            layer.translate(*ORIGIN).values, lambda xyz: xyz.round(2), include_z=None
        )
        layer.set_crs(CRS).to_file(path, layer=name, SPATIAL_INDEX="NO", VERSION="1.2")


if __name__ == "__main__":
    make(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
