"""Draws a chart as a matplotlib figure, for papers."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from netscreen.display.charts.chart import FONT_SIZES, INK, RULE, SOFT, Chart, Label, Mark, spaced

_POINTS, _PIXELS_PER_INCH = 0.75, 96


def figure(chart: Chart) -> Figure:
    """Make the figure without pyplot, so that no window opens and no global state changes."""
    heights, legends = [panel.height for panel in chart.panels], chart.legends()
    margins = 40 + 20 * len(heights) + (125 if chart.keys else 25 * len(legends))
    size = (chart.width / _PIXELS_PER_INCH, (sum(heights) + margins) / _PIXELS_PER_INCH)
    result = Figure(figsize=size, layout="constrained")
    grid = result.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    for axes, panel in zip(grid, chart.panels, strict=True):
        for order, mark in enumerate(panel.marks):
            _draw(axes, mark).set_zorder(1 + order / 100)
        for label in panel.labels:
            _write(axes, label)
        if chart.x_label:
            axes.set_title(_literal(panel.y_label), loc="left", fontsize=8.5)
            axes.spines[["top", "right"]].set_visible(False)
            axes.tick_params(labelsize=8)
            axes.grid(axis="y", color=RULE, linewidth=0.5)
            axes.set_axisbelow(True)
        else:
            axes.set(xlim=(0, chart.width), ylim=(0, panel.height), aspect="equal")
            axes.set_axis_off()
    grid[-1].set_xlabel(_literal(chart.x_label), fontsize=8.5)
    if chart.x_names:
        grid[-1].set_xticks(range(len(chart.x_names)), [_literal(name) for name in chart.x_names])
    elif chart.x_ticks:
        shown = spaced(chart.x_ticks, 0.85 * chart.width / np.ptp(grid[-1].get_xlim()))
        grid[-1].set_xticks(list(shown), [_literal(text) for text in shown.values()])
    corners: tuple[Any, ...] = ("outside lower left", "outside lower right")
    for corner, (title, marks) in zip(corners, legends.items(), strict=False):
        result.legend(
            [_key(mark) for mark in marks],
            [_literal(mark.label) for mark in marks],
            title=_literal(title),
            loc=corner,
            ncols=2 if chart.keys else len(marks),
            frameon=False,
            fontsize=7.5,
            title_fontsize=7.5,
            alignment="left",
        )
    return result


def _literal(text: str) -> str:
    return text.replace("$", r"\$")  # matplotlib reads what lies between two as mathematics


def _line(mark: Mark) -> Line2D:
    if mark.kind == "line":
        style = "--" if mark.dashed else "-"
        return Line2D([], [], color=mark.color, lw=mark.width * _POINTS, ls=style, solid_capstyle="round")
    shape = "o" if mark.kind == "dots" else "s"
    return Line2D([], [], ls="", marker=shape, ms=mark.width * _POINTS, color=mark.color, mec=INK, mew=0.4)


def _key(mark: Mark) -> Artist:
    return Patch(color=mark.color) if mark.kind in ("area", "shape") else _line(mark)


def _draw(axes: Axes, mark: Mark) -> Artist:
    if mark.kind == "shape":  # its holes wind against its outer rings, as matplotlib needs
        known = np.isfinite(mark.x)
        moves = np.where(np.append(False, known[:-1]), Path.LINETO, Path.MOVETO)[known]
        rings = Path(np.column_stack([mark.x, mark.y])[known], moves)
        return axes.add_patch(PathPatch(rings, facecolor=mark.color, linewidth=0))
    if mark.kind == "area":
        return axes.fill_between(
            mark.x,
            0 if mark.low is None else mark.low,
            mark.y,
            color=mark.color,
            linewidth=0,
            step="post" if mark.stepped else None,
        )
    line = _line(mark)
    line.set_data(mark.x, mark.y)
    line.set_drawstyle("steps-post" if mark.stepped else "default")
    axes.add_line(line)
    axes.autoscale_view()
    return line


def _write(axes: Axes, label: Label) -> None:
    boxes = {
        "title": {"boxstyle": "square,pad=0.15", "facecolor": "white", "edgecolor": INK, "linewidth": 0.5},
        "plate": {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": RULE, "linewidth": 0.5},
        "badge": {"boxstyle": "circle,pad=0.2", "facecolor": INK, "edgecolor": "none"},
    }
    color = "white" if label.style == "badge" else INK if label.style in ("town", "title") else SOFT
    axes.update_datalim([(label.x, label.y)])
    axes.autoscale_view()
    text, size = _literal(label.text), 0.9 * _POINTS * FONT_SIZES[label.style]
    axes.text(
        label.x,
        label.y,
        text,
        ha="center",
        va="center",
        fontsize=size,
        rotation=label.angle,
        color=color,
        bbox=boxes.get(label.style),
    )
