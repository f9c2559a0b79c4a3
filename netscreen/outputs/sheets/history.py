"""A site's crashes year by year, as the rows of a small table."""

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.outputs.findings import Findings

_WHOLE_YEAR = 0.99


def history(
    findings: Findings, years: pd.DataFrame, crashes: np.ndarray
) -> tuple[list[str], list[tuple[str, list[str]]]]:
    """The headings, and each row's name and cells. `crashes` are the positions of the site's."""
    years, facts = years.sort_values("year"), findings.crash_facts.iloc[crashes]
    part = years["years"] < _WHOLE_YEAR if "years" in years else [False] * len(years)
    headings = [f"{year}{'*' * bool(short)}" for year, short in zip(years["year"], part, strict=True)]

    def counts(chosen: np.ndarray | pd.Series, none: str = "·") -> list[str]:
        found = facts["year"][np.asarray(chosen)].value_counts().reindex(years["year"], fill_value=0)
        return [words.number(count) if count else none for count in (*found, found.sum())]

    rows = []
    if "severity" in facts:
        severity = facts["severity"].astype(object).map(words.SEVERITIES).fillna("Unknown")
        rows += [
            (name, counts(severity == name))
            for name in (*words.SEVERITIES.values(), "Unknown")
            if name in set(severity)
        ]
    if (subject := findings.ranking.subject) in findings.crash_subsets and subject:
        rows.append((subject.label, counts(facts.index.isin(findings.crash_subsets[subject]))))
    rows.append(("All crashes", counts(np.ones(len(facts), bool), none="0")))
    if "predicted" in years and years["predicted"].notna().all():
        rows.append(
            ("Typical", [words.fixed(each) for each in (*years["predicted"], years["predicted"].sum())])
        )
    return [*headings, "Total"], rows
