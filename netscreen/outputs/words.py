"""Numbers, places and periods as the pages spell them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

MISSING = "–"

STATUSES = {
    "assigned": "Assigned to a site",
    "too_far": "Too far from any screened road",
    "no_location": "No usable location",
    "no_date": "No usable date",
    "outside_period": "Outside the study period",
    "filtered": "Left out by the study's filter",
    "excluded_area": "In an excluded area",
    "duplicate_id": "Repeats another row's crash id",
}
SEVERITIES = {
    "K": "Fatal",
    "A": "Serious injury",
    "B": "Minor injury",
    "C": "Possible injury",
    "O": "No injury",
}
LOCATIONS = {
    "circulating": "Circulating",
    "entry_exit": "Entry or exit",
    "crosswalk": "Crosswalk",
    "other": "Other",
}


def number(value: Any, *, digits: int = 3, trim: bool = False) -> str:
    """A number to so many significant digits. Whole numbers are exact."""
    if pd.isna(value):
        return MISSING
    value = float(value)
    if not math.isfinite(value):
        return "∞" if value > 0 else "−∞"
    if value and not 1e-6 <= abs(value) < 1e15:
        return f"{value:.{digits - 1}e}".replace("-", "−")
    places = 0 if value.is_integer() else max(0, digits - 1 - math.floor(math.log10(abs(value))))
    text = fixed(value, places)
    return text.rstrip("0").rstrip(".") if trim and places else text


def fixed(value: Any, places: int = 1) -> str:
    """A number to so many decimal places, for a column whose points should line up."""
    return MISSING if pd.isna(value) else f"{value:z,.{places}f}".replace("-", "−")


def amount(value: float) -> str:
    """An estimated number of crashes, with no more precision than it has."""
    return fixed(value, 2 if abs(value) < 1 else 1 if abs(value) < 100 else 0)


def percent(share: Any) -> str:
    """A share that never rounds to none or all unless it is."""
    if pd.isna(share):
        return MISSING
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "<0.1%" if share < 0.5 else ">99.9%"
    return f"{fixed(100 * share, 0 if 0.1 <= share <= 0.99 or share in (0, 1) else 1)}%"


def counted(count: float, noun: str) -> str:
    """'1 crash', '2,000 crashes'."""
    plural = noun + ("es" if noun.endswith(("sh", "ch")) else "s")
    return f"{number(count)} {noun if count == 1 else plural}"


def listed(items: Sequence[str]) -> str:
    """'a, b and c'."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def spelled(name: object) -> str:
    """An identifier as words."""
    text = str(name).replace("_", " ")
    return text[:1].upper() + text[1:]


def span(first: object, last: object) -> str:
    """'2019–2023', or two dates."""
    if first == last:
        return str(first)
    return f"{first}–{last}" if str(first).isdigit() else f"{first} to {last}"


def period(summary: Mapping[str, Any]) -> str:
    """The study period. Whole calendar years are given as years."""
    if not summary.get("period"):
        return ""
    first, last = map(str, summary["period"])
    return span(first[:4], last[:4]) if (first[4:], last[4:]) == ("-01-01", "-12-31") else span(first, last)


def places(frame: pd.DataFrame, units: str) -> list[str]:
    """Where along its route each row lies: in the agency's mileposts if given, else by distance."""
    unit, metres = ("mile", 1609.344) if units == "imperial" else ("km", 1000.0)
    columns = frame.reindex(columns=["from_measure", "to_measure", "from_m", "to_m"])
    gaps = columns.isna().to_numpy()
    texts = []
    for (first, last, start, end), gap in zip(columns.to_numpy(object), gaps, strict=True):
        if not gap[:2].any():
            word, a, b = "MP", *(m if isinstance(m, str) else f"{m:.3f}" for m in (first, last))
        elif not gap[2:].any():
            word, a, b = unit, f"{start / metres:.2f}", f"{end / metres:.2f}"
        else:
            word = a = b = ""
        texts.append(f"{word} {a}".strip() if a == b else f"{word} {a} to {b}")
    return texts
