"""A folium map that needs no network. Importing folium takes a while, so `webmap` does it when asked."""

import html
import re
from collections.abc import Iterator
from typing import Any

import folium

from netscreen.outputs.map.page import (
    MAX_ZOOM,
    NO_SCRIPT,
    ZOOM_SNAP,
    head,
    leaflet,
    packaged_script,
    start_call,
)
from netscreen.outputs.map.page_data import MapData
from netscreen.outputs.options import MapOptions, tile_provider

_USUAL_FINEST_TILES = 18  # a zoom level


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
        super().__init__()  # type: ignore[no-untyped-call]
        self._name = "Screening"
        self.title, self.bounds, self.data = title, data.bounds, data.encoded()

    def _get_self_bounds(self) -> Any:
        return self.bounds

    def render(self, **kwargs: Any) -> Any:
        page: Any = self.get_root()
        page.header.add_child(_Verbatim(head(self.title)), name="netscreen")
        page.html.add_child(_Verbatim(NO_SCRIPT), name="netscreen")
        call = start_call(self._parent.get_name(), self.bounds, self.data)  # type: ignore[union-attr]
        page.script.add_child(_Verbatim(call), name=self.get_name())


class OfflineMap(folium.Map):
    """Carries Leaflet inside the page, and whatever else the layers that a user adds rely on."""

    def __init__(self, data: MapData, title: str, options: MapOptions) -> None:
        super().__init__(tiles=None, zoom_snap=ZOOM_SNAP, max_zoom=MAX_ZOOM, font_size="13px")
        self.default_js, self.default_css, self.glyphicons_css = [], [], ""
        if options.tiles:
            credit = html.escape(options.attribution or "").replace("{", "&#123;")
            tiles = options.tiles if "{z}" in options.tiles else tile_provider(options.tiles)
            finest = (
                _USUAL_FINEST_TILES if isinstance(tiles, str) else tiles.get("max_zoom", _USUAL_FINEST_TILES)
            )
            # Closer than that they are enlarged. Left unsaid, folium 0.19 writes a null that stops Leaflet.
            zooms: dict[str, Any] = {"max_zoom": MAX_ZOOM, "max_native_zoom": finest}
            folium.TileLayer(tiles, attr=credit or None, name="Base map", opacity=0.6, **zooms).add_to(self)
        self.add_child(_Screening(data, title))

    def render(self, **kwargs: Any) -> Any:
        page: Any = self.get_root()
        page.header.add_child(_Verbatim(leaflet()), name="leaflet")
        added = [
            child for child in _descendants(self) if not isinstance(child, _Screening | folium.TileLayer)
        ]
        if added:  # folium builds its popups with jQuery
            page.header.add_child(_Verbatim(packaged_script("jquery", "jquery.min.js")), name="jquery")
        if any(isinstance(child, folium.Icon) for child in added):
            # Its pictograms exist only online. Offline, app.js gives such markers the plain pin.
            self.default_js += [link for link in folium.Map.default_js if "awesome" in link[0]]
            self.default_css += [
                link for link in folium.Map.default_css if re.search("awesome|glyph", link[0])
            ]
            self.glyphicons_css = getattr(folium.Map, "glyphicons_css", "")
        super().render(**kwargs)  # type: ignore[no-untyped-call]


def _descendants(element: Any) -> Iterator[Any]:
    for child in element._children.values():
        yield child
        yield from _descendants(child)
