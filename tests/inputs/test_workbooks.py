"""Merged cells, and cells far from the table."""

import struct
import zipfile

import openpyxl
import pytest

from netscreen import InputError
from netscreen.inputs import Source, read
from tests.inputs.helpers import listed, warnings_in


def workbook(folder, rows, merged=(), **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for block in merged:
        book.active.merge_cells(block)
    for address, value in cells.items():
        book.active[address] = value
    book.save(folder / "book.xlsx")
    return read(Source(path=folder / "book.xlsx"), name="attributes").frame


def test_a_merged_value_belongs_to_each_row_that_it_spans(tmp_path, found):
    rows = [["Road log"], ["route", "mp", "aadt", "later"], ["A", 0, 900, 950], [None, 1, None, 970],
            ["B", 0, 40], ["C", 0, None, 10], ["Counted by the district office"]]  # fmt: skip
    frame = workbook(tmp_path, rows, ["A1:D1", "A3:A4", "C3:C4", "C5:D5", "A7:D7"])
    assert list(frame["route"]) == ["A", "A", "B", "C"]
    assert listed(frame["aadt"]) == [900, 900, 40, None]
    assert list(frame["later"]) == [950, 970, 40, 10]
    assert "merged cells (A3:A4, C3:C4, C5:D5)" in warnings_in(found)


def test_a_record_two_rows_tall_is_one_record(tmp_path):
    rows = [["id", "year", "severity"], [1, 2020, "K"], [], [2, 2021, "O"]]
    assert list(workbook(tmp_path, rows, ["A2:A3", "B2:B3", "C2:C3"])["severity"]) == ["K", "O"]


def test_a_header_of_two_rows(tmp_path):
    rows = [
        ["route", "AADT", None, "Trucks"],
        [None, 2019, 2020, 2019, 2020],
        ["A", 900, 950, 90, 97],
        ["B", 1, 2, 3, 4],
    ]
    frame = workbook(tmp_path, rows, ["A1:A2", "B1:C1", "D1:E1"])
    assert frame.iloc[0].to_dict() == {
        "route": "A", "AADT 2019": 900, "AADT 2020": 950, "Trucks 2019": 90, "Trucks 2020": 97,
    }  # fmt: skip


def test_merged_cells_of_an_opendocument_file(tmp_path):
    def cell(text, more=""):
        return (
            f'<table:table-cell office:value-type="string" {more}><text:p>{text}</text:p></table:table-cell>'
        )

    rows = [
        cell("left") + cell("right") + cell("severity"),
        cell("a", 'table:number-columns-repeated="2"') + cell("Fatal", 'table:number-rows-spanned="2"'),
        cell("b") + cell("c") + "<table:covered-table-cell/>",
    ]
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><office:body><office:spreadsheet><table:table table:name="S">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    assert list(read(Source(path=tmp_path / "book.ods")).frame["severity"]) == ["Fatal", "Fatal"]


@pytest.mark.parametrize("stray", ["Z1048576", "XFD1048576", "A1048576"])
def test_a_stray_cell_is_left_out_and_named(tmp_path, found, stray):
    frame = workbook(tmp_path, [["route", "mp", "aadt"], ["A", 0, 900], ["B", 0, 40]], **{stray: "x"})
    assert frame.to_dict("list") == {"route": ["A", "B"], "mp": [0, 0], "aadt": [900, 40]}
    assert f"left out {stray}" in warnings_in(found)


def test_many_far_cells_are_refused_at_once(tmp_path):
    with pytest.raises(InputError, match="reaches to XFD1000029"):
        workbook(tmp_path, [["route", "mp"], ["A", 0]], **{f"XFD{1_000_000 + row}": 1 for row in range(30)})


def test_a_far_cell_in_an_ods_file_is_refused_before_the_sheet_is_laid_out(tmp_path):
    cell = '<table:table-cell office:value-type="float" office:value="1"/>'
    gap = '<table:table-cell table:number-columns-repeated="16000"/>'
    row = "<table:table-row {}>{}</table:table-row>".format
    body = row("", cell * 3) + row('table:number-rows-repeated="999998"', gap) + row("", gap + cell)
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table")
    )
    with zipfile.ZipFile(tmp_path / "book.ods", "w") as archive:
        archive.writestr("content.xml", f'<table:table {spaces} table:name="Log">{body}</table:table>')
    with pytest.raises(InputError, match=r"\(Log\) reaches to WQK1000000"):
        read(Source(path=tmp_path / "book.ods"))


def test_a_far_cell_in_an_xlsb_file_is_refused_before_the_sheet_is_laid_out(tmp_path):
    def number_at(row, column):
        return struct.pack("<BBI21x", 0, 25, row) + struct.pack("<BBIId", 5, 16, column, 0, 1.0)

    extent = b"\x94\x01\x10" + struct.pack("<4I", 0, 1_048_575, 0, 25)
    with zipfile.ZipFile(tmp_path / "book.xlsb", "w") as archive:
        archive.writestr("xl/worksheets/sheet1.bin", extent + number_at(0, 0) + number_at(1_048_575, 25))
    with pytest.raises(InputError, match="reaches to Z1048576"):
        read(Source(path=tmp_path / "book.xlsb"))
