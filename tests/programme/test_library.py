"""The library, an agency's own table, and the candidates that they give."""

import pandas as pd
import pytest

import netscreen as ns

COSTS = {"K": 9000, "A": 9000, "O": 1000}


def test_the_library_has_the_published_figures_and_none_of_unconfirmed_scope(reference):
    published = pd.read_csv(reference / "countermeasures.csv", index_col="countermeasure")
    published = published[~published["doubt"].str.contains("scope not confirmed", na=False)]
    shipped = ns.countermeasures().set_index("countermeasure")
    same = ["cmf", "std_error", "life_years", "facility", "source"]
    pd.testing.assert_frame_equal(shipped[same], published[same])
    assert shipped["caution"].notna().equals(published["doubt"].notna())


def test_every_entry_has_a_source_and_none_has_a_cost_or_is_called_proven():
    library = ns.countermeasures()
    assert library["source"].str.startswith("http").all() and "cost" not in library
    assert "proven" not in library.drop(columns="source").to_csv().lower()


def roads():
    """A rural curve, a rural straight, a city street and a junction, each with 10 crashes a year."""
    sites = pd.DataFrame(
        {
            "site_id": ["bend", "straight", "street", "cross"],
            "site_type": ["segment"] * 3 + ["intersection"],
            "length_km": [0.5, 2, 1, None],
            "radius_m": [200, None, None, None],
            "curve_share": [1, 0, 0, None],
            "area": ["R", "R", "U", "R"],
            "expected_per_year": 10.0,
        }
    )
    each = {"type": ["off", "rear"] * 4, "light": [4.0, 4, 1, 1] * 2, "severity": list("AAAAOOOO")}
    return sites, sites[["site_id"]].merge(pd.DataFrame(each), how="cross")


KINDS = {
    "crash_kinds": {"run-off-road": "type == 'off'", "night": "light == 4"},
    "site_kinds": {"rural": "area == 'R'", "two_lane": True},
    "costs": COSTS,
    "discount_rate": 0,
}


def test_attributes_suggest_candidates_with_a_reason_and_a_break_even_cost():
    sites, crashes = roads()
    found = ns.suggest_countermeasures(sites.assign(flagged=True), crashes, **KINDS)
    at = found.groupby("countermeasure")["site_id"].agg(set)
    assert at["Chevrons"] == {"bend"} and at["Shoulder rumble strips"] == {"bend", "straight"}
    assert not {"Intersection lighting", "Speed humps", "Centre-line rumble strips"} & set(at.index)
    row = found.set_index(["countermeasure", "site_id"]).loc["Shoulder rumble strips", "straight"]
    assert row["reason"] == "4 of 8 crashes: run-off-road. Suits the segment: rural, two-lane."
    worth = 2.5 * (1 - 0.64) * 9000 * 10
    assert row[["break_even_cost", "break_even_cost_per_km"]].tolist() == pytest.approx([worth, worth / 2])
    assert found["cost"].isna().all()


def test_a_pattern_suggests_what_the_attributes_cannot_confirm():
    patterns = pd.DataFrame({"site_id": ["cross", "street"], "column": "light", "value": ["4", "1"]})
    patterns = patterns.assign(observed=4, crashes=8, typical_share=0.2, excess_per_year=1.0)
    found = ns.suggest_countermeasures(*roads(), patterns=patterns, **KINDS)
    assert set(found["site_id"]) == {"cross"}
    row = found.set_index("countermeasure").loc["Intersection lighting"]
    assert row["reason"] == "4 of 8 crashes had light “4”, where 20% is typical."
    assert row["to_confirm"] == "unlit"


AGENCY = """Countermeasure,CMF,Crash kinds,Site types,Cost,Life years,District
Chevrons,,,,700,,1
Barrier,0.5,run-off-road,segment,900,1,1
Barrier,1.2,night,,,,1
Speed cameras,0.9,,intersection,800,1,1
"""


