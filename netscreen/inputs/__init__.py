"""Files and columns: the only place that knows encodings, spellings and users' units."""

from netscreen.inputs.crashes import Crashes, load_crashes
from netscreen.inputs.faults import Faults
from netscreen.inputs.formats.decoding import decode
from netscreen.inputs.guessing.columns import guess_study
from netscreen.inputs.guessing.positions import Guess
from netscreen.inputs.limits import refuse_over
from netscreen.inputs.reading import open_table, read
from netscreen.inputs.roads import load_roads
from netscreen.inputs.roads_source import RoadsSource
from netscreen.inputs.sources import CrashesSource, Source
from netscreen.inputs.table import Table
from netscreen.inputs.values.dates import YEARS
from netscreen.inputs.values.route_ids import match_routes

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
