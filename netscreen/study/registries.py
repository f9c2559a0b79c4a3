"""The five kinds of plugin in one place."""

from typing import Any, Literal

from netscreen.analyses.registry import ANALYSES
from netscreen.errors import InputError, suggest
from netscreen.models import FAMILIES
from netscreen.network.segments.segmenters import SEGMENTERS
from netscreen.outputs import WRITERS
from netscreen.plugins import Registry
from netscreen.screening.measures.registry import MEASURES

REGISTRIES: dict[str, Registry[Any]] = {
    each.kind: each for each in (FAMILIES, MEASURES, SEGMENTERS, WRITERS, ANALYSES)
}


def register(
    kind: Literal["families", "measures", "segmenters", "writers", "analyses"], name: str, plugin: object
) -> None:
    """Make a plugin known by name in this process, as an entry point in `netscreen.<kind>` would.

    Parameters
    ----------
    kind : {"families", "measures", "segmenters", "writers", "analyses"}
        What it is, and so which protocol it must follow.
    name : str
        What a study calls it. A built-in name is refused.
    plugin : object
        The object, or a class that takes no arguments.

    Examples
    --------
    >>> class Doubled:
    ...     label, unit = "Twice the excess", "crashes"
    ...
    ...     def compute(self, sites, crashes):
    ...         return 2 * sites["excess"]
    >>> ns.register("measures", "doubled", Doubled)
    """
    if kind not in REGISTRIES:
        raise InputError(f"There is no kind of plugin '{kind}'. {suggest(kind, REGISTRIES)}")
    REGISTRIES[kind].register(name, plugin, origin="registered by a script")
