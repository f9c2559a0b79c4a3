"""The checks that a run makes of each SPF."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models.checks.residuals import cures_along
from netscreen.models.estimation import fit_family
from netscreen.models.families.protocol import FAMILIES
from netscreen.models.selection.comparison import compare
from netscreen.models.spf import SPF

_MOST_CURE_PLOTS = 6


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """An SPF beside its rivals, and its cumulative residuals."""

    comparison: pd.DataFrame  # as from `compare`
    cures: dict[str, pd.DataFrame]  # as from `cure`, along "predicted" and each measured variable


def check_spf(spf: SPF, rows: pd.DataFrame, families: Sequence[str] = ()) -> Diagnostics:
    """Set an SPF against its own terms in other families, and cumulate its residuals along each variable."""
    numbers = [name for name in spf.columns if name in rows.columns and rows[name].dtype.kind in "fiu"]
    varying = [name for name in numbers if name != "year" and rows[name].nunique() > 2]
    with notes.collect():  # a rival's troubles are no fault of the study
        comparison = compare({spf.family: spf} | _rivals(spf, rows, families), rows)
        variables = ["predicted", *varying][:_MOST_CURE_PLOTS]
        return Diagnostics(comparison, cures_along(spf, rows, variables))


def _rivals(spf: SPF, rows: pd.DataFrame, families: Sequence[str]) -> dict[str, SPF]:
    """The same terms in other families, all with fixed coefficients."""
    rivals = {}
    for family in families:
        if family == spf.family and not spf.specification.random:
            continue
        shared = spf.specification.designs.keys() & set(FAMILIES.get(family).parts)
        sides: dict[str, Any] = {part: spf.terms(part) for part in shared}
        with suppress(InputError):
            rival = fit_family(rows, spf.terms(), family=family, exposure=spf.exposure, **sides)
            rivals[f"{family}, fixed" if family == spf.family else family] = rival
    return rivals
