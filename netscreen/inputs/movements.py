"""How each vehicle in a crash was moving, from the columns that say so in words."""

import re
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from netscreen.errors import Faults, InputError
from netscreen.inputs.crashes import Crashes
from netscreen.inputs.values.cells import listed
from netscreen.notes import warn
from netscreen.schema.names import require_column

POINTS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)  # clockwise
UNKNOWN, STANDING = -1, -2  # in place of a point's position
_SPELLINGS = {
    spelling: position
    for position, point in enumerate(POINTS)
    for stem in (point.replace("-", ""), "".join(word[0] for word in point.split("-")))
    for spelling in (stem, f"{stem}b", f"{stem}bound")
}
_STANDING = re.compile(r"parked|stationary|standing|^stopped$")
_NOT_STATED = re.compile(r"|unk(nown)?|u|na|none|other|not(stated|known|applicable|reported|recorded)")
_SIDEWAYS = r"ove?r?ta?k|passing|chang\w* lane|lane chang|merg"
# Eighths of a full turn, clockwise. A bend or a change of lane is no turn.
_TURNS = {r"\bu.?turn": 4, r"turn\w* left|left.?turn": -2, r"turn\w* right|right.?turn": 2}
_STRAIGHT = r"straight|ahead|curve|\bahd\b|through|thru|slow|stop|moving off|start|" + _SIDEWAYS


def compass_point(value: object) -> int | None:
    """For a word such as NE or Northbound: a position in `POINTS`, `STANDING` or `UNKNOWN`. Else None."""
    word = re.sub(r"^(from|to)( the)? |[\W_]", "", str(value).casefold())
    if word in _SPELLINGS:
        return _SPELLINGS[word]
    return STANDING if _STANDING.search(word) else UNKNOWN if _NOT_STATED.fullmatch(word) else None


def read_movements(
    crashes: Crashes,
    *,
    came_from: Sequence[str],
    heading: Sequence[str],
    went_to: Sequence[str],
    doing: Sequence[str],
) -> pd.DataFrame | None:
    """A row for each vehicle, in the order of the rows and then of the columns. None without columns.

    `crash` is the label of the row that stands for the crash. `heading` is the vehicle's as it arrived,
    `turn` the eighths that it then turned clockwise, or NaN, and `sideways` whether it overtook or swerved.
    """
    faults, vehicles = Faults(), []
    key = "sheets.heading" if heading else "sheets.from_direction"
    for first, last, act in zip_longest(heading or came_from, went_to, doing):
        with faults.held():
            arriving, leaving = _points(crashes, first, key), _points(crashes, last, "sheets.to_direction")
            arriving = arriving if heading else np.where(arriving >= 0, (arriving + 4) % 8, arriving)
            vehicles.append(_vehicles(crashes, arriving, leaving, act))
    faults.release()
    if not vehicles:
        return None
    return pd.concat(vehicles).sort_index(kind="stable").reset_index(drop=True)


def _column(crashes: Crashes, column: str | None, key: str) -> tuple[np.ndarray, pd.Series]:
    """A column as codes, with -1 for a blank, and its distinct values as text."""
    if column is None:
        return np.full(len(crashes.typed), -1), pd.Series([], dtype=object)
    codes, values = pd.factorize(
        crashes.typed[require_column(column, crashes.typed, table="the crashes", key=key)]
    )
    return codes, pd.Series([str(value) for value in values], dtype=object)


def _points(crashes: Crashes, column: str | None, key: str) -> np.ndarray:
    codes, values = _column(crashes, column, key)
    points = np.array([*map(compass_point, values), UNKNOWN], float)
    if odd := list(values[np.isnan(points[:-1])]):
        mend = f'Give them words in [crashes], as in labels."{column}" = {{ "{odd[0]}" = "N" }}.'
        if not (points >= 0).any():
            raise InputError(
                f"The crashes' '{column}' ({key}) holds no compass points, but {listed(odd)}. {mend}"
            )
        warn(
            f"In the crashes' '{column}', {np.isnan(points[codes]).sum():,} values are no compass points, "
            f"and are drawn as unknown: {listed(odd)}. {mend}",
            code="direction_not_understood",
        )
    return np.asarray(np.nan_to_num(points, nan=UNKNOWN)[codes], int)


def _vehicles(
    crashes: Crashes, arriving: np.ndarray, leaving: np.ndarray, column: str | None
) -> pd.DataFrame:
    """One set of columns, on the positions of the rows that fill any of them."""
    codes, values = _column(crashes, column, "sheets.manoeuvre")

    def says(pattern: str) -> np.ndarray:
        found = np.array([bool(re.search(pattern, text.casefold())) for text in values] + [False])
        return np.asarray(found[codes])

    told = np.select([*map(says, _TURNS), says(_STRAIGHT)], [*_TURNS.values(), 0], np.nan)
    moving = (arriving >= 0) & (leaving >= 0)
    turn = np.where(moving, (leaving - arriving + 3) % 8 - 3, told)
    # Eight compass points make a turn of many a bend, and at a skewed junction hide many a turn.
    turn = np.where(
        moving & (np.abs(turn) <= 1) & ~np.isnan(told), np.where(told == 4, 4, np.sign(told)), turn
    )
    turn = np.where(says(r"bend|curve") & (told == 0), 0, turn)
    arriving = np.where((arriving == UNKNOWN) & ((leaving == STANDING) | says("parked")), STANDING, arriving)
    vehicles = {
        "crash": crashes.raw.index.to_numpy()[crashes.crash_row],
        "heading": arriving,
        "turn": turn,
        "sideways": says(_SIDEWAYS),
    }
    return pd.DataFrame(vehicles)[(arriving != UNKNOWN) | (leaving != UNKNOWN) | (codes >= 0)]
