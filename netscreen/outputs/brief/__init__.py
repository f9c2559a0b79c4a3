"""brief.html: two printed pages for those who decide, about the network or one area. No statistical terms."""

import numpy as np
from markupsafe import Markup

from netscreen.display import words
from netscreen.display.charts.chart import Chart
from netscreen.display.charts.svg import svg
from netscreen.outputs.brief.places import TopPlaces, top_places
from netscreen.outputs.findings import Findings
from netscreen.outputs.map.layer_maps import LayerSheet
from netscreen.outputs.pages import asset, render
from netscreen.outputs.top_places import leans_on_other_crashes, too_few
from netscreen.schema.frames import lengths, optional_floats
from netscreen.schema.site_columns import EXCESS, OBSERVED
from netscreen.screening.recorded import WELL_COVERED
from netscreen.screening.shares import SEVERE_SUBSET

_MAP_HEIGHT = 500


def brief_page(findings: Findings) -> str:
    """The brief as one file that needs nothing else."""
    briefs, lists = [result.brief for result in findings.analyses], top_places(findings)
    return render(
        "brief.html",
        title=findings.title,
        period=findings.record.period,
        tiles=_tiles(findings),
        scope=_scope(findings),
        problems=[each for each in briefs if each.topic == "problem" and each.sentences],
        actions=[each for each in briefs if each.topic == "action" and each.sentences],
        map=_map(findings, lists),
        lists=lists,
        has_sheets=any(place.pointers and place.pointers.sheet for each in lists for place in each.places),
        start=_start(findings, lists),
        limits=_limits(findings),
        css=Markup(asset("report.css", "brief.css")),
        svg=svg,
    )


def _tiles(findings: Findings) -> list[tuple[str, str]]:
    sites, area, subject = findings.sites, findings.area, findings.ranking.subject
    km = lengths(sites) * (area.share_of(sites["site_id"]) if area else 1)
    observed = area.observed[subject] if area else sites[OBSERVED.of(subject).name].sum()
    tiles = [(findings.wording.distance(np.nansum(km)), "of road screened")] * bool(np.nansum(km))
    if junctions := int((sites["site_type"] != "segment").sum()):
        tiles.append((words.number(junctions), f"junction{'s' * (junctions > 1)} screened"))
    tiles.append(
        (words.number(observed), f"{words.crashes(subject).removesuffix('es' * bool(observed == 1))} there")
    )
    if subject is None and SEVERE_SUBSET in findings.ranking.subsets:
        serious = area.observed.get(SEVERE_SUBSET) if area else sites[OBSERVED.of(SEVERE_SUBSET).name].sum()
        tiles += [(words.number(serious), "of them fatal or serious")] * (serious is not None)
    return tiles


def _scope(findings: Findings) -> str:
    """What the figures are about, and what they leave out."""
    area, subject, said = findings.area, findings.ranking.subject, []
    if area:
        said.append(f"This brief is about {area.name}. Its roads are judged against the whole network's.")
    if subject:
        also = ", with other crashes as further evidence" * leans_on_other_crashes(findings)
        said.append(f"The places are ranked by {words.crashes(subject)}{also}.")
    coverage, where = findings.coverage, f"that can be placed in {area.name}" if area else "recorded"
    if None in coverage and min(coverage.values()) < 1:
        least = sorted(filter(None, coverage), key=lambda subset: (subset != subject, coverage[subset]))
        kinds = [each for each in least[:2] if each == subject or coverage[each] < WELL_COVERED]
        shares = [f"{words.percent(coverage[None])} of the crashes {where}"]
        shares += [f"{words.percent(coverage[each])} of the “{each.label}” ones" for each in kinds]
        rest = " The map and the top places leave out the rest." * (min(coverage.values()) < WELL_COVERED)
        said.append(f"The screened roads have {words.listed(shares)}.{rest}")
    return " ".join(said)


def _start(findings: Findings, lists: list[TopPlaces]) -> str:
    """What the listed places come to, and what is at stake there."""
    rows = [place.row for each in lists for place in each.places]
    if not rows:
        return ""
    sites, subject = findings.sites.iloc[rows], findings.ranking.subject
    observed = np.nansum(optional_floats(sites, OBSERVED.of(subject).name))
    which = f"the {len(rows)} places" if rows[1:] else "the place"
    text = f"Visit {which} on the map. {'They' if rows[1:] else 'It'} had "
    text += words.counted(observed, "such crash" if subject else "crash")
    excess = np.nansum(optional_floats(sites, EXCESS.of(subject).name) / optional_floats(sites, "years"))
    if excess >= 1:
        about = words.number(float(f"{excess:.2g}"), trim=True)
        text += f". If {'they' if rows[1:] else 'it'} were typical, there would be about {about} fewer a year"
    return f"{text}. {too_few(findings)}".strip()


def _map(findings: Findings, lists: list[TopPlaces]) -> Chart:
    ids, outline = findings.sites["site_id"], findings.area.outline if findings.area else None
    drawn = (pair for result in findings.analyses for pair in result.brief.drawn.items())
    picked = {label: np.asarray(ids.isin(chosen)) for label, chosen in drawn if len(chosen)}
    sheet = LayerSheet(findings, beyond=outline, most_height=_MAP_HEIGHT)
    return sheet.picking_out(picked, {place.row: place.pin for each in lists for place in each.places})


def _limits(findings: Findings) -> str:
    text = "A place on the list is a reason to visit, not proof of a fault in the road."
    if findings.spfs:
        text += " “Typical” is what similar roads across the whole network have in the same time."
    if any(result.brief.places and result.brief.topic == "problem" for result in findings.analyses):
        text += " Where no kind of crash is named, none clearly stands out."
    uncounted = [model.group for model in findings.models.values() if model.without_traffic]
    if findings.sites["group"].isin(uncounted).any():
        text += " Where traffic was not counted, a place may rank high merely because it is busy."
    if findings.area and findings.area.outline is None:
        text += " A crash off the screened roads counts in the area of the nearest one."
    return f"{text} The whole network's report, report.html, gives the method and every warning."
