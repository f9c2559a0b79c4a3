"""Patterns and trends, on simulated crashes whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import expit, logit, softmax

import netscreen as ns
from netscreen import notes
from netscreen.analyses.diagnosis.shrinkage import DOUBT, SPREADS, mixing_weights, own_shares
from netscreen.inputs.guessing.crash_kinds import columns_to_diagnose
from tests.screening.simulate import Network, network, ranked

KEY = ["site_id", "column", "value"]


def simulated(dark, crashes=40, seed=0, **columns):
    """Sites with so many crashes each, and these true shares of them in the dark."""
    rng = np.random.default_rng(seed)
    sites = pd.DataFrame({"site_id": [f"S{i}" for i in range(len(dark))], "years": 4.0} | columns)
    site = np.repeat(np.arange(len(dark)), crashes)
    light = np.where(rng.random(len(site)) < np.asarray(dark)[site], "Dark", "Daylight")
    return sites, pd.DataFrame({"site_id": sites["site_id"].to_numpy()[site], "light": light})


def found(sites, crashes, *columns, **options):
    """The patterns' sites, columns and values, and the notes' codes."""
    with notes.collect() as heard:
        patterns = ns.diagnose(sites, crashes, columns, **options)
    return patterns[KEY].to_numpy().tolist(), {note.code for note in heard}


def test_one_site_among_many_is_found_and_told():
    sites, crashes = simulated([0.27] * 300, 52)
    crashes.loc[:51, "light"] = ["Dark"] * 31 + ["Daylight"] * 21
    (row,) = ns.diagnose(sites, crashes, "LIGHT").itertuples()
    assert row.sentence == "31 of 52 crashes were in the dark, where 27% is typical."
    assert (row.site_id, row.column, row.value, row.observed, row.crashes) == ("S0", "light", "Dark", 31, 52)
    assert 0.4 < row.expected_share < 31 / 52
    assert row.excess_per_year == pytest.approx((row.expected_share - row.typical_share) * 52 / 4)


def test_the_posterior_agrees_with_numerical_integration():
    rng = np.random.default_rng(1)
    part = rng.binomial(30, expit(rng.normal(-1, 0.7, 200))).astype(float)
    shares, row = own_shares(part, np.full(200, 30.0), np.full(200, 0.3)), np.array([part.argmax()])

    def integral(power, low=0.0):
        def density(p):
            prior = stats.beta.pdf(p, 1 / (0.7 * SPREADS**2), 1 / (0.3 * SPREADS**2)) @ shares.weights
            return p**power * prior * stats.binom.pmf(part.max(), 30, p)

        return integrate.quad(density, low, 1)[0]

    assert shares.mean(row) == pytest.approx(integral(1) / integral(0), rel=1e-4)
    assert shares.beyond(4, row) == pytest.approx(integral(0, 1.2 / 1.9) / integral(0), rel=1e-4)


def test_patterns_are_as_sure_and_as_large_as_they_say():
    true = expit(np.random.default_rng(2).normal(logit(0.25), 0.6, 3000))
    patterns = ns.diagnose(*simulated(true, 25), "light").query("value == 'Dark'")
    theirs = true[patterns["site_id"].str[1:].astype(int)]
    really = logit(theirs) - logit(patterns["typical_share"]) > np.log(1.25)
    assert len(patterns) > 100
    assert really.mean() == pytest.approx(patterns["probability"].mean(), abs=0.04)
    assert theirs.mean() == pytest.approx(patterns["expected_share"].mean(), rel=0.06)
    assert (
        theirs.mean() < 0.9 * (patterns["observed"] / patterns["crashes"]).mean()
    )  # the raw share overstates


@pytest.mark.parametrize("count", [1, 4, 30, 2000])
def test_chance_makes_no_pattern_in_a_network_of_any_size(count):
    sites, crashes = simulated([0.3] * count, 15)
    rng = np.random.default_rng(count)
    crashes["kind"] = rng.choice([f"kind {letter}" for letter in "abcdefgh"], len(crashes))
    crashes["date"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.uniform(0, 1461, len(crashes)), "D")
    assert found(sites, crashes, "light", "kind")[0] == []


def test_a_strong_pattern_shows_among_a_dozen_sites():
    assert found(*simulated([0.85] + [0.2] * 11), "light")[0] == [["S0", "light", "Dark"]]


def test_an_extreme_site_does_not_set_its_own_typical_share():
    (row,) = ns.diagnose(
        *simulated([0.8] + [0.15] * 29, aadt=np.linspace(2000, 9000, 30)), "light"
    ).itertuples()
    assert row.typical_share == pytest.approx(0.15, abs=0.04)


def test_a_few_busy_sites_of_another_kind_have_their_own_typical_share():
    in_town = np.arange(300) < 10
    sites, crashes = simulated(np.where(in_town, 0.5, 0.01), 200, zone=np.where(in_town, "town", "moor"))
    assert found(sites, crashes, "light", context="zone")[0] == []


def test_a_site_is_compared_with_sites_like_it():
    unlit = np.arange(400) < 100
    sites, crashes = simulated(np.where(unlit, 0.6, 0.2), zone=np.where(unlit, "moor", "town"))
    crashes.loc[crashes["site_id"] == "S399", "light"] = ["Dark"] * 24 + [
        "Daylight"
    ] * 16  # usual on the moor
    assert len(found(sites, crashes, "light")[0]) > 80
    (row,) = ns.diagnose(sites, crashes, "light", context="zone").itertuples()
    assert (row.site_id, row.typical_share) == ("S399", pytest.approx(0.2, abs=0.02))


def test_unknown_values_count_in_no_share_and_make_no_pattern():
    sites, crashes = simulated([0.25] * 100)
    crashes.loc[:39, "light"] = ["Dark"] * 19 + ["Daylight"] + ["Unknown", "not stated", None, " ", "-1"] * 4
    crashes.loc[40:69, "light"] = "Other"
    (row,) = ns.diagnose(sites, crashes, "light").itertuples()
    assert row.sentence.startswith("19 of 20 crashes") and row.sentence.endswith(
        "For 20 more it is not known."
    )
    assert found(sites, crashes.assign(light=None), "light") == ([], {"diagnosis_empty_column"})


@pytest.mark.parametrize(("yes", "no"), [("Y", "N"), ("Y", None), (1, 0), (True, False), (1.0, np.nan)])
def test_of_yes_and_no_only_yes_is_a_pattern(yes, no):
    sites, crashes = simulated([0.95, 0.0] + [0.4] * 98)
    crashes["cyclist"] = crashes["light"].map({"Dark": yes, "Daylight": no})
    (row,) = ns.diagnose(sites, crashes, "cyclist").itertuples()
    assert (row.site_id, row.crashes) == ("S0", 40) and "involved a cyclist" in row.sentence


def test_columns_of_very_many_values_and_columns_of_the_place():
    sites, crashes = simulated([0.3] * 200)
    crashes["code"] = np.random.default_rng(0).integers(100, 700, len(crashes))
    crashes.loc[:11, "code"] = 699
    assert found(sites, crashes, "code") == ([["S0", "code", "699"]], {"diagnosis_many_values"})
    assert found(sites, crashes.assign(case=crashes.index), "case") == ([], {"diagnosis_many_values"})
    county = crashes.assign(county=crashes.index // 2000)
    assert found(sites, county, "county")[1] == {"diagnosis_column_of_the_place"}


def test_a_crash_counts_once_and_has_the_values_of_all_its_vehicles():
    sites, crashes = simulated([0.9] + [0.1] * 99)
    first = crashes.assign(case=crashes.index, vehicle="Car")
    second = first.assign(vehicle=first["light"].map({"Dark": "Truck", "Daylight": "Car"}))
    (row,) = ns.diagnose(sites, pd.concat([first, second, second]), "vehicle", crash_id="case").itertuples()
    assert (row.value, row.observed, row.crashes) == ("Truck", (crashes["light"][:40] == "Dark").sum(), 40)


@pytest.fixture(scope="module")
def dated():
    """S0's crashes are on January nights, S1's in the summer and S2's at weekends."""
    sites, crashes = simulated([0.3] * 60)
    rng = np.random.default_rng(3)
    times = pd.Series(pd.date_range("2020-01-01", "2023-12-31", freq="37min"))
    pools = [times[(times.dt.month == 1) & (times.dt.hour < 3)], times[times.dt.month.isin([6, 7, 8])]]
    pools += [times[times.dt.day_of_week > 4], *[times] * 57]
    return sites, crashes, pd.Series(np.concatenate([rng.choice(pool, 40) for pool in pools]))


