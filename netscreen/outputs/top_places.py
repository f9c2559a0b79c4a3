"""The head of a ranking, as every page tells it: which sites, how sure each is, and where to find it."""

from dataclasses import dataclass
from urllib.parse import quote

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.links import coordinates, viewer_links
from netscreen.outputs.findings import Findings
from netscreen.schema.columns import Column
from netscreen.schema.frames import first_ranked, optional_floats, settled
from netscreen.schema.site_columns import (
    CAUTION,
    EXCESS,
    OBSERVED,
    P_EXCESS,
    SITE_LATITUDE,
    SITE_LONGITUDE,
)

_ALMOST_CERTAIN, _LIKELY = 0.99, 0.75
_FEW_CRASHES = 100
_LEAST_SHARE = 0.02
_SENTENCES = {
    "": "Not compared: it could be bad luck",
    "no sign": "No sign that it is worse than typical",
    "could be luck": "Could be bad luck",
}


def types_in_order(findings: Findings) -> list[str]:
    """The types of site that have ranks, that with the most crashes first: in a city, its intersections."""
    return list(_crashes_by_type(findings).index)


def first_few(findings: Findings, alone: int) -> dict[str, int]:
    """How many sites of each type a short list names. A type with next to no crashes has no place in it."""
    crashes = _crashes_by_type(findings)
    kinds = list(crashes.index[crashes >= _LEAST_SHARE * crashes.sum()])
    return dict(zip(kinds, {1: (alone,), 2: (5, 3)}.get(len(kinds), (5, 2, 2)), strict=False))


def _crashes_by_type(findings: Findings) -> pd.Series:
    sites = findings.sites
    ranked = sites["rank"].notna().to_numpy()
    crashes = np.nan_to_num(optional_floats(sites, OBSERVED.of(findings.ranking.subject).name)[ranked])
    codes, kinds = pd.factorize(sites["site_type"][ranked])
    totals = pd.Series(np.bincount(codes, crashes, len(kinds)), index=list(kinds))
    return totals.sort_values(ascending=False, kind="stable")


def leading(findings: Findings, kind: str, count: int) -> pd.DataFrame:
    """The first sites of a type, in order, as far as they have anything to be ranked for."""
    return worth_listing(first_ranked(findings.sites, kind, count), findings.ranking.of(kind))


def worth_listing(top: pd.DataFrame, measure: Column) -> pd.DataFrame:
    """Cut off the sites that only fill a list up: they had no crash, and their measure is not above 0."""
    crashes, values = (optional_floats(top, each.name) for each in (OBSERVED.of(measure.subset), measure))
    telling = np.flatnonzero((crashes > 0) | (values > 0))
    return top.iloc[: telling.max(initial=-1) + 1]


def sharing_its_value(top: pd.DataFrame, among: np.ndarray, measure: Column) -> np.ndarray:
    """For each of some sites, how many of the values `among` equal its own. More than 1 is a tie."""
    values = np.sort(settled(among[np.isfinite(among)]))
    own = settled(optional_floats(top, measure.name))
    return np.asarray(np.searchsorted(values, own, "right") - np.searchsorted(values, own, "left"))


def ranked_values(findings: Findings, kind: str, measure: Column) -> np.ndarray:
    """A measure at every site, with NaN but at the ranked ones of a type."""
    sites = findings.sites
    ranked = (sites["site_type"] == kind) & sites["rank"].notna()
    return np.where(ranked, optional_floats(sites, measure.name), np.nan)


def worse_than_typical(site: pd.Series, findings: Findings) -> str:
    """How sure it is that a site is, in a word or two; "" if it could not be compared."""
    subset = findings.ranking.of(site["site_type"]).subset
    chance, excess = (site.get(column.of(subset).name) for column in (P_EXCESS, EXCESS))
    if pd.isna(chance):
        return ""
    if excess <= 0:
        return "no sign"
    if chance >= findings.ranking.sure:
        return "almost certainly" if chance >= _ALMOST_CERTAIN else "very likely"
    return "likely" if chance >= _LIKELY else "could be luck"


