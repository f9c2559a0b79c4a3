"""The back-test: its scores by hand, and that the later years cannot reach the earlier screening."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr

import netscreen as ns
from benchmarks import backtest_montana
from netscreen.analyses import backtest
from tests.screening.simulate import FORMULA, Network, by_hand, crashes_of, network, ranked


def test_scores_by_hand():
    # 40 segments of 1 km, so the top 1, 5 and 10% are 0.4, 2 and 4 segments.
    rng = np.random.default_rng(0)
    first, second, typical = (
        np.r_[20, 15, 12, 12, 12, rng.poisson(2, 35)],
        rng.poisson(4, 40),
        rng.uniform(1, 5, 40),
    )
    sites, table, spf = by_hand(first, typical, aadt=1000)
    table = pd.concat([table, table.assign(year=2021, crashes=second)])
    scores = ns.backtest(sites, table, lambda rows: spf).set_index("method")

    count, later = scores.loc["count"], second.sum()
    tops = [0.4 * second[0], second[:2].sum(), second[:2].sum() + second[2:5].sum() * 2 / 3]
    assert count[["top_1", "top_5", "top_10"]].tolist() == pytest.approx(np.array(tops) / later)
    assert count["excess_top_5"] == pytest.approx((second - typical * later / typical.sum())[:2].sum())
    assert count["rank_correlation"] == pytest.approx(spearmanr(first, second)[0])
    expected = typical * (1 + first / 2) / (1 + typical / 2)
    for method, forecast in {"count": first, "spf": typical, "eb": expected, "chosen": expected}.items():
        error = forecast * later / forecast.sum() - second
        assert scores.loc[method, ["mse", "mad"]].tolist() == pytest.approx(
            [(error**2).mean(), abs(error).mean()]
        )
    assert scores.loc["chosen", "top_5"] == pytest.approx(
        second[np.argsort(typical - expected)[:2]].sum() / later
    )
    assert scores.loc["spf", ["rank_correlation", "top_5_kept"]].tolist() == pytest.approx([1, 1])


def test_eb_foretells_better_than_counts_and_than_the_spf():
    net = network(1500)
    scores = ns.backtest(net.sites, net.table, FORMULA).set_index("method")
    assert list(scores.index) == ["count", "rate", "spf", "eb", "chosen"]
    assert scores.loc["eb", "mse"] < min(scores.loc["count", "mse"], scores.loc["spf", "mse"])
    assert scores.loc["eb", "top_10"] > scores.loc["rate", "top_10"]


def test_the_function_that_fits_sees_the_earlier_and_the_later_years_apart():
    net, seen = network(60), []

    def fit(rows):
        seen.append(sorted(set(rows["year"])))
        return ns.fit(rows, FORMULA)

    ns.backtest(net.sites, net.table, fit, test_years=1, crashes=net.crashes, subset="kind == 'other'")
    assert seen == [[2019, 2020, 2021, 2022], [2023]]


@pytest.mark.parametrize("rank_by", ["excess_cost_per_km_year", "ksi_excess_per_km_year", "type_probability"])
def test_a_studys_earlier_screening_is_the_same_whatever_happens_later(monkeypatch, rank_by):
    seen, score = [], backtest.score
    monkeypatch.setattr(backtest, "score", lambda halves: seen.append(halves.earlier.sites) or score(halves))
    net = network(300, spatial=0.8)
    late = net.table["year"] > 2021
    table = net.table.assign(crashes=net.table["crashes"].where(~late, net.table["crashes"].to_numpy()[::-1]))
    crashes = pd.concat(
        [net.crashes.query("year <= 2021"), crashes_of(table[late], severity="A")], ignore_index=True
    )
    text = f"model.segments.group_by = 'system'\n[screening]\nneighbours = true\nrank_by = '{rank_by}'"
    first, second = (
        ranked(each, text).summary["backtest"] for each in (net, Network(net.sites, table, crashes))
    )
    pd.testing.assert_frame_equal(*seen, check_exact=True)
    assert first["scores"] != second["scores"]
    assert (first["fit_years"], first["test_years"]) == ([2019, 2020, 2021], [2022, 2023])
    assert first["crashes"] == ("ksi" if "ksi" in rank_by else "all")


def test_a_study_and_a_script_get_the_same_scores():
    net = network(200)
    text = "[model.segments]\nformula = 'log(aadt) + log1p(curvature)'\ndispersion = '1'"
    pd.testing.assert_frame_equal(
        ranked(net, text).tables["backtest"], ns.backtest(net.sites, net.table, FORMULA)
    )


def test_two_years_get_a_back_test_only_if_asked():
    net = network(100, years=2)
    result = ranked(net)
    assert result.summary["backtest"] is None and "it needs 3 years" in result.said
    assert ranked(net, "screening.backtest_years = 1").summary["backtest"]["test_years"] == [2020]
    with pytest.raises(ns.InputError, match="cannot hold back 2 of 2 years"):
        ranked(net, "screening.backtest_years = 2")


def test_a_fitted_spf_is_refused_because_it_has_seen_the_later_years():
    net = network(60)
    with pytest.raises(ns.InputError, match="fits its own SPF"):
        ns.backtest(net.sites, net.table, ns.fit(net.table, FORMULA))


def test_on_montana_neighbours_lower_the_error_by_at_least_two_and_a_half_per_cent(montana):
    results = backtest_montana.run()
    mse = results.tables["backtest"].set_index("method")["mse"]
    gain, low, _ = backtest_montana.gain(backtest_montana.forecasts(results))
    assert gain == pytest.approx(1 - mse["chosen"] / mse["eb"], abs=1e-4)
    assert gain >= 0.025 and low > 0
    assert mse["eb"] < mse["count"] < mse["spf"]
