"""Finding sites on the web map, and keeping what was found: the search, the link and the download."""

import csv
import re

import pandas as pd
import pytest
from shapely import Point

from netscreen.outputs import choropleth
from tests.outputs.county import LEAFLET, comes_to_rest_at, county, facts, lonlat, numbers, pixel, view
from tests.outputs.made_up import X, Y


def road(number, parts=range(5)):
    return {f"S{number}-{part}" for part in parts}


def found(page):
    """The ids in the list, under all its tabs."""
    return set(
        page.evaluate(
            """() => [...document.querySelectorAll(".ns-tabs button")].flatMap((tab) => {
              tab.click();
              return [...document.querySelectorAll(".ns-id")].map((id) => id.textContent);
            })"""
        )
    )


def controls(page):
    return page.evaluate(
        """() => [...document.querySelectorAll(".ns-app :is(select, input)[name]")].map(
          (each) => [each.name, each.type === "checkbox" ? each.checked : each.value])"""
    )


def downloaded(page):
    with page.expect_download() as download:
        page.click(".ns-save")
    return download.value.path()


def test_the_search_knows_roads_mileposts_towns_and_names(visit, county_map):
    page = visit(county_map, size=(1300, 1400))
    in_ely = {site for number in range(6) for site in road(number, [0, 1])} | {"R0", "R1", "R2"}
    meant = {
        "A14": road(1) | {"R1"},  # neither A141, nor the site that only ends at the A14
        "a 14": road(1) | {"R1"},
        "A1": road(0) | {"R0", "R1", "R2"},
        "A1 & A14": {"R1"},
        "I-5": road(4),
        "us93": road(5),
        "MT 2": road(5),
        "A14 5": {"S1-2"},
        "A14, km 3.20–4.10": {"S1-1", "S1-2"},
        "A14 km 2.00–4.00": {"S1-1"},
        "A14 10.1": {"S1-4"},
        "A14 55": set(),
        "US-93 MP 12.5": {"S5-2"},
        "C000007 012+0.345": {"S5-2"},
        "Ely": in_ely,  # not the rest of Ely Road
        "Ely Road": road(3),
        "A14 sainte helene": road(1, [2, 3, 4]),
        "eye round": {"R1"},
        "Eye Roundabout": {"R1"},
        "SR 99 km 5": set(),
        "mill lane": {"S2-4"},
        "s2-3": {"S2-3"},
        "A141 gravel": road(2, [1, 3]),
        "(": None,
    }
    for query, sites in meant.items():
        page.fill("[name=search]", query)
        if sites is None:
            assert page.inner_text(".ns-tabs span >> nth=0") == "30"
        else:
            assert found(page) == sites, query


def test_a_milepost_is_not_taken_for_the_number_in_an_id(visit, tmp_path):
    sites = county().sites.replace({"site_id": {"S1-0": "A14-0005"}})
    choropleth(sites).save(tmp_path / "map.html")
    page = visit(tmp_path / "map.html")
    for query, site in (("A14 5", "S1-2"), ("a14-0005", "A14-0005")):
        page.fill("[name=search]", query)
        assert found(page) == {site}


def test_the_list_turns_to_junctions_only_while_nothing_else_matches(visit, county_map):
    page = visit(county_map)
    for query, tab in (("Eye", "Roundabouts 1"), ("A14", "Segments 5")):
        page.fill("[name=search]", query)
        assert page.inner_text(".ns-tabs [aria-pressed=true]") == tab


def test_the_route_menu_gives_labels(visit, county_map):
    options = visit(county_map).locator("[name=route] option").all_inner_texts()
    assert options == ["All", "005", "A1", "A14", "A141", "Ely Road (A142)", "US-93/MT-2 (C000007)"]


def test_the_search_moves_the_map(visit, county_map):
    page = visit(county_map)
    page.fill("[name=search]", "A14 km 5")
    page.wait_for_url(re.compile(r"map=1[45]"))
    assert pixel(page, Point(X + 5000, Y + 1520)) == pytest.approx((838, 400), abs=15)  # the map's middle
    page.fill("[name=search]", "Farway")  # a town without sites
    page.press("[name=search]", "Enter")
    assert view(page)[:0:-1] == pytest.approx(lonlat(Point(X + 30000, Y)), abs=1e-3)
    page.get_by_text("Clear the filters").click()
    assert page.input_value("[name=search]") == ""


