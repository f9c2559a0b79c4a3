"""How QGIS shows a layer's fields: their names, their decimals, and the tip under the pointer."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from markupsafe import escape

from netscreen.display.captions import Caption, Units, as_shown, as_stored
from netscreen.outputs.tables.qgis_layers import DescribedLayer
from netscreen.schema.columns import Column
from netscreen.schema.frames import floats

_DECIMALS = ((1000, 0), (1, 2), (0.1, 3))  # by the size of the usual value


@dataclass(frozen=True)
class FieldSetting:
    """One of netscreen's fields in the attribute table. The user's own are left as they are."""

    name: str
    alias: str
    decimals: int | None  # shown, not stored


def quoted(name: str) -> str:
    """A field in an expression."""
    return '"' + name.replace('"', '""') + '"'


def field_settings(layer: DescribedLayer) -> list[FieldSetting]:
    """Name each field in words, with the unit that it is stored in. No two get the same name."""
    ours = [column for column in layer.columns.among(layer.rows).values() if not column.users_own]
    aliases = {column.name: _heading(column, as_stored(column)) for column in ours}
    uses = Counter(aliases.get(name, str(name)).casefold() for name in layer.rows)
    return [
        FieldSetting(
            column.name,
            alias if uses[(alias := aliases[column.name]).casefold()] == 1 else f"{alias} [{column.name}]",
            _decimals(column, layer.rows),
        )
        for column in ours
    ]


def _heading(column: Column, caption: Caption) -> str:
    return f"{caption.label} {caption.unit}".strip() if column.style == "crashes" else caption.heading


def _decimals(column: Column, rows: pd.DataFrame, factor: float = 1) -> int | None:
    if rows[column.name].dtype.kind != "f":
        return None
    if column.style == "coordinate":
        return 5
    values = floats(rows, column.name) * factor
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if (sizes % 1 == 0).all():
        return 0
    return next((places for least, places in _DECIMALS if np.median(sizes) >= least), 4)


def display_expression(layer: DescribedLayer) -> str:
    """What a row is called in lists and in the results of Identify."""
    names = [f"nullif(to_string({quoted(column.name)}), '')" for column in layer.named_by]
    return f"coalesce({', '.join([*names, 'to_string($id)'])})"


def map_tip(layer: DescribedLayer, units: Units) -> str:
    """HTML with expressions in [% %]: the row's name, and a line for each figure that it has."""
    heading = f"[% {_as_text(display_expression(layer))} %]" if layer.named_by else _fixed(layer.title)
    lines = "".join(_tip_line(column, layer, units) for column in layer.in_tip)
    return f'<b>{heading}</b><table style="font-size: 9pt">{lines}</table>'


def _tip_line(column: Column, layer: DescribedLayer, units: Units) -> str:
    caption = as_shown(column, units, junction=layer.site_type not in ("", "segment"))
    field, label, kind = (
        quoted(column.name),
        _fixed(_heading(column, caption)),
        layer.rows[column.name].dtype.kind,
    )
    if kind not in "iuf":
        start, value = f'<td colspan="2" width="300"><i>{label}:</i> ', _as_text(field)
    else:
        start = f'<td>{label}&nbsp;&nbsp;</td><td align="right">'
        places = _decimals(column, layer.rows, caption.factor) or 0
        value = f"format_number({field} * {caption.factor:.12g}, {places})"
    return f"[% if(coalesce(to_string({field}), '') = '', '', '<tr>{start}' || {value} || '</td></tr>') %]"


def _as_text(expression: str) -> str:
    """A map tip is HTML, and a road's name must not be read as such."""
    return f"replace(to_string({expression}), array('&', '<'), array('&amp;', '&lt;'))"


def _fixed(text: str) -> str:
    """Words that neither HTML nor an expression around them will take for its own."""
    return str(escape(text)).replace("%", "&#37;").replace("\\", "&#92;")
