"""Systemic screening, and curves as sites, for a script."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netscreen.analyses.systemic.columns import OF_CURVES
from netscreen.analyses.systemic.curves import with_attributes
from netscreen.analyses.systemic.options import Scoring
from netscreen.analyses.systemic.scoring import Pool, rows_to_score, score, too_little
from netscreen.errors import InputError
from netscreen.network.curves.sites import APPROACH_M, as_sites
from netscreen.schema.columns import Columns, CrashSubset, Divisor, named_outside
from netscreen.schema.frames import lengths, require
from netscreen.schema.miles import mile_twin
from netscreen.schema.names import require_column
from netscreen.schema.site_columns import CAUTION, ESTIMATES, GROUP_RANK, OBSERVED, SITE_COLUMNS
from netscreen.schema.surroundings import surrounding_columns
from netscreen.screening.measures.registry import MEASURES
from netscreen.validation import from_keywords


@dataclass(frozen=True, repr=False, eq=False)
class SystemicScreening:
    """What `screen_systemic` found.

    Attributes
    ----------
    sites : DataFrame
        Every site with its score, the highest first: the columns of systemic.csv.
    risk_factors : DataFrame
        A row for each band of each attribute: the columns of risk_factors.csv.
    """

    sites: pd.DataFrame
    risk_factors: pd.DataFrame

    def __repr__(self) -> str:
        scored = self.risk_factors.loc[self.risk_factors["scored"], "factor"].unique()
        return f"<SystemicScreening: {len(self.sites):,} sites, scored by {', '.join(scored) or 'no factor'}>"


def screen_systemic(sites: pd.DataFrame, crashes: str = "observed", **options: Any) -> SystemicScreening:
    """Find the attributes that have more than their share of some crashes, and score every site by them.

    Parameters
    ----------
    sites : DataFrame
        Sites of one type, with `site_id`, `years` and, where they have them, `length_km` and `aadt`: a run's
        sites, or the result of `curve_sites`.
    crashes : str
        The column that counts the focus crashes, such as `ksi_observed`.
    **options
        The keys below.

    Other Parameters
    ----------------
    where : str
        A filter on the sites, which says what kind of road to screen.
    factors : list of str
        The columns or expressions to try. By default, the road's shape and the columns whose names show a
        kind of road or something to treat.
    bands : dict
        By factor, the values at which to cut it. By default, round numbers.
    rank_by : str
        `predicted_per_km_year` (the default) or `predicted_per_year` (that for junctions). With `expected`
        for `predicted`, a site's own crashes count too: the focus crashes, and the rest of `observed`.
    share : float
        The share of the length, or of the sites if they are ranked per year, that is `listed`. Default 0.1.

    Returns
    -------
    SystemicScreening
        The scored `sites` and the `risk_factors`.

    Notes
    -----
    The crashes are negative binomial around length × years × f(AADT) × a multiplier for each factor's band.
    A factor is scored only if a test, beside those already scored, rules out chance. The approach is that of
    FHWA's Systemic Safety Project Selection Tool (FHWA-SA-13-019); the model and the tests are netscreen's.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> sites = pd.DataFrame({"site_id": range(400), "years": 5, "length_km": 1.0, "lit": [0, 1] * 200})
    >>> sites["observed"] = np.random.default_rng(1).poisson(np.where(sites["lit"], 0.3, 0.9))
    >>> ns.screen_systemic(sites).risk_factors[["factor", "band", "length_share", "finding"]]
      factor band  length_share        finding
    0    lit   no           0.5    risk factor
    1    lit  yes           0.5  fewer crashes
    """
    settings = from_keywords(Scoring, options)
    require(sites, ["site_id", "years"], "The sites", "screen or curve_sites")
    column = require_column(crashes, sites.columns, table="the sites", key="crashes")
    sites = sites.iloc[rows_to_score(sites, settings.where, "site", "")].reset_index(drop=True)
    focus = _counts(sites, column)
    rest = _counts(sites, OBSERVED.name) - focus if OBSERVED.name in sites else None
    others = rest if rest is not None and (rest >= 0).all() else None
    columns = _our_columns(sites).including([*OF_CURVES.values(), named_outside(column)])
    pool = Pool(sites, _kind(sites), columns, focus, others)
    if reason := too_little(pool):
        raise InputError(reason)
    scored = score(pool, settings)
    rows = scored.sites
    if "geometry" in sites:
        rows = sites[["geometry"]].join(rows, how="right")[[*rows, "geometry"]]
    return SystemicScreening(rows.reset_index(drop=True), scored.risk_factors.reset_index(drop=True))


def _counts(sites: pd.DataFrame, column: str) -> np.ndarray:
    counts = pd.to_numeric(sites[column], errors="coerce").to_numpy(float, na_value=np.nan)
    if (wrong := ~np.isfinite(counts) | (counts < 0) | (counts != np.round(counts))).any():
        site, value = sites["site_id"][wrong].iloc[0], sites[column][wrong].iloc[0]
        raise InputError(
            f"'{column}' must count crashes, and site {site} has {value}. Give 0 or a whole number."
        )
    return np.asarray(counts)


def _kind(sites: pd.DataFrame) -> str:
    has_length = np.isfinite(lengths(sites))
    kinds = sorted(sites["site_type"].unique()) if "site_type" in sites else []
    if len(kinds) > 1:
        raise InputError(
            f"The sites are of several types ({', '.join(kinds)}), which cannot be compared. Choose one, "
            "as in where=\"site_type == 'segment'\"."
        )
    if has_length.any() and not has_length.all():
        raise InputError(
            f"Site {sites['site_id'][~has_length].iloc[0]} has no length_km, and others have one."
        )
    return str(kinds[0]) if kinds else "segment" if has_length.any() else "site"


def _our_columns(sites: pd.DataFrame) -> Columns:
    """The columns that netscreen gave a bare frame, which shows its subsets only by its names."""
    ending = f"_{OBSERVED.name}"
    subsets = [
        CrashSubset(str(name).removesuffix(ending), "") for name in sites if str(name).endswith(ending)
    ]
    ours = [
        *SITE_COLUMNS.values(),
        *(column.of(subset) for subset in subsets for column in ESTIMATES.values()),
    ]
    ours += [CAUTION, GROUP_RANK]
    for measure in map(named_outside, MEASURES.names() if "unranked_reason" in sites else ()):
        ours += [measure, measure.per(Divisor.KM_YEAR)]
    return Columns([*ours, *filter(None, map(mile_twin, ours)), *surrounding_columns(sites.columns)])


def curve_sites(
    curves: pd.DataFrame, sites: pd.DataFrame, crashes: pd.DataFrame, *, approach_m: float = APPROACH_M
) -> pd.DataFrame:
    """Make a site of each curve, with its approaches, its traffic and its own crashes.

    Parameters
    ----------
    curves : DataFrame
        With `route`, `part`, `from_m` and `to_m`: a run's curves, or the result of `find_curves`.
    sites : DataFrame
        The screened sites of those routes. A curve takes the attributes of the segment with most of it.
    crashes : DataFrame
        The crashes to count, with `site_id` and `position_m`: a run's, or some of them. Only those whose
        `status` is `assigned` count, and those of a junction stay with the junction.
    approach_m : float
        How far a site reaches beyond each end of its curve. Curves that are closer share the road between
        them equally, so a crash belongs to one at most.

    Returns
    -------
    DataFrame
        The curves that lie on a segment, with `curve_id`, that segment's `site_id` and attributes,
        `site_from_m`, `site_to_m`, `length_km` (with the approaches), `tangent_m`, `aadt`, `years` and
        `observed`.

    Examples
    --------
    >>> import pandas as pd
    >>> road = {"route": "A1", "part": 1}
    >>> sites = pd.DataFrame(road | {"site_id": ["S1"], "from_m": 0, "to_m": 2000, "length_km": 2})
    >>> sites["years"] = 5
    >>> curves = pd.DataFrame(road | {"from_m": [500, 700], "to_m": [600, 900]})
    >>> crashes = pd.DataFrame({"site_id": "S1", "position_m": [440, 640, 660, 1500]})
    >>> ns.curve_sites(curves, sites, crashes)[["site_from_m", "site_to_m", "observed"]]
       site_from_m  site_to_m  observed
    0        425.0      650.0         2
    1        650.0      975.0         1
    """
    require(curves, ["route", "from_m", "to_m"], "The curves", "find_curves")
    require(sites, ["site_id", "route", "from_m", "to_m", "length_km", "years"], "The sites", "screen")
    require(crashes, ["site_id", "position_m"], "The crashes", "assign")
    if not 0 <= approach_m < np.inf:
        raise InputError(f"approach_m must be 0 or more metres, not {approach_m}.")
    counts = [name for name in curves if OBSERVED.name in str(name)]  # a run's, which were of other crashes
    found = as_sites(curves.drop(columns=counts), sites, approach_m)
    crashes = crashes[crashes["status"] == "assigned"] if "status" in crashes else crashes
    table = with_attributes(found, sites, _our_columns(sites))
    return (
        table.assign(observed=found.count(found.holding(crashes)))
        .astype({"observed": int})
        .reset_index(drop=True)
    )
