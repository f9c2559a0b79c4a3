"""The report and the brief claim only what happened."""

import re
from dataclasses import replace

import numpy as np
import pytest

import netscreen as ns
from netscreen.display import words
from netscreen.display.charts.chart import Chart, Mark, Panel
from netscreen.display.charts.svg import svg
from netscreen.display.messages import for_readers
from netscreen.outputs import brief_page, figures
from netscreen.outputs.report import write_report
from tests import made_up
from tests.outputs.made_up import findings
from tests.outputs.reading import plain, text_of
from tests.study.small import small_study

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")


@pytest.fixture(scope="module")
def page_of(tmp_path_factory):
    def read(results):
        write_report(results, folder := tmp_path_factory.mktemp("report"))
        return (folder / "report.html").read_text(encoding="utf-8")

    return read


def first_page(page):
    return text_of(page.partition("<nav")[0])


def evenly(count, **columns):
    """One crash on each of the first of 36 like segments: there is nothing for a model to find."""
    crashes = made_up.crashes(*[(1000 * at + 500, 0) for at in range(count)], **columns)
    roads = made_up.straight(*range(0, 36_001, 1000))
    return {"roads": {"path": roads}, "crashes": {"path": crashes}, "segmentation": {"method": "as_given"}}


@pytest.fixture(scope="module")
def few(page_of):
    subsets = {"rare": {"where": "n == 0"}, "common": {"where": "n < 12", "method": "share"}}
    results = ns.run(evenly(25, n=range(25)) | {"screening": {"subsets": subsets}})
    return results, text_of(page_of(results))


def test_few_crashes_with_no_excess_make_no_peaks_and_no_sure_ranks(few):
    results, text = few
    assert (results.sites["excess"].abs() < 1e-9).all() and results.tables["peaks"].empty
    assert "With only 25 crashes" in text and "With only 25 crashes" in text_of(results.brief())
    assert "No stretch of road has more crashes than chance would explain" in text
    assert not re.search(r"\d peaks|\d stretches|Likely rank", text)


def test_each_kind_of_crash_says_how_it_was_judged(few):
    text = few[1]
    assert "Rare Too few to rank 1 " in text and "Rare: the first" not in text
    assert "Common A share of all crashes 12 " in text and "on its own" not in text


def test_without_severities_there_is_no_high_injury_network(few):
    results, text = few
    for page in (text, text_of(results.brief())):
        assert "The high-crash network." in page and "injury" not in page.replace("high_injury", "")


def test_counts_alone_show_their_ties_and_no_site_without_a_crash(page_of):
    results = ns.run(evenly(7))
    text, brief = text_of(page_of(results)), text_of(results.brief())
    assert not results.spfs and not re.search(r"intervals?\b(?! 0)|[Tt]ypical", text + brief)
    assert "Ranks 1 to 5 are tied with 2 more sites." in text and "Ranks 1 to 7 are tied." in text
    assert "The first 7 of 36 ranked segments" in text and "The next had no crash." in text
    assert brief.count("Tied with 6 others.") == 7 and "Visit the 7 places" in brief


@pytest.fixture(scope="module")
def by_milepost(page_of):
    """In miles: one road with mileposts from 100, another that the filter drops, and crashes on neither."""
    rng, cuts = np.random.default_rng(0), np.arange(0, 31) * made_up.MILE
    posts = 100.0 + np.arange(31)
    kept = made_up.straight(
        *cuts, aadt=rng.uniform(2000, 9000, 30), from_measure=posts[:-1], to_measure=posts[1:]
    )
    roads = made_up.join(kept, made_up.straight(0, 10 * made_up.MILE, y=900, route="B", aadt=10.0))
    mile = np.repeat(posts[:-1], rng.poisson(8 * rng.gamma(2, 0.5, 30)))
    crashes = made_up.crashes(*[None] * len(mile), route="A", mp=mile + rng.uniform(0.1, 0.9, len(mile)))
    crashes = crashes.drop(columns="geometry").assign(route=np.where(np.arange(len(mile)) % 4, "A", "Z"))
    results = ns.run(
        {
            "units": "imperial",
            "roads": {"path": roads, "where": "route == 'A'", "measure_unit": "mi"},
            "crashes": {"path": crashes, "route": "route", "measure": "mp"},
            "segmentation": {"method": "as_given"},
            "screening": {"costs": {"average": 1e4}},
            "report": {"top": 5},
            "programme": {
                "budget": 1e5,
                "countermeasures": [{"name": "Signs", "cmf": 0.8, "cost": 100, "life_years": 9}],
            },
        }
    )
    return results, page_of(results)


def test_the_method_tells_of_the_join_that_was_made(by_milepost, few):
    text = text_of(by_milepost[1])
    assert "Route and milepost placed every one." in text and "nearest segment" not in text
    assert "nearest segment within 50 m." in few[1]  # its crashes name no route


def test_the_length_account_has_what_the_filter_removed(by_milepost):
    text = text_of(by_milepost[1])
    assert "Screened as segments 30.0 75.0% Left out by roads.where 10.0 25.0%" in text
    assert "All roads in the input 40.0 100.0%" in text


