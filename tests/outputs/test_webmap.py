import re

import folium
import geopandas as gpd
import pandas as pd
import pytest
from shapely import LineString

from netscreen.errors import InputError
from netscreen.outputs import MapOptions, choropleth, site_map
from tests.outputs.county import LEAFLET, click_map, facts, numbers
from tests.outputs.made_up import NASTY, findings
from tests.outputs.reading import as_number, map_data, plain


def show(visit, folder, made, **options):
    made.save(folder / "map.html")
    return visit(folder / "map.html", **options)


def test_switching_searching_and_filtering_give_the_values_in_sites_csv(visit, saved):
    page, sites = visit(saved / "map.html"), pd.read_csv(saved / "sites.csv")
    segments = sites.query("site_type == 'segment'")

    def shows(rows, column, count=8):
        return numbers(page, ".ns-value")[:count] == pytest.approx(
            list(rows[column].nlargest(count)), rel=0.005
        )

    assert shows(segments, "excess_per_km_year")
    assert numbers(page, ".ns-rank")[:3] == [1, 2, 3]
    for measure in ("expected_per_km_year", "observed", "predicted"):
        page.select_option("[name=measure]", measure)
        assert shows(segments, measure)
    page.select_option("[name=subset]", "ksi")
    assert shows(segments, "ksi_predicted")
    assert page.inner_text(".ns-legend summary").endswith("Fatal and serious")
    page.select_option("[name=subset]", "")
    page.select_option("[name=measure]", "expected_per_km_year")
    page.select_option("[name=route]", "A3")
    assert shows(segments.query("route == 'A3'"), "expected_per_km_year")
    page.select_option("[name=route]", "")
    page.fill("[name=search]", "a2 GRAVEL")
    assert shows(segments.query("route == 'A2' and surface == 'gravel'"), "expected_per_km_year")
    page.fill("[name=search]", "")
    page.select_option("[name=top]", "10")
    assert page.locator(".ns-tabs button").all_inner_texts() == ["Segments 10", "Roundabouts 3"]
    page.select_option("[name=group]", "roundabouts")
    assert shows(sites.query("site_type == 'roundabout'"), "expected_per_year")


def test_a_click_on_the_map_selects_the_site_and_makes_a_link(visit, saved):
    page, site = visit(saved / "map.html"), findings().sites.set_index("site_id").loc["S2-3"]
    click_map(page, site.geometry.interpolate(1500))
    # AADT 3,220 predicts 32.2; a quarter of that and three quarters of 13 crashes are 17.8.
    assert page.inner_text(".ns-sentence") == (
        "13 crashes were recorded here in 3 years; 32.2 would be typical of a segment like this, "
        "and allowing for chance 17.8 are expected here (90% interval 12.5 to 24.9)."
    )
    assert page.locator(".ns-years tr").all_inner_texts()[1:] == [
        "Fatal\t1\t1\t0\t2",
        "No injury\t4\t3\t4\t11",
        "All crashes\t5\t4\t4\t13",
    ]
    assert (
        facts(page).items() >= {"Site": "S2-3", "AADT": "3,220 vehicles a day", "surface": "gravel"}.items()
    )
    assert numbers(page, "[aria-selected=true] .ns-rank") == [site["rank"]]
    assert "#site=S2-3&" in page.url


def test_links_open_roundabouts_and_unranked_sites(visit, saved):
    page = visit(saved / "map.html", "#site=R2&measure=observed")
    assert page.input_value("[name=measure]") == "observed"
    assert page.locator(".ns-bars").last.inner_text().split("\n") == [
        "Circulating",
        "8",
        "Entry or exit",
        "24",
    ]
    page.evaluate("location.hash = 'site=S0-0'")
    assert page.inner_text(".ns-notice") == "Not ranked: no AADT"
    assert "not ranked" in page.inner_text(".ns-legend")


def test_crashes_appear_when_zoomed_in_with_the_named_columns_only(visit, saved):
    page, lost = visit(saved / "map.html"), findings().crashes.geometry.iloc[-2]
    page.evaluate(f"void {LEAFLET}.setZoom(11, {{animate: false}})")
    click_map(page, lost)
    assert page.locator(".ns-crashes").count() == 0
    page.evaluate("location.hash = 'site=S0-0'")
    page.wait_for_selector(".ns-crashkey input")
    click_map(page, lost)
    assert page.locator(".ns-crashes dd").all_inner_texts() == [
        "Minor injury",
        "Too far from any screened road",
        "sleet",
    ]


