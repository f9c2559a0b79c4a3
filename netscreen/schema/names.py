"""The one rule by which a name that a user types finds a column."""

import re
import unicodedata
from collections.abc import Iterable

import pandas as pd

from netscreen.errors import InputError, suggest

_FILLERS = re.compile(r"[\s_\ufeff\u200b]+")


def fold(name: object) -> str:
    """Reduce a name to what tells it from others: not its case, spaces or underscores."""
    return _FILLERS.sub("", unicodedata.normalize("NFKC", str(name)).casefold())


def _any_case(name: object) -> str:
    return str(name).strip().casefold()


def columns_like(name: str, columns: Iterable[object]) -> list[str]:
    """The columns that match a name best: exactly, else in any case, else without spaces and underscores."""
    # An index of text hands out its labels far faster all at once.
    labels = columns.tolist() if isinstance(columns, pd.Index) else columns
    names = [column for column in labels if isinstance(column, str)]
    if name in names:
        return [name]
    for simplify in (_any_case, fold):
        wanted = simplify(name)
        if alike := [column for column in names if simplify(column) == wanted]:
            return alike
    return []


def find_column(name: str, columns: Iterable[object]) -> str | None:
    """The one column that a name means, as the table spells it. None if there is none, or several."""
    alike = columns_like(name, columns)
    return alike[0] if len(alike) == 1 else None


def require_column(name: str, columns: Iterable[object], *, table: str, key: str = "") -> str:
    """Like `find_column`, but an error names the `table`, the study's `key` and the likely mend."""
    columns = list(columns)
    alike = columns_like(name, columns)
    if len(alike) == 1:
        return alike[0]
    named = f"'{name}' ({key})" if key else f"'{name}'"
    if alike:
        raise InputError(
            f"Several columns of {table} are like {named}: {', '.join(map(repr, alike))}. Name one exactly."
        )
    raise InputError(f"There is no column {named} in {table}. {suggest(name, columns)}")


def users_column(name: str, frame: pd.DataFrame, *, table: str, key: str) -> str:
    """The user's column of that name in a table of results, even if it had to make way for one of ours."""
    columns = [column for column, dtype in frame.dtypes.items() if dtype.name != "geometry"]
    alike = columns_like(set_aside_name(name), columns) or columns_like(name, columns)
    if not alike:
        raise InputError(f"{key}: {table} have no column '{name}'. {suggest(name, columns)}")
    return alike[0]


def set_aside_name(name: str) -> str:
    """What a user's column is called where one of ours has its name."""
    return f"input_{name}"


def rename_clashes(frame: pd.DataFrame, ours: Iterable[str]) -> pd.DataFrame:
    """Keep each column that has one of our names as input_<name>, or else as input_input_<name>."""
    renamed: dict[str, str] = {}
    for name in sorted(set(ours).intersection(frame.columns)):
        free = set_aside_name(name)
        while free in frame or free in renamed.values():
            free = set_aside_name(free)
        renamed[name] = free
    return frame.rename(columns=renamed)
