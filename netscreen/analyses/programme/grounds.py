"""What the figures rest on: the countermeasures that were tried, the study's kinds, and the rules."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netscreen.analyses.programme.appraisal import Appraiser, Options
from netscreen.analyses.programme.arithmetic import RULES
from netscreen.analyses.programme.choosing import Chosen
from netscreen.analyses.programme.kinds import kind_in, spelled
from netscreen.analyses.programme.plans import Plan
from netscreen.analyses.programme.settings import SEVERITIES, Effect
from netscreen.display import words
from netscreen.display.blocks import Block, Items, Table, Text, cells


def sum_of(amount: float, currency: str) -> str:
    """'USD 9.98 million' or 'USD 45,200': an estimate, with no more digits than it has."""
    amount = float(f"{amount:.3g}")
    size, word = (
        (1e9, " billion") if abs(amount) >= 1e9 else (1e6, " million") if abs(amount) >= 1e6 else (1, "")
    )
    return words.unbroken(f"{currency} {words.number(round(amount / size, 9), trim=True)}{word}")


def library_table(appraiser: Appraiser, candidates: Options) -> pd.DataFrame:
    """Every countermeasure, with what became of it."""
    counts = np.bincount(candidates.plans[:, 0], minlength=len(appraiser.plans))
    rows = [
        (
            plan.name,
            "; ".join(map(effect_in_words, plan.keys.all_effects)),
            plan.keys.std_error or np.nan,
            plan.life_years,
            _suits(plan),
            _status(plan),
            count,
            plan.keys.source,
            plan.keys.caution,
        )
        for plan, count in zip(appraiser.plans, counts, strict=True)
    ]
    names = "countermeasure cmf std_error life_years suits status candidates source caution"
    return pd.DataFrame(rows, columns=names.split())


def effect_in_words(effect: Effect) -> str:
    """'0.62 for night crashes'."""

    def figure(cmf: float | str) -> str:
        return cmf if isinstance(cmf, str) else f"{cmf:g}"

    if isinstance(effect.cmf, dict):
        cmf = ", ".join(f"{figure(each)} ({letters})" for letters, each in effect.cmf.items())
    else:
        cmf = figure(effect.cmf)
    kinds = " or ".join(map(spelled, effect.crash_kinds)) or "all"
    return f"{cmf} for {kinds}{'' if effect.severities == SEVERITIES else f' {effect.severities}'} crashes"


def _suits(plan: Plan) -> str:
    types = " and ".join(f"{each}s" for each in plan.keys.site_types) or "sites"
    conditions = ", ".join(filter(None, [*map(spelled, plan.keys.site_kinds), plan.keys.where]))
    return f"{types}: {conditions}" if conditions else f"all {types}"


def _status(plan: Plan) -> str:
    if not plan.suits.any():
        return "suits no site"
    needs = [plan.needs, *(f"programme.site_kinds.{kind_in(each)}" for each in plan.unconfirmed)]
    needs = [*filter(None, needs), *([] if plan.keys.is_priced else ["a cost"])]
    return f"needs {'; '.join(needs).replace('programme.', '')}" if needs else "can be chosen"


def blocks(appraiser: Appraiser, candidates: Options, chosen: Chosen | None) -> Iterator[Block]:
    """The last part of the section."""
    numbers = np.unique((candidates if chosen is None or chosen.why_empty else chosen.options).plans)
    plans = [appraiser.plans[number] for number in numbers if number >= 0]
    if not plans:
        return
    yield Text("What the figures rest on", "heading")
    columns = {
        "Countermeasure": [plan.name for plan in plans],
        "CMF": ["; ".join(map(effect_in_words, plan.keys.all_effects)) for plan in plans],
        "Suits": [_suits(plan) for plan in plans],
        "Standard error": cells([plan.keys.std_error or np.nan for plan in plans]),
        "Life (years)": cells([plan.life_years for plan in plans]),
    }
    yield Table(
        columns, "The countermeasures. The table countermeasures has their sources, and the others.", 3
    )
    if (kinds := _kinds(appraiser, plans)) is not None:
        yield kinds
    yield Items(list(_rules(appraiser, plans, chosen)), "notes")


def _kinds(appraiser: Appraiser, plans: list[Plan]) -> Table | None:
    basis, rows = appraiser.basis, []
    for name in dict.fromkeys(kind for plan in plans for kind in plan.kinds):
        kind = basis.crash_kinds[name]
        rows.append((spelled(name), kind.test, words.counted(kind.members.sum(), "crash")))
    for name in dict.fromkeys(kind_in(each) for plan in plans for each in plan.keys.site_kinds):
        if (passing := basis.site_kinds.passing(name)) is not None:
            rows.append((spelled(name), basis.site_kinds.tests[name], words.counted(passing.sum(), "site")))
    if not rows:
        return None
    columns = dict(zip(("Kind", "Means", "Found"), zip(*rows, strict=True), strict=True))
    return Table(columns, "The kinds of crash and of site, in this study's columns.", 2)


def _rules(appraiser: Appraiser, plans: list[Plan], chosen: Chosen | None) -> Iterator[str]:
    keys = appraiser.settings
    yield "Only a visit can tell whether a countermeasure suits a site, or is already there."
    rates = words.listed([f"{100 * rate:g}%" for rate in sorted({plan.discount_rate for plan in plans})])
    growth = (
        f"change with traffic, by {100 * keys.traffic_growth:g}% a year"
        if keys.traffic_growth
        else "stay level"
    )
    yield f"Benefits and upkeep are discounted at {rates} a year. Untreated, crashes {growth}."
    if appraiser.mix.has_severities:
        yield (
            "The crashes saved are priced by each site's own mix of severities, allowing for chance. Fatal "
            "and serious crashes are estimated together, so the chance of one death steers no money."
        )
    if chosen is not None and (chosen.options.plans[:, 1] >= 0).any():
        yield (
            f"Where several CMFs act on the same crashes, {RULES[keys.combine]}, so no crash is saved twice. "
            "Each countermeasure must repay its own cost on top of the others."
        )
    text = "The ranges allow for chance in the sites' crashes and for the CMFs' standard errors."
    if exact := sum(not plan.has_std_error for plan in plans):
        text += f" None is known for {exact} of these {len(plans)}, so the true ranges are wider."
    yield text
    for caution in dict.fromkeys(plan.keys.caution for plan in plans if plan.keys.caution):
        names = "; ".join(plan.name for plan in plans if plan.keys.caution == caution)
        yield f"{names}. {caution}"
