import shutil

import pytest
from shapely import Point

from tests.outputs.county import LEAFLET, lonlat
from tests.outputs.firefox import firefox_tab
from tests.outputs.made_up import X, Y
from tests.outputs.reading import pdf_pages, plain


@pytest.fixture
def tab(tmp_path):
    program = shutil.which("firefox-esr") or shutil.which("firefox") or pytest.skip("needs Firefox on PATH")
    with firefox_tab(program, tmp_path) as tab:
        yield tab
    assert tab.faults == []


def pixel(tab, point):
    lon, lat = lonlat(point)
    spot = tab.evaluate(f"{LEAFLET}.latLngToContainerPoint([{lat}, {lon}])")
    return spot["x"] + tab.evaluate(
        "document.querySelector('.leaflet-container').getBoundingClientRect().x"
    ), spot["y"]


def test_the_map_loads_selects_and_prints_in_firefox(tab, county_map):
    tab.open(county_map.as_uri() + "#measure=observed&layer=works", 1300, 800)
    assert tab.text("[data-ready] .ns-row .ns-id") == "S5-4"
    assert tab.text(".ns-row .ns-value") == "29"

    tab.click(*pixel(tab, Point(X + 5000, Y + 4500)))
    assert tab.text(".ns-sentence").startswith("17 crashes were recorded here in 3 years")
    assert tab.text(".ns-note dd") == "7654321.25"
    link = tab.evaluate("location.hash")
    assert link.startswith("#site=S3-2&")

    the_map, the_site = pdf_pages(tab.pdf())
    assert "S5-4" in plain(the_map.extract_text()) and the_map.images
    assert "17 crashes were recorded here" in plain(the_site.extract_text())
    assert tab.evaluate("[location.hash, document.querySelector('.ns-app').dataset.layout]") == [link, "wide"]