@pytest.mark.parametrize(
    "layout",
    [
        {"date": "%m/%d/%Y %I:%M %p"},
        {"date": "%Y%m%d", "Time": "%H%M"},
        {"CRASH_MONTH": "%B", "DAY_OF_WEEK": "%a", "CrashHour": "%H"},
        {"year": "%Y", "month": "%m", "day": "%d", "time": "%H:%M:%S"},
    ],
)
def test_month_weekday_and_hour_wherever_they_are(dated, layout):
    sites, crashes, when = dated
    crashes = crashes.assign(**{name: when.dt.strftime(form) for name, form in layout.items()})
    assert sorted(found(sites, crashes)[0]) == [
        ["S0", "hour", "00:00 to 03:00"],
        ["S0", "month", "January"],
        ["S1", "month", "June to August"],
        ["S2", "weekday", "Weekend"],
    ]


def test_dates_that_are_only_months_give_no_weekday(dated):
    sites, crashes, when = dated
    patterns, _ = found(sites, crashes.assign(date=when.dt.strftime("%Y-%m")))
    assert {column for _, column, _ in patterns} == {"month"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "ligth"}, "Did you mean 'light'"),
        ({}, "nothing to compare"),
        ({"weekday": "light"}, "'light' holds .* the days' names"),
        ({"columns": "light", "context": "zone"}, "no column 'zone'"),
        ({"columns": "light", "probability": 90}, "probability should be less than 1"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ns.InputError, match=message):
        ns.diagnose(*simulated([0.3] * 3), **options)


