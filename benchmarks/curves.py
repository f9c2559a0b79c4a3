"""Accuracy and speed of the curve finder, beside the usual three-point radius: `python -m benchmarks.curves`.

With `--washington`, only compare with that state's curve inventory. With `--plot FILE`, draw six Montana
roads with their curves instead.
"""

import argparse
import time
import tracemalloc
from pathlib import Path

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely

import netscreen as ns
from netscreen import notes
from netscreen.network.curves.alignment import fit_alignments
from netscreen.units import METRES
from tests.network.alignments import DIGITISINGS, HARSH_DIGITISINGS, every, highway, score, stations

MONTANA = Path(__file__).resolve().parents[2] / "shared" / "data" / "montana" / "sections.parquet"
WASHINGTON = MONTANA.parents[1] / "washington"
US_12_RUNS = [(0, 46.32), (66.31, 202.48), (288.86, 430.92)]
SLACK_MI = 50 / METRES["mi"]  # the inventory's mileposts can be this far out on the lines


def three_point(lines, max_radius_m=3000):
    """The peer: a curve is a run of vertices whose circles through their neighbours are tight enough."""
    rows = []
    for number, xy in enumerate(lines):
        along, step = stations(xy), np.diff(xy @ [1, 1j])
        middle, turn = (along[1:] + along[:-1]) / 2, np.angle(step[1:] * step[:-1].conj())
        side = np.sign(turn) * (np.abs(turn) * max_radius_m > np.diff(middle))
        first = np.flatnonzero(np.diff(side, prepend=2))
        start, end = middle[first], middle[np.append(first[1:], len(side))]
        runs = {
            "line": number,
            "from_m": start,
            "to_m": end,
            "turn": np.where(side[first] > 0, "left", "right"),
        }
        runs["radius_m"] = (end - start) / np.maximum(np.abs(np.add.reduceat(turn, first)), 1e-9)
        rows.append(pd.DataFrame(runs)[side[first] != 0])
    return pd.concat(rows)


def accuracy():
    print("| 1,000 curves | recall | precision | median radius error | three-point recall | its precision |")
    print("|---|---|---|---|---|---|")
    for name, digitise in (DIGITISINGS | HARSH_DIGITISINGS).items():
        ours, peer = (score(find, digitise, seed=7, lines=50) for find in (fit_alignments, three_point))
        print(f"| {name} | {ours[0]:.3f} | {ours[1]:.3f} | {ours[2]:.2%} | {peer[0]:.3f} | {peer[1]:.3f} |")


def montana():
    routes = gpd.read_parquet(MONTANA).to_crs(32100).explode().groupby("CORR_ID").geometry
    merged = [shapely.line_merge(shapely.multilinestrings(route.dropna().values)) for _, route in routes]
    return [shapely.get_coordinates(line) for line in shapely.get_parts(merged)]


def speed():
    rng = np.random.default_rng(7)
    road = every(highway(rng, 100)[0], 10)
    steps = np.resize(np.diff(road, axis=0), (1_000_000, 2))
    cases = {
        "one line of 1,000 km": [steps[:100_000].cumsum(axis=0)],
        "one line of 10,000 km": [steps.cumsum(axis=0)],
        "50,000 lines of 200 m": list(steps.reshape(-1, 20, 2).cumsum(axis=1)),
    }
    if MONTANA.exists():
        cases["Montana"] = montana()
        cases["ten times Montana"] = 10 * cases["Montana"]
    print("\n| lines | vertices | curves | CPU s | peak MB |\n|---|---|---|---|---|")
    for name, lines in cases.items():
        start = time.process_time()
        curves = fit_alignments(lines)
        seconds = time.process_time() - start
        tracemalloc.start()
        fit_alignments(lines)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"| {name} | {sum(map(len, lines)):,} | {len(curves):,} | {seconds:.2f} | {peak / 1e6:.0f} |")


