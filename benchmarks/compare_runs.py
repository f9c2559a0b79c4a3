"""Compare every table of two results folders: `python -m benchmarks.compare_runs OLD NEW`.

It reads the CSV files, the GeoPackages' layers with their geometry, the JSON files (summary and SPFs) and,
with --workbook, the workbooks' sheets. The exit status is 1 if anything that OLD holds is lost or changed in
NEW, or if a table has gained rows. Added tables and columns are listed, but are no difference.
"""

import argparse
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely
from geopandas.array import GeometryDtype

# Columns that may identify a row. Where none do, rows are matched by position.
KEYS = (
    ["site_id"],
    ["site_id", "countermeasure"],
    ["sheet", "column"],
    ["group", "part", "term"],
    ["site_type", "method", "measure"],
)
ALWAYS_IGNORED = ("*.json:versions.*", "*:layer_styles:update_time")  # these differ whatever the results


@dataclass(frozen=True)
class Tolerance:
    relative: float = 1e-6
    absolute: float = 1e-9
    distance: float = 1e-6  # between vertices, in the layer's units


@dataclass(frozen=True)
class Finding:
    table: str
    text: str
    is_difference: bool = True


def compare_runs(
    old: Path, new: Path, tolerance: Tolerance, *, workbook: bool = False, ignore: Sequence[str] = ()
) -> tuple[list[Finding], int]:
    """What differs between two folders, and the number of tables that both have."""
    patterns = [*ALWAYS_IGNORED, *ignore]

    def wanted(name: str) -> bool:
        return not any(fnmatchcase(name, pattern) for pattern in patterns)

    before, after = ({n: read for n, read in tables_in(f, workbook) if wanted(n)} for f in (old, new))
    findings = [Finding(name, "table lost") for name in before if name not in after]
    findings += [Finding(name, "table added", False) for name in after if name not in before]
    shared = [name for name in before if name in after]
    for name in shared:
        pair = before[name](), after[name]()
        kept = (table[[column for column in table if wanted(f"{name}:{column}")]] for table in pair)
        findings += compare_tables(name, *kept, tolerance)
    return findings, len(shared)


def tables_in(folder: Path, workbook: bool) -> Iterator[tuple[str, Callable[[], pd.DataFrame]]]:
    """Each table's name and a function that reads it, so that only two are in memory at once."""
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        if name.startswith("."):
            continue
        if path.suffix == ".csv":  # as text, since 007 is not 7
            yield name, partial(pd.read_csv, path, dtype=str, keep_default_na=False, na_values=[""])
        elif path.suffix == ".json":
            yield name, partial(_read_json, path)
        elif path.suffix == ".gpkg":
            for layer, _ in pyogrio.list_layers(path):
                yield f"{name}:{layer}", partial(_read_layer, path, layer)
        elif path.suffix == ".xlsx" and workbook:
            with pd.ExcelFile(path, engine="calamine") as book:
                sheets = book.sheet_names
            for sheet in sheets:
                yield f"{name}:{sheet}", partial(pd.read_excel, path, sheet, engine="calamine", dtype=object)


def _read_layer(path: Path, layer: str) -> pd.DataFrame:
    table = pyogrio.read_dataframe(path, layer=layer, use_arrow=True)
    crs = getattr(table, "crs", None)
    return table.assign(**{"(CRS)": crs.to_string()}) if crs else table


def _read_json(path: Path) -> pd.DataFrame:
    """One row, with a column for each value, such as `crashes.by_status.too_far`."""
    return pd.DataFrame([dict(_leaves(json.loads(path.read_bytes()), ""))], dtype=object)


def _leaves(value: object, path: str) -> Iterator[tuple[str, object]]:
    if isinstance(value, list):
        yield f"{path}.length", len(value)  # or one more item would pass as an added column
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{path}.{key}" if path else str(key))
    else:
        yield path, value


