from typing import Literal

import pytest
from pydantic import ValidationError

from netscreen.section import Section


class Settings(Section):
    units: Literal["metric", "imperial"] | None = None
    split_on: list[str] | None = None
    distance_m: float | None = None
    neighbours: bool = False


def test_plain_meanings_are_accepted():
    read = Settings(units=" METRIC", split_on="lanes", distance_m=5, neighbours=True)
    assert dict(read) == {"units": "metric", "split_on": ["lanes"], "distance_m": 5, "neighbours": True}


@pytest.mark.parametrize("wrong", [{"distance_m": True}, {"units": "miles"}, {"split_on": 3}, {"unit": "km"}])
def test_others_are_refused(wrong):
    with pytest.raises(ValidationError):
        Settings(**wrong)
