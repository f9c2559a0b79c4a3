"""How one study's pages name places and spell figures, in its units and with its road names."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.blocks import cells
from netscreen.display.captions import Caption, Units, as_shown
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.frames import floats
from netscreen.schema.site_columns import AADT, EXCESS, EXPECTED, LENGTH, OBSERVED, PREDICTED

StretchNames = Callable[[pd.DataFrame], np.ndarray]  # from rows with a place along a route, a name for each

_ALONG = ("route", "part", "from_m", "to_m")
_SHORT_LABELS = {
    OBSERVED.label: "Observed",
    PREDICTED.label: "Typical",
    EXPECTED.label: "Expected",
    EXCESS.label: "Excess",
}


@dataclass(frozen=True, repr=False, eq=False)
class Wording:
    """Words for a study's sites and figures."""

    sites: pd.DataFrame
    units: Units = "metric"
    label: str | None = None  # the column of the sites that names their roads for people
    name: str | None = None  # the column of the sites that names them
    stretch_namer: StretchNames | None = None

    def caption(self, column: Column, *, junction: bool = False) -> Caption:
        """A column in the reader's units."""
        return as_shown(column, self.units, junction=junction)

    def distance(self, km: float) -> str:
        """A length in the reader's unit."""
        length = self.caption(LENGTH)
        return words.unbroken(f"{words.number(km * length.factor)} {length.unit}")

    def road_labels(self, sites: pd.DataFrame) -> pd.Series:
        """The name of each site's road, or "" where there is none."""
        if self.label is None:
            return pd.Series("", index=sites.index)
        return sites[self.label].convert_dtypes().astype("string").fillna("").str.strip()  # 12, not 12.0

    def sites_named(self, ids: Sequence[object] | pd.Series) -> pd.DataFrame:
        """The sites with these ids, in that order."""
        return self.sites.iloc[self._ids.get_indexer(ids)]

    @cached_property
    def _ids(self) -> pd.Index:
        return pd.Index(self.sites["site_id"], dtype=object)

    def where(self, rows: pd.DataFrame) -> list[str]:
        """The names of sites, of rows with a `site_id`, or of stretches of road, such as curves."""
        names = np.full(len(rows), "", object)
        if "site_id" in rows and "site_type" not in rows:
            known = self._ids.get_indexer(rows["site_id"]) >= 0  # an earlier run's site goes by its id
            names[~known] = rows["site_id"][~known].fillna("").astype(str)
            names[known] = self.where(self.sites_named(rows["site_id"][known]))
            return list(names)
        if self.name is not None and "site_id" in rows:
            names = self._own_names(rows, self.name)
        if self.stretch_namer and set(_ALONG) <= set(rows) and (names == "").any():
            names[names == ""] = self.stretch_namer(rows[names == ""])
        if (names == "").any():
            names[names == ""] = self._by_route(rows[names == ""])
        return list(names)

    def _own_names(self, rows: pd.DataFrame, column: str) -> np.ndarray:
        """A row with a site's id but other limits, as a curve has, is not that site."""
        at = self._ids.get_indexer(rows["site_id"])
        is_site = at >= 0
        for limit in {"from_m", "to_m"} & set(rows) & set(self.sites):
            is_site &= ~(np.abs(floats(rows, limit) - floats(self.sites, limit)[at]) > 0.01)
        return np.where(is_site, self.sites[column].iloc[at].to_numpy(object), "")

    def _by_route(self, rows: pd.DataFrame) -> list[str]:
        """'A14, km 3.20–4.10', where the roads are not at hand. A junction goes by its id."""
        names = rows.reindex(columns=["route", "site_id", "site_type"]).astype(object).fillna("").to_numpy()
        labels = self.road_labels(rows) if self.label in rows else [""] * len(rows)
        places, texts = words.places(rows, self.units), []
        for (route, site, kind), label, place in zip(names, labels, places, strict=True):
            road = (
                f"{label} ({route})"
                if route != "" and label not in ("", route, site)
                else str(route or label)
            )
            if kind in ("", "segment", "curve") and road:
                texts.append(f"{road}, {words.unbroken(place)}" if place else road)
            else:
                texts.append(f"{site} on {road}" if road not in ("", site) else str(site or place))
        return texts

    def figures(
        self,
        rows: pd.DataFrame,
        columns: Sequence[Column],
        *,
        junction: bool = False,
        about: CrashSubset | None = None,
    ) -> dict[str, list[str]]:
        """Those of the columns that have values, as text by heading. The headings leave `about` unsaid."""
        columns = [each for each in columns if each.name in rows and rows[each.name].notna().any()]
        places = max((crash_places(rows[each.name]) for each in columns if _is_estimate(each)), default=1)
        spelled = {}
        for column in columns:
            said = column.of(None) if column.subset == about else column
            caption, values = self.caption(said, junction=junction), rows[column.name]
            if column == AADT:
                spelled["Entering AADT" if junction else "AADT"] = cells(values.round())
            else:
                spelled[_heading(said, caption)] = _spell(values, column, caption.factor, places)
        return spelled


def crash_places(values: pd.Series) -> int:
    """The decimals for a column of estimated crashes."""
    return 2 if (values.abs() < 1).mean() > 0.5 else 1


def _is_estimate(column: Column) -> bool:
    """A total of crashes that was not counted, and so has decimals."""
    return (
        column.style == "crashes" and column.divisor is Divisor.NONE and column.quantity != OBSERVED.quantity
    )


def _heading(column: Column, caption: Caption) -> str:
    if column.style != "crashes":
        return caption.heading
    label = _SHORT_LABELS.get(caption.label, caption.label)
    return label if column.divisor is Divisor.NONE else f"{label} ({caption.unit})"


def _spell(values: pd.Series, column: Column, factor: float, places: int) -> list[str]:
    if _is_estimate(column):
        return [words.fixed(value, places) for value in values]
    if column.name == LENGTH.name:
        return [words.fixed(value * factor, 2) for value in values]
    if column.style == "share":
        return [words.percent(value, 1) for value in values]
    if column.style == "coordinate":
        return [words.fixed(value, 4) for value in values]
    if column.style == "probability":
        return [words.percent(value) for value in values]
    return cells(values, factor, aligned=True)
