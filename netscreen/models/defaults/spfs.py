"""Each group's SPF in a study: fitted or given, the default formulas, and what is done with few data."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from netscreen import models, notes
from netscreen.errors import InputError
from netscreen.models import SPF
from netscreen.models.defaults.settings import Model, Models
from netscreen.schema.frames import floats, members, positions

# Sites and crashes needed for any SPF at all, and for each term of a default formula.
ANY_SPF, EACH_TERM = (5, 10), (10, 15)
_SMALL_SAMPLE = 30  # sites below which a fit that fails is put down to the data
_CRASHES_A_YEAR = 5  # for year factors
_SITES_FOR_LENGTH = 50  # for a dispersion that depends on length
_DEFAULT_TERMS = {
    "segment": {"aadt": "log(aadt)", "curvature": "log1p(curvature)"},
    "roundabout": {"aadt": "log(aadt)", "legs": "log(legs)"},
    "intersection": {"aadt": "log(aadt)", "legs": "log(legs)"},
}


@dataclass(frozen=True)
class GroupModel:
    """How one group of sites is judged."""

    site_type: str
    group: str
    method: Literal["fitted", "calibrated", "given", "share", "count"]
    rows: pd.DataFrame  # the site-years that it was made from
    spf: SPF | None = None
    notes: list[str] = field(default_factory=list)
    subset: str | None = None
    free_sites: list[str] = field(default_factory=list)  # ids of those that cannot have the subset's crashes

    @property
    def response(self) -> str:
        """The column of `rows` that holds its counts."""
        return f"{self.subset}_crashes" if self.subset else "crashes"


def spfs_of(groups: dict[str, GroupModel]) -> dict[str, SPF | None]:
    """Each group's SPF, if it has one."""
    return {group: model.spf for group, model in groups.items()}


def make_spfs(
    sites: pd.DataFrame, groups: pd.Series, table: pd.DataFrame, settings: Models, folder: Path
) -> dict[str, GroupModel]:
    """Fit, calibrate or load the SPF of each group."""
    place = positions(sites, table)
    found = {}
    for group, at in members(groups.to_frame("group"), "group").items():
        site_type = str(sites["site_type"].iloc[at[0]])
        if group == f"{site_type}s":
            at = np.flatnonzero(sites["site_type"] == site_type)
        mine, model = np.isin(place, at), settings.of(site_type)
        blank = GroupModel(site_type, group, "count", table if mine.all() else table[mine])
        try:
            found[group] = given_spf(blank, model, folder) if model.given else fitted_spf(blank, model)
        except InputError as error:
            raise InputError(f"model.{site_type}s: {error}") from error
        tell(found[group])
    return found


def tell(model: GroupModel) -> None:
    """Pass on what there is to know about a group's model, saying whose it is."""
    name = (
        f"SPF for the {model.subset} crashes of {model.group}" if model.subset else f"SPF for {model.group}"
    )
    for sentence in model.notes:
        if sentence.startswith("The family "):  # the reason for an automatic choice is no fault
            notes.assume(f"{name}: {sentence}")
        else:
            notes.warn(f"{name}: {sentence}")


def load_given(model: Model, site_type: str, folder: Path) -> SPF:
    """Take a saved, published or agency's SPF, and multiply it by its CMFs."""
    if model.spf is None:
        spf = models.define_spf(
            model.coefficients or {},
            exposure=_exposure(model, site_type),
            alpha=model.alpha,
            ranges=model.valid_range,
            source="the study file",
        )
    elif Path(model.spf).suffix.lower() == ".json" or (folder / model.spf).is_file():
        spf = models.load_spf(folder / model.spf)
    else:
        spf = models.published_spf(model.spf)
    refuse_linear(spf.family)
    return models.apply_cmfs(spf, model.cmfs, columns=model.columns).counting("crashes")


def given_spf(blank: GroupModel, model: Model, folder: Path) -> GroupModel:
    """Calibrate a given SPF to the group, if that is wanted and there are crashes enough."""
    spf = load_given(model, blank.site_type, folder)
    rows = _whole_sites(blank.rows, spf.usable(blank.rows))
    if not model.calibrate or rows.empty:
        return replace(blank, method="given", rows=rows, spf=spf)
    if _enough(rows, "crashes", ANY_SPF):
        with notes.collect() as heard:
            spf = models.calibrate(spf, rows)
        told = [note.message for note in heard if note.level != "assumption"]
        return replace(blank, method="calibrated", rows=rows, spf=spf, notes=told)
    few = f"{_size(rows, 'crashes')} are too few to calibrate it"
    if spf.unpublished:
        return replace(blank, notes=[f"{few}. They are ranked by count."])
    return replace(blank, method="given", rows=rows, spf=spf, notes=[f"{few}, so it is used as given."])


