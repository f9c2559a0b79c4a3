"""Whether a model's coefficients make engineering sense."""

from collections.abc import Mapping
from contextlib import suppress

import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models.spf import SPF

_SIGNS = {"+": "+", "positive": "+", "1": "+", "+1": "+", "-": "-", "−": "-", "negative": "-", "-1": "-"}


def check_signs(spf: SPF, signs: Mapping[str, str]) -> pd.DataFrame:
    """Set the count part's coefficients against their expected signs, like `{"lanes": "-"}`, and warn."""
    for term in signs:
        spf.specification.designs["count"].find(term, "`signs`")
    table = sign_table(spf, signs)
    for sentence in wrong_signs(table):
        notes.warn(sentence)
    return table


def sign_table(spf: SPF, signs: Mapping[str, str]) -> pd.DataFrame:
    """Tabulate the declared terms that the model has. A categorical term's sign holds for each level."""
    rows, params, pvalues = [], spf.params, spf.pvalues
    for term, written in signs.items():
        if (sign := _SIGNS.get(str(written).strip().casefold())) is None:
            raise InputError(f"The expected sign of {term} must be '+' or '-', not {written!r}.")
        with suppress(InputError):
            for name in spf.specification.designs["count"].find(term, "`signs`"):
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
