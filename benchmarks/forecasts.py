"""Screen each real network's first years, with and without the newer keys, and score both on the later years.

Run from the repository: python -m benchmarks.forecasts [NETWORK ...]
It prints the two tables of docs/methods/forecasts.md.
"""

import sys
import tomllib
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import xlogy

from netscreen import notes
from netscreen.inputs import load_crashes
from netscreen.study.layout.prepare import prepare
from netscreen.study.layout.road_filter import load_study_roads
from netscreen.study.screen import crash_rows, screen_study
from netscreen.study.settings.study_file import load_study

STUDIES = Path(__file__).parent / "studies"
SITE_TYPES = ("segment", "roundabout", "intersection")
MISSED = "**missed**"
ERROR_HEADINGS = ["sites", "column", "deviance", "fall", "target", "squared error", "fall"]
TOP_HEADINGS = [
    "sites",
    "observed / predicted, top 50",
    "later KSI on the top 5% of length",
    "by plain count",
]


@dataclass(frozen=True)
class Network:
    """A study, its years, and the least fall in deviance that is asked of each of its segments' columns."""

    study: str
    fitted: range
    scored: range
    context: list[str]
    targets: dict[str, float] = field(default_factory=dict)
    subsets: dict[str, str] = field(default_factory=dict)
    top_share: float = 0.0  # of the later fatal and serious crashes, on the top 5% of length
    junctions_only: bool = False  # adds [intersections], and scores those


CAMBRIDGESHIRE = (
    "cambridgeshire",
    range(2012, 2015),
    range(2015, 2017),
    ["highway", "maxspeed", "road_type"],
)
MONTANA = ("montana", range(2019, 2022), range(2022, 2024), ["SYSTEM", "FACTOR_GRP", "NUM_LANES"])
WASHINGTON = ("washington", range(2006, 2009), range(2009, 2012), ["no_lanes", "spd_limt", "med_type"])
ROAD_USERS = {"motorcycle": "TWMV == 'Y'", "pedestrian": "Ped == 'Y'", "cyclist": "Cycle == 'Y'"}
NETWORKS = {
    "cambridgeshire": Network(
        *CAMBRIDGESHIRE,
        {"predicted": 0.2, "expected": 0.08, "ksi_expected": 0.08}
        | {f"{name}_expected": 0.1 for name in ROAD_USERS},
        ROAD_USERS,
    ),
    "montana": Network(*MONTANA, {"predicted": 0.09, "expected": 0.05}),
    "washington": Network(
        *WASHINGTON, {"predicted": 0.3, "expected": 0.04, "ksi_expected": 0.05}, top_share=0.255
    ),
    "albany": Network("albany", range(2014, 2019), range(2019, 2024), ["functional_class"]),
    "montana-junctions": Network(*MONTANA, junctions_only=True),
    "washington-junctions": Network(*WASHINGTON, junctions_only=True),
}


def studies(network):
    """The textbook study and the one with the newer keys. They differ in nothing else."""
    keys = tomllib.loads((STUDIES / f"{network.study}.toml").read_text(encoding="utf-8"))
    for source in (keys["roads"], keys["crashes"], *keys.get("attributes", ())):
        source["path"] = [str(STUDIES / path) for path in np.atleast_1d(source["path"])]
    if network.junctions_only:
        keys["intersections"] = {}
    screening = {"subsets": {name: {"where": test} for name, test in network.subsets.items()}}
    usual = {}
    if keys["roads"].get("aadt") is False:  # where auto is the default, the textbook's terms must be named
        usual = {"segments": {"formula": "log1p(curvature)"}, "intersections": {"formula": "log(legs)"}}
        usual["roundabouts"] = {"formula": "1"}
    auto = {f"{site_type}s": {"formula": "auto", "context": network.context} for site_type in SITE_TYPES}
    return (
        load_study(keys | {"model": usual, "screening": screening}),
        load_study(keys | {"model": auto, "screening": screening | {"estimator": "pooled"}}),
    )


