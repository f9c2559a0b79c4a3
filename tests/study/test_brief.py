"""brief.html, the choropleth, and the pages of one area."""

import json
import pickle
import re
from contextlib import ExitStack
from dataclasses import replace

import pandas as pd
import pyogrio
import pytest
import shapely

import netscreen as ns
from netscreen import cli, notes
from netscreen.display.brief import Brief
from netscreen.display.charts.plotting import figure
from netscreen.outputs import within
from netscreen.outputs.map.layer_maps import layer_map
from tests import made_up
from tests.outputs.reading import pdf_pages, plain, text_of
from tests.study.small import small_study

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
EAST = "<b>East</b>/.."
JARGON = r"probabilit|interval|expected|excess|predicted|bayes|poisson|\bspf|\bmodel|significan|odds|\bnan\b"
OFF_THE_ROADS = 30


def districts():
    """The boundary cuts the fifth kilometre of all three roads, and West has a hole."""
    west = made_up.box(-500, -500, 4250, 10_500).difference(made_up.box(1000, 6500, 3000, 8500))
    return made_up.layer([west, made_up.box(4250, -500, 12_500, 10_500)], name=["West", EAST])


def study_with(**screening):
    study = small_study(
        areas={"path": districts(), "pages": "west"}, screening={"backtest": False, **screening}
    )
    off = made_up.crashes(*[(1000, 1500)] * OFF_THE_ROADS, severity="A")
    study["crashes"]["path"] = made_up.join(study["crashes"]["path"], off)
    return study


@pytest.fixture(scope="module")
def results():
    return ns.run(study_with())


@pytest.fixture(scope="module")
def folder(results, tmp_path_factory):
    folder = tmp_path_factory.mktemp("areas")
    results.save(folder, areas=[EAST])
    return folder


@pytest.fixture(scope="module")
def west():
    """The crashes in West, straight from the input."""
    crashes = study_with()["crashes"]["path"]
    crashes = crashes.assign(on_a_road=(crashes.geometry.y - made_up.ORIGIN[1]) % 5000 == 0)
    return crashes[crashes.geometry.x < made_up.ORIGIN[0] + 4250]


def saying(results, brief, **more):
    return replace(results, analyses=[*results.analyses, ns.AnalysisResult("More", brief=brief, **more)])


def test_every_output_has_the_areas(folder):
    assert sorted(pd.read_csv(folder / "tables/areas.csv")["area"]) == [EAST, "West"]
    layer = pyogrio.read_dataframe(folder / "results.gpkg", layer="areas").set_index("area")
    assert layer.area["West"] == pytest.approx(4750 * 11_000 - 2000**2, rel=1e-3)
    assert json.loads((folder / "summary.json").read_bytes())["areas"] == {"count": 2, "subset": None}
    assert sorted(path.relative_to(folder).as_posix() for path in folder.glob("areas/*/*")) == [
        f"areas/{name}/{page}.html" for name in ("West", "b_East_b") for page in ("brief", "map")
    ]


def test_the_brief_is_plain_and_has_the_top_places(results):
    text, top = text_of(results.brief()), results.sites.head(8)
    assert not re.search(JARGON, text, re.IGNORECASE)
    assert "The trend." in text and "The high-injury network." in text
    for site in top.itertuples():
        assert f"{site.rank} {plain(site.site_name)} {site.site_id} {site.site_latitude:.5f}," in text
        assert re.search(rf"{site.site_id} \D*[\d., ]+\D+{site.observed} crashes", text)
    assert f"Visit the 8 places on the map. They had {top['observed'].sum()} crashes" in text
    assert "given no budget" in text


def test_an_areas_brief_has_its_own_figures(results, west):
    text = text_of(results.brief("West"))
    serious = west[west["severity"].isin(["K", "A"])]["year"].value_counts()
    assert f"12.8 km of road screened {west['on_a_road'].sum()} crashes there" in text.replace("12.7", "12.8")
    assert f"have {west['on_a_road'].mean():.0%} of the crashes that can be placed in West" in text
    assert f"({serious[2020]} to {serious[2023]})" in text
    assert max(map(float, re.findall(r"\w, (\d+\.\d+)–", text))) <= 4
    assert "By area." not in text and not re.search(JARGON, text, re.IGNORECASE)


def test_what_an_analysis_says_of_the_network_stays_off_an_areas_brief(results):
    first = within(results, "West").sites["site_id"].iloc[0]
    told = saying(results, Brief([("Ice.", "There were 99 icy days.")], places={first: "It lies in shade."}))
    assert "99 icy days" in told.brief() and "99 icy days" not in told.brief("West")
    assert "It lies in shade." in told.brief("West")


def test_an_area_keeps_the_networks_estimates_and_only_its_own_stretches(results):
    own = within(results, "West")
    inside = results.sites[results.sites.bounds["minx"] < made_up.ORIGIN[0] + 4250]
    assert (
        own.sites[["site_id", "rank", "expected"]].values.tolist()
        == inside[["site_id", "rank", "expected"]].values.tolist()
    )
    corridors = results.tables["corridors"]
    reaching = shapely.bounds(corridors.geometry.array)[:, 0] < made_up.ORIGIN[0] + 4999
    assert 0 < reaching.sum() < len(corridors)
    assert list(own.tables["corridors"]["rank"]) == list(corridors["rank"][reaching])
    assert list(own.tables["areas"]["area"]) == ["West"] and "trend" not in own.tables
    assert "uncovered" in own.tables and within(results, EAST).tables["uncovered"].empty


