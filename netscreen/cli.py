"""The `netscreen` command. Each command imports what it needs when it runs, so --help answers at once."""

import atexit
import gc
import os
import sys
from contextlib import AbstractContextManager, ExitStack, nullcontext
from contextvars import ContextVar
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from netscreen import __version__, events, helper, notes, terminal
from netscreen.arguments import expanded
from netscreen.errors import InputError

app = typer.Typer(
    help="Screen a road network for the sites with more crashes than their like.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_CTRL_C = 130  # the status that typer turns a KeyboardInterrupt into
# About how much of a run's time has passed when each of its steps begins.
_RUN_FRACTIONS = (0, 0.08, 0.12, 0.16, 0.28, 0.68, 0.72)
_own_process = ContextVar("own process", default=False)  # and not that of a script which calls `main`
StudyFile = Annotated[Path, typer.Argument(metavar="STUDY", help="The study file (TOML).")]
StudyFolder = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Output folder; 'results' beside the study file by default."),
]
Folder = Annotated[Path, typer.Option(metavar="DIR", help="Output folder.")]
AreaNames = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME", help="One of the study's areas, to get its own map and brief. May be repeated."
    ),
]

FileKinds = Annotated[
    str | None,
    typer.Option(
        metavar="KINDS",
        help="Write only these, with commas between: brief, csv, geopackage, map, report, sheets, spf, "
        "workbook.",
    ),
]


class _Progress(StrEnum):
    TEXT = "text"
    JSON = "json"


def _show_version(wanted: bool) -> None:
    if wanted:
        terminal.say(f"netscreen {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
    progress: Annotated[
        _Progress, typer.Option(help="json: a line of JSON for each step, note and file, for programs.")
    ] = _Progress.TEXT,
    cancel_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Stop, as with Ctrl-C, once this file exists.")
    ] = None,
) -> None:
    if progress is _Progress.JSON:
        context.ensure_object(ExitStack).enter_context(events.on_standard_output())  # until all is said
    context.with_resource(events.cancelled_by(cancel_file))


@app.command()
def demo(out: Folder = Path("netscreen-demo")) -> None:
    """Screen the simulated sample network."""
    here = Path(__file__).parent
    sample = here / "sample_network"  # where a wheel has it; a checkout has it beside the package
    run((sample if sample.is_dir() else here.parent / "sample_network") / "demo.toml", out)


@app.command()
def init(
    roads: Annotated[Path, typer.Argument(help="The layer of road lines.")],
    crashes: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILES...",
            help="The crashes, and any road logs, yearly traffic tables, count points or curve inventories.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The study file to write.")] = Path("study.toml"),
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key in place of a guess, as roads.aadt=ADT. May be repeated.",
        ),
    ] = None,
) -> None:
    """Try the files' columns against each other, and write a commented study file."""
    with terminal.progress() as step:
        step("Reading the files")
        from netscreen.study.init import init
        from netscreen.study.init.given import read_settings

        with notes.collect() as found:
            written = init(roads, crashes, out, keys=read_settings(settings or ()))
    for note in found:
        if note.code == "file_role" and not events.wanted():
            terminal.say(note.message)
        else:
            notes.tell(note)
    terminal.show_files([written])
    advice = (
        "" if events.wanted() else f" Read the lines marked as guesses, then run: netscreen check {written}"
    )
    terminal.say(f"Wrote {written}.{advice}")


@app.command()
def check(study: StudyFile, out: StudyFolder = None) -> None:
    """Report every fault in a study's inputs, without fitting."""
    with terminal.progress() as step:
        step("Checking the inputs")
        from netscreen.study.check import check

        found = check(study)
    if events.wanted():
        terminal.show_notes(found.notes)
    else:
        terminal.say(str(found), error=not found.ok)
    if layer := found.save(out or study.parent / "results"):
        terminal.show_files([layer])
        terminal.say(f"The suspect rows are in {layer}.")
    raise typer.Exit(0 if found.ok else 2)


@app.command()
def run(study: StudyFile, out: StudyFolder = None, area: AreaNames = None, files: FileKinds = None) -> None:
    """Screen a study's network and write its tables, map and report."""
    out = out or study.parent / "results"
    with terminal.progress(_RUN_FRACTIONS) as step, _second_process():
        step("Reading the study")
        from netscreen.outputs import check_folder
        from netscreen.study.run import run_study
        from netscreen.study.settings.study_file import load_study

        settings = load_study(study)
        kinds = files.replace(",", " ").split() if files else settings.output.files
        check_folder(out, writers=settings.output.writers, inputs=settings.input_files, files=kinds)
        results = run_study(settings, terminal.with_notes(step), for_saving=True)
        step("Writing the tables, the map and the report")
        with notes.collect() as saving:
            written = results.save(out, areas=area or (), files=kinds)
    terminal.show_files(written)
    terminal.show_results(results, out, written)
    for note in saving:
        if note.code == "earlier_results_kept" and not events.wanted():
            terminal.say(note.message)
        notes.tell(note)