def steadiness():
    """Count the Montana curves with an end that moves over a metre when the roads are given differently."""
    lines, rng = montana(), np.random.default_rng(7)
    curves = fit_alignments(lines).sort_values("from_m")
    changes = {
        "rotated and shifted": (1, lambda xy: xy @ [[0.8, 0.6], [-0.6, 0.8]] + 1e6),
        "1 mm of jitter": (1, lambda xy: xy + rng.uniform(-1e-3, 1e-3, xy.shape)),
        "scaled by 0.1%": (1.001, lambda xy: xy * 1.001),
    }
    print()
    for name, (scale, change) in changes.items():
        other = fit_alignments([change(xy) for xy in lines]).sort_values("from_m")
        other = other.assign(start=other["from_m"] / scale, end=other["to_m"] / scale)[
            ["line", "start", "end"]
        ]
        both = pd.merge_asof(
            curves, other, left_on="from_m", right_on="start", by="line", direction="nearest"
        )
        same = (abs(both["from_m"] - both["start"]) < 1) & (abs(both["to_m"] - both["end"]) < 1)
        print(f"{name}: {(~same).sum()} of {len(curves):,} curves move")


def washington_routes(calibrate=True, **options):
    """Washington's routes, with the mileposts of its road logs or else the distance along each line."""
    routes = ns.make_routes(
        WASHINGTON / "routes.shp", "RouteID", period=(2006, 2011), measure_unit="mi", **options
    )
    logs = sorted(WASHINGTON.glob("roadlog_*.csv"))
    keys = {"route": "road_inv", "from_measure": "begmp", "to_measure": "endmp", "year_from_name": True}
    return ns.add_attributes(routes, logs, {"aadt": "aadt"}, calibrate=calibrate, **keys)


def inventory():
    """The inventory's arcs, read without netscreen. A degree of curve is a turn of 1° in 100 ft."""
    arcs = pd.read_csv(WASHINGTON / "curves.csv", dtype={"curv_inv": str}).drop_duplicates()
    arcs = arcs.rename(columns={"curv_inv": "route", "begmp": "from_measure", "endmp": "to_measure"})
    arcs["turn"] = arcs["DIR_CURV"].map({"L": "left", "R": "right"})
    arcs["deflection_deg"] = arcs["deg_curv"] * (arcs["to_measure"] - arcs["from_measure"]) * 52.8
    return arcs[arcs["deflection_deg"] > 0].sort_values(["route", "from_measure"])


def agreement_on_us_12(calibrate=True):
    """For each run of mileposts, the rank correlation of the segments' curvature with the inventory's."""
    with notes.collect():
        segments = ns.segment(washington_routes(calibrate, where="RouteID == '012'"))
    arcs = inventory().query("route == '012'")
    start, end = segments[["from_measure", "to_measure"]].to_numpy().T
    shared = np.minimum.outer(end, arcs["to_measure"].to_numpy())
    shared -= np.maximum.outer(start, arcs["from_measure"].to_numpy())
    segments["listed"] = shared.clip(0) @ arcs["deg_curv"].to_numpy() / (end - start)
    runs = [segments[(start >= low - 0.1) & (end <= high + 0.1)] for low, high in US_12_RUNS]
    return [float(run["curvature"].corr(run["listed"], method="spearman")) for run in runs]


def whole_curves(arcs):
    """Join the touching arcs that turn one way, since the inventory lists each arc of a compound curve."""
    before = arcs.shift()
    apart = arcs["from_measure"] > before["to_measure"] + 0.011  # mileposts are rounded to 0.01
    curve = (apart | (arcs["route"] != before["route"]) | (arcs["turn"] != before["turn"])).cumsum()
    columns = {"route": "first", "turn": "first", "from_measure": "min", "to_measure": "max"}
    curves = arcs.groupby(curve).agg(columns | {"deflection_deg": "sum"})
    length_m = (curves["to_measure"] - curves["from_measure"]) * METRES["mi"]
    return curves.assign(length_m=length_m, radius_m=length_m / np.radians(curves["deflection_deg"]))


def matches(listed, found):
    """The pairs that turn the same way and share over half of the shorter one, give or take the slack."""
    pairs = listed.reset_index(names="listed").merge(
        found.reset_index(names="found"), on=["route", "turn"], suffixes=("", "_found")
    )
    shared = np.minimum(pairs["to_measure"], pairs["to_measure_found"])
    shared -= np.maximum(pairs["from_measure"], pairs["from_measure_found"])
    shorter = np.minimum(pairs["length_m"], pairs["length_m_found"]) / METRES["mi"]
    return pairs.assign(shared=shared)[shared + SLACK_MI > shorter / 2]


