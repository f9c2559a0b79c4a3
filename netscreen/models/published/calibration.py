"""Adapting an SPF to other roads: a calibration factor and a local dispersion."""

from dataclasses import replace

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models.checks import fit_faults as diagnosis
from netscreen.models.checks.fit_faults import warning
from netscreen.models.checks.residuals import count_distribution
from netscreen.models.estimation import site_column
from netscreen.models.families.counts import CountFamily
from netscreen.models.families.linear import LeastSquares
from netscreen.models.families.protocol import Estimate
from netscreen.models.formula.design import Design
from netscreen.models.formula.model_table import Rows
from netscreen.models.formula.variables import Variables
from netscreen.models.spf import SPF

_USABLE_CV = 0.15


def calibrate(
    spf: SPF, table: pd.DataFrame, *, site: str | None = "auto", refit_dispersion: bool = True
) -> SPF:
    """Adapt an SPF to your own sites.

    Parameters
    ----------
    spf : SPF
        The model.
    table : DataFrame
        A row for each site, or for each site and year.
    site : str or None, default "auto"
        The column that ties a site's rows together, as in `fit`.
    refit_dispersion : bool, default True
        Whether to refit α, with the coefficients held. A Poisson SPF then becomes NB, and so does one whose
        zero part was not published.

    Returns
    -------
    SPF
        A new SPF. Its `calibration` holds the factor, the factor's coefficient of variation and the totals.

    Notes
    -----
    The factor is C = Σ observed / Σ predicted. An α that depends on variables keeps its shape and gets a new
    level.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> truth = ns.define_spf({"Intercept": -7, "log(aadt)": 0.8}, alpha=0.4)
    >>> table["crashes"] = ns.simulate(truth, table)
    >>> local = ns.calibrate(truth, table.assign(crashes=2 * table["crashes"]))
    >>> round(local.calibration["factor"])
    2
    """
    if isinstance(spf.model, LeastSquares):
        raise InputError("A linear model is for comparison only and cannot be calibrated. Use a count model.")
    with notes.collect() as heard:
        table = Rows(spf, table, counts=True).usable().table
    told = list(heard)
    spf = replace(spf, specification=replace(spf.specification, site=site_column(Variables(table), site)))
    data = Rows(spf, table, counts=True).data()
    observed, predicted = data.totals(data.y), data.totals(spf.model.mean(data, spf.estimate))
    if not observed.any() or not 0 < predicted.sum() < np.inf:
        raise InputError(
            f"Cannot calibrate with {observed.sum():,.0f} crashes observed and {predicted.sum():.3g} "
            "predicted. Use more sites, and check that the columns have the SPF's units."
        )
    ratio = observed.sum() / predicted.sum()
    spec = replace(spf.specification, factor=float(spf.specification.factor * ratio))
    spf = replace(spf, specification=spec, estimate=replace(spf.estimate, llf=np.nan), fitted_to=table.copy())
    if refit_dispersion and isinstance(spf.model, CountFamily):
        stale = diagnosis.boundary_notes(spf.estimate)
        spf = _refit_dispersion(
            replace(spf, coded_notes=tuple(note for note in spf.coded_notes if note not in stale))
        )
        told += diagnosis.boundary_notes(spf.estimate)
    if isinstance(spf.model, CountFamily) and not spf.unpublished:
        variance = observed.sum() + (spf.prior(table, spec.site).sd ** 2).sum()
    else:
        variance = max(((observed - ratio * predicted) ** 2).sum(), observed.sum())
    cv = float(np.sqrt(variance) / observed.sum())
    if cv > _USABLE_CV:
        told.append(
            warning(
                "calibration_uncertain",
                f"The calibration factor {spec.factor:.3g} is uncertain (CV {cv:.2f}). "
                "Use more sites or years.",
            )
        )
    if not 0.1 < spec.factor < 10:
        told.append(
            warning(
                "calibration_extreme",
                f"The calibration factor is {spec.factor:.3g}. Check that the columns have the SPF's units.",
            )
        )
    if outside := int((spf.outside_range(table) != "").sum()):
        told.append(
            warning(
                "outside_valid_range",
                f"{outside:,} of the {len(table):,} calibration rows lie outside the SPF's valid range.",
            )
        )
    for note in told:
        notes.tell(note)
    figures = {"factor": spec.factor, "cv": cv, "observed": observed.sum(), "sites": len(observed)}
    figures["predicted"] = observed.sum() / spec.factor
    calibration = {name: float(value) for name, value in figures.items()}
    return replace(spf, calibration=calibration, coded_notes=(*spf.coded_notes, *told))


def with_dispersion(spf: SPF, log_level: float) -> SPF:
    """Give a count model this constant of ln α, and drop a zero part that it has no coefficients for."""
    designs, coefficients = dict(spf.specification.designs), dict(spf.estimate.coefficients)
    if "dispersion" not in coefficients or () not in designs["dispersion"].terms:
        designs["dispersion"], coefficients["dispersion"] = Design(((),)), np.zeros(1)
    coefficients["dispersion"] = np.r_[log_level, coefficients["dispersion"][1:]]
    if log_level == -np.inf:
        del coefficients["dispersion"]
    if "zero" not in coefficients:
        designs.pop("zero", None)
    return replace(
        spf,
        family="zinb" if "zero" in coefficients else "nb",
        specification=replace(spf.specification, designs=designs),
        estimate=Estimate(coefficients, boundary=() if "dispersion" in coefficients else ("alpha",)),
        unpublished=(),
    )


def _refit_dispersion(spf: SPF) -> SPF:
    from scipy.optimize import minimize_scalar

    shaped = with_dispersion(spf, 0)
    model, data = count_distribution(shaped, "Calibration"), Rows(shaped, None, counts=True).data()
    shape = data.predictor(shaped.estimate, "dispersion").mean()

    def cost(log_alpha: float) -> float:
        return float(-model.loglik(data, with_dispersion(spf, log_alpha - shape).estimate).sum())

    best = minimize_scalar(cost, bounds=(-12, 6), method="bounded", options={"xatol": 1e-6})
    if cost(-np.inf) <= best.fun + 1e-5:
        return with_dispersion(spf, -np.inf)
    refitted = with_dispersion(spf, best.x - shape)
    return replace(refitted, estimate=replace(refitted.estimate, statistics={"alpha": float(np.exp(best.x))}))


def simulate(spf: SPF, table: pd.DataFrame, *, alpha: float | None = None, seed: int = 0) -> pd.Series:
    """Draw each row's crashes from an SPF.

    Parameters
    ----------
    spf : SPF
        The model.
    table : DataFrame
        The rows. Those with one `site_id` share their site effect, unless the SPF was fitted to independent
        rows.
    alpha : float, optional
        Stands in for a dispersion that was not published.
    seed : int, default 0
        The seed of the draws.

    Returns
    -------
    Series
        A count for each row.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame({"aadt": range(1000, 21000, 50), "length_km": 1.0, "years": 5})
    >>> len(ns.simulate(ns.published_spf("hsm_rural_two_lane"), table))
    400
    """
    if alpha is not None:
        if spf.unpublished != ("dispersion",) or alpha <= 0:
            raise InputError("`alpha` must be above 0, and is only for an SPF that lacks nothing but its α.")
        spf = with_dispersion(spf, np.log(alpha))
    data, _ = Rows(spf, table, counts=False).by_site("auto" if spf.site or spf.source else None)
    counts = count_distribution(spf, "Simulation").simulate(data, spf.estimate, np.random.default_rng(seed))
    return pd.Series(counts.astype(np.int64), index=table.index, name=spf.response.strip("`"))
