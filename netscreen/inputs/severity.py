"""Each crash's severity, from a column of it or from counts of the killed and hurt."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import Faults, InputError
from netscreen.inputs.column_keys import ColumnKey
from netscreen.inputs.sources import CrashesSource
from netscreen.inputs.table import Table
from netscreen.inputs.values.categories import KABCO, read_severity
from netscreen.inputs.values.cells import clean, listed, plain, quoted

_FLAGS = {"y": 1, "yes": 1, "true": 1, "t": 1, "x": 1, "n": 0, "no": 0, "false": 0, "f": 0}
_FEWEST_WITHOUT_FATAL = 200  # about one injury crash in fifty is fatal
_FEWEST_JUDGED = 30  # crashes. Among fewer, any share may be chance


def severity_of_crashes(table: Table, source: CrashesSource) -> pd.Series | None:
    """Return K, A, B, C, O or missing for each row, or None if the study has no severity."""
    stated = None
    if source.severity or source.severity_codes:
        with table.one_of_several(bool(source.severity_counts)):
            stated = read_severity(table, source.severity or "severity", source.severity_codes)
    if source.severity_counts:
        with table.one_of_several(stated is not None):
            counted = _from_counts(table, source.severity_counts)
        severity = counted if stated is None else stated.where(stated.notna(), counted)
        fault = "have no count of the killed or hurt"
        table.warn(severity.isna(), fault, "Their severity is unknown.", code="unknown_severity")
        return severity
    if stated is not None or not table.has("severity"):
        return stated
    try:
        return read_severity(table, "severity", {})
    except InputError as error:  # the study did not ask for severity, and can be run without
        notes.warn(f"{error} Until then, severity is not used.", code="severity_not_used")
        return None


def implausible(severity: pd.Series) -> str:
    """Say what is unlikely about the shares of the KABCO letters, or return "" if nothing is.

    The limits are wide, so that a file of injury crashes alone passes, and one of fatal and serious ones.
    """
    counts = severity.value_counts().reindex(list(KABCO), fill_value=0)
    fatal, serious, total = counts["K"], counts["K"] + counts["A"], counts.sum()
    slight, unhurt = counts["B"] + counts["C"], counts["O"]
    if total < _FEWEST_JUDGED:
        return ""
    share = f"{serious:,} of {total:,} crashes ({serious / total:.0%}) are fatal or serious"
    if unhurt and not slight and counts["A"] > max(0.1 * total, 5):
        return f"{share}, and none is a slight injury, so A may stand for any injury"
    if fatal > 0.25 * total and fatal > counts["A"] and serious < total:
        return f"{fatal:,} of {total:,} crashes are fatal, so the codes may be reversed"
    if serious < total and serious > (0.3 if unhurt > 0.2 * total else 0.5) * total:
        return f"{share}, far more than is usual"
    if (
        total >= _FEWEST_WITHOUT_FATAL
        and not (fatal or unhurt)
        and 0 < counts["A"] < counts["B"] < counts["C"]
    ):
        return (
            f"all {total:,} crashes are A, B or C and none is K, so A may stand for fatal and B for serious"
        )
    return ""


def warn_if_implausible(severity: pd.Series, name: str) -> None:
    """Warn where the letters seem to mean something else than on the KABCO scale."""
    if reason := implausible(severity):
        notes.warn(
            f"{name}: {reason}. If so, the figures for fatal and serious crashes and all costs are wrong. "
            "Check crashes.severity, and say what its values mean in crashes.severity_codes.",
            code="implausible_severity",
        )


def _from_counts(table: Table, columns: Mapping[str, ColumnKey]) -> pd.Series:
    """A crash has the worst letter whose count is above 0. With every count 0, nobody was hurt."""
    faults, read = Faults(), {}
    for letter in filter(columns.__contains__, KABCO):
        with faults.held():
            read[letter] = _counts(table, columns[letter], f"crashes.severity_counts.{letter}")
    faults.release()
    counts = pd.DataFrame(read)
    hurt = counts > 0
    severity = hurt.idxmax(axis=1).where(hurt.any(axis=1), "O").where(counts.notna().any(axis=1))
    gaps = (counts.isna() & ~hurt.cummax(axis=1)).any(axis=1) & severity.notna()
    table.warn(
        gaps,
        "lack one of the counts of the killed or hurt",
        "Their severity comes from the other counts, and may be too low.",
        code="severity_count_missing",
    )
    if not {"B", "C"} & set(counts):
        notes.warn(
            f"crashes.severity_counts has only {listed(list(counts))}, so a crash with slight injuries "
            "counts as O, and its cost is too low. If the file counts the slightly hurt, name them as B.",
            code="no_slight_injury_count",
        )
    return plain(severity.astype("string"))


def _counts(table: Table, column: ColumnKey, key: str) -> pd.Series:
    """Read a count of people, or a yes or no."""
    cells = table.cells(column, key).loc[table.index]
    text, name = clean(cells).str.lower(), table.column(column, key)
    flags = text.astype(object).map(_FLAGS).astype(float)
    if flags.count() > text.count() / 2:
        counts, odd = flags, text.notna() & flags.isna()
    else:
        counts = table.numbers(column, key)
        # 99 and 999 stand for "unknown" far more often than for so many people.
        odd = counts.notna() & ((counts < 0) | (counts % 1 != 0) | counts.isin([99, 999, 9999]))
    if odd.sum() > text.count() / 2:
        raise InputError(f"{table.name}: '{name}' ({key}) holds {quoted(cells[odd])}, which count no people.")
    fault = f"of '{name}' count no people ({quoted(cells[odd])})"
    table.warn(odd, fault, "They count as missing.", code="unreadable_cells")
    # A file that never writes 0 leaves the cell empty, or puts a dash in it, where nobody was hurt.
    sheets = table.sheet_of(table.index)
    nobody = table.left_empty(column, ["-", "–", "—"]).loc[table.index] & ~np.isin(
        sheets, sheets[counts == 0]
    )
    if nobody.any():
        notes.assume(
            f"{table.name}: '{name}' never holds 0, so an empty cell was read as 0.", code="blank_count"
        )
    return counts.mask(odd).mask(nobody, 0)
