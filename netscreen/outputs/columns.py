"""What each column means, and how it reads in the units of the study."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from netscreen.display.words import lowered
from netscreen.units import KM_PER_MILE, METRES, metric_twin

RATE, YEARLY = "_per_km_year", "_per_year"


@dataclass(frozen=True)
class Column:
    """A column's name for people. Its values times `factor` are in `unit`."""

    label: str
    unit: str = ""
    description: str = ""
    diverging: bool = False
    factor: float = 1.0

    @property
    def stem(self) -> str:
        """The label without the words that repeat its unit."""
        return re.sub(r", yearly rate|, period total|, final year| per year", "", self.label)

    @property
    def phrase(self) -> str:
        """The stem as it reads inside a sentence."""
        return lowered(self.stem)

    @property
    def in_full(self) -> str:
        """The phrase with its unit: 'excess crashes per km per year'."""
        unit = self.unit.removeprefix("crashes ")
        unit = unit if unit.startswith(("per ", "in the ")) else f"({unit})"
        return f"{self.phrase} {unit}" if self.unit else self.phrase

    @property
    def gist(self) -> str:
        """The first sentence of the description, which holds whatever the unit."""
        return self.description.split(". ")[0].rstrip(".") + "." if self.description else ""

    @property
    def heading(self) -> str:
        """The label with its unit."""
        return f"{self.label} ({self.unit})" if self.unit else self.label


