"""Tables, map and report. Nothing here computes a result."""

from netscreen.outputs.brief import brief_page
from netscreen.outputs.findings import Findings
from netscreen.outputs.folder import replace_files
from netscreen.outputs.map.webmap import choropleth, site_map
from netscreen.outputs.model_study import save_model_study
from netscreen.outputs.one_area import within
from netscreen.outputs.options import MapOptions, OutputOptions, ReportOptions
from netscreen.outputs.report import figures
from netscreen.outputs.tables.geopackage import write_layers
from netscreen.outputs.writers import WRITERS, Writer, check_folder, chosen_files, save

__all__ = [
    "WRITERS",
    "Findings",
    "MapOptions",
    "OutputOptions",
    "ReportOptions",
    "Writer",
    "brief_page",
    "check_folder",
    "choropleth",
    "chosen_files",
    "figures",
    "replace_files",
    "save",
    "save_model_study",
    "site_map",
    "within",
    "write_layers",
]
