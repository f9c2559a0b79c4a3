"""Numbers, places and periods as the pages spell them."""

import math
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any

import pandas as pd

from netscreen.schema.columns import CrashSubset
from netscreen.units import METRES

MISSING = "–"
_MONTHS = (
    "Jan",
    "Feb",
    "Mar",
    "Apr",
    "May",
    "Jun",
    "Jul",
    "Aug",
    "Sep",
    "Oct",
    "Nov",
    "Dec",
)  # in any locale

STATUSES = {
    "assigned": "Assigned to a site",
    "too_far": "Too far from any screened road",
    "no_location": "No usable location",
    "route_not_found": "On a route that has no line",
    "milepost_off_route": "At a milepost that its route does not have",
    "no_date": "No usable date",
    "outside_period": "Outside the study period",
    "no_direction": "On a road screened by direction, with no direction of travel",
    "site_not_open": "At a site that was not open at the time",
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
LENGTHS = {
    "segments": "Screened as segments",
    "second_carriageways": "Second carriageways, screened together with the first",
    "roundabout_rings": "Rings of roundabouts, screened as roundabouts",
    "junction_areas": "Approaches to junctions, screened with their junction",
    "stubs": "Stubs beside junctions, screened with their junction",
    "slip_roads": "Slip roads, screened with the road that they serve",
    "overlaps": "Drawn over another section, and counted once",
    "repeated_lines": "Drawn twice, and counted once",
    "excluded_areas": "In an excluded area",
    "filtered": "Left out by roads.where",
    "filtered_or_excluded": "Left out by roads.where, or in an excluded area",
    "slivers": "Leftovers too short to screen",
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


def percent(share: Any, places: int | None = None) -> str:
    """A share that never rounds to none or all unless it is."""
    if pd.isna(share):
        return MISSING
    share = round(share, 12)
    if 0 < share < 0.0001 or 0.999 < share < 1:
        return "<0.01%" if share < 0.5 else ">99.9%"
    if places is None:
        places = 0 if 0.1 <= abs(share) <= 0.98 or share == 0 or share >= 1 else 1
    return f"{fixed(100 * share, 2 if 0 < share < 0.001 else places)}%"


def counted(count: float, noun: str) -> str:
    """'1 crash', '2,000 crashes'."""
    plural = noun + ("es" if noun.endswith(("sh", "ch")) else "s")
    return f"{number(count)} {noun if count == 1 else plural}"


def crashes(subset: CrashSubset | None) -> str:
    """The crashes that a figure counts."""
    return f"“{subset.label}” crashes" if subset else "crashes"


def group_name(group: str, site_type: str) -> str:
    """A group of sites as it reads inside a sentence: 'segments_rural' is 'segments (rural)'."""
    sites = f"{site_type}s"
    if not group.startswith(f"{sites}_"):
        return group
    rest = group.removeprefix(f"{sites}_").replace("_", " ").strip()
    return f"{sites} without a traffic count" if rest == "uncounted" else f"{sites} ({rest})"


def shortened(text: str, most: int) -> str:
    """Text of at most so many letters, with a sign where it was cut."""
    return text if len(text) <= most else f"{text[: most - 1].rstrip()}…"


def listed(items: Sequence[str]) -> str:
    """'a, b and c'."""
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def spelled(name: object) -> str:
    """An identifier as words."""
    return capital(str(name).replace("_", " "))


def capital(text: str) -> str:
    """Text to start a sentence with. The rest of it, which may be the user's own, stays as it is."""
    return text[:1].upper() + text[1:]


def lowered(text: str) -> str:
    """Text as it reads inside a sentence. An abbreviation keeps its capitals."""
    return text if text[:2].isupper() else text[:1].lower() + text[1:]


def unbroken(text: str) -> str:
    """Text that a page keeps on one line."""
    return text.replace(" ", "\N{NO-BREAK SPACE}").replace("–", "–\N{WORD JOINER}")


def span(first: object, last: object) -> str:
    """'2019–2023', or one value if both are the same."""
    return str(first) if first == last else f"{first}–{last}"


def years(values: Sequence[int]) -> str:
    """'2019–2021', or each year if some are missing between them."""
    whole_run = values[-1] - values[0] == len(values) - 1
    return span(values[0], values[-1]) if whole_run else listed([str(year) for year in values])


def period(first: date, last: date, excluded: Sequence[int] = ()) -> str:
    """A study period, with the years that it leaves out."""
    whole = (first.month, first.day, last.month, last.day) == (1, 1, 12, 31)
    text = span(first.year, last.year) if whole else f"{_day(first)} to {_day(last)}"
    within = [str(year) for year in sorted(excluded) if first.year <= year <= last.year]
    return f"{text} without {listed(within)}" if within else text


def _day(day: date) -> str:
    return f"{day.day} {_MONTHS[day.month - 1]} {day.year}"


def intervals(low: Iterable[Any], high: Iterable[Any], places: int) -> list[str]:
    """'1.2–3.4' for each pair of limits."""
    return [
        MISSING if pd.isna(a) else span(fixed(a, places), fixed(b, places))
        for a, b in zip(low, high, strict=True)
    ]


def first_of(shown: int, total: int, noun: str) -> str:
    """'The first 10 of 45 peaks', 'The 9 peaks' or 'The only peak'."""
    if shown < total:
        return f"The first{f' {shown:,}' * (shown != 1)} of {counted(total, noun)}"
    return f"The only {noun}" if total == 1 else f"The {counted(total, noun)}"


def places(frame: pd.DataFrame, units: str) -> list[str]:
    """Where along its route each row lies: in the agency's mileposts if given, else by distance."""
    unit, metres = ("mile", METRES["mi"]) if units == "imperial" else ("km", METRES["km"])

    def values(name: str) -> list[Any]:
        return (
            list(frame[name].to_numpy(object, na_value=None).tolist())
            if name in frame
            else [None] * len(frame)
        )

    def place(first: Any, last: Any, start: Any, end: Any) -> str:
        if first is not None and last is not None:
            posts = (first, last) if isinstance(first, str) else (f"{first:.3f}", f"{last:.3f}")
            return f"MP {span(*posts)}"
        if start is not None and end is not None:
            return f"{unit} {span(f'{start / metres:.2f}', f'{end / metres:.2f}')}"
        return ""

    return list(map(place, *map(values, ("from_measure", "to_measure", "from_m", "to_m"))))
