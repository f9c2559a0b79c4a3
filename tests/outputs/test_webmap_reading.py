"""Reading the web map: what it draws, what a click opens, and how it stands on a phone and on paper."""

import re
from dataclasses import replace

import pandas as pd
import pytest
from shapely import Point

from netscreen.outputs import MapOptions, site_map
from netscreen.outputs.backdrop import STYLES
from netscreen.outputs.map.webmap import write_map
from tests.outputs.county import (
    ASTRAY,
    LAKE,
    LEAFLET,
    PILE,
    RING,
    STUB,
    click_map,
    colour_at,
    county,
    facts,
    labels_drawn,
    lonlat,
    look_at,
    numbers,
    pixel,
    view,
)
from tests.outputs.made_up import X, Y
from tests.outputs.reading import pdf_pages

UPRIGHT, SIDEWAYS, SMALL_SIDEWAYS = (390, 664), (844, 340), (568, 300)
GROUND = Point(X + 3000, Y + 5250)


def is_uncovered(page, selector):
    """Whether the element is the uppermost one near each of its corners."""
    return page.locator(selector).evaluate(
        """(node) => {
          const { left, right, top, bottom } = node.getBoundingClientRect();
          const corners = [left + 9, right - 9].flatMap((x) => [top + 9, bottom - 9].map((y) => [x, y]));
          return corners.every((corner) => node.parentNode.contains(document.elementFromPoint(...corner)));
        }"""
    )


def test_a_site_says_where_it_is_and_keeps_the_users_digits(visit, county_map):
    page = visit(county_map, "#site=S5-4")
    lon, lat = (f"{degrees:.5f}" for degrees in lonlat(Point(X + 9000, Y + 7520)))
    assert page.inner_text(".ns-panel h2") == "US-93/MT-2, part 4, Sainte-Hélène"
    assert page.inner_text(".ns-place") == f"Segment S5-4 · {lat}, {lon}"
    links = {link.inner_text(): link.get_attribute("href") for link in page.locator(".ns-links a").all()}
    assert links["Site sheet"] == "sheets.html#S5-4"
    assert f"openstreetmap.org/?mlat={lat}&mlon={lon}" in links["OpenStreetMap"]
    assert f"viewpoint={lat},{lon}" in links["Street View"]
    theirs = {"budget": "1234567.891", "parcel": "9007199254740993", "friction": "0.1"}
    assert facts(page).items() >= (theirs | {"Mileposts": "014+0.000 to 015+0.000"}).items()
    page.locator(".ns-row[aria-selected=false]").first.click()
    assert "Site sheet" not in page.inner_text(".ns-links")


def test_the_backdrop_the_junctions_roads_and_a_layer_are_drawn(visit, county_map):
    page = visit(county_map)
    assert colour_at(page, Point(LAKE.bounds[0] + 150, LAKE.bounds[1] + 150)) == STYLES["water"].fill
    assert {"Ely", "Sainte-Hélène", "Long Lake", "A14"} <= set(labels_drawn(page))
    assert "Place names: <b>ours</b>" in page.inner_text(".leaflet-control-attribution")

    page.get_by_label("Planned works").check()
    assert "Planned works" in page.inner_text(".ns-key")
    click_map(page, Point(X + 5000, Y + 4500))
    assert (facts(page)["Site"], page.inner_text(".ns-note dd")) == ("S3-2", "7654321.25")

    page.keyboard.press("Escape")
    look_at(page, STUB.centroid, 15)
    assert colour_at(page, STUB.centroid) and not colour_at(page, Point(X + 4100, Y - 1200))
    click_map(page, STUB.centroid)
    assert facts(page)["Site"] == "R1"
    corner = Point(RING.bounds[:2])
    look_at(page, corner, 16)
    click_map(page, corner)
    assert colour_at(page, corner) and facts(page)["Site"] == "R2"


