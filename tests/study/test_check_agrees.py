"""A run refuses no study that `check` passes, short of a fit that fails."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import netscreen as ns
from tests.study.small import small_study

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
PLAN = {"name": "Signs", "cmf": 0.8, "cost": 5000, "life_years": 10, "discount_rate": 0.04}
WORKS = {"name": "Paving", "where": "route == 'A'", "year": 2021}
# For each key, values that suit the small study and then values that do not.
KEYS = {
    "model.segments.formula": (["log(aadt) + ShoulderM", "smooth(aadt)"], ["log(adt)", "killed ~ aadt"]),
    "model.segments.family": (["poisson", "zip"], ["linear", "negbin"]),
    "model.segments.group_by": (["System"], ["county"]),
    "model.segments.dispersion": ([], ["lanes"]),
    "model.segments.random": ([], [{"lanes": "normal"}, {"log(aadt)": "lumpy"}]),
    "model.segments.compare": ([["zip"]], [["negbin"]]),
    "derived.wide": (["ShoulderM > 1"], ["sholder > 1"]),
    "map.label": (["SYSTEM"], ["street"]),
    "screening.rank_by": (
        ["ksi_expected_per_km_year", "shoulder_m", "crash_rate"],
        ["exces", "rank", "system"],
    ),
    "screening.measures": ([["epdo_per_year"]], [["crash_rat"]]),
    "screening.crash_type": (["crash_type"], ["crash_tipe"]),
    "screening.target": (["crash_type == 'angle'"], ["knd == 1"]),
    "screening.costs": ([{"K": 2e6}], [{"currency": "GBP", "K": 2e6}]),
    "screening.backtest_years": ([1], [4]),
    "screening.subsets.angle": (
        [{"where": "crash_type == 'angle'", "formula": "log(aadt)"}],
        [{"where": "weather == 1"}, {"severity": "K", "formula": "lanes"}],
    ),
    "screening.windows": ([{"length_m": 900}], [{"step_m": 1e-5}]),
    "screening.high_injury": ([{"harm": "ksi_expected"}], [{"harm": "excess"}, {"harm": "expectd"}]),
    "screening.countermeasures": (
        [[PLAN | {"where": "rank <= 5", "subset": "ksi"}], [PLAN | {"where": "excess > 1000"}]],
        [[PLAN | {"where": "curvatur > 1"}], [PLAN | {"subset": "wet"}]],
    ),
    "screening.treatments": (
        [[WORKS]],
        [
            [WORKS | wrong]
            for wrong in (
                {"where": "rout == 1"},
                {"where": "route == 'Z'"},
                {"year": 2023},
                {"comparison": "x"},
            )
        ],
    ),
}
RIGHT = [(key, value) for key, (values, _) in KEYS.items() for value in values]
WRONG = [(key, value) for key, (_, values) in KEYS.items() for value in values]


def mutated(changes):
    study = small_study()
    for key, value in changes:
        *tables, last = key.split(".")
        table = study
        for name in tables:
            table = table.setdefault(name, {})
        table[last] = value
    return study


@settings(max_examples=8)
@given(st.lists(st.sampled_from(RIGHT), min_size=2, max_size=6), st.lists(st.sampled_from(WRONG), max_size=1))
def test_a_study_that_passes_runs(right, wrong):
    study = mutated(right + wrong)
    if ns.check(study).ok:
        assert len(ns.run(study).sites) == 36


def test_every_right_value_passes():
    assert ns.check(mutated(reversed(RIGHT))).errors == []


@pytest.mark.parametrize("wrong", WRONG, ids=lambda wrong: wrong[0])
def test_every_wrong_value_is_found(wrong):
    assert not ns.check(mutated([wrong])).ok
