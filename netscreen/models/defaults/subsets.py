"""Whether a subset of the crashes gets its own SPF in a group, or is left a share of the total."""

from dataclasses import replace
from typing import Literal

from netscreen import notes
from netscreen.errors import InputError
from netscreen.models.defaults.fitted import fitted_spf
from netscreen.models.defaults.group_model import GroupModel
from netscreen.models.defaults.settings import Model
from netscreen.models.defaults.uncounted import model_for
from netscreen.notes import Note

SubsetMethod = Literal["auto", "spf", "share"]
OWN_SPF = 50  # crashes with which a group's subset gets its own SPF, unless the study says otherwise
_NO_CHANCE = 5  # where so many crashes were due and none came, there can be none


def subset_spf(
    blank: GroupModel,
    whole: GroupModel,
    settings: Model,
    *,
    method: SubsetMethod,
    formula: str | None,
    dry: bool = False,
) -> GroupModel:
    """Give the group's subset its own SPF if it can bear one, and otherwise leave it a share of the total.

    `dry` is as in `make_spfs`.
    """
    if whole.spf is None:
        return replace(blank, method="count")
    if method == "share":
        return blank
    blank, settings = replace(blank, uncounted=whole.uncounted), model_for(whole, settings)
    if whole.uncounted and settings.screen_uncounted:
        formula = None  # it is meant for the sites that have an AADT
    asked = method == "spf" or formula is not None
    crashes = blank.rows[blank.response].sum()
    why = f"{crashes:,} are too few for an SPF"
    if settings.given and not asked:
        why = "the total's SPF is not fitted here"
    elif asked or crashes >= OWN_SPF:
        own = Model(year_factors=settings.year_factors) if settings.given else settings
        if formula is not None:
            own = own.model_copy(update={"formula": formula, "random": None})
        try:
            fitted = fitted_spf(blank, own, total=whole.spf if settings.automatic else None, dry=dry)
            if not dry and not (own.automatic and own.usual_family):  # whose coefficients are never infinite
                fitted = _without_separation(fitted, whole, own)
        except InputError as error:
            lines = [f"screening.subsets.{blank.subset}: {line}" for line in str(error).splitlines()]
            raise InputError("\n".join(lines)) from error
        if fitted.spf is not None:
            if asked or fitted.spf.shrinks or not whole.spf.shrinks:
                return fitted
            blank, why = replace(blank, free_sites=fitted.free_sites), "their own SPF cannot tell sites apart"
    (notes.warn if asked else notes.assume)(
        f"The {blank.subset} crashes of {blank.group} are screened as a share of all crashes: {why}.",
        code="subset_by_share",
    )
    return blank


def _without_separation(fitted: GroupModel, whole: GroupModel, settings: Model) -> GroupModel:
    """Refit without a class of sites that has none of these crashes, and so an infinite coefficient.

    If chance cannot explain that, as with crosswalk crashes where there is no crosswalk, the class is free
    of them and gets no estimate. Otherwise its sites are screened by their share of all crashes.
    """
    if fitted.spf is None or whole.spf is None or not fitted.spf.coded_notes:
        return fitted
    rows = fitted.rows
    share = rows[fitted.response].sum() / rows["crashes"].sum()
    none_due = fitted.spf.predict(rows) < 1e-5 * share * whole.spf.predict(rows)
    apart = none_due.groupby(rows["site_id"], observed=True).transform("all")
    if not apart.any():
        return fitted
    refitted = fitted_spf(
        replace(fitted, method="share", rows=rows[~apart], spf=None, coded_notes=()), settings
    )
    ids, free = rows["site_id"][apart].unique(), share * rows["crashes"][apart].sum() >= _NO_CHANCE
    fate = "get no estimate" if free else "are screened by share"
    notes.assume(
        f"A term of the formula marks off {len(ids):,} of the {fitted.group} that have no {fitted.subset} "
        f"crash. That SPF leaves them out, and they {fate}.",
        code="subset_free_class",
    )
    if refitted.spf is not None:  # that the term is now constant is no news
        spf = replace(refitted.spf, coded_notes=_but_constants(refitted.spf.coded_notes))
        refitted = replace(refitted, spf=spf, coded_notes=_but_constants(refitted.coded_notes))
    return replace(refitted, free_sites=list(ids) if free else [])


def _but_constants(told: tuple[Note, ...]) -> tuple[Note, ...]:
    return tuple(note for note in told if note.code != "constant_term")
