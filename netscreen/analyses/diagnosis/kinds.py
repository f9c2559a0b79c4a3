"""The kinds of crash that a column tells apart, and which crashes are of each."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.analyses.diagnosis.sentences import TYPE_COLUMNS, phrase_for
from netscreen.display import words
from netscreen.inputs.values.cells import case_twins, clean, listed
from netscreen.schema.context import words_of

FEWEST_CRASHES = 3  # of one kind at one place, for a pattern
_MOST_KINDS = 50  # of one column
_UNKNOWN = re.compile(
    r"|(\d+ )?(other (or )?)?(unknown|unk|n ?a|missing|blank|null|undetermined|unspecified|unreported|invalid"
    r"|no data|not (known|stated|reported|recorded|specified|coded|given|entered|available|provided)"
    r"|data missing.*|reported as unknown|unbekannt|inconnue?|non renseigne|desconocid[oa]|se desconoce"
    r"|ignorad[oa]|nao informado|onbekend)( (or )?(other|unknown|not \w+|self reported))?"
)
# Known, but no kind of crash: nothing can be done about "other" or "no".
_NO_KIND = re.compile(r"other|none|no|n|false|not applicable")
_YES = re.compile(r"y|yes|true|t|1|x")
_OF_THE_PLACE = 0.9  # the agreement beyond chance of two crashes at one site


@dataclass(frozen=True, eq=False)
class CrashRows:
    """The rows of the crashes that count. A crash may have several, one for each vehicle or person."""

    table: pd.DataFrame
    crash: np.ndarray  # each row's crash, numbered from 0 in the order of their first rows
    site: np.ndarray  # each crash's position among the sites

    @cached_property
    def first(self) -> np.ndarray:
        """Each crash's first row."""
        return np.asarray(np.unique(self.crash, return_index=True)[1])


@dataclass(frozen=True, eq=False)
class Kind:
    """The crashes that have one value of a column, or one of a run of values such as a season's months."""

    value: str
    phrase: str  # what follows "31 of 52 crashes"
    crashes: np.ndarray  # their numbers
    levels: frozenset[int]  # kinds of one column that share a level say much the same


@dataclass(frozen=True, eq=False)
class Trait:
    """One thing that is recorded of crashes, such as the light."""

    column: str
    known: np.ndarray  # the numbers of the crashes that have a value
    kinds: list[Kind]

    @property
    def ordinary(self) -> list[str]:
        """The circumstances of most crashes, such as daylight. A common type of crash still tells."""
        most = [kind.value for kind in self.kinds if len(kind.crashes) > len(self.known) / 2]
        return [] if re.search(TYPE_COLUMNS, words_of(self.column)) else most


def trait_of(column: str, rows: CrashRows) -> Trait:
    """Sort the crashes by a column's values. A crash has a value if any of its rows has."""
    text = clean(rows.table[column]).astype(object)
    codes, values = pd.factorize(text.replace(case_twins(text)), sort=True)
    unknown = np.array([*map(is_unknown, values), True])
    stated = [words_of(value) for value in values[~unknown[:-1]]]
    is_flag = any(map(_YES.fullmatch, stated)) and len(set(stated) - {"0", "f", "n", "no", "false"}) == 1
    if is_flag and len(stated) == 1:
        unknown[-1] = False  # a column that is only ever ticked is blank for "no"
    known = np.unique(rows.crash[~unknown[codes]])

    wanted = [
        level
        for level, value in enumerate(values)
        if not unknown[level]
        and (_YES.fullmatch(words_of(value)) if is_flag else not _NO_KIND.fullmatch(words_of(value)))
    ]
    pairs = pd.DataFrame({"crash": rows.crash, "level": codes}).drop_duplicates()
    pairs = pairs[pairs["level"].isin(wanted)].assign(site=lambda each: rows.site[each["crash"]])
    _tell_of_unknown(column, known, rows, list(values[unknown[:-1]]))
    _warn_if_of_the_place(column, codes[rows.first][known], rows.site[known])
    kinds = [
        Kind(
            str(values[level]),
            phrase_for(column, str(values[level]), is_flag=is_flag),
            pairs["crash"].to_numpy()[pairs["level"].to_numpy() == level],
            frozenset([level]),
        )
        for level in _worth_comparing(column, pairs)
    ]
    return Trait(column, known, kinds)


def is_unknown(value: str) -> bool:
    """Whether a value says that nobody knows, as "Not stated", "?" and -1 do."""
    return value == "-1" or bool(_UNKNOWN.fullmatch(words_of(value)))


def _worth_comparing(column: str, pairs: pd.DataFrame) -> list[int]:
    """The levels that could make a pattern. Of very many, those that gather most at some site."""
    most_at_a_site = pairs.groupby(["level", "site"]).size().groupby("level").max()
    common = pairs["level"].value_counts().reindex(most_at_a_site.index) >= FEWEST_CRASHES
    levels = most_at_a_site[common].sort_values(ascending=False, kind="stable").index
    if len(most_at_a_site) > _MOST_KINDS:
        notes.warn(
            f"Diagnosis: '{column}' has {len(most_at_a_site):,} values. Only {len(levels[:_MOST_KINDS])} are "
            "compared, those that gather most at one site. Merge them into fewer kinds with crashes.labels.",
            code="diagnosis_many_values",
        )
    return sorted(levels[:_MOST_KINDS])


def _tell_of_unknown(column: str, known: np.ndarray, rows: CrashRows, values: list[str]) -> None:
    lacking = len(rows.site) - len(known)
    if lacking and not len(known):
        notes.warn(
            f"Diagnosis: no crash has a known value of '{column}'. Check diagnosis.columns.",
            code="diagnosis_empty_column",
        )
    elif lacking:
        notes.assume(
            f"Diagnosis: the shares of '{column}' leave out {words.counted(lacking, 'crash')} "
            f"({words.percent(lacking / len(rows.site))}) where it is "
            f"{listed(['empty', *map(repr, values)], 4).replace(', ', ' or ')}.",
            code="diagnosis_unknown_values",
        )


def _warn_if_of_the_place(column: str, level: np.ndarray, site: np.ndarray) -> None:
    """A county or a speed limit is the same for all of a site's crashes, so every site has its "pattern"."""

    def pairs(counts: pd.Series) -> float:
        return float((counts * (counts - 1.0)).sum())

    crashes = pd.DataFrame({"site": site, "level": level})
    at_one_site = pairs(crashes["site"].value_counts())
    if at_one_site < 100:
        return
    chance = float((crashes["level"].value_counts(normalize=True) ** 2).sum())
    if pairs(crashes.value_counts()) / at_one_site - chance > _OF_THE_PLACE * (1 - chance) > 0:
        notes.warn(
            f"Diagnosis: '{column}' hardly varies among a site's crashes, so it tells of the place and not "
            "of what happens there. Take it out of diagnosis.columns.",
            code="diagnosis_column_of_the_place",
        )