def against_inventory():
    """Recall, precision and errors by radius. Chance is with the inventory moved by half a mile."""
    with notes.collect():
        routes = washington_routes()
        found, sections = (
            whole_curves(ns.find_curves(routes).dropna()),
            routes.sections().dropna(subset="aadt"),
        )
    every = whole_curves(inventory())
    # Both are judged only on road that the lines, the logs and the inventory all have.
    sections = sections[sections["route"].isin(every["route"])].sort_values("from_measure")

    def on_that_road(curves):
        ends = sections[["route", "from_measure", "to_measure"]].rename(columns={"to_measure": "until"})
        placed = pd.merge_asof(curves.sort_values("from_measure"), ends, on="from_measure", by="route")
        return placed[placed["from_measure"] < placed["until"]]

    found, every = on_that_road(found), on_that_road(every)
    listed = every.query("radius_m <= 3000 and deflection_deg >= 5 and length_m >= 25")
    pairs = matches(every, found)
    best = pairs.sort_values("shared").drop_duplicates("listed", keep="last").set_index("listed")
    moved = every.assign(from_measure=every["from_measure"] + 0.5, to_measure=every["to_measure"] + 0.5)
    by_chance = matches(moved, found)["listed"]
    rows = {}
    for name, low, high in (
        ("under 150 m", 0, 150),
        ("150-500 m", 150, 500),
        ("500-1,500 m", 500, 1500),
        ("1,500-3,000 m", 1500, 3001),
        ("all", 0, 3001),
    ):
        theirs, ours = (each.index[each["radius_m"].between(low, high, "left")] for each in (listed, found))
        matched = best[best.index.isin(theirs)]
        rows[name] = {
            "curves listed": len(theirs),
            "recall": theirs.isin(pairs["listed"]).mean(),
            "recall by chance": theirs.isin(by_chance).mean(),
            "precision": ours.isin(pairs["found"]).mean(),
            "median radius error": (matched["radius_m_found"] / matched["radius_m"] - 1).abs().median(),
            "median radius ratio": (matched["radius_m_found"] / matched["radius_m"]).median(),
            "median turn error": (matched["deflection_deg_found"] / matched["deflection_deg"] - 1)
            .abs()
            .median(),
        }
    return pd.DataFrame(rows).T


def washington():
    print(f"\n{against_inventory().round(3).to_string()}\n")
    for calibrate in (False, True):
        print(f"US 12, calibrate = {calibrate}:", *(f"{each:.2f}" for each in agreement_on_us_12(calibrate)))


def plot(path, metres=4000):
    lines = montana()
    curves = fit_alignments(lines)
    figure, axes = plt.subplots(2, 3, figsize=(15, 10), layout="constrained")
    for ax, first in zip(axes.flat, curves.sample(6, random_state=7).itertuples(), strict=True):
        xy, near = lines[first.line], curves[curves["line"] == first.line]

        def part(start, end, xy=xy):
            return [np.interp(np.linspace(start, end, 401), stations(xy), axis) for axis in xy.T]

        ax.plot(*part(first.from_m, first.from_m + metres), color="black", linewidth=0.8)
        for curve in near[near["from_m"].between(first.from_m, first.from_m + metres)].itertuples():
            x, y = part(curve.from_m, curve.to_m)
            ax.plot(x, y, color="C0" if curve.turn == "left" else "C1", linewidth=5, alpha=0.6)
            ax.annotate(f" {curve.radius_m:.0f} m", (x[200], y[200]))
        ax.axis("equal")
        ax.set(xticks=[], yticks=[])
    figure.savefig(path)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="FILE")
    parser.add_argument("--washington", action="store_true")
    arguments = parser.parse_args()
    if arguments.plot:
        plot(arguments.plot)
    elif arguments.washington:
        washington()
    else:
        accuracy()
        speed()
        if MONTANA.exists():
            steadiness()
        if WASHINGTON.exists():
            washington()
