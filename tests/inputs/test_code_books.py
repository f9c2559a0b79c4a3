"""Labels for an agency's codes, from the study or from a file."""

import openpyxl
import pytest

from netscreen import InputError, load_study
from tests.inputs.helpers import crash_frame, crashes_of, listed, road_frame, roads_of, table_of, warnings_in

LIGHT = {1: "Daylight", 4: "Dark", 5: "Dark", 3: "Dusk"}
CELLS = "light,wet,limit\n01,Y,30\n04,N,50\n05,Y,-1\n,N,70\n01,N,30\n"
SHOWN = ["Daylight", "Dark", "Dark", None, "Daylight"]


def test_labels_stand_for_codes_and_the_codes_are_kept_beside_them(tmp_path, found):
    table = table_of(tmp_path, CELLS, labels={"Light": LIGHT})
    assert list(table.frame) == ["light", "light_code", "wet", "limit"]
    assert listed(table.frame["light"]) == listed(table.values("light")) == SHOWN
    assert listed(table.frame["light_code"]) == listed(table.codes("light")) == ["01", "04", "05", None, "01"]
    assert listed(table.numbers("light")) == [1, 4, 5, None, 1]
    assert table.codes("wet") is None
    assert not warnings_in(found)


def test_a_code_without_a_label_stays_and_is_reported_and_a_blank_may_have_one(tmp_path, found):
    table = table_of(tmp_path, CELLS, labels={"light": {1: "Daylight", 4: "Dark", "": "Not recorded"}})
    assert listed(table.text("light")) == ["Daylight", "Dark", "05", "Not recorded", "Daylight"]
    assert "a code without a label ('05'): row 4" in warnings_in(found)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ("light == 'Dark'", [1, 2]),
        ("light == 4", [1]),
        ("light == '4'", [1]),
        ("light != '04'", [0, 2, 4]),
        ("light >= 4", [1, 2]),
        ("4 < light", [2]),
        ("light % 2 == 0", [1]),
        ("light in (5, 'Daylight', 'Dusk')", [0, 2, 4]),
        ("wet == 'Y'", [0, 2]),
        ("wet == 'Wet'", [0, 2]),
    ],
)
def test_a_filter_takes_a_code_or_a_label(tmp_path, where, rows):
    labels = {"light": LIGHT, "wet": {"Y": "Wet", "N": "Dry"}}
    assert list(table_of(tmp_path, CELLS, labels=labels, where=where).index) == rows


def test_a_route_key_is_put_together_from_columns(tmp_path):
    table = table_of(tmp_path, "county,rte,lrs\nAD,5,005X\nBE,12,012Y\nBE,,\n")
    assert listed(table.text("concat(county, '-', pad(rte, 3))")) == ["AD-005", "BE-012", None]
    assert [table.text(f"concat(county, '{gap}', rte)")[0] for gap in (" ", "")] == ["AD 5", "AD5"]
    assert listed(table.text("left(lrs, 3)")) == ["005", "012", None]


@pytest.mark.parametrize(
    "book",
    [
        "column,code,label\nlight,1,Daylight\nlight,4,Dark\nlight,5,Dark\nage,1,Child\nlimit,-1,Missing\n",
        "table;field name;code/format;label;note\nA;LIGHT;;;Sun\nA;;1;Daylight;\nA;;4;Dark;\nA;;5;Dark;\n",
        "Description,Value,Variable\nDaylight,1,light\nDark,4,light\nDark,5,light\n",
    ],
)
def test_one_file_holds_the_codes_of_many_columns(tmp_path, book):
    (tmp_path / "book.csv").write_text(book, encoding="utf-8")
    for labels in (tmp_path / "book.csv", {"light": tmp_path / "book.csv"}):
        frame = table_of(tmp_path, CELLS, labels=labels).frame
        assert listed(frame["light"]) == SHOWN
        assert list(frame["limit"]) == [30, 50, -1, 70, 30]


