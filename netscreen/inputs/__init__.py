"""Files and columns: the only place that knows encodings, spellings and users' units."""

from netscreen.inputs.crashes import Crashes, load_crashes
from netscreen.inputs.dates import YEARS
from netscreen.inputs.decoding import decode
from netscreen.inputs.faults import Faults
from netscreen.inputs.guessed_positions import Guess
from netscreen.inputs.guessing import guess_study
from netscreen.inputs.limits import refuse_over
from netscreen.inputs.reading import open_table, read
from netscreen.inputs.roads import load_roads
from netscreen.inputs.route_ids import match_routes
from netscreen.inputs.sources import CrashesSource, RoadsSource, Source
from netscreen.inputs.table import Table

__all__ = [
    "YEARS",
    "Crashes",
    "CrashesSource",
    "Faults",
    "Guess",
    "RoadsSource",
    "Source",
    "Table",
    "decode",
    "guess_study",
    "load_crashes",
    "load_roads",
    "match_routes",
    "open_table",
    "read",
    "refuse_over",
]
