"""The trend, and what the screened roads do not cover."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import netscreen as ns
from netscreen.analyses.coverage import gatherings
from netscreen.analyses.trend.counts import change, moved_apart, steady_change
from tests import made_up
from tests.outputs.reading import plain

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
SLIGHT = {2020: 400, 2021: 380, 2022: 300, 2023: 240}
SERIOUS = {2020: 40, 2021: 48, 2022: 52, 2023: 40}


@pytest.fixture(scope="module")
def results():
    """Four fifths of the crashes come in January, and the period ends in June 2023.

    Half of the serious ones, all cyclists', are in a town 2 km from the one road. Ten more are abroad.
    """
    rng, rows = np.random.default_rng(0), []
    for severity, yearly in (("B", SLIGHT), ("A", SERIOUS)):
        for year, count in yearly.items():
            for n in range(count):
                in_town, month = severity == "A" and n % 2, 1 if n % 5 or year == 2023 else 9
                place = (5000 + n, 2000) if in_town else (rng.uniform(5, 19_995), 0)
                rows.append((place, f"{year}-{month:02}-15", severity, "bike" if in_town else "car"))
    rows += [((5000, 90_000), "2021-01-15", "A", "car")] * 10
    places, dates, severities, modes = zip(*rows, strict=True)
    crashes = made_up.crashes(*places, date=dates, severity=severities, mode=modes).drop(columns="year")
    return ns.run(
        {
            "period": ["2020-01-01", "2023-06-30"],
            "roads": {"path": made_up.straight(0, 20_000, aadt=10_000.0)},
            "crashes": {"path": crashes, "severity": "severity"},
            "screening": {"subsets": {"bike": {"where": "mode == 'bike'"}}, "backtest": False},
        }
    )


def test_counts_rates_and_means_by_year(results):
    trend = results.tables["trend"].set_index(["kind", "year"])
    assert dict(trend["crashes"]["ksi"]) == SERIOUS and dict(trend["crashes"]["severity B"]) == SLIGHT
    assert list(trend["screened"]["ksi"]) == [20, 24, 26, 20]
    assert trend["rolling_mean"]["severity B", 2022] == pytest.approx(360)
    assert np.isnan(trend["rolling_mean"]["severity B", 2021])
    assert trend["rate"]["all", 2021] == pytest.approx((380 + 24) / (10_000 * 20 * 365 / 1e8), rel=2e-3)
    limits = stats.chi2.ppf([0.025, 0.975], [96, 98]) / 2
    assert list(trend.loc[("ksi", 2021), ["full_year_low", "full_year_high"]]) == pytest.approx(limits)


def test_a_part_year_is_scaled_by_its_season_and_not_by_its_days(results):
    trend = results.tables["trend"].set_index(["kind", "year"])
    assert trend["full_year"]["severity B", 2023] == pytest.approx(240 / 0.8, rel=0.01)


def test_the_first_page_tells_the_trend_and_the_coverage(results, visit, tmp_path):
    results.save(tmp_path)
    text = plain(visit(tmp_path / "report.html").inner_text("#section-1"))
    for sentence in (
        "From 2020 to 2022, fatal and serious crashes rose by 30% (40 to 52), which chance could explain; ",
        "less severe crashes fell by 25% (400 to 300), more than chance would explain.",
        "2023 is a part year",
        "hold 94% of all recorded crashes, 0% of the “bike” ones and 50% of the “Fatal and serious” ones",
    ):
        assert sentence in text
    assert "poor_coverage" in [note.code for note in results.notes]


def test_the_high_injury_network_is_set_against_all_recorded_crashes(results):
    corridors, crashes = (
        results.tables["corridors"],
        results.crashes.query("status == 'assigned' and severity == 'A'"),
    )
    on_it = sum(crashes["position_m"].between(row.from_m, row.to_m).sum() for row in corridors.itertuples())
    assert results.summary["high_injury"]["recorded_shares"]["ksi"] == pytest.approx(on_it / 180)


def test_the_uncovered_serious_crashes_gather_in_the_town(results):
    [place] = results.tables["uncovered"].itertuples()
    assert place.crashes == 90 and place.geometry.distance(made_up.point(5025, 2000)) < 25


def test_no_crash_is_in_two_gatherings():
    xy = np.random.default_rng(0).uniform(0, 1500, (400, 2))
    counts = gatherings(xy)[1]
    assert 380 < counts.sum() <= 400 and list(counts) == sorted(counts, reverse=True)


@pytest.mark.parametrize(("before", "after"), [(338, 375), (1981, 1750), (3, 12), (0, 4), (5, 0)])
def test_a_change_agrees_with_the_exact_binomial_test(before, after):
    test, found = stats.binomtest(after, before + after), change(before, after)
    assert found.beyond_chance == (test.pvalue < 0.05)
    assert (found.low + 1) / (found.low + 2) == pytest.approx(test.proportion_ci().low)


def test_without_a_true_change_few_are_claimed():
    draws = np.random.default_rng(0).poisson([300, 300, 1800, 1800], (2000, 4))
    pairs = [(change(a, b), change(c, d)) for a, b, c, d in draws]
    assert np.mean([first.beyond_chance for first, _ in pairs]) < 0.06
    assert 0.035 < np.mean([moved_apart(*pair) for pair in pairs]) < 0.065


def test_the_steady_change_is_that_of_a_quasi_poisson_fit():
    counts = pd.Series([1981, 1730, 1702, 1642, 1750], index=range(2012, 2017))
    fit = sm.GLM(counts.to_numpy(), sm.add_constant(np.arange(5)), sm.families.Poisson()).fit(
        scale="X2", use_t=True
    )
    assert steady_change(counts) == pytest.approx(np.expm1([fit.params[1], *fit.conf_int()[1]]))
