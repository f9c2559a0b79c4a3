"""The columns of the sites: where they are, what they are like, and what screening found."""

from collections.abc import Iterable
from dataclasses import replace

from netscreen.schema.columns import Column, Columns, Divisor

SITE_ID = Column("site_id", "Site", "The site's name: the same for the same input, whatever the row order.")
SITE_TYPE = Column("site_type", "Type", "segment, roundabout or intersection.")
ALONG_A_ROUTE = (
    Column("route", "Route", "The route that it lies on."),
    Column("part", "Part", "Which unbroken line of the route it lies on."),
    Column("from_m", "From", "Where it starts, along the route's line.", "m"),
    Column("to_m", "To", "Where it ends, along the route's line.", "m"),
    Column("from_measure", "From milepost", "Where it starts, in the agency's mileposts."),
    Column("to_measure", "To milepost", "Where it ends, in the agency's mileposts."),
)
PLACE = Columns([SITE_ID, SITE_TYPE, *ALONG_A_ROUTE])
SITE_NAME = Column(
    "site_name", "Name", "Where the site is, for people: its road, cross streets or mileposts, and town."
)
PLACE_NAME = Column("place_name", "Where", "Where the site or the stretch of road is, for people.")
SITE_LONGITUDE = Column(
    "site_longitude", "Longitude", "Of the site's middle, in degrees east (WGS 84).", style="coordinate"
)
SITE_LATITUDE = Column(
    "site_latitude", "Latitude", "Of the site's middle, in degrees north (WGS 84).", style="coordinate"
)

LENGTH = Column("length_km", "Length", "Length of road. Empty for roundabouts and intersections.", "km")
AADT = Column(
    "aadt", "AADT", "Annual average daily traffic; at a junction, the entering volume.", "vehicles a day"
)
YEARS = Column(
    "years", "Years", "How long the site was open within the period. Part years count as fractions."
)
DIRECTION = Column(
    "direction", "Direction", "The direction of travel, where the roads or the study give one."
)
GROUP = Column("group", "Model group", "The safety performance function (SPF) that judged the site.")
ATTRIBUTES = Columns(
    [
        LENGTH,
        AADT,
        YEARS,
        Column("curvature", "Curvature", "Mean absolute curvature; 0 on a tangent.", "per km"),
        Column("radius_m", "Radius", "The curve's radius; empty on a tangent.", "m"),
        Column("curve_share", "Share on curves", "The share of the length that lies on curves, 0-1."),
        Column("divided", "Divided", "1 if most of the segment has two carriageways, else 0."),
        DIRECTION,
        Column(
            "grade", "Grade", "Mean absolute grade, from the roads' heights unless the input gives it.", "%"
        ),
        Column("uphill", "Uphill", "1 if the segment ends higher than it starts, by over 0.5%."),
        Column("downhill", "Downhill", "1 if the segment ends lower than it starts, by over 0.5%."),
        Column(
            "flyover", "Flyover", "Whether the segment passes over or under a junction without meeting it."
        ),
        Column("legs", "Legs", "How many roads meet at the junction."),
        Column("cross_route", "Cross route", "The main other route that meets the junction."),
        Column("diameter_m", "Diameter", "The diameter of the roundabout's ring.", "m"),
        Column("influence_m", "Influence area", "How far from the junction crashes count as its own.", "m"),
        Column("major_aadt", "Major-road AADT", "Traffic on the junction's busier road.", "vehicles a day"),
        Column("minor_aadt", "Minor-road AADT", "Traffic on the junction's quieter road.", "vehicles a day"),
        GROUP,
    ]
)