def _second_process() -> AbstractContextManager[None]:
    if not _own_process.get():
        return nullcontext()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # a run uses one, and the others would spin at first
    return helper.started("netscreen.study.run")


@app.command()
def changes(
    old: Annotated[Path, typer.Argument(help="The folder of the earlier results, of any release.")],
    new: Annotated[Path, typer.Argument(help="The folder of the later results.")],
    top: Annotated[
        int | None, typer.Option(metavar="N", help="Length of the top lists; the later run's by default.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write changes.csv, with every site, here.")
    ] = None,
) -> None:
    """Match two runs by place: who entered and left the top list, and why."""
    with terminal.progress() as step:
        step("Comparing the runs")
        from netscreen.analyses.changes import section
        from netscreen.analyses.changes.script import compared
        from netscreen.display.wording import Wording
        from netscreen.outputs import replace_files
        from netscreen.outputs.tables.csv_files import write_csv

        found = compared(old, new, top)
        if out:
            with replace_files(out, job="changes") as stage:
                write_csv(found.rows, stage / "changes.csv")
            terminal.show_files([out / "changes.csv"])
    terminal.show_blocks(section.blocks(found, Wording(found.new.sites), by_id=True))
    terminal.say(
        f"Every site is in {out / 'changes.csv'}." if out else "--out DIR writes a table of every site."
    )


def _many(text: str, metavar: str) -> Any:
    return typer.Option(metavar=metavar, help=f"{text} May be repeated.")


@app.command()
def fit(
    table: Annotated[Path, typer.Argument(help="A table with a row for each site or site-year.")],
    formula: Annotated[str, typer.Argument(help='Such as "crashes ~ log(aadt) + lanes", or auto.')],
    out: Folder = Path("model-study"),
    family: Annotated[
        str, typer.Option(help="poisson, nb, zip, zinb, linear, loglinear, auto or a plugin's.")
    ] = "nb",
    exposure: Annotated[
        str, typer.Option(help="km_years, vehicle_km, entering_vehicles, years, a column or none.")
    ] = "auto",
    zero: Annotated[str | None, typer.Option(help="Terms of the zero part.")] = None,
    dispersion: Annotated[str | None, typer.Option(help="Terms of ln alpha.")] = None,
    random: Annotated[
        list[str] | None, _many("A random coefficient, as grade=normal.", "TERM=DISTRIBUTION")
    ] = None,
    site: Annotated[
        str, typer.Option(help="The column that ties a site's years together, or none.")
    ] = "auto",
    compare: Annotated[list[str] | None, _many("A family to compare with.", "FAMILY")] = None,
    candidate: Annotated[list[str] | None, _many("Another formula to compare with.", "FORMULA")] = None,
    rule: Annotated[str, typer.Option(help="How family auto chooses: bic, aic or vuong.")] = "bic",
    eliminate: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="Drop terms with p above this.")
    ] = None,
    sign: Annotated[list[str] | None, _many("An expected sign, as lanes=-.", "TERM=SIGN")] = None,
    by: Annotated[list[str] | None, _many("A count column that gets a model of its own.", "COLUMN")] = None,
    what_if: Annotated[list[str] | None, _many("A change to try, as shoulder=+1.", "COLUMN=CHANGE")] = None,
    folds: Annotated[int, typer.Option(help="Folds of the cross-validation; 0 for none.")] = 5,
    draws: Annotated[int, typer.Option(help="Halton draws for random coefficients.")] = 500,
    seed: Annotated[int, typer.Option(help="Seed of the draws, folds and simulated bands.")] = 0,
    title: Annotated[str, typer.Option(help="Title of the report.")] = "Model study",
    decimal: Annotated[str | None, typer.Option(help="The table's decimal mark, if it is ambiguous.")] = None,
    separator: Annotated[str | None, typer.Option(help="The table's separator, if it is ambiguous.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The table's encoding, if it is ambiguous.")] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet or layer, if the file has several.")] = None,
    keep_sums: Annotated[bool, typer.Option("--keep-sums", help="Keep rows that add up other rows.")] = False,
    context: Annotated[list[str] | None, _many("For the formula auto: a kind of road.", "COLUMN")] = None,
) -> None:
    """Carry out the model study alone, on a table of sites."""
    with terminal.progress((0, 0.2, 0.8)) as step:
        step("Reading the table")
        from netscreen.outputs import save_model_study
        from netscreen.outputs.folder import check_replaceable
        from netscreen.study.model_study import model_study
        from netscreen.study.steps.reading import read_columns

        check_replaceable(out, ["report.html"], job="fit", inputs=[table])
        rows = read_columns(
            table, decimal=decimal, separator=separator, encoding=encoding, sheet=sheet, keep_sums=keep_sums
        )
        step("Fitting the models")
        study = model_study(
            rows, formula, family=family, exposure=exposure, zero=zero, dispersion=dispersion,
            random=_pairs(random, "--random"), site=site, compare=compare or (), candidates=candidate or (),
            rule=rule, eliminate=eliminate, signs=_pairs(sign, "--sign"), by=by or (),
            what_if=_pairs(what_if, "--what-if"), folds=folds, draws=draws, seed=seed, title=title,
            context=context or (),
        )  # fmt: skip
        step("Writing the tables and the report")
        files = save_model_study(study, out, inputs=[table])
    terminal.show_files(files)
    summaries = "\n\n".join(spf.summary() for spf in study.spfs.values())
    terminal.say(f"{summaries}\n")
    for note in study.notes:
        if note not in " ".join(summaries.split()):  # a summary has its own notes, wrapped
            terminal.say(f"Note: {note}", style="yellow")
    terminal.say(f"Results are in {out}. Open report.html.")


