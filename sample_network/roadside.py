"""What the made-up region's inventories hold: road attributes, roundabout designs and roadside features."""

import numpy as np
import pandas as pd
import shapely
from region import INTERCHANGES, TOWNS

CARRIAGEWAY_M = 11  # from the expressway's centre line to each carriageway's
ACCESSES_PER_KM = {"expressway": 0, "flat": 2.5, "rolling": 1.8, "hilly": 1.0, "town": 7}


def points(place):
    return shapely.points(np.real(place), np.imag(place))


def line(place):
    return shapely.linestrings(place.real, place.imag)


def ground(place):
    """Return the height of the land in metres."""
    x, y = place.real, place.imag
    return (
        320
        + 70 * np.sin(x / 5200 + y / 7100)
        + 40 * np.cos(y / 2300 - x / 6400)
        + 9 * np.sin(x / 640) * np.cos(y / 810)
    )


def sections(rng, links, nodes):
    """Return the stretches of uniform traffic: the links, with the expressway cut at its interchanges."""
    rows = []
    for number, link in enumerate(links):
        cuts = [0, link.length]
        if link.terrain == "expressway":
            cuts[1:1] = [station_of(link, nodes[name]) for name in INTERCHANGES]
        road_class = {"expressway": "expressway", "town": "urban"}.get(link.terrain, "rural")
        for part in range(len(cuts) - 1):
            aadt = link.aadt * ((0.65, 0.9, 1.2, 0.8)[part] if road_class == "expressway" else 1)
            shoulders, trucks, limit = {
                "expressway": ((2.5, 3.0), (0.2, 0.35), 110),
                "urban": ((0.0, 0.5, 1.0, 1.5), (0.03, 0.09), 50),
                "rural": (
                    (0.0, 0.5, 1.0, 1.5, 2.0, 2.5),
                    (0.06, 0.25),
                    70 if link.terrain == "hilly" else 90,
                ),
            }[road_class]
            rows.append(
                {
                    "link": number,
                    "start": cuts[part],
                    "end": cuts[part + 1],
                    "route": link.route,
                    "aadt": round(aadt / 10) * 10,
                    "road_class": road_class,
                    "lanes": 6 if aadt > 30_000 else 4 if aadt > 12_000 else 2,
                    "shoulder_m": rng.choice(shoulders),
                    "trucks": round(aadt * rng.uniform(*trucks)),
                    "speed_limit": limit,
                    "speed_sd": round(limit * rng.uniform(0.08, 0.18), 1),
                    "speed_variation": round(limit * rng.uniform(0.05, 0.25), 1),
                }
            )
    return pd.DataFrame(rows)


def station_of(link, place):
    along = np.arange(0, link.length, 1.0)
    return along[np.abs(link.at(along) - place).argmin()]


def roundabouts(rng, links, nodes, stretches):
    """Return the roundabouts by name, with their entering volume and their design."""
    flow = stretches.groupby("link")["aadt"].first()
    legs = [[number for number, link in enumerate(links) if name in link.ends] for name in nodes]
    aadt = np.array([flow[numbers].sum() / 2 for numbers in legs])
    count, urban = len(nodes), np.array([name[:-2] in TOWNS for name in nodes])
    lanes = 1 + (rng.random(count) < np.clip(aadt / 30_000, 0.15, 0.6))
    diameter = np.where(
        [name in INTERCHANGES for name in nodes], 84, rng.integers(13, 20, count) * 2 + 12 * (lanes - 1)
    )
    width = np.round(rng.uniform(4.4, 5.6, count) * lanes, 1)
    crosswalk = rng.random(count) < np.where(urban, 0.6, 0)
    return pd.DataFrame(
        {
            "centre": list(nodes.values()),
            "links": legs,
            "aadt": aadt,
            "diameter_m": diameter,
            "urban": urban.astype(int),
            "entry_lanes": lanes,
            "entry_width_m": np.round(rng.uniform(3.3, 4.6, count) * lanes, 1),
            "entry_radius_m": rng.integers(12, 32, count),
            "exit_width_m": np.round(rng.uniform(3.6, 5, count) * lanes, 1),
            "circulating_lanes": lanes,
            "circulating_width_m": width,
            "central_island": (rng.random(count) < 0.92).astype(int),
            "island_diameter_m": np.round(diameter - width, 1),
            "crosswalk": crosswalk.astype(int),
            "crosswalk_distance_m": np.where(crosswalk, rng.integers(12, 22, count), np.nan),
            "on_grade": (rng.random(count) < 0.35).astype(int),
            "right_turn_lane": (rng.random(count) < 0.2).astype(int),
            "stop_line": (rng.random(count) < 0.22).astype(int),
            "speed_humps": rng.binomial(3, 0.25 * urban),
            "conflicts_per_hour": rng.poisson(aadt / 250),
        },
        index=pd.Index(nodes, name="name"),
    )


