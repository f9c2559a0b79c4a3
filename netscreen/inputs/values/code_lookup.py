"""Finding a cell among an agency's codes, which a spreadsheet may have respelled."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from netscreen.schema.names import fold


def look_up(values: Iterable[str], meanings: Mapping[str, str]) -> dict[str, str]:
    """Give the meaning of each value that has one: as written, or else so that 2 finds 02 and 2.0."""
    alike = defaultdict(set)
    for code, meaning in meanings.items():
        alike[_loose(code)].add(meaning)
    loosely = {code: each.pop() for code, each in alike.items() if len(each) == 1}
    found = {value: meanings.get(value, loosely.get(_loose(value))) for value in values}
    return {value: meaning for value, meaning in found.items() if meaning is not None}


def _loose(code: str) -> str:
    return re.sub(r"^(-?)0*(\d+)([.,]0{1,2})?$", r"\1\2", fold(code).replace("−", "-"))