def test_trends_are_those_beyond_the_network_s():
    rng, time = np.random.default_rng(4), np.arange(6) - 2.5
    slopes = np.r_[0.4, -0.4, np.zeros(498)] - 0.15  # the whole network falls
    exposure = np.r_[np.ones(5), 0.5] * np.ones((500, 1))
    exposure[2, :3] = 0  # opened late
    mean = 25 * np.exp(np.outer(slopes, time)) * exposure * rng.gamma(30, 1 / 30, (500, 6))
    table = pd.DataFrame({"site_id": np.repeat(range(500), 6), "year": np.tile(range(2015, 2021), 500)})
    table = table.assign(years=exposure.ravel(), crashes=rng.poisson(mean).ravel())
    table["aadt"] = np.where((table["site_id"] == 0) & (table["year"] == 2020), 1500, 1000)
    trends = ns.site_trends(table)
    assert trends[["site_id", "trend"]].to_numpy().tolist() == [[0, "rising"], [1, "falling"]]
    np.testing.assert_allclose(np.log1p(trends["yearly_change"]), [0.4, -0.4], atol=0.15)
    assert trends["sentence"][0].endswith(
        "(part of a year) in 2015–2020. Its traffic rose by 50% in that time."
    )
    assert ns.site_trends(table[table["year"] > 2018]).empty


STUDY = """
[screening]
backtest = false
peaks = false
rank_by = "ksi_excess_per_km_year"
[diagnosis]
columns = ["surface"]
"""


@pytest.fixture(scope="module")
def wet_route():
    """Route R1 is wetter than the others, too little so for most of its segments to show it."""
    net = network(300, 20, seed=5)
    on_it = net.crashes["site_id"].isin(net.sites["site_id"][net.sites["route"] == "R1"])
    wet = np.random.default_rng(5).random(len(on_it)) < np.where(on_it, 0.5, 0.2)
    return Network(net.sites, net.table, net.crashes.assign(surface=np.where(wet, "Wet", "Dry")))


def test_stretches_and_corridors_count_the_crashes_between_their_ends(wet_route):
    tables = ranked(wet_route, STUDY).tables
    crashes = wet_route.crashes.merge(wet_route.sites[["site_id", "route"]])
    wet = pd.concat([tables["stretch_patterns"], tables["corridor_patterns"]]).query("value == 'Wet'")
    assert set(wet["route"]) == {"R1"}
    for row in wet.itertuples():
        there = crashes[(crashes["route"] == "R1") & crashes["position_m"].between(row.from_m, row.to_m)]
        assert (row.observed, row.crashes) == ((there["surface"] == "Wet").sum(), len(there))


def test_a_subset_counts_only_its_own_crashes(wet_route):
    subset = 'subset = "some"\n[screening.subsets.some]\nwhere = "kind != \'angle\'"'
    patterns = ranked(wet_route, STUDY + subset).tables["patterns"]
    counts = wet_route.crashes.query("kind != 'angle'")["site_id"].value_counts()
    assert len(patterns) and list(patterns["crashes"]) == list(counts[patterns["site_id"]])


def test_init_proposes_kinds_of_crash_and_nothing_about_a_person():
    rng = np.random.default_rng(6)
    choices = {
        "MAN_COLL": [1, 2, 6],
        "LGT_COND": [1, 2, 3],
        "LGT_COND_DESC": ["Daylight", "Dark - lighted", "Dusk"],
        "F7": ["Dry", "Wet", "Ice"],
        "Pedestrian": ["Y", "N"],
        "Pedestrian_Name": ["Light", "Dark"],
        "PED_SEX": ["M", "F"],
        "Driver_Cause": ["asleep", "ill"],
        "Officer": ["Dawn", "Dark"],
        "County": ["Clear Creek", "Rains"],
        "Cause": range(5000),
    }
    crashes = pd.DataFrame({name: rng.choice(values, 300) for name, values in choices.items()})
    assert columns_to_diagnose(crashes) == ["MAN_COLL", "LGT_COND_DESC", "F7", "Pedestrian"]


@pytest.mark.parametrize("spread", [0.01, 2, 500])
def test_the_mixing_weights_are_the_likeliest_however_level_the_valley(spread):
    """The EM algorithm is slow but sure, so no number of its steps may find a higher likelihood."""
    log_likelihood = np.random.default_rng(0).normal(0, spread, (300, 5)) + spread * np.arange(5) / 3
    likelihood = np.vstack([softmax(log_likelihood, axis=1), np.eye(5)[[0] * DOUBT]])
    by_em = np.full(5, 0.2)
    for _ in range(3000):
        by_em = by_em * (likelihood / (likelihood @ by_em)[:, None]).mean(axis=0)
    weights = mixing_weights(log_likelihood)
    assert np.log(likelihood @ weights).sum() > np.log(likelihood @ by_em).sum() - 1e-8
    assert mixing_weights(log_likelihood[::-1]) == pytest.approx(weights, abs=1e-7)
