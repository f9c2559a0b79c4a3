"""An SPF written out, so that a reviewer can recompute a prediction from the text alone."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from netscreen.models.families.protocol import Array
from netscreen.models.formula.codings import Levels, Number, Spline
from netscreen.models.formula.specification import EXPOSURES
from netscreen.models.formula.terms import PREDICTED_RATE, Factor
from netscreen.models.record import SPFRecord

_WITHIN = {"dispersion": "in ln α, ", "zero": "in logit p₀, "}


@dataclass(frozen=True)
class _Curve:
    """A spline with its coefficients."""

    symbol: str
    factor: Factor
    spline: Spline
    heights: Array


def equation(spf: SPFRecord) -> str:
    """The mean on the first line, a line for each other part, and then what the terms stand for."""
    spec = spf.specification
    curves: list[_Curve] = []
    sums = {part: _sum(spf, part, curves, plain=False) for part in _parts(spf)}
    lines = [f"{spf.response} = {_mean(spf, sums['count'])}", *_other_parts(spf, sums, "{}")]
    lines += [line for curve in curves for line in _curve_lines(curve)]
    factors = [factor for part in sums for factor in spec.designs[part].factors]
    lines += dict.fromkeys(line for factor in factors for line in _rules(factor, plain=False))
    return "\n".join([*lines, *(f"{name} = {text}" for name, text in spec.aliases.items())])


def site_equation(spf: SPFRecord, total: str) -> tuple[list[str], list[str]]:
    """A site's prediction over all its years, named `total`, and its α; then what the terms stand for.

    The terms are written as arithmetic, not by the names of their coefficients.
    """
    spec = spf.specification
    curves: list[_Curve] = []
    sums = {part: _sum(spf, part, curves, plain=True) for part in _parts(spf)}
    lines = [f"{total} = Σ over the site's years of {_mean(spf, sums['count'])}"]
    lines += _other_parts(spf, sums, "mean over the site's years of ({})")
    key = [line for curve in curves for line in _curve_lines(curve)]
    for part in sums:  # a variable may be held within other limits in each
        rules = (line for factor in spec.designs[part].factors for line in _rules(factor, plain=True))
        key += [_WITHIN.get(part, "") + line for line in dict.fromkeys(rules)]
    return lines, [*key, *(f"{name} = {text}" for name, text in spec.aliases.items())]


def _parts(spf: SPFRecord) -> list[str]:
    return [part for part in spf.specification.designs if part in spf.estimate.coefficients]


def _mean(spf: SPFRecord, terms: str) -> str:
    spec = spf.specification
    scales = [] if spec.factor == 1 else [f"{spec.factor:.6g}"]
    if spec.exposure in EXPOSURES:
        scales.append(f"{EXPOSURES[spec.exposure]} * years".removeprefix(" * ").replace("*", "×"))
    elif spec.exposure:
        scales.append(f"({spec.exposure})")
    scales += [f"({cmf})" for cmf in spec.cmfs]
    if len(spf.zero_params):
        scales.insert(0, "(1 − p₀)")
    rate = {"linear": terms, "loglinear": f"{spf.statistics.get('smearing', 1):.6g} × exp({terms}) − 1"}
    if spf.family in rate:
        scales.append(f"({rate[spf.family]})" if scales else rate[spf.family])
    else:
        scales.append(f"exp({terms})")
    return " × ".join(scales)


def _other_parts(spf: SPFRecord, sums: Mapping[str, str], form: str) -> Iterator[str]:
    """The zero state, the dispersion and the random coefficients. `form` wraps a part that varies."""
    spec = spf.specification
    if len(spf.zero_params):
        varies = spec.site and spec.designs["zero"].factors
        yield f"logit p₀ = {form.format(sums['zero']) if varies else sums['zero']}"
    if spf.dispersion not in (None, "1") and len(spf.dispersion_params):
        yield f"ln α = {form.format(sums['dispersion'])}"
    elif spf.dispersion and spf.alpha is not None:
        yield f"α = {spf.alpha:.6g}"
    for term, share in spf.share_positive.items():
        yield (
            f"coefficient of {term}: {spec.random[term]}, s.d. {spf.random_sd[term]:.4g}, "
            f"above zero at {share:.1%} of sites"
        )


def _sum(spf: SPFRecord, part: str, curves: list[_Curve], *, plain: bool) -> str:
    """A part's linear predictor. A spline's columns are written as one curve, which joins `curves`."""
    rows = spf.tidy()
    rows = rows[rows["part"] == part]
    values = rows["estimate"].mask(rows["z"].abs() < 1e-8, 0)  # so that round-off reads as 0
    addends: list[tuple[float | None, str]] = []
    begun: dict[object, _Curve] = {}
    times = "·" if plain else ":"

    def new_curve(factor: Factor, spline: Spline) -> _Curve:
        curves.append(_Curve(f"s{len(curves) + 1}", factor, spline, np.zeros(len(spline.labels))))
        return curves[-1]

    for column, value in zip(spf.specification.designs[part].columns, values, strict=True):
        names = list(map(_arithmetic, column.term, column.labels) if plain else column.parts)
        smooth = [(i, f, f.coding) for i, f in enumerate(column.term) if isinstance(f.coding, Spline)]
        if not smooth:
            addends.append((value, times.join(names)))
            continue
        (at, factor, spline), *others = smooth
        beside = (column.term, column.labels[:at], column.labels[at + 1 :])  # what multiplies the curve
        if beside not in begun:
            begun[beside] = new_curve(factor, spline)
            names[at] = _call(begun[beside])
            for i, other, its_spline in others:
                curve = new_curve(other, its_spline)
                curve.heights[its_spline.labels.index(str(column.labels[i]))] = 1
                names[i] = _call(curve)
            addends.append((None, times.join(names)))
        begun[beside].heights[spline.labels.index(str(column.labels[at]))] = value
    return _added(addends)


def _arithmetic(factor: Factor, level: str | None = None) -> str:
    """A level as a condition, a number that is filled or held in braces, and any other as it is computed."""
    expression = factor.column or factor.expression or factor.name
    if isinstance(factor.coding, Levels):
        return expression if level is None else f"[{expression} = {level}]"
    if factor.coding is not None and _holding(factor.coding):
        return f"{{{expression}}}"
    return expression if re.fullmatch(r"\w+(\([^()]*\))?", expression) else f"({expression})"


def _added(addends: Iterable[tuple[float | None, str]]) -> str:
    """Write a sum of coefficients times names. Either of the two may be absent."""
    text = ""
    for value, name in addends:
        product = "·".join(filter(None, ["" if value is None else f"{abs(value):.6g}", name]))
        text += f" {'−' if value is not None and value < 0 else '+'} {product}"
    return text[3:] if text.startswith(" +") else f"−{text[3:]}" if text else "0"


def _call(curve: _Curve) -> str:
    return f"{curve.symbol}({curve.factor.expression.strip('`')})"


def _figure(value: float) -> str:
    return f"{value:.7g}".replace("-", "−")


def _curve_lines(curve: _Curve) -> Iterator[str]:
    """A polynomial for each piece, in the distance from its knot, where rounding does no harm."""
    knots, (low, high) = curve.spline.knots, curve.spline.bounds or (-np.inf, np.inf)
    variable = curve.factor.expression.strip("`") + _holding(curve.spline)
    yield f"{curve.symbol}(x), where x is {variable}, and d = x − k:"
    pieces = curve.spline.pieces @ curve.heights
    for i, piece in enumerate(pieces):
        start = knots[max(i - 1, 0)]
        if (i == 0 and low >= start) or (i == len(knots) and high < start):
            continue
        width = np.ptp(knots[i - 1 : i + 1]) if 0 < i < len(knots) else 1
        sizes = np.abs(piece) * float(width) ** np.arange(4)
        powers = zip(piece, ("", "d", "d²", "d³"), sizes, strict=True)
        polynomial = _added((value, power) for value, power, size in powers if size > 1e-11 * sizes.max())
        yield f"  {'from' if i else 'below'} k = {_figure(start)}: {polynomial}"


def _holding(coding: Number) -> str:
    low, high = coding.bounds or (-np.inf, np.inf)
    words = "" if coding.fill is None else f", taken as {_figure(coding.fill)} where it is missing"
    if np.isfinite([low, high]).all():
        return f"{words}, held between {_figure(low)} and {_figure(high)}"
    if np.isfinite(low):
        return f"{words}, held at {_figure(low)} or more"
    return f"{words}, held at {_figure(high)} or less" if np.isfinite(high) else words


def _rules(factor: Factor, *, plain: bool) -> Iterator[str]:
    """Say what is done to a variable before its coefficient multiplies it."""
    coding, name = factor.coding, _arithmetic(factor) if plain else factor.name
    if factor == PREDICTED_RATE:
        yield f"{name} is the sum inside exp( ) above"
    elif isinstance(coding, Levels):
        for level in coding.levels:
            values = [
                f"'{value}'" if value else "missing" for value, to in coding.merged.items() if to == level
            ]
            values += ["any value not listed"] if level == coding.other else []
            if values:
                reference = ", the reference," if level == coding.levels[0] else ""
                yield f"{name}: the level '{level}'{reference} also takes {', '.join(values)}"
            elif plain and level == coding.levels[0] and coding.other is not None:
                yield f"{name}: the level '{level}' is the reference"  # or it would pass for one not listed
    elif coding is None or isinstance(coding, Spline):
        return
    elif not plain:
        yield f"{name} is {factor.expression.strip('`')}{_holding(coding)}"
    elif holding := _holding(coding):
        yield f"{name} is {holding.removeprefix(', ')}"
