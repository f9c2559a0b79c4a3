"""The faults of a file with several tables, which a caller may be able to mend."""

from netscreen.errors import Faults, InputError
from netscreen.inputs.values.cells import listed

__all__ = ["Faults", "NoSuchTableError", "SeveralTablesError"]


class SeveralTablesError(InputError):
    """A file holds more than one table, and the study does not say which to read."""

    def __init__(self, name: str, key: str, choices: list[str]) -> None:
        super().__init__(f"{name} has several {key}s: {listed(choices, 20)}. Set {key} to one, or to a list.")
        self.key, self.choices = key, choices


class NoSuchTableError(InputError):
    """A file lacks the layer or sheet that the study names."""
