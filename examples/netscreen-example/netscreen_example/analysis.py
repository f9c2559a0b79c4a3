"""An analysis: the sites that had more crashes than typical year after year. The module is the plugin."""

from pydantic import BaseModel, PositiveInt

import netscreen as ns

COLUMNS = [
    ns.Column(
        "bad_years", "Bad years", "Years in which the site had twice its typical crashes, and two or more."
    ),
    ns.Column("crashes", "Crashes", "The site's crashes in those years."),
]


class Settings(BaseModel):
    """The keys of [analyses.repeat_sites]."""

    least_years: PositiveInt = 3


def run(network: ns.ScreenedNetwork, settings: Settings) -> ns.AnalysisResult:
    years = network.site_years
    if settings.least_years > years["year"].nunique():
        raise ns.InputError(f"least_years is {settings.least_years}, but the study has fewer years.")
    sites = network.sites.set_index("site_id")
    typical = years["site_id"].map(sites["predicted_per_year"]) * years["years"]
    bad = years[(years["crashes"] >= 2 * typical) & (years["crashes"] >= 2)]
    rows = bad.groupby("site_id", as_index=False).agg(bad_years=("year", "size"), crashes=("crashes", "sum"))
    rows = rows[rows["bad_years"] >= settings.least_years].sort_values(
        ["bad_years", "crashes"], ascending=False
    )

    sentence = f"{len(rows)} sites had twice their typical crashes in {settings.least_years} years or more."
    shown = ["bad_years", "crashes"]
    return ns.AnalysisResult(
        "Repeat sites",
        tables=[
            ns.ResultTable("repeat_sites", rows, COLUMNS, about="the sites that were bad year after year")
        ],
        facts={"sites": len(rows)},
        findings=[("Year after year.", sentence)],
        blocks=[sentence, ns.TopRows("repeat_sites", shown, "The sites with the most bad years.")],
        layers=[ns.MapLayer("repeat_sites", "Repeat sites", shown, color_by="bad_years")],
        panel={row.site_id: [f"It had {row.bad_years} bad years."] for row in rows.itertuples()},
    )
