"""Evaluate a treatment that never happened at the real networks' worst segments. The true CMF is about 1.

Run from the repository: python -m benchmarks.placebo [NETWORK ...]
It exits with 1 if, with `auto` and `pooled`, a CMF is beyond 0.9-1.1 and its interval does not hold 1.
"""

import sys

import netscreen as ns
from benchmarks.forecasts import NETWORKS, STUDIES, studies
from netscreen import notes
from netscreen.inputs import load_crashes
from netscreen.screening.spf_sources import StudySPFs
from netscreen.study.layout.prepare import prepare
from netscreen.study.layout.road_filter import load_study_roads
from netscreen.study.settings.study_file import load_study

# The year of the works, and how many segments are treated.
CASES = {
    "montana": (2021, (50, 200, 1000)),
    "cambridgeshire": (2014, (40, 150)),
    "washington": (2008, (50, 200, 1000)),
}


def evaluate(study, table, treated):
    """The rows of a before-after study by method, with the study's SPF fitted afresh."""
    source, sites = StudySPFs(study.model, study.folder), table.drop_duplicates("site_id")

    def refit(rows):
        return source.of_total(sites, rows).spfs

    return ns.before_after(table, treated, refit, estimator=study.screening.estimator).set_index("method")


def placebos(name):
    """For each number of treated segments, the naive row and the EB rows without and with the newer keys."""
    year, sizes = CASES[name]
    textbook, newer = load_study(STUDIES / f"{name}.toml"), studies(NETWORKS[name])[1]
    roads = load_study_roads(newer)
    table = prepare(newer, roads, load_crashes(newer.crashes, roads, period=newer.period)).table
    table = table.query("site_type == 'segment'")
    early = table[table["year"] < year]
    per_km = (early["crashes"] / early["length_km"]).groupby(early["site_id"]).sum()
    for size in sizes:
        treated = dict.fromkeys(per_km.nlargest(size).index, year)
        old, new = (evaluate(study, table, treated) for study in (textbook, newer))
        yield size, old.loc["naive"], old.loc["eb"], new.loc["eb"]


def main(names):
    """Print the table, and return how many rows missed."""
    print("| segments | naive | textbook EB | `auto` and `pooled` |\n|---|---|---|---|")
    missed = 0
    for name in names or CASES:
        with notes.collect():
            rows = list(placebos(name))
        for size, naive, old, new in rows:
            missed += not (0.9 <= new.cmf <= 1.1 or new.cmf_low <= 1 <= new.cmf_high)
            cells = " | ".join(f"{eb.cmf:.2f} ({eb.cmf_low:.2f}-{eb.cmf_high:.2f})" for eb in (old, new))
            print(f"| {name.title()}'s worst {size:,} | {naive.cmf:.2f} | {cells} |", flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(bool(main(sys.argv[1:])))
