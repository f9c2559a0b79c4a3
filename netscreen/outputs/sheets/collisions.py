"""Sorting a site's crashes into kinds of collision, by how their first two vehicles were moving."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from netscreen.inputs.movements import POINTS, STANDING, UNKNOWN


class Movement(NamedTuple):
    """Of one vehicle."""

    heading: int  # as it arrived: a position in POINTS, STANDING or UNKNOWN
    turn: int  # eighths, clockwise
    sideways: bool  # overtaking, or changing lanes

    def in_words(self, *, oriented: bool) -> str:
        """'from the west turning right'."""
        if self.heading < 0:
            return "parked or standing" if self.heading == STANDING else "of unknown direction"
        doing = "overtaking or changing lanes" if self.sideways else "going ahead"
        if self.turn:
            doing = "making a U-turn" if self.turn == 4 else f"turning {'right' if self.turn > 0 else 'left'}"
        return f"from the {POINTS[(self.heading + 4) % 8]} {doing}" if oriented else doing


@dataclass(frozen=True)
class Collision:
    """The crashes in which one or two vehicles moved in the same ways."""

    movements: tuple[Movement, ...]  # the first is moving
    count: int
    serious: int  # of them: fatal or serious


def collisions(vehicles: pd.DataFrame, serious: pd.Index, *, oriented: bool) -> list[Collision]:
    """The most frequent first. A crash in which no vehicle's movement is known is in none.

    Unless the crashes are `oriented` by compass directions, every vehicle is taken to head north.
    """
    vehicles = vehicles[vehicles.groupby("crash").cumcount() < 2]
    heading, turn = vehicles["heading"].to_numpy(), vehicles["turn"].to_numpy()
    if not oriented:
        heading = np.where((heading == UNKNOWN) & ~np.isnan(turn), 0, heading)
    turn = np.where(heading >= 0, np.nan_to_num(turn), 0).astype(int)
    turn = np.where(turn == 4, 4, 2 * np.sign(turn))  # a left turn is one kind, however sharp
    sideways = vehicles["sideways"].to_numpy() & (heading >= 0) & (turn == 0)
    by_crash: dict[object, list[Movement]] = {}
    for crash, *movement in zip(
        vehicles["crash"], heading.tolist(), turn.tolist(), sideways.tolist(), strict=True
    ):
        by_crash.setdefault(crash, []).append(Movement(*movement))
    kinds: dict[tuple[Movement, ...], list[bool]] = {}
    for crash, movements in by_crash.items():
        # Which vehicle the police list first says little. The one that turns or swerves leads.
        movements.sort(key=lambda each: (each.heading < 0, not each.turn, not each.sideways, each))
        if movements[0].heading >= 0:
            kinds.setdefault(tuple(movements), []).append(crash in serious)
    found = [Collision(movements, len(each), sum(each)) for movements, each in kinds.items()]
    return sorted(found, key=lambda each: (-each.count, -each.serious, each.movements))