def test_base_tiles_bring_their_own_town_names(visit, tmp_path):
    tile = "data:image/gif;base64,R0lGODlhAQABAIAAAAAAAP///yH5BAEAAAAALAAAAAABAAEAAAIBRAA7#{z}/{x}/{y}"
    write_map(replace(county(), map_options=MapOptions(tiles=tile, attribution="Our tiles")), tmp_path)
    page = visit(tmp_path / "map.html")
    page.wait_for_selector(".leaflet-tile-loaded")
    labels = labels_drawn(page)
    assert "A14" in labels and "Ely" not in labels
    assert "Our tiles" in page.inner_text(".leaflet-control-attribution")


def test_the_dots_and_the_counts_follow_the_subset(visit, county_map):
    page = visit(county_map, "#site=S5-4")
    click_map(page, PILE)
    assert page.inner_text(".ns-crashes > p") == "29 crashes here"
    assert page.locator(".ns-crashes h3").count() == 29
    page.select_option("[name=subset]", "ksi")
    page.wait_for_selector(".leaflet-popup", state="detached")
    click_map(page, PILE)
    assert (
        page.locator(".ns-crashes dd:text-is('Fatal')").count() == page.locator(".ns-crashes h3").count() == 3
    )
    assert numbers(page, ".ns-years tr:last-child td") == [1, 1, 1, 3]
    look_at(page, ASTRAY, 16)  # a crash without injury
    click_map(page, ASTRAY)
    page.wait_for_selector(".leaflet-popup", state="detached")
    assert facts(page)["Site"] == "S2-3"


def test_a_roundabouts_split_follows_the_subset(visit, real):
    sites = pd.read_csv(real / "sites.csv")
    site = sites.query("site_type == 'roundabout'").nlargest(1, "ksi_observed").iloc[0]
    page = visit(real / "map.html", f"#site={site['site_id']}")
    for subset in ("ksi", "motorcycle", "circulating", ""):
        page.select_option("[name=subset]", subset)
        split = map(int, page.locator(".ns-bars").last.locator("b").all_inner_texts())
        total = numbers(page, ".ns-years tr:last-child td")[-1]
        assert sum(split) == total == site[f"{subset}_observed".lstrip("_")]


def test_the_panels_rank_is_the_lists(visit, county_map):
    page = visit(county_map, "#site=S5-2")  # its 27 crashes are the third most; its AADT of 3,220 is the top
    studied = facts(page)["Rank in the study"]
    page.select_option("[name=measure]", "observed")
    assert (facts(page)["Rank by this measure"], numbers(page, "[aria-selected=true] .ns-rank")) == ("3", [3])
    assert facts(page)["The study’s rank, by excess crashes per km per year"] == studied != "3"
    page.select_option("[name=measure]", "predicted")
    assert facts(page)["Rank by this measure"] == "1 (level with 3 others)"
    page.select_option("[name=subset]", "ksi")
    assert int(facts(page)["Rank by this measure"][0]) == numbers(page, "[aria-selected=true] .ns-rank")[0]


def test_a_crash_opens_its_own_site_and_no_other(visit, county_map):
    page = visit(county_map)
    look_at(page, ASTRAY, 16)
    click_map(page, ASTRAY)
    assert facts(page)["Site"] == page.inner_text(".ns-crashes button") == "S2-4"


@pytest.mark.parametrize("size", [(1100, 700), UPRIGHT, SIDEWAYS])
def test_nothing_covers_a_popup(visit, county_map, size):
    page = visit(county_map, size=size)
    frame = page.locator(".leaflet-container").bounding_box()
    for right, down in ((0.42, -0.4), (-0.42, 0.05)):  # where the panel will open, and above the legend
        look_at(page, PILE, 16)
        shift = [-right * frame["width"], -down * frame["height"]]
        page.evaluate(f"void {LEAFLET}.panBy({shift}, {{animate: false}})")
        click_map(page, PILE)
        assert is_uncovered(page, ".leaflet-popup-content-wrapper")
        page.keyboard.press("Escape")
        page.wait_for_selector(".leaflet-popup", state="detached")


