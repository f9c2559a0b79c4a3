import hashlib
import io
import json
import re
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from netscreen.display import words
from netscreen.display.charts.chart import Chart, Mark, Panel
from netscreen.display.charts.svg import svg
from netscreen.outputs import MapOptions, ReportOptions, figures
from netscreen.outputs.report import write_report
from netscreen.outputs.report.statistics import readable
from tests.outputs.made_up import NASTY, backtested, findings
from tests.outputs.reading import as_number, plain, table, unfolded


@pytest.fixture
def report(visit, tmp_path):
    def open_report(ranked_by=None, **changes):
        made = findings()
        columns = {kind: made.site_columns[name] for kind, name in (ranked_by or {}).items()}
        ranking = replace(made.ranking, ranked_by=columns or made.ranking.ranked_by)
        write_report(findings(ranking=ranking, **changes), tmp_path)
        return visit(tmp_path / "report.html")

    return open_report


def found(page):
    return plain(page.inner_text("#section-1"))


def agrees(cells, values):
    """Whether each cell is its value, rounded to the decimals that the cell shows."""
    return all(
        abs(as_number(cell) - value) <= 0.501 * 10.0 ** -len(cell.removesuffix("%").partition(".")[2])
        for cell, value in zip(cells, values, strict=True)
    )


def test_the_findings_come_first_and_from_the_results(report):
    page = report()
    assert page.locator("h2").first.text_content() == "1Findings"
    # Site 28 has 28 crashes at AADT 1,000: 10 typical.
    # All sites have 0 + 1 + ... + 32 = 528.
    for sentence in (
        "60 km of road: 30 segments and 3 roundabouts 528 crashes at those sites",
        "The segments to look at first, by excess crashes per km per year.",
        "1 A6, km 6.00–8.00 S5-3 28 10.0",
        "Ranked on 2021–2022 alone, the study's top 5% of the length went on to have 14% of",
        "plain counts had 11%",
        "Of the 530 rows of crash data, 528 (99.6%) belong to a site.",
        "1 site with 0 crashes could not be ranked. Read the warning",
    ):
        assert sentence in found(page)


def test_a_back_test_that_went_badly_is_reported_as_such(report):
    scores = findings().tables["backtest"].assign(mse=[8.0, 10.0], excess_top_5=[3.0, -2.0])
    page = report(**backtested(scores))
    assert "2 crashes fewer than typical" in found(page)
    assert "25% more squared error" in page.text_content("#appendix")


def test_a_poor_fit_is_among_the_findings(report):
    model = findings().models["segments"]
    for outside in (True, False):
        page = report(
            models={"segments": replace(model, cures={"aadt": model.cures["aadt"].assign(outside=outside)})}
        )
        assert ("too high or too low for segments along AADT" in found(page)) == outside


def test_a_ranking_by_a_subset_gives_that_subsets_counts(report):
    sites = findings().sites.assign(rank=findings().sites["ksi_rank"])
    page = report({"segment": "ksi_excess_per_km_year"}, sites=sites)
    # Site 29: 3 such crashes, and 4% of 13.7 typical.
    assert "(Fatal and serious) per km per year." in found(page)
    assert "1 A6, km 8.00–10.00 S5-4 3 0.55 29" in found(page)
    assert table(page, "ranked segments, by").loc[0, "Observed"] == "3"


def test_a_poisson_model_claims_no_excess(report):
    sites = findings().sites
    text = found(report(sites=sites.assign(expected=sites["predicted"], excess=0 * sites["predicted"])))
    assert "puts all differences between like segments and roundabouts down to chance" in text
    assert "flagged" not in text


def test_without_a_model_it_reports_counts(report):
    sites = findings().sites
    sites = sites.assign(
        **dict.fromkeys(sites.filter(regex="predicted|expected|excess"), np.nan), flagged=False
    )
    ranked_by = {"segment": "observed_per_km_year", "roundabout": "observed_per_year"}
    page = report(ranked_by, sites=sites, spfs={}, models={}, analyses=(), tables={})
    assert "The segments and roundabouts are ranked by what was recorded" in found(page)
    assert not re.search(r"\b(nan|None|[Tt]ypical|intervals?|SPFs?)\b", unfolded(page).inner_text("main"))


