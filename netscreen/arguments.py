"""What a Unix shell does to a command's file names, and cmd and PowerShell leave to the program.

typer would do it to every argument, and take the formula `~ lanes` for a home folder, `$$` for a variable and
`crashes[1].csv` for a pattern.
"""

import glob
import os
import re
from collections.abc import Iterable

_HOME = re.compile(r"~($|[/\\])")


def expanded(arguments: Iterable[str]) -> list[str]:
    """Put the home folder for a path's `~`, and the files that match for a name with `*` or `?`."""
    return [name for argument in arguments for name in _names(argument)]


def _names(argument: str) -> list[str]:
    if argument.endswith('"') and argument.count('"') == 1:
        argument = argument[:-1]  # "my results\", as Tab completes a folder, arrives as: my results"
    if _HOME.match(argument):
        argument = os.path.expanduser(argument)  # noqa: PTH111
    if "*" not in argument and "?" not in argument:
        return [argument]
    return sorted(glob.glob(argument.replace("[", "[[]"), recursive=True)) or [argument]  # noqa: PTH207
