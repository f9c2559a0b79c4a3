"""Simulated alignments with known curves, the ways they get digitised, and the scoring of a curve finder."""

import numpy as np
import pandas as pd
import shapely

STEP_M = 0.5


def draw(elements):
    """Return a line with a vertex every half metre, and its curves.

    An element is a tangent's length, or (radius, degrees) with left turns positive.
    """
    ends, headings, curves = [0.0], [0.0], []
    for element in elements:
        radius, degrees = element if isinstance(element, tuple) else (0, 0)
        length = radius * np.radians(abs(degrees)) if radius else element
        if radius:
            curves.append(
                (ends[-1], ends[-1] + length, radius, abs(degrees), "left" if degrees > 0 else "right")
            )
        ends.append(ends[-1] + length)
        headings.append(headings[-1] + np.radians(degrees))
    along = np.linspace(0, ends[-1], round(ends[-1] / STEP_M) + 1)
    heading = np.interp((along[1:] + along[:-1]) / 2, ends, headings)
    point = np.append(0, np.cumsum(np.diff(along) * np.exp(1j * heading)))
    truth = pd.DataFrame(curves, columns=["from_m", "to_m", "radius_m", "deflection_deg", "turn"])
    return np.column_stack([point.real, point.imag]), truth


def highway(rng, curves=20):
    """Radii log-uniform in 100-1,400 m, turns of 15-80°, curves of 90 m or more, tangents of 120-1,200 m."""
    elements = [rng.uniform(120, 1200)]
    while len(elements) < 2 * curves:
        radius, degrees = np.exp(rng.uniform(np.log(100), np.log(1400))), rng.uniform(15, 80)
        if radius * np.radians(degrees) >= 90:
            elements += [(radius, degrees * rng.choice([-1, 1])), rng.uniform(120, 1200)]
    return draw(elements)


def stations(xy):
    return np.append(0, np.cumsum(np.hypot(*np.diff(xy, axis=0).T)))


def every(xy, metres, spread=0.0, rng=None):
    """Resample a line, at steps that vary by the share `spread`."""
    along = stations(xy)
    at = np.arange(0, along[-1] - metres / 2, metres, dtype=float)
    if spread:
        at[1:] += rng.uniform(-spread, spread, len(at) - 1) * metres
    at = np.append(at, along[-1])
    return np.column_stack([np.interp(at, along, xy[:, 0]), np.interp(at, along, xy[:, 1])])


def simplified(xy, metres):
    return shapely.get_coordinates(shapely.simplify(shapely.LineString(xy), metres, preserve_topology=False))


def refilled(xy, metres):
    return shapely.get_coordinates(shapely.segmentize(shapely.LineString(xy), metres))


def noisy(xy, metres, rng):
    return xy + rng.normal(0, metres, xy.shape)


DIGITISINGS = {
    "exact, every 10 m": lambda xy, rng: every(xy, 10),
    "simplified to 1 m, refilled every 9 m": lambda xy, rng: refilled(simplified(xy, 1), 9),
    "simplified to 1 m, resampled every 9 m": lambda xy, rng: every(simplified(xy, 1), 9),
    "every 20 m, 0.5 m of noise": lambda xy, rng: noisy(every(xy, 20), 0.5, rng),
    "exact, every 40 m": lambda xy, rng: every(xy, 40),
    "about every 40 m, 0.5 m of noise": lambda xy, rng: noisy(every(xy, 40, 0.3, rng), 0.5, rng),
}
HARSH_DIGITISINGS = {
    "exact, every 1 m": lambda xy, rng: every(xy, 1),
    "every 1 m, 2 cm of noise": lambda xy, rng: noisy(every(xy, 1), 0.02, rng),
    "every 5 m, rounded to whole metres": lambda xy, rng: every(xy, 5).round(),
    "exact, every 80 m": lambda xy, rng: every(xy, 80),
    "simplified to 3 m": lambda xy, rng: simplified(xy, 3),
    "every 20 m, 2 m of noise": lambda xy, rng: noisy(every(xy, 20), 2, rng),
    "every 5 m, 1 m of noise": lambda xy, rng: noisy(every(xy, 5), 1, rng),
    "every 2 m, 0.5 m of noise": lambda xy, rng: noisy(every(xy, 2), 0.5, rng),
}


def score(find, digitise, seed, lines=10):
    """Return recall, precision and median radius error. A match shares over half of both curves' lengths."""
    rng = np.random.default_rng(seed)
    roads = [highway(rng) for _ in range(lines)]
    drawn = [digitise(xy, rng) for xy, _ in roads]
    found = find(drawn)
    errors = []
    for number, (xy, truth) in enumerate(roads):
        mine = found[found["line"] == number]
        # Noise lengthens a line and chords shorten it, evenly enough to scale back.
        start, end = mine[["from_m", "to_m"]].to_numpy().T * stations(xy)[-1] / stations(drawn[number])[-1]
        for curve in truth.itertuples():
            shared = np.minimum(end, curve.to_m) - np.maximum(start, curve.from_m)
            match = (shared > np.maximum(end - start, curve.to_m - curve.from_m) / 2) & (
                mine["turn"] == curve.turn
            )
            errors.extend(abs(mine["radius_m"][match] / curve.radius_m - 1))
    return (
        len(errors) / sum(len(truth) for _, truth in roads),
        len(errors) / len(found),
        np.median(errors or [np.nan]),
    )
