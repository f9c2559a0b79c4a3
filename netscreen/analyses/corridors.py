"""The high-injury network: the least length of road that holds a given share of the expected harm."""

from dataclasses import replace
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat

from netscreen.analyses.along_the_road import (
    ROW_RANK,
    has_screened_road,
    saying_which,
    subject_of_the_road,
)
from netscreen.analyses.corridors_in_brief import HighInjuryRoad
from netscreen.analyses.protocol import ScreenedNetwork
from netscreen.display import words
from netscreen.display.results import AnalysisResult, MapLayer, ResultTable, TopRows
from netscreen.errors import InputError, suggest
from netscreen.schema.columns import Column, CrashSubset, Divisor, named_outside
from netscreen.schema.frames import (
    along_routes,
    among,
    best_first,
    floats,
    lengths,
    require,
    settled,
    with_direction,
)
from netscreen.schema.names import find_column
from netscreen.schema.site_columns import COUNTS, DIRECTION, EXPECTED, LENGTH, OBSERVED
from netscreen.screening.options import Share
from netscreen.screening.pipeline import Screening
from netscreen.screening.recorded import WELL_COVERED, left_out
from netscreen.section import Section, on_or_off

HOME = "screening"
_TITLE = "The high-injury network"
_COLUMNS = (
    ROW_RANK,
    DIRECTION,
    LENGTH,
    Column("segments", "Segments", "How many segments the corridor joins."),
    OBSERVED,
    Column("harm", "Harm", "The expected harm, in the measure that defines the high-injury network."),
    Column(
        "harm_share",
        "Share of harm",
        "The corridor's share of the network's expected harm, 0-1.",
        style="share",
    ),
    Column("harm_per_km", "Harm", "Expected harm per km.", "per km"),
)
_SHOWN = ("length_km", "segments", "observed", "harm_share")


class HighInjury(Section):
    """The high-injury network."""

    share: Share = 0.5
    harm: str | None = None
    max_gap_m: NonNegativeFloat = 400


class Settings(Section):
    high_injury: Annotated[HighInjury | None, on_or_off] = HighInjury()


def run(network: ScreenedNetwork, settings: Settings) -> AnalysisResult:
    """Find the corridors, and say how little road holds how much of the harm."""
    sites, wanted = network.sites, settings.high_injury
    if wanted is None or not has_screened_road(sites):
        return AnalysisResult(_TITLE, facts={"high_injury": None})
    harm = _harm(network.screening, wanted.harm)
    about = harm.subset if network.screening.data.options.pooled else None
    sites = sites.assign(observed=floats(sites, OBSERVED.of(about).name)) if about else sites
    rows = high_injury_network(sites, harm=harm.name, share=wanted.share, max_gap_m=wanted.max_gap_m)
    km, harm_share = float(rows["length_km"].sum()), float(rows["harm_share"].sum())
    length_share = km / float(np.nansum(lengths(sites)))
    name = "high-injury network" if _counts_injuries(harm, network.screening) else "high-crash network"
    sentence = (
        f"{network.wording.distance(km)} of road in {words.counted(len(rows), 'corridor')}, "
        f"{words.percent(length_share)} of the length, hold {words.percent(harm_share)} of the segments' "
        f"{network.wording.caption(harm).phrase}."
    )
    if network.screening.subject and harm.subset is None:
        sentence += " That counts all crashes, not only those that rank the sites."
    inside = np.isin(np.arange(len(sites)), segments_in(rows, sites))
    wording = replace(network.wording, sites=network.sites.filter(["site_id", "length_km", harm.name]))
    road = HighInjuryRoad(wording, inside, harm, network.recorded, name)
    shares = _recorded_shares(inside, network)
    coverages = network.recorded.coverages if network.recorded else {}
    if min(coverages.values(), default=1) < WELL_COVERED:
        least = sorted(filter(None, shares), key=lambda subset: (subset != harm.subset, coverages[subset]))
        kinds = [f"{words.percent(shares[subset])} of the “{subset.label}” ones" for subset in least[:4]]
        whole = f"{words.percent(shares[None])} of all recorded crashes, on the screened roads or not"
        sentence += f" They had {whole}{': ' if kinds else ''}{words.listed(kinds)}."
        sentence += left_out(coverages, harm.subset)
    elif shares and sites["observed"][lengths(sites) > 0].sum() < WELL_COVERED * sites["observed"].sum():
        sentence += f" Junctions are no part of it, so it had {words.percent(shares[None])} of all crashes."
    caption = (
        f"{words.first_of(min(len(rows), 10), len(rows), 'corridor')}, by their share of the segments' "
        f"{network.wording.caption(harm).phrase}."
    )
    caption += f" They count only the subset “{about.label}”." if about else ""
    caption += left_out(coverages, harm.subset)
    facts: dict[str, object] = {"harm": harm.name, "share": wanted.share, "harm_share": harm_share}
    facts |= {"length_km": km, "length_share": length_share, "corridors": len(rows)}
    facts["recorded_shares"] = {subset.name if subset else "all": share for subset, share in shares.items()}
    layer = MapLayer("corridors", words.capital(name), ("rank", *_SHOWN))
    return AnalysisResult(
        f"The {name}",
        tables=[ResultTable("corridors", rows, saying_which(_COLUMNS, about), f"the {name}")],
        facts={"high_injury": facts},
        findings=[(f"The {name}.", sentence)],
        blocks=[layer, TopRows("corridors", _SHOWN, caption)] if len(rows) else (),
        layers=[layer],
        brief=road.brief(),
        brief_for=road.brief,
    )


