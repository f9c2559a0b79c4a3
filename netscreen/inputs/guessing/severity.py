"""Guessing how severe the crashes were: from a column of words, of codes, or from counts of those hurt."""

from dataclasses import dataclass

import pandas as pd

from netscreen.inputs.guessing.clues import is_like, named_like, says
from netscreen.inputs.guessing.guess import AS_GIVEN, Guess
from netscreen.inputs.guessing.trials import first_values, readable, text_columns
from netscreen.inputs.severity import implausible
from netscreen.inputs.table import Table
from netscreen.inputs.values.cells import listed
from netscreen.inputs.values.severity_words import severities_of, severity_of

_MOST_LEVELS = 12
# Wordings that a run does not read by itself. The first pattern that fits counts.
_OTHER_WORDS = [
    ("O", r"(nicht|niet|non|no|nao) (verletzt\w*|gewond\w*|blesses?|heridos?|feridos?|feriti)|unverletzt\w*"),
    ("O", r"(sem|sin|sans|ohne|senza) (vitimas?|victim\w+|lesion\w*|heridos|bless\w+|verletz\w+|feriti)"
          r"|\w*sachschaden\w*|materi[ae]l\w*|danos|ilesos?|indemne|ums"),
    ("B", r"(non|no|nao|nicht|niet|ej|icke|ikke) (hospitali\w+|mort[ae]\w+|fata\w+|graves?|gravi|todlich\w*"
          r"|schwer\w*|dod\w*|ernstig\w*)"
          r"|leves?|leger\w*|leicht\w*|liev[ei]|licht\w*|lindrig\w*|lettere"),
    ("K", r"mortal\w*|mortel\w*|mort[oi]s?|muert\w+|fallecid\w+|fata(l|is|les)|tues?|\w*getotet\w*|todlich\w*"
          r"|dodelijk\w*|dod\w*|drept"),
    ("A", r"graves?|gravi|schwer\w*|hospitali\w+|ernstig\w*|zwaar\w*|allvarlig\w*|alvorlig\w*|svar\w*"),
    ("B", r"feridas|feridos?|heridos?|lesionad\w+|blesses?|\w*verletzt\w*|feriti|letsel"),
]  # fmt: skip


@dataclass(frozen=True, eq=False)
class Severity:
    """The keys that give the crashes' severity, and the KABCO letters that they give."""

    keys: list[Guess]
    letters: pd.Series


def guess_severity(crashes: Table) -> list[Guess]:
    """Return the keys for severity. Codes are left to the user, since 1 is not K everywhere."""
    return read_severity(crashes).keys


def read_severity(crashes: Table) -> Severity:
    """Try every column that could give the severity, and take the one whose shares are believable."""
    named = named_like("severity", crashes.raw)
    options = [
        found for name in dict.fromkeys([*named, *text_columns(crashes)]) if (found := _worded(crashes, name))
    ]
    options += _from_counts(crashes)
    if not options:
        return Severity(_codes_to_complete(crashes, named), pd.Series(dtype=object))
    # One that tells serious from slight injuries is worth more than one that does not.
    best, *others = sorted(
        options, key=lambda each: (bool(implausible(each.letters)), not (each.letters == "A").any())
    )
    first = best.keys[0]
    why = first.why
    if doubt := implausible(best.letters):
        why += f". Check it: {doubt}"
    elif others:
        rival, doubt = others[0].keys[0].value, implausible(others[0].letters)
        name = rival if isinstance(rival, str) else "the counts of those hurt"
        why += f". Not {name}: {doubt}" if doubt else f"; or else {name}"
    return Severity([Guess(first.key, first.value, why), *best.keys[1:]], best.letters)


def given_severity(crashes: Table, column: str | None, codes: dict[str, str]) -> Severity:
    """Read the severity by what the user has said: its column, the meaning of its codes, or both."""
    if column is None or not crashes.has(column):  # the files may differ in its name
        guessed = read_severity(crashes)
        column = next((str(guess.value) for guess in guessed.keys if guess.key == "severity"), None)
        if column is None or not codes:
            return guessed
        key = Guess("severity", column, "by its name or its words")
    else:
        key = Guess("severity", column, AS_GIVEN, "choice")
    if codes:
        text = crashes.text(column).dropna()
        letters = text.astype(object).map(severities_of(list(text.unique())) | codes).dropna()
        return Severity([key], letters[letters != "unknown"])
    if worded := _worded(crashes, column, named=True):
        return Severity([key, *worded.keys[1:]], worded.letters)
    return Severity([key, *_codes_to_complete(crashes, [column])[1:]], pd.Series(dtype=object))