def test_the_options_set_the_length_and_the_names(report):
    page = report(report_options=ReportOptions(top=3, routes=1), map_options=MapOptions(label="surface"))
    assert table(page, "first 3 of 29 ranked segments").loc[0, "Site"] == "asphalt (A6), km 6.00–8.00"
    assert page.locator("figure", has_text="Distance along the route (km)").count() == 1


def test_text_stays_text(visit, saved_nasty):
    page = visit(saved_nasty / "report.html")
    assert page.title() == page.text_content("h1") == " ".join(NASTY)
    assert page.locator("script").count() == 0
    assert set(NASTY) <= set(page.locator("li").all_text_contents())
    assert set(NASTY[2:]) <= set(page.locator("svg text").all_text_contents())
    assert NASTY[0] in page.locator("h3").all_text_contents()
    assert (page.text_content("dt"), page.text_content("dd")) == (f"roads.{NASTY[2]}", NASTY[1])


def test_figures_are_matplotlib_objects_whatever_the_names():
    made = figures(findings(["$a_{", "b$ and $c^", "A3"]))
    assert {
        "map_excess_per_km_year",
        "map_expected_per_km_year",
        "route_1",
        "cure_segments_aadt",
        "backtest",
    } <= set(made)
    made["map_excess_per_km_year"].savefig(io.BytesIO(), format="png", dpi=30)
    expected = made["route_1"].axes[0].lines[-1].get_ydata()[::3]
    assert list(expected) == list(
        findings(["$a_{", "b$ and $c^", "A3"]).sites.query("route == 'A3'")["expected_per_km_year"]
    )


def test_an_area_stays_within_its_axes():
    chart = Chart("", "x", [Panel("y", [Mark("area", np.array([0, 1]), np.array([6500, 6501]), "red")], 100)])
    outline = re.search(r'<path d="([^"]+)" fill="red"', svg(chart))[1]
    assert max(map(float, re.findall(r" ([\d.]+)", outline))) < 140


@pytest.mark.parametrize(
    ("term", "spelled"),
    [
        ("C(year)[T.2021]", "[year = 2021]"),
        ("log(aadt):C(SYSTEM)[NI-NHS]", "log(aadt):[SYSTEM = NI-NHS]"),
        ("lanes", "lanes"),
    ],
)
def test_levels_read_as_conditions(term, spelled):
    assert plain(readable(term)) == spelled


def test_periods():
    assert words.period(date(2012, 1, 1), date(2017, 10, 31)) == "1 Jan 2012 to 31 Oct 2017"
    assert words.period(date(2019, 1, 1), date(2023, 12, 31), [2020]) == "2019–2023 without 2020"
    assert words.years([2019, 2021, 2022]) == "2019, 2021 and 2022"


def test_a_real_runs_tables_agree_with_its_files_in_miles(visit, real):
    page, sites = visit(real / "report.html"), pd.read_csv(real / "sites.csv")
    counts = {"Observed": "observed", "Typical": "predicted", "Expected": "expected"}
    along = counts | {"Length (mi)": "length_mi", "Excess (per mile per year)": "excess_per_mi_year"}
    segments, roundabouts = (sites[sites["site_type"] == kind] for kind in ("segment", "roundabout"))
    tables = {path.stem: pd.read_csv(path) for path in real.glob("tables/*.csv")}
    for caption, rows, columns in (
        ("ranked segments, by", segments.nsmallest(20, "rank"), along | {"AADT": "aadt", "Rank": "rank"}),
        (
            "ranked roundabouts",
            roundabouts.nsmallest(20, "rank"),
            counts | {"Excess (per year)": "excess_per_year"},
        ),
        ("the worst sliding windows", tables["stretches"].head(10), along),
        ("the shortest windows", tables["peaks"].head(10), along),
        ("corridors, by", tables["corridors"].head(10), {"Length (mi)": "length_mi", "Observed": "observed"}),
        (
            "Motorcycle: the first",
            segments.nsmallest(5, "motorcycle_rank"),
            {"Expected": "motorcycle_expected"},
        ),
        ("best returns", tables["benefit_cost"].nlargest(20, "benefit_cost_ratio"), {"Benefit": "benefit"}),
        ("before and after", tables["before_after"], {"CMF": "cmf", "After": "after"}),
    ):
        shown = table(page, caption)
        assert [heading for heading, name in columns.items() if not agrees(shown[heading], rows[name])] == []

    top = segments.nsmallest(20, "rank")
    assert plain(top["site_name"].iloc[0]) in found(page)
    assert f"{segments['length_mi'].sum():.0f} mi of road" in found(page)
    assert (
        f"had {top['observed'].sum():,} crashes, {top['observed'].sum() / segments['observed'].sum():.0%}"
        in found(page)
    )
    assert f"{top['excess_per_year'].sum():.1f} a year more than is typical" in found(page)
    assert f"{sites['flagged'].sum()} sites are flagged" in found(page)
    assert not re.findall(r".{20}\d k?m\b.{20}|.{20}\bkm\b.{20}", plain(page.text_content("main")))


