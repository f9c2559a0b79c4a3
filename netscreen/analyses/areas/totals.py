"""Each area's figures. Those that are totals add up to the whole network's."""

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from netscreen.analyses.areas import columns as c
from netscreen.analyses.areas.division import Division
from netscreen.analyses.corridors import segments_in
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.frames import floats, lengths, optional_floats, positions, ratio
from netscreen.screening.recorded import RecordedCrashes

Figures = dict[Column, np.ndarray]


def figures(division: Division, network: ScreenedNetwork, recorded: RecordedCrashes) -> Figures:
    """The roads, the crashes of the study's subject, what is planned, and then the other kinds of crash."""
    screening = network.screening
    subsets = [None, *(each.kind for each in screening.subsets.values())]
    found = _roads(division, network.sites) | _crashes(division, network, recorded, screening.subject)
    found |= _high_injury(division, network) | _programme(division, network)
    for subset in subsets:
        found |= {} if subset == screening.subject else _crashes(division, network, recorded, subset)
    return found


def interval(
    expected: np.ndarray, variance: np.ndarray, observed: np.ndarray, level: float
) -> tuple[np.ndarray, np.ndarray]:
    """Limits for an area's long-run crashes: the outer ones of two intervals.

    The first is that of the sum of its sites' estimates, as a gamma distribution. It holds only if the sites
    err independently. But a whole area may differ from the SPF, by its weather or its police, and then each
    estimate is pulled the same wrong way. The second, the exact Poisson interval of its count, needs no SPF.
    """
    tail, scale = (1 - level) / 2, ratio(variance, expected)
    shape = ratio(expected, scale)
    low, high = (np.where(scale > 0, gammaincinv(shape, p) * scale, expected) for p in (tail, 1 - tail))
    least = np.where(observed > 0, gammaincinv(np.maximum(observed, 1), tail), 0)
    return np.minimum(low, least), np.maximum(high, gammaincinv(observed + 1, 1 - tail))


def _roads(division: Division, sites: pd.DataFrame) -> Figures:
    km, traffic = lengths(sites), floats(sites, "traffic_millions")
    is_road, aadt = km > 0, optional_floats(sites, "aadt")
    found = {c.SITES: np.bincount(division.main_area, minlength=len(division.names))}
    if is_road.any():
        found[c.LENGTH] = division.total(km)
    if np.isfinite(traffic[is_road]).any():
        found[c.AADT] = ratio(division.total(aadt * km), division.total(np.isfinite(aadt) * km))
        found[c.TRAFFIC] = division.total(traffic * is_road)
    if np.isfinite(traffic[~is_road]).any():
        found[c.ENTERING] = division.total(traffic * ~is_road)
    return found


def _crashes(
    division: Division, network: ScreenedNetwork, recorded: RecordedCrashes, subset: CrashSubset | None
) -> Figures:
    sites, counted = network.sites, counted_in(network, recorded, subset)
    expected, predicted, sd = (floats(sites, each.of(subset).name) for each in c.OF_A_SITE)
    estimated, years = np.isfinite(expected), floats(sites, "years")
    has_estimate = division.total(estimated.astype(float)) > 0
    judged = division.count(counted & estimated[positions(sites, recorded.rows)])

    def total(values: np.ndarray) -> np.ndarray:
        return np.where(has_estimate, division.total(np.where(estimated, values, 0)), np.nan)

    mean, typical = total(expected), total(predicted)
    low, high = interval(mean, division.total(sd**2, 2), judged, network.screening.data.options.interval)
    excess = floats(sites, c.EXCESS.of(subset).name)
    found = {
        c.OBSERVED: division.count(counted),
        c.PREDICTED: typical,
        c.EXPECTED: mean,
        c.EXPECTED_LOW: low,
        c.EXPECTED_HIGH: high,
        c.EXCESS: total(excess),
        c.EXCESS_LOW: low - typical,
        c.EXCESS_HIGH: high - typical,
        c.EXCESS_PERCENT: 100 * ratio(total(excess), typical),
        c.EXPECTED.per(Divisor.YEAR): total(ratio(expected, years)),
        c.EXCESS.per(Divisor.YEAR): total(ratio(excess, years)),
        c.WITHOUT_ESTIMATE: division.count(counted) - judged,
    }
    if subset is None or subset in recorded.subsets:
        found[c.RECORDED] = division.count(recorded.of(subset))
        found[c.COVERAGE] = ratio(division.count(recorded.of(subset) & recorded.screened), found[c.RECORDED])
    return {column.of(subset): values for column, values in found.items()}


def counted_in(network: ScreenedNetwork, recorded: RecordedCrashes, subset: CrashSubset | None) -> np.ndarray:
    """Which of the recorded crashes are in the sites' `observed`, or in a subset's."""
    counted = recorded.screened.copy()
    if subset:  # those with a site stand in the same order among the recorded as in `network.crashes`
        estimates = network.screening.subsets[subset.name]
        covered = estimates.covered[positions(network.sites, network.crashes)]
        counted[counted] = network.screening.data.subsets[subset.name].members & covered
    return counted


def _earlier(network: ScreenedNetwork, name: str) -> pd.DataFrame | None:
    tables = (table for result in network.earlier.values() for table in result.tables)
    return next((table.rows for table in tables if table.name == name), None)


def _shares(totals: np.ndarray) -> np.ndarray:
    return ratio(totals, np.full(len(totals), totals.sum()))


def _high_injury(division: Division, network: ScreenedNetwork) -> Figures:
    corridors, sites = _earlier(network, "corridors"), network.sites
    if corridors is None or corridors.empty:
        return {}
    km = division.total(lengths(sites) * np.isin(np.arange(len(sites)), segments_in(corridors, sites)))
    return {c.HIGH_INJURY_KM: km, c.HIGH_INJURY_SHARE: _shares(km)}


def _programme(division: Division, network: ScreenedNetwork) -> Figures:
    if (chosen := _earlier(network, "programme")) is None:
        return {}
    site, count = positions(network.sites, chosen), len(network.sites)
    cost, saved = (
        division.total(np.bincount(site, floats(chosen, name), count)) for name in ("cost", "crashes_saved")
    )
    return {c.PROGRAMME_COST: cost, c.PROGRAMME_SHARE: _shares(cost), c.PROGRAMME_SAVED: saved}
