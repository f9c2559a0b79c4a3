import numpy as np
import pandas as pd
import pytest
import shapely

import netscreen as ns
from benchmarks import changes as simulation
from netscreen import notes
from netscreen.history.places import match_sites
from tests import made_up
from tests.history import region

PARTS = ["by_crashes", "by_traffic", "by_model", "by_limits"]


@pytest.fixture(scope="module")
def old():
    return region.run([2019, 2022])


def compare(old, new, **keys):
    with notes.collect() as found:
        return ns.changes(old, new, **keys), {note.code for note in found}


def count(first, last, where="True"):
    """The region's crashes between two days on each 500 m, straight from its table."""
    crashes = region.crashes().assign(row=lambda t: t["x_m"] // 500, true=True)
    chosen = crashes[pd.to_datetime(crashes["day"], dayfirst=True).between(first, last)]
    return np.bincount(chosen.query(where.replace("True", "true"))["row"].astype(int), minlength=20).tolist()


def along(rows):
    return rows.sort_values(["from_m", "previous_site_id"])


def test_a_run_beside_itself_has_no_change(old):
    rows, said = compare(old, old)
    assert (rows["match"] == "same").all() and (rows["cause"] == "").all() and not said
    assert rows["status"].tolist() == ["stayed"] * 5 + [""] * 15
    assert np.allclose(rows[PARTS], 0) and not rows["real_move"].any()
    assert set(rows["untested_reason"]) == {"the periods are the same"}


def test_shared_crashes_count_once_and_a_planted_change_is_found(old):
    rows = along(compare(old, region.run([2020, 2023]))[0])
    assert rows["crashes_dropped"].tolist() == count("2019", "2019-12-31")
    assert rows["crashes_shared"].tolist() == count("2020", "2022-12-31")
    assert rows["crashes_added"].tolist() == count("2023", "2023-12-31")
    assert not rows["real_move"].any()
    assert np.allclose(rows[PARTS].sum(axis=1), rows["value"] - rows["previous_value"])
    assert np.allclose(rows[["by_traffic", "by_model"]], 0)  # the SPF is given

    events = region.crashes(planted={(7, 2023): 8})
    rows = compare(region.run([2019, 2022], events=events), region.run([2020, 2023], events=events))[0]
    found = rows.loc[rows["real_move"], ["from_m", "direction_of_change", "cause", "status"]]
    assert found.to_numpy().tolist() == [[3500, "up", "crashes", "entered"]]


def test_part_years_are_divided_by_their_days():
    runs = [region.run(period) for period in (["2019-07-01", "2022-06-30"], ["2020-07-01", "2023-06-30"])]
    rows = along(compare(*runs)[0])
    assert rows["crashes_dropped"].tolist() == count("2019-07-01", "2020-06-30")
    assert rows["crashes_added"].tolist() == count("2022-07-01", "2023-06-30")


@pytest.mark.parametrize(("periods", "swing"), [("sliding", 0), ("growing", 0), ("apart", 0.25)])
def test_false_moves_keep_to_the_stated_rate(periods, swing):
    found = simulation.rates(simulation.PERIODS[periods], 25, sites=300, swing=swing, planted=3, factor=6)
    assert found["no change: runs with any real move"] <= 0.2  # 10%, and the error of 25 trials
    assert found["no change: sites with p <= 0.05"] <= 0.05
    assert found["planted: found"] >= 0.85
    assert found["planted: false share of the list"] <= 0.16


def test_traffic_and_the_model_get_their_own_parts(old):
    busier = region.roads()
    busier.loc[4, "aadt"] *= 4
    rows = along(compare(old, region.run([2019, 2022], busier))[0])
    predicted = np.exp(-4.0) * np.array([3000, 12_000]) ** 0.7 * 2  # over 0.5 km and four years
    observed = count("2019", "2022-12-31")[4]
    excess = predicted * (1 + 0.5 * observed) / (1 + 0.5 * predicted) - predicted
    assert rows["by_traffic"].iloc[4] == pytest.approx(np.diff(excess)[0] / 2)
    assert np.allclose(rows[["by_crashes", "by_model"]], 0)
    assert rows["cause"].iloc[4] == "traffic" and set(rows["cause"]) == {"", "traffic", "other sites"}

    steeper = region.SPF | {"coefficients": {"Intercept": -12.0, "log(aadt)": 1.7}}
    rows = compare(old, region.run([2019, 2022], spf=steeper))[0]
    assert np.allclose(rows["by_model"], rows["value"] - rows["previous_value"])
    assert "model" in set(rows["cause"]) <= {"", "model", "other sites"}


def test_splits_merges_and_road_that_came_or_went(old):
    cuts = [500, 1000, 1250, 1500, 2500, 3100, *range(3500, 11_001, 500)]
    rows = along(compare(old, region.run([2020, 2023], region.roads(cuts)))[0])
    assert rows[["previous_site_id", "match"]].head(9).to_numpy().tolist() == [
        ["A-0001", "removed"], ["A-0002", "same"], ["A-0003", "split"], ["A-0003", "split"],
        ["A-0004", "merged"], ["A-0005", "merged"], ["A-0006", "recut"], ["A-0007", "recut"],
        ["A-0008", "same"],
    ]  # fmt: skip
    assert rows["match"].tail(2).tolist() == ["new", "new"]
    crashes = region.crashes().query("day.str.endswith('2019')")
    assert rows["crashes_dropped"].iloc[4] == crashes["x_m"].between(1500, 2500).sum()
    both = rows.dropna(subset=["site_id", "previous_site_id"])
    assert np.allclose(both[PARTS].sum(axis=1, skipna=False), both["value"] - both["previous_value"])


def test_a_redrawn_renamed_and_reprojected_network_is_the_same_place(old):
    rng, network = np.random.default_rng(1), region.roads().assign(route="Z")
    x = np.arange(0, 10_001, 50)
    xy = np.column_stack([x, 9 + rng.uniform(-3, 3, len(x))])
    network.geometry = [made_up.line(*xy[at : at + 11][::-1]) for at in range(0, 200, 10)]
    rows = along(compare(old, region.run([2020, 2023], network.to_crs(4326)))[0])
    assert (rows["match"] == "same").all()
    assert rows["previous_site_id"].tolist() == [f"A-{number:04d}" for number in range(1, 21)]
    assert rows["crashes_dropped"].tolist() == count("2019", "2019-12-31")


def test_a_road_is_not_taken_for_one_that_crosses_it_or_ran_beside_it():
    def sites(*lines):
        return made_up.layer(lines, site_id=list("abc")[: len(lines)], site_type="segment")

    old = sites(made_up.line((0, 0), (500, 0)), made_up.line((0, 22), (500, 22)))
    new = sites(made_up.line((0, 3), (500, 3)), made_up.line((250, -20), (250, 20)))
    assert match_sites(old, new).counterparts[["old", "new", "match"]].to_numpy().tolist() == [[0, 0, "same"]]

    together = sites(
        shapely.MultiLineString([made_up.line((0, 0), (500, 0)), made_up.line((0, 22), (500, 22))])
    )
    assert (
        match_sites(together, old.assign(direction=["E", "W"])).counterparts["match"].tolist()
        == ["split"] * 2
    )


def test_runs_ranked_by_other_measures_or_subsets(old):
    by_ksi = {"rank_by": "ksi_expected_per_km_year"}
    same_years = region.run([2019, 2022], screening=by_ksi)
    rows, said = compare(old, same_years)
    assert said == {"ranked_differently"} and set(rows["cause"]) <= {"", "measure"}
    assert rows["comparable_rank"].tolist() == rows["rank"].tolist()

    rows, said = compare(same_years, region.run([2020, 2023], screening=by_ksi))
    assert not said and along(rows)["crashes_dropped"].tolist() == count(
        "2019", "2019-12-31", "severity == 'A'"
    )

    redefined = by_ksi | {"subsets": {"ksi": {"where": "x_m > 0"}}}
    rows, said = compare(same_years, region.run([2020, 2023], screening=redefined))
    assert said == {"ranked_differently"} and rows[["p_change", "previous_value"]].isna().all(axis=None)


def test_revised_records_are_no_real_move(old):
    events = region.crashes().query("not 3000 < x_m < 5000")
    rows, said = compare(old, region.run([2020, 2023], events=events))
    assert "shared_years_differ" in said and not rows["real_move"].any()
    busy = 6 + np.flatnonzero(np.array(count("2020", "2022-12-31")[6:10]) > 2)
    assert set(along(rows)["untested_reason"].iloc[busy]) == {"the runs count the shared years differently"}


def test_bad_arguments_say_what_to_give(old):
    with pytest.raises(ns.InputError, match="folder of results"):
        ns.changes(old.sites, old)
    with pytest.raises(ns.InputError, match="whole number from 1"):
        ns.changes(old, old, top=0)
