"""What one countermeasure, or several together, would save at a site."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen.analyses.programme.arithmetic import benefit_range, combined, present_worth
from netscreen.analyses.programme.mix import Mix, crash_mix
from netscreen.analyses.programme.plans import Basis, Plan
from netscreen.analyses.programme.settings import SEVERITIES, Appraisal
from netscreen.schema.frames import optional_floats, ratio

TOTALS = ["crashes_saved_per_year", "crashes_saved", "serious_crashes_saved", "benefit", "cost", "upkeep"]
MOST_TOGETHER = 3
_CLASSES_OF_ROAD = ("rural", "freeway", "two_lane", "curve")
_NUDGE = 1e-6  # standard errors, by which a CMF is moved to see what its error does


@dataclass(frozen=True, eq=False)
class Options:
    """Things that could be built, each at one site."""

    rows: pd.DataFrame  # `countermeasure` and the `TOTALS`
    site: np.ndarray  # a position among the sites
    plans: np.ndarray  # options by `MOST_TOGETHER`: positions among the plans, then −1
    crash_sd: np.ndarray  # the benefit's standard deviation if the CMFs were exact
    cmf_sd: np.ndarray  # for each of `plans`, what a standard error of its CMF adds to the benefit

    def __len__(self) -> int:
        return len(self.site)

    def take(self, which: np.ndarray) -> Options:
        """Some of them, by position or by mask."""
        arrays = (self.site, self.plans, self.crash_sd, self.cmf_sd)
        return Options(self.rows.iloc[which].reset_index(drop=True), *(each[which] for each in arrays))

    @property
    def benefit(self) -> np.ndarray:
        """The present value of the crashes saved."""
        return np.asarray(self.rows["benefit"].to_numpy())

    @property
    def outlay(self) -> np.ndarray:
        """The cost with the upkeep's present value."""
        return np.asarray((self.rows["cost"] + self.rows["upkeep"]).to_numpy())


def joined(parts: Sequence[Options]) -> Options:
    """Several lists of options as one."""
    rows = pd.DataFrame({"countermeasure": pd.Series(dtype=str)} | {name: np.empty(0) for name in TOTALS})
    wide = np.empty((0, MOST_TOGETHER))
    parts = [part for part in parts if len(part)] or [
        Options(rows, np.empty(0, dtype=int), wide.astype(int), np.empty(0), wide)
    ]
    arrays = zip(*((part.site, part.plans, part.crash_sd, part.cmf_sd) for part in parts), strict=True)
    return Options(pd.concat([part.rows for part in parts], ignore_index=True), *map(np.concatenate, arrays))


