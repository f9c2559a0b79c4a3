"""What `run` returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import pandas as pd
from pyproj import CRS

from netscreen import notes, outputs
from netscreen.crashes.period import Period
from netscreen.errors import InputError
from netscreen.network.projection import project
from netscreen.outputs.summary import notes_summary
from netscreen.study.replacing import make_way

if TYPE_CHECKING:
    import folium
    from matplotlib.figure import Figure

    from netscreen.study.groundwork import Origin


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Results(outputs.Findings):
    """The findings of a run, with the ways to show and save them."""

    writers: tuple[str, ...] = ()  # the plugin writers that the study names
    files: tuple[str, ...] | None = None  # the kinds of file that it names
    previous_folder: Path | None = None
    origin: Origin | None = None

    def map(self, area: str | None = None) -> folium.Map:
        """Make the interactive map of all sites, or of one area's.

        Parameters
        ----------
        area : str, optional
            One of the study's [areas]. Its sites keep the whole network's estimates and ranks.

        Returns
        -------
        folium.Map
            Markers and layers can be added to it as to any folium map.

        Examples
        --------
        >>> ns.run("sample_network/study.toml").map().save("map.html")
        """
        return outputs.site_map(outputs.within(self, area))

    def brief(self, area: str | None = None) -> str:
        """Make the two pages for those who decide, about the whole network or one area.

        Parameters
        ----------
        area : str, optional
            One of the study's [areas]. It is judged by the whole network's SPFs.

        Returns
        -------
        str
            The HTML of brief.html, to be saved as UTF-8.

        Examples
        --------
        >>> "Where to look first" in ns.run("sample_network/study.toml").brief()
        True
        """
        return outputs.brief_page(outputs.within(self, area))

    def figures(self) -> dict[str, Figure]:
        """Draw the report's figures with matplotlib, for use in a paper.

        Returns
        -------
        dict of Figure
            By name, such as `map_excess_per_km_year` or `backtest`.

        Examples
        --------
        >>> ns.run("sample_network/study.toml").figures()["backtest"].savefig("backtest.pdf")
        """
        return outputs.figures(self)

    def save(
        self,
        folder: str | Path,
        *,
        writers: Iterable[str] = (),
        areas: Iterable[str] = (),
        files: Iterable[str] | None = None,
    ) -> list[Path]:
        """Write every result into a folder, all or nothing.

        Parameters
        ----------
        folder : path
            It is made if need be. Only files that an earlier run wrote are replaced. If it is the study's
            `previous`, they are first copied to its subfolder `earlier`.
        writers : list of str
            Plugin writers to run beside those that the study names.
        areas : list of str
            Areas that get a map and a brief of their own, in `areas/<name>`, beside those of `areas.pages`.
        files : list of str, optional
            Write only these kinds, in place of those of `output.files`: brief, csv, geopackage, map, report,
            sheets, spf and workbook. summary.json is always written, and with `previous` the GeoPackage too.

        Returns
        -------
        list of Path
            The files.

        Examples
        --------
        >>> files = ns.run("sample_network/study.toml").save("results")
        >>> "map.html" in [file.name for file in files]
        True
        """
        writers, record = (*self.writers, *writers), self.record
        kinds = outputs.chosen_files(self.files if files is None else files)
        kinds += ["geopackage"] if self.previous_folder else []  # it hands the ids on to the next run
        outputs.check_folder(folder, writers=writers, inputs=self.input_files, files=kinds)
        period = Period(record.first_day, record.last_day, frozenset(record.excluded_years))
        found = make_way(Path(folder), self.sites, period, self.previous_folder)
        told = [*self.notes, *found]
        results = replace(self, notes=told, summary=self.summary | notes_summary(told)) if found else self
        written = outputs.save(results, folder, writers=writers, areas=areas, files=kinds)
        for note in found:
            notes.tell(note)
        return written

    def __repr__(self) -> str:
        crashes = f"{self.crashes['status'].eq('assigned').sum():,} crashes"
        return f"<Results {self.title!r}: {len(self.sites):,} sites, {crashes}>"


def results_in(crs: CRS, results: Results) -> Results:
    """The results with all their shapes in the user's coordinate system, as the crashes always are."""

    def moved(rows: pd.DataFrame | None) -> Any:
        return project(rows, crs) if isinstance(rows, gpd.GeoDataFrame) else rows

    analyses = [
        replace(result, tables=[replace(table, rows=moved(table.rows)) for table in result.tables])
        for result in results.analyses
    ]
    layers = tuple(replace(layer, shapes=moved(layer.shapes)) for layer in results.backdrop.layers)
    return replace(
        results,
        sites=moved(results.sites),
        curves=moved(results.curves),
        stubs=moved(results.stubs),
        backdrop=replace(results.backdrop, layers=layers, rings=moved(results.backdrop.rings)),
        analyses=analyses,
        tables={table.name: table.rows for result in analyses for table in result.tables},
    )


def origin_of(results: object, function: str) -> Origin:
    """What a run was made from, which saved results no longer have."""
    if not isinstance(results, Results) or results.origin is None:
        raise InputError(f"{function} needs the results as netscreen.run returns them. Run the study first.")
    return results.origin
