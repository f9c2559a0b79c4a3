"""The data inside map.html: typed arrays behind a JSON header, compressed. See templates/map/data.js."""

import base64
import json
import zlib
from dataclasses import asdict
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.types import is_numeric_dtype

from netscreen.display import words
from netscreen.errors import InputError
from netscreen.outputs.columns import RATE, YEARLY, Glossary
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.classes import PROMINENT, UNRANKED, lowest_first
from netscreen.outputs.map.shapes import around, is_line, paths
from netscreen.outputs.map.views import find_column, road_labels, view
from netscreen.outputs.tables.csv_files import arrow_column, plain_data
from netscreen.units import metric_twin

_TOLERANCE_M = 0.75
_MICRODEGREES = 1e6
_NOT_STUDIED = ["filtered", "duplicate_id", "outside_period", "no_date"]
_TEXTS = ["site_id", "site_type", "route", "group", "unranked_reason"]
_PANEL = ["observed", "predicted", "expected", "excess", "expected_low", "expected_high", "p_excess", "rank"]
_CERTAINTY = ["rank_low", "rank_high", "p_top", "flagged", "outside_range"]


class MapData:
    """Collects what the page needs."""

    def __init__(
        self, sites: gpd.GeoDataFrame, glossary: Glossary, *, first: str, title: str, label: str | None = None
    ) -> None:
        self._chunks: list[bytes] = []
        self._size = 0
        self._sites, self._glossary = sites, glossary
        drawn = paths(sites, _TOLERANCE_M)
        if not len(drawn.rows):
            raise InputError("There is nothing to map: no site has a geometry.")
        self._middle = float(drawn.lonlat[0, 0])
        lonlat = around(drawn.lonlat, self._middle)
        self.bounds = [lonlat.min(axis=0)[::-1].tolist(), lonlat.max(axis=0)[::-1].tolist()]
        summary, (subset, measure) = glossary.summary, glossary.split(metric_twin(first))
        self._header: dict[str, Any] = {
            "title": title,
            "period": words.period(summary),
            "imperial": glossary.units == "imperial",
            "interval": summary.get("interval"),
            "top": summary.get("top", {}),
            "rankedBy": summary.get("ranked_by", {}),
            "unrankedColor": UNRANKED,
            "prominent": PROMINENT,
            "count": len(sites),
            "lonlat": self._positions(lonlat),
            "sizes": self._array(drawn.sizes, "i4"),
            "rows": self._array(drawn.rows, "i4"),
            "isLine": self._array(is_line(sites), "i1"),
            "subsets": [["", "All crashes"], *glossary.subsets.items()],
            "first": {"measure": measure, "subset": subset},
            "views": self._views(measure),
            "sites": self._site_columns(label),
            "attributes": [
                asdict(glossary.shown(name)) | self._column(sites[name])
                for name in glossary.attributes(sites)
            ],
        }

    def add_crashes(self, findings: Findings) -> None:
        """Add each studied crash's site, year and severity, and only the columns that the user named."""
        options = findings.map_options
        studied = ~findings.crashes["status"].isin(_NOT_STUDIED).to_numpy()
        crashes, facts = findings.crashes[studied], findings.crash_facts[studied]
        site = pd.Index(self._sites["site_id"]).get_indexer(crashes["site_id"])
        content: dict[str, Any] = {
            "count": len(crashes),
            "site": self._array(np.where(crashes["status"] == "assigned", site, -1), "i4"),
            "facts": {
                name: self._column(facts[name]) for name in ("year", "severity", "location") if name in facts
            },
            "status": self._column(crashes["status"]),
            "years": sorted(findings.site_years["year"].unique()),
            "words": {"status": words.STATUSES, "severity": words.SEVERITIES, "location": words.LOCATIONS},
        }
        if options.crashes:
            points = paths(crashes, 0)
            content["rows"] = self._array(points.rows, "i4")
            content["lonlat"] = self._positions(around(points.lonlat, self._middle))
            content["named"] = [
                {"label": name}
                | self._column(crashes[find_column(crashes, name, "map.crash_columns", "crashes")])
                for name in options.crash_columns
            ]
        self._header["crashes"] = content

    def encoded(self) -> str:
        """Everything as base 64, which no road name can break out of."""
        header = json.dumps(plain_data(self._header), separators=(",", ":")).encode()
        header += b" " * (-len(header) % 8)
        packed = b"".join([len(header).to_bytes(8, "little"), header, *self._chunks])
        return base64.b64encode(zlib.compress(packed, 1)).decode()

    def _views(self, first: str) -> list[dict[str, Any]]:
        sites, glossary = self._sites, self._glossary
        # Junctions' rates are the per-year columns already, and the final year's belong in the tables.
        measures = [
            name
            for name in dict.fromkeys([first, *glossary.measures])
            if name == first or not (name.endswith("_final_year") or _has_rate(name, sites))
        ]
        views = []
        for subset in ["", *glossary.subsets]:
            for measure in measures:
                name = f"{subset}_{measure}" if subset else measure
                shown = view(sites, name, glossary)
                if not shown.shadings and (subset or measure != first):
                    continue
                shadings = {
                    kind: {
                        "name": shading.name,
                        "label": shading.column.stem,
                        "unit": shading.column.unit,
                        "grades": [asdict(grade) for grade in shading.scale.grades],
                    }
                    for kind, shading in shown.shadings.items()
                }
                views.append(
                    {
                        "subset": subset,
                        "measure": measure,
                        "label": glossary.shown(measure).label,
                        "about": glossary.shown(measure).gist,
                        "lowestFirst": lowest_first(measure),
                        "values": self._array(shown.values, "f4"),
                        "classes": self._array(shown.classes, "i1"),
                        **shadings,
                    }
                )
        return views

    def _site_columns(self, label: str | None) -> dict[str, Any]:
        sites = self._sites
        texts = {
            "site_type": pd.Series(np.where(is_line(sites), "segment", "junction")),
            "place": pd.Series(words.places(sites, self._glossary.units)),
            "label": road_labels(sites, label),
        }
        texts |= {name: sites[name] for name in _TEXTS if name in sites}
        if "site_id" not in texts:
            texts["site_id"] = pd.Series([f"Row {row}" for row in sites.index])
        results = [*_PANEL, *(f"{subset}_{name}" for subset in self._glossary.subsets for name in _PANEL)]
        return {name: self._labels(arrow_column(column)) for name, column in texts.items()} | {
            name: self._array(sites[name].to_numpy(float, na_value=np.nan), "f4")
            for name in [*results, *_CERTAINTY, "years", "aadt", "diameter_m", "influence_m"]
            if name in sites and is_numeric_dtype(sites[name])
        }

    def _column(self, column: pd.Series) -> dict[str, Any]:
        array = arrow_column(column)
        if pa.types.is_boolean(array.type):
            array = pc.if_else(array, "yes", "no")
        if not (pa.types.is_floating(array.type) or pa.types.is_integer(array.type)):
            return self._labels(array)
        values = column.to_numpy(float, na_value=np.nan)
        # Single precision would change a long id.
        return self._array(values, "f8" if (np.abs(values) >= 2**24).any() else "f4")

    def _labels(self, array: pa.Array) -> dict[str, Any]:
        coded = array.cast(pa.string()).fill_null("").dictionary_encode()
        return self._array(coded.indices.to_numpy(), "i4") | {"labels": coded.dictionary.to_pylist()}

    def _positions(self, lonlat: np.ndarray) -> dict[str, Any]:
        """Steps from one vertex to the next are small numbers, which compress well."""
        return self._array(np.diff(np.round(lonlat * _MICRODEGREES), axis=0, prepend=0).ravel(), "i4")

    def _array(self, values: np.ndarray, kind: str) -> dict[str, Any]:
        """Store all first bytes, then all second bytes, and so on: like bytes together compress better."""
        typed = np.ascontiguousarray(values, dtype=f"<{kind}")
        self._chunks.append(typed.view(np.uint8).reshape(-1, typed.itemsize).T.tobytes())
        self._size += typed.nbytes
        return {"array": kind, "offset": self._size - typed.nbytes, "length": len(typed)}


def _has_rate(name: str, sites: pd.DataFrame) -> bool:
    return name.endswith(YEARLY) and name.removesuffix(YEARLY) + RATE in sites
