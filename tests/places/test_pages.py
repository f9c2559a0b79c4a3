"""The site sheets and the printed maps of one small run."""

import html
import re
import warnings
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

import netscreen as ns
from netscreen.display.charts.chart import label_size
from netscreen.outputs.backdrop import STYLES
from netscreen.outputs.map.paper.frames import Frame, Runs
from netscreen.outputs.map.static_map import Sheet
from netscreen.outputs.options import MapOptions, SheetOptions
from netscreen.outputs.sheets import sheets_page
from tests import made_up
from tests.made_up import box, layer, line, point

NASTY = '<img src=x onerror="alert(1)"> Street, which has a very long name'
HOT = {1: 40, 2: 32, 3: 25, 4: 19}  # crashes on the 200 m segments at the west end of A


@pytest.fixture(scope="module")
def results():
    """Two roads of 40 km. The worst four sites lie within one kilometre."""
    cuts = [*range(0, 2000, 200), *range(2000, 40_001, 2000)]
    network = made_up.join(
        made_up.straight(*cuts, name=NASTY, site_name="mine"),
        made_up.straight(*cuts, y=9000, route="B", name=None, site_name="mine"),
    )
    places = [(200 * segment + 100, 0) for segment, count in HOT.items() for _ in range(count)]
    places += [(x, y) for x in range(3000, 40_000, 2000) for y in (0, 9000)]
    each = np.arange(len(places))
    columns = {"year": 2020 + each % 2, "severity": np.where(each < 3, "K", "O"), "a": "E", "b": "N"}
    context = [
        {"path": layer([point(600, 900), point(30_000, 8000)], name=["Upton", "Nether"]), "kind": "place"},
        {
            "path": layer([box(15_000, 2000, 20_000, 6000)]),
            "kind": "water",
            "attribution": "Lakes: the county",
        },
        {"path": layer([line((300, -400), (300, 400))], name="Cow Lane"), "kind": "street"},
    ]
    study = {
        "roads": {"path": network},
        "crashes": {"path": made_up.crashes(*places, **columns), "severity": "severity"},
        "segmentation": {"method": "as_given"},
        "screening": {"rank_by": "observed_per_km_year"},
        "map": {"label": "name", "context": context},
        "sheets": {"top": 3, "heading": ["a", "b"]},
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ns.DataWarning)
        return ns.run(study)


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("sheets")
    results.save(folder, files=["sheets", "brief"])
    return folder


@pytest.fixture(scope="module")
def chart(results):
    return Sheet(results).chart(results.ranking.leading, pins=True)


def test_the_users_own_site_name_stays_and_stretches_are_named_too(results):
    assert set(results.sites["site_name"]) == {"mine"}
    assert results.sites["netscreen_site_name"][0] == f"{NASTY} (A) at Cow Lane, near Upton"
    assert results.tables["corridors"]["place_name"][0].startswith(f"{NASTY} (A) at Cow Lane")


def test_a_sheet_tells_its_sites_story(folder, visit):
    page = visit(folder / "sheets.html", size=(390, 800))
    assert page.eval_on_selector_all("article", "all => all.map(each => each.id)") == [
        "A-0002",
        "A-0003",
        "A-0004",
    ]
    sheet = page.locator("article").first
    assert sheet.locator("h2").inner_text().startswith(NASTY)
    rows = [row.split("\t") for row in sheet.locator("tbody tr").all_inner_texts()]
    assert rows[:3] == [
        ["Fatal", "2", "1", "3"],
        ["No injury", "18", "19", "37"],
        ["All crashes", "20", "20", "40"],
    ]
    text = sheet.text_content()
    assert (
        "40 crashes (3 fatal or serious): a vehicle from the south going ahead and one from the west" in text
    )
    assert "×40" in text and "Cow Lane" in text and "Lakes: the county" in text
    # 300 m east of the made-up origin, which is at 15° east.
    assert re.search(
        r"mlat=46\.953\d+&mlon=15\.0039", sheet.get_by_text("OpenStreetMap").get_attribute("href")
    )
    assert page.evaluate("document.documentElement.scrollWidth") == 390

    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) == 3
    page.get_by_role("link").nth(1).click()
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1


