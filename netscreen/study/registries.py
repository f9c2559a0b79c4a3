"""The four kinds of plugin in one place."""

from typing import Any, Literal

from netscreen.errors import InputError, suggest
from netscreen.models import FAMILIES
from netscreen.network.segments.segmenters import SEGMENTERS
from netscreen.outputs import WRITERS
from netscreen.plugins import Registry
from netscreen.screening import MEASURES

REGISTRIES: dict[str, Registry[Any]] = {each.kind: each for each in (FAMILIES, MEASURES, SEGMENTERS, WRITERS)}


def register(
    kind: Literal["families", "measures", "segmenters", "writers"], name: str, plugin: object
) -> None:
    """Make a plugin known by name in this process, as an entry point in `netscreen.<kind>` would."""
    if kind not in REGISTRIES:
        raise InputError(f"There is no kind of plugin '{kind}'. {suggest(kind, REGISTRIES)}")
    REGISTRIES[kind].register(name, plugin, origin="registered by a script")
