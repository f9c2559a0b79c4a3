"""What `netscreen fit` writes: the model part of the report, its tables and the SPFs."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from netscreen.display import words
from netscreen.display.blocks import Block, Items, Pictures, Section, Text
from netscreen.models import SPF
from netscreen.models.formula.codings import Spline
from netscreen.models.formula.terms import term_name
from netscreen.models.selection.nested import term_p_value
from netscreen.outputs.folder import files_in, replace_files
from netscreen.outputs.report.page import write_page
from netscreen.outputs.report.statistics import (
    NOTATION,
    comparison,
    equation_and_table,
    family_name,
    kind_of,
    model_name,
    readable,
    statistics,
)
from netscreen.outputs.tables.csv_files import write_tables
from netscreen.outputs.writers import write_spfs

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_ROWS, _MOST_PICTURES = 60, 4  # in a table, and under one caption
_PICTURE_INCHES = 4.8
_SECTIONS = {  # the kinds of table in each
    "What the model says": (
        "effects",
        "what_if",
        "standardised",
        "random_coefficients",
        "signs",
        "variables",
    ),
    "Choice of model": ("comparison", "elimination", "distribution_test"),
    "Checks of the fit": ("frequencies",),
    "The data": ("descriptive", "correlations", "collinearity"),
}


@dataclass(frozen=True)
class Entry:
    """What a table of a model study is."""

    kind: str  # one that no section lists is written as a file only
    count: str | None = None  # whose model it is about


_ADDED = Entry("added")  # by a script, to the finished study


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
    @property
    def entries(self) -> Mapping[str, Entry]: ...


def save_model_study(study: _ModelStudy, folder: str | Path, *, inputs: Sequence[Path] = ()) -> list[Path]:
    """Write report.html, tables/<name>.csv and spf/<name>.json, all or nothing, and return their paths."""
    with replace_files(folder, job="fit", inputs=inputs) as stage:
        write_spfs(study.spfs, stage)
        write_tables(study.tables, stage / "tables")
        write_page(stage / "report.html", study.title, "Crash prediction models", _sections(study))
        written = files_in(stage)
    return [Path(folder, name) for name in written]


def _sections(study: _ModelStudy) -> list[Section]:
    models: list[Block] = [
        Text(f"The coefficients describe associations in these data, not causes. {NOTATION}")
    ]
    for name, spf in study.spfs.items():
        models += [Text(name, "heading")] if len(study.spfs) > 1 else []
        models += [Text(kind_of(spf)), *equation_and_table(spf, f"The coefficients of the model for {name}.")]
    parts = {
        title: _tables(study, kinds)
        for title, kinds in (_SECTIONS | {"Other tables": (_ADDED.kind,)}).items()
    }
    parts["Checks of the fit"][:0] = _pictures(study)
    return [
        Section("Findings", _findings(study)),
        Section("Models" if len(study.spfs) > 1 else "Model", models),
        *(Section(title, blocks) for title, blocks in parts.items()),
    ]


def _findings(study: _ModelStudy) -> list[Block]:
    blocks: list[Block] = []
    for name, spf in study.spfs.items():
        own = {key: entry for key, entry in study.entries.items() if entry.count == name}
        tables = {entry.kind: study.tables[key] for key, entry in own.items() if key in study.tables}
        blocks += [Text(name, "heading")] if len(study.spfs) > 1 else []
        blocks.append(Items([*_about_the_model(spf, tables), *_about_the_effects(tables)], "findings"))
    if study.notes:
        blocks += [
            Text("Warnings and assumptions", "heading"),
            Items([readable(note) for note in study.notes]),
        ]
    return blocks


def _about_the_model(spf: SPF, tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str]]:
    yield (
        "The model.",
        f"{model_name(spf)}, fitted to {words.counted(spf.nobs, 'row')}: {spf.formula}.",
    )
    rivals = tables.get("comparison")
    if (
        rivals is not None
        and "bic" in rivals
        and rivals["bic"].notna().sum() > 1
        and rivals["bic"].notna().iloc[0]
    ):
        own, others = rivals.iloc[0], rivals.iloc[1:]
        best = others.loc[others["bic"].idxmin()]
        gap, rival = own["bic"] - best["bic"], f"“{family_name(best['model'])}”"
        if gap <= 0:
            text = (
                f"It has the lowest BIC of the {rivals['bic'].notna().sum()} compared, {words.fixed(-gap)} "
                f"below that of {rival}."
            )
        else:
            text = f"{rival} fits better by BIC, which is {words.fixed(gap)} lower."
        yield "Beside its rivals.", text
    curves = [term for term in spf.terms().terms if any(isinstance(f.coding, Spline) for f in term)]
    tests = {term_name(term): term_p_value(spf, "count", term) for term in curves}
    in_curves = [
        column.name for column in spf.specification.designs["count"].columns if column.term in curves
    ]
    terms = spf.tidy().query("part == 'count' and term != 'Intercept'").dropna(subset="p_value")
    terms = terms[~terms["term"].isin(in_curves)].set_index("term")
    clear = terms["p_value"] < 0.05
    groups = {
        "The prediction rises with": list(terms.index[clear & (terms["estimate"] > 0)]),
        "The prediction falls with": list(terms.index[clear & (terms["estimate"] < 0)]),
        "The prediction follows the curve of": [name for name, p in tests.items() if p < 0.05],
        "No clear association is found with": [
            *terms.index[~clear],
            *(name for name, p in tests.items() if p >= 0.05),
        ],
    }
    sentences = [
        f"{lead} {words.listed(list(map(readable, names)))}." for lead, names in groups.items() if names
    ]
    if sentences:
        yield "The terms, at the 5% level.", " ".join(sentences)


def _about_the_effects(tables: Mapping[str, pd.DataFrame]) -> Iterator[tuple[str, str]]:
    if (changes := tables.get("what_if")) is not None:
        sentences = [
            f"With {change}, the predicted crashes {'rise' if percent > 0 else 'fall'} by "
            f"{words.fixed(abs(percent))}%."
            for change, percent in zip(changes["change"], changes["percent"], strict=True)
        ]
        yield "What if.", " ".join(sentences)


def _tables(study: _ModelStudy, kinds: Sequence[str]) -> list[Block]:
    blocks: list[Block] = []
    for kind in kinds:
        for name in (name for name in study.tables if study.entries.get(name, _ADDED).kind == kind):
            frame, caption = study.tables[name], study.captions.get(name, words.spelled(name))
            if len(frame) > _MOST_ROWS:
                caption += f" The first {_MOST_ROWS} of {len(frame):,} rows; the CSV file has all."
            blocks += (comparison if kind == "comparison" else statistics)(frame.head(_MOST_ROWS), caption)
    return blocks


def _pictures(study: _ModelStudy) -> list[Block]:
    """Figures with one caption stand together. Of those with a caption of their own, two share a row."""
    groups: dict[str, list[str]] = {}
    for name, figure in study.figures.items():
        groups.setdefault(study.captions.get(name, words.spelled(name)), []).append(_image(figure))
    rows: list[Pictures] = []
    for caption, images in groups.items():
        if len(images) == 1 and rows and len(rows[-1].sources) == 1:
            left = rows.pop()
            rows.append(Pictures(left.sources + images, f"Left: {left.caption} Right: {caption}"))
        else:
            starts = range(0, len(images), _MOST_PICTURES)
            rows += [Pictures(images[start : start + _MOST_PICTURES], caption) for start in starts]
    return list(rows)


def _image(figure: Figure) -> str:
    """A raster stays small however many sites the figure shows."""
    image, (width, height) = io.BytesIO(), figure.get_size_inches()
    # Made small, so that its text is still legible at half the page's width.
    figure.set_size_inches(_PICTURE_INCHES, height * _PICTURE_INCHES / width)
    try:
        figure.savefig(image, format="png", dpi=200)
    finally:
        figure.set_size_inches(width, height)
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
