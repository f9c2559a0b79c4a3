"""The QGIS plugin. `netscreen qgis install` copies this folder into a QGIS profile.

It runs in QGIS's own Python, which may be 3.9 and lacks netscreen's libraries. So it imports nothing of
netscreen, and runs the command in a process of its own. `child.py` and `studies.py` need no QGIS either.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's way in."""
    from .provider import Plugin

    return Plugin()
