"""Rows that add up other rows are skipped, and no record is."""

import numpy as np
import pandas as pd
import pytest

from netscreen.inputs import Source, open_table
from tests.inputs.helpers import warnings_in


def sites(count, seed=0):
    rng = np.random.default_rng(seed)
    aadt, length = rng.lognormal(8.5, 0.8, count).round(-1), rng.uniform(0.1, 3, count)
    return pd.DataFrame(
        {
            "site": [f"S{number}" for number in range(count)],
            "area": np.sort(rng.choice(["rural", "town", "urban"], count)),
            "aadt": aadt,
            "length": length,
            "lanes": rng.choice([2, 4], count),
            "crashes": rng.poisson(aadt * length / 2000 * rng.gamma(2, 0.5, count)),
        }
    )


def total(rows, summed, **cells):
    return pd.DataFrame([rows[summed].sum().to_dict() | cells])


def with_totals(records, layout):
    """A table as people lay it out. Its records are the rows of `records`."""
    groups, amounts = list(records.groupby("area")), ["length", "crashes"]
    every = ["aadt", "length", "lanes", "crashes"]
    parts = {
        "below": [p for a, g in groups for p in (g, total(g, amounts, area=f"{a} Ergebnis"))]
        + [total(records, amounts, area="Gesamtergebnis")],
        "above": [p for a, g in groups for p in (total(g, amounts, site=f"{a} 小計"), g)],
        "no label": [p for _, g in groups for p in (g, total(g, ["crashes"]))],
        "every cell filled": [p for a, g in groups for p in (g, total(g, every, site=f"Σ {a}", area=a))],
        "last with means": [
            records,
            total(records, amounts, site="All sites", area="all", aadt=5123, lanes=3),
        ],
        "first": [total(records, every, site="Yhteensä", area="-"), records],
        "at the end": [records.sample(frac=1, random_state=1)]
        + [total(g, amounts, area=a) for a, g in groups],
    }[layout]
    return pd.concat(parts)[records.columns]


def read_back(folder, frame, role="table", **spelling):
    frame.round(2).to_csv(folder / "sites.csv", index=False, **spelling)
    return open_table(Source(path=folder / "sites.csv"), role).frame


@pytest.mark.parametrize(
    "layout", ["below", "above", "no label", "every cell filled", "last with means", "first", "at the end"]
)
def test_subtotals_are_skipped_whatever_they_are_called(tmp_path, found, layout):
    records = sites(45)
    frame = read_back(tmp_path, with_totals(records, layout), sep=";", decimal=",")
    assert sorted(frame["site"].fillna("")) == sorted(records["site"])
    assert "add up other rows" in warnings_in(found)


def test_small_subtotals_vouch_for_each_other(tmp_path):
    rng = np.random.default_rng(3)
    years = [pd.DataFrame({"site": f"S{n}", "year": range(2020, 2020 + 1 + n % 3)}) for n in range(30)]
    years = [rows.assign(aadt=1000 + n, crashes=rng.poisson(1.5, len(rows))) for n, rows in enumerate(years)]
    table = pd.concat([part for rows in years for part in (rows, total(rows, ["crashes"], site="razem"))])
    assert list(read_back(tmp_path, table)["crashes"]) == list(pd.concat(years)["crashes"])


@pytest.mark.parametrize("count", [6, 40, 400])
def test_no_record_is_taken_for_a_sum(tmp_path, count):
    for seed in range(5):
        records = sites(count, seed).assign(
            number=np.arange(count), miles=lambda rows: rows["length"] / 1.609
        )
        records["aadt"] = records["aadt"].mask(np.random.default_rng(seed).random(count) < 0.1)
        assert len(read_back(tmp_path, records)) == count


def test_a_count_of_both_directions_is_a_record_and_a_routes_total_is_not(tmp_path):
    counts = pd.DataFrame(
        [["A", 1.5, "N", 5123, 411], ["A", 1.5, "S", 4877, 396], ["A", 1.5, None, 10000, 807],
         ["B", 0.2, "N", 1234, 101], ["B", 0.2, "S", 1311, 118], ["B", 0.2, None, 2545, 219]],
        columns=["route", "mp", "way", "aadt", "trucks"],
    )  # fmt: skip
    table = pd.concat([counts, total(counts, ["aadt", "trucks"])])
    assert list(read_back(tmp_path, table, "counts")["aadt"]) == list(counts["aadt"])


def test_a_record_that_is_taken_for_a_sum_can_be_kept(tmp_path, found):
    table = with_totals(sites(45), "first")
    assert len(read_back(tmp_path, table)) == 45
    assert "keep_sums = true" in warnings_in(found)
    assert len(open_table(Source(path=tmp_path / "sites.csv", keep_sums=True), "table").frame) == 46
