"""The writers, built in and plugged in, and `save`, which runs them."""

import errno
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from netscreen import memory, notes
from netscreen.display.brief import area_named
from netscreen.errors import InputError
from netscreen.outputs.brief import brief_page
from netscreen.outputs.findings import Findings
from netscreen.outputs.folder import (
    LOCK,
    check_replaceable,
    file_names,
    files_in,
    names_beside,
    replace_files,
)
from netscreen.outputs.manifest import MANIFEST, SPF_FOLDER, is_input, read_manifest
from netscreen.outputs.map.webmap import write_map
from netscreen.outputs.one_area import areas_of, within
from netscreen.outputs.report import write_report
from netscreen.outputs.sheets import sheet_links, sheets_page
from netscreen.outputs.tables.csv_files import write_csv, write_json, write_tables
from netscreen.outputs.tables.geopackage import write_geopackage
from netscreen.outputs.tables.site_years import write_site_years
from netscreen.outputs.tables.workbook import write_workbook
from netscreen.plugins import Registry

if TYPE_CHECKING:
    from netscreen.models import SPF

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@runtime_checkable
class Writer(Protocol):
    """Turns a run's findings into files."""

    def write(self, findings: Findings, folder: Path) -> None:
        """Write files into `folder`. netscreen moves them to the output folder once all are whole.

        Parameters
        ----------
        findings : Findings
            The run's tables, SPFs and notes.
        folder : pathlib.Path
            An empty folder, which may be given subfolders. No file may take the name of another writer's.
        """


@dataclass(frozen=True)
class _BuiltIn:
    function: Callable[[Findings, Path], None]
    files: tuple[str, ...] = ()  # those whose names are known before the run

    def write(self, findings: Findings, folder: Path) -> None:
        self.function(findings, folder)


def _write_csv_files(findings: Findings, folder: Path) -> None:
    write_csv(findings.sites, folder / "sites.csv")
    write_csv(findings.crashes, folder / "crashes.csv")
    write_tables(findings.tables, folder / "tables")
    write_site_years(findings, folder)


def _write_summary(findings: Findings, folder: Path) -> None:
    write_json(findings.summary, folder / "summary.json")


def write_spfs(spfs: "Mapping[str, SPF]", folder: Path) -> None:
    """Write spf/<group>.json for each group."""
    for group, stem in file_names(spfs).items():
        (folder / SPF_FOLDER).mkdir(exist_ok=True)
        try:
            spfs[group].save(folder / SPF_FOLDER / f"{stem}.json")
        except InputError as error:
            if isinstance(error.__cause__, OSError):  # to be told of the output folder, not the hidden one
                raise error.__cause__ from None
            raise


_BUILT_IN = {  # the slowest first
    "workbook": _BuiltIn(write_workbook, ("results.xlsx",)),
    "map": _BuiltIn(write_map, ("map.html",)),
    "report": _BuiltIn(write_report, ("report.html",)),
    "geopackage": _BuiltIn(write_geopackage, ("results.gpkg",)),
    "csv": _BuiltIn(_write_csv_files, ("sites.csv", "crashes.csv")),
    "summary": _BuiltIn(_write_summary, ("summary.json",)),
    "spf": _BuiltIn(lambda findings, folder: write_spfs(findings.spfs, folder)),
}

# Pages that release 0.1 did not write. Their names may be a plugin's or the user's, and then ours give way.
_NEWER_PAGES: dict[str, Callable[[Findings], str]] = {"brief": brief_page, "sheets": sheets_page}
_IN_PYTHON = (
    "map",
    "report",
)  # like those, they hold the GIL, so they gain nothing from running side by side
_LINKED = ("map", "report", *_NEWER_PAGES)

WRITERS: Registry[Writer] = Registry("writers", "writer", Writer)
for _name, _writer in _BUILT_IN.items():
    WRITERS.register(_name, _writer)


def chosen_files(files: Iterable[str] | None) -> list[str]:
    """The kinds of file to write: all, or those named and the summary, by which a folder is known."""
    kinds = [*_BUILT_IN, *_NEWER_PAGES]
    if files is None:
        return kinds
    wanted = {"summary"}
    for name in [files] if isinstance(files, str) else files:
        if (kind := name.strip().casefold()) not in kinds:
            raise InputError(f"'{name}' is no kind of file to write. Choose from {', '.join(sorted(kinds))}.")
        wanted.add(kind)
    return [kind for kind in kinds if kind in wanted]


def check_folder(
    folder: str | Path,
    *,
    writers: Iterable[str] = (),
    inputs: Sequence[Path] = (),
    files: Iterable[str] | None = None,
) -> None:
    """Raise now what `save` would raise after a long run about the folder, the writers or the input files."""
    for name in writers:
        WRITERS.get(name)
    names = [name for kind in chosen_files(files) if kind in _BUILT_IN for name in _BUILT_IN[kind].files]
    check_replaceable(folder, names, job="run", inputs=inputs)


