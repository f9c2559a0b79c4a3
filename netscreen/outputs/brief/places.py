"""The brief's top places: where each is, what happened there, how sure that is, and what could be done."""

from dataclasses import dataclass, replace
from string import ascii_uppercase
from textwrap import shorten, wrap

import pandas as pd

from netscreen.display import words
from netscreen.outputs.findings import Findings
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.frames import first_ranked, site_types
from netscreen.schema.site_columns import CAUTION, EXCESS, OBSERVED, P_EXCESS, PREDICTED

_COUNTS = {1: (8,), 2: (5, 3), 3: (4, 2, 2)}  # by the number of types of site: what a page holds
_MOST_LETTERS = 200
# The second page on Letter paper, in a wide font: its lines, and the letters in a line of each column.
_LINES, _ACROSS, _PLACE, _SURE, _REMARKS = 53, 75, 28, 21, 48
_NOUNS = {"segment": "Sections of road"}
_RANKED_BY = {
    "excess": "how many more {} they have than is typical, allowing for luck",
    "expected": "how many {} they are likely to have in the long run",
    "observed": "their number of {}",
    "excess_cost": "how much more their {} cost than is typical, allowing for luck",
    "expected_cost": "what their {} are likely to cost in the long run",
}


@dataclass(frozen=True)
class Place:
    """A row of the brief's table."""

    row: int  # among the sites
    name: str
    crashes: str
    sureness: str
    standing: str
    problems: list[str]
    caution: str
    actions: list[str]
    pin: str = ""

    @property
    def lines(self) -> float:
        """About how high it is in print."""
        cells = (
            _lines([self.name, self.crashes], _PLACE),
            _lines([f"{self.sureness}. {self.standing}"], _SURE),
            _lines(
                [*self.problems, *self.actions, self.caution and f"Check first: {self.caution}"], _REMARKS
            ),
        )
        return max(cells) + 0.6


@dataclass(frozen=True)
class TopPlaces:
    """The first sites of one type."""

    title: str
    order: str
    places: list[Place]


def crashes_of(subset: CrashSubset | None) -> str:
    """The crashes that a figure counts."""
    return f"“{subset.label}” crashes" if subset else "crashes"


def top_places(findings: Findings) -> list[TopPlaces]:
    """Each type of site has a ranking of its own. So the first is numbered, and the others get letters."""
    sites = findings.sites[["site_type", "rank"]].reset_index(drop=True)
    kinds, lists = site_types(sites.dropna()), []
    for kind, count in zip(kinds, _COUNTS.get(len(kinds), ()), strict=True):
        rows, column = first_ranked(sites, kind, count).index, findings.ranking.of(kind)
        named = zip(rows, findings.wording.where(findings.sites.iloc[rows]), strict=True)
        places = [_place(row, _short(name), column.subset, findings) for row, name in named]
        lists.append(TopPlaces(_NOUNS.get(kind, f"{kind.capitalize()}s"), _order(column), places))
    _fit_the_page(lists, findings)
    letters = iter(ascii_uppercase)
    for each in lists:
        pins = [str(n + 1) if each is lists[0] else next(letters) for n in range(len(each.places))]
        each.places[:] = [replace(place, pin=pin) for place, pin in zip(each.places, pins, strict=True)]
    return lists


def _fit_the_page(lists: list[TopPlaces], findings: Findings) -> None:
    """Where there is much to say, list fewer places."""
    actions = (result.brief for result in findings.analyses if result.brief.topic == "action")
    below = _lines([" ".join(pair) for brief in actions for pair in brief.sentences], _ACROSS)
    room = _LINES - below - 2 * len(lists)
    while sum(place.lines for each in lists for place in each.places) > room:
        longest = max(reversed(lists), key=lambda each: len(each.places) - (each is lists[0]), default=None)
        if longest is None or len(longest.places) == 1:
            break
        longest.places.pop()


def _lines(texts: list[str], letters: int) -> int:
    return sum(len(wrap(text, letters)) for text in texts)


def _order(column: Column) -> str:
    words_for = None if column.users_own else _RANKED_BY.get(column.quantity)
    if words_for is None:
        return "by the measure that the study chose"
    for_length = ", for their length" * (column.divisor is Divisor.KM_YEAR)
    return f"by {words_for.format(crashes_of(column.subset))}{for_length}"


def _place(row: int, name: str, subset: CrashSubset | None, findings: Findings) -> Place:
    site, cautions = findings.sites.iloc[row], findings.site_column(CAUTION)
    observed, typical = (site.get(count.of(subset).name) for count in (OBSERVED, PREDICTED))
    crashes = words.counted(observed, "such crash" if subset else "crash")
    if pd.notna(typical):
        about = "under 1" if typical < 1 else f"about {words.fixed(typical, 0)}"
        crashes += f", where {about} is typical"
    if findings.area and (share := findings.area.shares[site["site_id"]]) < 1:
        crashes += f", on the whole section. {words.percent(share)} of it is in {findings.area.name}"

    def said(topic: str) -> list[str]:
        briefs = (result.brief for result in findings.analyses if result.brief.topic == topic)
        return [_short(each.places[site["site_id"]]) for each in briefs if site["site_id"] in each.places]

    caution = "" if cautions is None else _short(cautions.iloc[row])
    sureness, standing = _sureness(site, subset, findings.ranking.sure), _standing(site, bool(findings.area))
    return Place(row, name, f"{crashes}.", sureness, standing, said("problem"), caution, said("action"))


def _short(text: str) -> str:
    return text if len(text) <= _MOST_LETTERS else shorten(text, _MOST_LETTERS, placeholder=" …")


def _sureness(site: pd.Series, subset: CrashSubset | None, sure: float) -> str:
    chance, excess = (site.get(column.of(subset).name) for column in (P_EXCESS, EXCESS))
    if pd.isna(chance):
        return "Unknown: it could not be compared"
    if excess <= 0:
        return "No sign that it is worse than typical"
    if chance >= sure:
        return f"{'Almost certainly' if chance >= 0.99 else 'Very likely'} worse than typical"
    return "Likely worse than typical" if chance >= 0.75 else "Could be bad luck"


def _standing(site: pd.Series, in_an_area: bool) -> str:
    """Its rank's range. An area's list has an order of its own, so there the network's rank is named."""
    low, high = site.get("rank_low"), site.get("rank_high")
    known = bool(pd.notna(low) and low < high)
    limits = f"{words.number(low)} to {words.number(high)}"
    if in_an_area:
        return f"No. {words.number(site['rank'])} in the network{f'; could be {limits}' * known}."
    return f"Could rank from {limits}." * known