def _pairs(items: list[str] | None, option: str) -> dict[str, str] | None:
    for item in items or ():
        if "=" not in item:
            raise InputError(
                f"{option} takes a name and a value joined by '=', not '{item}'. See netscreen fit --help."
            )
    return (
        {name.strip(): value.strip() for name, value in (item.split("=", 1) for item in items)}
        if items
        else None
    )


@app.command()
def plugins() -> None:
    """List the model families, measures, segmenters, writers and analyses."""
    from netscreen.study.registries import REGISTRIES

    for kind, registry in REGISTRIES.items():
        terminal.say(kind, style="bold")
        for name in registry.names():
            try:
                terminal.say(f"  {name:<32} {registry.origin(name)}")
            except InputError as error:
                terminal.say(f"  {name:<32} broken: {error}", style="red")


qgis = typer.Typer(help="Add netscreen to QGIS's Processing Toolbox.", no_args_is_help=True)
app.add_typer(qgis, name="qgis")


@qgis.command("install")
def install_plugin(
    profile: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="A QGIS profile, or its path; the one that QGIS starts with by default."
        ),
    ] = None,
) -> None:
    """Put the plugin into your QGIS profile, tied to this Python, and switch it on."""
    from netscreen import qgis_install

    for folder in map(qgis_install.install, qgis_install.find_profiles(profile)):
        terminal.say(f"Installed the plugin in {folder}.")
    qgis_install.warn_unless_it_starts()
    terminal.say("Start QGIS, or restart it. netscreen is in the Processing Toolbox.")


@qgis.command("zip")
def zip_plugin(
    out: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")] = Path(
        "netscreen_qgis.zip"
    ),
) -> None:
    """Write the plugin as a zip file, for QGIS's plugin manager."""
    from netscreen import qgis_install

    written = qgis_install.write_zip(out)
    terminal.show_files([written])
    terminal.say(f"Wrote {written}. In QGIS: Plugins > Manage and Install Plugins > Install from ZIP.")


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exit with 0, with 2 for bad input, or with 1."""
    _own_process.set(arguments is None)
    _tune_the_process()
    terminal.survive_code_pages()
    with ExitStack() as output:
        with notes.collect() as found:
            status, failure = _dispatch(arguments, output)
        terminal.show_notes(found)
        cancelled = status == _CTRL_C
        terminal.show_end(1 if cancelled else status, failure, cancelled=cancelled)
    sys.exit(1 if cancelled else status)


def _tune_the_process() -> None:
    """Settings that a library must leave to its caller. Together they save over a second of a state's run."""
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)  # or the collector sweeps everything at exit
    sys.setswitchinterval(0.0005)  # a thread that is back from numpy or Arrow gets the GIL sooner


def _dispatch(arguments: list[str] | None, output: ExitStack) -> tuple[int, str]:
    """Return the command's exit status, and what went wrong if it is still to be said."""
    try:
        if arguments is None and sys.platform == "win32":
            arguments = expanded(sys.argv[1:])
        app(arguments, prog_name="netscreen", obj=output)
    except InputError as error:
        return 2, str(error)
    except OSError as error:
        return 1, str(error)
    except MemoryError:
        return 1, "Out of memory. Screen one region at a time, with `where` in [roads] and [crashes]."
    except SystemExit as stop:
        if stop.code == _CTRL_C:
            return _CTRL_C, "Interrupted. Earlier results are unchanged."
        return int(stop.code or 0), ""
    return 0, ""
