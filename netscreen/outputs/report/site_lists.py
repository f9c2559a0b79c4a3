"""What the report's lists of sites share: their marks, and the cautions under them."""

import pandas as pd

from netscreen.display import words
from netscreen.display.blocks import Block, Items
from netscreen.outputs.findings import Findings
from netscreen.schema.columns import CrashSubset
from netscreen.schema.frames import optional_floats
from netscreen.schema.site_columns import CAUTION, EXCESS, P_EXCESS

WORSE, DOUBTFUL = "▲", "†"


def model_alone(sites: pd.DataFrame, subset: CrashSubset | None) -> bool:
    """Whether the model leaves these sites no differences of their own, as Poisson's does."""
    excess = sites[EXCESS.of(subset).name]
    return bool(excess.notna().any() and not (excess.abs() > 1e-9).any())


def surely_worse(sites: pd.DataFrame, findings: Findings) -> pd.Series:
    """Which sites are worse than typical by their own probability, for the study's subject."""
    chance = optional_floats(sites, P_EXCESS.of(findings.ranking.subject).name)
    return pd.Series(chance >= findings.ranking.sure, index=sites.index)


def marked(top: pd.DataFrame, findings: Findings, *, worse: bool = False) -> list[str]:
    """The sites' places, marked if they have a caution and, with `worse`, if they are worse than typical."""
    marks = zip(surely_worse(top, findings) & worse, _cautions_of(top, findings) != "", strict=True)
    return [
        place + words.unbroken(f" {WORSE}") * bool(is_worse) + words.unbroken(f" {DOUBTFUL}") * bool(doubtful)
        for place, (is_worse, doubtful) in zip(findings.wording.where(top), marks, strict=True)
    ]


def cautions(top: pd.DataFrame, findings: Findings, rank: str = "rank") -> list[Block]:
    """The cautions of a list's sites, by their rank. Sites with the same words share a line."""
    ranks: dict[str, list[str]] = {}
    for place, text in zip(top[rank], _cautions_of(top, findings), strict=True):
        if text:
            ranks.setdefault(text, []).append(words.number(place))
    lines = [
        f"{'Ranks' if places[1:] else 'Rank'} {words.listed(places)} {DOUBTFUL} {text}"
        for text, places in ranks.items()
    ]
    return [Items(lines, "notes")] if lines else []


def _cautions_of(sites: pd.DataFrame, findings: Findings) -> pd.Series:
    texts = findings.site_column(CAUTION)
    return pd.Series("", index=sites.index) if texts is None else texts[sites.index]