def test_a_real_run_accounts_for_everything(visit, real, sample):
    page, summary = visit(real / "report.html"), json.loads((real / "summary.json").read_bytes())
    *parts, total = map(as_number, table(page, "each row of the crash data")["Rows"])
    assert sum(parts) == total == len(pd.read_csv(sample / "crashes.csv"))
    *parts, total = map(as_number, table(page, "the roads' length")["Length (mi)"])
    assert sum(parts) == pytest.approx(total, abs=0.25)
    assert total == pytest.approx(summary["length_km"]["input"] / 1.609344, abs=0.05)
    digest = hashlib.sha256((sample / "crashes.csv").read_bytes()).hexdigest()
    assert digest in list(table(page, "Checksums")["SHA-256"])
    assert page.locator(".equation", has_text="Σ").count() == len(list(real.glob("spf/*.json")))
    text = plain(page.inner_text("main"))
    notes = [plain(note)[-40:] for note in summary["warnings"] + summary["assumptions"]]
    assert [note for note in notes if note not in text] == []
    assert not re.search(r"\bnan\b|<NA>|e[-−]1\d", re.sub(r"\w{64}", "", text))


@pytest.mark.parametrize(
    ("medium", "width"), [("screen", 360), ("print", 665)]
)  # a phone, and A4 within margins
def test_nothing_runs_off_the_page_or_shrinks_out_of_sight(visit, real, medium, width):
    page = unfolded(visit(real / "report.html", size=(width, 800)))
    page.emulate_media(media=medium)
    assert page.evaluate("document.documentElement.scrollWidth") == width
    cut_off = (
        "(boxes) => boxes.filter((box) => box.scrollWidth > box.clientWidth + 1).map((box) => box.innerText)"
    )
    assert page.locator(".table, .chart").evaluate_all(cut_off) == []
    scales = "(plots) => plots.map((plot) => plot.clientWidth / plot.viewBox.baseVal.width)"
    assert min(page.locator(".chart:not(.map) > svg:visible").evaluate_all(scales)) > 0.9


def test_the_appendix_is_folded_until_it_is_linked_to_or_printed(visit, real):
    page = visit(real / "report.html")
    whole = unfolded(visit(real / "report.html")).inner_text("main")
    assert len(page.inner_text("main").split()) < 0.45 * len(whole.split())
    assert not page.get_by_text("Checksums of the input").is_visible()
    page.click(".more a:has-text('Crashes by year')")
    page.get_by_text("Crashes by year, as recorded").wait_for()
    page.emulate_media(media="print")
    assert page.get_by_text("Checksums of the input").evaluate("(text) => text.checkVisibility()")


def test_residuals_along_one_value_get_no_plot(sample_results):
    model = sample_results.models["segments"]
    flat = replace(model, cures=model.cures | {"predicted": model.cures["predicted"].tail(1)})
    names = replace(sample_results, models=sample_results.models | {"segments": flat}).figures()
    assert "cure_segments_aadt" in names and "cure_segments_predicted" not in names
