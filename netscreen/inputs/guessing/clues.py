"""What a column's name says about its role."""

import re
from collections.abc import Iterable

# For each role: what its names look like, surest first, and the words that rule a name out.
# A name is matched as lower-case words with single spaces, so that CrashDate and CRASH_DATE are alike.
_MILEPOST = (
    r"mp|[bef]mp|(beg|end|from|to)mp|mile ?(post|point|pt|marker)"
    r"|dfo|log ?(mile|pt)|ref ?(point|post|pt)|meas(ure)?"
)
# Counts of crashes on the roads are the answer, and must never be taken for an input.
_OUTCOME = r"crash\w*|accident\w*|collision\w*|casualt\w+|fatal\w*|death\w*|injur\w+|ksi"
_CLUES = {
    "route": (
        [
            r"(route|rte|rt|corridor|corr|lrs|nlf)(id|no|num|nbr|key)?",
            r"ref|(road|rd|hwy|highway) ?(id|no|num|nbr|number|code)|ruta|carretera|strecke",
            r"road|hwy|highway|street|strasse|name",
        ],
        r"type|class|sys|system|cat|category|width|len|length|surface|cond|dir|point|post|pt|mp|\w*mp|aadt"
        r"|county|city|town|cross|intersecting",
    ),
    "aadt": (
        [r"\w*aadt\w*|aadf\w*", r"adt\w*|dtv|tmja|tmda?|imd|ådt", r"traffic|flow|volume|vol|vpd|vehicles"],
        # A part of the traffic, that of another time, or no traffic at all.
        r"truck\w*|trk|comm\w*|hgv|heavy|single|combo|combination|sv|lkw|pl|bus|cycles?|bikes?|peds?"
        r"|future|fut|design|desgn|proj\w*|forecast|hist\w*|prev\w*|peak|hour\w*"
        r"|pct|percent|share|factor|rate|per|rank|class|cat\w*|band|group|code|type|source|id|year|yr|date"
        rf"|vmt|vkt|{_OUTCOME}",
    ),
    "measure": (
        [_MILEPOST, r"km|pk|chainage|station|kilomet\w+|mile|miles"],
        r"len|length|dist|distance|speed",
    ),
    "date": (
        [
            r"(crash|accident|acc|collision|incident|event) ?(date|dt|datetime)",
            r"\w*date|datetime|datum|fecha|dt",
            r"time\w*|data|day",
        ],
        r"birth|dob|report\w*|entry|entered|modif\w+|updat\w+|creat\w+"
        r"|edit\w*|load\w*|export\w*|death|notif\w+",
    ),
    "year": (
        [r"(crash|accident|acc|collision) ?(year|yr)", r"\w*year|yr|\w*jahr|año|ano|anno|année|annee|an"],
        r"birth|model|veh\w*|aadt|built|fiscal",
    ),
    "severity": (
        [
            r"(crash|accident|acc|max|highest|worst) ?(sev\w*|inj\w*)|kabco",
            r"\w*severity|sev\w*|grav\w+|injury",
        ],
        r"number|num|count|cnt|total|tot",
    ),
    "design": (
        [
            r"lanes?|lns",
            r"urban|rural|divided|system|(f|func\w*|road) ?(class|sys)|highway|speed ?lim\w*",
        ],
        rf"width|wid|turn|peak|toll|{_OUTCOME}",
    ),
    "direction": ([r"dir|direction"], r"veh\w*|v\d|unit|from|to|wind"),
}
_AXES = {
    "x": "y", "lon": "lat", "long": "lat", "lng": "lat", "longitude": "latitude", "longitud": "latitud",
    "easting": "northing", "east": "north", "e": "n", "xcoord": "ycoord", "coordx": "coordy",
    "rechtswert": "hochwert", "utmx": "utmy",
}  # fmt: skip


def words_of(name: str) -> str:
    """Spell a column's name as lower-case words with single spaces."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def named_like(role: str, columns: Iterable[str]) -> list[str]:
    """List the columns whose names suggest a role, the likeliest first."""
    patterns, ranked = _CLUES[role][0], []
    for position, column in enumerate(columns):
        words = words_of(column)
        hits = [rank for rank, pattern in enumerate(patterns) if re.search(rf"\b(?:{pattern})\b", words)]
        if hits and not ruled_out(role, column):
            # Among names that differ by a year, as AADT_2022 and AADT_2023 do, the latest comes first.
            year = max(map(int, re.findall(r"\d{2,4}", words)), default=9999)
            is_id = bool(re.search(r"(id|key)$", words))
            ranked.append((hits[0], words != role, not is_id, -year, position, column))
    return [entry[-1] for entry in sorted(ranked)]


def ruled_out(role: str, column: str) -> bool:
    """Tell whether a column's name speaks against a role, as REPORT_DATE does against the crash's date."""
    return bool(re.search(rf"\b(?:{_CLUES[role][1]})\b", words_of(column)))


def axis_pairs(columns: Iterable[str]) -> list[tuple[str, str]]:
    """List the pairs of columns whose names differ only as x does from y."""
    by_words = {tuple(words_of(column).split()): column for column in columns}
    return [
        (column, by_words[twin])
        for words, column in by_words.items()
        for i, word in enumerate(words)
        if word in _AXES and (twin := (*words[:i], _AXES[word], *words[i + 1 :])) in by_words
    ]
