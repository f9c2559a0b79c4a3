"""The one error and the one warning that netscreen raises about its input."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the column or row, and the mend."""


class DataWarning(UserWarning):
    """Input that was used, but that may make the result mislead."""


def suggest(name: str, choices: Iterable[object], *, or_list: bool = True) -> str:
    """Return a sentence that names the choice nearest to a mistyped name, or else lists the choices."""
    known = {str(choice).casefold(): str(choice) for choice in choices}
    if nearest := get_close_matches(name.casefold(), known, n=1):
        return f"Did you mean '{known[nearest[0]]}'?"
    if not or_list:
        return ""
    names = list(known.values())
    more = f" and {len(names) - 20} more" if len(names) > 20 else ""
    return f"Choose from: {', '.join(names[:20])}{more}." if names else "There are none to choose from."
