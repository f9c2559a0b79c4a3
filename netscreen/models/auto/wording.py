"""Saying in words what an SPF compares a site with."""

import pandas as pd

from netscreen.display import words
from netscreen.models.auto.variables import OF_THE_SITE
from netscreen.models.formula.variables import label
from netscreen.models.spf import SPF
from netscreen.schema.names import find_column
from netscreen.schema.surroundings import surrounding_named

_OWN_WORDS = {column: variable.words for variable in OF_THE_SITE for column in variable.columns}
_MOST_VALUES = 4  # of the user's columns, in a site's phrase


def alike_in(spf: SPF) -> list[str]:
    """What the terms that an automatic SPF kept stand for, each once: "traffic", "the roads nearby", ..."""
    return list(dict.fromkeys(_words_for(column) for column in _columns_read(spf)))


def compared_with(spf: SPF, sites: pd.DataFrame) -> pd.Series:
    """For each site, a phrase that completes "compared with sites that have …".

    For example "about 16,000 vehicles a day, highway primary, maxspeed 30 mph and similar length and
    surroundings". It is empty if the SPF tells no sites apart. `sites` has the columns of the site-years.
    """
    columns = [name for name in (find_column(each, sites.columns) for each in _columns_read(spf)) if name]
    theirs = [name for name in columns if name not in ("aadt", *_OWN_WORDS) and not surrounding_named(name)]
    similar = [_OWN_WORDS[name] for name in columns if name in _OWN_WORDS] + theirs[_MOST_VALUES:]
    if any(map(surrounding_named, columns)):
        similar.append("surroundings")

    parts = [
        _phrases(sites[name], name) for name in columns if name == "aadt" or name in theirs[:_MOST_VALUES]
    ]
    ending = [f"similar {words.listed(list(dict.fromkeys(similar)))}"] if similar else []
    rows = zip(*parts, strict=True) if parts else [()] * len(sites)
    return pd.Series(
        [", ".join(filter(None, [*row, *ending])) for row in rows], index=sites.index, dtype=object
    )


def _columns_read(spf: SPF) -> list[str]:
    return [column for column in spf.terms().columns if column != "year"]


def _words_for(column: str) -> str:
    if column == "aadt":
        return "traffic"
    return around.words if (around := surrounding_named(column)) else _OWN_WORDS.get(column, column)


def _phrases(values: pd.Series, name: str) -> list[str]:
    """Put each distinct value into words once."""

    def phrase(value: object) -> str:
        if name == "aadt":
            return f"about {float(f'{value:.2g}'):,.0f} vehicles a day"
        return f"{name} {words.number(value, trim=True) if isinstance(value, float) else label(value)}"

    codes, distinct = pd.factorize(values)
    phrases = [*map(phrase, distinct), "" if name == "aadt" else f"no {name}"]
    return [phrases[code] for code in codes]
