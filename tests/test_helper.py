"""The second process, and the ways of sparing memory, must change nothing but time and memory."""

import os
import signal
import warnings
from functools import partial

import geopandas as gpd
import psutil
import pytest

from benchmarks.compare_runs import Tolerance, compare_runs
from netscreen import helper, memory, notes
from netscreen.study.run import run_study
from netscreen.threads import shared


@pytest.fixture
def allowed(monkeypatch):
    monkeypatch.delenv("NETSCREEN_PROCESSES")
    monkeypatch.setattr(os, "cpu_count", lambda: 2)


@pytest.fixture
def helped(allowed, tmp_path, monkeypatch):
    (tmp_path / "pickle.py").write_text("raise SystemExit", encoding="utf-8")  # a user's own script
    monkeypatch.chdir(tmp_path)
    with helper.started("netscreen.notes"):
        yield


def test_work_is_done_elsewhere_and_its_notes_and_errors_arrive_here(helped):
    with notes.collect() as found:
        helper.in_helper(partial(notes.warn, "Mind this.", code="mind"))
    assert [(note.code, note.message) for note in found] == [("mind", "Mind this.")]
    with pytest.raises(ValueError, match="'four'"):
        helper.in_helper(partial(int, "four"))
    with pytest.warns(RuntimeWarning, match="overflow"):
        helper.in_helper(partial(warnings.warn, "overflow", RuntimeWarning))
    helper.in_helper(partial(os.write, 1, b"what a plugin prints"))
    assert helper.in_helper(os.getpid) != os.getpid()


def test_work_that_cannot_be_handed_over_is_done_here(helped):
    assert helper.in_helper(lambda: os.getpid()) == os.getpid()
    assert helper.in_helper(partial(abs, -3)) == 3


def test_a_helper_that_dies_costs_only_time(helped):
    os.kill(helper.in_helper(os.getpid), signal.SIGTERM)
    assert helper.in_helper(partial(abs, -3)) == 3
    assert helper.in_helper(os.getpid) == os.getpid()


def test_shared_batches_come_back_in_order(helped):
    with shared(abs, range(0, -40, -1)) as finish:
        assert finish() == list(range(40))


def test_no_process_is_left_behind_or_started_unwanted(allowed, monkeypatch):
    with pytest.raises(KeyboardInterrupt), helper.started("netscreen.notes"):
        other = helper.in_helper(os.getpid)
        raise KeyboardInterrupt
    assert not psutil.pid_exists(other)
    monkeypatch.setenv("NETSCREEN_PROCESSES", "1")
    with helper.started("netscreen.notes"):
        assert helper.in_helper(os.getpid) == os.getpid()


@pytest.fixture(scope="module")
def run_into(sample, tmp_path_factory):
    """Runs the sample with its roads in degrees, so that every shape must be projected there and back."""
    crashes = {"path": sample / "crashes.csv", "x": "x", "y": "y", "crs": "EPSG:32642"}
    study = {"roads": {"path": gpd.read_file(sample / "roads.gpkg").to_crs(4326)}, "crashes": crashes}
    study |= {"roundabouts": {}, "screening": {"estimator": "pooled"}}

    def run():
        folder = tmp_path_factory.mktemp("results")
        with notes.collect():
            run_study(study, lambda _: None, for_saving=True).save(folder, files=["geopackage", "brief"])
        return folder

    return run


@pytest.fixture(scope="module")
def plain(run_into):
    return run_into()


def assert_same(one, other):
    findings, tables = compare_runs(one, other, Tolerance(1e-12, 0, 0))
    assert (findings, tables > 5) == ([], True)
    assert (one / "brief.html").read_bytes() == (other / "brief.html").read_bytes()


def test_a_run_with_the_helper_gives_the_same_results(plain, run_into, allowed, monkeypatch):
    answered, ask = {}, helper._Helper.ask

    def spy(self, work):
        answered[work.func.__name__] = answer = ask(self, work)
        return answer

    monkeypatch.setattr(helper._Helper, "ask", spy)
    with helper.started("netscreen.study.run"):
        assert_same(plain, run_into())
    assert {name for name, answer in answered.items() if answer} == {
        "_curves_of",
        "_backtest",
        "peak_search",
        "_write_batches",
    }


def test_a_run_that_spares_memory_gives_the_same_results(plain, run_into, monkeypatch):
    monkeypatch.setattr(memory, "_MANY_VERTICES", 0)
    monkeypatch.setattr(memory, "_MANY_ROWS", 0)
    assert_same(plain, run_into())
    assert not memory.is_scarce()
