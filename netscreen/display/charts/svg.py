"""Draws a chart as SVG for the report."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from textwrap import wrap

import numpy as np
from markupsafe import Markup, escape

from netscreen.display.charts.chart import (
    FONT_SIZES,
    INK,
    LETTER_WIDTH,
    RULE,
    SOFT,
    Chart,
    Label,
    Mark,
    Panel,
    label_size,
    spaced,
    ticks,
)
from netscreen.display.words import number, shortened

_LEFT, _RIGHT, _ABOVE, _BELOW = 46, 14, 28, 38
_MOST_LINES, _MOST_UPRIGHT = 3, 24  # of a category's name: lines if it is wrapped, and else letters
_BOXES = {
    "badge": f'rx="8" fill="{INK}" stroke="#fff"',
    "plate": 'rx="2" fill="#fff" stroke="#a9adb2" stroke-width=".5"',
    "title": f'fill="#fff" stroke="{INK}" stroke-width=".7"',
}
_Place = Callable[[np.ndarray], np.ndarray]


def svg(chart: Chart) -> Markup:
    """The chart without its legend, which the page sets as text."""
    if chart.x_label:
        body, height = _plots(chart)
    else:
        height = chart.panels[0].height
        body = _contents(chart.panels[0], lambda x: x, lambda y: height - y)
    opening = f'<svg viewBox="0 0 {chart.width} {height}" role="img" aria-label="{escape(chart.caption)}">'
    return Markup("".join([opening, *body, "</svg>"]))


def _linear(low: float, high: float, start: float, end: float) -> _Place:
    return lambda values: start + (np.asarray(values, float) - low) / ((high - low) or 1) * (end - start)


def _range(arrays: list[np.ndarray]) -> tuple[float, float]:
    values = np.concatenate([np.empty(0), *arrays])
    values = values[np.isfinite(values)]
    return (values.min(), values.max()) if len(values) else (0, 1)


def _plots(chart: Chart) -> tuple[list[str], int]:
    right = chart.width - _RIGHT
    low, high = _range([mark.x for panel in chart.panels for mark in panel.marks])
    low, high = (-0.55, len(chart.x_names) - 0.45) if chart.x_names else (low, high)
    to_x, body, bottom = _linear(low, high, _LEFT, right), [], 0
    for panel in chart.panels:
        top, bottom = bottom + _ABOVE, bottom + _ABOVE + panel.height
        heights = [mark.y for mark in panel.marks]
        heights += [
            np.zeros(1) if mark.low is None else mark.low for mark in panel.marks if mark.kind == "area"
        ]
        levels = ticks(
            *_range([*heights, np.array([label.y for label in panel.labels])]), max(panel.height // 30, 2)
        )
        to_y = _linear(levels[0], levels[-1], bottom, top)
        body.append(_text(0, top - 15, panel.y_label, "start", INK))
        for level, y in zip(levels, to_y(levels), strict=True):
            body.append(
                f'<path d="M{_LEFT} {y:.1f}H{right}" stroke="{RULE if level else SOFT}" stroke-width=".7"/>'
            )
            body.append(_text(_LEFT - 6, y, number(round(level, 9), digits=6, trim=True), "end"))
        body += _contents(panel, to_x, to_y)
    if chart.x_names:
        names = list(map(str, chart.x_names))
        axis, depth = _categories(names, to_x(np.arange(len(names))), right - _LEFT, bottom)
    else:
        axis, depth = _numbers(chart, low, high, to_x, bottom), 0
    x_label = shortened(chart.x_label, int(chart.width / LETTER_WIDTH))
    middle = min((_LEFT + right) / 2, chart.width - len(x_label) * LETTER_WIDTH / 2)
    return [*body, *axis, _text(middle, bottom + depth + 29, x_label, color=INK)], bottom + depth + _BELOW


def _tick(x: float, bottom: int) -> str:
    return f'<path d="M{x:.1f} {bottom}v4" stroke="{SOFT}" stroke-width=".7"/>'


def _numbers(chart: Chart, low: float, high: float, to_x: _Place, bottom: int) -> list[str]:
    right = chart.width - _RIGHT
    labels = spaced(chart.x_ticks, (right - _LEFT) / ((high - low) or 1)) or {
        value: number(round(value, 9), digits=6, trim=True) for value in ticks(low, high, chart.width // 65)
    }
    drawn = []
    for x, text in zip(to_x(np.array(list(labels))), labels.values(), strict=True):
        if _LEFT - 0.5 <= x <= right + 0.5:
            middle = min(x, chart.width - len(text) * LETTER_WIDTH / 2)
            drawn += [_tick(x, bottom), _text(middle, bottom + 13, text)]
    return drawn


def _categories(names: list[str], xs: np.ndarray, width: int, bottom: int) -> tuple[list[str], int]:
    """The names, wrapped or else upright so that none runs into the next, and the depth that this adds."""
    drawn = [_tick(x, bottom) for x in xs]
    letters = int(width / max(sum(map(bool, names)), 1) / LETTER_WIDTH)
    wrapped = [wrap(name, max(letters, 1), break_long_words=False) for name in names]
    if all(len(lines) <= _MOST_LINES and all(len(line) <= letters for line in lines) for lines in wrapped):
        for x, lines in zip(xs, wrapped, strict=True):
            drawn += [_text(x, bottom + 13 + 11 * at, line) for at, line in enumerate(lines)]
        return drawn, 11 * max(max(map(len, wrapped)) - 1, 0)
    names = [shortened(name, _MOST_UPRIGHT) for name in names]
    for x, name in zip(xs, names, strict=True):
        drawn.append(
            f'<g transform="rotate(-90 {x:.1f} {bottom + 7})">{_text(x, bottom + 7, name, "end")}</g>'
        )
    return drawn, int(max(map(len, names)) * LETTER_WIDTH)


def _contents(panel: Panel, to_x: _Place, to_y: _Place) -> list[str]:
    marks = [_mark(mark, to_x, to_y) for mark in panel.marks]
    return marks + [
        _label(label, *to_x(np.array([label.x])), *to_y(np.array([label.y]))) for label in panel.labels
    ]


def _spelled(pixels: np.ndarray, after: str = "") -> list[str]:
    """Each to a tenth. A map has many more vertices than a page has tenths, so each is spelled once."""
    distinct, which = np.unique(pixels.round(1) + 0.0, return_inverse=True)
    return list(np.array([f"{each:g}{after}" for each in distinct.tolist()], object)[which])


def _mark(mark: Mark, to_x: _Place, to_y: _Place) -> str:
    if mark.stepped:
        floor = None if mark.low is None else mark.low.repeat(2)[:-1]
        mark = replace(mark, x=mark.x.repeat(2)[1:], y=mark.y.repeat(2)[:-1], low=floor)
    x, y = to_x(mark.x), to_y(mark.y)
    known = np.isfinite(x) & np.isfinite(y)
    if mark.kind in ("dots", "squares"):
        r = mark.width / 2
        shape = f"m-{r:g} 0a{r:g} {r:g} 0 1 0 {2 * r:g} 0a{r:g} {r:g} 0 1 0-{2 * r:g} 0"
        shape = shape if mark.kind == "dots" else f"m-{r:g}-{r:g}h{2 * r:g}v{2 * r:g}h-{2 * r:g}z"
        spots = np.unique(np.column_stack([x, y])[known].round(1), axis=0).tolist()
        outline = f' stroke="{INK}" stroke-width=".5"' if mark.width > 4 else ""
        return f'<path d="{"".join(f"M{a:g} {b:g}{shape}" for a, b in spots)}" fill="{mark.color}"{outline}/>'
    if mark.kind in ("line", "shape"):
        moves = np.where(np.append(False, known[:-1]), "L", "M")[known].tolist()
        path = "".join(map("".join, zip(moves, _spelled(x[known], " "), _spelled(y[known]), strict=True)))
        if mark.kind == "shape":
            return f'<path d="{path}" fill="{mark.color}" fill-rule="evenodd"/>'
        dashes = ' stroke-dasharray="3 3"' if mark.dashed else ""
        return f'<path class="line" d="{path}" stroke="{mark.color}" stroke-width="{mark.width:g}"{dashes}/>'
    low = to_y(np.zeros_like(y) if mark.low is None else mark.low)
    outlines = []
    for before, end in pairwise([-1, *np.flatnonzero(~(known & np.isfinite(low))), len(x)]):
        run = slice(before + 1, end)
        points = zip([*x[run], *x[run][::-1]], [*y[run], *low[run][::-1]], strict=True)
        outlines.append(
            "M" + "L".join(f"{a:.1f} {b:.1f}" for a, b in points) + "z" if end > before + 1 else ""
        )
    return f'<path d="{"".join(outlines)}" fill="{mark.color}"/>'


def _label(label: Label, x: float, y: float) -> str:
    if label.style == "plain":
        return _text(x, y, label.text)
    style = label.style
    lettering = f'font-size="{FONT_SIZES[style]:g}"' + ' font-weight="600"' * (style not in ("note", "plate"))
    text = _text(
        x, y, label.text, color="#fff" if style == "badge" else INK if style in ("town", "title") else SOFT
    )
    if style in ("town", "note"):  # a halo keeps it readable across the roads
        halo = 'stroke="#fff" stroke-width="2.6" stroke-linejoin="round" paint-order="stroke"'
        turned = f' transform="rotate({-label.angle:.0f} {x:.1f} {y:.1f})"' * bool(label.angle)
        return f'<g class="{style}" {lettering} {halo}{turned}>{text}</g>'
    width, height = label_size(label.text, style)
    box = f'x="{x - width / 2:.1f}" y="{y - height / 2:.1f}" width="{width:.0f}" height="{height:g}"'
    return f'<g class="{style}" {lettering}><rect {box} {_BOXES[style]}/>{text}</g>'


def _text(x: float, y: float, text: str, anchor: str = "middle", color: str = SOFT) -> str:
    place = f'x="{x:.1f}" y="{y:.1f}" dy=".35em" text-anchor="{anchor}"'
    return f'<text {place} fill="{color}">{escape(text)}</text>'
