"""A study's programme: the chosen sites, their projects, the curve of benefit and the next in line."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netscreen.analyses.programme import selection
from netscreen.analyses.programme.appraisal import Appraiser, Options
from netscreen.analyses.programme.packages import all_options, forced_options, read_wishes
from netscreen.analyses.programme.projects import project_numbers, project_table, site_table
from netscreen.analyses.programme.reasons import Signs
from netscreen.analyses.programme.settings import Programme
from netscreen.schema.frames import floats, id_order, optional_floats

_NEXT_IN_LINE = 100


@dataclass(frozen=True, eq=False)
class Chosen:
    """What the budget buys."""

    keys: Programme
    options: Options  # in the order of `sites`
    sites: pd.DataFrame
    projects: pd.DataFrame
    total: pd.Series  # the figures of them all
    curve: pd.DataFrame
    waiting: pd.DataFrame
    spent: Sequence[tuple[selection.Group, float]]  # under each limit
    considered: int
    gap: float
    why_empty: str


def choose_programme(
    appraiser: Appraiser, keys: Programme, signs: Signs, on_the_road: Callable[[pd.DataFrame], pd.DataFrame]
) -> Chosen:
    """Choose among the options, and lay out the result."""
    assert keys.budget is not None
    plans, basis = appraiser.plans, appraiser.basis
    wishes = read_wishes(keys, plans, basis)
    options = all_options(appraiser, wishes)
    site = id_order(basis.sites)  # so that the order of the input breaks no tie
    options = options.take(np.argsort(site[options.site], kind="stable"))
    figures = options.rows.assign(net_benefit=options.benefit - options.outlay)
    groups = selection.groups_of(keys.limits, basis.site_kinds.table, table="the sites")
    choice = selection.Choice(
        site[options.site],
        floats(figures, "cost"),
        floats(figures, keys.objective),
        allowed=options.benefit >= keys.min_ratio * options.outlay,
        forced=forced_options(options, wishes, plans, basis),
        groups=[group._replace(members=group.members[options.site]) for group in groups],
    )
    rows, gap = selection.choose(choice, keys.budget, seconds=keys.time_limit_s)

    project = project_numbers(options.take(rows), basis.sites, choice.value[rows])
    along = np.lexsort((optional_floats(basis.sites, "from_m")[options.site[rows]], project))
    taken, project = options.take(rows[along]), project[along]
    sites = site_table(taken, appraiser, signs)
    sites.insert(0, "project", project + 1)

    later = options.take(selection.next_in_line(replace(choice, cost=options.outlay), rows)[:_NEXT_IN_LINE])
    waiting = site_table(later, appraiser, signs)
    waiting.insert(0, "rank", np.arange(1, len(waiting) + 1))
    return Chosen(
        keys,
        taken,
        sites,
        project_table(taken, project, appraiser, on_the_road),
        total=appraiser.totals(taken, np.zeros(len(taken), dtype=int)).reindex([0], fill_value=0).iloc[0],
        curve=selection.curve(figures, choice, selection.budgets_around(keys.budget), {keys.budget: rows}),
        waiting=waiting,
        spent=[(group, float(choice.cost[rows] @ group.members[rows])) for group in choice.groups],
        considered=int(choice.open.sum()),
        gap=gap,
        why_empty="" if len(rows) else selection.why_empty(choice, keys.budget),
    )
