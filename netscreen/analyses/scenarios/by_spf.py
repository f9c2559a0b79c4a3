"""The effect of changed traffic and attributes: each SPF's prediction after, over its prediction before."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netscreen import notes
from netscreen.analyses.scenarios.edits import TRAFFIC, EditedSites
from netscreen.analyses.scenarios.effects import Doubt, Effect
from netscreen.models import SPF, ModelData
from netscreen.models.auto.variables import OF_THE_SITE
from netscreen.models.defaults.group_model import GroupModel
from netscreen.models.formula.codings import Coding, Levels, Number
from netscreen.models.formula.model_table import Rows
from netscreen.models.formula.terms import Factor
from netscreen.models.formula.variables import Variables, label
from netscreen.schema.frames import floats, members
from netscreen.schema.names import find_column
from netscreen.screening.pipeline import Screening

_STEP = 1e-6  # of a coefficient, for the slope of a prediction


@dataclass(eq=False)
class SPFVerdict:
    """What the SPFs of all crashes make of a scenario. Each mapping gives, by its words, a mask of sites."""

    effect: Effect
    unvalued: dict[str, np.ndarray] = field(default_factory=dict)  # a change that the figures leave out
    beyond: dict[str, np.ndarray] = field(default_factory=dict)  # outside what the SPF knows
    kinds: dict[str, np.ndarray] = field(default_factory=dict)  # by column: made another kind of site
    without_errors: bool = False  # whether an SPF that was used has no standard errors


def judge(screening: Screening, edited: EditedSites) -> SPFVerdict:
    """Value the edits with the SPFs of all crashes, and find where those cannot answer."""
    sites, before, row_site = screening.sites, screening.data.site_years, screening.fitted.row_site
    count, ranked = len(sites), floats(sites, "predicted") > 0
    verdict, ratio, doubts = SPFVerdict(Effect(np.ones(count))), np.ones(count), []

    def mark(marks: dict[str, np.ndarray], words: str, at: np.ndarray) -> None:
        if len(at):
            marks.setdefault(words, np.zeros(count, dtype=bool))[at] = True

    asked = np.any([np.zeros(count, dtype=bool), *edited.asked.values()], axis=0)
    for group, at in members(sites, "group").items():
        model, at = screening.models.get(group), at[ranked[at] & asked[at]]
        if model is None or model.spf is None or not len(at):
            continue
        read = _changed_inputs(model.spf, edited)
        for what, where in edited.asked.items():
            reached = [edited.changed[name] for name in read if what in edited.sources[name]]
            lost = where[at] & ~np.any([np.zeros(count, dtype=bool), *reached], axis=0)[at]
            mark(verdict.unvalued, f"the SPF has no term for {what}", at[lost])
        if not read:
            continue
        with notes.collect():  # the screening has told what there is to tell about the rows
            rows = np.flatnonzero(np.isin(row_site, at))
            why = model.spf.usable(edited.table.iloc[rows]).to_numpy()
            for reason in filter(None, pd.unique(why)):
                mark(
                    verdict.unvalued, f"the SPF cannot be used where {reason}", row_site[rows[why == reason]]
                )
            rows = rows[~np.isin(row_site[rows], row_site[rows[why != ""]])]
            if not len(rows):
                continue
            then, now = before.iloc[rows], edited.table.iloc[rows]
            for words, where in _beyond(model.spf, model, then, now, read):
                mark(verdict.beyond, words, row_site[rows[where]])
            at, ratios, slopes = _ratios(model.spf, then, now, row_site[rows])
        mark(verdict.unvalued, "the SPF has too few crashes to estimate this change", at[np.isnan(ratios)])
        ratio[at] = np.nan_to_num(ratios, nan=1)
        doubts.append(Doubt(at, slopes))
        for name in _columns_of_kind(model.spf, read):
            if edited.sources[name] != {"traffic"}:
                mark(verdict.kinds, name, at[edited.changed[name][at] & (ratio[at] != 1)])
        verdict.without_errors |= model.spf.estimate.covariance is None

    told = np.any([np.zeros(count, dtype=bool), *verdict.unvalued.values()], axis=0)
    same = np.flatnonzero(asked & ranked & ~told & (ratio == 1))
    mark(verdict.unvalued, "the SPF does not tell the new values from the old", same)
    verdict.effect = Effect(ratio, doubts)
    return verdict


def of_subset(screening: Screening, edited: EditedSites, name: str, total: Effect) -> Effect:
    """The effect on a subset: by its own SPFs where they read all that the total's do, else the total's."""
    before, row_site, subset = screening.data.site_years, screening.fitted.row_site, screening.subsets[name]
    moved = (total.ratio != 1) & subset.covered & (floats(subset.estimates.sites, "predicted") > 0)
    ratio, doubts, own = total.ratio.copy(), [], np.zeros(len(moved))
    for group, at in members(screening.sites, "group").items():
        model, rows = subset.models.get(group), np.flatnonzero(np.isin(row_site, at[moved[at]]))
        if (
            model is None
            or model.spf is None
            or (whole := screening.models[group].spf) is None
            or not len(rows)
        ):
            continue
        if not set(_changed_inputs(whole, edited)) <= set(_changed_inputs(model.spf, edited)):
            continue
        with notes.collect():
            unusable = [model.spf.usable(each.iloc[rows]).to_numpy() != "" for each in (before, edited.table)]
            rows = rows[~np.isin(row_site[rows], row_site[rows[np.any(unusable, axis=0)]])]
            if len(rows):
                at, ratios, slopes = _ratios(
                    model.spf, before.iloc[rows], edited.table.iloc[rows], row_site[rows]
                )
                own[at] = np.isfinite(ratios)
                ratio[at] = np.where(own[at], ratios, ratio[at])
                doubts.append(Doubt(at, slopes))
    # Where it has an effect of its own, the total's doubts are not its.
    borrowed = [Doubt(at, slopes * (1 - own[at, None])) for at, slopes in total.doubts]
    return Effect(ratio, [*borrowed, *doubts])


def _changed_inputs(spf: SPF, edited: EditedSites) -> list[str]:
    """The changed columns that its mean depends on."""
    spec = spf.specification
    designs = {part: design for part, design in spec.designs.items() if part != "dispersion"}
    names = replace(spf, specification=replace(spec, designs=designs)).columns
    found = (find_column(name, edited.table.columns) for name in names)
    return [name for name in found if name is not None and name in edited.changed]


def _columns_of_kind(spf: SPF, read: list[str]) -> list[str]:
    """Which columns say what kind of road a site is: categories, or an automatic SPF's context."""
    factors = spf.specification.designs["count"].factors
    categories = [name for each in factors if isinstance(each.coding, Levels) for name in each.columns]
    measured = [*TRAFFIC, *(name for variable in OF_THE_SITE for name in variable.columns)]
    return [
        name for name in read if find_column(name, categories) or (spf.selection and name not in measured)
    ]