_PLACE = {
    "site_id": Column("Site", "", "The site's name: the same for the same input, whatever the row order."),
    "site_type": Column("Type", "", "segment, roundabout or intersection."),
    "route": Column("Route", "", "The route that it lies on."),
    "part": Column("Part", "", "Which unbroken line of the route it lies on."),
    "from_m": Column("From", "m", "Where it starts, along the route's line."),
    "to_m": Column("To", "m", "Where it ends, along the route's line."),
    "from_measure": Column("From milepost", "", "Where it starts, in the agency's mileposts."),
    "to_measure": Column("To milepost", "", "Where it ends, in the agency's mileposts."),
}
_ATTRIBUTES = {
    "length_km": Column("Length", "km", "Length of road. Empty for roundabouts and intersections."),
    "aadt": Column(
        "AADT", "vehicles a day", "Annual average daily traffic; at a junction, the entering volume."
    ),
    "years": Column(
        "Years", "", "How long the site was open within the period. Part years count as fractions."
    ),
    "curvature": Column("Curvature", "per km", "Mean absolute curvature; 0 on a tangent."),
    "radius_m": Column("Radius", "m", "The curve's radius; empty on a tangent."),
    "curve_share": Column("Share on curves", "", "The share of the length that lies on curves, 0-1."),
    "divided": Column("Divided", "", "1 if most of the segment has two carriageways, else 0."),
    "direction": Column("Direction", "", "The direction of travel, where the roads or the study give one."),
    "grade": Column("Grade", "%", "Mean absolute grade, from the roads' heights unless the input gives it."),
    "uphill": Column("Uphill", "", "1 if the segment ends higher than it starts, by over 0.5%."),
    "downhill": Column("Downhill", "", "1 if the segment ends lower than it starts, by over 0.5%."),
    "flyover": Column(
        "Flyover", "", "Whether the segment passes over or under a junction without meeting it."
    ),
    "legs": Column("Legs", "", "How many roads meet at the junction."),
    "diameter_m": Column("Diameter", "m", "The diameter of the roundabout's ring."),
    "influence_m": Column("Influence area", "m", "How far from the junction crashes count as its own."),
    "major_aadt": Column("Major-road AADT", "vehicles a day", "Traffic on the junction's busier road."),
    "minor_aadt": Column("Minor-road AADT", "vehicles a day", "Traffic on the junction's quieter road."),
    "group": Column("Model group", "", "The safety performance function (SPF) that judged the site."),
}
_COUNTS = {
    "excess": Column(
        "Excess crashes", "", "Expected crashes less those typical of such a site.", diverging=True
    ),
    "expected": Column(
        "Expected crashes", "", "The site's own long-run crashes, allowing for chance (empirical Bayes)."
    ),
    "observed": Column("Observed crashes", "", "The crashes recorded at the site."),
    "predicted": Column("Predicted crashes", "", "The crashes typical of such a site, by its model (SPF)."),
}
_SPANS = {  # a count's suffix: its label, its unit and its description
    RATE: (", yearly rate", "per km per year", "A rate per km per year; empty for junctions."),
    "": (", period total", "in the period", "The total over the period."),
    YEARLY: (" per year", "per year", "The mean per year."),
    "_final_year": (", final year", "in the final year", "Per year, in the period's last year."),
}
_MEASURES = {
    stem + suffix: replace(
        count, label=count.label + label, unit=unit, description=f"{count.description} {span}"
    )
    for suffix, (label, unit, span) in _SPANS.items()
    for stem, count in _COUNTS.items()
} | {"p_excess": Column("Probability of excess", "", "The probability that the site is worse than typical.")}
_RESULTS = {
    "rank": Column(
        "Rank", "", "1 is first. Sites are ranked within their type, and other rows within their table."
    ),
    "rank_low": Column("Best rank", "", "The lower limit of the rank's interval."),
    "rank_high": Column("Worst rank", "", "The upper limit of the rank's interval."),
    "p_top": Column("Probability of a top rank", "", "The probability that the site belongs in the top N."),
    "flagged": Column("Flagged", "", "Worse than its SPF, at the chosen false discovery rate."),
    "expected_sd": Column("S.d. of expected", "", "The standard deviation of `expected`."),
    "expected_low": Column("Expected, low", "", "The lower limit of the interval of `expected`."),
    "expected_high": Column("Expected, high", "", "The upper limit of the interval of `expected`."),
    "excess_low": Column("Excess, low", "", "The lower limit of the interval of `excess`."),
    "excess_high": Column("Excess, high", "", "The upper limit of the interval of `excess`."),
    "weight": Column("EB weight", "", "The SPF's share in `expected` (negative binomial only)."),
    "unranked_reason": Column("Why unranked", "", "Why the site has no rank; empty if it has one."),
}
_OTHERS = {
    "distance_m": Column(
        "Distance", "m", "How far the crash lies from its site or, if too far, from the nearest."
    ),
    "status": Column("Status", "", "`assigned`, or why the crash has no site."),
    "located_by": Column("Located by", "", "Whether coordinates or a milepost placed the crash."),
    "position_m": Column(
        "Position", "m", "Where along its route a segment's crash lies, measured as from_m."
    ),
    "milepost_gap_m": Column("Milepost gap", "m", "How far the crash's coordinates lie from its milepost."),
    "roundabout_location": Column("Location", "", "Where in the roundabout the crash happened."),
    "deflection_deg": Column("Deflection", "degrees", "The angle that the curve turns through."),
    "turn": Column("Turn", "", "left or right, in the direction of the route's line."),
    "peak_from_m": Column("Peak from", "m", "Where the stretch's worst window starts."),
    "peak_to_m": Column("Peak to", "m", "Where the stretch's worst window ends."),
    "peak_per_km_year": Column(
        "Worst window", "per km per year", "The measure in the stretch's worst window."
    ),
    "cv": Column("CV", "", "The coefficient of variation of the estimate."),
    "segments": Column("Segments", "", "How many segments the corridor joins."),
    "harm": Column("Harm", "", "The expected harm, in the measure that defines the high-injury network."),
    "harm_share": Column("Share of harm", "", "The corridor's share of the network's expected harm, 0-1."),
    "harm_per_km": Column("Harm", "per km", "Expected harm per km."),
    "countermeasure": Column("Countermeasure", "", "The countermeasure's name in the study file."),
    "crashes_saved_per_year": Column("Crashes saved", "per year", "Expected crashes prevented each year."),
    "crashes_saved": Column(
        "Crashes saved", "", "Expected crashes prevented over the countermeasure's life."
    ),
    "benefit": Column("Benefit", "", "The present value of the crashes prevented."),
    "cost": Column("Cost", "", "The present value of the countermeasure's cost."),
    "net_benefit": Column("Net benefit", "", "Benefit less cost."),
    "benefit_cost_ratio": Column("Benefit-cost ratio", "", "Benefit divided by cost."),
    "treatment": Column("Treatment", "", "The treatment's name in the study file."),
    "method": Column("Method", "", "The method that the row's figures come from."),
    "measure": Column("Measure", "", "The column that the method ranks by."),
    "sites": Column("Sites", "", "How many sites the row covers."),
    "before": Column("Before", "", "Crashes at the treated sites before the treatment."),
    "after": Column("After", "", "Crashes at the treated sites after the treatment."),
    "expected_without": Column("Expected without", "", "Crashes expected afterwards, had nothing been done."),
    "expected_without_sd": Column("S.d.", "", "The standard deviation of `expected_without`."),
    "change": Column("Change", "", "The change in crashes that the method puts down to the treatment."),
    "cmf": Column("CMF", "", "The crash modification factor: below 1, the treatment prevented crashes."),
    "cmf_sd": Column("S.d. of CMF", "", "The standard deviation of `cmf`."),
    "cmf_low": Column("CMF, low", "", "The lower limit of the interval of `cmf`."),
    "cmf_high": Column("CMF, high", "", "The upper limit of the interval of `cmf`."),
    **{
        f"top_{share}": Column(f"Top {share}%", "", f"The share of later crashes on the top {share}%, 0-1.")
        for share in (1, 5, 10)
    },
    "excess_top_5": Column("Later excess", "", "Later crashes above the SPF on the top 5%."),
    "mse": Column(
        "Mean squared error", "", "The mean squared error in predicting each site's later crashes."
    ),
    "mad": Column(
        "Mean absolute error", "", "The mean absolute error in predicting each site's later crashes."
    ),
    "rank_correlation": Column("Rank correlation", "", "The correlation of the earlier and the later ranks."),
    "top_5_kept": Column("Top 5% kept", "", "The share of the top 5% that is still there later, 0-1."),
}
COEFFICIENTS = {  # the columns of `SPF.tidy`, two of which are named like columns of the sites
    "group": Column("Model", "", "The model's name, as in the folder spf."),
    "part": Column("Part", "", "count, zero (logit of the zero state), dispersion (ln α) or sd (random)."),
    "term": Column("Term", "", "The term of the formula."),
    "estimate": Column("Estimate", "", "The coefficient."),
    "std_error": Column("Standard error", "", "The coefficient's standard error."),
    "z": Column("z", "", "The coefficient divided by its standard error."),
    "p_value": Column("p", "", "The two-sided p-value against a coefficient of zero."),
    "low": Column("Low", "", "The lower limit of the coefficient's 95% interval."),
    "high": Column("High", "", "The upper limit of the coefficient's 95% interval."),
}
_KNOWN = _PLACE | _ATTRIBUTES | _MEASURES | _RESULTS | _OTHERS

