"""From a ranking to a programme: what could be built, what it is worth, and what a budget buys.

library ─► plans ─► appraisal ─┬─► candidates
kinds ───► mix ──┘             └─► packages ─► selection ─► projects
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from netscreen.analyses import benefit_cost
from netscreen.analyses.programme import library, section
from netscreen.analyses.programme.appraisal import Appraiser
from netscreen.analyses.programme.brief import WITHOUT_A_BUDGET
from netscreen.analyses.programme.candidates import candidates
from netscreen.analyses.programme.choosing import choose_programme
from netscreen.analyses.programme.kinds import CrashKind, SiteKinds, crash_kinds
from netscreen.analyses.programme.packages import read_wishes
from netscreen.analyses.programme.plans import Basis, Plan
from netscreen.analyses.programme.reasons import signs_of
from netscreen.analyses.programme.selection import groups_of
from netscreen.analyses.programme.settings import SEVERITIES, Countermeasure, Programme
from netscreen.analyses.programme.settings import Settings as Settings
from netscreen.analyses.programme.vetting import make_plans, require_prices
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display.results import AnalysisResult
from netscreen.errors import InputError
from netscreen.schema.frames import floats, ratio
from netscreen.screening.data import closed_by_now
from netscreen.screening.pipeline import Screening
from netscreen.screening.recorded import left_out
from netscreen.screening.shares import SEVERE_SUBSET

HOME = ""


def check(network: ScreenedNetwork, settings: Settings) -> None:
    """Find the faults of the keys. Whether the limits can be met depends on the estimates, and must wait."""
    if (keys := settings.programme) is not None:
        basis, plans = _prepare(network, keys)
        read_wishes(keys, plans, basis)
        list(groups_of(keys.limits, basis.site_kinds.table, table="the sites"))


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Suggest countermeasures and, if there is a budget, choose among those that have a cost."""
    if (keys := settings.programme) is None:
        return AnalysisResult(section.TITLE, brief=WITHOUT_A_BUDGET)
    basis, plans = _prepare(network, keys)
    appraiser, signs = Appraiser(plans, basis, keys), signs_of(_patterns(network), basis)
    chosen = None if keys.budget is None else choose_programme(appraiser, keys, signs, network.on_the_road)
    coverages = network.recorded.coverages if network.recorded else {}
    unseen = left_out(coverages, None, SEVERE_SUBSET)
    return section.result(appraiser, *candidates(appraiser, signs), chosen, network.wording, unseen)


def basis_and_entries(network: ScreenedNetwork, keys: Programme) -> tuple[Basis, list[library.Entry]]:
    """What a study's countermeasures are applied to, and those that it has."""
    sites, options = network.sites, network.screening.data.options
    rows = network.crashes if network.crash_rows is None else network.crash_rows
    basis = Basis(
        sites,
        network.crashes,
        _subsets(network.screening) | crash_kinds(keys.crash_kinds, rows),
        SiteKinds(keys.site_kinds, sites),
        options.costs,
        ~closed_by_now(sites, network.site_years).to_numpy(),
        options.interval,
    )
    released = options.countermeasures if isinstance(options, benefit_cost.Settings) else []
    return basis, library.gather(keys, _from_screening(released, keys))


def _prepare(network: ScreenedNetwork, keys: Programme) -> tuple[Basis, list[Plan]]:
    basis, entries = basis_and_entries(network, keys)
    plans = make_plans(entries, basis, keys)
    if keys.budget is not None:
        require_prices(plans, basis)
        if keys.objective == "serious_crashes_saved" and not basis.has_severities:
            raise InputError("programme.objective needs the crashes' severity. Name it as crashes.severity.")
    return basis, plans


def _subsets(screening: Screening) -> dict[str, CrashKind]:
    """A subset is a kind of crash too, and keeps the estimates that the screening gave it."""
    kinds = {}
    for name, subset in screening.data.subsets.items():
        found, keys = screening.subsets[name], subset.settings
        share = ratio(floats(found.estimates.sites, "expected"), floats(screening.sites, "expected"))
        kinds[library.key_of(name)] = CrashKind(
            f"the subset {name}",
            subset.members,
            np.where(found.covered, share, 0),
            "".join(keys.severity) or SEVERITIES,
        )
    return kinds


def _from_screening(given: Sequence[benefit_cost.Countermeasure], keys: Programme) -> list[Countermeasure]:
    """The entries of [[screening.countermeasures]]. A discount rate for the programme replaces theirs."""
    replaced = {"subset"} if keys.discount_rate is None else {"subset", "discount_rate"}
    return [
        Countermeasure(**old.model_dump(exclude=replaced), crash_kinds=[old.subset] if old.subset else [])
        for old in given
    ]


def _patterns(network: ScreenedNetwork) -> pd.DataFrame | None:
    tables = {table.name: table.rows for result in network.earlier.values() for table in result.tables}
    return tables.get("patterns")