def on_leg(link, name, metres, left=0.0):
    """Return the point on a link at some distance from the centre of the roundabout at one of its ends."""
    return link.at(metres if link.ends[0] == name else link.length - metres, left)


def features(rng, links, nodes, rings):
    """Return the layers of things on and beside the road, by name, and each link's accesses by station."""
    expressway = links[0]
    ramps = [
        (kind, points(expressway.at(station_of(expressway, nodes[name]) + way * metres, -way * 17)))
        for name in INTERCHANGES
        for way in (1, -1)
        for kind, metres in (("on", 320), ("off", -320))
    ]
    accesses = []
    for link in links:
        # Not near a segment's end, where the line's rounding could decide which segment counts it.
        along = rng.uniform(0, link.length, rng.poisson(ACCESSES_PER_KM[link.terrain] * link.length / 1000))
        accesses.append(
            along[
                (np.abs(along[:, None] - link.stations).min(axis=1) > 20)
                & (along > 110)
                & (along < link.length - 110)
            ]
        )
    east = np.arange(-2000, 51_000, 250)
    river = line(east + 1j * (10_500 + 2200 * np.sin(east / 4700) + 500 * np.sin(east / 900)))
    bridges = [_stretch(expressway, station_of(expressway, nodes[name]), 160) for name in INTERCHANGES]
    tunnels, cameras = [], []
    for link in links:
        crossings = shapely.get_parts(link.line().intersection(river))
        bridges += [_stretch(link, link.line().project(at), 90) for at in crossings if not at.is_empty]
        if link.terrain in ("hilly", "expressway") and link.length > 11_000:
            along = np.arange(1000, link.length - 1000, 50)
            tunnels.append(_stretch(link, along[ground(link.at(along)).argmax()], rng.uniform(250, 700)))
        cameras += list(link.at(rng.uniform(0, link.length, rng.poisson(link.aadt * link.length / 8e7)), 6))
    crosswalks = [
        on_leg(links[number], ring.Index, ring.diameter_m / 2 + ring.crosswalk_distance_m)
        for ring in rings[rings["crosswalk"] == 1].itertuples()
        for number in ring.links
    ]
    towns = [
        shapely.multipoints(points([nodes[name] for name in nodes if name[:-2] == town])) for town in TOWNS
    ]
    driveways = [
        link.at(along, rng.choice([-6, 6], len(along))) for link, along in zip(links, accesses, strict=True)
    ]
    layers = {
        "roundabouts": rings.drop(columns=["centre", "links", "aadt"])
        .reset_index()
        .assign(geometry=points(rings["centre"].to_numpy())),
        "ramps": pd.DataFrame(ramps, columns=["kind", "geometry"]),
        "toll_gates": {"geometry": points(expressway.at(np.array([0.06, 0.6, 0.94]) * expressway.length))},
        "service_areas": {
            "geometry": [_stretch(expressway, 0.29 * expressway.length, 400).buffer(60, quad_segs=3)]
        },
        "bridges": {"geometry": bridges},
        "tunnels": {"geometry": tunnels},
        "cameras": {"geometry": points(cameras)},
        "accesses": {"geometry": points(np.concatenate(driveways))},
        "crosswalks": {"geometry": points(crosswalks)},
        "urban_areas": {
            "name": list(TOWNS),
            "geometry": shapely.buffer(shapely.convex_hull(towns), 700, quad_segs=4),
        },
    }
    return layers, accesses


def _stretch(link, middle, length):
    return line(link.at(np.linspace(middle - length / 2, middle + length / 2, 8)))
