"""A step's message as the reader of a study gets it: in the study's units, and with numbers that agree.

The steps know only metres, and write one wording for any count. What stands in quotes is the user's own.
"""

import re
from collections.abc import Callable
from functools import partial

from netscreen import notes
from netscreen.display import words
from netscreen.units import METRES

_QUOTED = re.compile(r"""((?<!\w)'[^']*'(?!\w)|"[^"]*"|“[^”]*”|`[^`]*`)""")
_NUMBER = r"(?<![\w.,=+-])(?<!= )(\d+(?:,\d{3})*(?:\.\d+)?)"
_LENGTH = re.compile(rf"(?:{_NUMBER}( of the | to | and ))?{_NUMBER} (km|m)\b(?![/²-])")
_IMPERIAL = {"km": "mi", "m": "ft"}
_OPEN_PLURAL = re.compile(rf"{_NUMBER}((?: [a-z]+){{1,2}})\(s\)")
_NOUNS = "crash|site|segment|roundabout|intersection|row|line|route|point|year|value"
_VERBS = {"are": "is", "were": "was", "have": "has"}
_VERBS |= {verb: f"{verb}s" for verb in ("lie", "lack", "name", "repeat", "share", "make", "count")}
_ONE = re.compile(
    rf"(?<![\w.,=+-])(?<!of )1 ((?:ranked |treated )?(?:{_NOUNS}))(?:e?s)?\b"
    rf"((?: \([^()]*\)| with [\d,]+ \w+| of \S+)?)(?: ({'|'.join(_VERBS)})\b)?"
)
_THEY = re.compile(rf"((?:^|: )1 (?:{_NOUNS}) (?:(?!\. ).)*\. )They (cannot|{'|'.join(_VERBS)})\b")


def word_notes_for(units: str) -> None:
    """Put the notes that are being collected, and those still to come, into words `for_readers`."""
    notes.reword(partial(for_readers, units=units))


def for_readers(message: str, units: str) -> str:
    """A note's message in the study's units, with its nouns and verbs agreeing with their numbers."""
    return agreeing(in_units(message, units))


def in_units(text: str, units: str) -> str:
    """Turn the kilometres and metres of a text into miles and feet, if those are the reader's."""
    if units != "imperial":
        return text
    return _outside_quotes(
        text, lambda part: _LENGTH.sub(_converted, part).replace("the km-years", "the mile-years")
    )


def agreeing(text: str) -> str:
    """'1 sites are' as '1 site is', and '18 row(s)' as '18 rows'."""

    def plural(found: re.Match[str]) -> str:
        return f"{found[1]}{found[2]}{'' if found[1] == '1' else 's'}"

    def singular(found: re.Match[str]) -> str:
        return f"1 {found[1]}{_ONE.sub(singular, found[2])}{f' {_VERBS[found[3]]}' if found[3] else ''}"

    text = _outside_quotes(text, lambda part: _ONE.sub(singular, _OPEN_PLURAL.sub(plural, part)))
    return _THEY.sub(lambda found: f"{found[1]}It {_VERBS.get(found[2], found[2])}", text)


def _converted(found: re.Match[str]) -> str:
    first, link, last, unit = found.groups()

    def figure(text: str) -> str:
        value = float(text.replace(",", "")) * METRES[unit] / METRES[_IMPERIAL[unit]]
        return words.number(value, digits=2 if value < 1 or unit == "m" else 3, trim=True)

    return f"{figure(first) + link if first else ''}{figure(last)} {_IMPERIAL[unit]}"


def _outside_quotes(text: str, change: Callable[[str], str]) -> str:
    return "".join(part if at % 2 else change(part) for at, part in enumerate(_QUOTED.split(text)))
