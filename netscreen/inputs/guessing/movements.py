"""Guessing which of the crashes' columns say how each vehicle was moving."""

import re

import pandas as pd

from netscreen.inputs.guessing.clues import says
from netscreen.inputs.guessing.guess import Guess
from netscreen.inputs.movements import compass_point
from netscreen.inputs.values.cells import clean
from netscreen.schema.context import words_of

_FROM, _TO = r"\w*from\w*|origin|frm", r"to|(dir|direction)to|to(dir|direction)|dest\w*"
_HEADING = r"\w*dir|\w*direction|heading|\w*tra?ve?l\w*|bound"
# Compass points that place the crash or describe the road, and say nothing of a vehicle.
_NO_VEHICLE = (
    r"offset|off|dist\w*|int|inter\w*|ref\w*|landmark|node|cross\w*|street|st|road|rd|route|rte|hwy|highway|lane"
    r"|prefix|suffix|pre|post|side|quad\w*|wind|cardinal|ped\w*"
)
_MANOEUVRE = (
    r"\w*mano?e?uve?re?s?\d*|\w*maneuvers?\d*|movement|mvmt|(veh\w*|unit) ?\d* ?action|pre ?crash \w+"
)
_DOINGS = r"turn\w*|straight|ahead|overtak\w+|parked|backing|reversing"
_MOST_VALUES = 60


def guess_movements(crashes: pd.DataFrame) -> list[Guess]:
    """The keys of [sheets] that draw collision diagrams, each with a column for each vehicle."""
    found: dict[str, list[str]] = {"from_direction": [], "heading": [], "to_direction": [], "manoeuvre": []}
    for name in sorted(crashes.columns, key=_vehicle):
        if says("|".join([_FROM, _TO, _HEADING, _MANOEUVRE]), name) and (key := _role(name, crashes[name])):
            found[key].append(name)
    # "Direction from" alone mostly says on which side of a junction the crash was.
    if not found["to_direction"] and not any(map(_vehicle, found["from_direction"])):
        found["from_direction"] = []
    if found["from_direction"]:
        found["heading"] = []
    vehicles = list(
        dict.fromkeys(map(_vehicle, found["from_direction"] or found["heading"] or found["manoeuvre"]))
    )
    vehicles = [number for number in vehicles if number] or vehicles
    guesses: list[Guess] = []
    for key, names in found.items():
        by_vehicle = {_vehicle(name): name for name in reversed(names)}
        # The lists must pair up, so each stops at the first vehicle that it lacks.
        count = next((at for at, number in enumerate(vehicles) if number not in by_vehicle), len(vehicles))
        if count:
            why = "a column for each vehicle" * (not guesses)
            guesses.append(Guess(key, [by_vehicle[number] for number in vehicles[:count]], why))
    return guesses


def _vehicle(name: str) -> int:
    """The number in a column's name, or 0."""
    return int(found[0]) if (found := re.search(r"[0-9]+", words_of(name))) else 0


def _role(name: str, column: pd.Series) -> str | None:
    counts = clean(column).value_counts()
    if not 1 < len(counts) <= _MOST_VALUES:
        return None
    if says(_MANOEUVRE, name) and sum(says(_DOINGS, value) for value in counts.index) > 1:
        return "manoeuvre"
    points = pd.Series([compass_point(value) for value in counts.index], counts.index, dtype=float)
    if (
        says(_NO_VEHICLE, name)
        or (points >= 0).sum() < 2
        or counts[points.notna()].sum() < 0.9 * counts.sum()
    ):
        return None
    return "from_direction" if says(_FROM, name) else "to_direction" if says(_TO, name) else "heading"
