"""Files and columns: the only place that knows encodings, spellings and users' units."""

from netscreen.inputs.sources import METRES, CrashesSource, RoadsSource, Source

__all__ = ["METRES", "CrashesSource", "RoadsSource", "Source"]
