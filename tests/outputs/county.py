"""A made-up county with all that the web map can show, and the ways in which a reader handles its page."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
from shapely import LineString, Point, box

from netscreen.display.results import AnalysisResult, MapLayer, ResultTable
from netscreen.outputs import MapOptions
from netscreen.outputs.backdrop import Backdrop, ContextLayer
from netscreen.schema.site_columns import SITE_LATITUDE, SITE_LONGITUDE, SITE_NAME
from tests.outputs.made_up import X, Y, findings
from tests.outputs.reading import as_number

LEAFLET = "Object.values(window).find((value) => value instanceof L.Map)"
ROUTES = ("A1", "A14", "A141", "A142", "005", "C000007")
PILE = Point(X + 9000, Y + 7500)  # all 29 crashes of S5-4 are recorded here, in the middle of it
ASTRAY = Point(X + 7000, Y + 3000)  # on S2-3, but the crash here counts at S2-4
STUB = LineString([(X + 4000, Y - 1500), (X + 4000, Y - 900)])  # belongs to R1
RING = box(X + 7900, Y - 1540, X + 8100, Y - 1460)  # R2's, which is far from round
LAKE = box(X + 5000, Y + 400, X + 7000, Y + 1100)
_TOWNS = {"Ely": (1000, 2200), "Sainte-Hélène": (9000, 2200), "Farway": (30000, 0)}


def lonlat(point):
    return tuple(gpd.GeoSeries([point], crs=32631).to_crs(4326).get_coordinates().iloc[0])


def _sites(sites):
    """Ely has the first two segments of each road. The last road has reference posts from 010+0.000."""
    sites = sites.copy()
    posted, k = sites["route"] == "C000007", (sites["from_m"] / 2000).fillna(0).astype(int)
    sites["signed"] = np.select([posted, sites["route"] == "A142"], ["US-93/MT-2", "Ely Road"], "")
    sites["from_measure"] = (10 + k).map("{:03}+0.000".format).where(posted)
    sites["to_measure"] = (11 + k).map("{:03}+0.000".format).where(posted)
    road = sites["signed"].where(sites["signed"] != "", sites["route"])
    sites["site_name"] = road + ", part " + k.astype(str) + np.where(k < 2, ", Ely", ", Sainte-Hélène")
    sites.loc[sites["site_id"] == "S2-4", "site_name"] = "A141 between A14 and Mill Lane, Sainte-Hélène"
    sites.loc[sites["site_id"] == "R1", "site_name"] = "Eye Roundabout (A1 & A14), Ely"
    middles = gpd.GeoSeries(sites.centroid).to_crs(4326)
    return sites.assign(
        site_longitude=middles.x,
        site_latitude=middles.y,
        diameter_m=np.where(sites["site_id"] == "R2", 140, np.nan),
        budget=1234567.891,
        parcel=9007199254740993,
        friction=np.float32(0.1),
        list_rank="theirs",
        remark=np.resize(["=1+2", 'say "hi",\nthen go', "007", "-5", "@SUM(A1)"], len(sites)),
    )


def _backdrop():
    places = [(name, *lonlat(Point(X + x, Y + y)), 9000.0) for name, (x, y) in _TOWNS.items()]
    lake = gpd.GeoDataFrame({"name": ["Long Lake"]}, geometry=[LAKE], crs=32631)
    return Backdrop(
        pd.DataFrame(places, columns=["name", "longitude", "latitude", "population"]),
        (ContextLayer("water", lake),),
        rings=gpd.GeoDataFrame({"site_id": ["R2"]}, geometry=[RING.boundary], crs=32631),
        credits=("Place names: <b>ours</b>",),
    )


def county():
    made = findings(ROUTES)
    sites, crashes = _sites(made.sites), made.crashes.copy()
    crashes.loc[crashes["site_id"] == "S5-4", "geometry"] = PILE
    crashes.loc[crashes.index[crashes["site_id"] == "S2-4"][-1], "geometry"] = ASTRAY
    works = sites.loc[sites["site_id"] == "S3-2", ["site_id", "geometry"]].assign(cost=7654321.25)
    result = AnalysisResult(
        "Works", tables=[ResultTable("works", works)], layers=[MapLayer("works", "Planned works", ["cost"])]
    )
    return replace(
        made,
        sites=sites,
        crashes=crashes,
        site_columns=made.site_columns.including([SITE_NAME, SITE_LONGITUDE, SITE_LATITUDE]),
        stubs=gpd.GeoDataFrame({"site_id": ["R1"]}, geometry=[STUB], crs=32631),
        backdrop=_backdrop(),
        sheet_links={"S5-4": "sheets.html#S5-4"},
        analyses=[result],
        tables={"works": works},
        map_options=MapOptions(label="signed", crash_columns=["weather"]),
    )


def numbers(page, selector):
    return [as_number(text) for text in page.locator(selector).all_inner_texts()]


def facts(page):
    labels, values = (page.locator(f".ns-panel {tag}").all_text_contents() for tag in ("dt", "dd"))
    return dict(zip(labels, values, strict=True))


def pixel(page, point):
    """Where a point of the county is on the page."""
    lon, lat = lonlat(point)
    spot = page.evaluate(f"{LEAFLET}.latLngToContainerPoint([{lat}, {lon}])")
    frame = page.locator(".leaflet-container").bounding_box()
    return frame["x"] + spot["x"], frame["y"] + spot["y"]


def click_map(page, point):
    page.mouse.click(*pixel(page, point))


def look_at(page, point, zoom):
    lon, lat = lonlat(point)
    page.evaluate(f"void {LEAFLET}.setView([{lat}, {lon}], {zoom}, {{animate: false}})")


def view(page):
    return page.evaluate(f"(map => [map.getZoom(), map.getCenter().lat, map.getCenter().lng])({LEAFLET})")


def comes_to_rest_at(page, expected):
    """The map may still be on its way."""
    there = "(expected) => (map => [map.getZoom(), map.getCenter().lat, map.getCenter().lng])"
    there += f"({LEAFLET}).every((value, i) => Math.abs(value - expected[i]) < 1e-4)"
    return page.wait_for_function(there, arg=expected).json_value()


def colour_at(page, point):
    """What the canvas has at a point, as #rrggbb, or None where it is blank."""
    *rgb, alpha = page.evaluate(
        """([x, y]) => {
          const canvas = document.querySelector(".leaflet-netscreen-pane canvas");
          const { left, top } = canvas.getBoundingClientRect();
          return [...canvas.getContext("2d").getImageData(x - left, y - top, 1, 1).data];
        }""",
        pixel(page, point),
    )
    return "#" + bytes(rgb).hex() if alpha else None


def labels_drawn(page):
    """The texts on the canvas, each with its size in pixels."""
    return page.evaluate(
        rf"""async () => {{
          const [drawn, {{ prototype }}] = [{{}}, CanvasRenderingContext2D];
          const {{ fillText }} = prototype;
          prototype.fillText = function (text, ...rest) {{
            drawn[text] = parseFloat(this.font.match(/[\d.]+px/));
            fillText.call(this, text, ...rest);
          }};
          await {LEAFLET}.fire("moveend");
          prototype.fillText = fillText;
          return drawn;
        }}"""
    )
