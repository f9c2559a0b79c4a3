"""Open a map from disk in Chromium, with the network off, and time it until it is usable.

    python benchmarks/map_load.py results/map.html

Prints one line of JSON. Usable means that the sites are painted and the ranked list is filled. Each figure is
the median of three loads in fresh pages.
"""

import json
import shutil
import statistics
import sys
import time
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

PAINTED = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"


def since(start: float, page: Page) -> float:
    page.evaluate(PAINTED)
    return time.perf_counter() - start


def load(browser: Browser, path: Path) -> dict[str, float]:
    page, faults = browser.new_page(viewport={"width": 1400, "height": 850}, offline=True), []
    page.on("pageerror", lambda error: faults.append(error.message))
    start = time.perf_counter()
    page.goto(path.resolve().as_uri(), timeout=120_000)
    page.wait_for_selector("[data-ready] [role=option]", timeout=120_000)
    usable = since(start, page)
    start = time.perf_counter()
    page.select_option("select[name=measure]", index=1)
    switch = since(start, page)
    page.close()
    if faults:
        raise RuntimeError(f"The page failed: {faults[0]}")
    return {"seconds": usable, "switch_seconds": switch}


def measure(path: Path) -> dict[str, float]:
    """The seconds until the map is usable, and to switch it to another measure."""
    if not (chromium := shutil.which("chromium")):
        raise RuntimeError("This benchmark needs chromium on PATH.")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        loads = [load(browser, path) for _ in range(3)]
    return {name: round(statistics.median(each[name] for each in loads), 2) for name in loads[0]}


def seconds_until_usable(path: str | Path) -> float:
    """The first figure of `measure`, for other benchmarks."""
    return measure(Path(path))["seconds"]


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("Usage: python benchmarks/map_load.py PATH")
    page_file = Path(sys.argv[1])
    print(json.dumps({"mb": round(page_file.stat().st_size / 1e6, 2), **measure(page_file)}))
