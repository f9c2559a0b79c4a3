"""What a name says about the role of a column or a file."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from netscreen.schema.context import words_of


class _Clues(NamedTuple):
    """Patterns for a name as `words_of` spells it, so that CrashDate and CRASH_DATE are alike."""

    like: list[str]  # the surest first
    unlike: str = r"(?!)"  # words that rule a name out


_MILEPOST = (
    r"mp|[bef]mp|(beg|begin|end|from|to)mp|\w*mile ?(post|point|pt|marker)|srmp|arm"
    r"|dfo|log ?(mile|pt|point)|post ?mile|ref ?(point|post|pt)|meas(ure)?"
)
_CRASH = (
    r"crash\w*|accident\w*|acc(type|yr|date|no|id)|collision\w*|casualt\w+|\w*unfa(e?ll)\w*|acidente\w*"
    r"|s[iy]niestro\w*|sinistr\w+|incident[ei]|ongeval\w*|\w*olyck\w+|\w*ulykke\w*|wypad\w+|nehod\w+|дтп"
)
# Counts of crashes on the roads are the answer, and must never be taken for an input.
_OUTCOME = rf"{_CRASH}|fatal\w*|death\w*|injur\w+|ksi|risk|safety|hin|score|priority|rank\w*|star"
_PLACE = r"county|cnty|city|town|municip\w+|district|region|ward|borough|parish"
_STREET = (
    r"(st|str|street|road|rd|full|fe|linear) ?(full )?(name|nam|nm)\w*|street|fullname|stname|strasse\w*"
    r"|straat\w*|rue|voie|calle|logradouro|rua|via|gatunamn|gatenavn|vejnavn|ulica"
)
_NAME = r"name|nom|nombre|nome|naam|namn|navn|nazwa"
_HURT = r"\w*injur\w*|injr?|hurt|casualt\w+|feridos?|heridos?|bless\w+|\w*verletzt\w*|feriti|\w*gewond\w*"

_CLUES = {
    "route": _Clues(
        [
            r"(route|rte|rt|corridor|corr|lrs|nlf)(id|no|num|nbr|key)?",
            r"ref|(road|rd|hwy|highway) ?(id|no|num|nbr|number|code|inv)|ruta|carretera|strecke|rodovia"
            r"|weg ?(nummer|nr)|strada|droga|br|дорог\w+|трасс\w+|маршрут\w*",
            _STREET,
            rf"road|hwy|highway|{_NAME}",
        ],
        r"type\w?|class|sys|system|cat|category|width|len|length|surface|cond|dir|point|post|pt|mp|\w*mp|aadt"
        rf"|{_PLACE}|cross|intersecting|from|to|start|end|\w*fcc",
    ),
    "label": _Clues(
        [_STREET, r"signed|common ?name|local ?name|label|display", _NAME],
        rf"type|class|id|code|from|to|cross|begin|end|{_PLACE}|state|owner|user|editor|file|alt|old|prefix|suffix",
    ),
    "aadt": _Clues(
        [
            r"\w*aadt\w*|aadf\w*",
            r"adt\w*|a?awdt\w*|a?adwt|dtv\w?|tmja|tmda?|tpda?|imda?|vmda?|vdma?|tgm|jdtv|kvl|sdrr?",
            r"traffic|trafic|trafico|trafego|verkehr\w*|intensi\w+|flow|volume|vol|vpd|vehicles"
            r"|интенсивност\w+",
        ],
        # A part of the traffic, that of another time, or no traffic at all.
        r"truck\w*|trk|comm\w*|hgv|heavy|single|combo|combination|sv|lkw|pl|bus|cycles?|bikes?|peds?"
        r"|future|fut|design|desgn|proj\w*|forecast|hist\w*|prev\w*|peak|hour\w*"
        r"|pct|percent|share|factor|rate|per|rank|class|cat\w*|band|group|code|type|source|id|year|yr|date"
        rf"|vmt|vkt|{_OUTCOME}",
    ),
    "measure": _Clues(
        [_MILEPOST, r"km|pk|pr|chainage|station|kilomet\w+|quilomet\w+|км|mile|miles"],
        r"len|length|dist|distance|speed|id",
    ),
    "start": _Clues(
        [r"beg\w*|from\w*|start\w*|[bf]mp|von|debut|inici\w+|ini|desde|van|fra|od"], r"date|year"
    ),
    "end": _Clues(
        [r"end\w*|to|to(mp|km|meas\w*|mile\w*)|[et]mp|bis|fin|final|fim|hasta|tot|till?"], r"date|year"
    ),
    "date": _Clues(
        [
            r"(crash|accident|acc|collision|incident|event) ?(date|dt|datetime)",
            r"\w*date|datetime|\w*datum|fecha|dato|dt",
            r"time\w*|data|day",
        ],
        r"birth|dob|report\w*|entry|entered|modif\w+|updat\w+|creat\w+"
        r"|edit\w*|load\w*|export\w*|death|notif\w+",
    ),
    "year": _Clues(
        [r"(crash|accident|acc|collision) ?(year|yr)", r"\w*year|yr|\w*jahr|jaar|ano|anno|annee|an|ar|rok"],
        r"birth|model|veh\w*|aadt|built|fiscal",
    ),
    "table_year": _Clues(
        [r"year|yr|\w*jahr|jaar|ano|anno|annee|an|ar|rok|(aadt|count|data|inv)(year|yr)"],
        r"built|open\w*|constr\w*|improv\w*|\w*surf\w*|pave\w*|last|future|fut|design|base",
    ),
    "month": _Clues([r"\w*month|\w*monat|mes|mois|mese|maand"]),
    "severity": _Clues(
        [
            r"(crash|accident|acc|max|highest|worst|most) ?(sev\w*|inj\w*)|kabco",
            r"\w*severity|sev\w*|grav\w*|injury|\w*schwere|u?kategorie|afloop|lesividad|classificacao",
        ],
        r"number|num|count|cnt|total|tot|feridos|heridos|blesses",
    ),
    "killed": _Clues(
        [
            r"killed|fatalit\w+|fatals?|fat|deaths?|dead|mort[oi]s?|muertos|fallecidos|tues?|\w*tote\w*|doden"
            r"|погиб\w+"
        ],
        r"ped\w*|cycl\w*|bi[ck]\w*|motor\w*|driver\w*|occ\w*|child\w*|non|not|nao|nicht|date",
    ),
    "hurt": _Clues(
        [_HURT, r"serious\w*|slight\w*|graves|leves|ранен\w+"],
        r"ped\w*|cycl\w*|bi[ck]\w*|motor\w*|un\w+|not|no (injur\w*|inj$|apparent|heridos?)",
    ),
    "seriously": _Clues(
        [r"serious\w*|severe\w*|major|incap\w*|hosp\w*|grav\w+|schwer\w*|zwaar\w*|a"],
        r"non|not|nao|nicht|niet|\w+ no",
    ),
    "possibly": _Clues([r"poss\w*|complain\w*|c"]),
    "crash": _Clues([_CRASH]),
    "outcome": _Clues([_OUTCOME]),
    "count_point": _Clues(
        [r"counts?|counter\w*|station\w*|\w*aadt\w*|aadf|traffic|\w*zahlstelle\w*|aforos?"]
    ),
    "marker": _Clues([r"\w*(post|marker)s?|calibrat\w+|control|bornes?|hitos?|hectomet\w+"]),
    "count_id": _Clues([r"(count ?point|counter|station|site|point|zst) ?(id|no|nr|num\w*|code)"]),
    "crash_id": _Clues(
        [
            rf"({_CRASH}|acc|case|report|incident|event|record|police|reference|ref|document)"
            r" ?(id|no|nr|nbr|num|number|index|key|ref|reference)",
            r"^(id|reference|crn|st case|num acc|\w*expediente|aktenzeichen)$",
        ],
        r"veh\w*|unit|person|casualty|party",
    ),
    "direction": _Clues([r"dir|direction"], r"veh\w*|v\d|unit|from|to|wind|curv\w*"),
    "radius": _Clues([r"\w*radius|radi?|radio|rayon|raio|raggio|straal"]),
    "degree_of_curve": _Clues([r"deg\w* ?(of )?cu?rv\w*|cu?rv\w* ?deg\w*|degree"]),
    # What kind of road it is.
    "road_class": _Clues(
        [
            r"(f|fun|func\w*|road|rd|route|rte|rt|street|st|hwy|highway|facility|fac) ?(class\w*|cls|sys\w*)",
            r"highway|system|class\w*|\w*klasse|clase|classe|categor\w+|\w*kategorie|hierarchy|nfc|fc|frc",
            r"(road|rd|route|rte|rt|street|hwy|highway|facility|fac|carriageway) ?typ\w*|form of way|tipo",
        ],
        rf"{_OUTCOME}|surf\w*|pave\w*|\w*sh(ou)?ld\w*|veh\w*|bike|bicycle|snow|name|id|no|num|number|aadt|traffic",
    ),
    "status": _Clues([r"^(type|typ|status|art|nature)$|(road|rd|street|st|seg\w*) ?status"]),
    "speed_limit": _Clues(
        [r"(speed|spd) ?(lim\w*|lmt)|maxspeed|posted\w*|speed|tempo\w*|vitesse|velocidade?"],
        rf"{_OUTCOME}|85\w*|mean|avg|average|operating|truck\w*|advisory|hump\w*|camera\w*",
    ),
    "median_width": _Clues([r"med(ian)? ?wid\w*"]),
    "area": _Clues([r"county|cnty|cty|co|district|dist|region|province|departement|kreis|uf"]),
}
_AXES = {
    "x": "y", "lon": "lat", "long": "lat", "lng": "lat", "longitude": "latitude", "longitud": "latitud",
    "easting": "northing", "east": "north", "e": "n", "xcoord": "ycoord", "coordx": "coordy",
    "rechtswert": "hochwert", "utmx": "utmy",
}  # fmt: skip


def says(pattern: str, text: str) -> bool:
    """Tell whether a name or a value has whole words that fit a pattern."""
    return bool(re.search(rf"\b(?:{pattern})\b", words_of(text)))


def named_like(role: str, columns: Iterable[str]) -> list[str]:
    """List the columns whose names suggest a role, the likeliest first."""
    ranked = []
    for position, column in enumerate(columns):
        hits = [rank for rank, pattern in enumerate(_CLUES[role].like) if says(pattern, column)]
        if hits and not ruled_out(role, column):
            words = words_of(column)
            # Among names that differ by a year, as AADT_2022 and AADT_2023 do, the latest comes first.
            year = max(map(int, re.findall(r"\d{2,4}", words)), default=9999)
            is_id = bool(re.search(r"(id|key)$", words))
            ranked.append((hits[0], words != role, not is_id, -year, position, column))
    return [entry[-1] for entry in sorted(ranked)]


def is_like(role: str, name: str) -> bool:
    """Tell whether one name suggests a role."""
    return bool(named_like(role, [name]))


def ruled_out(role: str, column: str) -> bool:
    """Tell whether a column's name speaks against a role, as REPORT_DATE does against the crash's date."""
    return says(_CLUES[role].unlike, column)


def axis_pairs(columns: Iterable[str]) -> list[tuple[str, str]]:
    """List the pairs of columns whose names differ only as x does from y."""
    by_words = {tuple(words_of(column).split()): column for column in columns}
    return [
        (column, by_words[twin])
        for words, column in by_words.items()
        for i, word in enumerate(words)
        if word in _AXES and (twin := (*words[:i], _AXES[word], *words[i + 1 :])) in by_words
    ]