def compare_tables(name: str, old: pd.DataFrame, new: pd.DataFrame, tolerance: Tolerance) -> list[Finding]:
    """The columns and rows that one table has gained, lost or changed."""
    findings = []
    if added := [column for column in new if column not in old]:
        findings.append(Finding(name, f"columns added: {_some(added)}", False))
    if lost := [column for column in old if column not in new]:
        findings.append(Finding(name, f"columns lost: {_some(lost)}"))
    old, new = _keyed(old, new)
    if len(gone := old.index.difference(new.index, sort=False)):
        findings.append(Finding(name, f"rows lost: {_some(gone)}"))
    if len(gained := new.index.difference(old.index, sort=False)):
        findings.append(Finding(name, f"rows added: {_some(gained)}"))
    rows = old.index[old.index.isin(new.index)]
    if not rows.equals(new.index[new.index.isin(old.index)]):
        findings.append(Finding(name, "rows are in another order"))
    old, new = old.loc[rows], new.loc[rows]
    for column in (column for column in old if column in new):
        changed = np.flatnonzero(~_same(old[column], new[column], tolerance))
        if len(changed):
            first = changed[0]
            where = f" in {len(changed):,} of {len(rows):,} rows, as {rows[first]}" if len(rows) > 1 else ""
            was, now = (str(table[column].iloc[first])[:70] for table in (old, new))
            findings.append(Finding(name, f"{column} changed{where}: {was} -> {now}"))
    return findings


def _keyed(old: pd.DataFrame, new: pd.DataFrame) -> list[pd.DataFrame]:
    """Index both tables by what identifies a row, so that one lost row does not change all that follow."""
    pair = old, new
    ids = [[column] for column in old.columns[:1] if str(column).lower().endswith("id")]
    for key in (*KEYS, *ids):
        if all(set(key) <= set(table) and not table.duplicated(key).any() for table in pair):
            return [table.set_axis([" ".join(map(str, row)) for row in table[key].values]) for table in pair]
    return [table.set_axis([f"row {number + 1}" for number in range(len(table))]) for table in pair]


def _same(old: pd.Series, new: pd.Series, tolerance: Tolerance) -> np.ndarray:
    same = (old.isna() & new.isna()).to_numpy()
    if isinstance(old.dtype, GeometryDtype) and isinstance(new.dtype, GeometryDtype):
        return same | shapely.equals_exact(old.to_numpy(), new.to_numpy(), tolerance.distance)
    same = same | (old.to_numpy(object, na_value=None) == new.to_numpy(object, na_value=None))
    was, now = _numbers(old[~same]), _numbers(new[~same])
    close = np.isclose(now, was, rtol=tolerance.relative, atol=tolerance.absolute)
    # Two whole numbers are counts or ids. They must be equal however large, and 007 is not 7.
    whole = [values[~same].astype(str).str.fullmatch(r"-?\d+").to_numpy(bool) for values in (old, new)]
    same[~same] = close & ~(whole[0] & whole[1])
    return same


def _numbers(values: pd.Series) -> np.ndarray:
    return pd.to_numeric(values.astype(str), errors="coerce").to_numpy(float, na_value=np.nan)


def _some(names: Iterable[object], most: int = 6) -> str:
    texts = [str(name) for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.compare_runs", description=__doc__)
    parser.add_argument("old", type=Path)
    parser.add_argument("new", type=Path)
    parser.add_argument("--workbook", action="store_true", help="compare the sheets too, which is slow")
    parser.add_argument("--rtol", type=float, default=Tolerance.relative, help="relative tolerance")
    parser.add_argument("--atol", type=float, default=Tolerance.absolute, help="absolute tolerance")
    parser.add_argument("--distance", type=float, default=Tolerance.distance, help="tolerance of vertices")
    parser.add_argument("--lines", type=int, default=8, help="the most lines to print for one table")
    parser.add_argument(
        "--ignore",
        action="append",
        default=[],
        metavar="PATTERN",
        help="a TABLE or TABLE:COLUMN to leave out, such as 'results.gpkg:*' or 'summary.json:notes.*'",
    )
    given = parser.parse_args(arguments)
    for folder in (given.old, given.new):
        if not any(tables_in(folder, given.workbook)):
            parser.error(f"{folder} holds no results")
    tolerance = Tolerance(given.rtol, given.atol, given.distance)
    findings, shared = compare_runs(
        given.old, given.new, tolerance, workbook=given.workbook, ignore=given.ignore
    )
    for table in dict.fromkeys(finding.table for finding in findings):
        lines = [f"  {'!' if f.is_difference else '+'} {f.text}" for f in findings if f.table == table]
        more = [f"    and {len(lines) - given.lines:,} more"] if len(lines) > given.lines else []
        print(table, *lines[: given.lines], *more, sep="\n")
    differing = {finding.table for finding in findings if finding.is_difference}
    print(
        f"{shared} tables compared: {f'{len(differing)} changed or lost' if differing else 'no difference'}."
    )
    return int(bool(differing))


if __name__ == "__main__":
    sys.exit(main())