def _counts_injuries(harm: Column, screening: Screening) -> bool:
    """Whether the harm tells injuries from other crashes. A plain count does only if all are injuries."""
    crashes = screening.data.crashes
    if harm.subset:
        crashes = screening.subsets[harm.subset.name].crashes
    known = crashes["severity"].dropna() if crashes is not None and "severity" in crashes else pd.Series()
    is_a_count = harm.quantity in (column.quantity for column in COUNTS)
    return not known.empty and not (is_a_count and known.eq("O").any())


def _recorded_shares(inside: np.ndarray, network: ScreenedNetwork) -> dict[CrashSubset | None, float]:
    """The share of each kind's recorded crashes that the corridors had."""
    if (recorded := network.recorded) is None:
        return {}
    ids = network.sites["site_id"][inside]
    on_them = among(recorded.rows["site_id"], ids)
    return {subset: float(on_them[recorded.of(subset)].mean()) for subset in recorded.coverages}


def segments_in(corridors: pd.DataFrame, sites: pd.DataFrame) -> np.ndarray:
    """The positions of the segments that make up the corridors."""
    kinds = {"route": object, "part": float, "from_m": float}
    road = along_routes(sites).astype(kinds).sort_values("from_m")
    ends = corridors[[*kinds, "to_m"]].astype(kinds).sort_values("from_m")
    found = pd.merge_asof(road, ends, on="from_m", by=["route", "part"], suffixes=("", "_end"))
    return np.asarray(found["row"][found["to_m"] <= found["to_m_end"]])


def _harm(screening: Screening, asked: str | None) -> Column:
    """What the study names; or else its pooled subject, the crashes' cost if known, or their number."""
    if asked is None and (subject := subject_of_the_road(screening)):
        return EXPECTED.of(subject).per(Divisor.YEAR)
    by_severity = "expected_epdo_per_year" in screening.columns
    name = asked or ("expected_cost_per_year" if by_severity else "expected_per_year")
    return screening.columns.describe(find_column(name, screening.sites.columns) or name)


def high_injury_network(
    sites: pd.DataFrame, *, harm: str = "expected", share: float = 0.5, max_gap_m: float = 400
) -> pd.DataFrame:
    """Take segments by their harm per km until they hold a share of it, and join them into corridors.

    Parameters
    ----------
    sites : DataFrame
        The result of `screen`, or a run's sites.
    harm : str
        A column with a total for each site, such as `expected` or `ksi_expected`.
    share : float
        The share of the segments' harm to take.
    max_gap_m : float
        Gaps up to this length along a route are bridged, and the segments in them belong to the corridor.

    Returns
    -------
    DataFrame
        The corridors, most harm first, with their place, `length_km`, `segments`, `observed`, `harm`,
        `harm_share` and `harm_per_km`.

    Examples
    --------
    >>> import pandas as pd
    >>> starts = pd.Series(range(0, 5000, 500))
    >>> sites = pd.DataFrame({"site_id": starts, "route": "A1", "from_m": starts, "to_m": starts + 500})
    >>> sites["length_km"] = 0.5
    >>> years = sites.assign(year=2024, years=1, crashes=[1, 0, 2, 1, 14, 12, 1, 0, 2, 1])
    >>> spf = ns.define_spf({"Intercept": 1.9}, exposure="km_years", alpha=1)
    >>> screened = ns.screen(sites, years, spf)
    >>> ns.high_injury_network(screened)[["from_m", "to_m", "segments"]]
       from_m    to_m  segments
    0  2000.0  3000.0         2
    """
    require(sites, ["length_km", "observed"], "The sites", "screen")
    harm = find_column(harm, sites.columns) or harm
    if harm not in sites.columns or not pd.api.types.is_numeric_dtype(sites[harm]):
        numbers = sites.select_dtypes("number").columns
        raise InputError(
            f"The sites have no column of numbers '{harm}' to use as harm. {suggest(harm, numbers)}"
        )
    if (
        named_outside(harm).divisor in (Divisor.KM_YEAR, Divisor.MILE_YEAR)
        or harm.endswith("_per_km")
        or (floats(sites, harm) < 0).any()
    ):
        raise InputError(
            f"Harm must be a total for each site that is never negative, such as expected, not {harm}."
        )
    if not 0 < share <= 1:
        raise InputError(f"The share of harm must be above 0 and at most 1, not {share}.")
    road = along_routes(sites)
    for name, column in (("harm", harm), ("length_km", "length_km"), ("observed", "observed")):
        road[name] = np.nan_to_num(floats(sites, column)[road["row"]])
    total = road["harm"].sum()

    densest = road.iloc[np.argsort(-settled((road["harm"] / road["length_km"]).to_numpy()), kind="stable")]
    needed = densest["harm"].cumsum() - densest["harm"] < share * total * (1 - 1e-12)
    core = densest[needed & (densest["harm"] > 0)].sort_index()
    apart = (core["line"].diff() != 0) | (core["from_m"] - core["to_m"].shift() > max_gap_m + 1e-3)
    number = apart.cumsum().reindex(road.index)
    corridor = number.ffill().where(number.ffill() == number.bfill())

    table = road.groupby(corridor).agg(
        route=("route", "first"),
        part=("part", "first"),
        from_m=("from_m", "min"),
        to_m=("to_m", "max"),
        length_km=("length_km", "sum"),
        segments=("row", "size"),
        observed=("observed", "sum"),
        harm=("harm", "sum"),
    )
    longest = road["length_km"].groupby(corridor).idxmax()
    table = with_direction(table, sites, road["row"].loc[longest].to_numpy())
    table = table.assign(harm_share=table["harm"] / total, harm_per_km=table["harm"] / table["length_km"])
    return best_first(table, "harm")
