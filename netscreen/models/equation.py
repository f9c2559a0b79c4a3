"""An SPF written out, so that a reviewer can recompute a prediction from the text alone."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from netscreen.models.families.protocol import Array
from netscreen.models.formula.codings import Levels, Number, Spline
from netscreen.models.formula.specification import EXPOSURES
from netscreen.models.formula.terms import PREDICTED_RATE, Factor
from netscreen.models.record import SPFRecord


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
    sums = {part: _sum(spf, part, curves) for part in spec.designs if part in spf.estimate.coefficients}
    terms = sums["count"]
    scales = [] if spec.factor == 1 else [f"{spec.factor:.4g}"]
    if spec.exposure in EXPOSURES:
        scales.append(f"{EXPOSURES[spec.exposure]} * years".removeprefix(" * ").replace("*", "×"))
    elif spec.exposure:
        scales.append(f"({spec.exposure})")
    scales += [f"({cmf})" for cmf in spec.cmfs]
    if len(spf.zero_params):
        scales.insert(0, "(1 − p₀)")
    rate = {"linear": terms, "loglinear": f"{spf.statistics.get('smearing', 1):.4g} × exp({terms}) − 1"}
    if spf.family in rate:
        scales.append(f"({rate[spf.family]})" if scales else rate[spf.family])
    else:
        scales.append(f"exp({terms})")
    lines = [f"{spf.response} = {' × '.join(scales)}"]
    if len(spf.zero_params):
        lines.append(f"logit p₀ = {sums['zero']}")
    if spf.dispersion not in (None, "1") and len(spf.dispersion_params):
        lines.append(f"ln α = {sums['dispersion']}")
    elif spf.dispersion and spf.alpha is not None:
        lines.append(f"α = {spf.alpha:.4g}")
    lines += [
        f"coefficient of {term}: {spec.random[term]}, s.d. {spf.random_sd[term]:.4g}, "
        f"above zero at {share:.1%} of sites"
        for term, share in spf.share_positive.items()
    ]
    lines += [line for curve in curves for line in _curve_lines(curve)]
    lines += dict.fromkeys(line for part in sums for f in spec.designs[part].factors for line in _rules(f))
    return "\n".join([*lines, *(f"{name} = {text}" for name, text in spec.aliases.items())])


def _sum(spf: SPFRecord, part: str, curves: list[_Curve]) -> str:
    """A part's linear predictor. A spline's columns are written as one curve, which joins `curves`."""
    rows = spf.tidy().query("part == @part")
    values = rows["estimate"].mask(rows["z"].abs() < 1e-8, 0)  # so that round-off reads as 0
    addends: list[tuple[float | None, str]] = []
    begun: dict[object, _Curve] = {}

    def new_curve(factor: Factor, spline: Spline) -> _Curve:
        curves.append(_Curve(f"s{len(curves) + 1}", factor, spline, np.zeros(len(spline.labels))))
        return curves[-1]

    for column, value in zip(spf.specification.designs[part].columns, values, strict=True):
        smooth = [(i, f, f.coding) for i, f in enumerate(column.term) if isinstance(f.coding, Spline)]
        if not smooth:
            addends.append((value, column.name if column.term else ""))
            continue
        (at, factor, spline), *others = smooth
        times = (column.term, column.labels[:at], column.labels[at + 1 :])  # what the curve is multiplied by
        if times not in begun:
            begun[times] = new_curve(factor, spline)
            names = [*column.parts]
            names[at] = _call(begun[times])
            for i, other, its_spline in others:
                curve = new_curve(other, its_spline)
                curve.heights[its_spline.labels.index(str(column.labels[i]))] = 1
                names[i] = _call(curve)
            addends.append((None, ":".join(names)))
        begun[times].heights[spline.labels.index(str(column.labels[at]))] = value
    return _added(addends)


def _added(addends: Iterable[tuple[float | None, str]]) -> str:
    """Write a sum of coefficients times names. Either of the two may be absent."""
    text = ""
    for value, name in addends:
        product = "·".join(filter(None, ["" if value is None else f"{abs(value):.5g}", name]))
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


def _rules(factor: Factor) -> Iterator[str]:
    """Say what is done to a variable before its coefficient multiplies it."""
    coding = factor.coding
    if factor == PREDICTED_RATE:
        yield f"{factor.name} is the sum inside exp( ) above"
    elif isinstance(coding, Levels):
        for level in coding.levels:
            values = [
                f"'{value}'" if value else "missing" for value, to in coding.merged.items() if to == level
            ]
            values += ["any value not listed"] if level == coding.other else []
            if values:
                reference = ", the reference," if level == coding.levels[0] else ""
                yield f"{factor.name}: the level '{level}'{reference} also takes {', '.join(values)}"
    elif coding is not None and not isinstance(coding, Spline):
        yield f"{factor.name} is {factor.expression.strip('`')}{_holding(coding)}"
