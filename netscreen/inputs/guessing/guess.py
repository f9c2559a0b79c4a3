"""A guessed key of the study file."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

Value = str | float | date | Sequence[str | int | date] | dict[str, str]
AS_GIVEN = "as given"


@dataclass(frozen=True)
class Guess:
    """A key, its likely value and the reason.

    A `guess` or a `choice` is written as a setting: the first rests on the data, and the second is a method
    that suits most studies. The others are written as comments: an `offer` for the user to take up, and
    `needed` where a run cannot do without the key.
    """

    key: str
    value: Value
    why: str = ""
    status: Literal["guess", "choice", "offer", "needed"] = "guess"

    @property
    def is_set(self) -> bool:
        """Whether the study will have this key."""
        return self.status in ("guess", "choice")


@dataclass(frozen=True)
class Known:
    """What the user has said of the columns, and the other guesses must follow."""

    route: str | None = None
    aadt: str | list[str] | Literal[False] | None = None
    context: list[str] | None = None
    when: str | None = None  # the crashes' date or year
    severity: str | None = None
    severity_codes: dict[str, str] = field(default_factory=dict)


def value_of(key: str, guesses: Iterable[Guess]) -> Value | None:
    """The value that some guesses set for a key."""
    return next((guess.value for guess in guesses if guess.key == key and guess.is_set), None)


def columns_of(key: str, guesses: Iterable[Guess]) -> list[str]:
    """The columns that some guesses set for a key: none, one, or one for each layout of the files."""
    value = value_of(key, guesses)
    return [str(name) for name in value] if isinstance(value, list) else [str(value)] if value else []


def one_or_list(names: list[str]) -> str | list[str]:
    """Spell a key's value as a user would."""
    return names[0] if len(names) == 1 else names


def in_expression(column: str) -> str:
    """Spell a column's name as a filter or an expression needs it."""
    return column if re.fullmatch(r"[^\W\d]\w*", column) else f"`{column}`"


def merged(guesses: Iterable[Guess]) -> list[Guess]:
    """Join the guesses for files whose columns differ, so that a key lists its column in each."""
    found: dict[str, Guess] = {}
    for guess in guesses:
        first = found.setdefault(guess.key, guess)
        if guess.is_set != first.is_set:
            found[guess.key] = guess if guess.is_set else first
        elif isinstance(first.value, dict) and isinstance(guess.value, dict):
            found[guess.key] = replace(first, value=guess.value | first.value)
        elif first.is_set and isinstance(guess.value, str):
            names = columns_of(guess.key, [first])
            if guess.value not in names:
                found[guess.key] = replace(first, value=[*names, guess.value], why="the files differ in this")
    return list(found.values())
