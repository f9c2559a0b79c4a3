"""The steps that this run took, and no others."""

from collections.abc import Iterator

from netscreen.display import words
from netscreen.display.blocks import Items, Section
from netscreen.outputs.findings import Findings
from netscreen.outputs.report.pooling import pooling_steps
from netscreen.schema.crash_columns import CRASH_COLUMNS
from netscreen.schema.frames import optional_floats, site_types

_CUTS = {
    "homogeneous": "cut into segments where {} changes",
    "fixed": "cut into segments of a fixed length",
    "as_given": "screened in the sections that the input has",
}


def section(findings: Findings) -> Section:
    """The method."""
    junctions = [f"{kind}s" for kind in site_types(findings.sites) if kind != "segment"]
    steps = [("Sites.", _sites(findings, junctions)), ("Crashes.", _join(findings, bool(junctions)))]
    limits = "Only reported crashes count, and errors in their positions move them between sites."
    if findings.spfs:
        steps += _estimates(findings)
        limits += " The intervals allow for chance in the counts, not for errors in the model or its inputs."
    else:
        limits += " With no model, nothing allows for chance: the highest counts tend to fall by themselves."
    return Section("Method", [Items([*steps, ("Limits.", limits)], "findings")], appendix=True)


def _sites(findings: Findings, junctions: list[str]) -> str:
    traffic = ", the traffic" * bool((optional_floats(findings.sites, "aadt") > 0).any())
    cut = _CUTS.get(findings.record.segmenter, "cut into segments by the study's settings")
    cut = cut.format(f"the curvature{traffic} or a chosen attribute")
    text = f"The roads were chained into routes and {cut}."
    if junctions:
        text += f" The {words.listed(junctions)} are sites of their own, taken out of the segments."
    return text


def _join(findings: Findings, junctions: bool) -> str:
    record, unit = findings.record, findings.wording.caption(CRASH_COLUMNS["distance_m"])
    text = "Each crash was given to one site at most, or to none with the reason recorded."
    others = int((findings.crashes["status"] == "assigned").sum()) - record.placed_by_milepost
    if record.placed_by_milepost and not others:
        return f"{text} Route and milepost placed every one."
    if record.max_distance_m:
        text += (
            f" {'Outside a junction’s area, its' if junctions else 'Its'} coordinates took it to the nearest "
            f"segment within {words.fixed(record.max_distance_m * unit.factor, 0)} {unit.unit}"
            f"{', preferring its own route' * record.crashes_name_routes}."
        )
    if record.placed_by_milepost:
        text += f" Route and milepost placed the {record.placed_by_milepost:,} that coordinates could not."
    return text


def _estimates(findings: Findings) -> Iterator[tuple[str, str]]:
    yield (
        "Typical crashes.",
        "A safety performance function (SPF) predicts each site's crashes in each year, from its exposure "
        "and attributes. The column predicted is their sum.",
    )
    yield (
        "Expected crashes.",
        "A few years' count is partly chance, so the sites with the highest counts tend to have fewer later "
        "even if nothing is done. The empirical Bayes (EB) method corrects for that by weighing the count "
        "against the prediction. “Models” has the equations.",
    )
    if any(model.method == "share" for model in findings.models.values()):
        yield (
            "By share.",
            "A kind of crash with no SPF of its own is estimated as each site's total times its share of "
            "that kind, which is drawn towards the usual share.",
        )
    if neighbours := findings.ranking.neighbours:
        yield (
            "Neighbours.",
            "Each segment's estimate also learns from the adjoining segments, with a fitted reach of "
            f"{findings.wording.distance(neighbours.reach_km)}. Excess is still measured against the SPF.",
        )
    yield from pooling_steps(findings)
