"""What a column is. Its name is put together from these parts, and never taken apart again."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum
from typing import Literal

Style = Literal["number", "crashes", "share", "probability", "rank", "money", "coordinate"]


class Divisor(Enum):
    """What a total is divided by. The value ends the column's name."""

    NONE = ""
    YEAR = "_per_year"
    KM_YEAR = "_per_km_year"
    MILE_YEAR = "_per_mi_year"
    FINAL_YEAR = "_final_year"


@dataclass(frozen=True)
class CrashSubset:
    """Crashes of one severity or type. The name starts the names of its columns."""

    name: str
    label: str


@dataclass(frozen=True)
class Column:
    """What one column of a table holds, for the workbook's dictionary, the report and the map.

    Attributes
    ----------
    quantity : str
        The column's name in its table.
    label : str
        Its name for people, such as "Crashes saved".
    meaning : str
        A sentence or two for the data dictionary.
    unit : str
        Such as "km" or "per year". Pages convert "km", "m" and "per km" for a study in imperial units.
    style : {"number", "crashes", "share", "probability", "rank", "money"}
        How pages spell and colour it. A share is from 0 to 1, and the lowest rank is the worst.
    diverging : bool
        Whether its values are centred on zero.
    """

    quantity: str
    label: str
    meaning: str = ""
    unit: str = ""
    _: KW_ONLY
    style: Style = "number"
    diverging: bool = False
    divisor: Divisor = Divisor.NONE
    subset: CrashSubset | None = None
    site_units: tuple[str, str] | None = None  # at a segment and at a junction, where these differ
    pure_number: str = ""  # what summary.json gives in place of a unit, such as "ratio"
    users_own: bool = False
    repeats: str = ""  # the metric column that this one gives in miles

    @property
    def name(self) -> str:
        """The name in files and frames, such as `ksi_excess_per_km_year`."""
        return f"{self.subset.name + '_' if self.subset else ''}{self.quantity}{self.divisor.value}"

    def per(self, divisor: Divisor) -> Column:
        """The same quantity over another divisor."""
        return replace(self, divisor=divisor)

    def of(self, subset: CrashSubset | None) -> Column:
        """The same quantity for a subset of the crashes, or for all of them."""
        return replace(self, subset=subset)

    def at_junctions(self) -> Column:
        """The column that stands in for this one at sites that have no length."""
        return self.per(Divisor.YEAR) if self.divisor is Divisor.KM_YEAR else self


def named_outside(name: str) -> Column:
    """Describe a column that a user or a plugin named. Only its ending can tell what it is divided by."""
    divisor = next((each for each in Divisor if each.value and name.endswith(each.value)), Divisor.NONE)
    return Column(name.removesuffix(divisor.value), name, divisor=divisor, users_own=True)


class Columns(Mapping[str, Column]):
    """The columns of one table, by name and in order. Any other column of that table is the user's own."""

    def __init__(self, columns: Iterable[Column] = ()) -> None:
        self._by_name = {column.name: column for column in columns}

    def __getitem__(self, name: str) -> Column:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def describe(self, name: str) -> Column:
        """The column of that name, whether it is ours or the user's."""
        return self[name] if name in self else named_outside(name)

    def including(self, columns: Iterable[Column]) -> Columns:
        """These columns and some more."""
        return Columns([*self.values(), *columns])

    def among(self, names: Iterable[str]) -> Columns:
        """Those that a frame really has."""
        present = set(names)
        return Columns(column for column in self.values() if column.name in present)
