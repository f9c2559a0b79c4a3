"""Measure netscreen beside its peers, and print the tables of docs/performance.md.

    python benchmarks/speed.py [montana] [scale] [fits] [--repeat N]

Every job is a fresh process, run alone. Its memory is its peak resident size, sampled every 20 ms.
"""

import argparse
import json
import shutil
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import large_networks as networks
import psutil

HERE = Path(__file__).resolve().parent


class Measured(NamedTuple):
    seconds: float
    gb: float
    output: str


def measure(*arguments: object) -> Measured:
    """Run Python once with these arguments."""
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
        start, peak = time.perf_counter(), 0
        job = psutil.Popen([sys.executable, *map(str, arguments)], stdout=output, stderr=errors)
        while job.poll() is None:
            with suppress(psutil.Error):  # it may have ended since
                peak = max(peak, job.memory_info().rss)
            time.sleep(0.02)
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if job.returncode:
            sys.exit(f"{arguments} failed:\n{errors.read().decode(errors='replace')}")
        return Measured(seconds, peak / 1e9, output.read().decode(errors="replace"))


def median(repeat: int, *arguments: object) -> Measured:
    return sorted(measure(*arguments) for _ in range(repeat))[repeat // 2]


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def screen(study: Path, out: Path, repeat: int) -> tuple[Measured, str, str]:
    """Time a whole run, and then the opening of its map."""
    run = median(repeat, "-m", "netscreen", "run", study, "--out", out)
    size = f"{(out / 'map.html').stat().st_size / 1e6:.1f} MB"
    if not shutil.which("chromium"):
        return run, size, "needs chromium"
    opened = json.loads(measure(HERE / "map_load.py", out / "map.html").output)
    return run, size, f"{opened['seconds']:.1f} s"


def montana(folder: Path, repeat: int) -> None:
    header("job", "time", "memory", "map", "map usable after")
    run, *page = screen(networks.STUDY, folder / "montana", repeat)
    row("`netscreen run`", f"{run.seconds:.1f} s", f"{run.gb:.2f} GB", *page)
    peer = median(repeat, HERE / "usual_script.py", networks.MONTANA, folder / "usual.html")
    size = (folder / "usual.html").stat().st_size / 1e6
    row("the usual script", f"{peer.seconds:.1f} s", f"{peer.gb:.2f} GB", f"{size:.1f} MB", "")
    row("ratio", f"{run.seconds / peer.seconds:.2f}", f"{run.gb / peer.gb:.2f}", "", "")
    for name, arguments in {
        "`netscreen --help`": ("-m", "netscreen", "--help"),
        "`import geopandas`": ("-c", "import geopandas"),
    }.items():
        start = median(repeat, *arguments)
        row(name, f"{start.seconds:.2f} s", f"{start.gb:.2f} GB", "", "")


def scale(folder: Path, repeat: int) -> None:
    header("network", "time", "ratio", "memory", "map", "map usable after")
    for name, make, size in (
        ("Montana × {:,}", networks.copies, 1),
        ("one route of {:,} km", networks.one_route, 1_600),
        ("Montana with {:,} crashes", networks.many_crashes, 100_000),
    ):
        times = []
        for amount, runs in ((size, repeat), (10 * size, 1)):
            run, *page = screen(networks.write_study(*make(amount), folder), folder / "results", runs)
            times.append(run.seconds)
            ratio = f"{run.seconds / times[0]:.1f}"
            row(name.format(amount), f"{run.seconds:.1f} s", ratio, f"{run.gb:.2f} GB", *page)


def fits(folder: Path, repeat: int) -> None:
    def fit(case: str, side: str) -> tuple[float, float, float]:
        runs = [measure(HERE / "fitting.py", case, side) for _ in range(repeat)]
        printed = [(json.loads(run.output.splitlines()[-1]), run.gb) for run in runs]
        return sorted((each["seconds"], gb, each["llf"]) for each, gb in printed)[repeat // 2]

    header("fit", "`ns.fit`", "statsmodels", "times as fast", "gain in log-likelihood")
    for case, name in {"nb": "NB, 1,000,000 rows", "zip": "ZIP, 200,000", "zinb": "ZINB, 200,000"}.items():
        ours, peer = fit(case, "netscreen"), fit(case, "peer")
        cells = [f"{seconds:.2f} s, {gb:.2f} GB" for seconds, gb, _ in (ours, peer)]
        row(name, *cells, f"{peer[0] / ours[0]:.1f}", f"{ours[2] - peer[2]:.4f}")
    seconds, gb, _ = fit("random", "netscreen")
    row("random-parameters NB, 5,000", f"{seconds:.2f} s, {gb:.2f} GB", "has none", "", "")


def main() -> None:
    groups = {group.__name__: group for group in (montana, scale, fits)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("groups", nargs="*", help="all by default")
    parser.add_argument("--repeat", type=int, default=3, help="take the median of this many runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(groups):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(groups)}")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.groups or groups:
            if name == "fits" or networks.MONTANA.is_dir():
                groups[name](Path(folder), arguments.repeat)
            else:
                print(f"Skipped {name}, which needs {networks.MONTANA}.")


if __name__ == "__main__":
    main()
