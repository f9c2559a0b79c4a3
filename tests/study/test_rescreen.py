"""Screening again must give what a whole run of the changed study gives."""

import threading

import pandas as pd
import pytest

import netscreen as ns
from netscreen import notes
from netscreen.threads import meanwhile
from tests.study.small import small_study

QUICK = {"backtest": False, "peaks": False}


def heard(step, *arguments):
    with notes.collect() as found:
        return step(*arguments), [note.code for note in found]


@pytest.fixture(scope="module")
def first():
    return heard(ns.run, small_study(screening=QUICK | {"top": 5}))[0]


@pytest.mark.parametrize(
    ("keys", "again"),
    [
        ({"model": {"segments": {"formula": "log(aadt) + shoulder_m + C(system)"}}, "title": "B"}, False),
        ({"screening": {"estimator": "pooled", "rank_by": "ksi_excess_per_km_year"}, "trend": False}, False),
        ({"model": {"segments": {"formula": "log(aadt) + C(shoulder_m)"}}}, True),
        ({"model": {"segments": {"formula": "auto"}}}, True),
        ({"period": [2021, 2023]}, True),
    ],
)
def test_it_equals_a_whole_run_and_says_when_it_had_to_be_one(first, keys, again):
    before = first.sites.copy()
    second, codes = heard(ns.rescreen, first, keys)
    whole = heard(
        ns.run, small_study(**keys | {"screening": QUICK | {"top": 5} | keys.get("screening", {})})
    )[0]
    assert ("sites_made_again" in codes) == again
    for table in ("sites", "crashes", "curves", "site_years"):
        pd.testing.assert_frame_equal(getattr(second, table), getattr(whole, table))
    assert second.tables.keys() == whole.tables.keys()
    assert second.notes == whole.notes and second.summary == whole.summary
    pd.testing.assert_frame_equal(first.sites, before)


def test_it_reads_no_file_and_none_takes_a_key_out(tmp_path):
    study = small_study(screening=QUICK | {"top": 5})
    for name in ("roads", "crashes"):
        study[name]["path"].to_file(tmp_path / f"{name}.gpkg")
        study[name]["path"] = tmp_path / f"{name}.gpkg"
    first = heard(ns.run, study)[0]
    for name in ("roads", "crashes"):
        (tmp_path / f"{name}.gpkg").unlink()
    second = heard(ns.rescreen, first, {"screening": {"top": None}})[0]
    assert second.ranking.top == {"segment": 4}  # a tenth of 36, rounded up


def test_faults_are_named(first):
    with pytest.raises(ns.InputError, match=r"unknown key 'screening\.estimater'"):
        ns.rescreen(first, {"screening": {"estimater": "pooled"}})
    with pytest.raises(ns.InputError, match="Run the study first"):
        ns.rescreen(first.sites, {})


def test_a_step_in_another_thread_is_heard_when_its_result_is_asked_for():
    done = threading.Event()

    def early():
        notes.warn("second", code="b")
        done.set()
        raise ns.InputError("third")

    with notes.collect() as found, meanwhile(early) as result:
        done.wait()
        notes.warn("first", code="a")
        with pytest.raises(ns.InputError, match="third"):
            result()
    assert [note.message for note in found] == ["first", "second"]
