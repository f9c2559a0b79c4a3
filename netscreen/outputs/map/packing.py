"""How data get into map.html: typed arrays behind a JSON header, compressed. See templates/map/data.js."""

import base64
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from isal import isal_zlib

from netscreen.outputs.map.shapes import Paths, around
from netscreen.outputs.tables.csv_files import arrow_column, plain_data

_MICRODEGREES = 1e6
_WHOLE_IN_F4, _WHOLE_IN_F8 = 2**24, 2**53  # below these, every whole number is held exactly

Packed = dict[str, Any]  # what stands in the header for an array


class Packer:
    """Stores arrays, and gives for each what the header needs to find it again."""

    def __init__(self, middle: float) -> None:
        self._middle = middle  # the longitude that all others are kept near
        self._chunks: list[bytes] = []
        self._size = 0

    def array(self, values: np.ndarray, kind: str) -> Packed:
        """Store all first bytes, then all second bytes, and so on: like bytes together compress better."""
        typed = np.ascontiguousarray(values, dtype=f"<{kind}")
        self._chunks.append(typed.view(np.uint8).reshape(-1, typed.itemsize).T.tobytes())
        self._size += typed.nbytes
        return {"array": kind, "offset": self._size - typed.nbytes, "length": len(typed)}

    def column(self, column: pd.Series, *, exact: bool = True) -> Packed:
        """Numbers as numbers, and anything else as text. Unless `exact`, fractions keep seven digits."""
        array = arrow_column(column)
        if pa.types.is_boolean(array.type):
            return self._coded(pc.if_else(array, "yes", "no"))
        if not (pa.types.is_floating(array.type) or pa.types.is_integer(array.type)):
            return self._coded(array)
        values = column.to_numpy(float, na_value=np.nan)
        known = np.abs(values[np.isfinite(values)])
        if pa.types.is_integer(array.type) and (known >= _WHOLE_IN_F8).any():  # a long id
            return self._coded(array)
        fits = (known < _WHOLE_IN_F4).all() and not (exact and (known % 1).any())
        return self.array(values, "f4" if fits or str(column.dtype).lower() == "float32" else "f8")

    def text(self, column: pd.Series) -> Packed:
        """A column as text, whatever it holds."""
        return self._coded(arrow_column(column))

    def positions(self, ids: pd.Series, sites: pd.DataFrame) -> Packed:
        """Where these ids stand among the sites, or -1."""
        return self.array(pd.Index(sites["site_id"]).get_indexer(ids), "i4")

    def degrees(self, column: pd.Series) -> Packed:
        """Longitudes or latitudes, any of which may be missing, in millionths."""
        return self.array(np.round(column.to_numpy(float, na_value=np.nan) * _MICRODEGREES), "f8")

    def vertices(self, lonlat: np.ndarray) -> Packed:
        """Steps from one vertex to the next are small numbers, which compress well."""
        whole = np.round(around(lonlat, self._middle) * _MICRODEGREES)
        return self.array(np.diff(whole, axis=0, prepend=0).ravel(), "i4")

    def shapes(self, drawn: Paths) -> Packed:
        """Runs of vertices, with the row that each belongs to."""
        sizes, rows = self.array(drawn.sizes, "i4"), self.array(drawn.rows, "i4")
        return {"lonlat": self.vertices(drawn.lonlat), "sizes": sizes, "rows": rows}

    def encoded(self, header: Mapping[str, Any]) -> str:
        """Everything as base 64, which no road name can break out of."""
        text = json.dumps(plain_data(header), separators=(",", ":")).encode()
        text += b" " * (-len(text) % 8)
        packed = b"".join([len(text).to_bytes(8, "little"), text, *self._chunks])
        return base64.b64encode(isal_zlib.compress(packed)).decode()

    def _coded(self, array: pa.Array) -> Packed:
        coded = array.cast(pa.string()).fill_null("").dictionary_encode()
        return self.array(coded.indices.to_numpy(), "i4") | {"labels": coded.dictionary.to_pylist()}
