"""A diagnosis from an agency's files: codes, a row for each vehicle, and the time inside the date."""

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from tests.made_up import CRS, ORIGIN, straight

pytestmark = pytest.mark.filterwarnings("ignore::netscreen.DataWarning")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Thirty segments of 1 km with 40 crashes each. The first one's are mostly at night, with a truck."""
    rng, folder = np.random.default_rng(0), tmp_path_factory.mktemp("diagnosis")
    km = np.repeat(np.arange(30), 40)
    night = (km == 0) & (rng.random(len(km)) < 0.8)
    hour = np.where(night, rng.integers(0, 3, len(km)), rng.integers(0, 24, len(km)))
    day = pd.Timestamp("2019-01-01") + pd.to_timedelta(rng.integers(0, 1095, len(km)), "D")
    crashes = pd.DataFrame(
        {
            "case": range(len(km)),
            "When": (day + pd.to_timedelta(hour * 60 + 15, "min")).strftime("%m/%d/%Y %I:%M %p"),
            "x": ORIGIN[0] + km * 1000 + rng.uniform(10, 990, len(km)),
            "y": ORIGIN[1],
            "LGT": np.where(hour < 6, rng.choice([4, 5, 6], len(km)), 1),
            "severity": rng.choice(["A", "O"], len(km)),
            "vehicle": "Car",
        }
    )
    second = crashes.assign(vehicle=np.where(night | (rng.random(len(km)) < 0.1), "Truck", "Car"))
    pd.concat([crashes, second]).sort_values("case", kind="stable").to_csv(
        folder / "crashes.csv", index=False
    )
    labels = {"LGT": {1: "Daylight", 4: "Dark", 5: "Dark", 6: "Dark"}}
    keys = {
        "roads": {"path": straight(*range(0, 30_001, 1000), aadt=np.linspace(2000, 9000, 30))},
        "crashes": {
            "path": folder / "crashes.csv",
            "id": "case",
            "date": "When",
            "crs": CRS,
            "labels": labels,
        },
        "screening": {"backtest": False, "peaks": False, "rank_by": "ksi_expected_per_km_year"},
        "diagnosis": {"columns": ["lgt", "vehicle"]},
    }
    return keys, int(night.sum()), int(((km == 0) & (hour < 6)).sum())


def test_patterns_come_with_labels_and_count_each_crash_once(study):
    keys, at_night, dark = study
    results = ns.run(keys)
    patterns = results.tables["patterns"].set_index(["column", "value"])
    assert set(patterns.index) == {("LGT", "Dark"), ("vehicle", "Truck"), ("hour", "00:00 to 03:00")}
    assert patterns["site_id"].nunique() == 1 and set(patterns["crashes"]) == {40}
    assert patterns["sentence"]["LGT", "Dark"].startswith(f"{dark} of 40 crashes were in the dark")
    assert patterns["observed"]["vehicle", "Truck"] >= at_night

    (result,) = (each for each in results.analyses if each.title == "Crash patterns")
    site = patterns["site_id"].iloc[0]
    assert set(patterns["sentence"]) <= set(result.panel[site])
    for text in (result.panel[site][-1], result.findings[0][1], result.brief.places[site]):
        assert "All crashes count here" in text

    again = ns.diagnose(results.sites, results.crashes, ["LGT", "vehicle"], date="When", crash_id="case")
    assert sorted(again["observed"]) == sorted(patterns["observed"])


def test_check_tells_all_the_faults_of_the_keys(study):
    faulty = {"columns": ["vehicel"], "context": ["zone"], "hour": "vehicle"}
    said = "\n".join(note.message for note in ns.check(study[0] | {"diagnosis": faulty}).notes)
    assert all(each in said for each in ("Did you mean 'vehicle'", "diagnosis.context", "diagnosis.hour"))
