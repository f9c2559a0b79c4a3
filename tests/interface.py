"""The public interface as lines of text, one for each thing that a program may rely on.

To list what `released/interface.txt` still lacks: python -m tests.interface
"""

import inspect
from pathlib import Path

from typer.main import get_command

import netscreen as ns
from netscreen.cli import app
from netscreen.study.registries import REGISTRIES
from netscreen.validation import tables_in

ROOT = Path(__file__).resolve().parents[1]
RELEASED = ROOT / "tests" / "released" / "interface.txt"
# Members that other subpackages need, and that the manual leaves out on purpose.
_OF_FINDINGS = """added_to_crashes added_to_sites analyses area backdrop compared_with coverage crash_facts
    crash_subsets described input_files map_options models movements ranking record report_options sheet_links
    sheet_options site_column site_columns stretch_namer stubs wording"""
INTERNAL = {
    name: set(members.split())
    for name, members in {
        "AnalysisResult": "areas checks_the_method",
        "Brief": "chart",
        "Check": "input_files",
        "Column": "at_junctions divisor name of per pure_number repeats site_units subset users_own",
        "Findings": _OF_FINDINGS,
        "ModelData": "select take",
        "ModelStudy": "captions entries",
        "Note": "file problem",
        "Results": f"{_OF_FINDINGS} files origin previous_folder writers",
        "ResultTable": "described",
        "Routes": "areas bare excluded_areas laid network outlines roads roundabouts tables years",
        "ScreenedNetwork": """added_columns crash_dates crash_rows curves derived earlier folder on_the_road
            period previous recorded screening volumes wording""",
        "SPF": "coded_notes estimate fitted_to model selection specification terms",
        "TopRows": "about",
    }.items()
}


def arguments(name, function):
    """A positional argument's place is part of the promise; a keyword's is not."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters):
        positional = parameter.kind is parameter.POSITIONAL_OR_KEYWORD
        yield f"{name}({f'{place}: ' * positional}{parameter.replace(annotation=parameter.empty)})"


def own_members(cls):
    """What a class defines, itself or by a base of ours."""
    return {name for base in cls.__mro__ if base.__module__.startswith("netscreen") for name in vars(base)}


def python_names():
    for name in ns.__all__:
        exported = getattr(ns, name)
        yield f"ns.{name}"
        if not inspect.isclass(exported):
            yield from arguments(f"ns.{name}", exported)
        elif not hasattr(exported, "model_fields"):  # those are the study's keys
            members = {*getattr(exported, "__dataclass_fields__", ()), *own_members(exported)}
            for member in members - INTERNAL.get(name, set()):
                if not member.startswith("_"):
                    yield f"ns.{name}.{member}"
                    if inspect.isfunction(method := getattr(exported, member, None)):
                        yield from arguments(f"ns.{name}.{member}", method)


def commands(command, called):
    for place, parameter in enumerate(command.params):
        flag = parameter.opts[0]
        yield f"{called} {flag if flag.startswith('--') else f'{place}: {parameter.name}'}"
    for name, inner in getattr(command, "commands", {}).items():
        yield f"{called} {name}"
        yield from commands(inner, f"{called} {name}")


def study_keys():
    for table, keys in [("", ns.Study), *tables_in(ns.Study)]:
        yield from (f"key {table}.{key}".replace(" .", " ") for key in keys.model_fields if key != "folder")


def built_in_plugins():
    for kind, registry in REGISTRIES.items():
        yield from (f"{kind} {name}" for name in registry.built_in)


def current():
    return {*python_names(), *commands(get_command(app), "netscreen"), *study_keys(), *built_in_plugins()}


def released():
    return set(RELEASED.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    print("\n".join(sorted(current() - released())))
