"""The kinds of crash that `init` recognises."""

import pandas as pd

from netscreen import expressions
from netscreen.inputs import Source, open_table
from netscreen.study.init.programme import crash_kinds


def test_kinds_are_told_from_words_and_flags_but_not_from_codes_or_street_names():
    crashes = pd.DataFrame(
        {
            "Light Condition": ["Daylight", "Dark - Not Lighted", "Dark - Lighted", "Dusk"],
            "STREET": ["Dark Hollow", "Wet Lane", "Deer Run", "Angle Road"],
            "RDSURF": [1, 2, 2, 1],
            "CollisionType": ["Not fixed object", "Ran off road - driver's side", "Motor cycle", "Rear-End"],
            "PED_FLAG": [0, 0, 1, 0],
        }
    )
    table = open_table(Source(path=crashes), "crashes")
    found = {kind: expressions.mask(test, table.frame).tolist() for kind, test in crash_kinds(table)}
    assert found == {
        "night": [0, 1, 1, 0],
        "run_off_road": [0, 1, 0, 0],
        "rear_end": [0, 0, 0, 1],
        "pedestrian": [0, 0, 1, 0],
    }
