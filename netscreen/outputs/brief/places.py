"""The brief's top places: where each is, what happened there, how sure that is, and what could be done."""

from dataclasses import dataclass, replace
from string import ascii_uppercase
from textwrap import shorten, wrap

import pandas as pd

from netscreen.display import words
from netscreen.outputs import top_places as top
from netscreen.outputs.findings import Findings
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.site_columns import OBSERVED, PREDICTED

_MOST_PLACES = 8  # of one type
_MOST_LETTERS = 200
# The second page on Letter paper, in a wide font: its lines, and the letters in a line of each column.
_LINES, _ACROSS, _PLACE, _SURE, _REMARKS = 54, 88, 29, 23, 43
_NOUNS = {"segment": "Sections of road"}
_RANKED_BY = {
    "excess": "how many more {} they have{} than is typical",
    "expected": "how many {} they are likely to have{}",
    "observed": "how many {} they had{}",
    "excess_cost": "how much more their {} cost{} than is typical",
    "expected_cost": "what their {} are likely to cost{}",
}
_PLAINER = {"Its AADT": "Its traffic count", "its AADT": "its traffic count", "interpolated": "estimated"}


@dataclass(frozen=True)
class Place:
    """A row of the brief's table."""

    row: int  # among the sites
    name: str
    pointers: top.Pointers | None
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
        found = [self.pointers.site_id, self.pointers.coordinates] if self.pointers else []
        remarks = [*self.problems, *self.actions, self.caution and f"Check first: {self.caution}"]
        cells = (
            _lines([self.name], _PLACE) + _lines([" ".join(found)], _PLACE + 8),
            _lines([f"{self.sureness}. {self.standing}"], _SURE),
            _lines([self.crashes, *remarks], _REMARKS),
        )
        return max(cells) + 0.7


@dataclass(frozen=True)
class TopPlaces:
    """The first sites of one type."""

    title: str
    order: str
    places: list[Place]


def top_places(findings: Findings) -> list[TopPlaces]:
    """Each type of site has a ranking of its own. So the first is numbered, and the others get letters."""
    locate, lists = top.Locator(findings), []
    for kind, count in top.first_few(findings, _MOST_PLACES).items():
        if places := _places(top.leading(findings, kind, count), kind, locate, findings):
            title = _NOUNS.get(kind, f"{kind.capitalize()}s")
            lists.append(TopPlaces(title, _order(findings.ranking.of(kind), findings), places))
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
    room = _LINES - 1.25 * below - 2 * len(lists)
    while sum(place.lines for each in lists for place in each.places) > room:
        longest = max(reversed(lists), key=lambda each: len(each.places) - (each is lists[0]), default=None)
        if longest is None or len(longest.places) == 1:
            break
        longest.places.pop()


def _lines(texts: list[str], letters: int) -> int:
    return sum(len(wrap(text, letters)) for text in texts)


def _order(column: Column, findings: Findings) -> str:
    words_for = None if column.users_own else _RANKED_BY.get(column.quantity)
    if words_for is None:
        return "by the measure that the study chose"
    each = f" per {'mile' if findings.units == 'imperial' else 'km'}" * (column.divisor is Divisor.KM_YEAR)
    return f"by {words_for.format(words.crashes(column.subset), each)}"


def _places(sites: pd.DataFrame, kind: str, locate: top.Locator, findings: Findings) -> list[Place]:
    measure = findings.ranking.of(kind)
    tied = top.sharing_its_value(sites, top.ranked_values(findings, kind, measure), measure) - 1
    rows = pd.Index(findings.sites["site_id"]).get_indexer(sites["site_id"])
    names, cautions = findings.wording.where(sites), top.cautions_of(sites, findings)
    places = []
    for at, (_, site) in enumerate(sites.iterrows()):
        problems, actions = (top.said_of(site["site_id"], findings, topic) for topic in ("problem", "action"))
        place = Place(
            int(rows[at]),
            _short(names[at]),
            locate(site["site_id"]),
            _crashes(site, measure.subset, findings),
            top.sureness(site, findings),
            _standing(site, tied[at], in_an_area=bool(findings.area), doubtful=bool(cautions[at])),
            [*map(_short, problems)],
            _short(_plainly(cautions[at])),
            [*map(_short, actions)],
        )
        places.append(place)
    return places


def _crashes(site: pd.Series, subset: CrashSubset | None, findings: Findings) -> str:
    observed, typical = (site.get(count.of(subset).name) for count in (OBSERVED, PREDICTED))
    text = words.counted(observed, "such crash" if subset else "crash")
    if pd.notna(typical):
        text += f", where {'under 1' if typical < 1 else f'about {words.fixed(typical, 0)}'} is typical"
    if findings.area and (share := findings.area.shares[site["site_id"]]) < 1:
        text += f", on the whole section. {words.percent(share)} of it is in {findings.area.name}"
    if subset:
        text += f". {words.number(site['observed'])} of all kinds"
    elif serious := _serious_crashes(site["site_id"], findings):
        text += f". {words.number(serious)} {'was' if serious == 1 else 'were'} fatal or serious"
    return f"{text}."


def _serious_crashes(site_id: str, findings: Findings) -> int:
    if "severity" not in findings.crash_facts:
        return 0
    crashes = findings.crashes
    there = ((crashes["site_id"] == site_id) & (crashes["status"] == "assigned")).to_numpy(
        bool, na_value=False
    )
    return int(findings.crash_facts["severity"][there].isin(["K", "A"]).sum())


def _plainly(caution: str) -> str:
    for term, plain in _PLAINER.items():
        caution = caution.replace(term, plain)
    return words.lowered(caution)


def _short(text: str) -> str:
    return text if len(text) <= _MOST_LETTERS else shorten(text, _MOST_LETTERS, placeholder=" …")


def _standing(site: pd.Series, tied_with: int, *, in_an_area: bool, doubtful: bool) -> str:
    """Its rank's range. An area's list has an order of its own, so there the network's rank is named."""
    low, high = site.get("rank_low"), site.get("rank_high")
    known = bool(pd.notna(low) and low < high)
    limits = f"{words.number(low)} to {words.number(high)}"
    tie = f" Tied with {words.counted(tied_with, 'other')}." * bool(tied_with > 0)
    if in_an_area:
        return f"No. {words.number(site['rank'])} in the network{f'; could be {limits}' * known}.{tie}"
    firm = "Its rank is firm." * bool(
        pd.notna(low) and not (tied_with or doubtful) and site.get("excess") != 0
    )
    return ((f"Could rank from {limits}." if known else firm) + tie).strip()
