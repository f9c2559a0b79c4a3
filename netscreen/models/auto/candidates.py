"""From variables to the terms that the search may keep, each with its columns and priors.

Nothing here reads the crashes, so every subset gets the same knots, bounds and levels as the total.
"""

from dataclasses import dataclass, replace

import numpy as np

from netscreen.models.auto.search import Form
from netscreen.models.auto.sites import SiteTotals
from netscreen.models.auto.variables import TRAFFIC, Variable
from netscreen.models.families.protocol import Array
from netscreen.models.formula.codings import Levels, Number, Spline
from netscreen.models.formula.design import Design
from netscreen.models.formula.terms import Term, category, number, smooth

# Prior SDs, a tight and a loose one, of how far a term moves ln μ from one site to another.
_STRAIGHT, _BENDS, _LEVELS, _SLOPES = (0.08, 0.3), (0.04, 0.15), (0.15, 0.5), (0.04, 0.15)
_POWER_SD = 0.4  # of the power of the AADT, about its usual value
# The surroundings change slowly along a road, so with more bends their curves would trace single places.
_KNOTS = {"traffic": 6, "site": 5, "context": 5, "surroundings": 4}
_SITES_FOR_BENDS = 50
# Fewer sites than this, or on fewer stretches, would get a coefficient that only explains their crashes away.
_FEWEST_SITES, _FEWEST_STRETCHES = 5, 3
_MOST_LEVELS = 20
_BEYOND = float(np.log(2))  # traffic grows, so its curve runs on to half and to twice the range


@dataclass(frozen=True, eq=False)
class CandidateTerm:
    """A term that may be kept. With a `bent` form, its first column is the line and the rest are bends."""

    variable: Variable
    words: str
    plain: Term
    columns: Array  # a row a site
    forms: tuple[Form, ...]
    bent: Term | None = None
    unit: float = 1.0  # what the variable was divided by, in the first column
    refines: int | None = None  # the position of the candidate whose effect it lets vary with traffic

    def term(self, coefficients: Array) -> Term:
        """The simplest term that these coefficients of its columns can be written as."""
        return self.bent if self.bent and coefficients[1:].any() else self.plain


def candidate_terms(sites: SiteTotals, variables: list[Variable], weight: Array) -> list[CandidateTerm]:
    """Make the terms of the variables that tell enough sites apart. `weight` is how much each site counts."""
    found = []
    for variable in variables:
        if variable.categorical:
            found += _levels(sites, variable, weight)
        else:
            found += _curve(sites, variable, weight) + _gaps(sites, variable, weight)
    if found and found[0].variable == TRAFFIC:
        found += [
            replace(_own_power(sites, found[0], each, weight), refines=at)
            for at, each in enumerate(found)
            if each.variable.with_traffic and each.words == each.variable.words
        ]
    return found


def term_columns(term: Term, sites: SiteTotals) -> Array:
    """A term's columns in an SPF that has a constant."""
    return Design(((), term)).matrix(sites.variables)[:, 1:]


