"""What the report's lists of sites share: their marks, and the notes under them."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.blocks import Block, Items
from netscreen.outputs.findings import Findings
from netscreen.outputs.top_places import cautions_of, first_few
from netscreen.schema.columns import Column, CrashSubset
from netscreen.schema.frames import optional_floats
from netscreen.schema.site_columns import EXCESS, EXPECTED, OBSERVED, P_EXCESS, PREDICTED

WORSE, DOUBTFUL = "▲", "†"
_EXPLANATION = re.compile(r": [^.]+")  # of a caution, which a list needs only once


def on_the_first_page(findings: Findings) -> dict[str, int]:
    """How many sites of each type the findings name."""
    return {kind: min(count, findings.report_options.top) for kind, count in first_few(findings, 5).items()}


def counts_of(subset: CrashSubset | None) -> list[Column]:
    """Observed, predicted and expected."""
    return [count.of(subset) for count in (OBSERVED, PREDICTED, EXPECTED)]


def model_alone(sites: pd.DataFrame, subset: CrashSubset | None) -> bool:
    """Whether the model leaves these sites no differences of their own, as Poisson's does."""
    excess = sites[EXCESS.of(subset).name]
    return bool(excess.notna().any() and not (excess.abs() > 1e-9).any())


def surely_worse(sites: pd.DataFrame, findings: Findings) -> np.ndarray:
    """Which sites are worse than typical by their own probability, for the study's subject."""
    chance, excess = (
        optional_floats(sites, column.of(findings.ranking.subject).name) for column in (P_EXCESS, EXCESS)
    )
    return np.asarray((chance >= findings.ranking.sure) & (excess > 0))


def marked(top: pd.DataFrame, findings: Findings, *, worse: bool = False) -> list[str]:
    """The sites' places, marked if they have a caution and, with `worse`, if they are worse than typical."""
    marks = zip(surely_worse(top, findings) & worse, cautions_of(top, findings), strict=True)
    return [
        place + words.unbroken(f" {WORSE}") * bool(is_worse) + words.unbroken(f" {DOUBTFUL}") * bool(doubtful)
        for place, (is_worse, doubtful) in zip(findings.wording.where(top), marks, strict=True)
    ]


def notes(top: pd.DataFrame, findings: Findings, ranks: pd.Series, ties: Sequence[str] = ()) -> list[Block]:
    """A list's ties, and the cautions that the first page does not give. Equal words share a line."""
    cautions, having = cautions_of(top, findings), dict[str, list[str]]()
    named = on_the_first_page(findings).get(top["site_type"].iloc[0], 0) if any(cautions) else 0
    for rank, text, told in zip(ranks, cautions, optional_floats(top, "rank") <= named, strict=True):
        if text:
            having.setdefault("See “Findings”." if told else text, []).append(words.number(rank))
    lines = [f"{' '.join(ties)} The order within a tie means nothing."] if ties else []
    explained: set[str] = set()
    for text, places in having.items():
        fresh = text
        for explanation in _EXPLANATION.findall(text):
            fresh = fresh.replace(explanation, "") if explanation in explained else fresh
            explained.add(explanation)
        which = f"{'Ranks' if places[1:] else 'Rank'} {words.listed(places)}"
        lines.append(f"{DOUBTFUL} {which}: {words.lowered(fresh)}")
    return [Items(lines, "notes")] if lines else []
