"""sheets.html: a printed page for each top site, to take on the visit."""

from dataclasses import dataclass, replace
from urllib.parse import quote

import numpy as np
import pandas as pd
from markupsafe import Markup

from netscreen.display import words
from netscreen.display.charts.chart import RULE, Chart
from netscreen.display.charts.svg import svg
from netscreen.inputs.movements import UNKNOWN
from netscreen.outputs import top_places as top
from netscreen.outputs.findings import Findings
from netscreen.outputs.pages import asset, render
from netscreen.outputs.sheets.close_up import CloseUp, CloseUps
from netscreen.outputs.sheets.collisions import Collision, collisions
from netscreen.outputs.sheets.diagram import MOST_KINDS, collision_diagram
from netscreen.outputs.sheets.history import Histories, History
from netscreen.schema.frames import site_types as site_types
from netscreen.schema.site_columns import AADT, EXCESS, LENGTH, OBSERVED, PREDICTED

_SIZE = (336, 310)  # of each picture: half a page, or the width of a phone
_PALE_SITE = "#fae9c8"
_COMMONEST = 3


@dataclass(frozen=True)
class Diagram:
    """A collision diagram, with what it shows and leaves out in words."""

    chart: Chart
    key: str
    commonest: list[str]


@dataclass(frozen=True, kw_only=True)
class SiteSheet:
    """All that is printed about one site."""

    kind: str
    rank: str
    standing: str
    name: str
    pointers: top.Pointers | None
    tiles: list[tuple[str, str]]
    verdict: str
    caution: str
    close_up: CloseUp
    diagram: Diagram | None
    surroundings: Chart | None  # in the place of a diagram
    history: History
    findings: list[tuple[str, list[str]]]  # the lines of each analysis, under its title


def sheet_sites(findings: Findings) -> pd.DataFrame:
    """The sites that get a sheet: the first of each type."""
    count = findings.sheet_options.top
    tops = [top.leading(findings, kind, count) for kind in top.types_in_order(findings)]
    return pd.concat(tops or [findings.sites.iloc[:0]])


def sheet_links(findings: Findings, file: str) -> dict[str, str]:
    """The address of each of their sheets, from a page in the same folder."""
    return {site: f"{quote(file)}#{quote(str(site), safe='')}" for site in sheet_sites(findings)["site_id"]}


def sheets_page(findings: Findings) -> str:
    """The sheets as one file that needs nothing else, or "" if no site gets one."""
    sites = sheet_sites(findings)
    if sites.empty:
        return ""
    maker = _SheetMaker(findings, sites)
    sheets = map(
        maker.sheet,
        (site for _, site in sites.iterrows()),
        findings.wording.where(sites),
        top.cautions_of(sites, findings),
    )
    return render(
        "sheets.html",
        title=findings.title,
        period=findings.record.period,
        credits=findings.backdrop.credits,
        sheets=list(sheets),
        css=Markup(asset("sheets.css")),
        svg=svg,
    )


