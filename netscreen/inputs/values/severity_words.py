"""The KABCO letter that an agency's words for a severity mean."""

import re
import unicodedata
from collections.abc import Iterable

from netscreen.schema.names import fold

KABCO = "KABCO"  # from worst to least

_ANY_INJURY = "injury"  # of no stated grade. Alone it is read as B
_WORDS = {
    "K": "fatal, fatality, fatally, killed, death, dead, died, dead at scene, dead on arrival, "
    "died at scene, died in hospital, died at hospital",
    "A": "serious, seriously, severe, severely, major, incapacitating, incapacitated, disabling, "
    "hospitalised, hospitalized, hospitalisation, hospitalization, admitted to hospital, very serious, "
    "moderately serious, less serious, life threatening",
    "B": "minor, slight, slightly, moderate, nonincapacitating, nonincap, nondisabling, evident, visible, "
    "other visible, nonincapacitating evident, apparent",
    "C": "possible, possibly, complaint of pain, complaint, pain, nonvisible, nonevident, not evident, "
    "claimed, minimal",
    "O": "pdo, pd, property damage, property, damage, no, none, non, no apparent, not injured, uninjured, "
    "unharmed, noninjury, noncasualty, no casualty, towaway",
    "unknown": "unknown, unk, not known, not reported, not stated, not recorded, severity unknown, "
    "unknown severity, unknown if",
    _ANY_INJURY: "injury, injuries, injured, nonfatal, other injury, personal injury",
}
_FILLER = {"crash", "accident", "collision", "suspected", "only", "type", "class"}
_HURT = {"injury", "injuries", "injured"}
_MEANINGS = {fold(word): meaning for meaning, text in _WORDS.items() for word in text.split(", ")}


def severity_of(text: str) -> str | None:
    """Return the KABCO letter of a usual wording, 'unknown', or None if the wording is not known."""
    return severities_of([text]).get(text)


def severities_of(values: Iterable[str]) -> dict[str, str]:
    """Read the wordings of one column, each in the light of the others. Unknown ones are left out."""
    read = {value: _letter_and_words(value) for value in values}
    # Letters beside words may be the agency's own, as in "A - Fatal", "B - Serious", "C - Slight".
    pairs = {(letter, words) for letter, words in read.values() if letter and words}
    own_letters = any(letter != words and "K" in (letter, words) for letter, words in pairs)
    own_letters |= ("B", "A") in pairs and not pairs & {("K", "K"), ("A", "A")}
    found = {}
    for value, (letter, words) in read.items():
        graded = letter in ("A", "B", "C") and words in ("A", "B", "C", _ANY_INJURY) and not own_letters
        if meaning := letter if graded else words:
            found[value] = "B" if meaning == _ANY_INJURY else meaning
    # Where "moderate" takes B and nothing else takes C, "minor" is the grade below it.
    if "C" not in found.values() and any("moderate" in _words(value) for value in found):
        for value in found:
            if "minor" in _words(value) and "moderate" not in _words(value) and not read[value][0]:
                found[value] = "C" if found[value] == "B" else found[value]
    return found


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", unicodedata.normalize("NFKC", text).casefold())


def _letter_and_words(text: str) -> tuple[str | None, str | None]:
    """Return the lone letter in a value such as "Minor Injury (C)", and what its words mean."""
    letters = [word.upper() for word in _words(text) if len(word) == 1]
    letter = letters[0] if len(letters) == 1 else None
    phrases = re.split(r"[(),;:/]| [-–] ", text)
    said = [words for phrase in phrases if (words := _telling(phrase))]
    if not said:
        return letter, letter if letter and letter in KABCO else "unknown" if letter == "U" else None
    meanings = {_meaning(words) for words in said}
    if len(meanings) == 2 and not ("/" in text and "K" in meanings):  # "Fatal/Injury" is two grades
        meanings.discard(_ANY_INJURY)
    if len(meanings) == 1 and None not in meanings:
        return letter, meanings.pop()
    return letter, None if "/" in text else _meaning(_telling(text))


def _telling(phrase: str) -> list[str]:
    return [word for word in _words(phrase) if len(word) > 1 and word not in _FILLER]


def _meaning(words: list[str]) -> str | None:
    return _MEANINGS.get("".join(words)) or _MEANINGS.get("".join(w for w in words if w not in _HURT))
