"""Let several processes save into one folder at once, and count what goes wrong.

`python -m benchmarks.concurrent_saves [TRIALS]`. Each trial starts from earlier results with one edited file.
Three processes then save, pausing at random between renames. In half of the trials one is killed at a rename.
"""

import itertools
import multiprocessing
import os
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

from netscreen import notes
from netscreen.outputs import replace_files

FILES = ("sites.csv", "crashes.csv", "spf/segments.json")
EDIT, KILLED = "my notes", 9


def save(folder, run):
    with notes.collect(), replace_files(folder, job="run") as stage:
        for name in (*FILES, f"tables/{run}.csv"):
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_text(run, encoding="utf-8")


def _save_unsteadily(folder, run, seed, fatal_rename, start):
    rng, renames, rename = random.Random(seed), itertools.count(), Path.replace

    def unsteady(source, target):
        time.sleep(rng.uniform(0, 0.002))
        if next(renames) == fatal_rename:
            os._exit(KILLED)
        return rename(source, target)

    Path.replace = unsteady
    start.wait()
    time.sleep(rng.uniform(0, 0.01))
    save(folder, run)


def trial(folder, seed, context):
    """The faults of one trial."""
    rng, runs = random.Random(seed), ("a", "b", "c")
    save(folder, "earlier")
    (folder / "sites.csv").write_text(EDIT, encoding="utf-8")
    fatal_renames = [rng.randrange(10) if seed % 2 else None, None, None]
    start = context.Barrier(len(runs), timeout=60)
    processes = [
        context.Process(target=_save_unsteadily, args=(folder, run, rng.random(), fatal, start))
        for run, fatal in zip(runs, fatal_renames, strict=True)
    ]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    with notes.collect(), suppress(KeyboardInterrupt), replace_files(folder, job="run"):
        raise KeyboardInterrupt  # a run that only clears up after the killed one

    files = [path for path in folder.rglob("*") if path.is_file() and path.name != ".netscreen.json"]
    found = {path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8") for path in files}
    results = {name: text for name, text in found.items() if text != EDIT}
    whole = [dict.fromkeys((*FILES, f"tables/{run}.csv"), run) for run in runs]
    faults = {
        "a save failed": any(process.exitcode not in (0, KILLED) for process in processes),
        "mixed results": results not in whole,
        "lost the edited file": EDIT not in found.values(),
    }
    return [fault for fault, happened in faults.items() if happened]


def trials(count):
    """How many of `count` trials had each fault."""
    context = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
    context.set_forkserver_preload(["netscreen.outputs"])  # so that a process costs milliseconds
    with tempfile.TemporaryDirectory() as root:
        return Counter(
            fault for seed in range(count) for fault in trial(Path(root, str(seed)), seed, context)
        )


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print(f"Faults in {count} trials:", dict(trials(count)) or "none")
