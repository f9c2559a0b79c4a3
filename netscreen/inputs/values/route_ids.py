"""Matching one file's route ids with the roads'."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

import pandas as pd

from netscreen import notes
from netscreen.inputs.values.cells import by_value, clean, listed, plain


def match_routes(ids: pd.Series, known: Iterable[str], *, name: str) -> pd.Series:
    """Respell route ids as the roads do. `name` is the file that `ids` come from.

    An id that the roads have stays as it is, so `002` and `2` can be two routes. Any other is matched without
    its case, spaces, hyphens and leading zeros, if that fits exactly one route.
    Such matches are reported. Ids with no match are returned unchanged.
    """
    routes = set(clean(pd.Series(list(known), dtype=object)).dropna())
    ids = clean(ids)
    given = set(ids.dropna().unique())
    alike = defaultdict(list)
    for route in routes:
        alike[loose(route)].append(route)
    respelled = {
        text: match[0] for text in sorted(given - routes) if len(match := alike.get(loose(text), [])) == 1
    }
    if respelled:
        pairs = listed([f"'{text}' as '{route}'" for text, route in respelled.items()], 3)
        notes.warn(
            f"{name} spells {len(respelled):,} route id(s) differently from the roads. Read {pairs}.",
            code="routes_respelled",
        )
    return plain(
        by_value(ids, lambda values: values.map(lambda text: respelled.get(text, text)).astype(ids.dtype))
    )


def loose(route: str) -> tuple[str, ...]:
    """Split into words and numbers, so that I-15 equals I 015 but 1-15 does not equal 11-5."""
    route = re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFKC", route).casefold())
    return tuple(part.lstrip("0") or "0" for part in re.findall(r"\d+(?:\.\d+)?|[^\W\d_]+", route))
