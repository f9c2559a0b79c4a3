"""The HTML of the map: whole, and in the parts that a folium map takes."""

import base64
import html
import re
from importlib.resources import files

from netscreen.outputs.map.page_data import MapData
from netscreen.outputs.pages import asset

ZOOM_SNAP, MAX_ZOOM = 0.125, 19
NO_SCRIPT = "<noscript>This map needs JavaScript.</noscript>"
_SCRIPTS = (
    "data", "text", "geometry",  # what the others build on
    "ranking", "mileposts", "search", "state", "address",  # what the reader has chosen
    "canvas", "backdrop", "sites", "crashes", "space", "pins", "names", "drawing", "overlays",  # the map
    "camera", "locator", "popups", "pointer",
    "controls", "list", "legend", "figures", "history", "panel", "download",  # the page around it
    "layout", "print", "app",
)  # fmt: skip
_STYLES = ("sidebar", "panel", "stage", "layouts")


def whole_page(data: MapData, title: str) -> str:
    """The page with no base tiles. It is what folium would make, without the time that importing it takes."""
    return (
        f'<!DOCTYPE html>\n<html><head><meta charset="utf-8">{leaflet()}{head(title)}</head>\n'
        f'<body>{NO_SCRIPT}<div id="map"></div><script>\n'
        f'var map_of_sites = L.map("map", {{zoomSnap: {ZOOM_SNAP}, maxZoom: {MAX_ZOOM}}});\n'
        f"{start_call('map_of_sites', data.bounds, data.encoded())}\n</script></body></html>\n"
    )


def head(title: str) -> str:
    """The title, and netscreen's own styles and scripts."""
    styles = asset(*(f"map/{name}.css" for name in _STYLES))
    scripts = asset(*(f"map/{name}.js" for name in _SCRIPTS))
    return (
        f"<title>{html.escape(title)}</title>"
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="data:,">'
        f"<style>{styles}</style>"
        f'<script>const netscreen = (() => {{\n"use strict";\n{scripts}\nreturn start;\n}})();</script>'
    )


def start_call(leaflet_map: str, bounds: list[list[float]], encoded: str) -> str:
    """The statement that builds the page around the Leaflet map of that name."""
    return f'netscreen({leaflet_map}, {bounds}, "{encoded}");'


def _packaged(library: str, name: str) -> bytes:
    return files(f"xstatic.pkg.{library}").joinpath("data", name).read_bytes()


def packaged_script(library: str, name: str) -> str:
    """A script element that holds a library's code."""
    code = re.sub(r"//# sourceMappingURL=.*", "", _packaged(library, name).decode())
    return f"<script>{code}</script>"


def _image(name: str) -> str:
    return "data:image/png;base64," + base64.b64encode(_packaged("leaflet", f"images/{name}")).decode()


def leaflet() -> str:
    """Leaflet's styles, script and images."""
    css = re.sub(
        r"images/([\w-]+\.png)", lambda found: _image(found[1]), _packaged("leaflet", "leaflet.css").decode()
    )
    pin, shadow = _image("marker-icon-2x.png"), _image("marker-shadow.png")
    icon = f'{{iconUrl: "{pin}", iconRetinaUrl: "{pin}", shadowUrl: "{shadow}"}}'
    return (
        f"<style>{css}</style>{packaged_script('leaflet', 'leaflet.js')}"
        f'<script>L.Icon.Default.imagePath = ""; L.Icon.Default.mergeOptions({icon});</script>'
    )
