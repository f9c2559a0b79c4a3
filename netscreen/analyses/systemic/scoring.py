"""From sites and their focus crashes to the table of risk factors and every site's score."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from netscreen import expressions, notes
from netscreen.analyses.systemic import model
from netscreen.analyses.systemic.attributes import read_factor, usual_factors
from netscreen.analyses.systemic.bands import UNKNOWN, Factor, Weights, can_be_judged, in_bands
from netscreen.analyses.systemic.columns import (
    EXPLAINED,
    FEWER,
    NO_SIGN,
    OF_CURVES,
    RATES,
    RISK_FACTOR,
    RISK_FACTORS,
    SCORES,
)
from netscreen.analyses.systemic.options import Scoring
from netscreen.display import words
from netscreen.display.captions import Units, as_shown
from netscreen.errors import Faults, InputError
from netscreen.schema.columns import Columns
from netscreen.schema.frames import extent, floats, id_order, lengths, optional_floats, ratio, settled
from netscreen.schema.names import rename_clashes
from netscreen.schema.site_columns import PLACE

FEWEST_CRASHES, _FEWEST_SITES = 20, 10
_Z = 1.645  # for intervals of 90%


@dataclass(frozen=True, repr=False, eq=False)
class Pool:
    """The sites of one kind that are to be scored, with their crashes."""

    sites: pd.DataFrame
    kind: str  # segment, curve, intersection or roundabout
    columns: Columns  # those of `sites` that are ours
    crashes: np.ndarray  # of the focus kind
    others: np.ndarray | None = None  # of every other kind
    chosen: Collection[str] = ()  # columns that the study added on purpose
    units: Units = "metric"
    table: str = ""  # what stands before a key in a message, such as "systemic."


@dataclass(frozen=True, repr=False, eq=False)
class Scored:
    """What was found. The index of `sites` is each one's position in the pool."""

    sites: pd.DataFrame
    risk_factors: pd.DataFrame  # labelled by the band's number in its factor
    factors: dict[str, Factor]
    rank_by: str
    by_length: bool  # whether the list is a share of the length, and not of the sites


def rows_to_score(sites: pd.DataFrame, where: str | None, kind: str, table: str) -> np.ndarray:
    """Which sites pass the filter and were open at some time."""
    wanted = (floats(sites, "years") > 0) & (extent(sites) > 0)
    if where:
        wanted &= expressions.mask(where, sites, what=f"{table}where").to_numpy()
    if not wanted.any():
        raise InputError(f"{table}where, {where!r}, holds for none of the {words.counted(len(sites), kind)}.")
    return np.flatnonzero(wanted)


def too_little(pool: Pool) -> str:
    """Why nothing can be learnt from a pool, or ""."""
    if pool.crashes.sum() >= FEWEST_CRASHES and len(pool.sites) >= _FEWEST_SITES:
        return ""
    return (
        f"{words.counted(pool.crashes.sum(), 'focus crash')} at {words.counted(len(pool.sites), pool.kind)} "
        f"cannot show risk factors: that takes {FEWEST_CRASHES} crashes and {_FEWEST_SITES} sites at least. "
        "Take more years, more kinds of crash or more road."
    )


def read_factors(pool: Pool, options: Scoring) -> dict[str, tuple[pd.Series, list[float] | None]]:
    """The values of each factor to try, and the user's cuts for it."""
    sites, faults = pool.sites, Faults()
    usual = options.factors is None
    names = usual_factors(sites, pool.kind, pool.columns, pool.chosen) if usual else options.factors or ()
    found: dict[str, tuple[pd.Series, list[float] | None]] = {}
    for text in names:
        with faults.held():
            name, values = read_factor(text, sites, pool.columns, f"{pool.table}factors")
            found[name] = values, None
    for text, cuts in options.bands.items():
        with faults.held():
            name, values = read_factor(text, sites, pool.columns, f"{pool.table}bands")
            if not pd.api.types.is_numeric_dtype(values):
                raise InputError(f"{pool.table}bands: '{name}' holds text, which cannot be cut at numbers.")
            found[name] = values, cuts
    faults.release()
    return found


def ranked_by(pool: Pool, options: Scoring) -> str:
    """Per km where sites have a length, or long, gentle curves would lead for their length alone."""
    have_length = np.isfinite(lengths(pool.sites)).all()
    name = options.rank_by or ("predicted_per_km_year" if have_length else "predicted_per_year")
    if SCORES[name] != SCORES[name].at_junctions() and not have_length:
        instead = SCORES[name].at_junctions().name
        raise InputError(f"{pool.table}rank_by cannot be {name}: {pool.kind}s have no length. Use {instead}.")
    return name


def score(pool: Pool, options: Scoring) -> Scored:
    """Find the risk factors, and rank the sites by the crashes that theirs predict."""
    rank_by, counts = ranked_by(pool, options), model.counts_at(pool.sites, pool.crashes)
    factors = _banded(pool, options, Weights(extent(pool.sites), model.fit(counts).mean))
    counts = model.with_dispersion(counts, factors)
    plain, chosen = model.fit(counts), model.choose(counts, factors)
    table = _risk_factors(pool, factors, plain, chosen)
    sites = _scores(pool, chosen, table)
    by_length = SCORES[rank_by] != SCORES[rank_by].at_junctions()
    order = np.lexsort((id_order(sites), -settled(floats(sites, rank_by))))
    sites = sites.iloc[order]
    size = extent(sites) if by_length else np.ones(len(sites))
    sites.insert(0, "rank", np.arange(1, len(sites) + 1))
    sites.insert(1, "listed", np.cumsum(size) - size < options.share * size.sum() * (1 - 1e-12))
    return Scored(sites, table, {each.name: each for each in factors}, rank_by, by_length)


