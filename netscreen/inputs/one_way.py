"""Read a column that says which roads are one-way, and whether traffic runs as they are drawn."""

import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.inputs.column_keys import ColumnKey
from netscreen.inputs.table import Table
from netscreen.inputs.values.cells import quoted

ALONG, AGAINST, BOTH = 1, -1, 0

# Without spaces, hyphens or underscores. FT and TF are Esri's "from-to" and "to-from".
_WORDS = {
    ALONG: "yes y true t 1 +1 oneway ft fromto forward with along positive indirection",
    AGAINST: "-1 tf tofrom backward reverse reversed against opposite negative inoppositedirection",
    BOTH: "no n false f 0 2 b both twoway bothways bothdirections reversible alternating",
}
_SENSES = {word: sense for sense, words in _WORDS.items() for word in words.split()}


def senses(table: Table, column: ColumnKey, key: str) -> pd.Series:
    """For each row `ALONG` or `AGAINST` its drawing, `BOTH`, or missing if that is not known."""
    text = table.text(column, key).astype("string")
    words = text.str.lower().str.removesuffix(".0").str.replace(r"[\s_]|(?<=\w)-", "", regex=True)
    name = table.column(column)
    sense = words.map(_meanings(set(words.dropna()), f"{table.name}: in '{name}'")).astype("Int8")
    unknown = text.notna() & sense.isna()
    mend = "Give the codes the labels yes, no or reverse in roads.labels."
    if unknown.any() and sense.isna().all():
        raise InputError(f"{table.name}: '{name}' ({key}) holds {quoted(text)}, not yes and no. {mend}")
    table.warn(
        unknown,
        f"of '{name}' are neither yes nor no ({quoted(text[unknown])})",
        f"They count as unknown. {mend}",
        code="unknown_one_way",
    )
    return sense


def _meanings(used: set[str], where: str) -> dict[str, int]:
    """What each word means, given its fellows: F is "false" beside T alone, but "forward" beside B."""
    if "b" in used and used & {"f", "t"}:
        notes.assume(
            f"{where}, F is read as one-way as drawn, T as one-way the other way, and B as both ways.",
            code="one_way_codes",
        )
        return _SENSES | {"f": ALONG, "t": AGAINST}
    if used & {"w", "a"} and used <= {"w", "a", "t", "p"}:
        notes.assume(
            f"{where}, W is read as one-way with the drawing, A as against it, and T as two-way.",
            code="one_way_codes",
        )
        return {"w": ALONG, "a": AGAINST, "t": BOTH}
    if {"0", "2"} <= used:  # if 0 is two-way, 2 is something else
        return {word: sense for word, sense in _SENSES.items() if word != "2"}
    return _SENSES
