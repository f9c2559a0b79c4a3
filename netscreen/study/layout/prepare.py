"""Everything before the models: sites, the crashes joined to them, and the table of site-years."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from netscreen.crashes import locating
from netscreen.crashes.assignment import assign_sites, warn_if_many_unassigned
from netscreen.crashes.period import Period, make_period
from netscreen.crashes.roundabout_parts import roundabout_locations
from netscreen.crashes.site_years import count_by_year, over_own_years
from netscreen.inputs import Crashes, refuse_over
from netscreen.network.junctions.influence import within_influence
from netscreen.network.projection import project
from netscreen.network.proximity import pairs_within
from netscreen.notes import assume, warn
from netscreen.study.layout.layers import mileposts_for
from netscreen.study.layout.sites import Layout, lay_out_sites
from netscreen.study.layout.variables import categories
from netscreen.study.settings.study_file import Study


@dataclass(frozen=True, eq=False)
class Prepared:
    """What a study's models are fitted to. Geometry is in the network's metric CRS."""

    layout: Layout
    period: Period
    assigned: gpd.GeoDataFrame  # the tidy crashes, with `site_id`, `distance_m`, `status` and `position_m`
    table: pd.DataFrame

    @property
    def sites(self) -> gpd.GeoDataFrame:
        """Every site, of whatever type."""
        return self.layout.sites

    @property
    def crash_results(self) -> pd.DataFrame:
        """The columns that the join adds to the user's crashes, as they are named in the results."""
        found = self.assigned.rename(columns={"location": "roundabout_location"})
        always = ["site_id", "distance_m", "status", "position_m"]
        return found.filter([*always, "located_by", "milepost_gap_m", "roundabout_location"])


def prepare(study: Study, roads: gpd.GeoDataFrame, crashes: Crashes) -> Prepared:
    """Make the sites, join the crashes to them and count those by year."""
    tidy = crashes.tidy
    period = make_period(study.period, tidy.loc[tidy["status"] == "", "year"], study.exclude_years)
    layout = lay_out_sites(study, roads, dict(zip(period.years, period.shares()[0], strict=True)))
    refuse_over("site-years", len(layout.sites) * len(period.years), "The study", "Shorten the period.")
    assigned = _join(study, layout, project(tidy, layout.sites.crs), period)
    if "date" not in tidy and period.shares().min() < 1:
        assume("The crashes have no dates, so all those of a part year are taken to lie in the period.")
    table = count_by_year(assigned[assigned["status"] == "assigned"], layout.sites, period)
    sites = over_own_years(layout.sites, table, categories(study))
    return Prepared(replace(layout, sites=sites), period, assigned, table)


def _join(study: Study, layout: Layout, crashes: gpd.GeoDataFrame, period: Period) -> gpd.GeoDataFrame:
    status = crashes["status"].astype(object)
    status = status.where((status != "") | period.holds(crashes), "outside_period")
    wanted, reach = crashes[status == ""], study.crashes.max_distance_m
    found = _assign(wanted, layout, reach)
    if "measure" in wanted:
        found, moved = _fall_back_on_mileposts(wanted, found, layout, reach)
        crashes = crashes.set_geometry(crashes.geometry.mask(crashes.index.isin(moved.index), moved))
    warn_if_many_unassigned(found, reach)
    crashes = crashes.drop(columns="status").join(found)
    crashes["status"] = crashes["status"].where(status == "", status)
    if "route" in crashes:
        _report_other_routes(crashes, layout)
    roundabouts = layout.sites[layout.sites["site_type"] == "roundabout"]
    if roundabouts.empty:
        return crashes.drop(columns="location", errors="ignore")
    return crashes.assign(location=_locations(layout, crashes, roundabouts))


def _fall_back_on_mileposts(
    crashes: gpd.GeoDataFrame, found: pd.DataFrame, layout: Layout, reach: float
) -> tuple[pd.DataFrame, gpd.GeoSeries]:
    """Assign by milepost the crashes whose coordinates found no site. Also return their new points."""
    mileposts = mileposts_for(layout.network, "crashes.measure")
    posted, across = locating.by_milepost(crashes, layout.network, mileposts, "The crash file")
    moved = found["status"].isin(["no_location", "too_far"]) & posted.notna()
    if moved.any():
        placed = _assign(crashes[moved].set_geometry(posted[moved]), layout, reach)
        found = pd.concat([found[~moved], placed]).reindex(crashes.index)
    if (two := moved & across.notna()).any():
        there = _assign(crashes[two].set_geometry(across[two]), layout, reach)
        chosen, crosses = locating.either_side(crashes[two], layout.sites, found[two], there)
        found = pd.concat([found[~two], chosen]).reindex(crashes.index)
        posted = posted.mask(crosses.reindex(posted.index, fill_value=False), across)
    return found.join(locating.report(crashes, posted, moved)), posted[moved]


def _assign(crashes: gpd.GeoDataFrame, layout: Layout, reach: float) -> pd.DataFrame:
    found = assign_sites(crashes, layout.sites, reach)
    if not len(layout.excluded_areas):
        return found
    points = np.array(crashes.geometry.array)
    out = np.zeros(len(points), bool)
    out[shapely.STRtree(points).query(layout.excluded_areas, predicate="intersects")[1]] = True
    # A crash beside excluded road, but outside the polygon, must not slide along to the next segment.
    beside = pairs_within(points, layout.network.axis.shapes(layout.excluded), reach)
    site_is_nearer = found["distance_m"].to_numpy()[beside["point"]] <= beside["distance"]
    out[beside.loc[~site_is_nearer, "point"]] = True
    return found.mask(pd.Series(out, found.index), axis=0).fillna({"status": "excluded_area"})


def _report_other_routes(crashes: pd.DataFrame, layout: Layout) -> None:
    network, segments = layout.network, layout.sites[layout.sites["site_type"] == "segment"]
    route = crashes["site_id"].map(segments.set_index("site_id")["route"])
    named = route.notna() & crashes["route"].notna()
    # A route that is folded onto another has its crashes there by design.
    lines = [network.axis.line_at(network.folded[name].to_numpy()) for name in ("start", "host")]
    folded, hosts = network.axis.lines["route"].to_numpy()[lines]
    other = named & (route != crashes["route"]) & ~crashes["route"].isin(folded[folded != hosts])
    if other.sum() > 0.01 * named.sum():
        warn(
            f"{other.sum():,} crashes ({other.sum() / named.sum():.0%}) are not near the route that they "
            f"name, such as '{crashes['route'][other].mode().iloc[0]}', and went to the nearest segment of "
            "another. If they happened on side roads, leave them out with crashes.where.",
            source="crashes",
            rows=crashes.index[other],
        )


def _locations(layout: Layout, crashes: gpd.GeoDataFrame, roundabouts: gpd.GeoDataFrame) -> pd.Series:
    """Where in its roundabout each crash happened: as the crash file says, and otherwise by its position."""
    spans = within_influence(layout.network, roundabouts)
    legs = layout.network.axis.shapes(spans[spans["leg"]])
    derived = roundabout_locations(crashes, roundabouts, legs, layout.crosswalks)
    given = crashes.reindex(columns=["location"])["location"].astype(object).where(derived.notna())
    if guessed := int((derived.notna() & given.isna()).sum()):
        assume(
            f"For {guessed:,} crashes the place within the roundabout is read from their position, which may "
            "be too rough for it. A column named in crashes.location is more reliable."
        )
    return given.where(given.notna(), derived)
