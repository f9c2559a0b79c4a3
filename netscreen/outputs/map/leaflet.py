"""A folium map that needs no network. Importing folium takes a while, so `webmap` does it when asked."""

import base64
import html
import re
from collections.abc import Iterator
from importlib.resources import files
from typing import Any

import folium

from netscreen.outputs.map.page_data import MapData
from netscreen.outputs.options import MapOptions, tile_provider
from netscreen.outputs.pages import asset

_SCRIPTS = (
    "map/data.js",
    "map/layer.js",
    "map/labels.js",
    "map/framing.js",
    "map/list.js",
    "map/panel.js",
    "map/overlays.js",
    "map/app.js",
)


class _Verbatim(folium.Element):
    """Text that skips folium's template engine, which is slow and would act on any braces in it."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class _Screening(folium.MacroElement):
    """The sites, the list and the panel."""

    def __init__(self, data: MapData, title: str) -> None:
        super().__init__()
        self._name = "Screening"
        self.title, self.bounds, self.data = title, data.bounds, data.encoded()

    def _get_self_bounds(self) -> Any:
        return self.bounds

    def render(self, **kwargs: Any) -> Any:
        page: Any = self.get_root()
        head = (
            f"<title>{html.escape(self.title)}</title>"
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            '<link rel="icon" href="data:,">'
            f"<style>{asset('map/map.css')}</style>"
            f"<script>const netscreen = (() => {{\n{asset(*_SCRIPTS)}\nreturn start;\n}})();</script>"
        )
        page.header.add_child(_Verbatim(head), name="netscreen")
        page.html.add_child(_Verbatim("<noscript>This map needs JavaScript.</noscript>"), name="netscreen")
        call = f'netscreen({self._parent.get_name()}, {self.bounds}, "{self.data}");'  # type: ignore[union-attr]
        page.script.add_child(_Verbatim(call), name=self.get_name())


class OfflineMap(folium.Map):
    """Carries Leaflet inside the page, and whatever else the layers that a user adds rely on."""

    def __init__(self, data: MapData, title: str, options: MapOptions) -> None:
        super().__init__(tiles=None, zoom_snap=0.125, max_zoom=19, font_size="13px")
        self.default_js, self.default_css, self.glyphicons_css = [], [], ""
        if options.tiles:
            credit = html.escape(options.attribution or "").replace("{", "&#123;")
            tiles = options.tiles if "{z}" in options.tiles else tile_provider(options.tiles)
            folium.TileLayer(tiles, attr=credit or None, name="Base map", opacity=0.6).add_to(self)
        self.add_child(_Screening(data, title))

    def render(self, **kwargs: Any) -> Any:
        page: Any = self.get_root()
        page.header.add_child(_Verbatim(_leaflet()), name="leaflet")
        added = [
            child for child in _descendants(self) if not isinstance(child, _Screening | folium.TileLayer)
        ]
        if added:  # folium builds its popups with jQuery
            page.header.add_child(_Verbatim(_script("jquery", "jquery.min.js")), name="jquery")
        if any(isinstance(child, folium.Icon) for child in added):
            # Its pictograms exist only online. Offline, app.js gives such markers the plain pin.
            self.default_js += [link for link in folium.Map.default_js if "awesome" in link[0]]
            self.default_css += [
                link for link in folium.Map.default_css if re.search("awesome|glyph", link[0])
            ]
            self.glyphicons_css = getattr(folium.Map, "glyphicons_css", "")
        super().render(**kwargs)


def _descendants(element: Any) -> Iterator[Any]:
    for child in element._children.values():
        yield child
        yield from _descendants(child)


def _packaged(library: str, name: str) -> bytes:
    return files(f"xstatic.pkg.{library}").joinpath("data", name).read_bytes()


def _script(library: str, name: str) -> str:
    code = re.sub(r"//# sourceMappingURL=.*", "", _packaged(library, name).decode())
    return f"<script>{code}</script>"


def _image(name: str) -> str:
    return "data:image/png;base64," + base64.b64encode(_packaged("leaflet", f"images/{name}")).decode()


def _leaflet() -> str:
    css = re.sub(
        r"images/([\w-]+\.png)", lambda found: _image(found[1]), _packaged("leaflet", "leaflet.css").decode()
    )
    pin, shadow = _image("marker-icon-2x.png"), _image("marker-shadow.png")
    icon = f'{{iconUrl: "{pin}", iconRetinaUrl: "{pin}", shadowUrl: "{shadow}"}}'
    return (
        f"<style>{css}</style>{_script('leaflet', 'leaflet.js')}"
        f'<script>L.Icon.Default.imagePath = ""; L.Icon.Default.mergeOptions({icon});</script>'
    )
