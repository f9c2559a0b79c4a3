"""A column as it reads on a page or in a data dictionary."""

from dataclasses import dataclass, replace
from typing import Literal

from netscreen.display.messages import in_units
from netscreen.display.words import lowered
from netscreen.schema.columns import Column, Divisor
from netscreen.units import KM_PER_MILE, METRES

Units = Literal["metric", "imperial"]

# For each divisor: how a count's title ends, the words of the unit, and a sentence for the dictionary.
_DIVISORS = {
    Divisor.NONE: (", period total", "in the period", "The total over the period."),
    Divisor.YEAR: (" per year", "per year", "The mean per year."),
    Divisor.KM_YEAR: (", yearly rate", "per km per year", "A rate per km per year; empty for junctions."),
    Divisor.MILE_YEAR: (
        ", yearly rate",
        "per mile per year",
        "A rate per mile per year; empty for junctions.",
    ),
    Divisor.FINAL_YEAR: (", final year", "in the final year", "Per year, in the period's last year."),
}
_IMPERIAL_UNITS = {"km": ("mi", 1 / KM_PER_MILE), "m": ("ft", 1 / METRES["ft"])}
_IMPERIAL_PHRASES = {"per km": "per mile", "vehicle-km": "vehicle-miles"}


@dataclass(frozen=True)
class Caption:
    """The words for a column. Its values times `factor` are in `unit`."""

    label: str  # "Excess crashes"
    title: str  # "Excess crashes, yearly rate": tells it from its siblings where no unit is shown
    unit: str = ""
    description: str = ""
    factor: float = 1.0

    @property
    def phrase(self) -> str:
        """The label as it reads inside a sentence."""
        return lowered(self.label)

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


def as_stored(column: Column) -> Caption:
    """Describe a column in the unit that the files hold it in."""
    if column.users_own:
        return Caption(column.name, column.name)
    label, title, unit, description = column.label, column.label, column.unit, column.meaning
    ending, per, sentence = _DIVISORS[column.divisor]
    if column.style == "crashes":
        title, unit, description = label + ending, per, f"{description} {sentence}"
    elif column.divisor is not Divisor.NONE:
        unit = f"{unit} {per}".strip()
    if subset := column.subset:
        label, title = f"{label} ({subset.label})", f"{title} ({subset.label})"
        description += f" Only “{subset.label}” crashes count."
    return Caption(label, title, unit, description)


def as_shown(column: Column, units: Units, *, junction: bool = False) -> Caption:
    """Describe a column in the reader's units. A junction has entering vehicles, and no length."""
    if column.site_units:
        column = replace(column, unit=column.site_units[junction])
    caption = as_stored(column)
    if units != "imperial" or column.users_own:
        return caption
    label, title, description = (
        in_units(text, units) for text in (caption.label, caption.title, caption.description)
    )
    return _imperial(replace(caption, label=label, title=title, description=description))


def _imperial(caption: Caption) -> Caption:
    if caption.unit in _IMPERIAL_UNITS:
        unit, factor = _IMPERIAL_UNITS[caption.unit]
        return replace(caption, unit=unit, factor=factor)
    for metric, imperial in _IMPERIAL_PHRASES.items():
        if metric in caption.unit:
            texts = (caption.label, caption.title, caption.unit, caption.description)
            label, title, unit, description = (text.replace(metric, imperial) for text in texts)
            return Caption(label, title, unit, description, KM_PER_MILE)
    return caption
