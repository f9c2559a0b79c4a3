import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import netscreen as ns
from netscreen import notes
from netscreen.cli import main
from netscreen.outputs import writers
from tests import made_up
from tests.history import region

RELEASED = Path(__file__).parents[1] / "released" / "0.1" / "results"  # of `region`, for 2019-2022


@pytest.fixture
def quick_saves(monkeypatch):
    """Leave out the files that nothing reads back."""
    for name in ("workbook", "map", "report"):
        monkeypatch.delitem(writers._BUILT_IN, name)


def save(results, folder):
    with notes.collect() as found:
        results.save(folder)
    return {note.code: note.message for note in found}


def limits(results):
    """By id, where each segment starts and ends on the x axis."""
    sites = results.sites[results.sites["site_type"] == "segment"].to_crs(made_up.CRS)
    ends = (sites.bounds[["minx", "maxx"]] - made_up.ORIGIN[0]).round().astype(int)
    return dict(zip(sites["site_id"], map(tuple, ends.to_numpy().tolist()), strict=True))


AS_RELEASED = {f"A-{row + 1:04d}": (500 * row, 500 * row + 500) for row in range(20)}


def test_the_results_of_release_0_1_open():
    saved, written = ns.load_results(RELEASED), pd.read_csv(RELEASED / "sites.csv")
    assert saved.summary["versions"]["netscreen"] == "0.1.0" and limits(saved) == AS_RELEASED
    assert list(saved.sites.columns) == [*written.columns, "geometry"]
    assert np.allclose(saved.sites[["rank", "expected"]].astype(float), written[["rank", "expected"]])
    assert saved.crashes["status"].eq("assigned").sum() == written["observed"].sum()
    assert "segments" in saved.spfs and {"backtest", "corridors"} <= set(saved.tables)


def test_a_folder_without_results_says_what_is_wrong(tmp_path):
    with pytest.raises(ns.InputError, match=r"previous: There is no folder .*first year"):
        region.run([2020, 2023], previous=tmp_path / "lost")
    with pytest.raises(ns.InputError, match="is a file"):
        ns.load_results(RELEASED / "sites.csv")
    summary = json.loads((RELEASED / "summary.json").read_text(encoding="utf-8"))
    for content, fault in (
        ({"format_version": 1}, "not the summary of a run"),
        (summary | {"format_version": 9}, "later release"),
        (summary, "no results.gpkg"),
    ):
        (tmp_path / "summary.json").write_text(json.dumps(content), encoding="utf-8")
        with pytest.raises(ns.InputError, match=fault):
            ns.load_results(tmp_path)
    (tmp_path / "results.gpkg").write_bytes(b"damaged")
    with pytest.raises(ns.InputError, match="Cannot read the layer"):
        ns.load_results(tmp_path)


def test_limits_and_ids_last_where_the_data_allow():
    """The road is longer at its start, has even traffic but for two steps, and comes in degrees."""
    cuts = [-700, 2250, 6250, 10_040]
    network = region.roads(cuts, aadt=[3000, 3450, 7000]).to_crs(4326)
    found = limits(region.run([2020, 2023], network, previous=RELEASED))
    expected = {name: place for name, place in AS_RELEASED.items() if name != "A-0013"}
    expected["A-0020"] = (9500, 10_040)  # 40 m are too few for a segment
    # A step of 15% would make a new limit, but is too little to move an old one. One of 100% is enough.
    assert found == expected | {"A-0021": (-700, 0), "A-0022": (6000, 6250), "A-0023": (6250, 6500)}


def test_other_settings_cut_afresh():
    fixed = {"method": "fixed", "length_m": 1000}
    results = region.run([2020, 2023], previous=RELEASED, segmentation=fixed)
    assert limits(results) == {f"A-{21 + km:04d}": (1000 * km, 1000 * km + 1000) for km in range(10)}
    assert "limits_not_kept" in region.codes(results)


