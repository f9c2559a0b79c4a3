"""What a study's words, such as "night" or "rural", mean in its own columns."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.analyses.programme.library import key_of
from netscreen.analyses.programme.settings import SEVERITIES
from netscreen.errors import Faults
from netscreen.schema.names import find_column
from netscreen.screening.membership import as_in_the_file

NON_INTERSECTION = "non_intersection"  # all of a segment's crashes, unless the study says which they are
_DEFAULTS = {"curve": "curve_share >= 0.5 and radius_m <= 600", "four_leg": "legs == 4"}
_OPPOSITES = {"rural": "urban", "urban": "rural"}
_SPELLED = {
    "run_off_road": "run-off-road",
    "head_on": "head-on",
    "rear_end": "rear-end",
    "single_vehicle": "single-vehicle",
    "two_lane": "two-lane",
    "four_leg": "four-leg",
    "four_lane_undivided": "four-lane undivided",
    "stop_controlled": "stop-controlled",
    NON_INTERSECTION: "non-intersection",
}


def spelled(kind: str) -> str:
    """A kind as it reads in a sentence."""
    return _SPELLED.get(key_of(kind), kind.replace("_", " "))


@dataclass(frozen=True, eq=False)
class CrashKind:
    """Some of the crashes."""

    test: str
    members: np.ndarray  # for each crash
    share: np.ndarray | None = None  # of each site's expected crashes, if the screening has estimated it
    severities: str = SEVERITIES  # that such a crash can have


def crash_kinds(tests: Mapping[str, str], rows: pd.DataFrame) -> dict[str, CrashKind]:
    """The kinds that the study defines. A crash with a row for each vehicle belongs if any of them passes."""
    crash, labels = pd.factorize(rows.index)
    seen, kinds, faults = as_in_the_file(rows), {}, Faults()
    for name, test in tests.items():
        with faults.held():
            passes = expressions.mask(test, seen, what=f"programme.crash_kinds.{name}").to_numpy()
            kinds[key_of(name)] = CrashKind(test, np.bincount(crash, passes, len(labels)) > 0)
            if not passes.any():
                notes.warn(f"No crash is of the kind '{name}', {test!r}. Check it.", code="empty_kind")
    faults.release()
    return kinds


class SiteKinds:
    """The kinds of site. A site whose answer is unknown is neither of a kind nor known not to be."""

    def __init__(self, tests: Mapping[str, str], sites: pd.DataFrame) -> None:
        self.table = pd.DataFrame(sites)  # with a column for each kind, for filters to use
        self.tests: dict[str, str] = {}
        self._answers: dict[str, pd.Series] = {}
        given, faults = set(map(key_of, tests)), Faults()
        for name, test in _DEFAULTS.items():
            if name not in given and set(expressions.columns_in(test)) <= set(sites.columns):
                self._add(name, test)
        for name, test in tests.items():
            with faults.held():
                self._add(name, test)
                if (opposite := _OPPOSITES.get(key_of(name))) and opposite not in given:
                    self._keep(opposite, f"not {name}", ~self._answers[key_of(name)])
        faults.release()

    def _add(self, name: str, test: str) -> None:
        what = f"programme.site_kinds.{name}"
        expressions.mask(test, self.table, what=what)  # refuses what is no yes-or-no test
        self._keep(name, test, expressions.evaluate(test, self.table, what=what).astype("boolean"))

    def _keep(self, name: str, test: str, answers: pd.Series) -> None:
        self.tests[key_of(name)], self._answers[key_of(name)] = test, answers
        if find_column(column := name.replace("-", "_"), self.table.columns) is None:
            self.table = pd.concat([self.table, answers.rename(column)], axis=1)

    def passing(self, condition: str) -> np.ndarray | None:
        """The sites that are "rural" or "not freeway". None if the study does not say which they are."""
        answers = self._answers.get(kind_in(condition))
        if answers is None:
            return None
        negated = kind_in(condition) != key_of(condition)
        return np.asarray((~answers if negated else answers).to_numpy(dtype=bool, na_value=False))


def kind_in(condition: str) -> str:
    """The kind of site that a condition is about."""
    return key_of(condition).removeprefix("not_")
