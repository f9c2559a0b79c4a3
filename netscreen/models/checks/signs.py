"""Whether a model's coefficients make engineering sense."""

from collections.abc import Iterable, Mapping

import pandas as pd

from netscreen.errors import InputError
from netscreen.models.spf import SPF

_SIGNS = {"+": "+", "positive": "+", "1": "+", "+1": "+", "-": "-", "−": "-", "negative": "-", "-1": "-"}


def check_terms(spfs: Iterable[SPF], signs: Mapping[str, str]) -> None:
    """Refuse an expected sign for a term that none of the models has, since it is likely mistyped."""
    designs = [spf.specification.designs["count"] for spf in spfs]
    for term in signs:
        if not any(design.has(term) for design in designs):
            designs[0].find(term, "the expected signs")


def sign_table(spf: SPF, signs: Mapping[str, str]) -> pd.DataFrame:
    """Tabulate the declared terms that the model has. A categorical term's sign holds for each level."""
    rows, params, pvalues, design = [], spf.params, spf.pvalues, spf.specification.designs["count"]
    for term, written in signs.items():
        if (sign := _SIGNS.get(str(written).strip().casefold())) is None:
            raise InputError(f"The expected sign of {term} must be '+' or '-', not {written!r}.")
        for name in design.find(term, "the expected signs") if design.has(term) else ():
            agrees = params[name] >= 0 if sign == "+" else params[name] <= 0
            rows.append((name, sign, params[name], pvalues[name], bool(agrees)))
    return pd.DataFrame(rows, columns=["term", "expected", "estimate", "p_value", "agrees"])


def wrong_signs(table: pd.DataFrame) -> list[str]:
    """Say which rows of a sign table disagree."""
    return [
        f"The coefficient of {row.term} is {row.estimate:+.3g}, against its expected sign ({row.expected})."
        for row in table.itertuples()
        if not row.agrees
    ]