def test_junctions_keep_their_ids_and_retired_ids_never_return(tmp_path, quick_saves):
    def year(last, junctions, end, **keys):
        layer = made_up.layer([made_up.point(x, 0) for x in junctions], aadt=9000.0)
        network = region.roads(range(0, end + 1, 500))
        results = region.run([last - 3, last], network, intersections={"path": layer}, **keys)
        save(results, tmp_path / str(last))
        at = results.sites[results.sites["site_type"] == "intersection"]
        return limits(results), dict(
            zip(at["site_id"], (at.geometry.x - made_up.ORIGIN[0]).round(), strict=True)
        )

    first, junctions = year(2022, [3000, 5000, 7000], 10_000)
    assert junctions == {"IN001": 3000, "IN002": 5000, "IN003": 7000}
    second, junctions = year(2023, [3004, 5000], 9000, previous=tmp_path / "2022")
    assert junctions == {"IN001": 3004, "IN002": 5000} and not {"A-0019", "A-0020"} & set(second)
    third, junctions = year(2024, [1000, 3004, 5000], 9500, previous=tmp_path / "2023")
    assert junctions == {"IN004": 1000, "IN001": 3004, "IN002": 5000}
    assert next(name for name, place in third.items() if place == (9000, 9500)) not in {*first, *second}
    assert all(np.allclose(third[name], first[name], atol=100) for name in set(first) & set(third))


def test_previous_may_be_the_output_folder_and_a_rerun_still_compares_with_last_year(tmp_path, quick_saves):
    folder = tmp_path / "results"
    save(region.run([2019, 2022]), folder)
    with (folder / "sites.csv").open("a", encoding="utf-8") as file:
        file.write("my remark\n")
    before = {path.relative_to(folder): path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}

    first = region.run([2020, 2023], previous=folder)
    assert "results/earlier/2019-2022" in save(first, folder)["earlier_results_kept"]
    again = region.run([2020, 2023], previous=folder)
    assert "previous_same_period" in region.codes(again) and not save(again, folder)
    pd.testing.assert_frame_equal(again.tables["changes"], first.tables["changes"])
    save(region.run([2021, 2024], previous=folder), folder)

    assert sorted(path.name for path in (folder / "earlier").iterdir()) == ["2019-2022", "2020-2023"]
    assert all(
        (folder / "earlier" / "2019-2022" / name).read_bytes() == data for name, data in before.items()
    )
    assert ns.load_results(folder).summary["changes"]["previous"]["period"] == [2020, 2023]
    assert str(tmp_path) not in (folder / "summary.json").read_text(encoding="utf-8")


def test_replacing_results_whose_ids_would_move_names_the_key(tmp_path, quick_saves):
    folder, longer = tmp_path / "results", region.roads(range(-500, 10_001, 500), aadt=[6000, 3000])
    save(region.run([2018, 2021]), folder)
    assert not save(region.run([2019, 2022], region.roads().to_crs(4326)), folder)
    said = save(region.run([2020, 2023], longer), folder)["ids_moved"]
    assert "20 now name another place" in said and 'previous = "results/earlier/2019-2022"' in said
    assert said in ns.load_results(folder).summary["warnings"]
    mended = region.run([2020, 2023], longer, previous=folder / "earlier" / "2019-2022")
    assert limits(mended) == AS_RELEASED | {"A-0021": (-500, 0)}


def test_the_run_and_the_command_tell_the_same_story(tmp_path, capsys):
    old = shutil.copytree(RELEASED, tmp_path / "old")
    results = region.run([2020, 2023], region.roads(range(0, 7001, 500)), previous=old)
    save(results, tmp_path / "new")
    with pytest.raises(SystemExit) as stop:
        main(["changes", str(old), str(tmp_path / "new"), "--out", str(tmp_path / "compared")])
    assert stop.value.code == 0
    ours, theirs = (
        pd.read_csv(tmp_path / name) for name in ("new/tables/changes.csv", "compared/changes.csv")
    )
    pd.testing.assert_frame_equal(ours, theirs)

    was, now = (
        set(sites["site_id"][sites["rank"] <= 5]) for sites in (ns.load_results(old).sites, results.sites)
    )
    sentence = f"{len(was & now)} of the top 5 segments stayed, {len(now - was)} entered"
    assert sentence in capsys.readouterr().out
    assert sentence in (tmp_path / "new" / "report.html").read_text(encoding="utf-8")
