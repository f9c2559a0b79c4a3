"""The effect of a treatment on crashes, three ways, after Hauer's observational before-after studies.

Each way estimates π, the crashes that the treated sites would have had afterwards without the treatment, and
its variance. The rest is common to all three.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models import fit, gamma_update
from netscreen.screening.estimates import SPFs, estimate
from netscreen.screening.frames import floats, require


@dataclass(frozen=True)
class TreatmentEffect:
    """What a before-after study found. A `cmf` below 1 means fewer crashes."""

    before: float
    after: float
    expected_without: float  # π
    expected_without_sd: float
    change: float  # after / π − 1, as simple before-after tables print it
    cmf: float  # the same ratio, less the bias of dividing by an estimate
    cmf_sd: float
    cmf_low: float
    cmf_high: float


def naive_before_after(
    before: ArrayLike,
    after: ArrayLike,
    *,
    before_years: ArrayLike = 1,
    after_years: ArrayLike = 1,
    interval: float = 0.95,
) -> TreatmentEffect:
    """Suppose that crashes would have gone on as before. Each argument is one number, or one for each site.

    At sites that were picked for their high counts, this shows a benefit even if there is none.
    """
    k, after, first, second = _arrays(
        before=before, after=after, before_years=before_years, after_years=after_years
    )
    _positive(before_years=first, after_years=second)
    return _effect(k, after, k @ (second / first), k @ (second / first) ** 2, interval)


def comparison_before_after(
    before: ArrayLike,
    after: ArrayLike,
    comparison_before: ArrayLike,
    comparison_after: ArrayLike,
    *,
    odds_ratio_variance: float = 0,
    interval: float = 0.95,
) -> TreatmentEffect:
    """Suppose that crashes would have changed as they did in an untreated comparison group.

    The comparison counts are the whole group's totals: one pair, or a pair for each treated site's own periods.
    `odds_ratio_variance` says how far the two groups' trends part in ordinary years.
    """
    k, after, m, n, omega = _arrays(
        before=before,
        after=after,
        comparison_before=comparison_before,
        comparison_after=comparison_after,
        odds_ratio_variance=odds_ratio_variance,
    )
    _positive(comparison_before=m, comparison_after=n)
    trend = n / (m + 1)
    # One group serves every treated site, so its error does not average out among them.
    shared = (k * trend) @ np.sqrt(1 / m + 1 / n + omega)
    return _effect(k, after, k @ trend, k @ trend**2 + shared**2, interval)


def eb_before_after(
    before: ArrayLike,
    after: ArrayLike,
    predicted_before: ArrayLike,
    predicted_after: ArrayLike,
    alpha: ArrayLike,
    *,
    interval: float = 0.95,
) -> TreatmentEffect:
    """Carry each site's empirical Bayes estimate forward by the ratio of an NB SPF's predictions."""
    k, after, first, second, alpha = _arrays(
        before=before,
        after=after,
        predicted_before=predicted_before,
        predicted_after=predicted_after,
        alpha=alpha,
    )
    _positive(predicted_before=first, predicted_after=second)
    (expected, variance, _), growth = gamma_update(first, alpha, k), second / first
    return _effect(k, after, growth @ expected, growth**2 @ variance, interval)


def before_after(
    table: pd.DataFrame,
    treated: Mapping[Any, int | tuple[int, int]],
    model: str | SPFs | Callable[[pd.DataFrame], SPFs] | None = None,
    *,
    comparison: Iterable[Any] | None = None,
    odds_ratio_variance: float = 0,
    interval: float = 0.95,
) -> pd.DataFrame:
    """Evaluate a treatment from a site-year table: a row each for the naive, comparison and EB methods.

    `treated` maps site ids to the year of the works, or to their first and last year, which are left out.
    `comparison` lists site ids, by default all the untreated. The EB row needs `model`: an SPF of untreated
    sites, or a formula or a function with which to fit one to every row but the treated ones.
    """
    require(table, ["site_id", "year", "crashes"], "The site-years", "site_years")
    if not treated:
        raise InputError("No site is treated. Map each treated site's id to the year of its works.")
    if unknown := sorted(map(str, set(treated) - set(table["site_id"]))):
        raise InputError(f"The site-years have no treated site {', '.join(unknown[:5])}.")
    table = table.assign(years=table.get("years", 1.0)).sort_values(["site_id", "year"], ignore_index=True)
    works = pd.DataFrame([(np.min(when), np.max(when)) for when in treated.values()], index=list(treated))
    first, last = (table["site_id"].map(works[end]).to_numpy(dtype=float, na_value=np.nan) for end in (0, 1))
    earlier, later = table[floats(table, "year") < first], table[floats(table, "year") > last]
    ids = sorted(set(earlier["site_id"]) & set(later["site_id"]))
    if not ids:
        raise InputError("No treated site has a year both before and after its works. Lengthen the period.")
    if len(ids) < len(treated):
        notes.warn(
            f"{len(treated) - len(ids)} treated sites lack a year before or after their works and are left out."
        )
    earlier, later = (rows[rows["site_id"].isin(ids)] for rows in (earlier, later))

    def by_site(value: Callable[[pd.DataFrame], Any]) -> list[np.ndarray]:
        return [
            value(rows).groupby(rows["site_id"]).sum().loc[ids].to_numpy(dtype=float)
            for rows in (earlier, later)
        ]

    (before, after), (years_before, years_after) = (
        by_site(lambda r: r["crashes"]),
        by_site(lambda r: r["years"]),
    )
    found: dict[str, tuple[int, TreatmentEffect]] = {}
    if before.sum() > 0:
        naive = naive_before_after(
            before, after, before_years=years_before, after_years=years_after, interval=interval
        )
        found["naive"] = len(ids), naive
        trend = _yearly_crashes(
            table[np.isnan(first)], comparison, pd.concat([earlier, later])["year"].unique()
        )
        m, n = by_site(lambda rows: rows["year"].map(trend) * rows["years"])
        if (m > 0).all() and (n > 0).all():
            effect = comparison_before_after(
                before, after, m, n, odds_ratio_variance=odds_ratio_variance, interval=interval
            )
            found["comparison"] = len(ids), effect
        else:
            notes.warn(
                "The comparison sites lack crashes before or after the works, so that method is left out."
            )
    else:
        notes.warn("The treated sites had no crash before the works, so only the EB method can judge them.")
    if model is not None:
        untouched = table[~(floats(table, "year") >= first)]
        spf = (
            fit(untouched, model)
            if isinstance(model, str)
            else model(untouched)
            if callable(model)
            else model
        )
        found |= _empirical_bayes(earlier, later, spf, interval)
    return pd.DataFrame(
        [{"method": method, "sites": n} | asdict(effect) for method, (n, effect) in found.items()]
    )


def _yearly_crashes(
    untreated: pd.DataFrame, comparison: Iterable[Any] | None, years: np.ndarray
) -> pd.Series:
    """The comparison group's crashes in each year, as if it were a full one. Sites that open or close would fake a trend."""
    rows = untreated[untreated["year"].isin(years)]
    if comparison is not None:
        rows = rows[rows["site_id"].isin(list(comparison))]
    whole = rows["years"] >= rows.groupby("year")["years"].transform("max") - 1e-9
    rows = rows[whole.groupby(rows["site_id"]).transform("sum") == len(years)]
    return (rows["crashes"] / rows["years"]).groupby(rows["year"]).sum()


