"""The time, the light and the road surface of the simulated crashes, and the patterns planted in them."""

import numpy as np
import pandas as pd

# The kind of site, which of its hot spots (the busiest is 0), and what has higher odds there.
PLANTED = [
    ("curve", 0, "surface", "Wet", 8),
    ("curve", 1, "surface", "Wet", 16),
    ("expressway", 0, "surface", "Icy", 20),
    ("rural", 0, "light", "Dark", 8),
    ("urban", 0, "light", "Dark", 8),
    ("roundabout", 0, "light", "Dark", 6),
]
BY_HOUR = [2, 1, 1, 1, 1, 2, 4, 8, 9, 6, 6, 7, 7, 7, 8, 10, 11, 11, 8, 6, 4, 4, 3, 2]
SURFACES = ["Dry", "Wet", "Icy"]
IN_WINTER, OTHERWISE = [62, 28, 10], [80, 20, 0]  # winter is from November to March
UNRECORDED = 0.01  # the share of crashes whose surface is "Unknown"


def planted(spots):
    """Return the patterns, each with the row of its hot spot."""
    spots = spots.sort_values("predicted", ascending=False)
    chosen = [spots[spots["kind"] == kind].iloc[number] for kind, number, *_ in PLANTED]
    patterns = pd.DataFrame([row[2:] for row in PLANTED], columns=["column", "value", "odds_ratio"])
    return pd.concat([pd.DataFrame(chosen).reset_index(drop=True), patterns], axis=1)


def conditions(rng, crashes, patterns):
    """Return the columns `time`, `light` and `surface` for crashes that have a `date` and a true `site`."""
    odds = {(row.site, row.value): row.odds_ratio for row in patterns.itertuples()}
    minutes, traffic = np.arange(24 * 60), np.repeat(BY_HOUR, 60)
    rows = []
    for date, site in zip(pd.to_datetime(crashes["date"]), crashes["site"], strict=True):
        half_day = 60 * (6.1 - 1.7 * np.cos(2 * np.pi * (date.dayofyear + 10) / 365))
        beyond_daylight = np.abs(minutes - 12.5 * 60) - half_day
        light = np.select([beyond_daylight < 0, beyond_daylight < 35], ["Daylight", "Twilight"], "Dark")
        minute = _draw(rng, traffic * np.where(light == "Dark", odds.get((site, "Dark"), 1), 1))
        usual = IN_WINTER if date.month in (11, 12, 1, 2, 3) else OTHERWISE
        surface = SURFACES[_draw(rng, np.multiply(usual, [odds.get((site, each), 1) for each in SURFACES]))]
        recorded = "Unknown" if rng.random() < UNRECORDED else surface
        rows.append((f"{minute // 60:02}:{minute % 60:02}", light[minute], recorded))
    return pd.DataFrame(rows, columns=["time", "light", "surface"])


def _draw(rng, weights):
    return rng.choice(len(weights), p=weights / weights.sum())
