"""What `netscreen fit` writes: the model part of the report, its tables and the SPFs."""

from __future__ import annotations

import base64
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from netscreen.outputs import words
from netscreen.outputs.folder import files_in, replace_files
from netscreen.outputs.report.blocks import Block, Items, Picture, Section, Text, write_page
from netscreen.outputs.report.models import coefficients, kind_of, statistics
from netscreen.outputs.tables import write_tables
from netscreen.outputs.writers import write_spfs

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from netscreen.models import SPF

_MOST_ROWS = 60


class _ModelStudy(Protocol):
    @property
    def title(self) -> str: ...
    @property
    def spfs(self) -> Mapping[str, SPF]: ...
    @property
    def tables(self) -> Mapping[str, pd.DataFrame]: ...
    @property
    def figures(self) -> Mapping[str, Figure]: ...
    @property
    def captions(self) -> Mapping[str, str]: ...
    @property
    def notes(self) -> Sequence[str]: ...


def save_model_study(study: _ModelStudy, folder: str | Path) -> list[Path]:
    """Write report.html, tables/<name>.csv and spf/<name>.json, all or nothing, and return their paths."""
    with replace_files(folder, job="fit") as stage:
        write_spfs(study.spfs, stage)
        write_tables(study.tables, stage / "tables")
        write_page(stage / "report.html", study.title, "Crash model study", _sections(study))
        written = files_in(stage)
    return [Path(folder, name) for name in written]


def _sections(study: _ModelStudy) -> list[Section]:
    models: list[Block] = []
    for name, spf in study.spfs.items():
        models += [Text(name, "heading")] if len(study.spfs) > 1 else []
        models += [Text(kind_of(spf)), Text(spf.equation(), "equation"), coefficients(spf.tidy())]
        models += [Items(own)] if (own := [note for note in spf.notes if note not in study.notes]) else []
    tables: list[Block] = []
    for name, frame in study.tables.items():
        if {"part", "term", "estimate", "std_error"} <= set(frame):
            continue  # shown with its model
        more = f" The first {_MOST_ROWS} of {len(frame):,} rows; the CSV file has all." * (
            len(frame) > _MOST_ROWS
        )
        parts = statistics(frame.head(_MOST_ROWS), study.captions.get(name, "") + more)
        tables += [Text(words.spelled(name), "heading"), *parts] if parts else []
    plots: list[Block] = [
        Picture(_image(figure), study.captions.get(name, words.spelled(name)))
        for name, figure in study.figures.items()
    ]
    return [
        Section("Findings", [Items(study.notes)] if study.notes else []),
        Section("Models" if len(study.spfs) > 1 else "Model", models),
        Section("Tables", tables),
        Section("Plots", plots),
    ]


def _image(figure: Figure) -> str:
    """A raster stays small however many sites the figure shows."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=170)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