class Appraiser:
    """Values countermeasures at the sites of one network."""

    def __init__(self, plans: Sequence[Plan], basis: Basis, settings: Appraisal) -> None:
        self.plans, self.basis, self.settings = plans, basis, settings
        used = {kind for plan in plans if not plan.needs and plan.suits.any() for kind in plan.kinds}
        kinds = {name: kind for name, kind in basis.crash_kinds.items() if name in used}
        road_class = np.zeros(len(basis.sites), dtype=int)
        for passes in map(basis.site_kinds.passing, _CLASSES_OF_ROAD):
            road_class = road_class if passes is None else 2 * road_class + passes
        self.mix = crash_mix(basis.sites, basis.crashes, kinds, basis.costs, road_class)
        sd, expected = (optional_floats(basis.sites, name) for name in ("expected_sd", "expected"))
        self._count_cv = np.nan_to_num(ratio(sd, expected))

    def value(self, together: Sequence[int], sites: np.ndarray) -> Options:
        """Appraise some plans, built together, at each of these sites."""
        plans, mix = [self.plans[each] for each in together], self.mix
        # Cells on which every plan has the same action are alike, and are taken as one block.
        acting = np.stack([_action_by_cell(plan, mix).ravel() for plan in plans])
        blocks, block = np.unique(acting, axis=1, return_inverse=True)
        block = block.reshape(mix.table.shape)
        crashes = np.stack([mix.crashes(sites, block == each) for each in range(blocks.shape[1])])
        own_price = plans[0].keys.crash_cost
        harm = crashes.sum(axis=2) * own_price if own_price else crashes @ mix.prices
        serious = crashes[:, :, :2].sum(axis=2) if mix.has_severities else harm * np.nan

        # By plan, block and site. The last of each list is for the action −1: none.
        cmfs, errors = np.ones((2, len(plans), *harm.shape))
        for number, plan in enumerate(plans):
            cmfs[number] = np.stack([*(a.cmf[sites] for a in plan.actions), np.ones(len(sites))])[
                blocks[number]
            ]
            errors[number] = np.array([*(a.std_error for a in plan.actions), 0])[blocks[number], None]
        rate = max(plan.discount_rate for plan in plans)
        benefit = (self._years_saved(plans, cmfs, rate) * harm).sum(axis=0)
        cmf_sd = np.zeros((len(sites), MOST_TOGETHER))
        for number in np.flatnonzero(errors.any(axis=(1, 2))).tolist():
            nudged = cmfs.copy()
            nudged[number] += _NUDGE * errors[number]
            cmf_sd[:, number] = (
                benefit - (self._years_saved(plans, nudged, rate) * harm).sum(axis=0)
            ) / _NUDGE

        years_saved, count = self._years_saved(plans, cmfs, 0), crashes.sum(axis=2)
        rows = {
            "countermeasure": " + ".join(plan.name for plan in plans),
            "crashes_saved_per_year": ((1 - combined(cmfs, self.settings.combine)) * count).sum(axis=0),
            "crashes_saved": (years_saved * count).sum(axis=0),
            "serious_crashes_saved": (years_saved * serious).sum(axis=0),
            "benefit": benefit,
            "cost": sum(plan.cost[sites] for plan in plans),
            "upkeep": sum(plan.upkeep[sites] * present_worth(plan.life_years, rate) for plan in plans),
        }
        members = np.tile([*together, *[-1] * (MOST_TOGETHER - len(together))], (len(sites), 1))
        crash_sd = np.abs(benefit) * self._harm_cv(plans, sites, acting.max(axis=0) >= 0)
        return Options(pd.DataFrame(rows), sites, members, crash_sd, cmf_sd)

    def _years_saved(self, plans: Sequence[Plan], cmfs: np.ndarray, rate: float) -> np.ndarray:
        """How many of today's years of crashes are saved. When one plan wears out, the others go on."""
        lives = np.array([plan.life_years for plan in plans])
        saved, so_far = np.zeros(cmfs.shape[1:]), 0.0
        for life in np.unique(lives):
            worth = present_worth(life, rate, self.settings.traffic_growth)
            saved += (1 - combined(cmfs[lives >= life], self.settings.combine)) * (worth - so_far)
            so_far = worth
        return saved

    def _harm_cv(self, plans: Sequence[Plan], sites: np.ndarray, acted_on: np.ndarray) -> np.ndarray:
        """The relative error of a product: the site's crashes, the share of these kinds, and their cost."""
        mix, spread = self.mix, 1 + self._count_cv[sites] ** 2
        if not plans[0].keys.crash_cost:
            spread *= 1 + mix.cost_cv[sites] ** 2
        if kinds := [kind for plan in plans for kind in plan.kinds]:
            of_the_kinds = acted_on.reshape(mix.table.shape).max(axis=1, keepdims=True)
            part, rest = (mix.crashes(sites, cells).sum(axis=1) for cells in (of_the_kinds, ~of_the_kinds))
            evidence = np.min([mix.evidence[kind][sites] for kind in kinds], axis=0)
            spread *= 1 + np.nan_to_num(ratio(rest, part)) / (evidence + 1)  # of a beta distribution
        return np.asarray(np.sqrt(spread - 1))

    def totals(self, options: Options, group: np.ndarray | None = None) -> pd.DataFrame:
        """The figures of each option, or the sums of each group (0, 1, 2, ...), with the benefit's range.

        Sites' errors are their own and partly cancel. A CMF's error is the same at every site, and does not.
        """
        group = np.arange(len(options)) if group is None else group
        sums = options.rows[TOTALS].groupby(group).sum(min_count=1).reset_index(drop=True)
        name_of_plan = np.append(pd.factorize(pd.Series([plan.name for plan in self.plans]))[0], -1)
        keys = [np.repeat(group, MOST_TOGETHER), name_of_plan[options.plans].ravel()]
        by_cmf = pd.Series(options.cmf_sd.ravel()).groupby(keys).sum()
        cmf_sd = np.sqrt((by_cmf**2).groupby(level=0).sum().to_numpy())
        benefit, outlay = sums["benefit"].to_numpy(), (sums["cost"] + sums["upkeep"]).to_numpy()
        cv = np.nan_to_num(ratio(np.sqrt(np.bincount(group, options.crash_sd**2)), np.abs(benefit)))
        low, high = benefit_range(benefit, cv, cmf_sd, self.basis.level)
        figures = {"benefit_low": low, "benefit_high": high, "net_benefit": benefit - outlay}
        return sums.assign(**figures, benefit_cost_ratio=ratio(benefit, outlay))


def _action_by_cell(plan: Plan, mix: Mix) -> np.ndarray:
    """Which of a plan's actions applies to each cell, or −1."""
    acting = np.full(mix.table.shape, -1)
    for number, action in enumerate(plan.actions):
        kinds = [mix.kinds[kind] for kind in action.kinds] or [np.ones(len(acting), dtype=bool)]
        severities = [each in action.severities for each in SEVERITIES] if mix.has_severities else [True]
        acting[np.ix_(np.any(kinds, axis=0), severities)] = number
    return acting
