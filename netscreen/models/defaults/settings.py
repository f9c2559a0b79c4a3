"""The study file's [model] tables."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from netscreen.errors import InputError
from netscreen.models.auto import is_auto
from netscreen.models.formula.parsing import parse_formula
from netscreen.section import Section, one_or_more

Exposure = Literal["km_years", "vehicle_km", "mile_years", "vehicle_miles", "entering_vehicles", "years"]


class Model(Section):
    """How the sites of one type get their SPF: fitted to them, or given."""

    formula: str | None = None
    context: Annotated[list[str], one_or_more] = Field(default_factory=list)  # the columns that auto may use
    screen_uncounted: bool = False  # sites without an AADT are a group of their own, and not unranked
    family: str = "nb"
    exposure: Exposure | None = None
    zero: str | None = None
    dispersion: str | None = None
    random: dict[str, str] | None = None
    year_factors: bool = True
    group_by: Annotated[list[str], one_or_more] = Field(default_factory=list)
    compare: list[str] = Field(default_factory=lambda: ["poisson", "nb"])
    spf: str | None = None  # a saved file or a name in the catalogue
    columns: dict[str, str] = Field(default_factory=dict)  # for a given SPF's variables
    coefficients: dict[str, float] | None = None  # or an agency's own SPF, with the next two keys
    alpha: NonNegativeFloat | str | None = None
    valid_range: dict[str, tuple[float, float]] = Field(default_factory=dict)
    calibrate: bool = True
    cmfs: Annotated[list[PositiveFloat | str], one_or_more] = Field(default_factory=list)

    @property
    def given(self) -> bool:
        """Whether the SPF comes from elsewhere instead of being fitted."""
        return self.spf is not None or self.coefficients is not None

    @property
    def automatic(self) -> bool:
        """Whether the data choose the terms."""
        return is_auto(self.formula) or (self.formula is None and bool(self.context) and not self.given)

    @property
    def usual_family(self) -> bool:
        """Whether it is NB with nothing asked of its other parts."""
        return self.family == "nb" and not (self.zero or self.dispersion or self.random)

    @property
    def custom(self) -> bool:
        """Whether the model to fit is other than the default."""
        return bool(self.formula or self.context or self.exposure) or not self.usual_family

    def exposure_of(self, site_type: str) -> str:
        """The exposure asked for, or else the usual one of a type of site."""
        return self.exposure or ("km_years" if site_type == "segment" else "years")

    def categories(self, other_formulas: Iterable[str | None] = ()) -> list[str]:
        """The columns, as the user spells them, that are not to be averaged along a segment.

        They are those of `group_by` and `context`, and those that a formula puts in C(). `other_formulas` are
        the subsets'.
        """
        names = [*self.group_by, *self.context]
        for text in filter(None, (self.formula, self.zero, self.dispersion, *other_formulas)):
            with suppress(InputError):  # the fit will say what is wrong, and where
                factors = parse_formula(text).factors
                names += [factor.column for factor in factors if factor.categorical and factor.column]
        return list(dict.fromkeys(names))

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        # A key that would be ignored is a mistake that the user should hear of.
        fitting, own = {"formula", "zero", "dispersion", "random"}, {"alpha", "valid_range"}
        if self.spf is not None:
            idle, why = fitting | own | {"coefficients", "exposure"}, "with spf, which brings its own"
        elif self.coefficients is not None:
            idle, why = fitting, "with coefficients, which are not fitted"
        else:
            idle, why = own | {"cmfs", "columns"}, "without spf or coefficients"
        if self.context and not self.automatic and not self.screen_uncounted:
            raise ValueError(
                'context is only for formula = "auto". Leave it out, or name its columns in your own formula'
            )
        if self.given and self.family != "nb":
            idle |= {"family"}
        if clash := sorted(key for key in idle if getattr(self, key) not in (None, {}, [])):
            raise ValueError(f"{', '.join(clash)} cannot be used {why}")
        return self


class Models(Section):
    """One model table for each type of site."""

    segments: Model = Model()
    roundabouts: Model = Model()
    intersections: Model = Model()

    def of(self, site_type: str) -> Model:
        """The table of a type of site."""
        model: Model = getattr(self, f"{site_type}s")
        return model


def refuse_linear(family: str) -> None:
    """Say why a least-squares model cannot screen."""
    if family in ("linear", "loglinear"):
        raise InputError(
            f"A {family} model cannot screen sites. It does not say how much of a count is chance, which "
            "empirical Bayes needs, and it can predict fewer than no crashes. Use nb here, and compare "
            "it with `netscreen fit`."
        )