def _ratios(
    spf: SPF, before: pd.DataFrame, after: pd.DataFrame, site: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sites, the ratio of each one's predictions over all its years, and the slopes of its `Doubt`.

    The ratio is NaN where it rests on a coefficient that has no finite estimate.
    """
    designs = {part: design.coded(_running_on) for part, design in spf.specification.designs.items()}
    spf = replace(spf, specification=replace(spf.specification, designs=designs))
    at, number = np.unique(site, return_inverse=True)
    then, now = (Rows(spf, table, counts=False).data() for table in (before, after))

    def ratio(coefficients: Mapping[str, np.ndarray]) -> np.ndarray:
        estimate = replace(spf.estimate, coefficients=dict(coefficients))
        old, new = (np.bincount(number, spf.model.mean(data, estimate)) for data in (then, now))
        return np.asarray(new / old)

    fitted = spf.estimate.coefficients
    found = ratio(fitted)
    found[np.abs(found - 1) < 1e-12] = 1
    moving = list(_coefficients_that_matter(fitted, then, now))
    if spf.estimate.covariance is None or not moving:
        return at, found, np.zeros((len(at), 0))
    slopes = [
        np.log(ratio({**fitted, part: fitted[part] + step * (np.arange(len(fitted[part])) == own)}) / found)
        / step
        for part, own, _, step in moving
    ]
    places = [place for _, _, place, _ in moving]
    gradient, covariance = np.column_stack(slopes), spf.estimate.covariance[np.ix_(places, places)]
    endless = ~np.isfinite(np.diag(covariance)) & np.array([part == "count" for part, *_ in moving])
    lost = (np.abs(gradient[:, endless]) > 1e-6).any(axis=1)
    variances, axes = np.linalg.eigh(np.where(np.isfinite(covariance), covariance, 0))
    spread = gradient @ (axes * np.sqrt(variances.clip(0)))
    return at, np.where(lost, np.nan, found), spread * ((found != 1) & ~lost)[:, None]


def _coefficients_that_matter(
    coefficients: Mapping[str, np.ndarray], then: ModelData, now: ModelData
) -> Iterator[tuple[str, int, int, float]]:
    """Each one's part, its place there and in the covariance, and a step that suits its variable's scale.

    The count part's others are in both predictions alike, and cancel.
    """
    place = 0
    for part, values in coefficients.items():
        for own in range(len(values) if part != "dispersion" else 0):
            old, new = (data.matrices[part][:, own] if part in data.matrices else 1 for data in (then, now))
            if part != "count" or np.any(old != new):
                yield part, own, place + own, _STEP / max(float(np.abs(new).max()), 1)
        place += len(values)


def _running_on(factor: Factor) -> Coding | None:
    """Let a term of traffic run straight on. Flat beyond its data, it would let busy roads grow for free."""
    if isinstance(factor.coding, Number) and _is_of_traffic(factor):
        return replace(factor.coding, bounds=None)
    return factor.coding


def _is_of_traffic(factor: Factor) -> bool:
    return [find_column(name, TRAFFIC) is not None for name in factor.columns] == [True]


def _beyond(
    spf: SPF, model: GroupModel, before: pd.DataFrame, after: pd.DataFrame, read: list[str]
) -> Iterator[tuple[str, np.ndarray]]:
    """The ways in which changed rows lie outside what the SPF knows."""
    peers, why = model.rows, spf.outside_range(after).to_numpy()
    for reason in filter(None, pd.unique(why)):
        yield f"{reason}, the limit for {model.group}", why == reason
    for name in read:
        if find_column(name, spf.ranges):
            continue
        if peers[name].dtype.kind in "fiub" and after[name].dtype.kind in "fiub":
            known, values = floats(peers, name), floats(after, name)
            low, high = np.fmin.reduce(known), np.fmax.reduce(known)
            yield f"{name} is above that of any site of its group", values > high + 1e-9 * abs(high)
            yield f"{name} is below that of any site of its group", values < low - 1e-9 * abs(low)
        else:
            seen = set(map(label, peers[name].dropna().unique()))
            for value in after[name].dropna().unique():
                if label(value) not in seen:
                    yield (
                        f"no site of its group has the {name} '{value}'",
                        after[name].isin([value]).to_numpy(),
                    )
    then, now = (Variables(table, spf.specification.aliases) for table in (before, after))
    for factor in spf.specification.designs["count"].factors:
        coding = factor.coding
        if coding is None or isinstance(coding, Levels) or coding.bounds is None or _is_of_traffic(factor):
            continue
        old, new = then.numbers(factor.expression), now.numbers(factor.expression)
        held = (np.fmin(old, new) < coding.bounds[0] - 1e-9) | (np.fmax(old, new) > coding.bounds[1] + 1e-9)
        words = f"the SPF is flat at such extremes of {factor.columns[0]}, and misses part of the change"
        yield words, held & (np.abs(new - old) > 1e-9)