def test_a_sheet_shows_any_analysis_lines(results, tmp_path):
    said = ns.AnalysisResult("Signs & lines", panel={"A-0003": ["Try a <b>new</b> sign."]})
    replace(results, analyses=[said]).save(tmp_path, files=["sheets"])
    _, first, second, _ = (tmp_path / "sheets.html").read_text(encoding="utf-8").split("<article")
    assert html.escape("Try a <b>new</b> sign.") in second and "Signs &amp; lines" not in first


def test_a_study_that_hides_its_crashes_positions_hides_them_here_too(results):
    page = sheets_page(replace(results, map_options=MapOptions(crashes=False)))
    assert "×40" not in page and "Crash not at this site" not in page and "<td>40</td>" in page


def test_the_sheets_give_way_to_a_users_file_and_the_links_follow(results, tmp_path):
    (tmp_path / "sheets.html").write_text("mine")
    with pytest.warns(ns.DataWarning, match="sheets.html is not netscreen's"):
        files = results.save(tmp_path, files=["sheets", "brief"])
    (ours,) = (file.name for file in files if file.name.startswith("sheets"))
    assert (tmp_path / "sheets.html").read_text() == "mine"
    assert f'href="{ours}#A-0002"' in (tmp_path / "brief.html").read_text(encoding="utf-8")


def test_without_sheets_there_is_no_file_and_no_link(results, tmp_path):
    files = replace(results, sheet_options=SheetOptions(top=0)).save(tmp_path, files=["sheets", "brief"])
    assert "sheets.html" not in [file.name for file in files]
    assert "sheets.html" not in (tmp_path / "brief.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("narrow", [False, True])
def test_crowded_sites_get_an_inset_and_no_label_covers_another(chart, narrow):
    chart = chart.narrow if narrow else chart
    labels = chart.panels[0].labels
    assert [label.text for label in labels if label.style == "title"] == ["Upton", "Upton"]  # there and here
    pins = {label.text: label for label in labels if label.style == "badge"}
    assert pins["1"].x < pins["3"].x and pins["4"].x - pins["1"].x > 60
    assert {"Nether", "Lakes: the county"} <= {label.text for label in labels}
    for one, other in combinations([label for label in labels if not label.angle], 2):
        room = np.add(label_size(one.text, one.style), label_size(other.text, other.style)) / 2
        assert (np.abs([one.x - other.x, one.y - other.y]) >= room).any(), (one, other)


def test_a_map_draws_the_water_and_marks_where_it_cuts_a_name(chart):
    assert STYLES["water"].fill in [mark.color for mark in chart.panels[0].marks]
    cut = [label.text for label in chart.panels[0].labels if label.text.startswith("<img")]
    assert cut and all(text.endswith("…") for text in cut)


def test_a_maps_lettering_can_be_read_on_a_phone(folder, visit):
    page = visit(folder / "brief.html", size=(390, 800))
    heights = page.locator(".map svg:visible text").evaluate_all(
        "all => all.map(text => parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a)"
    )
    assert len(heights) > 5 and min(heights) > 8.5


def test_a_frame_cuts_lines_and_polygons_at_its_edge():
    frame = Frame(np.zeros(2), np.array([10.0, 10]), np.array([5.0, 5]), 1)

    def run(*xy):
        return Runs(np.array(xy, float), np.zeros(len(xy), int), np.arange(len(xy)) == 0)

    x, y = frame.line(run((-10, -5), (30, 15)))
    assert np.column_stack([x, y])[~np.isnan(x)][[0, -1]].tolist() == [[0, 0], [10, 5]]
    x, y = (each[~np.isnan(each)] for each in frame.fill(run((-20, -20), (30, 30), (30, -20), (-20, -20))))
    assert abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 == pytest.approx(50)  # half of the frame
