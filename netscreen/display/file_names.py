"""Names that are valid for files, sheets and layers on every system."""

import re
import sys
from collections.abc import Iterable
from itertools import count

_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)$", re.IGNORECASE)


def unique_names(names: Iterable[str]) -> list[str]:
    """Number the names that repeat an earlier one, ignoring case as Windows, Excel and SQLite do."""
    taken: dict[str, str] = {}
    for name in names:
        free = name
        for number in count(2):
            if free.casefold() not in taken:
                break
            free = f"{name}_{number}"
        taken[free.casefold()] = free
    return list(taken.values())


def storable(name: str) -> str:
    """Put `_` for each letter that file names cannot hold here, as on Linux with a legacy locale."""
    encoding = sys.getfilesystemencoding()
    return name.encode(encoding, "replace").decode(encoding).replace("?", "_")


def file_names(names: Iterable[str]) -> dict[str, str]:
    """Give each name a file stem of its own that is valid on every system."""
    ordered = sorted(names)
    stems = [re.sub(r"[^\w-]+", "_", storable(name)).strip("_")[:60] or "unnamed" for name in ordered]
    stems = [f"{stem}_" if _DEVICES.match(stem) else stem for stem in stems]
    return dict(zip(ordered, unique_names(stems), strict=True))