def fitted_spf(blank: GroupModel, model: Model) -> GroupModel:
    """Fit the user's model, or the default. Where the data cannot bear it, fit a simpler one or none."""
    refuse_linear(model.family)
    if model.family != "auto":
        models.FAMILIES.get(model.family)
    if blank.rows.empty:
        return blank
    told: list[str] = []
    terms, exposure = _default(blank, model, told) if model.formula is None else _asked(blank, model)
    why = models.usable_rows(
        blank.rows, terms, exposure=exposure, zero=model.zero, dispersion=model.dispersion
    )
    rows = _whole_sites(blank.rows, why)
    sites, crashes = rows["site_id"].nunique(), rows[blank.response].sum()
    size = f"{sites:,} sites with {crashes:,.0f} crashes"
    if len(rows) < len(blank.rows):
        size += f" (at others, {why[why != ''].iloc[0]})"

    if sites < ANY_SPF[0] or crashes < ANY_SPF[1]:
        if model.custom and _enough(blank.rows, blank.response, ANY_SPF):
            return _simpler(blank, model, f"{size} are too few for the model asked for")
        advice = "They are ranked by count, which chance can sway. Giving an spf would do better."
        return replace(blank, notes=[f"{size} are too few to fit one. {advice}"])
    formula = f"{blank.response} ~ {terms}{_year_factors(rows, terms, blank.response, model, told)}"
    by_length = blank.site_type == "segment" and sites >= _SITES_FOR_LENGTH
    try:
        spf = _fit(rows, formula, exposure, model, by_length=by_length)
    except InputError as error:
        if not model.custom or sites >= _SMALL_SAMPLE:  # then the fault is in the settings
            raise
        cause = str(error).rstrip(".")
        return _simpler(blank, model, f"The model asked for cannot be fitted to {size} ({cause})")
    parameters = spf.n_parameters - sum(term.startswith("C(year)") for term in spf.params.index)
    if model.custom and (parameters > sites / 2 or parameters > crashes / 3):
        return _simpler(blank, model, f"{size} are too few for the {parameters} parameters asked for")
    if model.custom and not spf.converged:
        return _simpler(blank, model, "The model asked for did not converge")
    if crashes < 10 * parameters:
        told.append(f"{size} are few for {parameters} parameters, so the intervals are too narrow.")
    if exposure.endswith("years") and terms.count("aadt") == 1 and spf.params.get("log(aadt)", 0) < 0:
        told.append("Crashes fall as traffic rises, which is not usual. Check the AADT, or group the sites.")
    return replace(blank, method="fitted", rows=rows, spf=spf, notes=[*spf.notes, *told])


def _asked(blank: GroupModel, model: Model) -> tuple[str, str]:
    """The terms of the user's formula, and the exposure."""
    response, _, terms = (part.strip() for part in (model.formula or "").rpartition("~"))
    if response not in ("", "crashes"):
        raise InputError(
            f"The formula must predict crashes, not {response}. For a part of them, use a subset."
        )
    return terms, _exposure(model, blank.site_type)


def _simpler(blank: GroupModel, model: Model, why: str) -> GroupModel:
    simple = fitted_spf(blank, Model(year_factors=model.year_factors))
    instead = f", so the default is used: nb, {simple.spf.formula}" if simple.spf else ""
    return replace(simple, notes=[f"{why}{instead}.", *simple.notes])


