"""Users' names, the study's subject, ranks within groups and cautions, through whole runs."""

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from netscreen.screening.cautions import cautions
from tests.outputs.reading import plain, table
from tests.screening.simulate import network, ranked
from tests.study.small import small_study

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")


@pytest.fixture(scope="module")
def serious(tmp_path_factory):
    """A run that is ranked by a subset, on roads with columns named like ours."""
    study = small_study(
        model={"segments": {"group_by": "System"}},
        screening={
            "rank_by": "ksi_excess_per_km_year",
            "subsets": {"angle": {"where": "crash_type == 'angle'"}},
        },
        map={"label": "ShoulderM"},
        report={"top": 10},
    )
    roads = study["roads"]["path"]
    roads["treatment"], roads["status"], roads["cost"], roads["caution"] = "none", "open", 5, "mine"
    results, folder = ns.run(study), tmp_path_factory.mktemp("serious")
    results.save(folder)
    return results, folder


def test_a_users_column_keeps_its_name_and_gets_no_meaning_of_ours(serious):
    results, folder = serious
    entries = pd.read_excel(folder / "results.xlsx", "Dictionary", engine="calamine").query(
        "sheet == 'Sites'"
    )
    words = entries.set_index("column")["description"]
    assert {words[name] for name in ("treatment", "status", "cost", "caution")} == {
        "From the inputs, or derived by the study file."
    }
    assert set(results.sites["caution"]) == {"mine"} and "may mislead" in words["netscreen_caution"]


def test_a_name_finds_its_column_in_any_spelling(serious):
    sites, crashes = serious[0].sites, serious[0].crashes
    assert set(sites["group"]) == {"segments_rural", "segments"}  # the urban ones are too few
    assert sites["angle_observed"].sum() == (crashes["Crash Type"] == "angle").sum()


def test_each_group_is_ranked_and_listed_on_its_own(serious, visit):
    results, folder = serious
    report = visit(folder / "report.html")
    for group, sites in results.sites.groupby("group"):
        best = sites.sort_values("ksi_excess_per_km_year", ascending=False)
        assert list(best["group_rank"]) == list(range(1, len(sites) + 1))
        shown = table(
            report, f"{'Other segments' if group == 'segments' else 'Segments (rural)'}: {len(sites)}, "
        )
        assert list(shown["Rank in the study"]) == [str(rank) for rank in best["rank"][:5]]


def test_the_headlines_are_about_the_subset_or_say_that_they_are_not(serious, visit):
    results, folder = serious
    sites, report = results.sites, visit(folder / "report.html")
    top, first_page = sites.nsmallest(10, "rank"), plain(report.inner_text("#section-1"))
    assert f"{sites['ksi_observed'].sum()} “Fatal and serious” crashes at those sites" in first_page
    assert f"had {top['ksi_observed'].sum()} such crashes" in first_page
    assert f"{top['ksi_excess_per_year'].sum():.1f} a year more than is typical" in first_page
    assert "That counts all crashes" in first_page
    shown = table(report, "ranked segments, by")
    assert list(shown["Observed"]) == list(map(str, top["ksi_observed"]))
    assert ["▲" in site for site in shown["Site"]] == list(top["ksi_p_excess"] >= 0.9)
    assert list(sites["ksi_predicted_per_km_year"]) == pytest.approx(
        list(sites["ksi_predicted"] / 4), rel=1e-3
    )


def test_a_site_is_called_worse_than_typical_by_its_own_probability(serious, visit):
    results, folder = serious
    sites = results.sites
    doubtful, sure = (
        sites.query(f"flagged and p_excess {test} 0.9")["site_id"].iloc[0] for test in ("<", ">")
    )
    for site, called in ((doubtful, 0), (sure, 1)):
        assert visit(folder / "map.html", f"#site={site}&subset=all").locator(".ns-flag").count() == called


