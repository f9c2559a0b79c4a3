"""Charts of a model as plain data, which the reports and the matplotlib figures both draw."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.charts.chart import BLUE, PAGE_WIDTH, RED, SOFT, Chart, Mark, Panel
from netscreen.models.families.protocol import Array
from netscreen.models.formula.codings import Levels
from netscreen.models.formula.terms import Factor
from netscreen.models.spf import SPF
from netscreen.models.term_curves import term_curve

_BAND = "#dfe6ee"
_SLIVERS = 300  # of a compact chart's axis, about one a pixel
_MOST_STEPS = 150  # in a compact chart: more would double its size, for little to see


def cure_chart(frame: pd.DataFrame, label: str, *, factor: float = 1.0, compact: bool = False) -> Chart:
    """Chart a result of `cure`.

    `label` names the variable, and `factor` turns it into the label's unit. A compact chart is half a page
    wide, has no legend, and keeps only the points that can be seen.
    """
    scaled = "root_n" in frame.columns
    title = f"Observed less predicted, {'scaled and ' if scaled else ''}summed"
    title += f" ({words.percent(frame['outside'].mean())} outside)"
    if compact:
        frame = frame.iloc[_visible(frame["value"].to_numpy(float), frame["cumulative"].to_numpy(float))]
    x = frame["value"].to_numpy(float) * factor
    stepped = not compact or len(x) <= _MOST_STEPS  # a sum holds until the next value

    def heights(column: str) -> Array:
        return np.asarray(frame[column], dtype=float)

    def key(text: str) -> str:
        return "" if compact else text

    band = "95% simulated band" if scaled else "±2 standard deviations"
    marks = [Mark("area", x, heights("upper"), _BAND, key(band), low=heights("lower"))]
    if scaled:
        marks.append(Mark("line", x, heights("root_n"), SOFT, key("±√n"), width=0.9, dashed=True))
        marks.append(Mark("line", x, -heights("root_n"), SOFT, width=0.9, dashed=True))
    marks.append(Mark("line", x, heights("cumulative"), RED, key("Running sum"), width=1.1))
    marks = [replace(mark, stepped=stepped) for mark in marks]
    return _chart(f"Cumulative residuals against {label}.", label, title, marks, compact=compact)


def _visible(x: Array, y: Array) -> Array:
    """In each sliver of the axis, the first and last points and the extremes are all that can be seen."""
    slivers = pd.Series(y).groupby(np.round((x - x[0]) / (np.ptp(x) or 1) * _SLIVERS))
    return np.unique([*slivers.idxmin(), *slivers.idxmax(), *slivers.head(1).index, *slivers.tail(1).index])


def term_chart(
    spf: SPF, term: Factor, *, label: str = "", factor: float = 1.0, compact: bool = False
) -> Chart:
    """Chart what a term of the count part multiplies the prediction by, with its 95% band.

    Where the term rises with one column, as log(aadt) does, the axis is that column. The keywords are those
    of `cure_chart`.
    """
    curve = term_curve(spf, term)
    y, low, high = (curve[name].to_numpy(float) for name in ("multiplier", "low", "high"))
    title = "Multiplies crashes by" + (" (the band is cut at the top)" if (high > 2 * y.max()).any() else "")
    high = np.minimum(high, 2 * y.max())  # a wide band would flatten the curve
    caption = f"The effect of {label or term.name} on the prediction."
    if isinstance(term.coding, Levels):
        x, gaps = np.arange(len(curve), dtype=float), np.full(len(curve), np.nan)
        whiskers = Mark("line", x.repeat(3), np.column_stack([low, high, gaps]).ravel(), SOFT)
        marks = [whiskers, Mark("dots", x, y, BLUE, width=6)]
        chart = _chart(caption, label or term.expression.strip("`"), title, marks, compact=compact)
        return replace(chart, x_names=tuple(curve["value"]))
    by_column = "column_value" in curve.columns
    x = curve["column_value" if by_column else "value"].to_numpy(float) * factor
    marks = [
        Mark("area", x, high, _BAND, "" if compact else "95% interval", low=low),
        Mark("line", x, y, BLUE, "" if compact else term.name),
    ]
    axis = label or (term.columns[0] if by_column else term.expression.strip("`"))
    return _chart(caption, axis, title, marks, compact=compact)


def _chart(caption: str, x_label: str, title: str, marks: list[Mark], *, compact: bool) -> Chart:
    width, height = (PAGE_WIDTH // 2 - 10, 105) if compact else (614, 280)
    return Chart(caption, x_label, [Panel(title, marks, height)], width=width)