def _default(blank: GroupModel, model: Model, told: list[str]) -> tuple[str, str]:
    """Choose the terms that the data have and can bear, and the exposure."""
    rows, exposure = blank.rows, _exposure(model, blank.site_type)
    candidates = dict(_DEFAULT_TERMS[blank.site_type])
    counted = rows[floats(rows, "aadt") > 0]
    if not (traffic := _enough(counted, blank.response, ANY_SPF)):
        told.append(
            "Too few of these sites have an AADT, so it ignores traffic and busy sites will seem worse."
        )
        del candidates["aadt"]
    else:
        rows = counted
        if blank.site_type == "intersection" and all(
            (floats(rows, f"{leg}_aadt") > 0).all() for leg in ("major", "minor")
        ):
            candidates = {f"{leg}_aadt": f"log({leg}_aadt)" for leg in ("major", "minor")} | {
                "legs": "log(legs)"
            }
    terms = []
    for column, term in candidates.items():
        values = floats(rows, column)
        known = (values >= 0 if column == "curvature" else values > 0).all()
        # A term that only a few sites differ in would just explain their crashes away.
        unusual = rows["site_id"][values != np.median(values)].nunique() if known and len(values) else 0
        if unusual >= ANY_SPF[0]:
            terms.append(term)
    room = int(min(rows["site_id"].nunique() // EACH_TERM[0], rows[blank.response].sum() // EACH_TERM[1]))
    if room < 2 and "log(major_aadt)" in terms:
        terms = ["log(aadt)", *terms[2:]]
    if room < len(terms):
        told.append(
            f"{_size(rows, blank.response)} are too few to estimate the effect of {', '.join(terms[room:])}."
        )
        terms = terms[:room]
    if traffic and model.exposure is None and not any("aadt" in term for term in terms):
        exposure = "vehicle_km" if blank.site_type == "segment" else "entering_vehicles"
        if np.ptp(floats(rows, "aadt")) > 0:
            told.append("Crashes are taken to be in proportion to traffic.")
    return " + ".join(terms) or "1", exposure


def _year_factors(rows: pd.DataFrame, terms: str, response: str, model: Model, told: list[str]) -> str:
    by_year = rows.groupby("year")[response].sum()
    if not model.year_factors or len(by_year) < 2 or re.search(r"\byear\b", terms, re.IGNORECASE):
        return ""
    if by_year.min() > 0 and by_year.mean() >= _CRASHES_A_YEAR:
        return " + C(year)"
    told.append("Some years have too few crashes for factors of their own, so all years are taken alike.")
    return ""


def _fit(rows: pd.DataFrame, formula: str, exposure: str, model: Model, *, by_length: bool) -> SPF:
    """Fit without telling. By default a segment's α depends on its length where that is significant."""
    options: dict[str, Any] = {"exposure": exposure, "zero": model.zero, "random": model.random}
    dispersion = model.dispersion
    disperses = model.family == "auto" or "dispersion" in models.FAMILIES.get(model.family).parts
    with notes.collect():
        if by_length and disperses and dispersion is None and _lengths_differ(rows):
            trial = models.fit(rows, formula, exposure=exposure, dispersion="log(length_km)")
            slope = trial.tidy().query("part == 'dispersion' and term != 'Intercept'")
            if trial.converged and (slope["p_value"] < 0.05).any():
                if model.family == "nb" and not (model.random or model.zero):
                    return trial
                dispersion = trial.dispersion
        if model.family == "auto":  # never Poisson, under which no site could differ from its SPF
            return models.choose_family(
                rows, formula, families=("nb", "zip", "zinb"), dispersion=dispersion, **options
            )
        return models.fit(rows, formula, family=model.family, dispersion=dispersion, **options)


def _lengths_differ(rows: pd.DataFrame) -> bool:
    length = floats(rows, "length_km")
    return bool((length > 0).all() and np.log(length).std() > 0.1)


def refuse_linear(family: str) -> None:
    """Say why a least-squares model cannot screen."""
    if family in ("linear", "loglinear"):
        raise InputError(
            f"A {family} model cannot screen sites. It does not say how much of a count is chance, which "
            "empirical Bayes needs, and it can predict fewer than no crashes. Use nb here, and compare "
            "it with `netscreen fit`."
        )


def _exposure(model: Model, site_type: str) -> str:
    return model.exposure or ("km_years" if site_type == "segment" else "years")


def _whole_sites(rows: pd.DataFrame, why: pd.Series) -> pd.DataFrame:
    """Keep the sites that are usable in every year: only those are ranked."""
    bad = why.to_numpy() != ""
    return rows[~rows["site_id"].isin(rows["site_id"][bad].unique())] if bad.any() else rows


def _enough(rows: pd.DataFrame, response: str, least: tuple[int, int]) -> bool:
    return bool(rows["site_id"].nunique() >= least[0] and rows[response].sum() >= least[1])


def _size(rows: pd.DataFrame, response: str) -> str:
    return f"{rows['site_id'].nunique():,} sites with {rows[response].sum():,.0f} crashes"