def _worded(crashes: Table, column: str, *, named: bool = False) -> Severity | None:
    seen = first_values(crashes.raw[column])
    if len(seen) > 3 * _MOST_LEVELS or not any(severity_of(value) or _translated(value) for value in seen):
        return None
    text = crashes.text(column).dropna()
    values = list(text.value_counts().index)
    usual = severities_of(values)
    foreign = {value: letter for value in values if value not in usual and (letter := _translated(value))}
    letters = text.astype(object).map(usual | foreign).dropna()
    # Road classes are A, B and C too, so without a telling name there must be fatal crashes among others.
    telling = named or is_like("severity", column) or ((letters == "K").any() and letters.nunique() > 2)
    yes_or_no = any(says("y|yes", value) for value in values)
    if len(letters) < 0.9 * len(text) or len(text) < 0.2 * len(crashes.raw) or not telling or yes_or_no:
        return None
    keys = [Guess("severity", column, listed(values, 6 if max(map(len, values)) < 12 else 2))]
    if foreign:
        keys.append(Guess("severity_codes", foreign, "by the meaning of the words"))
    return Severity(keys, letters[letters != "unknown"])


def _translated(value: str) -> str | None:
    return next((letter for letter, pattern in _OTHER_WORDS if says(pattern, value)), None)


def _from_counts(crashes: Table) -> list[Severity]:
    killed = named_like("killed", crashes.raw)
    hurt = [name for name in named_like("hurt", crashes.raw) if name not in killed]
    counts = {
        name: values
        for name, values in readable(crashes.numbers, [*killed, *hurt], least=0)
        if (values % 1 == 0).all() and values.min() >= 0 and values.quantile(0.9) <= 10
    }
    columns: dict[str, list[str]] = {"K": [], "A": [], "B": [], "C": []}
    for name, values in counts.items():
        letter = (
            "K"
            if name in killed
            else "A"
            if is_like("seriously", name)
            else "C"
            if is_like("possibly", name)
            else "B"
        )
        # In most crashes nobody is killed or seriously hurt. A column that says otherwise holds codes.
        if letter not in "KA" or (values > 0).sum() < 0.5 * len(crashes.raw):
            columns[letter].append(name)
    # A total of the injured would leave nobody to class C, so the part that is named as slight comes first.
    columns["B"].sort(
        key=lambda name: not says(r"minor|slight\w*|non\w*|le[vg]e\w*|leicht\w*|licht\w*|b", name)
    )
    chosen = {letter: names[0] for letter, names in columns.items() if names}
    if "K" not in chosen or len(chosen) < 2:
        return []
    letters = pd.Series("O", crashes.index, object)
    for letter, name in reversed(chosen.items()):
        letters[counts[name].index[counts[name] > 0]] = letter
    why = "counts of the people killed and hurt, by their names"
    return [
        Severity(
            [Guess("severity_counts", chosen, why + "; none tells serious injuries" * ("A" not in chosen))],
            letters,
        )
    ]


def _codes_to_complete(crashes: Table, named: list[str]) -> list[Guess]:
    for column in named:
        counts = crashes.text(column).value_counts()
        if 1 < len(counts) <= _MOST_LEVELS:
            codes = sorted(counts.index, key=lambda code: (len(code), code) if code.isdigit() else (99, code))
            shares = ", ".join(f"{code} in {counts[code] / counts.sum():.1%}" for code in codes)
            why = f'write K, A, B, C, O or unknown for each "?". The rows have {shares}'
            return [
                Guess(
                    "severity",
                    column,
                    "to screen fatal and serious crashes, complete the next line and use both",
                    "offer",
                ),
                Guess("severity_codes", {code: severity_of(code) or "?" for code in codes}, why, "offer"),
            ]
    return []