def test_a_study_of_a_subset_speaks_of_it(west):
    results = ns.run(study_with(rank_by="ksi_excess_per_km_year"))
    serious = west[west["severity"].isin(["K", "A"])]
    text = text_of(results.brief("West"))
    assert f"in West had {serious['on_a_road'].sum()} “Fatal and serious” crashes" in text
    assert f"{serious['on_a_road'].mean():.0%} of the “Fatal and serious” ones" in text
    (result,) = (each for each in results.analyses if each.areas)
    assert (result.title, result.layers[0].color_by) == ("Areas: Fatal and serious", "ksi_excess_percent")
    assert "the most “Fatal and serious” crashes" in result.findings[0][1]


def test_an_spf_that_is_too_low_everywhere_singles_out_no_area(tmp_path):
    ns.define_spf({"Intercept": -0.5}, exposure="km_years", alpha=0.5).save(tmp_path / "low.json")
    segments = {"spf": str(tmp_path / "low.json"), "calibrate": False}
    roads = made_up.straight(*range(0, 12_001, 1000), district=["a"] * 6 + ["b"] * 6)
    crashes = made_up.crashes(*[(x, 0) for x in range(25, 12_000, 50)])
    keys = {"roads": {"path": roads}, "crashes": {"path": crashes}, "segmentation": {"method": "as_given"}}
    results = ns.run(keys | {"model": {"segments": segments}, "areas": {"column": "district"}})
    assert (results.tables["areas"]["excess_low"] > 0).all()
    assert "None clearly has more" in results.brief()
    assert re.search(r"network is \S+ above typical. The area does not clearly", results.brief("a"))


def test_it_prints_on_two_pages_however_much_is_said_of_each_place(results, visit, tmp_path):
    long = dict.fromkeys(results.sites["site_id"], "Many crashes were in the dark. " * 20)
    budget = [("What the budget buys.", "It pays for many useful things. " * 12)]
    told = saying(saying(results, Brief(budget, places=long)), Brief(budget, topic="action", places=long))
    (tmp_path / "brief.html").write_text(told.brief("West"), encoding="utf-8")
    page = visit(tmp_path / "brief.html")
    for paper in ("A4", "Letter"):
        first, second = (plain(each.extract_text()) for each in pdf_pages(page.pdf(format=paper)))
        assert (
            "Screened roads are grey" in first and "Where to look" in second and "gives the method" in second
        )


def test_the_choropleth_is_drawn_under_the_sites_and_answers_a_click(folder, visit):
    page = visit(folder / "map.html")
    page.check("input[name=areas]")
    assert sorted(page.locator(".ns-polygon-name").all_text_contents()) == [EAST, "West"]
    boxes = [path.bounding_box() for path in page.locator(".leaflet-netscreen-ground-pane path").all()]
    box = min(boxes, key=lambda each: each["x"])
    page.mouse.click(box["x"] + box["width"] * 0.5, box["y"] + box["height"] * 3 / 11)  # in the hole
    assert page.locator(".leaflet-popup").count() == 0
    page.mouse.click(box["x"] + box["width"] * 0.88, box["y"] + box["height"] * 3 / 11)
    assert "Areas: West" in page.inner_text(".leaflet-popup")


def test_the_report_and_an_areas_map(folder, results, visit):
    report = visit(folder / "report.html")
    assert report.locator("svg:visible path[fill-rule=evenodd]").count() == 2
    assert report.locator("td", has_text=EAST).count() > 0
    (layer,) = (each.layers[0] for each in results.analyses if each.areas)
    assert len(figure(layer_map(layer, results)).axes[0].patches) == 2
    head = plain(visit(folder / "areas/West/map.html").inner_text(".ns-head"))
    assert "15 segments" in head and "Ranks, shares and what is typical are the whole network's" in head


def test_an_unknown_area_is_refused_before_anything_is_written(results, tmp_path):
    with pytest.raises(ns.InputError, match=r"no area 'Wets'.*West"):
        results.save(tmp_path / "out", areas=["Wets"])
    assert not (tmp_path / "out").exists()
    assert pickle.loads(pickle.dumps(results)).brief("West") == results.brief("West")


def test_the_command_line_writes_one_areas_pages_and_keeps_a_users_own_brief(tmp_path):
    study = small_study()
    for name, frame in (
        ("roads", study["roads"]["path"]),
        ("crashes", study["crashes"]["path"]),
        ("areas", districts()),
    ):
        frame.to_file(tmp_path / f"{name}.gpkg")
    (tmp_path / "study.toml").write_text(
        "".join(f'{name}.path = "{name}.gpkg"\n' for name in ("roads", "crashes", "areas"))
    )
    assert ns.check(tmp_path / "study.toml").ok
    mine = tmp_path / "results/brief.html"
    mine.parent.mkdir()
    mine.write_text("mine")
    with notes.collect() as said, ExitStack() as output:
        assert cli._dispatch(["run", str(tmp_path / "study.toml"), "--area", "West"], output) == (0, "")
    assert [path.parent.name for path in tmp_path.glob("results/areas/*/brief.html")] == ["West"]
    assert mine.read_text() == "mine" and (tmp_path / "results/brief.netscreen.html").exists()
    assert "brief_renamed" in [note.code for note in said]
