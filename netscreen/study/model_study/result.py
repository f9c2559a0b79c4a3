"""What a model study found, and the names and captions that it is filed under."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from netscreen import models, notes
from netscreen.outputs.model_study import Entry, save_model_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CAPTIONS = {
    "descriptive": "The counts and the variables. Kurtosis is 0 for a normal distribution.",
    "correlations": "Pearson's r for each pair, with its p-value for independent rows.",
    "collinearity": "Tolerance and variance inflation. A VIF of 10 or more is marked.",
    "distribution_test": "The counts against each distribution. A small p-value rejects it.",
    "elimination": "Backward elimination, with the fit after each step.",
    "comparison": "The models side by side. Cross-validation leaves out whole sites.",
    "coefficients": "The chosen model's coefficients, with 95% intervals.",
    "standardised": "Each coefficient for one standard deviation of its variable.",
    "random_coefficients": "How each random coefficient varies between sites.",
    "site_coefficients": "Each site's own coefficients, given its crashes.",
    "signs": "The coefficients against their expected signs.",
    "effects": "Elasticities (pseudo-elasticities for 0/1 variables and levels) and mean marginal effects.",
    "what_if": "Total predicted crashes before and after each change, through every part of the model.",
    "frequencies": "How many rows have each number of crashes, and how many the model predicts.",
    "smooth": "What each smooth term multiplies the prediction by, against its middle knot.",
    "observed": "Each row's crashes against its prediction.",
    "predictions": "Each row's crashes and prediction.",
    "cure": "Cumulative residuals. A long run outside the limits shows where the model's form is wrong.",
    "scaled_cure": "Cumulative scaled residuals. A correct model stays inside the band 95 times in 100.",
    "variables": "Variables common to all the models and specific to one. An empty cell: not in that model.",
}


@dataclass(frozen=True, eq=False, repr=False)
class ModelStudy:
    """What a model study found, in reading order. Names of tables and figures are safe as file names."""

    title: str
    spfs: dict[str, models.SPF] = field(default_factory=dict)  # by count column
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    captions: dict[str, str] = field(default_factory=dict)  # by the name of a table or figure
    notes: list[str] = field(default_factory=list)
    entries: dict[str, Entry] = field(default_factory=dict)  # what each table is, by its name

    def save(self, folder: str | Path) -> list[Path]:
        """Write report.html, tables/<name>.csv and spf/<name>.json, all or nothing.

        Parameters
        ----------
        folder : str or Path
            Where to write them.

        Returns
        -------
        list of Path
            The files.

        Examples
        --------
        >>> import pandas as pd
        >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
        >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
        >>> table["crashes"] = ns.simulate(truth, table)
        >>> study = ns.model_study(table[:60], "1", compare=["poisson"], folds=0)
        >>> "report.html" in [path.name for path in study.save("model-study")]
        True
        """
        return save_model_study(self, folder)

    def __repr__(self) -> str:
        return f"<ModelStudy {self.title!r}: {', '.join(self.spfs)}; tables {', '.join(self.tables)}>"


@dataclass(frozen=True)
class Page:
    """Files one model's results under its own names."""

    study: ModelStudy
    count: str | None = None  # None for what is about all the models
    prefix: str = ""  # where there are several

    @property
    def label(self) -> str:
        """What its captions and notes start with."""
        return f"{self.count}: " if self.prefix else ""

    def table(self, kind: str, frame: pd.DataFrame) -> None:
        """File a table, unless it is empty."""
        if len(frame):
            name = self._name(kind, "")
            self.study.tables[name], self.study.entries[name] = frame, Entry(kind, self.count)

    def figure(self, kind: str, figure: Figure, suffix: str = "") -> None:
        """File a figure."""
        self.study.figures[self._name(kind, suffix)] = figure

    def note(self, told: list[notes.Note]) -> None:
        """File the notes that are new."""
        sentences = dict.fromkeys(self.label + note.message for note in told)
        self.study.notes.extend(sentence for sentence in sentences if sentence not in self.study.notes)

    def _name(self, kind: str, suffix: str) -> str:
        name = f"{self.prefix}{kind}{suffix}"
        self.study.captions[name] = self.label + _CAPTIONS[kind]
        return name


def slug_of(name: str, number: int, names: Sequence[str] | Mapping[str, str]) -> str:
    """Make a name safe for a file, numbering it if another would come out the same."""
    slug, *others = (re.sub(r"[^a-z0-9]+", "_", text.casefold()).strip("_")[:40] for text in (name, *names))
    return slug if slug and others.count(slug) == 1 else f"{slug}{number}"
