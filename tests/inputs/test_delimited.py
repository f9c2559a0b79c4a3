import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from netscreen.errors import InputError
from netscreen.inputs import Source, read
from tests.inputs.helpers import listed, said, table_of, warnings_in

CLEAN = 'route,aadt,width,note\n002,12500,7.5,Café\n002,800,1234.25,"wet, dark"\nA1,1500,7,\n'
HEADER, BODY = CLEAN.split("\n", 1)
SEMICOLONS = "route;aadt;width;note\n002;12500;7,5;Café\n002;800;1234,25;wet, dark\nA1;1500;7;\n"
SAVED_AS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "cp1252": CLEAN.encode("cp1252"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("12500", "12.500").replace("1234,", "1.234,"),
    "thousands spaces": SEMICOLONS.replace("12500", "12\xa0500").replace("1234,", "1\u202f234,"),
    "thousands commas": CLEAN.replace("12500", '"12,500"').replace("1234.25", '"1,234.25"'),
    "tabs": SEMICOLONS.replace(";", "\t"),
    "bars": SEMICOLONS.replace(";", "|"),
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "spaces after separators": CLEAN.replace(",", ", ").replace("wet,  ", "wet, "),
    "capitals": " ROUTE ,Aadt,WIDTH ,Note\n" + BODY,
    "title": "Traffic counts, 2021\n\n" + CLEAN,
    "export details": "Exported by,J. Doe\nRows,3\n,,,\n" + CLEAN,
    "group names": "Where,Traffic,Traffic,\n" + CLEAN,
    "units": f"{HEADER}\n,veh/day,m,\n{BODY}",
    "empty rows": CLEAN.replace("\nA1", "\n\n  \n,,,\nA1") + ",,,\n\n",
    "totals and a footnote": CLEAN + "Total,14800,,\n\nSource: the agency\n",
    "header again": CLEAN.replace("\nA1", f"\n{HEADER}\nA1"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "exponents": CLEAN.replace("12500", "1.25E+04"),
    "full-width digits": CLEAN.replace("800", "８００"),
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_every_ordinary_way_of_saving_reads_alike(tmp_path, way):
    table = table_of(tmp_path, SAVED_AS[way])
    assert listed(table.text("route")) == ["002", "002", "A1"]
    assert listed(table.aadt("aadt")) == [12500, 800, 1500]
    assert listed(table.values("width")) == [7.5, 1234.25, 7]
    assert listed(table.values("note")) == ["Café", "wet, dark", None]


@pytest.mark.parametrize(
    ("encoding", "places"),
    [
        ("cp949", ["서울특별시 강남구", "경부고속도로 상행선", "부산광역시 해운대구 교차로"]),
        ("cp932", ["東京都千代田区の交差点", "東名高速道路の上り線", "大阪府の国道です"]),
        ("cp1251", ["Московская область", "улица Ленина", "перекрёсток у моста"]),
    ],
)
def test_other_code_pages_are_guessed_with_a_warning(tmp_path, found, encoding, places):
    text = "id,place\n" + "".join(f"{i},{place}\n" for i, place in enumerate(places))
    assert listed(table_of(tmp_path, text.encode(encoding)).text("place")) == places
    assert "set encoding" in warnings_in(found)


def test_a_given_encoding_is_obeyed(tmp_path, found):
    assert listed(table_of(tmp_path, "a,b\n1,Łódź\n".encode("cp1250"), encoding="cp1250").text("b")) == [
        "Łódź"
    ]
    assert not found
    with pytest.raises(InputError, match="line 2 is not valid utf-8"):
        table_of(tmp_path, "a,b\n1,é\n".encode("cp1252"), encoding="utf-8")


def test_repeated_and_empty_names_are_made_unique(tmp_path, found):
    table = table_of(tmp_path, "Day,Day,,Day_2,route\n1,Mon,007,x,a\n")
    assert table.raw.iloc[0].to_dict() == {
        "Day": "1",
        "Day_3": "Mon",
        "column_3": "007",
        "Day_2": "x",
        "route": "a",
    }
    assert listed(table.numbers("day")) == [1]
    assert "several columns 'Day'" in warnings_in(found)


def test_messages_count_rows_as_a_spreadsheet_does(tmp_path, found):
    table_of(tmp_path, "Title\n\nroute,aadt\nA,100\n\nB,about 5\nC,300\n").numbers("aadt")
    assert "('about 5'): row 6." in warnings_in(found)
    assert found[-1].rows == (1,)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("route,aadt\n", "no rows"),
        ("002,12500,7.5\n003,800,6.5\n", "no row of column names"),
        ("route,aadt,note\nA,1,x\nB,12,500,y\n", "row 3 has 4 cells"),
        ('route,aadt,note\nA,1,"x\nB,2,y\nC,3,z\n', "row 2 opens a quote"),
        ('route,aadt,note\nA,1,"x\nB,2,y\nC,3,z"\nD,4,w\n', "row 2 opens a quote"),
        ("<!DOCTYPE html><html>Sign in</html>", "web page"),
        (b"\x89PNG\x01\x02\x03\xff", "not a text file"),
    ],
)
def test_a_broken_file_is_refused_by_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        table_of(tmp_path, content)


