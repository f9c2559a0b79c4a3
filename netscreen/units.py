"""Lengths in metres, and the names of the mile columns that stand beside the metric ones."""

METRES = {"m": 1.0, "km": 1000.0, "mi": 1609.344, "ft": 0.3048}
KM_PER_MILE = METRES["mi"] / METRES["km"]


def per_mile(name: str) -> str:
    """The name of a figure per km and year when it is per mile; any other name as it is."""
    return name.replace("_per_km_year", "_per_mi_year")


def per_km(name: str) -> str:
    """The reverse of `per_mile`."""
    return name.replace("_per_mi_year", "_per_km_year")


def mile_twin(name: str) -> str:
    """The mile column that repeats a metric one; any other name as it is."""
    return "length_mi" if name == "length_km" else per_mile(name)


def metric_twin(name: str) -> str:
    """The metric column that a mile column repeats; any other name as it is."""
    return "length_km" if name == "length_mi" else per_km(name)
