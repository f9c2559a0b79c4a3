"""Guessing which of the crashes' columns tell what kind of crash each was."""

from collections.abc import Collection

import pandas as pd

from netscreen.inputs.guessing.clues import says
from netscreen.inputs.values.cells import clean

_CRASH = r"(crash|accident|acc|collision|coll|col|impact)"
# Only these are proposed, in this order: what a column's name says, and two or more words of its values.
_KINDS = {
    "type": (
        rf"{_CRASH} ?(typ|type|manner|diagram|config\w*)|(type|manner) (of )?{_CRASH}|man ?coll|manner"
        r"|harm ?ev|(first|most) harm\w*|(u|unfall ?)(typ|art)1?|tipo (de )?(acc?idente|siniestro)|aard",
        r"rear end|head on|sideswipe|angle|run off road|fixed object",
    ),
    "light": (
        r"light(s|ing)?|light ?cond\w*|lgt\w*|lum|\w*licht\w*|luz|luminosi\w+|iluminacion|fase dia",
        r"daylight|dark|darkness|dusk|dawn",
    ),
    "surface": (
        r"(rd|road)? ?sur(f|face)( ?cond\w*)?|(road|rd|sur) ?cond\w*|\w*zustand|wegdek",
        r"dry|wet|ice|icy",
    ),
    "weather": (
        r"weather\w*|wthr\w*|atm|wetter|witterung|clima|\w*meteo\w*|weer\w*",
        r"rain\w*|fog|clear|cloudy",
    ),
    "manoeuvre": (
        r"mano?e?uve?re?s?|maneuvers?|movement",
        r"turning left|turning right|going ahead|overtaking",
    ),
    "cause": (r"cause|causa|contrib\w*( factor)?|\w*ursache", r"(?!)"),
    "mode": (r"^(travel |crash )?mode$|road user", r"ped|pedestrian|bike|bicycle"),
}
# Columns of yes and no, each for one kind of crash.
_FLAGS = (
    r"peds?|pedestrians?|(bi|pedal ?|motor ?)?cycl(e|es|ists?)|(motor)?bikes?|twmv|ptw|hgv|trucks?|cmv"
    r"|animals?|wildlife|deer|skid\w*|speed(ing| ?rel\w*)|work ?zone|(lane|road|roadway) departure|wrong way"
    r"|ist ?(rad|fuss|krad)"
)
# About a person, however useful it might be: an analyst may add it, but a first study does not.
_PERSONAL = (
    r"\w*name|nom|nombre|age|dob|birth\w*|sex|gender|race|ethnic\w*|child\w*|licen[cs]e|plate|vin|registration"
    r"|officer|badge|driver|owner|witness|address|phone|email|zip|postcode|ssn|narrative|notes?|comments?|death"
)
_OF_SOMETHING_ELSE = (
    r"traffic|signal|goods|station|action|location|dir|direction|(surf|surface|pavement) typ\w*"
    r"|county|city|town|district|street|place"
)
_MOST_LEVELS = 99  # as two digits code them
_MOST_FLAGS = 6


def columns_to_diagnose(crashes: pd.DataFrame, taken: Collection[str] = ()) -> list[str]:
    """Pick one column for each of the crash's type, light, surface and so on, and some flags of road users.

    Only those kinds are taken, so an id, a place or anything about a person never is.
    """
    named: dict[str, list[str]] = {kind: [] for kind in _KINDS}
    flags, tells = [], {}
    for name in crashes.columns:
        if name in taken or says(_PERSONAL, name) or says(_OF_SOMETHING_ELSE, name):
            continue
        counts = clean(crashes[name]).value_counts()
        if not 1 <= len(counts) <= min(_MOST_LEVELS, counts.sum() / 5):
            continue
        if says(_FLAGS, name) and len(counts) <= 3:
            flags += [name] if len(counts) > 1 or counts.sum() < len(crashes) else []
        elif len(counts) > 1 and (kind := _kind(name, list(counts.index))):
            named[kind].append(name)
            # Of a code and its description, or of the first vehicle and the second, the fuller and wordier.
            tells[name] = round(counts.sum() / len(crashes), 1), not holds_only_codes(crashes[name])
    return [*(max(names, key=tells.__getitem__) for names in named.values() if names), *flags[:_MOST_FLAGS]]


def holds_only_codes(column: pd.Series) -> bool:
    """Whether a column sorts crashes into more than two kinds, most of them by numbers."""
    values = clean(column).dropna().drop_duplicates()
    return bool(len(values) > 2 and values.str.isdigit().mean() > 0.5)


def _kind(name: str, values: list[str]) -> str | None:
    by_name = [kind for kind, (names, _) in _KINDS.items() if says(names, name)]
    by_value = (kind for kind, (_, words) in _KINDS.items() if sum(says(words, each) for each in values) > 1)
    return by_name[0] if by_name else next(by_value, None)
