"""Features that are simple alone, used together in whole runs on a small road."""

import numpy as np
import pytest

import netscreen as ns
from tests.made_up import crashes, line, prepared, roads, straight

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.DataWarning")

SEPARATE = {"aadt_basis": "two_way", "directions": "separate"}
# A crash every 200 m of 20 km, and 40 more at one spot.
PLACES = [(x, 0) for x in [*range(50, 20_000, 200), *[7200] * 40]]
WORDS = np.resize(["Fatal", "Slight", "Property damage only", "Property damage only"], len(PLACES))


def run(network=None, events=None, roads=None, crashes_keys=None, **screening):
    return ns.run(
        {
            "roads": {"path": straight(0, 20_000) if network is None else network, **(roads or {})},
            "crashes": {"path": crashes(*PLACES) if events is None else events, **(crashes_keys or {})},
            "segmentation": {"method": "fixed", "length_m": 500},
            "screening": screening,
        }
    )


@pytest.mark.parametrize("column", ["severity", "SEVERITY"])
def test_a_subsets_filter_reads_the_files_own_severities(column):
    subsets = {"injury": {"where": "severity != 'Property damage only'"}, "all": {"where": "severity != 'O'"}}
    results = run(events=crashes(*PLACES, **{column: WORDS}), subsets=subsets)
    assert results.sites[["injury_observed", "ksi_observed"]].sum().tolist() == [70, 35]
    assert any("Every assigned crash belongs to the subset 'all'" in note.message for note in results.notes)


def test_a_target_that_would_read_recoded_severities_is_refused():
    with pytest.raises(ns.InputError, match="recodes"):
        run(events=crashes(*PLACES, severity=WORDS), target="severity == 'Fatal'")


def test_columns_with_our_names_are_all_kept():
    names = ["rank", "input_rank", "input_input_rank", "flagged", "input_flagged", "unranked_reason", "p_top"]
    names += ["crash_rate", "input_crash_rate", "predicted", "start", "input_start"]
    values = {name: 1000 + number for number, name in enumerate(names)}
    sites = run(straight(0, 20_000, **values)).sites
    assert sites.columns.is_unique
    assert set(values.values()) <= set(sites.select_dtypes("number").iloc[0].dropna())
    assert sites["rank"].tolist() == list(range(1, 41))


def test_stretches_of_a_divided_road_say_which_direction():
    events = crashes(*PLACES, direction=["E", "W"] * 50 + ["W"] * 40)
    results = run(None, events, SEPARATE | {"divided": "aadt > 0"}, {"direction": "direction"})
    for name in ("stretches", "peaks", "corridors"):
        worst = results.tables[name].iloc[0]
        assert worst["direction"] == "decreasing" and worst["from_m"] <= 7200 <= worst["to_m"]


@pytest.mark.parametrize("median_m", [20, 58])
def test_a_milepost_on_two_carriageways_needs_a_direction(median_m):
    lines = line((0, 0), (1000, 0)), line((1000, median_m), (0, median_m))
    network = roads(*lines, from_measure=[0, 1], to_measure=[1, 0], oneway="yes")
    events = crashes(None, None, None, route="A", km=0.5, direction=["E", "W", None])
    found = prepared(network, events, roads=SEPARATE, crashes={"direction": "direction", "measure": "km"})
    direction = found.assigned["site_id"].map(found.sites.set_index("site_id")["direction"])
    assert direction[:2].tolist() == ["increasing", "decreasing"]
    assert found.assigned["status"].tolist() == ["assigned", "assigned", "no_direction"]


def test_before_after_takes_a_table_that_is_indexed_by_site():
    table = run(events=crashes(*PLACES, year=[2020, 2022] * 70), backtest=False).site_years
    table = table.set_index("site_id", drop=False)
    found = ns.before_after(table, {"A-0015": 2021}).iloc[0]
    assert (found["before"], found["after"]) == (21, 22)


def test_a_filter_that_shifts_mileposts_is_reported():
    network = straight(0, 1000, 2000, 3000, route=list("AAB"), number=[1, 2, 3])
    for where, shifts in (("number > 1", True), ("number < 3", False)):
        said = prepared(network, crashes((1500, 0)), roads={"measure_unit": "km", "where": where}).said
        assert ("mileposts are too low" in said) == shifts


def test_screening_again_drops_the_subsets_of_the_earlier_run():
    results = run(events=crashes(*PLACES, severity=WORDS, year=[2020, 2022] * 70), backtest=False)
    again = ns.screen(results.sites, results.site_years.query("year == 2020"), results.spfs)
    assert "ksi_excess_per_km_year" in results.sites and again.filter(like="ksi_").columns.empty


def test_no_countermeasure_is_appraised_on_a_closed_road():
    plan = {"name": "Barrier", "cmf": 0.8, "cost": 1, "crash_cost": 1, "life_years": 5, "discount_rate": 0}
    events = crashes(*PLACES, year=[2020, 2021] * 70)
    results = run(straight(0, 10_000, 20_000, closed=["2021-01-01", None]), events, countermeasures=[plan])
    assert sorted(results.tables["benefit_cost"]["site_id"]) == [f"A-{n:04d}" for n in range(21, 41)]
    assert any("20 ranked sites have closed" in note.message for note in results.notes)


def test_many_unknown_severities_are_warned_of():
    results = run(events=crashes(*PLACES, severity=["K", "O", "O", None] * 35))
    assert any(note.level == "warning" and "35 crashes (25.0%)" in note.message for note in results.notes)


def test_a_derived_year_cannot_pass_for_an_opening_date():
    with pytest.raises(ns.InputError, match="must hold dates"):
        prepared(straight(0, 1000, built=2022), derived={"opened": "built"})


def test_screen_alone_warns_of_an_spf_that_misses_the_total():
    results = run()
    spf = ns.define_spf({"Intercept": 0}, exposure="km_years", alpha=0.5)
    with pytest.warns(ns.DataWarning, match="predicts 20 crashes where 140 were counted"):
        ns.screen(results.sites, results.site_years, spf)
