"""Which countermeasures a site's patterns and attributes suggest."""

import numpy as np
import pandas as pd

from netscreen.analyses.programme.appraisal import Appraiser, Options, joined
from netscreen.analyses.programme.columns import FIGURES, placed
from netscreen.analyses.programme.kinds import spelled
from netscreen.analyses.programme.reasons import Signs, count_of, explained, signs_for
from netscreen.schema.frames import (
    floats,
    id_order,
    lengths,
    optional_floats,
    ratio,
    settled,
)

_TOP_RANKS = 20  # of each type of site: these get candidates even if they are not flagged


def candidates(appraiser: Appraiser, signs: Signs) -> tuple[Options, pd.DataFrame]:
    """Each countermeasure, alone, wherever there is a reason for it: those with a pattern first.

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
        kinds = plan.actions[0].kinds
        has_had_them = (count_of(kinds, appraiser.basis) > 0) | (not kinds)
        fits = stands_out[options.site] & has_had_them[options.site]
        # Nor is one that suits any site and any crash, and is meant for those with a certain pattern.
        fits &= bool(kinds or plan.keys.site_kinds or plan.keys.where or not plan.keys.patterns)
        listed = helps & (has_sign | ((pays | fits) & (not plan.unconfirmed)))
        parts.append(options.take(listed))
        pointed.append(has_sign[listed])
    options, has_sign = joined(parts), np.concatenate([np.zeros(0, dtype=bool), *pointed])

    figures = appraiser.totals(options)
    break_even = (figures["benefit"] - figures["upkeep"]).clip(lower=0).to_numpy()
    rows = placed(sites, options.site).assign(
        countermeasure=options.rows["countermeasure"],
        **explained(options, appraiser, signs),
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
    order = np.lexsort((id_order(rows), -settled(worth), -settled(net), ~has_sign))
    return options.take(order), rows.iloc[order].reset_index(drop=True)
