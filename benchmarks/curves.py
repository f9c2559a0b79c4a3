"""Accuracy and speed of the curve finder, beside the usual three-point radius: `python -m benchmarks.curves`.

With `--plot FILE`, draw six Montana roads with their curves instead.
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

from netscreen.network.curves.alignment import fit_alignments
from tests.network.alignments import DIGITISINGS, HARSH_DIGITISINGS, every, highway, score, stations

MONTANA = Path(__file__).resolve().parents[2] / "shared" / "data" / "montana" / "sections.parquet"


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
    if path := parser.parse_args().plot:
        plot(path)
    else:
        accuracy()
        speed()
        if MONTANA.exists():
            steadiness()
