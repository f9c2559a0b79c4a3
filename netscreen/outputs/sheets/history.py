"""A site's crashes year by year, as a small table."""

from dataclasses import dataclass

import numpy as np

from netscreen.display import words
from netscreen.outputs.findings import Findings
from netscreen.schema.frames import floats, optional_floats

_WHOLE_YEAR = 0.99


@dataclass(frozen=True)
class History:
    """Each year is a column, and the last is their total."""

    headings: list[str]
    rows: list[tuple[str, list[str]]]  # a name and its cells
    has_part_years: bool


class Histories:
    """Tells the years of some sites. `crashes` are the positions of all their crashes, rising."""

    def __init__(self, findings: Findings, site_ids: list[str], crashes: np.ndarray) -> None:
        years = findings.site_years.filter(["site_id", "year", "years", "predicted"])
        years = years[years["site_id"].isin(site_ids)].sort_values("year")
        self._ids, self._years = years["site_id"].to_numpy(object), years["year"].to_numpy(int)
        self._shares, self._typical = (optional_floats(years, name) for name in ("years", "predicted"))
        facts = findings.crash_facts.iloc[crashes]
        self._crashes, self._crash_years = crashes, floats(facts, "year")
        self._kinds = []
        if "severity" in facts:
            severity = (
                facts["severity"].astype(object).map(words.SEVERITIES).fillna("Unknown").to_numpy(object)
            )
            self._kinds += [(name, severity == name) for name in (*words.SEVERITIES.values(), "Unknown")]
        if (subject := findings.ranking.subject) and subject in findings.crash_subsets:
            self._kinds.append((subject.label, facts.index.isin(findings.crash_subsets[subject])))

    def of(self, site_id: str, crashes: np.ndarray) -> History:
        """`crashes` are the positions of this site's."""
        own, at = self._ids == site_id, np.searchsorted(self._crashes, crashes)
        in_year = self._crash_years[at] == self._years[own][:, None]

        def cells(counts: np.ndarray, none: str) -> list[str]:
            return [f"{count:,}" if count else none for count in (*counts, counts.sum())]

        rows = [
            (name, cells((in_year & kind[at]).sum(axis=1), "·"))
            for name, kind in self._kinds
            if kind[at].any()
        ]
        rows.append(("All crashes", cells(in_year.sum(axis=1), "0")))
        if np.isfinite(typical := self._typical[own]).all():
            rows.append(("Typical", [words.fixed(each) for each in (*typical, typical.sum())]))
        part = self._shares[own] < _WHOLE_YEAR
        headings = [f"{year}{'*' * bool(short)}" for year, short in zip(self._years[own], part, strict=True)]
        return History([*headings, "Total"], rows, bool(part.any()))
