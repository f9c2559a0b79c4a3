"""SPFs that were fitted elsewhere: the published ones, an agency's own, and their modification factors."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError, suggest
from netscreen.models.families import mixing
from netscreen.models.families.counts import COUNT_FAMILIES
from netscreen.models.families.protocol import FAMILIES, Array, Estimate
from netscreen.models.formula.design import Design
from netscreen.models.formula.parsing import parse_terms
from netscreen.models.formula.specification import Specification
from netscreen.models.formula.terms import INTERCEPT
from netscreen.models.spf import SPF
from netscreen.notes import Note


def define_spf(
    coefficients: Mapping[str, float],
    *,
    exposure: str | None = "km_years",
    alpha: float | str | None = None,
    zero: Mapping[str, float] | None = None,
    random: Mapping[str, tuple[str, float]] | None = None,
    family: str | None = None,
    ranges: Mapping[str, Sequence[float]] | None = None,
    columns: Mapping[str, str] | None = None,
    source: str = "given coefficients",
) -> SPF:
    """Make an SPF from its coefficients.

    Parameters
    ----------
    coefficients : dict
        By term. Write a level as ``I(system == 'Primary')``.
    exposure : str or None, default "km_years"
        As in `fit`. `mile_years` and `vehicle_miles` suit SPFs that are stated in miles.
    alpha : float or str, optional
        α in Var = μ + α·μ², as a number or an expression like ``0.38 / length_km``. Without it the SPF
        predicts, but must be calibrated before it can screen.
    zero : dict, optional
        The coefficients of logit p₀.
    random : dict, optional
        The distribution and standard deviation of each random coefficient, like ``{"grade": ("normal",
        0.6)}``.
    family : str, optional
        By default `nb`, or `zinb` if `zero` is given.
    ranges : dict, optional
        The lowest and highest valid value, by variable.
    columns : dict, optional
        For a variable that your table lacks, the column or expression that stands for it.
    source : str, optional
        Where it comes from.

    Returns
    -------
    SPF
        The model.

    Examples
    --------
    >>> ns.define_spf({"Intercept": -9.0, "log(aadt)": 1.05}, alpha=0.4).formula
    'crashes ~ log(aadt)'
    """
    family = family or ("zinb" if zero else "nb")
    parts = FAMILIES.get(family).parts
    if family not in (*COUNT_FAMILIES, "linear"):
        raise InputError(f"An SPF of the family '{family}' cannot be made from coefficients alone. Fit it.")
    for part, given in {"dispersion": alpha, "zero": zero, "random": random}.items():
        if given and part not in parts:
            raise InputError(
                f"The family '{family}' has no {part} part. Leave it out, or name another family."
            )
    sides: dict[str, Mapping[str, float] | None] = {"count": coefficients, "dispersion": None, "zero": zero}
    if isinstance(alpha, str):
        sides["dispersion"] = {INTERCEPT: 0, f"log({alpha})": 1}
    elif alpha is not None and not 0 <= alpha < np.inf:
        raise InputError(f"`alpha` must be 0 or more, not {alpha}.")
    elif alpha:
        sides["dispersion"] = {INTERCEPT: np.log(alpha)}
    designs, values = {part: Design(((),)) for part in ("count", *parts) if part != "random"}, {}
    for part, side in sides.items():
        if side or part == "count":
            designs[part], values[part] = _read(side or {})
    spreads = _read_random(designs["count"], values["count"], random or {})
    if spreads:
        values["sd"] = np.array([sd for _, sd in spreads.values()], dtype=float)
    distributions = {term: distribution for term, (distribution, _) in spreads.items()}
    spec = Specification("crashes", designs, exposure, random=distributions)
    spf = SPF(
        family=family,
        specification=spec,
        estimate=Estimate(values),
        ranges={name: _span(name, span) for name, span in (ranges or {}).items()},
        source=source or "given coefficients",
        unpublished=tuple(p for p in designs if p not in values and not (p == "dispersion" and alpha == 0)),
    )
    return _with_columns(spf, columns)


def _read(coefficients: Mapping[str, float]) -> tuple[Design, Array]:
    by_term = {}
    for name, value in coefficients.items():
        constant = name.casefold() in ("intercept", "constant", "const", "1")
        terms = ((),) if constant else parse_terms(f"0 + {name}")
        if len(terms) > 1 or terms[0] in by_term or any(factor.categorical for factor in terms[0]):
            raise InputError(
                f"'{name}' must be one term, given once. Write a level as I(system == 'Primary')."
            )
        if any(factor.coding for factor in terms[0]):
            raise InputError(f"'{name}' has several coefficients and knots. Load its saved SPF instead.")
        if not isinstance(value, int | float | np.number) or not np.isfinite(value):
            raise InputError(f"The coefficient of {name} must be a number, not {value!r}.")
        by_term[terms[0]] = float(value)
    if not by_term:
        raise InputError("An SPF needs at least one coefficient.")
    terms = tuple(sorted(by_term, key=len))
    return Design(terms), np.array([by_term[term] for term in terms])


def _read_random(design: Design, means: Array, random: Mapping[str, Any]) -> dict[str, tuple[str, float]]:
    spreads = {}
    for term, given in random.items():
        name = design.find(term, "`random`")[0]
        match given:
            case (str() as kind, int() | float() as sd) if kind in mixing.DISTRIBUTIONS and 0 <= sd < np.inf:
                if kind in mixing.SIGNS and mixing.SIGNS[kind] * means[design.names.index(name)] <= 0:
                    raise InputError(f"The mean coefficient of {term} has the wrong sign for {kind}.")
                spreads[name] = (kind, sd)
            case _:
                raise InputError(
                    f"Give {term} a distribution and a standard deviation, like ('normal', 0.2)."
                )
    return spreads


def _span(name: str, span: Sequence[float]) -> tuple[float, float]:
    match list(span):
        case [low, high] if low <= high:
            return max(float(low), -1e300), min(float(high), 1e300)  # JSON has no infinity
    raise InputError(f"The range of {name} must be its lowest and highest value, not {span!r}.")


def _with_columns(spf: SPF, columns: Mapping[str, str] | None) -> SPF:
    spec = spf.specification
    known = [*spec.inputs, *spf.ranges, "years"]
    for name in columns or {}:
        if name not in known:
            raise InputError(f"The SPF has no variable '{name}'. {suggest(name, known)}")
    aliases = spec.aliases | {name: str(text) for name, text in (columns or {}).items()}
    return replace(spf, specification=replace(spec, aliases=aliases))


@cache
def _catalogue() -> dict[str, Any]:
    return tomllib.loads(files(__package__).joinpath("catalogue.toml").read_text(encoding="utf-8"))


def _entry(name: str) -> dict[str, Any]:
    """An SPF's own keys, over those that it shares with its source."""
    entries = _catalogue()["spf"]
    if name not in entries:
        raise InputError(f"There is no published SPF '{name}'. {suggest(name, entries)}")
    return dict(_catalogue()["study"][entries[name]["study"]] | entries[name])


