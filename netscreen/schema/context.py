"""Which of the user's columns say what kind of road a site is, and so may serve an automatic SPF."""

import re
import unicodedata
from collections.abc import Collection, Hashable
from functools import cache

import pandas as pd

# Each is searched for in a name's words, joined by spaces. In the order in which they tell most.
_KINDS = {
    "class": r"^(highway|f?class|system|hierarchy|classification|frc|klasse|classe|clase|categor\w+)$"
    r"|\b(f|fn|fun|func|funct|function|functional) ?(cls?|class\w*|sys\w*)\b|^fc$|\bfactor (grp|group)\b"
    r"|\b(road|rd|rte|route|hwy|highway|street|facility|fac) ?(class\w*|cls|type?|cat\w*|function|sys\w*)\b"
    r"|^(strassen|weg|vag|veg)(klasse?|typ|type|kategori\w*)$",
    "speed limit": r"^(max ?speed|speed|spd|vmax|tempo\w*|vitesse\w*|velocidad\w*)( (mph|kph|kmh))?$"
    r"|\b(speed|spd|sp) ?(lim\w*|lmt|zone)\b|\bposted ?(speed|spd)\b",
    "area": r"\b(urban\w*|rural|urb|rur|rururb|urbrur|built ?up|area ?typ\w*|land ?use)\b",
    "lanes": r"^((n|no|nbr|nb|num|number|total|tot|through|thru)( of)? ?)?"
    r"(lanes|lns|fahrstreifen|voies|carriles)$"
    r"|^(lane|lanes|ln) ?(count|cnt|qty|num|no)$|^(no|num|nbr) ?lane$",
    "median": r"^(med|median) ?(type?|cd|code)?$|^(divided|dual|carriageways?|form ?of ?way)$",
    "access": r"^(access|acc) ?(control|cntl|ctrl)$",
    "terrain": r"^terrain( type?)?$",
}
# Words that give a column away by its values, whatever it is called.
_VALUES = {
    "class": r"\b(arterial|collector|interstate|freeway|expressway|motorway|trunk|primary|secondary|tertiary|"
    r"residential|local|unclassified)\b",
    "area": r"\b(urban|rural|suburban|urbanized)\b",
}
_CRASHES = (
    r"\b(crash(es)?|accidents?|accs|collisions?|casualt\w+|fatal\w*|injur\w+|killed|ksi|epdo|unfalle?)\b"
)
_CODE = r"(\b(id|cd|key|cls|typ|grp|group|cat|category|fc)|code|class|type|system)$"
_MOST_OF_A_KIND = {"class": 2}
_MOST_LEVELS = 30
_MOST_COLUMNS = 6


@cache
def words_of(name: Hashable) -> str:
    """`NumLanes`, `NUM_LANES` and `num-lanes` are all `num lanes`."""
    plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", str(name)))
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).casefold()))


def counts_crashes(name: str) -> bool:
    """Whether a column's name says that it is made from the crashes."""
    return bool(re.search(_CRASHES, words_of(name)))


def holds_codes(name: str) -> bool:
    """Whether a column's name says that its numbers are labels, with no order."""
    return bool(re.search(_CODE, words_of(name)))


def propose_context(roads: pd.DataFrame, *, exclude: Collection[str] = ()) -> list[str]:
    """Pick the columns that give a road's class, speed limit, area, lanes, median, access or terrain.

    Only those kinds are taken, so an id, a place's name, a total of crashes or a fault that could be treated
    (a narrow shoulder, a worn surface) never is.
    """
    found: dict[str, list[str]] = {kind: [] for kind in _KINDS}
    for name, values in roads.items():
        if (
            not isinstance(name, str)
            or name in exclude
            or counts_crashes(name)
            or values.dtype.name == "geometry"
        ):
            continue
        if (kind := _kind(name, values)) is not None:
            found[kind].append(name)
    chosen = []
    for kind, names in found.items():
        fullest = sorted(names, key=lambda name: -round(roads[name].notna().mean(), 1))
        chosen += fullest[: _MOST_OF_A_KIND.get(kind, 1)]
    return chosen[:_MOST_COLUMNS]


def _kind(name: str, values: pd.Series) -> str | None:
    counts = values.dropna().astype(str).str.strip().value_counts().drop("", errors="ignore")
    # It must be known for a fair part of the roads, and sort them into a few kinds.
    if not 2 <= len(counts) <= _MOST_LEVELS or counts.sum() < max(0.1 * len(values), 2 * len(counts)):
        return None
    if named := [kind for kind, pattern in _KINDS.items() if re.search(pattern, words_of(name))]:
        return named[0]
    for kind, pattern in _VALUES.items():
        telling = [bool(re.search(pattern, words_of(value))) for value in counts.index]
        if sum(telling) >= 2 and counts[telling].sum() >= 0.5 * counts.sum():
            return kind
    return None
