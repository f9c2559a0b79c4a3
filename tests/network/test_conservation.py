"""Length, vehicle-km and crashes are conserved through every overlay, cut and exclusion.

Roads run along the x axis in whole metres, so the truth is an array with an entry for each metre.
"""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import netscreen as ns
from netscreen.network import intervals
from tests.made_up import box, crashes, layer, log, point, prepared, straight, vehicle_km

LENGTH = 4000
spans = st.tuples(st.integers(0, LENGTH - 1), st.integers(1, 900)).map(lambda s: (s[0], min(sum(s), LENGTH)))
volumes = st.integers(100, 30_000).filter(lambda aadt: aadt != 9_999)  # alone, that is a code for unknown
methods = st.sampled_from(["homogeneous", "fixed", "as_given"])
fewer = settings(max_examples=12)


def table(rows):
    return pd.DataFrame(list(rows), columns=["start", "end"], dtype=float)


def metres(rows, values=None):
    """What the intervals give each metre, the first of them winning."""
    result = np.zeros(LENGTH)
    for number, (start, end) in reversed(list(enumerate(rows))):
        result[round(start) : round(end)] = 1 if values is None else values[number]
    return result


@given(st.lists(spans, min_size=1, max_size=8), st.lists(spans, max_size=8))
def test_interval_operations_agree_with_the_metres(first, second):
    base = intervals.flatten(table(first).assign(value=np.arange(len(first)) + 1))[0]
    other = intervals.union(table(second))

    def painted(frame, column="value"):
        assert (frame["start"].to_numpy()[1:] >= frame["end"].to_numpy()[:-1]).all()
        return list(metres(frame[["start", "end"]].to_numpy(), frame[column].fillna(0).to_numpy()))

    values, covered = metres(first, np.arange(len(first)) + 1), metres(second)
    outside, inside = intervals.remove(base, table(second))
    both = intervals.overlay(base, other.assign(flag=1))
    assert painted(base) == painted(both) == list(values)
    assert painted(both, "flag") == list(covered * (values > 0))
    assert (painted(outside), painted(inside)) == (list(values * (1 - covered)), list(values * covered))


@fewer
@given(st.lists(st.tuples(st.floats(1, 2500), volumes, st.booleans(), st.booleans()), min_size=1), methods)
def test_cutting(sections, method):
    length, aadt, wide, reverse = map(np.array, zip(*sections, strict=True))
    network = straight(0, *np.cumsum(length), aadt=aadt, wide=wide)
    network.loc[reverse, "geometry"] = network.geometry[reverse].reverse()
    segments = ns.segment(network.iloc[::-1], method=method, split_on=["wide"])
    assert (1000 * segments["length_km"].sum(), segments.length.sum()) == approx((length.sum(),) * 2)
    assert vehicle_km(segments) == approx((length * aadt).sum() / 1000)
    assert segments.loc[segments["wide"], "length_km"].sum() == approx(length[wide].sum() / 1000)
    assert method != "homogeneous" or segments["length_km"].max() <= 1.60001


@fewer
@given(
    by_year=st.lists(st.lists(st.tuples(spans, volumes), max_size=4), min_size=2, max_size=2),
    holes=st.lists(spans, min_size=1, max_size=3),
    junctions=st.lists(st.integers(1, 38), min_size=1, max_size=3, unique=True),
    town=spans,
    places=st.lists(st.tuples(st.floats(-100, 4100), st.floats(-80, 80)), min_size=1, max_size=20),
    method=methods,
)
def test_overlay_cut_junctions_and_exclusion_together(by_year, holes, junctions, town, places, method):
    traffic, rows = {}, []
    for year, sections in zip((2020, 2021), by_year, strict=True):
        sections = [*sections, ((0, LENGTH), 500)]
        sections.sort(key=lambda each: (each[0][1] - each[0][0], each[0][0], each[1]))  # the shorter wins
        traffic[year] = metres(*zip(*sections, strict=True))
        rows += [(start / 1000, end / 1000, year, aadt) for (start, end), aadt in sections]
    centres = [100 * each + 0.5 for each in junctions]
    kept = (metres(holes) == 0) & (metres([(x - 29.5, x + 29.5) for x in centres]) == 0)

    result = prepared(
        straight(0, LENGTH).drop(columns="aadt"),
        crashes(*places),
        period=[2020, 2021],
        roads={"measure_unit": "km"},
        attributes=[log(rows, "year", "aadt", year="year")],
        exclusions=[{"path": layer([box(start, -20, end, 20) for start, end in holes])}],
        intersections={"path": layer([point(x, 0) for x in centres]), "influence_m": 29.5},
        features=[{"path": layer([box(town[0], -20, town[1], 20)]), "name": "town"}],
        segmentation={"method": method, "split_on": ["town"]},
    )
    ledger, segments = dict(result.layout.length_km), result.table.query("site_type == 'segment'")
    assert ledger.pop("input") == approx(sum(ledger.values())) == LENGTH / 1000
    slivers = ledger.get("slivers", 0)
    assert ledger["segments"] + slivers == approx(kept.sum() / 1000)
    for year, sites in segments.groupby("year"):
        assert sites["length_km"].sum() == approx(ledger["segments"])
        assert vehicle_km(sites) == approx(traffic[year][kept].sum() / 1000, abs=slivers * 30_000 + 1e-3)
        in_town = sites.loc[sites["town"] == 1, "length_km"].sum()
        assert in_town == approx(metres([town])[kept].sum() / 1000, abs=slivers + 1e-6)

    status = result.assigned["status"]
    assert len(status) == len(places)
    assert set(status) <= {"assigned", "too_far", "excluded_area"}
    assert result.table["crashes"].sum() == (status == "assigned").sum() == result.assigned["site_id"].count()
    for (x, y), found in zip(places, status, strict=True):
        if abs(y) < 20 and any(start + 0.01 < x < end - 0.01 for start, end in holes):
            assert found == "excluded_area"
        elif abs(y) < 49 and 0 < x < LENGTH:
            assert found != "too_far"
