"""Files and columns: the only place that knows encodings, spellings and users' units."""

from netscreen.errors import Faults
from netscreen.expressions import code_column
from netscreen.inputs.column_keys import ColumnKey, names_of
from netscreen.inputs.coverage import warn_of_unplaced_years
from netscreen.inputs.crashes import Crashes, load_crashes
from netscreen.inputs.formats.decoding import decode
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
    "ColumnKey",
    "Crashes",
    "CrashesSource",
    "Faults",
    "RoadsSource",
    "Source",
    "Table",
    "code_column",
    "decode",
    "load_crashes",
    "load_roads",
    "match_routes",
    "names_of",
    "open_table",
    "read",
    "refuse_over",
    "warn_of_unplaced_years",
]
