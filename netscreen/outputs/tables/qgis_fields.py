"""How QGIS shows a layer's fields: their names, their decimals, and the tip under the pointer."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd
from markupsafe import escape

from netscreen.display import words
from netscreen.display.captions import Caption, Units, as_shown, as_stored
from netscreen.outputs.tables.qgis_layers import DescribedLayer
from netscreen.schema.columns import Column

_DECIMALS = ((1000, 0), (1, 2), (0.1, 3))  # by the size of the usual value
_TIP_STYLE = "font-family: sans-serif; font-size: 9pt; color: #1d2530; background: #f3f1ec; padding: 6px"
_PIXELS_A_LETTER, _MOST_LETTERS = 7, 45


@dataclass(frozen=True)
class FieldSetting:
    """One of netscreen's fields in the attribute table. The user's own are left as they are."""

    name: str
    alias: str
    decimals: int | None  # shown, not stored


@dataclass(frozen=True)
class TableColumn:
    """A field's place in the attribute table."""

    name: str
    width: int
    hidden: bool


def quoted(name: str) -> str:
    """A field in an expression."""
    return '"' + name.replace('"', '""') + '"'


def field_settings(layer: DescribedLayer) -> list[FieldSetting]:
    """Name each field in words, with the unit that it is stored in. No two get the same name."""
    ours = [column for column in layer.columns.among(layer.rows).values() if not column.users_own]
    aliases = {column.name: _heading(column, as_stored(column)) for column in ours}
    uses = Counter(aliases.get(name, str(name)).casefold() for name in layer.rows)
    for name, alias in aliases.items():
        if uses[alias.casefold()] > 1:
            spelled = words.capital(words.spelled(name))
            aliases[name] = f"{alias} [{name}]" if uses[spelled.casefold()] else spelled
    return [
        FieldSetting(each.name, aliases[each.name], _decimals(each, layer.cells[each.name])) for each in ours
    ]


def table_columns(layer: DescribedLayer, fields: list[FieldSetting]) -> list[TableColumn]:
    """The attribute table starts with what the tip shows, and hides those of ours that are wholly empty."""
    aliases = {field.name: field.alias for field in fields}
    first = [column.name for column in (*layer.named_by, *layer.in_tip)] if layer.site_type else []
    columns = []
    for name in dict.fromkeys([*first, *layer.rows.columns.drop(layer.rows.geometry.name)]):
        cells, letters = layer.cells[name], len(aliases.get(name, str(name)))
        if name in aliases and cells.dtype.kind == "O":
            letters = max([letters, *(len(str(cell)) for cell in cells.array[:20])])
        width = _PIXELS_A_LETTER * (min(letters, _MOST_LETTERS) + 3)
        columns.append(TableColumn(name, width, hidden=name in aliases and bool(pd.isna(cells.array).all())))
    return columns


def _heading(column: Column, caption: Caption) -> str:
    return f"{caption.label} {caption.unit}".strip() if column.style == "crashes" else caption.heading


def _decimals(column: Column, cells: pd.Series) -> int | None:
    if cells.dtype.kind != "f":
        return None
    if column.style == "coordinate":
        return 5
    values = cells.to_numpy(float, na_value=np.nan)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if np.array_equal(sizes, np.rint(sizes)):
        return 0
    return next((places for least, places in _DECIMALS if (sizes >= least).mean() >= 0.5), 4)


def display_expression(layer: DescribedLayer) -> str:
    """What a row is called in lists and in the results of Identify."""
    names = [f"nullif(to_string({quoted(column.name)}), '')" for column in layer.named_by]
    return f"coalesce({', '.join([*names, 'to_string($id)'])})"


def map_tip(layer: DescribedLayer, units: Units) -> str:
    """HTML with expressions in [% %]: the row's name, and a line for each figure that it has."""
    heading = f"[% {_as_text(display_expression(layer))} %]" if layer.named_by else _fixed(layer.title)
    lines = "".join(_tip_line(column, layer, units) for column in layer.in_tip)
    return f'<div style="{_TIP_STYLE}"><b>{heading}</b><table style="font-size: 9pt">{lines}</table></div>'


def _tip_line(column: Column, layer: DescribedLayer, units: Units) -> str:
    caption = as_shown(column, units, junction=layer.site_type not in ("", "segment"))
    field, label, kind = (
        quoted(column.name),
        _fixed(_heading(column, caption)),
        layer.cells[column.name].dtype.kind,
    )
    if kind not in "iuf":
        start, value = f'<td colspan="2" width="300"><i>{label}:</i> ', _as_text(field)
    else:
        start = f'<td>{label}&nbsp;&nbsp;</td><td align="right">'
        places = "if(@v = round(@v) OR abs(@v) >= 1000, 0, if(abs(@v) >= 10, 1, if(abs(@v) >= 0.1, 2, 3)))"
        value = f"with_variable('v', {field} * {caption.factor:.12g}, format_number(@v, {places}))"
    return f"[% if(coalesce(to_string({field}), '') = '', '', '<tr>{start}' || {value} || '</td></tr>') %]"


def _as_text(expression: str) -> str:
    """A map tip is HTML, and a road's name must not be read as such."""
    return f"replace(to_string({expression}), array('&', '<'), array('&amp;', '&lt;'))"


def _fixed(text: str) -> str:
    """Words that neither HTML nor an expression around them will take for its own."""
    return str(escape(text)).replace("%", "&#37;").replace("\\", "&#92;")
