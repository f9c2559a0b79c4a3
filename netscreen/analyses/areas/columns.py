"""The columns of the areas' tables."""

from dataclasses import replace

from netscreen.schema import site_columns as of_sites
from netscreen.schema.columns import Column

AREA = Column("area", "Area", "The area's name. “(no area)” holds whatever lies in none.")
SHARE = Column(
    "share", "Share in the area", "Of the site's length, 0-1. A site's add up to 1.", style="share"
)
AREA_RANK = Column("area_rank", "Rank in the area", "1 is first, within the type of site.", style="rank")
NETWORK_RANK = replace(of_sites.RANK, meaning="In the whole network, within the type of site.")
OF_A_SITE = (of_sites.EXPECTED, of_sites.PREDICTED, of_sites.EXPECTED_SD)

SITES = Column("sites", "Sites", "The sites that lie mostly in the area.")
LENGTH = replace(of_sites.LENGTH, meaning="The length of the segments, or their parts, in the area.")
AADT = replace(of_sites.AADT, meaning="The mean by length, of the segments that have one.")
TRAFFIC = Column(
    "traffic_millions", "Traffic", "On the segments that have an AADT, over the period.", "million vehicle-km"
)
ENTERING = Column(
    "entering_millions", "Entering traffic", "At junctions, over the period.", "million vehicles"
)

OBSERVED = replace(of_sites.OBSERVED, meaning="The crashes in the area that count at a site.")
PREDICTED = replace(of_sites.PREDICTED, meaning="Those typical of such roads, by the whole network's SPFs.")
EXPECTED = replace(of_sites.EXPECTED, meaning="The sum of the sites' long-run crashes.")
EXCESS = replace(of_sites.EXCESS, meaning="Expected crashes less those typical of such roads.")
_WIDE = " It allows for a whole area that differs from the SPFs."
EXPECTED_LOW, EXPECTED_HIGH, EXCESS_LOW, EXCESS_HIGH = (
    replace(limit, meaning=limit.meaning + _WIDE)
    for limit in (of_sites.EXPECTED_LOW, of_sites.EXPECTED_HIGH, of_sites.EXCESS_LOW, of_sites.EXCESS_HIGH)
)
EXCESS_PERCENT = Column(
    "excess_percent",
    "Excess over typical",
    "The excess crashes, in percent of the typical ones.",
    "%",
    diverging=True,
)
WITHOUT_ESTIMATE = Column(
    "observed_without_estimate",
    "Crashes without an estimate",
    "Those of the observed whose site has no estimate. The predicted, expected and excess leave them out.",
)
RECORDED = Column("recorded", "Recorded crashes", "The crashes in the area, on the screened roads or not.")
COVERAGE = Column(
    "coverage", "Coverage", "The share of the recorded that count at a site, 0-1.", style="share"
)

HIGH_INJURY_KM = Column("high_injury_km", "High-injury road", "Its length in the area.", "km")
HIGH_INJURY_SHARE = Column(
    "high_injury_share", "Share of high-injury network", "The area's, by length, 0-1.", style="share"
)
PROGRAMME_COST = Column("programme_cost", "Programme cost", "Of the works in the area.", style="money")
PROGRAMME_SHARE = Column("programme_share", "Share of programme", "The area's, by cost, 0-1.", style="share")
PROGRAMME_SAVED = Column(
    "programme_crashes_saved", "Crashes saved", "Of all kinds, by the works in the area over their life."
)
