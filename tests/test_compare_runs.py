import json

import geopandas as gpd
import pandas as pd
import pytest
import shapely

from benchmarks.compare_runs import main

SITES = pd.DataFrame({"site_id": ["a", "b", "c"], "route": ["007", "8", None], "excess": [1.5, 0.25, None]})


def results(folder, sites=SITES, *, x=0.0, crs=32633, summary=None, sheet=SITES, tables=("peaks",)):
    (folder / "tables").mkdir(parents=True)
    sites.to_csv(folder / "sites.csv", index=False)
    for name in tables:
        SITES.to_csv(folder / "tables" / f"{name}.csv", index=False)
    gpd.GeoDataFrame(SITES, geometry=[shapely.Point(x, 0), shapely.Point(1, 1), None], crs=crs).to_file(
        folder / "results.gpkg", layer="crashes"
    )
    sheet.to_excel(folder / "results.xlsx", sheet_name="Sites", index=False)
    content = {"total": 20_000_000, "years": [2020], "versions": {"numpy": folder.name}} | (summary or {})
    (folder / "summary.json").write_text(json.dumps(content), encoding="utf-8")
    return str(folder)


@pytest.mark.parametrize(
    ("change", "status", "line"),
    [
        ({}, 0, "5 tables compared: no difference"),
        ({"sites": SITES.assign(excess=SITES["excess"] * (1 + 1e-8)), "x": 1e-8}, 0, "no difference"),
        ({"sites": SITES.assign(caution="x")}, 0, "+ columns added: caution"),
        ({"tables": ("peaks", "trend")}, 0, "tables/trend.csv\n  + table added"),
        ({"tables": ()}, 1, "tables/peaks.csv\n  ! table lost"),
        ({"sites": SITES.drop(columns="route")}, 1, "! columns lost: route"),
        ({"sites": SITES[1:]}, 1, "sites.csv\n  ! rows lost: a\n5 tables"),
        ({"sites": pd.concat([SITES, SITES[:1].assign(site_id="d")])}, 1, "! rows added: d"),
        ({"sites": SITES[::-1]}, 1, "! rows are in another order\n5 tables"),
        (
            {"sites": SITES.assign(excess=[1.5, 0.26, 0])},
            1,
            "excess changed in 2 of 3 rows, as b: 0.25 -> 0.26",
        ),
        ({"sites": SITES.assign(route=["7", "8", None])}, 1, "as a: 007 -> 7"),
        ({"x": 0.01}, 1, "results.gpkg:crashes\n  ! geometry changed in 1 of 3 rows"),
        ({"crs": 32634}, 1, "EPSG:32633 -> EPSG:32634"),
        ({"sheet": SITES.assign(excess=9)}, 1, "results.xlsx:Sites\n  ! excess changed in 3 of 3"),
        ({"summary": {"total": 20_000_001}}, 1, "total changed: 20000000 -> 20000001"),
        ({"summary": {"years": [2020, 2021]}}, 1, "years.length changed: 1 -> 2"),
    ],
)
def test_each_kind_of_change_is_reported(tmp_path, capsys, change, status, line):
    assert main([results(tmp_path / "old"), results(tmp_path / "new", **change), "--workbook"]) == status
    assert line in capsys.readouterr().out


def test_a_known_change_can_be_ignored(tmp_path):
    folders = [results(tmp_path / "old"), results(tmp_path / "new", SITES.assign(excess=0), x=5)]
    assert main([*folders, "--ignore", "*:excess"]) == 1
    assert main([*folders, "--ignore", "*:excess", "--ignore", "results.gpkg:*"]) == 0


def test_a_mistyped_folder_does_not_pass_as_the_same(tmp_path):
    with pytest.raises(SystemExit, match="2"):
        main([str(tmp_path / "none"), results(tmp_path / "new")])