def test_a_reload_and_a_link_keep_every_choice(visit, county_map):
    page = visit(county_map)
    for name, value in {"subset": "ksi", "measure": "observed", "route": "A1", "top": "20"}.items():
        page.select_option(f"[name={name}]", value)
    page.select_option("[name=group]", "roundabouts")
    page.fill("[name=search]", "ely & ")
    page.check("[name=works]")
    page.locator(".ns-row").first.click()
    page.uncheck("[name=crashes]")
    page.evaluate(f"void {LEAFLET}.setZoom(15.5, {{animate: false}}).panBy([90, -40], {{animate: false}})")
    chosen, seen, listed, told = controls(page), view(page), page.inner_text(".ns-list"), facts(page)

    page.get_by_role("button", name="Link to this site").click()
    assert page.locator(".ns-shared input").is_visible()
    link = page.input_value(".ns-shared input")
    page.reload()
    for each in (page, visit(county_map, link[link.index("#") :])):
        each.wait_for_selector("[data-ready]")
        assert dict(controls(each)) == dict(chosen) | {"search": "ely &"}
        assert (each.inner_text(".ns-list"), facts(each)) == (listed, told)
        assert view(each) == pytest.approx(seen, abs=1e-4)


def test_back_undoes_one_step_and_a_whole_search_is_one(visit, county_map):
    page = visit(county_map)
    home = view(page)
    page.locator("[name=search]").press_sequentially("A14")
    page.wait_for_url(re.compile(r"search=A14&map="))
    page.locator(".ns-row").first.click()
    site, close_up = facts(page)["Site"], view(page)
    page.go_back()
    page.wait_for_selector(".ns-panel", state="hidden")
    assert page.input_value("[name=search]") == "A14"
    page.go_back()
    page.wait_for_function("!document.querySelector('[name=search]').value")
    assert comes_to_rest_at(page, home)
    page.go_forward()
    page.go_forward()
    page.wait_for_selector(".ns-panel")
    assert facts(page)["Site"] == site and comes_to_rest_at(page, close_up)


def test_what_a_link_names_in_vain_is_said(visit, county_map):
    page = visit(county_map, "#site=<i>S9</i>&route=B7&measure=observed&map=nowhere")
    assert "This map has no site “<i>S9</i>” and no route “B7”." in page.inner_text(".ns-message")
    assert page.input_value("[name=measure]") == "observed"
    assert page.locator(".ns-row").count() > 5
    page.locator(".ns-row").first.click()
    assert page.locator(".ns-message").is_hidden()


def test_the_download_is_the_list_as_filtered_and_its_text_stays_text(visit, county_map):
    page = visit(county_map, "#search=A14&measure=observed&subset=ksi")
    path, sites = downloaded(page), county().sites.set_index("site_id")
    table = pd.read_csv(path, dtype={"remark": str}, encoding="utf-8-sig").set_index("site_id")
    assert list(table.index) == page.locator(".ns-id").all_inner_texts()
    assert set(table.index) == road(1)
    assert list(table["netscreen_list_rank"]) == numbers(page, ".ns-rank")
    own = sites.loc[table.index]
    for name in ("site_name", "list_rank", "budget", "parcel", "ksi_observed", "rank"):
        assert list(table[name]) == list(own[name]), name
    for name in ("ksi_expected", "site_latitude", "aadt"):
        assert list(table[name]) == pytest.approx(list(own[name]), rel=2e-7)
    assert set(table["remark"]) == {"'=1+2", 'say "hi",\nthen go', "007", "-5", "'@SUM(A1)"}
    assert path.read_bytes().startswith(b"\xef\xbb\xbf") and b'"007"' in path.read_bytes()


def test_a_download_in_miles_names_its_columns_so(visit, tmp_path):
    sites = county().sites.rename(columns={"surface": "=cmd"})
    choropleth(sites, units="imperial").save(tmp_path / "map.html")
    with downloaded(visit(tmp_path / "map.html")).open(encoding="utf-8-sig", newline="") as file:
        first = next(csv.DictReader(file))
    worst = sites.set_index("site_id").loc[first["site_id"]]
    assert float(first["excess_per_mi_year"]) == pytest.approx(worst["excess_per_km_year"] * 1.609344)
    assert (float(first["length_km"]), float(first["length_mi"])) == pytest.approx((2, 2 / 1.609344))
    assert first["'=cmd"] == worst["=cmd"]
