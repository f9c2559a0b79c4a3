"""Reporting several faults at once, so that the user need not mend them one run at a time."""

from collections.abc import Iterator
from contextlib import contextmanager

from netscreen.errors import InputError
from netscreen.inputs.values.cells import listed


class SeveralTablesError(InputError):
    """A file holds more than one table, and the study does not say which to read."""

    def __init__(self, name: str, key: str, choices: list[str]) -> None:
        super().__init__(f"{name} has several {key}s: {listed(choices, 20)}. Set {key} to one, or to a list.")
        self.key, self.choices = key, choices


class NoSuchTableError(InputError):
    """A file lacks the layer or sheet that the study names."""


class Faults:
    """Input errors that were held back."""

    def __init__(self) -> None:
        self._messages: list[str] = []

    @contextmanager
    def held(self) -> Iterator[None]:
        """Go on after an input error in this block."""
        try:
            yield
        except InputError as error:
            self._messages.append(str(error))

    def release(self) -> None:
        """Raise what was held as one error, with a line for each fault."""
        if self._messages:
            raise InputError("\n".join(dict.fromkeys(self._messages)))
