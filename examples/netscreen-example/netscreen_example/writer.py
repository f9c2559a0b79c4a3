"""A writer: the top sites as GeoJSON, for a web map."""

from pathlib import Path

import netscreen as ns


class GeoJSON:
    def write(self, findings: ns.Findings, folder: Path) -> None:
        sites = findings.sites
        top = sites.loc[sites["rank"] <= 20, ["site_id", "site_type", "rank", "excess", "geometry"]]
        top.to_crs("EPSG:4326").to_file(folder / "top_sites.geojson")