def published_spf(name: str, *, columns: Mapping[str, str] | None = None) -> SPF:
    """Take an SPF from the catalogue.

    Parameters
    ----------
    name : str
        One that `published_spfs` lists.
    columns : dict, optional
        For a variable that your table lacks, the column or expression that stands for it.

    Returns
    -------
    SPF
        The model. Its notes give its units, and what its source leaves out.

    Examples
    --------
    >>> ns.published_spf("hsm_rural_two_lane_3st", columns={"major_aadt": "MAIN"}).columns
    ['MAIN', 'minor_aadt']
    """
    entry = _entry(name)
    keys = ("exposure", "alpha", "zero", "random", "family", "ranges", "source")
    spf = define_spf(
        entry["coefficients"], columns=columns, **{key: entry[key] for key in keys if key in entry}
    )
    used = [*spf.specification.inputs, "years"]
    estimate = replace(spf.estimate, llf=entry.get("llf", np.nan), n_parameters=entry.get("parameters"))
    about = {
        "predicts": f"Predicts {entry['predicts']}.",
        "units": f"Units. {_units(entry, spf)}",
        "gaps": entry["gaps"],
    }
    return replace(
        spf,
        estimate=estimate,
        nobs=entry.get("rows", 0),
        ranges={variable: span for variable, span in spf.ranges.items() if variable in used},
        coded_notes=tuple(
            Note("assumption", words, code=f"published_{topic}") for topic, words in about.items()
        ),
    )


def _units(entry: Mapping[str, Any], spf: SPF) -> str:
    used = [*spf.specification.inputs, "years"]
    return (
        "; ".join(f"{variable}: {unit}" for variable, unit in entry["units"].items() if variable in used)
        + "."
    )


def published_spfs() -> pd.DataFrame:
    """List the catalogue.

    Returns
    -------
    DataFrame
        A row for each SPF, with its name, formula, source, units, valid range and what its source leaves out.

    Examples
    --------
    >>> "hsm_rural_two_lane" in set(ns.published_spfs()["name"])
    True
    """
    rows = []
    for name in _catalogue()["spf"]:
        spf, entry = published_spf(name), _entry(name)
        spans = "; ".join(f"{variable} {low:,g} to {high:,g}" for variable, (low, high) in spf.ranges.items())
        row = {"name": name, "family": spf.family, "predicts": entry["predicts"], "formula": spf.formula}
        row |= {"exposure": spf.exposure, "units": _units(entry, spf)}
        row |= {"valid_range": spans or "not known", "unpublished": ", ".join(spf.unpublished)}
        rows.append(row | {"gaps": entry["gaps"], "source": spf.source})
    return pd.DataFrame(rows)


def apply_cmfs(
    spf: SPF, cmfs: float | str | Sequence[float | str], *, columns: Mapping[str, str] | None = None
) -> SPF:
    """Multiply an SPF by crash modification factors. Calibrate afterwards, not before.

    Parameters
    ----------
    spf : SPF
        The model.
    cmfs : float, str or list
        Numbers, expressions, or names in the catalogue.
    columns : dict, optional
        For a variable that your table lacks, the column or expression that stands for it.

    Returns
    -------
    SPF
        A new SPF.

    Examples
    --------
    >>> spf = ns.published_spf("hsm_rural_two_lane")
    >>> ns.apply_cmfs(spf, [1.05, "where(shoulder_m < 1, 1.2, 1)"]).columns
    ['length_km', 'aadt', 'shoulder_m']
    """
    texts = []
    for cmf in [cmfs] if isinstance(cmfs, str | int | float) else cmfs:
        if isinstance(cmf, str):
            texts.append(_catalogue()["cmf"][cmf]["expression"] if cmf in _catalogue()["cmf"] else cmf)
        elif 0 < cmf < np.inf:
            texts.append(repr(float(cmf)))
        else:
            raise InputError(f"A crash modification factor must be above 0, not {cmf}.")
    if texts and spf.calibration:
        notes.warn(
            "These factors come after calibration, so the predictions no longer add up to the crashes.",
            code="cmfs_after_calibration",
        )
    spec = replace(spf.specification, cmfs=(*spf.specification.cmfs, *texts))
    return _with_columns(
        replace(spf, specification=spec, estimate=replace(spf.estimate, llf=np.nan)), columns
    )