def test_an_agencys_table_prices_replaces_and_extends_the_library(tmp_path):
    (file := tmp_path / "ours.csv").write_text(AGENCY, encoding="utf-8")
    with pytest.warns(ns.DataWarning, match="ours.csv: these columns are not read: District"):
        found = ns.appraise(*roads(), library=file, most_per_site=1, **KINDS)
    found = found.set_index(["countermeasure", "site_id"])
    assert found["crashes_saved"].to_dict() == pytest.approx(
        {("Chevrons", "bend"): 5 * 0.16 * 10, ("Speed cameras", "cross"): 1}
        | {("Barrier", site): 2.5 * 0.5 - 5 * 0.2 for site in ("bend", "straight", "street")}
    )
    assert found["cost"].sum() == 700 + 800 + 3 * 900


def test_an_agencys_table_may_stand_alone():
    sites, crashes = roads()
    own = pd.DataFrame({"countermeasure": ["Paint"], "cmf": [0.9]})
    found = ns.suggest_countermeasures(sites.assign(rank=1), crashes, library=own, built_in_library=False)
    assert set(found["countermeasure"]) == {"Paint"}


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"name": "Chevron"}, "has no cmf, .* Did you mean 'Chevrons'"),
        ({"name": "Intersection lighting"}, "only sites that are 'unlit'.* programme.site_kinds.unlit"),
        ({"name": "Wildlife fence"}, "needs programme.crash_kinds.animal"),
        ({"name": "x", "cmf": 0.5, "crash_kinds": "nigth"}, "Did you mean 'night'"),
        ({"name": "x", "cmf": "0,85"}, "as a plain number"),
        ({"name": "x", "cmf": "1 - length_km"}, "below 0 at 1 site, such as straight"),
        ({"name": "x", "cmf": "area"}, "is text"),
        ({"name": "x", "cmf": {"KA": 0.5, "A": 0.6}}, "one CMF at most"),
        ({"name": "x", "cmf": 0.5, "severities": "fatal"}, "letters of KABCO"),
        ({"name": "x", "cmf": 0.5, "cost": 0}, "No countermeasure has a cost"),
    ],
)
def test_a_wrong_countermeasure_is_named(plan, message):
    with pytest.raises(ns.InputError, match=message):
        ns.appraise(*roads(), countermeasures=[{"cost": 1} | plan], **KINDS)


def test_american_spellings_do_and_a_slip_is_told():
    plans = [
        {"name": "Protected left-turn phase", "cost": 1},
        {"name": "Centerline rumble strips", "cost": 1},
    ]
    kinds = {"signalized": True, "two-lane": True, "rural": "signalized and area == 'R'", "unlitt": True}
    keys = KINDS | {
        "site_kinds": kinds,
        "crash_kinds": {"head on": "type == 'off'", "opposite_sideswipe": "light == 1"},
    }
    with pytest.warns(ns.DataWarning, match="site_kinds.unlitt. Did you mean 'unlit'"):
        found = ns.appraise(*roads(), countermeasures=plans, **keys)
    assert found["site_id"].tolist() == ["bend", "straight", "cross"]


def test_a_fault_in_a_table_names_its_row(tmp_path):
    (file := tmp_path / "ours.csv").write_text("countermeasure,cmf\nA,0.5\nB,-20\nA,0.6\n", encoding="utf-8")
    with pytest.raises(ns.InputError, match=r"(?s)ours.csv, row 3: cmf.*row 4 gives 'A' a second CMF"):
        ns.suggest_countermeasures(*roads(), library=file)


def test_a_curve_whose_crashes_are_of_another_kind_gets_a_caution():
    sites = pd.DataFrame({"site_id": list("abcd"), "radius_m": 200, "curve_share": 1, "expected_per_year": 4})
    crashes = pd.DataFrame({"site_id": [*"abcd" * 20], "severity": "A", "off": [1, 1, 1, 0] * 20})
    keys = {"countermeasures": [{"name": "Chevrons", "cost": 1}], "crash_kinds": {"run_off_road": "off"}}
    cautions = ns.appraise(sites, crashes, **keys)["caution"]
    assert cautions.tolist()[:3] == [""] * 3
    assert "0% of the crashes are run-off-road, and 75% at the sites that it suits" in cautions[3]
