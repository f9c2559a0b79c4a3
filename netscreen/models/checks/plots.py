"""Figures that check a model. They are made without pyplot, so they need no screen and leave no state."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from netscreen.display.charts.chart import BLUE, RED, Chart
from netscreen.models.checks.charts import cure_chart
from netscreen.models.checks.residuals import cure, frequencies
from netscreen.models.formula.model_table import Rows
from netscreen.models.selection.comparison import accuracy
from netscreen.models.spf import SPF

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DATA, _MODEL = BLUE, RED


def _figure(title: str, x: str, y: str) -> tuple[Figure, Axes]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    # A column's name stays text, whatever dollar signs it holds.
    axes.set_title(title, loc="left", fontsize=11, parse_math=False)
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)
    axes.locator_params(axis="x", nbins=5)  # so that five-digit volumes do not touch
    return figure, axes


def plot_cure(
    spf: SPF,
    table: pd.DataFrame | None = None,
    variable: str = "predicted",
    *,
    scaled: bool = False,
    simulations: int = 200,
    seed: int = 0,
) -> Figure:
    """Draw what `cure` tabulates.

    Parameters
    ----------
    spf : SPF
        The model.
    table : DataFrame, optional
        The rows to use; by default those of the fit.
    variable : str, default "predicted"
        A column, an expression or `predicted`. Rows without a value of it are left out.
    scaled : bool, default False
        Whether to divide each residual by its standard deviation, and simulate the limits.
    simulations : int, default 200
        How many tables are simulated for those limits.
    seed : int, default 0
        The seed of the simulations.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. No window opens.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
    >>> table["crashes"] = ns.simulate(truth, table)
    >>> spf = ns.fit(table, "crashes ~ log(aadt)")
    >>> ns.plot_cure(spf, table, "aadt").savefig("cure.png")
    """
    frame = cure(spf, table, variable, scaled=scaled, simulations=simulations, seed=seed)
    return drawn(cure_chart(frame, "Predicted crashes" if variable == "predicted" else variable))


def drawn(chart: Chart) -> Figure:
    """Make a chart a figure. matplotlib is slow to load, so it is loaded only here."""
    from netscreen.display.charts.plotting import figure

    return figure(chart)


def plot_observed(spf: SPF, table: pd.DataFrame | None = None) -> Figure:
    """Draw each row's count against its prediction.

    Parameters
    ----------
    spf : SPF
        The model.
    table : DataFrame, optional
        The rows to use; by default those of the fit.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. No window opens.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
    >>> table["crashes"] = ns.simulate(truth, table)
    >>> ns.plot_observed(truth, table).savefig("observed.png")
    """
    data = Rows(spf, table, counts=True).usable().data()
    predicted = spf.model.mean(data, spf.estimate)
    title = f"Observed against predicted: r = {accuracy(data.y, predicted)['correlation']:.2f}"
    figure, axes = _figure(title, "Predicted crashes", "Observed crashes")
    many = len(predicted) > 300
    axes.plot(
        predicted,
        data.y,
        "o",
        color=_DATA,
        ms=3 if many else 5,
        alpha=0.3 if many else 0.7,
        mew=0,
        rasterized=many,
    )
    axes.axline((0, 0), slope=1, color=_MODEL, linewidth=1, label="Observed = predicted")
    axes.legend(frameon=False, fontsize=9, loc="upper left")
    return figure


def plot_frequencies(spf: SPF, table: pd.DataFrame | None = None, *, up_to: int | None = None) -> Figure:
    """Draw what `frequencies` tabulates.

    Parameters
    ----------
    spf : SPF
        The model.
    table : DataFrame, optional
        The rows to use; by default those of the fit.
    up_to : int, optional
        The last count; by default the largest, but at most 30. With it, the table need not have counts.

    Returns
    -------
    matplotlib.figure.Figure
        The figure. No window opens.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
    >>> table["crashes"] = ns.simulate(truth, table)
    >>> ns.plot_frequencies(truth, table).savefig("frequencies.png")
    """
    frame = frequencies(spf, table, up_to=up_to)
    figure, axes = _figure("Rows with each number of crashes", "Crashes", "Rows")
    if "observed" in frame.columns:
        axes.bar(frame["crashes"], frame["observed"], color=_DATA, label="Observed")
    axes.plot(frame["crashes"], frame["predicted"], "o-", color=_MODEL, markersize=4, label="Predicted")
    axes.locator_params(axis="x", integer=True, nbins=10)
    axes.legend(frameon=False, fontsize=9)
    return figure
