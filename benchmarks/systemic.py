"""Judge systemic screening: on Washington's later crashes, and on simulated road with planted risk factors.

Run from the repository: python -m benchmarks.systemic [washington] [simulated]
It prints the manual's tables, and exits with 1 if a target is missed.
"""

import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import netscreen as ns
from netscreen import expressions, notes
from netscreen.analyses.systemic.later_years import held_by_the_first
from netscreen.inputs import load_crashes
from netscreen.study.layout.prepare import prepare
from netscreen.study.layout.road_filter import load_study_roads
from netscreen.study.screen import crash_rows
from tests.systemic.planted import DECOYS, NARROW, PLANTED, SHARP, planted

STUDY = Path(__file__).parent / "studies" / "washington.toml"
ATTRIBUTES = ["no_lanes", "spd_limt", "med_type", "lanewid", "rshldwid", "rshl_typ", "surf_typ"]
# The road log has no column for rural. The crashes' own functional class tells how well this stands in.
# RelRouteTy marks spurs, ramps and express lanes.
RURAL_TWO_LANE = "no_lanes == 2 and spd_limt >= 50 and med_type is null and RelRouteTy is null"
RURAL_CLASSES = ["01", "02", "06", "07"]
LAST_EARLY_YEAR, SHARES = 2008, (0.05, 0.1, 0.2)
SCATTERED = 1000  # with more crashes than this on the simulated road, their own count is a fair guide
RUNS, RESAMPLES = 50, 500


def prepared_washington():
    """The sites as they were in the earlier years, the curves and the assigned crashes."""
    keys = tomllib.loads(STUDY.read_text(encoding="utf-8"))
    for source in (keys["roads"], keys["crashes"], *keys["attributes"]):
        source["path"] = [str(STUDY.parent / path) for path in np.atleast_1d(source["path"])]
    keys["attributes"][0]["columns"] |= {name: name for name in ATTRIBUTES}
    study = ns.load_study(keys)
    with notes.collect():
        roads = load_study_roads(study)
        crashes = load_crashes(study.crashes, roads, period=study.period)
        prepared = prepare(study, roads, crashes)
    return prepared, crash_rows(crashes, prepared.assigned)


def washington_curves(prepared, crashes):
    """Rural two-lane curves with their crashes. Nothing but the column `later` comes from the later years."""
    then = prepared.table[prepared.table["year"] <= LAST_EARLY_YEAR].groupby("site_id")
    place = prepared.sites[["site_id", "route", "part", "from_m", "to_m", "length_km", "RelRouteTy"]]
    sites = place.join(
        then[ATTRIBUTES].last().assign(aadt=then["aadt"].mean(), years=then["years"].sum()), on="site_id"
    )

    def with_crashes(chosen):
        return ns.curve_sites(prepared.layout.curves, sites, crashes[chosen])

    early, serious = crashes["year"] <= LAST_EARLY_YEAR, crashes["severity"].isin(["K", "A"])
    counts = {"ksi_observed": early & serious, "later": ~early & serious}
    counts["rural_observed"] = early & crashes["func_cls"].isin(RURAL_CLASSES)
    curves = with_crashes(early).assign(
        **{name: with_crashes(rows)["observed"] for name, rows in counts.items()}
    )
    return curves[expressions.mask(RURAL_TWO_LANE, curves)].reset_index(drop=True)