def _banded(pool: Pool, options: Scoring, weights: Weights) -> list[Factor]:
    factors, unusable = [], []
    for name, (values, cuts) in read_factors(pool, options).items():
        caption = as_shown(pool.columns.describe(name), pool.units)
        factor = in_bands(name, values, caption, weights, cuts, is_test=name not in pool.sites)
        if can_be_judged(factor, weights):
            factors.append(factor)
        elif options.factors is not None or cuts:
            unusable.append(name)
    if unusable:
        notes.warn(
            f"Systemic screening cannot judge {words.listed(unusable)}: nearly all of the {pool.kind}s "
            "have one value or none, or each value has too few crashes.",
            code="systemic_factor_unusable",
        )
    return factors


def _risk_factors(pool: Pool, factors: Sequence[Factor], plain: model.Fit, chosen: model.Fit) -> pd.DataFrame:
    """A row for each band of each factor: those that are scored first, and then by their p-values."""
    tables = [_shares(pool, each).join(_ratios(each, plain, chosen)) for each in factors]
    tables.sort(key=lambda rows: (not rows["scored"].iloc[0], rows["p_value"].iloc[0]))
    names = [name for name in RISK_FACTORS if name != "length_km" or np.isfinite(lengths(pool.sites)).any()]
    if not tables:
        return pd.DataFrame(columns=names).astype({"scored": bool})
    table = pd.concat(tables)
    for name in ("p_value", "scored"):  # they are the whole factor's, so its unknown band has them too
        table[name] = table.groupby("factor")[name].transform("first")
    return table.astype({"scored": bool}).fillna({"finding": ""})[names]


def _shares(pool: Pool, factor: Factor) -> pd.DataFrame:
    sites = pool.sites
    exposure = extent(sites) * floats(sites, "years")
    amounts = {"sites": 1, "length_km": lengths(sites), "observed": pool.crashes.astype(int)}
    amounts |= {"exposure": exposure, "traffic": exposure * optional_floats(sites, "aadt")}
    totals = pd.DataFrame(amounts).groupby(factor.band).sum(min_count=1)
    totals = totals.sort_index(key=lambda band: band.where(band != UNKNOWN, len(factor.names)))
    shares = totals / totals.sum()
    return totals.assign(
        factor=factor.name,
        band=np.array([*factor.names, "unknown"], object)[totals.index],
        crash_share=shares["observed"],
        length_share=shares["exposure"],
        traffic_share=shares["traffic"],
    )


def _ratios(factor: Factor, plain: model.Fit, chosen: model.Fit) -> pd.DataFrame:
    """Each band against the others: by itself, and beside the factors that are scored."""
    counts, scored = plain.counts, factor in chosen.factors
    others = [each for each in chosen.factors if each is not factor]
    alone, alone_error = model.fit(counts, [factor]).against_the_rest(factor)
    effect, error = (chosen if scored else model.fit(counts, [*others, factor])).against_the_rest(factor)
    low, high = np.exp(effect - _Z * error), np.exp(effect + _Z * error)
    stands_out = (alone > _Z * alone_error) & (model.p_value(plain, factor) < model.FALSE_FINDINGS)
    findings = [scored & (low > 1), scored & (high < 1), stands_out & (low <= 1)]
    return pd.DataFrame(
        {
            "finding": np.select(findings, [RISK_FACTOR, FEWER, EXPLAINED], NO_SIGN),
            "ratio": np.exp(alone),
            "adjusted_ratio": np.exp(effect),
            "adjusted_low": low,
            "adjusted_high": high,
            "p_value": model.p_value(model.fit(counts, others) if scored else chosen, factor),
            "scored": scored,
        }
    )


def _scores(pool: Pool, chosen: model.Fit, table: pd.DataFrame) -> pd.DataFrame:
    """Each site's place, the values that its score rests on, and its figures."""
    sites = pool.sites.reset_index(drop=True)
    kept = [*PLACE, *(OF_CURVES if pool.kind == "curve" else ()), "direction", "length_km", "aadt", "years"]
    place = pd.DataFrame(sites[[name for name in kept if name in sites]]).dropna(axis=1, how="all")
    values = pd.DataFrame({each.name: each.values for each in chosen.factors if each.name not in place})
    totals = {"predicted": chosen.mean, "expected": model.with_own_crashes(chosen, pool.others)}
    # The dispersion weighs the sites unequally, which leaves a sum a little off that of the crashes.
    totals = {name: total * pool.crashes.sum() / total.sum() for name, total in totals.items()}
    figures = {"relative_risk": chosen.relative_risk(), **_risks_held(chosen, table, len(sites))}
    figures |= {"observed": pool.crashes.astype(int), **totals}
    for rate in RATES:
        size = floats(sites, "years") * (1 if rate == rate.at_junctions() else lengths(sites))
        if np.isfinite(size).any():
            figures[rate.name] = ratio(totals[rate.quantity], size)
    return pd.concat([place, rename_clashes(values, SCORES), pd.DataFrame(figures)], axis=1)


def _risks_held(chosen: model.Fit, table: pd.DataFrame, count: int) -> dict[str, np.ndarray]:
    """How many risk factors each site has, and their names, the strongest first."""
    factors = {each.name: each for each in chosen.factors}
    held, names = np.zeros(count, int), np.full(count, "", object)
    risks = table[table["finding"] == RISK_FACTOR].sort_values("adjusted_ratio", ascending=False)
    for band, name in risks["factor"].items():
        has = factors[name].band == band
        names[has] += np.where(held[has] > 0, "; ", "").astype(object) + factors[name].phrase(band)
        held += has
    return {"risk_factor_count": held, "risk_factors": names}
