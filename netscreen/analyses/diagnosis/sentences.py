"""Patterns and trends in words."""

import re

from netscreen.display import words
from netscreen.schema.context import words_of

_FEW = 0.05  # so few crashes without a value are not worth a sentence
_STEADY_TRAFFIC = 0.15
TYPE_COLUMNS = r"typ|manner|kind|man ?coll"
_LIGHT, _SURFACE, _WEATHER = r"li?ght|lgt|lum", r"surf|road ?cond|rd ?cond", r"weath|wthr"
# Labels that read better in a phrase of their own: the column's name, the whole label, and the phrase.
_PHRASES = (
    (_LIGHT, "dark|darkness", "were in the dark"),
    (_LIGHT, "daylight", "were in daylight"),
    (_LIGHT, "dawn|dusk|twilight|night|dawn or dusk", "were at {}"),
    (_SURFACE, "dry|wet|wet or damp|wet damp|snowy|flooded", "were on a {} road"),
    (_SURFACE, "icy", "were on an icy road"),
    (_SURFACE, "ice|snow|slush|snow or slush|snow or ice|ice or snow|frost or ice|frost ice", "were on {}"),
    (_WEATHER, "rain|snow|fog|sleet|hail|fog or mist", "were in {}"),
    (_WEATHER, "clear|fine|overcast|cloudy", "were in {} weather"),
    (
        TYPE_COLUMNS,
        "rear end|head on|run off road|angle|right angle|sideswipe|single vehicle|fixed object|left turn"
        "|right turn|pedestrian|bicycle|animal|rollover",
        "were {} crashes",
    ),
)
_ROAD_USERS = {  # by the whole name of a column of yes and no
    "ped|pedestrian": "a pedestrian",
    "(bi|pedal )?cycle|cyclist": "a cyclist",
    "motorcycle|twmv|ptw": "a motorcycle",
    "hgv": "a heavy goods vehicle",
    "truck": "a truck",
    "animal": "an animal",
}


def phrase_for(column: str, value: str, *, is_flag: bool = False) -> str:
    """What to say of crashes that have a value: 'were in the dark', or else 'had light “Dark, unlit”'."""
    name, label = column.replace("_", " "), words_of(value)
    if is_flag:
        users = (user for names, user in _ROAD_USERS.items() if re.fullmatch(names, words_of(column)))
        return f"involved {user}" if (user := next(users, None)) else f"were marked “{name}”"
    if re.match(r"(in|on|at|during) \w", value):  # a label that was written for this sentence
        return f"were {value}"
    for columns, labels, phrase in _PHRASES:
        if re.search(columns, words_of(column)) and re.fullmatch(labels, label):
            return phrase.format(label.replace(" ", "-") if phrase.endswith("crashes") else value.lower())
    return f"had {name} {value}" if value.isdigit() else f"had {name} “{value}”"


def pattern_sentence(observed: float, crashes: float, phrase: str, typical: float, unknown: float) -> str:
    """'31 of 52 crashes were in the dark, where 27% is typical.'"""
    sentence = (
        f"{observed:,.0f} of {crashes:,.0f} crashes {phrase}, where {words.percent(typical)} is typical."
    )
    return f"{sentence} For {unknown:,.0f} more it is not known." if unknown > _FEW * crashes else sentence


def trend_sentence(change: float, counts: str, years: str, traffic: float) -> str:
    """'Crashes are rising by about 20% a year beyond the network's trend: 2, 5 and 9 in 2019–2021.'

    `traffic` is the last year's over the first's.
    """
    way = "rising" if change > 0 else "falling"
    sentence = f"Crashes are {way} by about {abs(change):.0%} a year beyond the network's trend: "
    sentence += f"{counts} in {years}."
    if abs(traffic - 1) > _STEADY_TRAFFIC:
        sentence += (
            f" Its traffic {'rose' if traffic > 1 else 'fell'} by {abs(traffic - 1):.0%} in that time."
        )
    return sentence
