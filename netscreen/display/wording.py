"""How one study's pages name places and spell figures, in its units and with its road names."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from netscreen.display import words
from netscreen.display.blocks import cells
from netscreen.display.captions import Caption, Units, as_shown
from netscreen.schema.columns import Column, CrashSubset, Divisor
from netscreen.schema.site_columns import AADT, EXCESS, EXPECTED, LENGTH, OBSERVED, PREDICTED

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
        return self.sites.iloc[pd.Index(self.sites["site_id"]).get_indexer(ids)]

    def where(self, rows: pd.DataFrame) -> list[str]:
        """'A14, km 3.20–4.10', for sites, rows with a `site_id`, or stretches. A junction goes by its id."""
        if "site_id" in rows and "site_type" not in rows:
            rows = self.sites_named(rows["site_id"])
        names = rows.reindex(columns=["route", "site_id", "site_type"]).astype(object).fillna("").to_numpy()
        places, texts = words.places(rows, self.units), []
        for (route, site, kind), label, place in zip(names, self._labels(rows), places, strict=True):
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

    def _labels(self, rows: pd.DataFrame) -> list[str]:
        """A stretch of road takes the label of the segment at its middle."""
        if self.label is None or self.label in rows:
            return list(self.road_labels(rows))
        if "site_id" in rows:
            return list(self.road_labels(self.sites_named(rows["site_id"])))
        if "route" not in rows:  # a place off the roads
            return [""] * len(rows)
        segments = self.sites.loc[self.sites["site_type"] == "segment", ["route", "from_m", "to_m"]]
        labels = []
        for route, middle in zip(rows["route"], (rows["from_m"] + rows["to_m"]) / 2, strict=True):
            there = (
                (segments["route"] == route) & (segments["from_m"] <= middle) & (middle < segments["to_m"])
            )
            labels.append(next(iter(self.road_labels(self.sites.loc[segments.index[there]])), ""))
        return labels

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