def test_a_strip_chart_has_the_mileposts_of_its_caption(by_milepost):
    axes = figures(by_milepost[0])["route_1"].axes[-1]
    posts = [float(label.get_text()) for label in axes.get_xticklabels()]
    assert axes.get_xlabel() == "Milepost" and len(posts) > 3
    assert list(axes.get_xticks()) == pytest.approx([post - 100 for post in posts], abs=0.03)


def test_every_share_of_crashes_says_what_the_roads_leave_out(by_milepost):
    results, page = by_milepost
    claims = dict(re.findall(r"<li><b>(.*?)</b> (.*?)</li>", page.partition("<nav")[0]))
    for lead in ("The top 5 segments.", "The high-crash network.", "What the budget buys."):
        assert "(Screened roads have 75% of recorded crashes.)" in claims[lead]
    assert "have 75% of the crashes recorded" in text_of(results.brief())


def test_the_first_page_says_where_each_top_site_is_and_how_sure(by_milepost, page_of):
    results = by_milepost[0]
    page = page_of(replace(results, sheet_links={results.sites["site_id"][0]: "sheets.html#first"}))
    for site in results.sites.head(5).itertuples():
        spot = f"{site.site_latitude:.5f}, {site.site_longitude:.5f}"
        figures = rf"{site.observed} \S+ [a-z ]+ {words.span(site.rank_low, site.rank_high)} "
        name = re.escape(plain(site.site_name))
        assert re.search(rf"{site.rank} {name} {site.site_id} {spot} \D+ {figures}", first_page(page))
        assert f'href="map.html#site={site.site_id}"' in page and f"mlat={site.site_latitude:.5f}" in page
    assert 'href="sheets.html#first"' in page.partition("<nav")[0]


def test_no_finding_is_said_twice_and_no_group_goes_by_its_file_name(page_of):
    study = small_study(
        model={"segments": {"group_by": "system", "family": "poisson"}}, screening={"backtest": False}
    )
    results = ns.run(study)
    text = text_of(page_of(results))
    assert any("segments_rural" in note.message for note in results.notes)
    assert "Segments (rural)" in text and "segments_rural" not in text.lower()
    for _, sentence in (finding for result in results.analyses for finding in result.findings):
        assert text.count(plain(sentence)) == 1


def test_the_corridors_share_is_set_against_the_junctions_crashes_too():
    study = evenly(25)
    study["roads"]["path"] = made_up.join(
        study["roads"]["path"], made_up.roads(made_up.line((30_000, 0), (30_000, 900)), route="B")
    )
    study["crashes"]["path"] = made_up.join(study["crashes"]["path"], made_up.crashes(*[(30_000, 0)] * 75))
    results = ns.run(study | {"intersections": {}, "screening": {"high_injury": {"share": 0.999}}})
    findings = dict(finding for result in results.analyses for finding in result.findings)
    assert findings["The high-crash network."].endswith("so it had 25% of all crashes.")


def test_the_type_of_site_with_most_crashes_comes_first(page_of):
    sites = findings().sites
    city = findings(
        sites=sites.assign(observed=sites["observed"].where(sites["site_type"] == "segment", 900))
    )
    for text in (first_page(page_of(city)), text_of(brief_page(city))):
        assert text.index("R0") < text.index("S5-3")


def test_a_tie_beyond_the_end_of_a_list_is_told(page_of):
    sites = findings().sites
    tied = sites.assign(
        excess_per_km_year=sites["excess_per_km_year"].mask(sites["rank"].isin([5, 6]), 1.234)
    )
    assert "Rank 5 is tied with 1 more site." in first_page(page_of(findings(sites=tied)))


@pytest.mark.parametrize(
    ("message", "in_miles"),
    [
        ("1 sites with 1 crashes are not ranked.", "1 site with 1 crash is not ranked."),
        ("a: 1 row(s) have no length. They make no site.", "a: 1 row has no length. It makes no site."),
        ("It lacks 2% of the km-years.", "It lacks 2% of the mile-years."),
        ("21 sites and 0.1 crashes are left.", "21 sites and 0.1 crashes are left."),
        ("a.csv: 1 row(s) have no date; 1,201 row(s) do.", "a.csv: 1 row has no date; 1,201 rows do."),
        ("1 crashes (2%) are over 50 m from it.", "1 crash (2%) is over 164 ft from it."),
        ("It keeps 16.1 of the 1,609.3 km of road.", "It keeps 10 of the 1,000 mi of road."),
        ("The site's route '5 km' has 0.1 km.", "The site's route '5 km' has 0.062 mi."),
    ],
)
def test_a_note_is_in_the_readers_units_and_agrees_with_its_numbers(message, in_miles):
    assert for_readers(message, "imperial") == in_miles
    assert " mi" not in for_readers(message, "metric")


def test_a_label_that_is_cut_shows_it_and_others_wrap():
    def labels(names):
        panel = Panel("y", [Mark("dots", np.arange(len(names)), np.ones(len(names)), "red")])
        return re.findall(r">([A-Za-z][^<]+)</text>", svg(Chart("", "x", [panel], 330, x_names=names)))

    assert labels(("Crash count", "Crash rate") * 3) == ["Crash", "count", "Crash", "rate"] * 3
    assert labels(("Principal_arterial_other_freeways",) * 9) == ["Principal_arterial_othe…"] * 9