def sureness(site: pd.Series, findings: Findings) -> str:
    """The same as a sentence, without its full stop."""
    answer = worse_than_typical(site, findings)
    return _SENTENCES.get(answer, f"{words.capital(answer)} worse than typical")


def too_few(findings: Findings) -> str:
    """A warning for a study whose crashes cannot put its sites in any firm order, or ""."""
    subject = findings.ranking.subject
    count = int(np.nansum(optional_floats(findings.sites, OBSERVED.of(subject).name)))
    if count >= _FEW_CRASHES or findings.area:  # an area is judged by the whole network's crashes
        return ""
    return (
        f"With only {words.counted(count, 'such crash' if subject else 'crash')} in all, one more or less "
        "could change the order of the sites. More years of crashes would make it firmer."
    )


def leans_on_other_crashes(findings: Findings) -> bool:
    """Whether a site can rank high for the study's subset on the word of its crashes of other kinds."""
    subject = findings.ranking.subject
    pooled = any(each.other_crashes_power for each in findings.ranking.pooling.get(subject, {}).values())
    by_share = any(model.subset == subject and model.method == "share" for model in findings.models.values())
    return subject is not None and (pooled or by_share)


def said_of(site_id: str, findings: Findings, topic: str) -> list[str]:
    """What the analyses say is wrong at a site (the topic "problem"), or could be done there ("action")."""
    briefs = (result.brief for result in findings.analyses if result.brief.topic == topic)
    return [each.places[site_id] for each in briefs if site_id in each.places]


def cautions_of(sites: pd.DataFrame, findings: Findings) -> list[str]:
    """Why each site's rank may mislead, or ""."""
    texts = findings.site_column(CAUTION)
    return [""] * len(sites) if texts is None else list(texts[sites.index])


def ties(top: pd.DataFrame, among: np.ndarray, measure: Column, ranks: pd.Series) -> list[str]:
    """A sentence for each tie in a list."""
    sharing, values = sharing_its_value(top, among, measure), settled(optional_floats(top, measure.name))
    sentences = []
    for value in dict.fromkeys(values[sharing > 1]):
        tied = list(ranks[values == value])
        beyond = sharing[values == value][0] - len(tied)
        more = f" with {words.counted(beyond, 'more site')}" if beyond > 0 else ""
        which = f"Ranks {tied[0]} {'to' if tied[2:] else 'and'} {tied[-1]} are"
        sentences.append(f"{which if tied[1:] else f'Rank {tied[0]} is'} tied{more}.")
    return sentences


@dataclass(frozen=True)
class Pointers:
    """The ways from a page to one site."""

    site_id: str
    sheet: str  # the address of its sheet for the visit, or ""
    on_the_map: str
    coordinates: str
    viewers: dict[str, str]


class Locator:
    """Looks up the pointers of sites by their ids."""

    def __init__(self, findings: Findings) -> None:
        self._ids, self._sheets = pd.Index(findings.sites["site_id"]), findings.sheet_links
        self._lonlat = np.full((len(self._ids), 2), np.nan)
        for axis, column in enumerate((SITE_LONGITUDE, SITE_LATITUDE)):
            if (values := findings.site_column(column)) is not None:
                self._lonlat[:, axis] = values.to_numpy(float, na_value=np.nan)

    def __call__(self, site_id: str) -> Pointers | None:
        """None for an id that the run does not have, such as an earlier run's."""
        if site_id not in self._ids:
            return None
        spot = self._lonlat[self._ids.get_loc(site_id)]
        return Pointers(
            site_id,
            self._sheets.get(site_id, ""),
            f"map.html#site={quote(str(site_id), safe='')}",
            coordinates(*spot),
            viewer_links(*spot),
        )
