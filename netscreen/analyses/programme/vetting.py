"""Which countermeasures a study can use, and what its user must hear about the others."""

from collections.abc import Sequence
from difflib import get_close_matches

from netscreen import notes
from netscreen.analyses.programme.kinds import NON_INTERSECTION, kind_in
from netscreen.analyses.programme.library import Entry, key_of
from netscreen.analyses.programme.plans import DISCOUNT_RATE, Basis, Plan, apply_to_sites
from netscreen.analyses.programme.settings import Appraisal
from netscreen.display import words
from netscreen.errors import Faults, InputError, suggest


def make_plans(entries: Sequence[Entry], basis: Basis, settings: Appraisal) -> list[Plan]:
    """Apply each entry. The faults of all are raised together."""
    plans, faults, has_severities = [], Faults(), basis.has_severities
    for entry in entries:
        with faults.held(f"The countermeasure '{entry.keys.name}'"):
            plan = apply_to_sites(entry.keys, basis, settings, has_severities)
            if entry.in_study:
                _refuse_unusable(plan, basis)
            plans.append(plan)
    faults.release()
    _tell(plans, basis, settings)
    _tell_of_slips(plans, settings)
    return plans


def _refuse_unusable(plan: Plan, basis: Basis) -> None:
    """Money must not go to a site that may be of the wrong kind, nor a slip of the pen pass for a kind."""
    if plan.needs:
        hint = suggest(plan.uncounted[0], basis.crash_kinds, or_list=False) if plan.uncounted else ""
        raise InputError(f"it needs {plan.needs}, to tell which crashes it acts on. {hint}".strip())
    if plan.unconfirmed and plan.keys.is_priced:
        raise InputError(
            f"it suits only sites that are {words.listed([repr(each) for each in plan.unconfirmed])}. Say "
            f'which those are, as in programme.site_kinds.{kind_in(plan.unconfirmed[0])} = "a filter", or '
            "give it site_kinds = [] and a where."
        )
    if not plan.suits.any():
        notes.warn(
            f"The countermeasure '{plan.name}' suits no site that has an estimate and a cost.",
            code="countermeasure_suits_no_site",
        )


def _tell(plans: Sequence[Plan], basis: Basis, settings: Appraisal) -> None:
    """Say what was assumed for the countermeasures that money may be spent on."""
    priced = [plan for plan in plans if plan.keys.is_priced and plan.suits.any()]
    if idle := [plan.name for plan in priced if not plan.can_be_chosen]:
        notes.warn(
            f"These have a cost but cannot be chosen: {'; '.join(idle)}. The study does not define their "
            "kinds of site or crash. The table countermeasures says what each needs.",
            code="countermeasure_not_usable",
        )
    usable = [plan for plan in priced if plan.can_be_chosen]
    if ageless := [plan.name for plan in usable if plan.keys.life_years is None]:
        notes.assume(
            f"These have no life_years, and are taken to last {settings.life_years:g} years: "
            f"{'; '.join(dict.fromkeys(ageless))}.",
            code="default_life",
        )
    if settings.discount_rate is None and any(plan.keys.discount_rate is None for plan in usable):
        notes.assume(
            f"Benefits and upkeep are discounted at {DISCOUNT_RATE:.0%} a year (programme.discount_rate).",
            code="default_discount_rate",
        )
    apart = NON_INTERSECTION in basis.crash_kinds or (basis.sites["site_type"] == "intersection").any()
    for plan in usable:
        if plan.uncounted:
            notes.warn(
                f"'{plan.name}' acts on {words.listed(plan.uncounted)} crashes too, which "
                "programme.crash_kinds does not define. Its benefit leaves them out.",
                code="kind_not_defined",
            )
        if not apart and NON_INTERSECTION in map(key_of, plan.keys.crash_kinds):
            notes.assume(
                f"'{plan.name}' acts on crashes away from intersections. All of a segment's count as such: "
                f"define programme.crash_kinds.{NON_INTERSECTION} if some are not.",
                code="no_intersection_crashes",
            )


def _tell_of_slips(plans: Sequence[Plan], settings: Appraisal) -> None:
    """A kind that no countermeasure names, and that is nearly one that some lack, is likely mistyped."""
    effects = [effect for plan in plans for effect in plan.keys.all_effects]
    of_crashes = [*(effect.crash_kinds for effect in effects), *(plan.keys.patterns for plan in plans)]
    named = {
        "crash_kinds": {key_of(kind) for kinds in of_crashes for kind in kinds},
        "site_kinds": {kind_in(condition) for plan in plans for condition in plan.keys.site_kinds},
    }
    for table, wanted in named.items():
        given = set(map(key_of, getattr(settings, table)))
        for name in sorted(given - wanted):
            if meant := get_close_matches(name, sorted(wanted - given), n=1, cutoff=0.8):
                notes.warn(
                    f"No countermeasure uses programme.{table}.{name}. Did you mean '{meant[0]}'?",
                    code="kind_not_used",
                )


def require_prices(plans: Sequence[Plan], basis: Basis) -> None:
    """Benefits can be set against costs only if both have a price."""
    priced = [plan for plan in plans if plan.can_be_chosen]
    if not priced:
        raise InputError(
            "No countermeasure has a cost, and the library comes with none. Give some, as in "
            '[[programme.countermeasures]] name = "Chevrons", cost = 8000, or leave out the budget to get '
            "candidates with their break-even costs."
        )
    if not (basis.has_severities or basis.costs.average or all(plan.keys.crash_cost for plan in priced)):
        raise InputError(
            "A benefit needs the cost of a crash: name crashes.severity, or give one cost for all as "
            "screening.costs.average."
        )