def washington(curves):
    """Print what each list holds of the later serious crashes. True if the systemic one beats their count."""
    found = ns.screen_systemic(curves.drop(columns="later"), "ksi_observed")
    scores = found.sites.set_index("curve_id").loc[curves["curve_id"]]
    traffic = ns.screen_systemic(curves, "ksi_observed", factors=[]).sites.set_index("curve_id")
    lists = {
        "systemic": scores["predicted"].to_numpy(),
        "past serious crashes": curves["ksi_observed"].to_numpy(float),
        "past serious crashes, ties broken by traffic": curves["ksi_observed"]
        + curves["aadt"].fillna(0) / 1e6,
        "length and traffic alone": traffic["predicted"][curves["curve_id"]].to_numpy(),
        "past crashes of every severity": curves["observed"].to_numpy(float),
        "systemic with the site's own crashes": scores["expected"].to_numpy(),
    }
    later, km = curves["later"].to_numpy(float), curves["length_km"].to_numpy()
    print(
        f"{len(curves):,} curves on {km.sum():,.0f} km had {curves['ksi_observed'].sum()} serious crashes, "
        f"at {(curves['ksi_observed'] > 0).sum()} of them, and {later.sum():.0f} later. "
        f"{curves['rural_observed'].sum() / curves['observed'].sum():.0%} of their crashes are coded rural.\n"
    )
    print(found.risk_factors.round(3).to_string(), end="\n\n")
    met = True
    for basis, sizes in (("curves", np.ones(len(km))), ("length", km)):
        rates = {name: np.asarray(score) / sizes for name, score in lists.items()}
        if basis == "curves":  # the default order is per km, which is made for a list of a given length
            rates = {"systemic, ranked per km": lists["systemic"] / km} | rates
        print(f"| list | {' | '.join(f'{share:.0%} of the {basis}' for share in SHARES)} |\n|{'---|' * 4}")
        held = {
            name: [held_by_the_first(rate, sizes, later, share) for share in SHARES]
            for name, rate in rates.items()
        }
        for name, counts in held.items():
            print(f"| {name} | {' | '.join(f'{count:.0f}' for count in counts)} |")
        low, high = _lead(rates["systemic"], rates["past serious crashes"], sizes, later, curves["route"])
        print(f"\nLead over past serious crashes at 10%, routes resampled: {low:.0f} to {high:.0f} (90%).\n")
        met &= all(np.greater(held["systemic"], held["past serious crashes"]))
    return met


def _lead(ours, theirs, sizes, later, routes):
    """An interval for how many more crashes one list holds than another."""
    rng, route = np.random.default_rng(0), pd.factorize(routes)[0]
    leads = []
    for _ in range(RESAMPLES):
        times = np.bincount(rng.integers(route.max() + 1, size=route.max() + 1), minlength=route.max() + 1)
        drawn = np.repeat(np.arange(len(route)), times[route])
        held = [held_by_the_first(each[drawn], sizes[drawn], later[drawn], 0.1) for each in (ours, theirs)]
        leads.append((held[0] - held[1]) * later.sum() / later[drawn].sum())
    return np.quantile(leads, [0.05, 0.95])


def simulated():
    """Print how often planted factors and decoys are scored. True if false findings keep to their rate."""
    print(
        "| crashes | both planted found | a decoy scored | lane width stands out alone | intervals cover | ",
        end="",
    )
    print(f"later crashes on the list | by past count | any factor, with none planted |\n|{'---|' * 8}")
    met = True
    for crashes in (200, 600, 3000):
        rows = pd.DataFrame([_one_run(crashes, seed) for seed in range(RUNS)]).mean()
        print(f"| {crashes:,} | {' | '.join(f'{share:.0%}' for share in rows)} |")
        met &= max(rows["with none"], rows["decoy"]) <= 0.1
        met &= rows["list"] > rows["count"] or crashes > SCATTERED
    return met


def _one_run(crashes, seed):
    sites, names = planted(crashes=crashes, seed=seed), sorted(PLANTED | DECOYS)
    found = ns.screen_systemic(sites, factors=names)
    table = found.risk_factors.set_index(["factor", "band"]).sort_index()
    scored = set(found.risk_factors.query("scored")["factor"])
    truths = {("shoulder_m", "0.5"): NARROW, ("curvature", "4 per km"): SHARP}
    covered = [
        table["adjusted_low"][band] < truth < table["adjusted_high"][band] for band, truth in truths.items()
    ]
    km, later = sites["length_km"].to_numpy(), sites["later"].to_numpy(float)
    rates = found.sites.sort_values("site_id")["predicted_per_km_year"].to_numpy()
    none = ns.screen_systemic(planted(crashes=crashes, strength=0, seed=seed), factors=names)
    return {
        "found": scored >= PLANTED,
        "decoy": bool(scored & DECOYS),
        "stands out": table["finding"]["lane_width", "3"] in ("explained by others", "risk factor"),
        "covered": np.mean(covered),
        "list": held_by_the_first(rates, km, later, 0.1) / later.sum(),
        "count": held_by_the_first(sites["observed"].to_numpy() / km, km, later, 0.1) / later.sum(),
        "with none": none.risk_factors["scored"].any(),
    }


if __name__ == "__main__":
    parts = {
        "washington": lambda: washington(washington_curves(*prepared_washington())),
        "simulated": simulated,
    }
    results = [parts[name]() for name in sys.argv[1:] or parts]
    sys.exit(0 if all(results) else 1)