@pytest.mark.parametrize("head", ["code,label", "LIGHT,Bedeutung", "Wert,Text"])
def test_a_file_holds_the_codes_of_one_column(tmp_path, head):
    (tmp_path / "book.csv").write_text(f"{head}\n1,Daylight\n4,Dark\n5,Dark\n", encoding="utf-8")
    assert listed(table_of(tmp_path, CELLS, labels={"light": tmp_path / "book.csv"}).frame["light"]) == SHOWN


def test_a_workbook_has_a_sheet_for_each_column(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = "Codes of the crash file"
    for name, labels in {"Light": LIGHT, "wet": {"Y": "Wet", "N": "N/A"}, "age": {1: "Child"}}.items():
        sheet = book.create_sheet(name)
        for row in [("code", "label"), *labels.items()]:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    frame = table_of(tmp_path, CELLS, labels=tmp_path / "book.xlsx").frame
    assert listed(frame["light"]) == SHOWN
    assert list(frame["wet"][:2]) == ["Wet", "N/A"]


@pytest.mark.parametrize(
    ("book", "message"),
    [
        ("column,code,label\nlight,1,Day\nlight,1,Night\n", "'1' of 'light' several labels"),
        ("column,code,label\nage,1,Child\n", "has no such column"),
        ("a,b,c,d\nlight,1,Day,x\n", "Name the one with the codes"),
    ],
)
def test_a_faulty_code_book_is_refused(tmp_path, book, message):
    (tmp_path / "book.csv").write_text(book, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        table_of(tmp_path, CELLS, labels=tmp_path / "book.csv")


def test_labels_for_a_column_that_is_not_there_are_refused(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'light'"):
        table_of(tmp_path, CELLS, labels={"lihgt": LIGHT})


def test_a_code_book_is_found_from_the_study_and_is_one_of_its_inputs(tmp_path):
    keys = (
        '[roads]\npath = "r.gpkg"\n[crashes]\npath = "c.csv"\nlabels = ["b.csv", { wet = { Y = "Wet" } }]\n'
    )
    (tmp_path / "study.toml").write_text(keys, encoding="utf-8")
    crashes = load_study(tmp_path / "study.toml").crashes
    assert crashes.all_files == [tmp_path / "c.csv", tmp_path / "b.csv"]
    assert crashes.model_dump()["labels"] == [(tmp_path / "b.csv").as_posix(), {"wet": {"Y": "Wet"}}]


def test_crashes_show_labels_and_read_severity_by_code_or_label():
    frame = crash_frame(light=[5, 1, 4, 9] * 10, sev=[1, 2, 3, 3] * 10, lanes=[10, 2, None, 2] * 10)
    labels = {"light": LIGHT, "sev": {1: "Fatal", 2: "Hurt", 3: "Bent metal"}}
    crashes, _ = crashes_of(frame, labels=labels, severity="sev", severity_codes={2: "B", "Bent metal": "O"})
    assert list(crashes.raw["light"][:4]) == ["Dark", "Daylight", "Dark", "9"]
    assert list(crashes.raw["light_code"][:4]) == ["5", "1", "4", "9"]
    assert list(crashes.tidy["severity"][:4]) == list("KBOO")
    assert list(crashes.categories("LIGHT").cat.categories) == ["Daylight", "Dark", "9"]
    assert list(crashes.categories("lanes").cat.categories) == ["2", "10"]
    assert listed(crashes.categories("lanes")[:3]) == ["10", "2", None]


def test_roads_show_labels_and_lose_no_column():
    frame = road_frame(median=["O", "C"], median_code=[7, 8])
    roads, _ = roads_of(frame, labels={"median": {"O": "Open", "C": "Kerb"}})
    found = roads[["median", "median_code", "input_median_code"]].to_numpy().tolist()
    assert found == [["Open", "O", 7], ["Kerb", "C", 8]]
