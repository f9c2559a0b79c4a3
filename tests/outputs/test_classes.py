import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from netscreen.display import words
from netscreen.outputs.map.classes import scale_for
from netscreen.schema.columns import Column
from netscreen.schema.site_columns import ESTIMATES

VALUES = st.lists(
    st.floats(-1e9, 1e9).map(lambda value: round(value, 9)) | st.sampled_from([0, 1, np.nan]), min_size=1
)


@given(VALUES, st.booleans())
def test_any_values_get_ordered_classes(values, diverging):
    values = np.array(values, float)
    scale = scale_for(Column("x", "x", diverging=diverging), values)
    assert len(scale.grades) == len(scale.breaks) + 1
    assert list(scale.breaks) == sorted(set(scale.breaks))
    assert ((scale.classify(values) < 0) == np.isnan(values)).all()


def test_skewed_values_keep_the_darkest_class_for_the_worst_few():
    values = np.random.default_rng(1).lognormal(0, 2, 20_000)
    shares = np.bincount(scale_for(Column("x", "x", diverging=False), values).classify(values)) / len(values)
    assert shares == pytest.approx([0.5, 0.3, 0.15, 0.04, 0.01], rel=0.25)


def test_excess_diverges_about_zero():
    scale = scale_for(ESTIMATES["excess"], np.random.default_rng(1).gamma(0.5, 2, 5000) - 1)
    assert scale.breaks[:2] == (-scale.breaks[3], -scale.breaks[2])
    assert scale.grades[scale.classify(np.zeros(1))[0]].level == 0


def test_counts_have_whole_classes_and_ranks_run_backwards():
    counts = np.repeat([0.0, 1, 2, 3, 5, 9, 40], [700, 150, 80, 40, 20, 8, 2])
    assert [grade.label for grade in scale_for(ESTIMATES["observed"], counts).grades][:2] == [
        "0",
        "1 to 2",
    ]
    levels = [grade.level for grade in scale_for(ESTIMATES["rank"], np.arange(1.0, 1000)).grades]
    assert levels == [5, 4, 3, 2, 1]


def test_shares_never_round_to_none_or_all():
    assert [words.percent(share) for share in (0, 0.00004, 0.0004, 0.0123, 0.5, 0.9954, 0.9996, 1)] == [
        "0%",
        "<0.01%",
        "0.04%",
        "1.2%",
        "50%",
        "99.5%",
        ">99.9%",
        "100%",
    ]