_IMPERIAL = {"km": ("mi", 1 / KM_PER_MILE), "m": ("ft", 1 / METRES["ft"])}
_IMPERIAL_PHRASES = {"per km": "per mile", "vehicle-km": "vehicle-miles"}


def junction_twin(name: str) -> str:
    """The column that stands in for a rate per km at sites that have no length."""
    return metric_twin(name).replace(RATE, YEARLY)


def _imperial(column: Column) -> Column:
    if column.unit in _IMPERIAL:
        unit, factor = _IMPERIAL[column.unit]
        return replace(column, unit=unit, factor=factor)
    for metric, imperial in _IMPERIAL_PHRASES.items():
        if metric in column.unit:
            label, unit, text = (
                s.replace(metric, imperial) for s in (column.label, column.unit, column.description)
            )
            return replace(column, label=label, unit=unit, description=text, factor=KM_PER_MILE)
    return column


@dataclass(frozen=True)
class Glossary:
    """The columns of one study: netscreen's own, and the measures and subsets that its summary describes."""

    summary: Mapping[str, Any] = field(default_factory=dict)
    units: str = "metric"

    @property
    def subsets(self) -> Mapping[str, str]:
        """Each crash subset's label, by name."""
        return self.summary.get("subsets") or {}

    @property
    def measures(self) -> list[str]:
        """The columns that sites can be ranked by, for all crashes."""
        names = dict.fromkeys([*_MEASURES, *self.summary.get("measures", {})])
        return [name for name in names if not self.split(name)[0] and metric_twin(name) == name]

    def split(self, name: str) -> tuple[str, str]:
        """A column's subset ("" for all crashes) and its name without the subset."""
        for subset in sorted(self.subsets, key=len, reverse=True):
            rest = name.removeprefix(f"{subset}_")
            if name not in _KNOWN and rest != name and (metric_twin(rest) in _MEASURES or rest in _RESULTS):
                return subset, rest
        return "", name

    def stored(self, name: str) -> Column:
        """Describe a column in the unit that the files hold it in."""
        if metric_twin(name) != name:
            return replace(_imperial(self.stored(metric_twin(name))), factor=1.0)
        subset, rest = self.split(name)
        if subset:
            whole, label = self.stored(rest), self.subsets[subset]
            return replace(
                whole,
                label=f"{whole.label} ({label})",
                description=f"{whole.description} Only “{label}” crashes count.",
            )
        if name in _KNOWN:
            return _KNOWN[name]
        if given := self.summary.get("measures", {}).get(name):
            unit = "" if given["unit"] in ("probability", "ratio") else given["unit"]  # the label says it
            return Column(given["label"], unit, given["description"], given["diverging"])
        told = self.summary.get("columns", {}).get(name, "")
        return Column(name, description=told.rstrip(".") + "." if told else "")

    def shown(self, name: str, *, junction: bool = False) -> Column:
        """Describe a column in the reader's units. A junction has entering vehicles, and no length."""
        column = self.stored(name)
        if "vehicle-km" in column.unit:
            unit = "crashes per million entering vehicles" if junction else "crashes per million vehicle-km"
            column = replace(column, unit=unit)
        return _imperial(column) if self.units == "imperial" else column

    def attributes(self, sites: pd.DataFrame) -> list[str]:
        """The columns that describe a site, rather than place it or judge it."""
        judged = {*_PLACE, *_RESULTS, *self.measures, *self.summary.get("columns", {})}
        own = [name for name in _ATTRIBUTES if name in sites]
        return own + [
            name
            for name, dtype in sites.dtypes.items()
            if isinstance(name, str)
            and dtype.name != "geometry"
            and not (name in own or name in judged or metric_twin(name) != name or self.split(name)[0])
        ]
