"""Everything before the models: sites, the crashes joined to them, and the table of site-years."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import geopandas as gpd
import pandas as pd

from netscreen.crashes.join import Targets, join_columns, join_crashes
from netscreen.crashes.period import Period, make_period
from netscreen.crashes.site_years import count_by_year, over_own_years
from netscreen.history.previous import Previous, load_previous
from netscreen.inputs import Crashes, refuse_over, warn_of_unplaced_years
from netscreen.inputs.movements import read_movements
from netscreen.network.projection import project
from netscreen.notes import assume, warn
from netscreen.study.layout.context import Context, read_context
from netscreen.study.layout.roads import Roads
from netscreen.study.layout.sites import Layout, lay_out_sites
from netscreen.study.layout.tables import mileposts_for
from netscreen.study.layout.variables import categories
from netscreen.study.settings.study_file import Study


@dataclass(frozen=True, eq=False)
class Prepared:
    """What a study's models are fitted to. Geometry is in the network's metric CRS."""

    layout: Layout
    period: Period
    assigned: gpd.GeoDataFrame  # the tidy crashes, with `site_id`, `distance_m`, `status` and `position_m`
    table: pd.DataFrame
    context: Context
    movements: pd.DataFrame | None  # of the crashes' vehicles
    previous: Previous | None = None

    @property
    def sites(self) -> gpd.GeoDataFrame:
        """Every site, of whatever type."""
        return self.layout.sites

    @property
    def crash_results(self) -> pd.DataFrame:
        """The columns that the join adds to the user's crashes, as they are named in the results."""
        return join_columns(self.assigned)


def prepare(
    study: Study,
    roads: gpd.GeoDataFrame,
    crashes: Crashes,
    metric: Callable[[], Roads] | None = None,
    laid_out: Callable[[Layout], None] = lambda _: None,
) -> Prepared:
    """Make the sites, join the crashes to them and count those by year.

    `metric` waits for the roads `in_metres`, if that has been begun. `laid_out` is told of the sites.
    """
    tidy = crashes.tidy
    period = make_period(study.period, tidy.loc[tidy["status"] == "", "year"], study.exclude_years)
    previous = load_previous(study.previous, study.folder, period) if study.previous else None
    sheets = study.sheets
    movements = read_movements(
        crashes,
        came_from=sheets.from_direction,
        heading=sheets.heading,
        went_to=sheets.to_direction,
        doing=sheets.manoeuvre,
    )
    years = dict(zip(period.years, period.shares()[0], strict=True))
    layout = lay_out_sites(study, roads, years, previous, metric)
    laid_out(layout)
    context = read_context(study.map, layout.network, roads)
    refuse_over("site-years", len(layout.sites) * len(period.years), "The study", "Shorten the period.")
    assigned = _join(study, layout, project(tidy, layout.sites.crs), period)
    warn_of_unplaced_years(assigned, period.years)
    if "date" not in tidy and period.shares().min() < 1:
        assume(
            "The crashes have no dates, so all those of a part year are taken to lie in the period.",
            code="part_year_undated",
        )
    table = count_by_year(assigned[assigned["status"] == "assigned"], layout.sites, period)
    sites = over_own_years(layout.sites, table, categories(study))
    return Prepared(replace(layout, sites=sites), period, assigned, table, context, movements, previous)


def _join(study: Study, layout: Layout, crashes: gpd.GeoDataFrame, period: Period) -> gpd.GeoDataFrame:
    if "measure" in crashes:
        mileposts_for(layout.network, "crashes.measure")
    status = crashes["status"].astype(object)
    status = status.where((status != "") | period.holds(crashes), "outside_period")
    if (undated := (status == "") & period.cannot_place(crashes)).any():
        warn(
            f"{undated.sum():,} crashes have a year but no date, and the period holds only a part of that "
            "year. They are left out, with the status no_date, so those years' counts are too low. Give them "
            "dates, or give period as whole years.",
            code="part_year_undated_left_out",
            source="crashes",
            rows=crashes.index[undated],
            problem="No date in a part year",
        )
        status = status.mask(undated, "no_date")
    targets = Targets(
        layout.sites,
        layout.catchments,
        layout.network,
        layout.excluded_areas,
        layout.network.axis.shapes(layout.excluded),
        layout.crosswalks,
        layout.main_roads,
    )
    return join_crashes(crashes.assign(status=status), targets, study.crashes.max_distance_m)
