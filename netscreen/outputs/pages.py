"""The template files that the pages and styles are made from."""

from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def asset(*names: str) -> str:
    """The text of these files in templates/, one after another."""
    folder = files(__package__) / "templates"
    return "\n".join(folder.joinpath(name).read_text(encoding="utf-8") for name in names)


@cache
def _environment() -> Environment:
    loader = PackageLoader("netscreen.outputs")
    return Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )


def render(template: str, **values: Any) -> str:
    """Fill a template. Every value is escaped unless it is marked as markup."""
    return _environment().get_template(template).render(**values)
