"""What a release offered and wrote keeps working. The files under `released/` are only ever added to."""

import json
import shutil

import pandas as pd
import pyogrio
import pytest

import netscreen as ns
from tests import interface

RELEASES = sorted(folder for folder in interface.RELEASED.parent.iterdir() if folder.is_dir())
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def test_no_name_argument_flag_or_key_is_lost():
    assert sorted(interface.released() - interface.current()) == []


def test_nothing_becomes_public_by_accident():
    assert sorted(interface.current() - interface.released()) == [], "add these to released/interface.txt"


def test_every_public_name_is_documented():
    page = (interface.ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
    assert [name for name in ns.__all__ if f"`{name}`" not in page or not getattr(ns, name).__doc__] == []


def written(folder):
    """A line for each file, column, layer and key of the summary in an output folder."""
    for file in folder.rglob("*.*"):
        name = file.relative_to(folder).as_posix()
        yield name
        if file.suffix == ".csv":
            yield from (f"{name}: {column}" for column in pd.read_csv(file, nrows=0, encoding="utf-8-sig"))
    yield from (f"results.gpkg: {layer}" for layer, _ in pyogrio.list_layers(folder / "results.gpkg"))
    yield from (f"summary.json: {key}" for key in json.loads((folder / "summary.json").read_bytes()))


@each_release
@pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
def test_its_study_runs_into_its_output_folder_with_its_numbers_and_its_columns(release, tmp_path):
    shutil.copy(release / "manifest.json", tmp_path / ".netscreen.json")
    (tmp_path / "sites.csv").write_bytes(b"edited by hand")
    results = ns.run(release / "study.toml")
    results.save(tmp_path)

    then = pd.read_csv(release / "numbers.csv", index_col="site_id")
    now = pd.DataFrame(results.sites).set_index("site_id")[then.columns]
    assert now.sort_index().to_numpy(float) == pytest.approx(
        then.sort_index().to_numpy(), rel=2e-3, nan_ok=True
    )

    promised = set((release / "outputs.txt").read_text(encoding="utf-8").splitlines())
    assert sorted(promised - set(written(tmp_path))) == []
    assert (tmp_path / "sites.edited.csv").read_bytes() == b"edited by hand"


@each_release
@pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
def test_its_saved_spfs_give_what_they_gave_then(release):
    table = pd.read_csv(release / "predictions.csv")
    names = [column.removesuffix("_predicted") for column in table if column.endswith("_predicted")]
    assert names
    for name in names:
        spf = ns.load_spf(release / "spf" / f"{name}.json")
        assert list(spf.predict(table)) == pytest.approx(list(table[f"{name}_predicted"])), name
        if f"{name}_expected" in table:
            expected = table["site_id"].map(spf.posterior(table).to_frame()["expected"])
            assert list(expected) == pytest.approx(list(table[f"{name}_expected"]), rel=1e-3), name


@each_release
def test_its_results_open_whole(release):
    folder = release / "results"
    saved, sites = ns.load_results(folder), pd.read_csv(folder / "sites.csv")
    assert saved.summary["versions"]["netscreen"].startswith(release.name)
    assert set(saved.sites.columns) == {*sites.columns, "geometry"}
    assert list(saved.sites["expected"]) == pytest.approx(list(sites["expected"]))
    assert saved.crashes["status"].eq("assigned").sum() == sites["observed"].sum()
    assert set(saved.spfs) == {file.stem for file in (folder / "spf").iterdir()}
    assert set(saved.tables) == {file.stem for file in (folder / "tables").iterdir()} - {"site_years"}