OBSERVED = Column("observed", "Observed crashes", "The crashes recorded at the site.", style="crashes")
PREDICTED = Column(
    "predicted",
    "Predicted crashes",
    "The crashes typical of such a site, by its model (SPF).",
    style="crashes",
)
EXPECTED = Column(
    "expected",
    "Expected crashes",
    "The site's own long-run crashes, allowing for chance (empirical Bayes).",
    style="crashes",
)
EXCESS = Column(
    "excess",
    "Excess crashes",
    "Expected crashes less those typical of such a site.",
    style="crashes",
    diverging=True,
)
COUNTS = (OBSERVED, PREDICTED, EXPECTED, EXCESS)
EXPECTED_SD = Column("expected_sd", "S.d. of expected", "The standard deviation of `expected`.")
EXPECTED_LOW = Column("expected_low", "Expected, low", "The lower limit of the interval of `expected`.")
EXPECTED_HIGH = Column("expected_high", "Expected, high", "The upper limit of the interval of `expected`.")
EXCESS_LOW = Column("excess_low", "Excess, low", "The lower limit of the interval of `excess`.")
EXCESS_HIGH = Column("excess_high", "Excess, high", "The upper limit of the interval of `excess`.")
EXPECTED_ALONE = Column(
    "expected_alone", "Textbook estimate", "Expected crashes from the site's own count and its SPF alone."
)
P_EXCESS = Column(
    "p_excess",
    "Probability of excess",
    "The probability that the site is worse than typical.",
    style="probability",
    pure_number="probability",
)
RANK = Column("rank", "Rank", "1 is first, within the type of site.", style="rank")
P_TOP = Column(
    "p_top",
    "Probability of a top rank",
    "The probability that the site is truly among the top sites of its type.",
    style="probability",
    pure_number="probability",
)
FLAGGED = Column(
    "flagged", "Flagged", "On the list of sites worse than their SPF that keeps to the false discovery rate."
)
RANK_LOW = Column("rank_low", "Best rank", "The lower limit of the rank's interval.", style="rank")
RANK_HIGH = Column("rank_high", "Worst rank", "The upper limit of the rank's interval.", style="rank")
COST_RANK = Column(
    "cost_rank",
    "Rank by cost",
    "Rank by excess crash cost a year, in one list of all types of site.",
    style="rank",
)
GROUP_RANK = Column("group_rank", "Rank in its group", "1 is first, within the site's `group`.", style="rank")
CAUTION = Column("caution", "Caution", "Why the site's rank may mislead; empty if no reason is known.")

# What screening adds to the sites, in the order in which it stands there.
ESTIMATES = Columns(
    [
        GROUP,
        RANK,
        YEARS,
        *COUNTS,
        EXPECTED_SD,
        Column("weight", "EB weight", "The SPF's share in `expected` (negative binomial only)."),
        *(count.per(by) for by in (Divisor.YEAR, Divisor.KM_YEAR, Divisor.FINAL_YEAR) for count in COUNTS),
        P_EXCESS,
        EXPECTED_LOW,
        EXPECTED_HIGH,
        EXCESS_LOW,
        EXCESS_HIGH,
        RANK_LOW,
        RANK_HIGH,
        P_TOP,
        FLAGGED,
        COST_RANK,
        Column("predicted_sd", "S.d. among like sites", "How far the long-run crashes of such sites differ."),
        Column(
            "traffic_millions",
            "Traffic",
            "Million vehicle-km over the period, or million entering vehicles at a junction.",
        ),
        Column(
            "neighbour_factor",
            "Neighbour factor",
            "What the nearby sites suggest that the prediction be multiplied by.",
        ),
        Column(
            "other_crashes_factor",
            "Other crashes' factor",
            "What the site's other kinds of crash suggest that the prediction be multiplied by.",
        ),
        Column(
            "observed_weighted",
            "Observed, weighted",
            "The observed crashes, with each year weighted as the pooled estimate weighs it.",
        ),
        Column(
            "predicted_weighted",
            "Predicted, weighted",
            "The predicted crashes, with each year weighted as the pooled estimate weighs it.",
        ),
        EXPECTED_ALONE,
        Column("outside_range", "Outside range", "The SPF was used beyond the values for which it is valid."),
        Column("unranked_reason", "Why unranked", "Why the site has no rank; empty if it has one."),
    ]
)
# Those that each subset of the crashes gets too.
OF_EACH_SUBSET = (
    OBSERVED,
    PREDICTED,
    EXPECTED,
    EXPECTED_SD,
    EXCESS,
    P_EXCESS,
    *(count.per(by) for by in (Divisor.YEAR, Divisor.KM_YEAR) for count in COUNTS),
    EXPECTED_ALONE,
    EXPECTED_LOW,
    EXPECTED_HIGH,
    RANK,
)
SITE_COLUMNS = Columns([*PLACE.values(), *ATTRIBUTES.values(), *ESTIMATES.values()])


def making_way(column: Column, names: Iterable[object]) -> Column:
    """A column that release 0.1 lacked. Where a table has its name already, ours gives way."""
    return replace(column, quantity=f"netscreen_{column.quantity}") if column.name in set(names) else column


def as_written(column: Column, columns: Columns) -> Column | None:
    """Such a column as a table has it, if it does."""
    forms = (making_way(column, [column.name]), column)
    return next((form for form in forms if columns.get(form.name) == form), None)
