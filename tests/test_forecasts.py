"""The benchmark of forecasts: its scores, and its targets on the smallest real network."""

import pandas as pd
import pytest

from benchmarks import forecasts


def test_the_top_share_splits_the_segments_that_tie_at_the_limit():
    sites = pd.DataFrame({"length_km": [2.0, 3, 3, 92], "count": [20, 3, 3, 0]})
    # 5 km: all of the first segment, and half of the two that tie.
    assert forecasts.top_share(sites, "count", pd.Series([4, 6, 0, 10])) == pytest.approx((4 + 3) / 20)


@pytest.mark.usefixtures("cambridgeshire")
def test_cambridgeshires_segments_meet_their_targets():
    network = forecasts.NETWORKS["cambridgeshire"]
    rows, _ = forecasts.score(network)
    of_segments = rows[: len(network.targets)]
    assert {row[1].strip("`") for row in of_segments} == set(network.targets)
    assert not [row for row in of_segments if forecasts.MISSED in " ".join(row)]
