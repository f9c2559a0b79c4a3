"""Code books: the words for an agency's codes, from the study or from a file."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.faults import SeveralTablesError
from netscreen.inputs.formats.files import open_sheets
from netscreen.inputs.formats.grids import Sheet
from netscreen.inputs.sources import CodeBookFile, Source
from netscreen.inputs.values.cells import TEXT, clean, listed, spell
from netscreen.inputs.values.code_lookup import look_up
from netscreen.schema.names import columns_like, find_column, require_column

# What the columns of a code book are called, the surest name first.
_HEADINGS = {
    "column": "column, column name, field, field name, variable, variable name, attribute, element",
    "code": "code, code/format, coded value, code value, value, id, key",
    "label": "label, meaning, description, desc, definition, text, name, value",
}


@dataclass(frozen=True)
class CodeBook:
    """The labels of one column's codes."""

    labels: dict[str, str]
    named: bool  # by the study. Otherwise it is one of many in a file, and may not be meant for the column

    def label(self, codes: pd.Series) -> pd.Series:
        """Return the label of each code, missing where there is none. The code "" labels empty cells."""
        written = codes.fillna("")
        return written.astype(object).map(look_up(written.unique(), self.labels)).astype(TEXT)


def code_books(source: Source, role: str, columns: Iterable[str], table: str) -> dict[str, CodeBook]:
    """Read a source's `labels`, by the name of each column. A later entry replaces an earlier one."""
    columns = list(columns)
    books: dict[str, CodeBook] = {}
    for entry in source.label_entries:
        if isinstance(entry, Path):
            found = _whole_book(entry, role, columns, table)
            books |= {name: CodeBook(labels, named=False) for name, labels in found.items()}
            continue
        for column, labels in entry.items():
            name = require_column(column, columns, table=table, key=f"{role}.labels")
            if isinstance(labels, Path):
                labels = _book_of(labels, name, f"{role}.labels.{column}")
            books[name] = CodeBook(labels, named=True)
    return books


def _whole_book(path: Path, role: str, columns: list[str], table: str) -> dict[str, dict[str, str]]:
    parts = list(_parts(path, f"{role}.labels", columns))
    books = _for_columns(parts, columns, path.name)
    if not books:
        names = listed([repr(name) for name, _ in parts]) or "nothing"
        raise InputError(
            f"{path.name} ({role}.labels) has codes for {names}, and {table} has no such column. A code book "
            "needs the columns column, code and label. For the codes of one column, write "
            f'labels.NAME = "{path.name}".'
        )
    return books


def _book_of(path: Path, column: str, key: str) -> dict[str, str]:
    parts = list(_parts(path, key, [column]))
    if len(parts) == 1:
        return _labels(parts[0][1], column, path.name)
    if books := _for_columns(parts, [column], path.name):
        return books[column]
    names = listed([name for name, _ in parts], 20)
    raise InputError(f"{path.name} ({key}) has no codes for '{column}', only for {names}.")


def _for_columns(
    parts: list[tuple[str, pd.DataFrame]], columns: list[str], file: str
) -> dict[str, dict[str, str]]:
    rows: dict[str, list[pd.DataFrame]] = {}
    for name, part in parts:
        if column := find_column(name, columns):
            rows.setdefault(column, []).append(part)
    return {column: _labels(pd.concat(each), column, file) for column, each in rows.items()}


def _parts(path: Path, key: str, columns: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the name of each column that a file has codes for, with its rows of `code` and `label`."""
    try:
        sheets = open_sheets(CodeBookFile(path=path), key)
    except SeveralTablesError as several:  # a sheet for each column, or one for all beside some notes
        wanted = [name for name in several.choices if columns_like(Path(name).stem, columns)]
        sheets = open_sheets(CodeBookFile(path=path, layer=wanted or several.choices[0]), key)
    for sheet in sheets:
        rows = _book_rows(sheet, key, columns)
        for name, part in rows.groupby("column", sort=False):
            yield str(name), part


def _book_rows(sheet: Sheet, key: str, columns: list[str]) -> pd.DataFrame:
    free, found = list(sheet.frame), {}
    for role, headings in _HEADINGS.items():
        if name := next(filter(None, (find_column(word, free) for word in headings.split(", "))), None):
            found[role] = name
            free.remove(name)
    lacking = [role for role in ("code", "label") if role not in found]
    if lacking and len(free) != len(lacking):
        raise InputError(
            f"{sheet.name} ({key}) has the columns {listed(list(sheet.frame), 10)}. Name the one with the "
            "codes 'code', and the one with their words 'label'."
        )
    found |= dict(zip(lacking, free, strict=False))
    if lacking:
        notes.assume(
            f"{sheet.name}: took '{found['code']}' as the codes and '{found['label']}' as their labels. If "
            "that is wrong, name the columns code and label.",
            code="code_book_columns",
        )
    # "N/A" and "null" are labels like any other here.
    words = sheet.frame[found["label"]].map(spell, na_action="ignore").astype(TEXT).str.strip()
    words = clean(words).fillna(words.mask(words == ""))
    if words.isna().all():
        raise InputError(f"{sheet.name} ({key}): the column '{found['label']}' holds no label.")
    rows = pd.DataFrame({"code": clean(sheet.frame[found["code"]]), "label": words})
    if "column" in found:  # often written only beside its first code
        rows["column"] = clean(sheet.frame[found["column"]]).ffill()
        return rows.dropna()  # a row without a code describes the column
    titles = [found["code"], *(Path(title).stem for title in sheet.titles[:-1])]
    rows["column"] = next((title for title in titles if columns_like(title, columns)), titles[1])
    return rows.dropna()


def _labels(rows: pd.DataFrame, column: str, file: str) -> dict[str, str]:
    rows = rows.drop_duplicates(["code", "label"])
    if len(twice := rows["code"][rows["code"].duplicated()]):
        labels = [repr(label) for label in rows["label"][rows["code"] == twice.iloc[0]]]
        raise InputError(
            f"{file} gives the code '{twice.iloc[0]}' of '{column}' several labels: {listed(labels)}. "
            "Keep one."
        )
    return dict(zip(rows["code"], rows["label"], strict=True))