def forecasts(network):
    """Both screenings of the first years, on the same sites, and each site's later crashes of every kind."""
    textbook, newer = studies(network)
    roads = load_study_roads(newer)
    crashes = load_crashes(newer.crashes, roads, period=newer.period)
    prepared = prepare(newer, roads, crashes)
    rows, table = crash_rows(crashes, prepared.assigned), prepared.table
    first = table[table["year"].isin(network.fitted)], rows[rows["year"].isin(network.fitted)]
    old, new = (
        screen_study(study, prepared.sites, *first).screening.sites.set_index("site_id")
        for study in (textbook, newer)
    )
    later = rows[rows["year"].isin(network.scored)]
    kinds = {"": later} | {f"{name}_": later.query(test) for name, test in network.subsets.items()}
    if "ksi_expected" in new:
        kinds["ksi_"] = later[later["severity"].isin(["K", "A"])]
    counts = {prefix: each["site_id"].value_counts() for prefix, each in kinds.items()}
    return old, new, pd.DataFrame(counts).reindex(new.index).fillna(0)


def errors(forecast, later):
    """Each site's Poisson deviance, and its squared error less the count, which is the Poisson floor."""
    mean = forecast * later.sum() / forecast.sum()
    return 2 * (xlogy(later, later / mean) - later + mean), (later - mean) ** 2 - later


def top_share(sites, column, later):
    """The share of the later crashes on the 5% of length that has most of a column to the km."""
    by_rate = (sites[column] / sites["length_km"]).round(9)
    ties = pd.DataFrame({"km": sites["length_km"], "later": later}).groupby(-by_rate).sum().cumsum()
    return np.interp(0.05 * sites["length_km"].sum(), [0, *ties["km"]], [0, *ties["later"]]) / later.sum()


def top_ratio(sites):
    """Observed over predicted at the top 50."""
    top = sites.nsmallest(50, "rank")
    return top["observed"].sum() / top["predicted"].sum()


def compared(before, after, least):
    """Two cells: the mean errors, and their fall with its standard error as if sites were independent."""
    was, now = before.mean(), after.mean()
    fall, error = (was - now) / abs(was), (before - after).sem() / abs(was)
    return [f"{was:.3f} → {now:.3f}", marked(f"{fall:.1%} ± {error:.1%}", met=fall >= least)]


def marked(text, *, met):
    """A cell, with a mark if it misses its target."""
    return text if met else f"{text} {MISSED}"


def error_rows(old, new, later, targets):
    """A row for the SPF's prediction, and one for the estimate of each kind of crash."""
    for column, prefix in [("predicted", ""), *((f"{prefix}expected", prefix) for prefix in later)]:
        deviances, squares = zip(*(errors(sites[column], later[prefix]) for sites in (old, new)), strict=True)
        least = targets.get(column, 0)
        yield [f"`{column}`", *compared(*deviances, least), f"{least:.0%}", *compared(*squares, 0)]


def top_row(old, new, later, least_share):
    """What the top of each list holds."""
    row = [f"{top_ratio(old):.1f} → {top_ratio(new):.1f}"]
    if "ksi_" not in later or new["length_km"].isna().any():
        return [*row, "", ""]
    was, now = (top_share(sites, "ksi_expected", later["ksi_"]) for sites in (old, new))
    plain = top_share(old, "observed", later["ksi_"])
    return [*row, marked(f"{was:.1%} → {now:.1%}", met=now >= least_share), f"{plain:.1%}"]


def score(network):
    """The network's rows of the two tables."""
    with notes.collect():
        old, new, later = forecasts(network)
    of_errors, of_tops = [], []
    for site_type in ("intersection",) if network.junctions_only else SITE_TYPES:
        ids = new.index[(new["site_type"] == site_type) & new["expected"].notna() & old["expected"].notna()]
        if len(ids) >= 50:
            name, frames = (
                f"{network.study.title()}, {len(ids):,} {site_type}s",
                [f.loc[ids] for f in (old, new, later)],
            )
            rows = error_rows(*frames, network.targets if site_type == "segment" else {})
            of_errors += [["" if at else name, *row] for at, row in enumerate(rows)]
            of_tops.append([name, *top_row(*frames, network.top_share)])
    return of_errors, of_tops


def table(headings, rows):
    """Markdown."""
    return "\n".join(f"| {' | '.join(row)} |" for row in [headings, ["---"] * len(headings), *rows])


def main(names):
    """Print the tables."""
    of_errors, of_tops = zip(*(score(NETWORKS[name]) for name in names or NETWORKS), strict=True)
    print(table(ERROR_HEADINGS, chain(*of_errors)), table(TOP_HEADINGS, chain(*of_tops)), sep="\n\n")


if __name__ == "__main__":
    main(sys.argv[1:])
