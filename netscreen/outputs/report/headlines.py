"""The findings: what a reader with two minutes should take away."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netscreen.display import words
from netscreen.display.blocks import Block, Items, Section, Table, Text, cells
from netscreen.display.words import STATUSES, amount, counted, listed, lowered, number, percent
from netscreen.outputs import top_places
from netscreen.outputs.findings import Findings
from netscreen.outputs.report import models, record
from netscreen.outputs.report.site_lists import model_alone, on_the_first_page, surely_worse
from netscreen.schema.frames import lengths, optional_floats, site_types
from netscreen.schema.site_columns import EXCESS, EXPECTED, FLAGGED, OBSERVED, PREDICTED
from netscreen.screening.recorded import left_out


def section(findings: Findings) -> Section:
    """Key figures, the first sites with how sure each is, and then a sentence or two for each finding."""
    sites, subject = findings.sites, findings.ranking.subject
    modelled = sites[EXPECTED.of(subject).name].notna().any()
    flagging = modelled and not model_alone(sites, subject)
    found = [
        *_few_crashes(findings),
        *_without_a_comparison(findings),
        *_concentration(findings),
        *([_flagged(findings)] if flagging else []),
        *_without_traffic(findings),
        *(finding for result in findings.analyses for finding in result.findings),
        *([("Where the model fits poorly.", text)] if (text := models.misfits(findings)) else []),
        _gaps(findings),
    ]
    blocks: list[Block] = [Items(_tiles(findings, flagging=flagging), "tiles")]
    if subject:
        about = f"The ranks and findings are about {words.crashes(subject)}, unless they say “all crashes”."
        if top_places.leans_on_other_crashes(findings):
            about += " A site's crashes of other kinds also count as evidence."
        blocks.append(Text(about))
    return Section(
        "Findings", [*blocks, *_first_sites(findings), Items(found, "findings")], more=[record.WARNINGS]
    )


def _tiles(findings: Findings, *, flagging: bool) -> list[tuple[str, str]]:
    sites, subject = findings.sites, findings.ranking.subject
    kinds = listed([counted(int((sites["site_type"] == kind).sum()), kind) for kind in site_types(sites)])
    crashes, km = sites[OBSERVED.of(subject).name].sum(), np.nansum(lengths(sites))
    noun = words.crashes(subject).removesuffix("es" * bool(crashes == 1))
    tiles = [(findings.wording.distance(km), f"of road: {kinds}")] if km else []
    tiles = tiles or [(number(len(sites)), f"screened: {kinds}")]
    tiles.append((number(crashes), f"{noun} at those sites"))
    if flagging:
        count = surely_worse(sites, findings).sum()
        tiles.append((number(count), f"{'site' if count == 1 else 'sites'} worse than typical"))
    return tiles


def _first_sites(findings: Findings) -> list[Block]:
    tables = [
        _first_of(top, kind, findings)
        for kind, count in on_the_first_page(findings).items()
        if len(top := top_places.leading(findings, kind, count))
    ]
    headings = {heading for table in tables for heading in table.columns}
    guide = ["A high rank is a reason to visit, not proof of a fault in the road."]
    guide += ["Typical is what sites like it have in the same time."] * ("Typical" in headings)
    if "Likely rank" in headings:
        level = percent(findings.ranking.interval)
        guide.append(f"The likely rank is a {level} interval: where two overlap, their order may be chance.")
    return [*tables, Text(" ".join(guide), "note")] if tables else []


def _first_of(top: pd.DataFrame, kind: str, findings: Findings) -> Table:
    wording, column = findings.wording, findings.ranking.of(kind)
    columns = {"Rank": cells(top["rank"]), "Site": wording.where(top)}
    counts = [count.of(column.subset) for count in (OBSERVED, PREDICTED)]
    columns |= wording.figures(top, counts, about=column.subset)
    if column.subset:
        columns["All crashes"] = cells(top["observed"])
    if "Typical" in columns and not model_alone(top, column.subset):
        answers = [top_places.worse_than_typical(site, findings) for _, site in top.iterrows()]
        columns["Worse than typical?"] = [answer or words.MISSING for answer in answers]
    if "rank_low" in top and top["rank_low"].notna().any() and not model_alone(top, column.subset):
        columns["Likely rank"] = words.intervals(top["rank_low"], top["rank_high"], 0)
    remarks = []
    for site_id, caution in zip(top["site_id"], top_places.cautions_of(top, findings), strict=True):
        said = top_places.said_of(site_id, findings, "problem")
        said += [f"Check first: {lowered(caution)}"] if caution else []
        remarks.append(" ".join([*said, *top_places.said_of(site_id, findings, "action")]))
    measure = wording.caption(column, junction=kind != "segment")
    ties = top_places.ties(top, top_places.ranked_values(findings, kind, column), column, top["rank"])
    caption = " ".join([f"The {kind}{'s' * (len(top) > 1)} to look at first, by {measure.in_full}.", *ties])
    return Table(columns, caption, 2, site_ids=list(top["site_id"]), located=True, remarks=remarks)


def _few_crashes(findings: Findings) -> Iterator[tuple[str, str]]:
    if warning := top_places.too_few(findings):
        yield "Few crashes.", warning


def _without_a_comparison(findings: Findings) -> Iterator[tuple[str, str]]:
    """The types of site whose list cannot say which are worse than typical."""
    sites, counted_only, alike = findings.sites, [], []
    for kind in top_places.types_in_order(findings):
        subset = findings.ranking.of(kind).subset
        own = sites.loc[sites["site_type"] == kind, [EXCESS.of(subset).name]]
        if own.isna().all(axis=None):
            counted_only.append(f"{kind}s")
        elif model_alone(own, subset):
            alike.append(f"{kind}s")
    if counted_only:
        yield (
            "No model.",
            f"The {listed(counted_only)} are ranked by what was recorded, with no allowance for chance.",
        )
    if alike:
        yield (
            "No excess.",
            f"The model puts all differences between like {listed(alike)} down to chance, so none has an "
            "excess, and a site's own crashes do not move its estimate.",
        )


def _without_traffic(findings: Findings) -> Iterator[tuple[str, str]]:
    groups = [model.group for model in findings.models.values() if model.without_traffic and not model.subset]
    if count := int(findings.sites["group"].isin(groups).sum()):
        which = f"{number(count)} of the sites {'has' if count == 1 else 'have'}"
        yield (
            "No traffic counts.",
            f"{'The sites have' if count == len(findings.sites) else which} no traffic count, so busy and "
            "dangerous cannot be told apart there: a site may rank high merely because it is busy.",
        )


def _concentration(findings: Findings) -> Iterator[tuple[str, str]]:
    """How much of the problem the top list of the first type holds."""
    sites, subject = findings.sites, findings.ranking.subject
    kind = next(iter(on_the_first_page(findings)), "segment")
    top, own = top_places.leading(findings, kind, findings.report_options.top), sites["site_type"] == kind
    observed = OBSERVED.of(subject).name
    if not (1 < len(top) < own.sum() / 2 and (whole := sites.loc[own, observed].sum())):
        return
    share = f"{percent(len(top) / own.sum())} of the {kind}s"
    if kind == "segment":
        km = top["length_km"].sum()
        share = f"{percent(km / np.nansum(lengths(sites)))} of the length ({findings.wording.distance(km)})"
    had = counted(top[observed].sum(), "such crash" if subject else "crash")
    text = f"They are {share} and had {had}, {percent(top[observed].sum() / whole)} of those at {kind}s."
    excess = (optional_floats(top, EXCESS.of(subject).name) / optional_floats(top, "years")).sum()
    if excess >= 0.005:
        text += f" Allowing for chance, they have {amount(excess)} a year more than is typical."
    yield f"The top {len(top):,} {kind}s.", text + left_out(findings.coverage, subject)


def _flagged(findings: Findings) -> tuple[str, str]:
    ranking, flags = findings.ranking, findings.site_column(FLAGGED.of(findings.ranking.subject))
    count, sure = 0 if flags is None else flags.sum(), int(surely_worse(findings.sites, findings).sum())
    about = f" for {words.crashes(ranking.subject)}" if ranking.subject else ""
    text = (
        f"{counted(sure, 'site')} {'is' if sure == 1 else 'are'}" if sure else "No site is"
    ) + f" worse than typical{about} with a probability of {percent(ranking.sure)} or more."
    if count:
        times = ranking.flag_ratio
        beyond = "" if times == 1 else f" for over {number(times, trim=True)} times what is typical"
        text += (
            f" {counted(count, 'site')} {'is' if count == 1 else 'are'} flagged{beyond} in sites.csv: if the "
            f"model holds, at most {percent(ranking.false_discovery_rate)} of that list are false alarms, on "
            "average."
        )
    return "More than bad luck." if sure or count else "No site stands out for certain.", text


def _gaps(findings: Findings) -> tuple[str, str]:
    status, sites = findings.crashes["status"], findings.sites
    assigned = int((status == "assigned").sum())
    if len(others := status[status != "assigned"].value_counts()):
        reason = STATUSES.get(others.index[0], others.index[0])
        text = (
            f"Of the {counted(len(status), 'row')} of crash data, {number(assigned)} "
            f"({percent(assigned / len(status))}) {'belongs' if assigned == 1 else 'belong'} to a site. The "
            f"main reason for the rest: {lowered(reason)} ({counted(others.iloc[0], 'row')})."
        )
    else:
        text = "Every row of the crash data belongs to a site."
    if len(unranked := sites.loc[sites["rank"].isna(), "observed"]):
        text += (
            f" {counted(len(unranked), 'site')} with "
            f"{counted(unranked.sum(), 'crash')}{' of all kinds' if findings.ranking.subject else ''} could "
            "not be ranked."
        )
    if warnings := sum(note.level != "assumption" for note in findings.notes):
        text += f" Read the {counted(warnings, 'warning').removeprefix('1 ')} before acting on the list."
    return "What the results rest on.", text