def _empirical_bayes(
    earlier: pd.DataFrame, later: pd.DataFrame, spf: SPFs, interval: float
) -> dict[str, tuple[int, TreatmentEffect]]:
    sites = earlier.drop_duplicates("site_id")
    then, now = (estimate(sites, rows, spf).sites for rows in (earlier, later))
    usable = (then["predicted"] > 0) & (now["predicted"] > 0)
    if not usable.all():
        notes.warn(
            f"No SPF can predict {(~usable).sum()} of the treated sites, so the EB method leaves them out."
        )
    if not usable.any():
        return {}
    then, now = then[usable], now[usable]
    growth = floats(now, "predicted") / floats(then, "predicted")
    without, variance = growth @ floats(then, "expected"), growth**2 @ floats(then, "expected_sd") ** 2
    return {
        "eb": (
            len(then),
            _effect(floats(then, "observed"), floats(now, "observed"), without, variance, interval),
        )
    }


def _effect(
    before: np.ndarray, after: np.ndarray, without: float, variance: float, interval: float
) -> TreatmentEffect:
    if not 0 < interval < 1:
        raise InputError(f"The interval must lie between 0 and 1 (0.95 for 95%), not {interval}.")
    if not without > 0:
        raise InputError("There was no crash before the treatment, so there is nothing to compare with.")
    count, relative = float(after.sum()), max(float(variance / without**2), 1e-12)
    cmf = count / without / (1 + relative)
    # With no crash afterwards the usual variance is 0, which would claim certainty. One crash stands in.
    sd = np.sqrt(max(count, 1) + count**2 * relative) / without / (1 + relative) ** 2
    # π is as precise as a count of 1 / relative. Jeffreys' interval for the ratio of two counts never goes below 0.
    share = betaincinv(count + 0.5, 1 / relative + 0.5, [(1 - interval) / 2, (1 + interval) / 2])
    low, high = share / (1 - share) / (relative * without)
    values = (
        before.sum(),
        count,
        without,
        np.sqrt(variance),
        count / without - 1,
        cmf,
        sd,
        min(low, cmf),
        high,
    )
    return TreatmentEffect(*map(float, values))


def _arrays(**named: ArrayLike) -> list[np.ndarray]:
    try:
        arrays = [np.atleast_1d(np.asarray(values, dtype=float)) for values in named.values()]
        sized = [np.broadcast_to(array, arrays[0].shape) for array in arrays]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Give {', '.join(named)} as numbers: one each, or one for every treated site."
        ) from error
    if arrays[0].ndim > 1 or arrays[0].shape != arrays[1].shape:
        raise InputError(
            "before and after must both be totals, or both have one count for every treated site."
        )
    for name, array in zip(named, arrays, strict=True):
        if not (np.isfinite(array) & (array >= 0)).all():
            raise InputError(f"{name} must hold numbers of 0 or more, with none missing.")
    return sized


def _positive(**named: np.ndarray) -> None:
    for name, array in named.items():
        if not (array > 0).all():
            raise InputError(f"{name} must be above 0.")