def _curve(sites: SiteTotals, variable: Variable, weight: Array) -> list[CandidateTerm]:
    values = sites.variables.numbers(variable.expression)
    known = np.isfinite(values)
    is_traffic = variable == TRAFFIC
    if known.sum() < _FEWEST_SITES and not is_traffic:
        return []
    order = np.flatnonzero(known)[np.argsort(values[known])]
    ordered, spared = values[order], min(_FEWEST_SITES - 1, len(values) // 5)
    low, middle, high = _quantiles(ordered, weight[order], np.array([0.002, 0.5, 0.998]))
    low, high = max(low, ordered[spared]), min(high, ordered[-1 - spared])
    if high - low < 1e-9:
        return []
    decimals = 2 - int(np.floor(np.log10(high - low)))  # enough for the curve, and few enough to read
    beyond = _BEYOND if is_traffic else 0
    bounds = (round(float(low - beyond), decimals), round(float(high + beyond), decimals))
    fill = None if is_traffic else round(middle, decimals)  # a site without an AADT is not guessed at
    x = Number(fill=fill, bounds=bounds).held(values)
    centred = x - weight @ x
    unit = max(float(np.sqrt(weight @ centred**2)), (high - low) / 8)
    line, plain = (centred / unit)[:, None], (number(variable.expression, fill=fill, bounds=bounds),)
    straight = (_POWER_SD * unit,) if is_traffic else _STRAIGHT

    order = order if known.all() else np.argsort(x)
    knots = _knots(np.clip(x[order], low, high), weight[order], _KNOTS[variable.role], decimals)
    if len(knots) < 3 or len(sites) < _SITES_FOR_BENDS:
        forms = tuple(Form(np.array([sd])) for sd in straight)
        return [CandidateTerm(variable, variable.words, plain, line, forms, unit=unit)]
    bends = _bends(Spline(knots=knots), x, line, weight)
    forms = tuple(
        Form(np.append(sd, np.full(bends.shape[1], bend_sd)), intricate=bend_sd > 0)
        for bend_sd in (0, *_BENDS)
        for sd in straight
    )
    bent = (smooth(variable.expression, knots=knots, fill=fill, bounds=bounds),)
    return [CandidateTerm(variable, variable.words, plain, np.vstack([line.T, bends.T]).T, forms, bent, unit)]


def _quantiles(ordered: Array, weight: Array, shares: Array) -> list[float]:
    reached = np.cumsum(weight)
    return list(map(float, ordered[np.searchsorted(reached, shares * reached[-1])]))


def _knots(x: Array, weight: Array, count: int, decimals: int) -> tuple[float, ...]:
    """Even quantiles of sorted values; or, where many share the lowest, that and quantiles of the rest."""
    knots = np.unique(_quantiles(x, weight, np.linspace(0.03, 0.97, count)))
    if len(knots) < count - 1:
        rest = x > x.min()
        knots = np.unique([x.min(), *_quantiles(x[rest], weight[rest], np.linspace(0.1, 0.97, count - 1))])
    # Knots that nearly coincide would allow a cliff.
    return tuple(
        round(float(knot), decimals) for knot in knots[np.diff(knots, prepend=-np.inf) > np.ptp(x) / 40]
    )


def _bends(spline: Spline, x: Array, line: Array, weight: Array) -> Array:
    """Columns that each change the slope at one inner knot, less the part that a line could give."""
    knots = np.array(spline.knots)
    heights = np.maximum(knots[1:, None] - knots[1:-1], 0) / np.sqrt(knots[2:] - knots[:-2])
    bends, line = heights.T @ spline.basis(x).T, line[:, 0]  # a row for each bend
    bends -= (bends @ weight)[:, None] + np.outer(bends @ (weight * line) / (weight @ line**2), line)
    return np.asarray(bends / np.sqrt((bends**2 @ weight).sum())).T


def _gaps(sites: SiteTotals, variable: Variable, weight: Array) -> list[CandidateTerm]:
    """A blank in the user's column often means something: no median, or no posted limit."""
    blank = np.isnan(sites.variables.numbers(variable.expression))
    if variable.role != "context" or not (_enough(sites, blank) and _enough(sites, ~blank)):
        return []
    forms = tuple(Form(np.array([sd])) for sd in _LEVELS)
    term = (number(f"missing({variable.expression})", bounds=(0, 1)),)
    words = f"whether {variable.words} is blank"
    return [CandidateTerm(variable, words, term, (blank - weight @ blank)[:, None], forms)]


def _enough(sites: SiteTotals, members: Array) -> bool:
    return bool(
        members.sum() >= _FEWEST_SITES and len(np.unique(sites.stretch[members])) >= _FEWEST_STRETCHES
    )


def _levels(sites: SiteTotals, variable: Variable, weight: Array) -> list[CandidateTerm]:
    """The common values are levels, a blank among them. The rare ones share one, or join the commonest."""
    codes, labels = sites.variables.levels(f"`{variable.columns[0]}`")
    codes, labels = codes + 1, ["", *labels]
    commonest = np.argsort(-np.bincount(codes, minlength=len(labels)), kind="stable")[:_MOST_LEVELS]
    common = [code for code in commonest if _enough(sites, codes == code)]
    blank, other = _free_name("blank", labels), _free_name("other", labels)
    levels = [labels[code] or blank for code in (*common[:1], *sorted(common[1:]))]
    if _enough(sites, ~np.isin(codes, common)):
        levels.append(other)
    if len(levels) < 2:
        return []
    fallback = other if other in levels else levels[0]
    # Naming the rare values keeps the note on unseen ones for those that are.
    merged = {value: fallback for value in labels[1:] if value not in levels}
    merged[""] = blank if blank in levels else fallback
    factor = category(variable.expression, levels=levels, merged=merged, other=fallback)
    coding = Levels(tuple(levels), merged, fallback)
    indicators = np.eye(len(levels))[np.array([coding.position(value) for value in labels])[codes]]
    forms = tuple(Form(np.full(len(levels), sd)) for sd in _LEVELS)
    return [CandidateTerm(variable, variable.words, (factor,), indicators - weight @ indicators, forms)]


def _free_name(name: str, taken: list[str]) -> str:
    while name in taken:
        name = f"({name})"
    return name


def _own_power(
    sites: SiteTotals, traffic: CandidateTerm, kind: CandidateTerm, weight: Array
) -> CandidateTerm:
    """Let the power of the AADT differ with the kind of road, as separate SPFs would."""
    log_aadt = term_columns(traffic.plain, sites)[:, 0]
    usual = float(f"{np.exp(weight @ log_aadt):.2g}")
    relative = _shifted(traffic.plain, f"log(aadt / {usual:.10g})", np.log(usual))
    if kind.variable.categorical:
        by, columns = kind.plain, kind.columns
    else:
        values = term_columns(kind.plain, sites)[:, 0]
        middle = float(f"{weight @ values:.2g}")
        by = _shifted(kind.plain, f"{kind.variable.expression} - {middle:.10g}", middle)
        columns = ((values - middle) / kind.unit)[:, None]
    columns = columns * ((log_aadt - np.log(usual)) / traffic.unit)[:, None]
    forms = tuple(Form(np.full(columns.shape[1], sd), intricate=True) for sd in _SLOPES)
    words = f"how the effect of traffic varies with {kind.words}"
    return CandidateTerm(kind.variable, words, (*relative, *by), columns, forms)


def _shifted(term: Term, expression: str, shift: float) -> Term:
    """The same number, measured from another zero."""
    coding = term[0].coding
    assert isinstance(coding, Number)
    assert coding.bounds is not None
    fill = None if coding.fill is None else coding.fill - shift
    return (number(expression, fill=fill, bounds=(coding.bounds[0] - shift, coding.bounds[1] - shift)),)
