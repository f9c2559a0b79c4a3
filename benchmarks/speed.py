"""Measure netscreen beside its peers, and print the tables of docs/methods/performance.md.

    python benchmarks/speed.py [montana] [scale] [washington] [fits] [--repeat N]

Every job is a fresh process, run alone. Its memory is the peak resident size of it and its helper, sampled
every 20 ms.
"""

import argparse
import compileall
import json
import shutil
import sys
import tempfile
import time
from collections.abc import Iterable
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
        start, peak, children = time.perf_counter(), 0, []
        job = psutil.Popen([sys.executable, *map(str, arguments)], stdout=output, stderr=errors)
        while job.poll() is None:
            with suppress(psutil.Error):  # it may have ended since
                if (
                    not children and time.perf_counter() - start < 2
                ):  # the search is slow, and they start early
                    children = job.children()
                children = [each for each in children if each.is_running()]
                peak = max(peak, sum(each.memory_info().rss for each in (job, *children)))
            time.sleep(0.02)
        seconds = time.perf_counter() - start
        output.seek(0)
        errors.seek(0)
        if job.returncode:
            sys.exit(f"{arguments} failed:\n{errors.read().decode(errors='replace')}")
        return Measured(seconds, peak / 1e9, output.read().decode(errors="replace"))


def middle(runs: Iterable[Measured]) -> Measured:
    ordered = sorted(runs)
    return ordered[len(ordered) // 2]


def median(repeat: int, *arguments: object) -> Measured:
    return middle(measure(*arguments) for _ in range(repeat))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))


def screen(study: Path, out: Path, *flags: str) -> Measured:
    """A whole run, into an empty folder."""
    shutil.rmtree(out, ignore_errors=True)
    return measure("-m", "netscreen", "run", study, "--out", out, *flags)


def map_of(out: Path) -> tuple[str, str]:
    """The map's size, and how long it takes to open."""
    if not (page := out / "map.html").exists():
        return "", ""
    size = f"{page.stat().st_size / 1e6:.1f} MB"
    if not shutil.which("chromium"):
        return size, "needs chromium"
    return size, f"{json.loads(measure(HERE / 'map_load.py', page).output)['seconds']:.1f} s"


def first_study(folder: Path) -> Path:
    """The study that `init` writes for Montana, beside copies of its files."""
    files = [folder / "sections.parquet", folder / "crashes.csv"]
    for file in files:
        shutil.copy(networks.MONTANA / file.name, file)
    (study := folder / "first.toml").unlink(missing_ok=True)
    measure("-m", "netscreen", "init", *files, "--out", study)
    return study


def montana(folder: Path, repeat: int) -> None:
    studies = {"release 0.1's keys": networks.STUDY, "as `init` writes it": first_study(folder)}
    jobs = {name: (study, folder / str(number)) for number, (name, study) in enumerate(studies.items())}
    jobs["the same, with `--files csv`"] = (studies["as `init` writes it"], folder / "csv", "--files", "csv")
    runs, peers = {name: [] for name in jobs}, []
    for _ in range(repeat):  # in turn, so that a slow spell of the machine falls on all alike
        peers.append(measure(HERE / "usual_script.py", networks.MONTANA, folder / "usual.html"))
        for name, job in jobs.items():
            runs[name].append(screen(*job))

    header("job", "time", "of the usual script's", "memory", "map", "map usable after")
    peer, size = middle(peers), (folder / "usual.html").stat().st_size / 1e6
    row("the usual script", f"{peer.seconds:.1f} s", "", f"{peer.gb:.2f} GB", f"{size:.1f} MB", "")
    for name, job in jobs.items():
        run = middle(runs[name])
        row(
            name,
            f"{run.seconds:.1f} s",
            f"{run.seconds / peer.seconds:.2f}",
            f"{run.gb:.2f} GB",
            *map_of(job[1]),
        )
    start = median(repeat, "-m", "netscreen", "--help")
    row("`netscreen --help`", f"{start.seconds:.2f} s", "", f"{start.gb:.2f} GB", "", "")

    header(
        "study", "`ns.rescreen`", "of a run's time", "without its back-test and diagnosis", "of a run's time"
    )
    for name, study in studies.items():
        times = json.loads(measure(HERE / "rescreening.py", study, repeat).output)
        whole = middle(runs[name]).seconds
        row(name, *(cell for each in times for cell in (f"{each:.1f} s", f"{each / whole:.2f}")))


def scale(folder: Path, repeat: int) -> None:
    header("network", "time", "times the smaller", "memory", "map", "map usable after")
    text, out = first_study(folder).read_text(encoding="utf-8"), folder / "results"
    for name, make, size, keys in (
        ("Montana × {:,}, as `init` writes it", networks.copies, 1, text),
        ("one route of {:,} km", networks.one_route, 1_600, None),
        ("Montana with {:,} crashes", networks.many_crashes, 100_000, None),
    ):
        times = []
        for amount, runs in ((size, repeat), (10 * size, 1)):
            study = networks.write_study(*make(amount), folder, keys)
            run = middle(screen(study, out) for _ in range(runs))
            times.append(run.seconds)
            ratio = f"{run.seconds / times[0]:.1f}"
            row(name.format(amount), f"{run.seconds:.1f} s", ratio, f"{run.gb:.2f} GB", *map_of(out))


def washington(folder: Path, repeat: int) -> None:
    header("job", "time", "memory", "map", "map usable after")
    study, out = HERE / "studies" / "washington_programme.toml", folder / "washington"
    run = middle(screen(study, out) for _ in range(repeat))
    row("Washington's programme", f"{run.seconds:.1f} s", f"{run.gb:.2f} GB", *map_of(out))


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
    groups = {group.__name__: group for group in (montana, scale, washington, fits)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("groups", nargs="*", help="all by default")
    parser.add_argument("--repeat", type=int, default=3, help="take the median of this many runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(groups):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(groups)}")
    compileall.compile_dir(HERE.parent / "netscreen", quiet=1)  # as installing it would
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.groups or groups:
            if name == "fits" or networks.MONTANA.is_dir():
                groups[name](Path(folder), arguments.repeat)
            else:
                print(f"Skipped {name}, which needs {networks.MONTANA}.")


if __name__ == "__main__":
    main()
