"""Every public function has a numpy-style docstring with its parameters and an example that runs."""

import doctest
import inspect
import re

import pytest

import netscreen as ns
from tests.interface import INTERNAL, own_members


def public_functions():
    for name in ns.__all__:
        exported = getattr(ns, name)
        if inspect.isfunction(exported):
            yield name, exported
        elif not getattr(exported, "_is_protocol", False) and not hasattr(exported, "model_fields"):
            for member in sorted(own_members(exported)):
                method = getattr(exported, member, None)
                hidden = member.startswith("_") or member in INTERNAL.get(name, ())
                if inspect.isfunction(method) and not hidden:
                    yield f"{name}.{member}", method


FUNCTIONS = dict(public_functions())
each_function = pytest.mark.parametrize("name", FUNCTIONS)


def sections(name):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(FUNCTIONS[name]) or "", flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@each_function
def test_parameters_and_result_are_described(name):
    signature, found = inspect.signature(FUNCTIONS[name]), sections(name)
    entries = re.findall(r"^(\S[^:\n]*)", found.get("Parameters", ""), re.MULTILINE)
    described = {word for entry in entries for word in re.findall(r"\w+", entry)}
    assert described == set(signature.parameters) - {"self"}
    assert "Returns" in found or signature.return_annotation in (None, "None")
    if any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values()):
        assert "Other Parameters" in found, "name the keywords behind ** there"


@each_function
@pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
def test_example_runs(name, as_a_reader):
    """An example starts with `ns` imported."""
    example = doctest.DocTestParser().get_doctest(
        sections(name).get("Examples", ""), {"ns": ns}, name, None, 0
    )
    assert example.examples
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    assert doctest.DocTestRunner(optionflags=flags).run(example).failed == 0
