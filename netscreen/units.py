"""Lengths in metres."""

METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}
KM_PER_MILE = METRES["mi"] / METRES["km"]