class _SheetMaker:
    """Cuts the run's large tables down to some sites, once."""

    def __init__(self, findings: Findings, sites: pd.DataFrame) -> None:
        self._findings, self._close_ups, self._locate = findings, CloseUps(findings), top.Locator(findings)
        self._ids, crashes = pd.Index(findings.sites["site_id"], dtype=object), findings.crashes
        at = np.flatnonzero(
            (crashes["site_id"].isin(sites["site_id"]) & (crashes["status"] == "assigned")).to_numpy(bool)
        )
        self._crashes = {
            site: at[rows]
            for site, rows in pd.Series(at).groupby(crashes["site_id"].iloc[at].to_numpy()).indices.items()
        }
        self._histories = Histories(findings, list(sites["site_id"]), at)
        self._ranked = findings.sites.groupby("site_type", observed=True)["rank"].count()
        severity = findings.crash_facts.reindex(columns=["severity"])["severity"]
        self._serious = severity.index[severity.isin(["K", "A"])]
        vehicles = findings.movements
        self._vehicles = None if vehicles is None else vehicles[vehicles["crash"].isin(crashes.index[at])]
        self._oriented = vehicles is not None and bool((vehicles["heading"] >= 0).any())
        self._pairs = vehicles is not None and bool(vehicles["crash"].duplicated().any())

    def sheet(self, site: pd.Series, name: str, caution: str) -> SiteSheet:
        findings, site_id, kind = self._findings, site["site_id"], site["site_type"]
        row, crashes = self._ids.get_loc(site_id), self._crashes.get(site_id, np.zeros(0, int))
        close_up = self._close_ups.draw(row, crashes, _SIZE)
        diagram = self._diagram(row, crashes, close_up)
        said: dict[str, list[str]] = {}
        for result in findings.analyses:
            if lines := result.panel.get(site_id):
                said.setdefault(result.title, []).extend(lines)
        return SiteSheet(
            kind=kind,
            rank=words.number(site["rank"]),
            standing=self._standing(site),
            name=name,
            pointers=self._locate(site_id),
            tiles=self._tiles(site),
            verdict=top.sureness(site, findings),
            caution=caution,
            close_up=close_up,
            diagram=diagram,
            surroundings=None if diagram else self._close_ups.surroundings(row, close_up.pane),
            history=self._histories.of(site_id, crashes),
            findings=list(said.items()),
        )

    def _standing(self, site: pd.Series) -> str:
        kind, findings = site["site_type"], self._findings
        measure = findings.wording.caption(findings.ranking.of(kind), junction=kind != "segment")
        among = words.counted(self._ranked[kind], kind)
        text = f"It ranks {words.number(site['rank'])} of {among} by {measure.in_full}"
        low, high = site.get("rank_low"), site.get("rank_high")
        if pd.notna(low) and low < high:
            text += f", and could truly rank from {words.number(low)} to {words.number(high)}"
        return f"{text}."

    def _tiles(self, site: pd.Series) -> list[tuple[str, str]]:
        findings, junction = self._findings, site["site_type"] != "segment"
        subset = findings.ranking.of(site["site_type"]).subset
        observed, typical, excess = (site.get(each.of(subset).name) for each in (OBSERVED, PREDICTED, EXCESS))
        tiles = [(words.number(observed), words.crashes(subset).removesuffix("es" * bool(observed == 1)))]
        if pd.notna(typical):
            tiles.append((words.amount(typical), "typical of such a site"))
        if pd.notna(excess):
            tiles.append((words.amount(excess / site["years"]), "excess a year, allowing for luck"))
        if pd.notna(aadt := site.get(AADT.name)):
            tiles.append((words.number(round(aadt, -1)), f"vehicles {'enter ' * junction}a day"))
        if pd.notna(length := site.get(LENGTH.name)):
            tiles.append((findings.wording.distance(length), "long"))
        return tiles

    def _diagram(self, row: int, crashes: np.ndarray, close_up: CloseUp) -> Diagram | None:
        if self._vehicles is None:
            return None
        vehicles = self._vehicles[self._vehicles["crash"].isin(self._findings.crashes.index[crashes])]
        kinds = collisions(vehicles, self._serious, oriented=self._oriented)
        if not kinds:
            return None
        roads = self._close_ups.roads(close_up.pane, row) if self._oriented else []
        pale = [
            replace(mark, color=color, label="")
            for mark, color in zip(roads, (RULE, _PALE_SITE), strict=False)
        ]
        commonest = [self._in_words(kind) for kind in kinds[:_COMMONEST] if kind.count > 1]
        return Diagram(collision_diagram(kinds, pale, _SIZE), self._key(kinds, len(crashes)), commonest)

    def _in_words(self, kind: Collision) -> str:
        ways = [each.in_words(oriented=self._oriented) for each in kind.movements]
        both = f"two vehicles {ways[0]}" if ways[1:] == ways[:1] else "a vehicle " + " and one ".join(ways)
        serious = f" ({kind.serious} fatal or serious)" * bool(kind.serious)
        return f"{words.counted(kind.count, 'crash')}{serious}: {both}."

    def _key(self, kinds: list[Collision], total: int) -> str:
        """Explain only the signs that it has."""
        drawn = kinds[:MOST_KINDS]
        seconds = {kind.movements[-1].heading for kind in drawn}
        said = [
            "Each sign is a kind of collision, with its count. It stands on its approach, not at its place."
            if self._oriented
            else "The crashes have no directions, so all vehicles are drawn heading up.",
            "Arrows are a crash's first two vehicles."
            if self._pairs
            else "Only one vehicle of each crash is known.",
            "Red: some were fatal or serious." * any(kind.serious for kind in drawn),
            "□ Parked or standing." * (min(seconds) < UNKNOWN),
            "○ Direction unknown." * (UNKNOWN in seconds),
        ]
        rare, known = sum(kind.count for kind in kinds[MOST_KINDS:]), sum(kind.count for kind in kinds)
        left_out = [f"{rare} of rarer kinds"] * bool(rare) + [f"{total - known} of unknown movement"] * (
            total > known
        )
        return " ".join(filter(None, said)) + f" Not drawn: {words.listed(left_out)}." * bool(left_out)