def save(
    findings: Findings,
    folder: str | Path,
    *,
    writers: Iterable[str] = (),
    areas: Iterable[str] = (),
    files: Iterable[str] | None = None,
) -> list[Path]:
    """Write the results into a folder, all or nothing, and return the files' paths.

    `writers` names plugin writers to run as well. One that fails gets a warning and costs only its own files.
    `areas` names those that get pages of their own, beside any that the study asks for.
    `files` names the kinds of file to write, if not all.
    """
    plugins = {name: WRITERS.get(name) for name in writers if name not in _BUILT_IN}
    inputs, chosen = findings.input_files, _chosen_areas(findings, areas)
    kinds = chosen_files(files)
    check_folder(folder, inputs=inputs, files=kinds)
    with replace_files(folder, job="run", inputs=inputs) as stage, memory.watched():
        memory.weigh(rows=max(len(findings.site_years), len(findings.crashes)))
        sheets = _name_for_page("sheets", stage, Path(folder))
        pages = _write_built_in(findings, kinds, stage, sheets)
        _write_areas(findings, chosen, stage)
        for name, plugin in plugins.items():  # last, in case one changes the tables it is given
            _run_plugin(name, plugin, findings, stage)
        if "sheets" in pages and (moved := _name_for_page("sheets", stage, Path(folder))) != sheets:
            # A plugin has taken the name that the other pages link to.
            pages = _write_built_in(findings, [kind for kind in kinds if kind in _LINKED], stage, moved)
        for kind, page in pages.items():
            _write_page(kind, page, stage, Path(folder))
        beside = _make_way_for_input_spfs(stage, Path(folder), inputs)
        written = files_in(stage)
    for name, other in beside.items():
        notes.warn(
            f"{Path(folder, name)} is an input of the study, so it is unchanged. This run's SPF is {other}.",
            code="input_spf_kept",
        )
    return [Path(folder, name) for name in written]


def _write_built_in(findings: Findings, kinds: Sequence[str], stage: Path, sheets: str) -> dict[str, str]:
    """Write the files, and return the newer pages, which are named last. `sheets` is that file's name."""
    if "sheets" in kinds:
        findings = replace(findings, sheet_links=sheet_links(findings, sheets))

    def draw_pages() -> dict[str, str]:
        for kind in (each for each in _IN_PYTHON if each in kinds):
            WRITERS.get(kind).write(findings, stage)
        return {kind: draw(findings) for kind, draw in _NEWER_PAGES.items() if kind in kinds}

    # Arrow, GEOS and the compressor release the GIL, and the GeoPackage's thread mostly waits for the helper.
    pool = ThreadPoolExecutor(max_workers=2 if memory.is_scarce() else 3)
    try:
        drawing = pool.submit(copy_context().run, draw_pages)
        others = [kind for kind in kinds if kind in _BUILT_IN and kind not in _IN_PYTHON]
        jobs = [pool.submit(copy_context().run, WRITERS.get(kind).write, findings, stage) for kind in others]
        for job in jobs:
            job.result()
        pages = drawing.result()
    finally:
        pool.shutdown(cancel_futures=True)
    return {kind: page for kind, page in pages.items() if page}


def _chosen_areas(findings: Findings, asked: Iterable[str]) -> list[str]:
    known = areas_of(findings)
    names = [area_named(name, list(known)) for name in ([asked] if isinstance(asked, str) else asked)]
    return [name for name, area in known.items() if area.wanted or name in names]


def _write_areas(findings: Findings, chosen: Iterable[str], stage: Path) -> None:
    """Write areas/<name>/map.html and brief.html."""
    stems = file_names(areas_of(findings))
    for name in chosen:
        own, folder = within(findings, name), stage / f"areas/{stems[name]}"
        folder.mkdir(parents=True)
        write_map(own, folder)
        (folder / "brief.html").write_bytes(brief_page(own).encode())


def _name_for_page(kind: str, stage: Path, folder: Path) -> str:
    ours, taken = read_manifest(folder).get("run", {}), {file.casefold() for file in files_in(stage)}
    usual = f"{kind}.html"
    names = chain([usual], names_beside(usual, "netscreen"))
    return next(new for new in names if new not in taken and (new in ours or not (folder / new).exists()))


def _write_page(kind: str, page: str, stage: Path, folder: Path) -> None:
    name, usual = _name_for_page(kind, stage, folder), f"{kind}.html"
    if name != usual:
        notes.warn(f"{folder / usual} is not netscreen's, so this run's is {name}.", code=f"{kind}_renamed")
    (stage / name).write_bytes(page.encode())


def _make_way_for_input_spfs(stage: Path, folder: Path, inputs: Sequence[Path]) -> dict[str, str]:
    """A study may start from an SPF that an earlier run saved here. Give the new one another name."""
    beside = {}
    for name in files_in(stage):
        if name.startswith(f"{SPF_FOLDER}/") and is_input(folder / name, inputs):
            beside[name] = next(
                new for new in names_beside(name, "new") if not is_input(folder / new, inputs)
            )
            (stage / name).rename(stage / beside[name])
    return beside


def _run_plugin(name: str, plugin: Writer, findings: Findings, stage: Path) -> None:
    own = stage.with_name("plugin")
    own.mkdir()
    try:
        plugin.write(findings, own)
        taken = {file.casefold() for file in [*files_in(stage), MANIFEST, LOCK]}
        if clashes := [file for file in files_in(own) if file.casefold() in taken]:
            raise FileExistsError(f"another writer has written {clashes[0]}")
    except (Exception, SystemExit) as error:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            raise  # no fault of the plugin's, and its earlier files must not go
        notes.warn(
            f"The writer '{name}' ({WRITERS.origin(name)}) failed, so its files are missing "
            f"({type(error).__name__}: {error}). Mend it or take it out of output.writers.",
            code="writer_failed",
        )
    else:
        shutil.copytree(own, stage, dirs_exist_ok=True)
    finally:
        shutil.rmtree(own, ignore_errors=True)
