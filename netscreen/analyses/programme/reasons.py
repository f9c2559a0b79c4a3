"""Why a countermeasure suits a site, and why it may not."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from netscreen.analyses.programme.appraisal import Appraiser, Options
from netscreen.analyses.programme.kinds import spelled
from netscreen.analyses.programme.library import key_of
from netscreen.analyses.programme.plans import Basis, Plan
from netscreen.display import words
from netscreen.schema.frames import (
    count_at,
    positions,
    ratio,
)
from netscreen.screening.membership import as_in_the_file

_MOSTLY = 0.8  # the share of a pattern's crashes that must be of a kind, for it to be a pattern of that kind
_CRASHES_TO_JUDGE = 10  # at a site, before the lack of a kind among them means anything

Signs = Mapping[str, Mapping[int, str]]  # by kind of crash and then by site: the sentence of its pattern


def signs_of(patterns: pd.DataFrame | None, basis: Basis) -> Signs:
    """Sort the diagnosis's patterns by the kind of crash that they are about."""
    signs: dict[str, dict[int, str]] = {name: {} for name in basis.crash_kinds}
    if patterns is None or patterns.empty:
        return signs
    crashes = as_in_the_file(basis.crashes)
    found = patterns.assign(at=positions(basis.sites, patterns), value=_as_text(patterns["value"]))
    found = found[found["at"] >= 0].sort_values("excess_per_year", kind="stable")  # the strongest stays
    for column, of_column in found.groupby("column"):
        if column not in crashes.columns:  # such as the hour, which is worked out from a time
            continue
        values = _as_text(crashes[column]).to_numpy(dtype=object, na_value=None)
        for name, kind in basis.crash_kinds.items():
            shares = pd.Series(kind.members).groupby(values).mean()
            telling = shares.index[(shares >= _MOSTLY) & (shares > kind.members.mean())]
            for row in of_column[of_column["value"].isin(telling)].to_dict("records"):
                signs[name][row["at"]] = row.get("sentence") or (
                    f"{row['observed']} of {row['crashes']} crashes had {column} “{row['value']}”, where "
                    f"{words.percent(row['typical_share'])} is typical."
                )
    return signs


def _as_text(values: pd.Series) -> pd.Series:
    return values.astype("string").str.removesuffix(".0")


def signs_for(plan: Plan, signs: Signs) -> list[Mapping[int, str]]:
    """The patterns that point to a plan: those that it names, or else those of crashes it prevents."""
    prevented = [kind for action in plan.actions if (action.cmf < 1).any() for kind in action.kinds]
    return [signs[kind] for kind in map(key_of, plan.keys.patterns or prevented) if kind in signs]


def count_of(kinds: Sequence[str], basis: Basis) -> np.ndarray:
    """Each site's recorded crashes of any of some kinds, or of all."""
    members = [basis.crash_kinds[kind].members for kind in kinds]
    return count_at(basis.sites, basis.crashes, np.any(members, axis=0).astype(float) if kinds else None)


class _Grounds:
    """What one plan can say for itself at each site."""

    def __init__(self, plan: Plan, basis: Basis, signs: Signs, total: np.ndarray) -> None:
        self.signs, self.total = signs_for(plan, signs), total
        aims = [kind for kind in map(key_of, plan.keys.patterns) if kind in basis.crash_kinds]
        # A CMF for all crashes comes from sites whose crashes were of the kind that the treatment aims at.
        self.is_broad = bool(aims) and not plan.actions[0].kinds
        kinds = aims[:1] if self.is_broad else plan.actions[0].kinds
        self.such, self.count = " or ".join(map(spelled, kinds)), count_of(kinds, basis)
        shares = ratio(self.count, total)[plan.suits & (total > 0)]
        self.usual = float(shares.mean()) if len(shares) else 0.0
        conditions = [*plan.keys.site_kinds, *filter(None, [plan.keys.where])]
        self.conditions = [
            each if each == plan.keys.where else spelled(each)
            for each in conditions
            if each not in plan.unconfirmed
        ]
        self.name = plan.name

    def crashes(self, site: int) -> list[str]:
        """The patterns that point to it, or else a count of the crashes that it is for."""
        if own := [sign[site] for sign in self.signs if site in sign]:
            return own
        if not (self.such and self.total[site]):
            return []
        if not (self.count[site] or self.is_broad):
            return [f"No {self.such} crash is recorded, but sites like it have them."]
        return [f"{self.count[site]:,.0f} of {words.counted(self.total[site], 'crash')}: {self.such}."]

    def doubts(self, site: int) -> list[str]:
        """That the site's crashes are unlike those at the other sites that it suits."""
        total = self.total[site]
        unlike = self.is_broad and total >= _CRASHES_TO_JUDGE and self.count[site] < total * self.usual / 2
        if not unlike or any(site in sign for sign in self.signs):
            return []
        return [
            f"{self.name} may save less here: {words.percent(self.count[site] / total)} of the crashes are "
            f"{self.such}, and {words.percent(self.usual)} at the sites that it suits."
        ]


def explained(options: Options, appraiser: Appraiser, signs: Signs) -> dict[str, pd.Series]:
    """Each option's `reason`, and any `caution`: its own, and the screening's about its site."""
    basis, total = appraiser.basis, count_of((), appraiser.basis)
    used = np.unique(options.plans[options.plans >= 0])
    grounds = {each: _Grounds(appraiser.plans[each], basis, signs, total) for each in used}
    types, of_sites = (
        basis.sites.reindex(columns=["site_type", "caution"]).astype(object).fillna("").to_numpy().T
    )
    reasons, cautions = [], []
    for site, members in zip(options.site.tolist(), options.plans.tolist(), strict=True):
        own = [grounds[member] for member in members if member >= 0]
        said = [sentence for each in own for sentence in each.crashes(site)]
        said = said or [f"{words.counted(total[site], 'crash')} recorded."]
        if conditions := dict.fromkeys(condition for each in own for condition in each.conditions):
            said.append(f"Suits the {types[site]}: {', '.join(conditions)}.")
        reasons.append(" ".join(dict.fromkeys(said)))
        cautions.append(
            " ".join([*(doubt for each in own for doubt in each.doubts(site)), str(of_sites[site])]).strip()
        )
    return {"reason": pd.Series(reasons, dtype=str), "caution": pd.Series(cautions, dtype=str)}
