"""A group's SPF where it comes from elsewhere: a saved file, the catalogue or the study's coefficients."""

from dataclasses import replace
from pathlib import Path

from netscreen import notes
from netscreen.models.checks.fit_faults import warning
from netscreen.models.defaults.group_model import ANY_SPF, GroupModel, Sample, whole_sites
from netscreen.models.defaults.settings import Model, refuse_linear
from netscreen.models.published.calibration import calibrate, with_dispersion
from netscreen.models.published.catalogue import apply_cmfs, define_spf, published_spf
from netscreen.models.spf import SPF, load_spf


def load_given(model: Model, site_type: str, folder: Path) -> SPF:
    """Take a saved, published or agency's SPF, and multiply it by its CMFs."""
    if model.spf is None:
        spf = define_spf(
            model.coefficients or {},
            exposure=model.exposure_of(site_type),
            alpha=model.alpha,
            ranges=model.valid_range,
            source="the study file",
        )
    elif Path(model.spf).suffix.lower() == ".json" or (folder / model.spf).is_file():
        spf = load_spf(folder / model.spf)
    else:
        spf = published_spf(model.spf)
    refuse_linear(spf.family)
    return apply_cmfs(spf, model.cmfs, columns=model.columns).counting("crashes")


def given_spf(blank: GroupModel, model: Model, folder: Path, *, dry: bool = False) -> GroupModel:
    """Calibrate a given SPF to the group, if that is wanted and there are crashes enough."""
    spf = load_given(model, blank.site_type, folder)
    rows = whole_sites(blank.rows, spf.usable(blank.rows))
    if not model.calibrate or rows.empty:
        return replace(blank, method="given", rows=rows, spf=spf)
    sample = Sample.of(rows, "crashes")
    if sample.reaches(ANY_SPF):
        with notes.collect() as heard:
            spf = calibrate(spf, rows, refit_dispersion=not dry)
        if dry and (spf.unpublished or not spf.shrinks):  # as the refit would, give it an α
            spf = with_dispersion(spf, 0)
        told = tuple(note for note in heard if note.level != "assumption")
        return replace(blank, method="calibrated", rows=rows, spf=spf, coded_notes=told)
    few = f"{sample} are too few to calibrate it"
    if spf.unpublished:
        return replace(blank, coded_notes=(warning("ranked_by_count", f"{few}. They are ranked by count."),))
    note = warning("not_calibrated", f"{few}, so it is used as given.")
    return replace(blank, method="given", rows=rows, spf=spf, coded_notes=(note,))
