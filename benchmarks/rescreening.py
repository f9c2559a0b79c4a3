"""Time `ns.rescreen` for speed.py: python benchmarks/rescreening.py STUDY REPEAT

Prints the median seconds with all the study's analyses, and then without the back-test and the diagnosis.
"""

import json
import statistics
import sys
import timeit
import warnings
from functools import partial

import netscreen as ns

warnings.simplefilter("ignore", ns.DataWarning)
warnings.filterwarnings("error", "The whole study is run again")
results, repeat = ns.run(sys.argv[1]), int(sys.argv[2])
tuned = {"model": {"segments": {"year_factors": False}}}
times = [
    statistics.median(
        timeit.repeat(partial(ns.rescreen, results, keys), "gc.enable()", repeat=repeat, number=1)
    )
    for keys in (tuned, tuned | {"screening": {"backtest": False}, "diagnosis": None})
]
print(json.dumps(times))
