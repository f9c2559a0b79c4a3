"""The study file's [map] and [report] tables."""

from netscreen.section import Section


class MapOptions(Section):
    """What the map shows beside the results."""

    crash_columns: list[str] = []


class ReportOptions(Section):
    """How much the report lists."""

    top: int = 20
