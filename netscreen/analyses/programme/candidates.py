"""Which countermeasures a site's patterns and attributes suggest, and why."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from netscreen.analyses.programme.appraisal import Appraiser, Options, joined
from netscreen.analyses.programme.columns import FIGURES, placed
from netscreen.analyses.programme.kinds import spelled
from netscreen.analyses.programme.library import key_of
from netscreen.analyses.programme.plans import Basis, Plan
from netscreen.display import words
from netscreen.schema.frames import (
    count_at,
    floats,
    id_order,
    lengths,
    optional_floats,
    positions,
    ratio,
    settled,
)
from netscreen.screening.membership import as_in_the_file

_MOSTLY = 0.8  # the share of a pattern's crashes that must be of a kind, for it to be a pattern of that kind
_TOP_RANKS = 20  # of each type of site: these get candidates even if they are not flagged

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


def candidates(appraiser: Appraiser, signs: Signs) -> tuple[Options, pd.DataFrame]:
    """Each countermeasure, alone, at the sites where there is a reason to consider it. The best come first.

    A reason is a pattern that points to it, a cost that it repays, or a site that stands out in the screening
    and is known to suit it.
    """
    sites, parts, pointed = appraiser.basis.sites, [], []
    stands_out = (optional_floats(sites, "flagged") > 0) | (optional_floats(sites, "rank") <= _TOP_RANKS)
    for number, plan in enumerate(appraiser.plans):
        if plan.needs or not plan.suits.any():
            continue
        options = appraiser.value([number], np.flatnonzero(plan.suits))
        has_sign = np.isin(options.site, [site for sign in signs_for(plan, signs) for site in sign])
        pays = options.benefit >= max(appraiser.settings.min_ratio, 1e-9) * options.outlay
        helps = (options.benefit > 0) | (options.rows["crashes_saved"].to_numpy() > 0)
        # One for a kind of crash that the site has never had is no suggestion, unless it is known to pay.
        fits = stands_out[options.site] & _has_had_such_crashes(plan, appraiser.basis)[options.site]
        listed = helps & (has_sign | ((pays | fits) & (not plan.unconfirmed)))
        parts.append(options.take(listed))
        pointed.append(has_sign[listed])
    options, has_sign = joined(parts), np.concatenate([np.zeros(0, dtype=bool), *pointed])

    figures = appraiser.totals(options)
    break_even = (figures["benefit"] - figures["upkeep"]).clip(lower=0).to_numpy()
    rows = placed(sites, options.site).assign(
        countermeasure=options.rows["countermeasure"],
        reason=list(reasons(options, appraiser, signs)),
        pattern=has_sign,
        to_confirm=[
            ", ".join(map(spelled, appraiser.plans[plan].unconfirmed)) for plan in options.plans[:, 0]
        ],
        **figures[FIGURES],
        break_even_cost=break_even,
        break_even_cost_per_km=ratio(break_even, lengths(sites)[options.site]),
    )
    worth = np.where(np.isnan(options.benefit), floats(rows, "crashes_saved"), options.benefit)
    net = np.nan_to_num(floats(rows, "net_benefit"), nan=0)
    order = np.lexsort((id_order(rows), -settled(worth), ~has_sign, -settled(net)))
    return options.take(order), rows.iloc[order].reset_index(drop=True)


def _has_had_such_crashes(plan: Plan, basis: Basis) -> np.ndarray:
    return _count_acted_on(plan, basis) > 0 if plan.kinds else np.ones(len(basis.sites), dtype=bool)


def _count_acted_on(plan: Plan, basis: Basis) -> np.ndarray:
    """Each site's recorded crashes of the kinds that a plan's first CMF is for."""
    kinds = [basis.crash_kinds[kind].members for kind in plan.actions[0].kinds]
    return count_at(basis.sites, basis.crashes, np.any(kinds, axis=0).astype(float) if kinds else None)


def reasons(options: Options, appraiser: Appraiser, signs: Signs) -> Iterator[str]:
    """For each option: the patterns that point to it, or else the crashes it acts on, and the site's kind."""
    basis, used = appraiser.basis, [each for each in np.unique(options.plans) if each >= 0]
    total, types = count_at(basis.sites, basis.crashes), basis.sites["site_type"].to_numpy()
    counts = {each: _count_acted_on(appraiser.plans[each], basis) for each in used}
    pointing = {each: signs_for(appraiser.plans[each], signs) for each in used}
    for site, members in zip(options.site.tolist(), options.plans.tolist(), strict=True):
        said, conditions = [], []
        for member in (each for each in members if each >= 0):
            plan = appraiser.plans[member]
            own = [sign[site] for sign in pointing[member] if site in sign]
            if not own and (kinds := plan.actions[0].kinds) and total[site]:
                such = " or ".join(map(spelled, kinds))
                own = [f"{counts[member][site]:,.0f} of {words.counted(total[site], 'crash')}: {such}."]
            said += own
            conditions += [spelled(each) for each in plan.keys.site_kinds if each not in plan.unconfirmed]
            conditions += [plan.keys.where] if plan.keys.where not in (None, *plan.unconfirmed) else []
        said = said or [f"{words.counted(total[site], 'crash')} recorded."]
        suits = [f"Suits the {types[site]}: {', '.join(dict.fromkeys(conditions))}."] if conditions else []
        yield " ".join(dict.fromkeys([*said, *suits]))