def test_a_dimmed_road_opens_without_clearing_the_filters(visit, county_map):
    page = visit(county_map, "#route=A14&top=10&search=gravel")
    look_at(page, GROUND, 12)
    listed = page.inner_text(".ns-list")
    click_map(page, Point(X + 3000, Y + 4500))
    assert facts(page)["Site"] == "S3-1"
    assert "The filters leave this site out" in page.inner_text(".ns-notice")
    assert (page.inner_text(".ns-list"), page.input_value("[name=route]")) == (listed, "A14")


def test_a_double_click_keeps_the_panel_and_a_click_or_escape_closes_it(visit, county_map):
    page = visit(county_map, "#site=S2-3")
    for spot in (GROUND, Point(X + 3000, Y + 4500)):
        look_at(page, GROUND, 12)
        page.mouse.dblclick(*pixel(page, spot))
        page.wait_for_url(re.compile("map=13/"))
        page.wait_for_timeout(400)
        assert page.locator(".ns-panel").is_visible() and facts(page)["Site"] == "S2-3"
    click_map(page, GROUND)
    page.wait_for_selector(".ns-panel", state="hidden")

    page.fill("[name=search]", "A14")
    for focus in ("[name=search]", "[name=measure]", ".leaflet-container", ".ns-links a", None):
        page.locator(".ns-row").first.click()
        page.locator(focus).first.focus() if focus else page.evaluate("document.activeElement.blur()")
        page.keyboard.press("Escape")
        assert page.locator(".ns-panel").is_hidden(), focus
    assert page.input_value("[name=search]") == "A14"


@pytest.mark.parametrize("size", [UPRIGHT, SIDEWAYS, SMALL_SIDEWAYS])
def test_a_phone_has_room_for_the_list_the_map_and_the_panel(visit, county_map, size):
    page = visit(county_map, size=size)
    assert page.evaluate("document.documentElement.scrollWidth") == size[0]
    assert page.locator(".ns-list").bounding_box()["height"] > 130
    assert page.locator(".leaflet-container").bounding_box()["height"] > 280
    assert min(labels_drawn(page).values()) >= 11
    page.get_by_role("button", name="Filters").click()
    page.select_option("[name=route]", "A14")
    page.fill("[name=search]", "km 5")
    page.press("[name=search]", "Enter")
    assert page.locator(".ns-panel").is_visible() and facts(page)["Site"] == "S1-2"
    assert page.locator(".ns-panel").evaluate("(panel) => (panel.scrollTop = 9999, panel.scrollTop)") > 100
    assert is_uncovered(page, ".ns-close")


def test_a_phone_that_is_turned_still_shows_the_whole_network(visit, county_map):
    page = visit(county_map, size=UPRIGHT)
    page.set_viewport_size({"width": SIDEWAYS[0], "height": SIDEWAYS[1]})
    page.wait_for_selector("[data-layout=sideways]")
    assert view(page) == pytest.approx(view(visit(county_map, size=SIDEWAYS)), abs=1e-3)


@pytest.mark.parametrize(("size", "paper"), [((1300, 800), "A4"), (UPRIGHT, "Letter")])
def test_the_map_prints_on_one_page_and_the_selected_site_on_a_second(visit, county_map, size, paper):
    page = visit(county_map, size=size)
    for pages in (1, 2):
        before = view(page), page.url
        printed = pdf_pages(page.pdf(format=paper, landscape=True))
        assert len(printed) == pages
        assert len(re.findall(r"S\d-\d", printed[0].extract_text())) == 10  # the sites with pins
        assert (view(page), page.url) == (pytest.approx(before[0], abs=1e-4), before[1])
        page.locator(".ns-row").first.dispatch_event("click")


def test_many_years_run_down_the_table_and_fit_the_panel(visit, tmp_path):
    made = county()
    site_map(replace(made, site_years=pd.DataFrame({"year": range(2012, 2024)}))).save(tmp_path / "map.html")
    page = visit(tmp_path / "map.html", "#site=S2-3", size=UPRIGHT)
    rows = page.locator(".ns-years tr").all_inner_texts()
    assert rows[-4:] == ["2021\t1\t4\t5", "2022\t1\t3\t4", "2023\t0\t4\t4", "All\t2\t11\t13"]
    assert page.locator(".ns-scroll").evaluate("(box) => box.scrollWidth <= box.clientWidth")