def test_a_row_cut_short_is_kept_and_reported(tmp_path, found):
    assert listed(table_of(tmp_path, "route,aadt,width\nA,100,7\nB,20").numbers("width")) == [7, None]
    assert "fewer cells" in said(found)


def test_a_record_that_starts_with_total_is_no_footer(tmp_path):
    table = table_of(tmp_path, "damage,route,year\nPartial,A,2021\nTotal,B,2021\nTotal loss,C,2022\n")
    assert listed(table.text("route")) == ["A", "B", "C"]


def test_keys_settle_an_unusual_layout(tmp_path):
    table = table_of(tmp_path, "a b c\nx y z\n1 2   3\n", separator=" ", header_row=2)
    assert table.frame.to_dict("list") == {"x": [1], "y": [2], "z": [3]}


@given(
    st.lists(st.text('ab ;,|"\né', max_size=6).map(lambda text: f"<{text}>"), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
)
def test_any_text_survives_a_round_trip(tmp_path_factory, cells, separator):
    rows = [[f"00{i}", cell, "1", "2", "3", "4", "5"] for i, cell in enumerate(cells)]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([["id", "note", *"abcde"], *rows])
    path = tmp_path_factory.mktemp("round") / "t.csv"
    path.write_bytes(text.getvalue().encode())
    assert read(Source(path=path)).raw.to_numpy().tolist() == rows


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"separator": ";"}, "seems to use ','"),
        ({"encoding": "utf-16"}, "is not utf-16 text"),
        ({"decimal": ","}, "check attributes.decimal"),
    ],
)
def test_a_key_that_contradicts_the_file_is_named(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        table_of(tmp_path, "a,b\n1.25,x\n2.75,y\n", **keys).numbers("a")


def test_a_doubtful_key_is_questioned(tmp_path, found):
    table_of(tmp_path, "a,b\n1.25,Côte\n2.75,y\n", encoding="cp1252", header_row=2)
    assert "seems to be UTF-8" in warnings_in(found)
    assert "looks like a record" in warnings_in(found)


@pytest.mark.parametrize(("odd", "read"), [("", None), ("inf", None), (" 1 234.5 ", 1234.5), ("n/a", None)])
def test_a_long_column_of_decimals_reads_as_a_short_one(tmp_path, odd, read):
    values = [-111 + number / 4096 for number in range(1500)]
    table = table_of(tmp_path, "\n".join(["x,n", *(f"{value},1" for value in [*values, odd])]))
    assert listed(table.numbers("x")) == listed(table.typed["x"]) == [*values, read]


def test_a_narrative_of_several_lines_is_one_row(tmp_path):
    table = table_of(tmp_path, 'id,km,story\n1,2.5,"Hit a deer,\nthen a sign"\n2,x,"Left\nthe road"\n')
    assert listed(table.text("story")) == ["Hit a deer, then a sign", "Left the road"]
    assert table.examples([1]) == "row 3"
