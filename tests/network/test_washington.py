"""Washington's mileposts and curves, against its own curve inventory."""

import pytest

from benchmarks import curves
from tests.conftest import shared_folder


@pytest.fixture(autouse=True)
def washington():
    return shared_folder("data", "washington")


def test_beyond_each_skip_us_12_has_the_inventorys_curvature():
    correlations = curves.agreement_on_us_12()
    assert len(correlations) == 3
    assert all(each >= 0.6 for each in correlations)
