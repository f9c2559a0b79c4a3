"""Evaluate a treatment that never happened at the real networks' worst segments. The true CMF is about 1.

Run from the repository: python -m benchmarks.placebo
"""

from functools import partial
from pathlib import Path

import netscreen as ns
from netscreen import notes

STUDIES = Path(__file__).parent / "studies"
CASES = {"montana": (2021, (50, 200, 1000)), "cambridgeshire": (2014, (40, 150))}  # the year, and how many


def main():
    for name, (year, sizes) in CASES.items():
        with notes.collect():
            results = ns.run(STUDIES / f"{name}.toml")
        table, spf = results.site_years.query("site_type == 'segment'"), results.spfs["segments"]
        early = table[table["year"] < year]
        per_km = (early["crashes"] / early["length_km"]).groupby(early["site_id"]).sum()
        refit = partial(ns.fit, formula=spf.formula, dispersion=spf.dispersion)
        for size in sizes:
            with notes.collect():
                found = ns.before_after(table, dict.fromkeys(per_km.nlargest(size).index, year), refit)
            cells = [f"{r.method} {r.cmf:.2f} ({r.cmf_low:.2f}-{r.cmf_high:.2f})" for r in found.itertuples()]
            print(f"{name}, worst {size}: {', '.join(cells)}")


if __name__ == "__main__":
    main()
