import pytest

import netscreen as ns
from netscreen.cli import main
from tests.study.small import small_study


def names(files, folder):
    return {file.relative_to(folder).as_posix() for file in files}


@pytest.fixture(scope="module")
def results():
    return ns.run(small_study() | {"output": {"files": "spf"}})


def test_only_the_chosen_kinds_are_written_and_none_of_an_earlier_run_stays(results, tmp_path):
    assert {"sites.csv", "brief.html"} <= names(results.save(tmp_path, files=["CSV", "brief"]), tmp_path)
    assert names(results.save(tmp_path), tmp_path) == {
        "spf/segments.json",
        "spf/segments_ksi.json",
        "summary.json",
    }
    assert not (tmp_path / "sites.csv").exists() and not (tmp_path / "brief.html").exists()


def test_a_users_file_is_no_obstacle_if_its_name_is_not_needed(results, tmp_path):
    (tmp_path / "map.html").write_text("mine", encoding="utf-8")
    results.save(tmp_path)
    assert (tmp_path / "map.html").read_text(encoding="utf-8") == "mine"


def test_an_unknown_kind_is_refused_with_the_choices(results, tmp_path):
    with pytest.raises(ns.InputError, match=r"'excel' is no kind of file.*workbook"):
        results.save(tmp_path, files="excel")
    assert "'excel' is no kind of file" in str(ns.check(small_study() | {"output": {"files": ["excel"]}}))


def test_results_without_a_geopackage_say_how_to_get_one(results, tmp_path):
    results.save(tmp_path)
    with pytest.raises(ns.InputError, match=r"geopackage among its output\.files"):
        ns.load_results(tmp_path)


def test_the_flag_overrides_the_study(results, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("netscreen.study.run.run_study", lambda *_, **__: results)
    study = tmp_path / "study.toml"
    study.write_text(
        'roads.path = "r.gpkg"\ncrashes.path = "c.csv"\noutput.files = ["map"]', encoding="utf-8"
    )
    with pytest.raises(SystemExit, match="0"):
        main(["run", str(study), "--files", "brief, spf"])
    assert [file.name for file in (tmp_path / "results").glob("*.html")] == ["brief.html"]
    assert "Open brief.html." in " ".join(capsys.readouterr().out.split())
