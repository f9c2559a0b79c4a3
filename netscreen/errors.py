"""The one error and the one warning that netscreen raises about its input."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the column or row, and the mend."""


class DataWarning(UserWarning):
    """Input that was used, but that may make the result mislead."""


class Faults:
    """Input errors that were held back."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    @contextmanager
    def held(self, about: str = "") -> Iterator[None]:
        """Go on after an input error in this block. `about` says whose it is."""
        try:
            yield
        except InputError as error:
            self._messages.append(f"{about}: {error}" if about else str(error))

    def release(self) -> None:
        """Raise what was held as one error, with a line for each fault."""
        if self._messages:
            raise InputError("\n".join(dict.fromkeys(self._messages)))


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