@pytest.mark.parametrize("rank_by", ["ksi_expected_per_km_year", "expected_cost_per_km_year"])
def test_stretches_go_by_expected_crashes_if_the_ranking_does_in_any_form(rank_by):
    net = network(200)
    result = ranked(net, f"[screening]\nrank_by = '{rank_by}'\nbacktest = false")
    by_expected = ns.worst_stretches(result.sites, net.crashes, by="expected")
    pd.testing.assert_frame_equal(result.tables["stretches"], by_expected)


def road(count=9, **columns):
    starts = 500.0 * np.arange(count)
    keys = {"site_id": range(count), "route": "A", "from_m": starts, "to_m": starts + 500, "length_km": 0.5}
    return pd.DataFrame(keys | {"aadt": 5000.0, "observed": 0, "predicted": 5.0} | columns)


def cautioned(sites, *given, years=None):
    texts = cautions(sites, sites if years is None else years, *(given or [None]))
    return {site: text for site, text in enumerate(texts) if text}


def test_crashes_at_one_point_are_told_from_those_that_are_spread():
    heap, spread = [700, 701, 702, 705, 710, 715, 550, 900], np.linspace(1010, 1490, 8)
    crashes = pd.DataFrame(
        {"site_id": [1] * 8 + [2] * 8 + [3] * 4, "position_m": [*heap, *spread, *[1600] * 4]}
    )
    [(site, text)] = cautioned(road(), crashes).items()
    assert site == 1 and text.startswith("6 of all its 8 crashes lie at one point")


def test_evenly_spread_crashes_rarely_look_heaped():
    rng = np.random.default_rng(0)
    sites = road(2000, length_km=0.1)
    owner = sites.index.repeat(rng.poisson(8, 2000))
    crashes = pd.DataFrame({"site_id": owner, "position_m": 500 * owner + rng.uniform(0, 100, len(owner))})
    assert len(cautioned(sites, crashes)) <= 0.01 * 2000


def test_an_aadt_is_outlying_only_against_both_sides():
    found = cautioned(road(aadt=[5000.0, 5000, 500, 500, 5000, 5000, 40_000, 40_000, 40_000]))
    assert set(found) == {2, 3} and "far below" in found[2]
    years = pd.DataFrame({"site_id": [0, 0, 1, 1], "aadt": [5000, 500, 5000, 6000]})
    assert cautioned(road(2), years=years) == {0: "Its AADT ranges from 500 to 5,000 between years."}


def test_the_other_cautions():
    sites = road(
        5,
        length_km=[0.04, 0.5, 0.5, 0.5, 0.5],
        aadt_interpolated=[0, 0.6, 0.2, 0, 0],
        observed=[0, 0, 6, 150, 30],
    )
    found = cautioned(
        sites, None, pd.DataFrame({"site_id": [2] * 3 + [4] * 3, "names_other_route": True, "distance_m": 0})
    )
    assert list(found) == [0, 1, 2, 3]
    for site, words in enumerate(
        ["so short", "interpolated", "3 of all its 6 crashes name another", "30 times"]
    ):
        assert words in found[site]


def test_crashes_off_the_line_are_doubted_unless_they_name_the_road():
    joined = pd.DataFrame({"site_id": np.repeat([0, 1, 2], 6), "distance_m": np.repeat([30, 30, 5], 6)})
    joined["route"] = np.repeat([None, "A", None], 6)
    [(site, text)] = cautioned(road(3, observed=6), None, joined).items()
    assert site == 0 and text.startswith("6 of all its 6 crashes lie well off its line")


def test_a_site_with_tens_of_times_its_prediction_is_warned_of():
    net = network(300)
    quiet = net.sites["typical"].idxmin()
    rows = net.table["site_id"] == net.sites["site_id"][quiet]
    net.table.loc[rows, "crashes"] += 20
    extra = net.table.loc[net.table.index[rows].repeat(20), ["site_id", "year", "from_m"]]
    crashes = pd.concat([net.crashes, extra.rename(columns={"from_m": "position_m"})], ignore_index=True)
    result = ranked(type(net)(net.sites, net.table, crashes), brief=True)
    [note] = [note for note in result.notes if note.code == "far_above_predicted"]
    assert net.sites["site_id"][quiet] in note.message
