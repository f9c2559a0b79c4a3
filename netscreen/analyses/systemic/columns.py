"""The columns of risk_factors.csv and systemic.csv."""

from dataclasses import replace

from netscreen.schema.columns import Column, Columns, Divisor
from netscreen.schema.site_columns import AADT, DIRECTION, EXPECTED, LENGTH, OBSERVED, PREDICTED, YEARS

RISK_FACTOR, FEWER, EXPLAINED, NO_SIGN = (
    "risk factor",
    "fewer crashes",
    "explained by others",
    "no clear sign",
)

OF_CURVES = Columns(
    [
        Column("curve_id", "Curve", "The curve's id, as in the curves layer."),
        Column("radius_m", "Radius", "The curve's radius.", "m"),
        Column("deflection_deg", "Deflection", "How far the road turns.", "°"),
        Column("tangent_m", "Approach tangent", "The longer of the two straights that lead to it.", "m"),
        Column("turn", "Turn", "left or right, in the direction of the route's line."),
        Column("site_from_m", "Approach from", "Where the curve's first approach starts.", "m"),
        Column("site_to_m", "Approach to", "Where the curve's second approach ends.", "m"),
    ]
)
FOCUS_OBSERVED = replace(OBSERVED, meaning="The crashes of the focus kind that were recorded at the site.")
FOCUS_PREDICTED = replace(
    PREDICTED,
    label="Predicted",
    meaning="The focus crashes typical of the site's length, traffic and risk factors.",
)
FOCUS_EXPECTED = replace(
    EXPECTED, meaning="The predicted focus crashes, moved by the site's own crashes of every kind."
)
RATES = tuple(
    count.per(by) for count in (FOCUS_PREDICTED, FOCUS_EXPECTED) for by in (Divisor.YEAR, Divisor.KM_YEAR)
)
SCORES = Columns(
    [
        Column("rank", "Rank", "1 is first in this table.", style="rank"),
        Column("listed", "On the list", "Whether the site is among the first, up to the study's share."),
        DIRECTION,
        replace(LENGTH, meaning="Length of road; for a curve, with its approaches. Empty for junctions."),
        AADT,
        YEARS,
        Column(
            "relative_risk",
            "Relative risk",
            "The predicted crashes over those of an average site with the same length and traffic.",
        ),
        Column("risk_factor_count", "Risk factors", "How many of the risk factors the site has."),
        Column("risk_factors", "Its risk factors", "Those risk factors, the strongest first."),
        FOCUS_OBSERVED,
        FOCUS_PREDICTED,
        FOCUS_EXPECTED,
        *RATES,
    ]
)


def _share(name: str, label: str, what: str) -> Column:
    return Column(name, label, f"The band's share of {what}, 0-1.", style="share")


RISK_FACTORS = Columns(
    [
        Column("factor", "Factor", "The column of the sites, or the expression."),
        Column("band", "Band", "The values that the row is about."),
        Column("finding", "Finding", f"One of: {RISK_FACTOR}, {FEWER}, {EXPLAINED}, {NO_SIGN}."),
        Column("sites", "Sites", "How many of the scored sites are in the band."),
        replace(LENGTH, meaning="Their length; for curves, with the approaches."),
        replace(OBSERVED, meaning="Their crashes of the focus kind."),
        _share("crash_share", "Share of crashes", "the focus crashes"),
        _share("length_share", "Share of length", "the length or, for junctions, of the sites"),
        _share(
            "traffic_share", "Share of traffic", "the vehicle-km or, for junctions, of the entering vehicles"
        ),
        Column(
            "ratio",
            "Ratio",
            "The band's crashes over those of sites in the other bands with the same length and traffic.",
        ),
        Column(
            "adjusted_ratio", "Adjusted ratio", "The same, among sites alike in the factors that are scored."
        ),
        Column("adjusted_low", "Adjusted, low", "The lower limit of the adjusted ratio's 90% interval."),
        Column("adjusted_high", "Adjusted, high", "The upper limit of the adjusted ratio's 90% interval."),
        Column("p_value", "p-value", "Of the test that the whole factor adds nothing to the others scored."),
        Column("scored", "Scored", "Whether the factor beat chance, and so enters the sites' scores."),
    ]
)
