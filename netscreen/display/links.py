"""A place's coordinates for people, and the addresses that open it in other maps."""

import math

VIEWERS = {
    "OpenStreetMap": "https://www.openstreetmap.org/?mlat={lat}&mlon={lon}#map=18/{lat}/{lon}",
    "Street View": "https://www.google.com/maps/@?api=1&map_action=pano&viewpoint={lat},{lon}",
}


def viewer_links(longitude: float, latitude: float) -> dict[str, str]:
    """The address of a spot in each viewer, by its name. A spot without coordinates has none."""
    if not math.isfinite(longitude + latitude):
        return {}
    return {
        name: url.format(lat=f"{latitude:z.5f}", lon=f"{longitude:z.5f}") for name, url in VIEWERS.items()
    }


def coordinates(longitude: float, latitude: float) -> str:
    """'52.19871, -0.12473', as a search box takes it: latitude first, and a plain minus sign."""
    return f"{latitude:z.5f}, {longitude:z.5f}" if math.isfinite(longitude + latitude) else ""
