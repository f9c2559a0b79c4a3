"""How often a site's town is the one that Montana's crash records give, and what names and sheets cost.

python -m benchmarks.places
"""

import time
import warnings
from collections.abc import Callable
from pathlib import Path

import netscreen as ns
from netscreen.outputs.map.paper.ground import ground_of
from netscreen.outputs.sheets import sheets_page
from netscreen.study.naming import find_places

STUDY = Path(__file__).parent / "studies" / "montana.toml"
COUNTRY = "NOT IN CITY LIMITS"


def cpu_seconds(work: Callable[[], object]) -> float:
    """The least of three."""
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def main() -> None:
    warnings.simplefilter("ignore", ns.DataWarning)
    results = ns.run(STUDY)
    crashes = results.crashes[results.crashes["status"] == "assigned"].dropna(subset="SMT_CITY_NAME")
    names = results.sites.set_index("site_id")["site_name"].reindex(crashes["site_id"])
    said = names.str.rpartition(", ")[2].str.upper().set_axis(crashes.index)
    city = crashes["SMT_CITY_NAME"].str.upper()
    in_city = city != COUNTRY
    same = said.str.replace(r"^(NEAR|\d+ \w+ [A-Z-]+ OF) ", "", regex=True) == city
    print(f"Of {in_city.sum():,} crashes within city limits, the site's name has that city for")
    print(f"  {same[in_city].mean():.0%}, and puts the site in it for {(said == city)[in_city].mean():.0%}.")
    inside = said.isin(set(city))[~in_city].mean()
    print(f"Of {(~in_city).sum():,} outside all limits, it puts the site in a city for {inside:.0%}.")

    study, prepared = results.origin.study, results.origin.ground.prepared
    ground_of(results)  # which the report makes anyway
    print(f"Naming {len(results.sites):,} sites: {cpu_seconds(lambda: find_places(study, prepared)):.2f} s")
    print(f"The sheets: {cpu_seconds(lambda: sheets_page(results)):.2f} s")


if __name__ == "__main__":
    main()