@pytest.mark.parametrize("points", [True, False])
def test_other_crash_columns_are_nowhere_in_the_page(points):
    html = (
        site_map(findings(map_options=MapOptions(crashes=points, crash_columns=["Weather"])))
        .get_root()
        .render()
    )
    data = map_data(html)
    assert (b"sleet" in data) == points
    assert b"Private" not in data + html.encode()


def test_it_works_by_keyboard_at_phone_width(visit, saved):
    page = visit(saved / "map.html", size=(360, 700))
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.locator(".leaflet-container").bounding_box()["height"] > 250
    for _ in range(12):
        page.keyboard.press("Tab")
        if page.evaluate("document.activeElement.role") == "listbox":
            break
    for key in ("ArrowDown", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    assert facts(page)["Rank in the study"] == "2"
    page.keyboard.press("Escape")
    assert page.locator(".ns-panel").is_hidden()
    assert page.evaluate("document.activeElement.role") == "listbox"


def test_text_stays_text(visit, saved_nasty):
    page = visit(saved_nasty / "map.html")
    assert page.title() == page.text_content("h1") == " ".join(NASTY)
    for route in NASTY[:4]:
        page.select_option("[name=route]", route)
        page.locator(".ns-row").first.click()
        assert page.text_content(".ns-panel h2") == page.locator(".ns-name").first.text_content()
        assert route in page.text_content(".ns-panel h2")
    page.select_option("[name=subset]", "ksi")
    assert NASTY[0] in page.text_content(".ns-legend summary")
    assert NASTY[0] in page.text_content(".ns-sentence")
    assert page.evaluate("window.hacked") is None


def test_a_label_names_the_road_and_the_route_stays_beside_its_mileposts(visit, tmp_path):
    made = findings(map_options=MapOptions(label="SURFACE"))
    page = show(visit, tmp_path, site_map(made), fragment="#site=S2-3")
    assert plain(page.text_content(".ns-panel h2")) == "gravel (A3), km 6.00–8.00"
    with pytest.raises(InputError, match=r"map\.label.*Did you mean 'surface'"):
        site_map(findings(map_options=MapOptions(label="surfac")))


def test_a_real_run_shows_the_values_in_sites_csv(visit, real):
    page, sites = visit(real / "map.html"), pd.read_csv(real / "sites.csv")
    for kind, tab, suffix in (("segment", 0, "_per_mi_year"), ("roundabout", 1, "_per_year")):
        page.locator(".ns-tabs button").nth(tab).click()
        for subset, count in (
            ("", "excess"),
            ("", "observed"),
            ("ksi", "expected"),
            ("motorcycle", "excess"),
        ):
            page.select_option("[name=subset]", subset)
            page.select_option("[name=measure]", f"{count}_per_km_year")
            column = sites.loc[sites["site_type"] == kind, f"{subset}_{count}{suffix}".lstrip("_")]
            assert numbers(page, ".ns-value")[:8] == pytest.approx(list(column.nlargest(8)), rel=0.005)
    site = sites.query("site_type == 'segment' and rank == 3").iloc[0]
    page.evaluate("(id) => { location.hash = new URLSearchParams({ site: id }) }", site["site_id"])
    page.wait_for_selector(".ns-sentence")
    told = [as_number(text) for text in re.findall(r"\d[\d,]*(?:\.\d+)?", page.inner_text(".ns-sentence"))]
    figures = [
        *site[["observed", "years", "predicted", "expected"]],
        90,
        *site[["expected_low", "expected_high"]],
    ]
    assert told == pytest.approx(figures, abs=0.051)
    own = pd.read_csv(real / "crashes.csv").query("site_id == @site.site_id")
    by_year = own["date"].str[:4].value_counts().sort_index()
    assert numbers(page, ".ns-years tr:last-child td") == [*by_year, len(own)]
    assert as_number(facts(page)["Length"].removesuffix(" mi")) == pytest.approx(site["length_mi"], rel=0.005)


def test_a_real_run_carries_only_the_named_crash_column(real):
    data = map_data((real / "map.html").read_text(encoding="utf-8"))
    assert b"rear_end" in data
    assert b"crash_id" not in data
    assert pd.read_csv(real / "crashes.csv")["date"][5].encode() not in data


@pytest.mark.parametrize("size", [(1400, 850), (900, 600)])
def test_the_legend_hides_no_site_at_first(visit, real, size):
    page = visit(real / "map.html", size=size)
    legend, frame = (page.locator(each).bounding_box() for each in (".ns-key", ".leaflet-container"))
    lonlat = gpd.read_file(real / "results.gpkg", layer="segments").centroid.to_crs(4326).get_coordinates()
    project = f"(all) => all.map(([x, y]) => {LEAFLET}.latLngToContainerPoint([y, x]))"
    spots = pd.DataFrame(page.evaluate(project, lonlat.to_numpy().tolist())) + pd.Series(frame)[["x", "y"]]
    assert not ((spots["x"] < legend["x"] + legend["width"]) & (spots["y"] > legend["y"])).any()
    assert spots["x"].between(frame["x"], size[0]).all()
    assert spots["y"].between(0, size[1]).all()


def test_imperial_units(visit, tmp_path):
    page = show(visit, tmp_path, site_map(findings(units="imperial")), fragment="#site=S5-3")
    assert (
        facts(page).items() >= {"Excess crashes": "3.62 per mile per year", "Length": "1.24 mi"}.items()
    )  # 2.25 a km
    assert not re.search(r"\bkm\b", page.inner_text("body"))


def test_a_choropleth_takes_markers_and_layers_and_shows_in_a_notebook(visit, tmp_path):
    sites = (
        findings()
        .sites[["expected_per_km_year", "expected_per_year", "geometry"]]
        .assign(opened=pd.Timestamp("2020-01-02"))
    )
    sites.geometry = sites.geometry.where(sites.length > 0, sites.buffer(20))  # rings, as polygons
    made = choropleth(sites.to_crs(3857), "expected_per_km_year")
    folium.Marker([51.47, 3.05], popup="Depot").add_to(made)
    folium.GeoJson(sites[["geometry"]].head(1), name="Works").add_to(made)
    folium.LayerControl().add_to(made)
    assert isinstance(made, folium.Map)
    (tmp_path / "notebook.html").write_text(made._repr_html_(), encoding="utf-8")
    frame = visit(tmp_path / "notebook.html").frames[1]
    frame.wait_for_selector("[data-ready]")
    frame.click(".leaflet-marker-icon")
    assert frame.inner_text(".leaflet-popup-content") == "Depot"
    assert frame.locator(".ns-tabs button").all_inner_texts() == ["Segments 30", "Junctions 3"]
    frame.locator(".ns-row").first.click()
    assert facts(frame)["opened"] == "2020-01-02"


@pytest.mark.parametrize("crs", [4326, 3857, 2263, 32631])
def test_any_crs_lands_in_the_same_place(crs):
    lines = gpd.GeoDataFrame({"x": [1]}, geometry=[LineString([(3, 51), (3.1, 51.2)])], crs=4326)
    southwest, northeast = choropleth(lines.to_crs(crs), "x").get_bounds()
    assert [*southwest, *northeast] == pytest.approx([51, 3, 51.2, 3.1], abs=1e-6)


def test_a_network_across_the_date_line_stays_whole():
    lines = gpd.GeoDataFrame({"x": [1]}, geometry=[LineString([(179.9, -16), (-179.9, -16)])], crs=4326)
    assert choropleth(lines, "x").get_bounds()[1][1] == pytest.approx(180.1)


def test_tiles_are_optional_and_credited():
    sites, address = findings().sites, "tiles/{z}/{x}/{y}.png"
    assert "L.tileLayer(" not in choropleth(sites).get_root().render()
    for name in ("OpenStreetMap.Mapnik", "OpenStreetMap", "openstreetmap"):
        page = choropleth(sites, tiles=name).get_root().render()
        assert "tile.openstreetmap.org/{z}/{x}/{y}.png" in page and "openstreetmap.org/copyright" in page
    assert "arcgisonline" in choropleth(sites, tiles="Esri").get_root().render()
    assert address in choropleth(sites, tiles=address, attribution="Our {% own").get_root().render()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"column": "exces"}, "Did you mean 'excess'"),
        ({"column": "route"}, "does not hold numbers"),
        ({"tiles": "tiles/{z}/{x}/{y}.png"}, "needs `attribution`"),
        ({"tiles": "OpenStreetMap.Mapnk"}, "Did you mean 'OpenStreetMap.Mapnik'"),
        ({"units": "miles"}, "no units 'miles'"),
        ({"sites": findings().sites.set_crs(None, allow_override=True)}, "no coordinate system"),
        ({"sites": findings().sites.head(0)}, "nothing to map"),
        ({"sites": pd.DataFrame({"x": [1]})}, "no geometry"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        choropleth(**{"sites": findings().sites} | arguments)
