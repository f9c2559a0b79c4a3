"""Tables, map and report. Nothing here computes a result."""

from netscreen.outputs.findings import Findings
from netscreen.outputs.folder import replace_files
from netscreen.outputs.options import MapOptions, OutputOptions, ReportOptions
from netscreen.outputs.writers import WRITERS, Writer, check_folder, save

__all__ = [
    "WRITERS",
    "Findings",
    "MapOptions",
    "OutputOptions",
    "ReportOptions",
    "Writer",
    "check_folder",
    "replace_files",
    "save",
]
