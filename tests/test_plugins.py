import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import quote

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pydantic import create_model
from pytest import approx
from scipy import integrate, stats

import netscreen as ns
from netscreen.study.registries import REGISTRIES
from tests.outputs.reading import plain, table
from tests.study.small import small_study

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "netscreen-example"
STUDY = """
[roads]
path = "roads.gpkg"
oneway = "oneway"
junction = "junction"
[crashes]
path = "crashes.csv"
x = "x"
y = "y"
crs = "EPSG:32642"
"""
PLUGINS = """
[segmentation]
method = "equal_traffic"
options = { vehicle_km = 4000 }
[model.segments]
formula = "log(aadt)"
family = "pig"
[screening]
rank_by = "expected_ratio"
[analyses.repeat_sites]
least_years = 4
[output]
writers = ["geojson"]
"""


@pytest.fixture(scope="module")
def site_packages(tmp_path_factory):
    """A folder with the example package installed by pip, and a package whose plugins are all broken."""
    folder = tmp_path_factory.mktemp("plugins")
    source, target = shutil.copytree(EXAMPLE, folder / "source"), folder / "site-packages"
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--target", target, source], check=True)

    (target / "faulty.py").write_text("import a_library_that_is_missing\n", encoding="ascii")
    (info := target / "faulty-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1\n", encoding="ascii")
    entries = "".join(f"[netscreen.{kind}]\nfaulty = faulty:Plugin\n" for kind in REGISTRIES)
    (info / "entry_points.txt").write_text(entries, encoding="ascii")
    return target


@pytest.fixture
def installed(site_packages, monkeypatch):
    monkeypatch.syspath_prepend(site_packages)


@pytest.fixture(autouse=True)
def forget_plugins(monkeypatch):
    for registry in REGISTRIES.values():
        monkeypatch.setattr(registry, "_plugins", dict(registry._plugins))


@pytest.fixture
def folder(sample, tmp_path, monkeypatch):
    for name in ("roads.gpkg", "crashes.csv"):
        shutil.copy(sample / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def command(site_packages, *arguments):
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, [site_packages, EXAMPLE.parents[1]])),
        "PYTHONIOENCODING": "utf-8",
    }
    arguments = [sys.executable, "-m", "netscreen", *arguments]
    return subprocess.run(arguments, env=environment, capture_output=True, encoding="utf-8", check=False)


def test_the_command_lists_built_in_installed_and_broken_plugins(site_packages):
    done = command(site_packages, "plugins")
    origins = [line.split(maxsplit=1) for line in done.stdout.splitlines() if line.startswith(" ")]
    assert done.returncode == 0
    assert {name for name, origin in origins if origin == "netscreen-example"} == {
        *("pig", "expected_ratio", "equal_traffic", "geojson", "repeat_sites")
    }
    assert {"zinb", "crash_rate", "fixed", "map"} <= {
        name for name, origin in origins if origin == "built in"
    }
    broken = [origin for name, origin in origins if name == "faulty"]
    assert len(broken) == 5
    assert all("a_library_that_is_missing" in message for message in broken)


def test_a_study_uses_a_plugin_of_each_kind_beside_a_broken_package(site_packages, folder, visit):
    (folder / "study.toml").write_text(STUDY + PLUGINS, encoding="utf-8")
    done = command(site_packages, "run", "study.toml")
    assert done.returncode == 0, done.stderr

    segments = pd.read_csv("results/sites.csv").query("site_type == 'segment' and rank > 0")
    assert (segments["length_km"] * segments["aadt"]).max() <= 1.5 * 4000
    assert segments["expected_ratio"].to_numpy() == approx(segments["expected"] / segments["predicted"])
    assert segments["expected_ratio"].round(6).is_monotonic_decreasing
    assert '"pig"' in (folder / "results/spf/segments.json").read_text(encoding="utf-8")
    top = gpd.read_file("results/top_sites.geojson").query("site_type == 'segment'")
    assert list(top["site_id"]) == list(segments["site_id"][:20])
    assert_the_analysis_is_everywhere(folder / "results", visit)


def assert_the_analysis_is_everywhere(results, visit):
    sites = pd.read_csv(results / "sites.csv", index_col="site_id")
    crashes = pd.read_csv(results / "crashes.csv").query("status == 'assigned'")
    yearly = (
        crashes.groupby(["site_id", pd.to_datetime(crashes["date"]).dt.year]).size().unstack(fill_value=0)
    )
    bad = (yearly.ge(2 * sites["predicted_per_year"][yearly.index], axis=0) & (yearly >= 2)).sum(axis=1)
    rows = pd.read_csv(results / "tables" / "repeat_sites.csv")
    assert dict(zip(rows["site_id"], rows["bad_years"], strict=True)) == dict(bad[bad >= 4]) != {}

    sheets = pd.read_excel(
        results / "results.xlsx", sheet_name=["Repeat sites", "Dictionary"], engine="calamine"
    )
    assert list(sheets["Repeat sites"]["site_id"]) == list(rows["site_id"])
    words = sheets["Dictionary"].query("sheet == 'Repeat sites'").set_index("column")["description"]
    assert words["crashes"] == "The site's crashes in those years."
    layer = gpd.read_file(results / "results.gpkg", layer="repeat_sites")
    assert list(layer["site_id"]) == list(rows["site_id"]) and layer.geometry.notna().all()
    assert json.loads((results / "summary.json").read_bytes())["analyses"]["repeat_sites"] == {
        "sites": len(rows)
    }

    report = visit(results / "report.html")
    assert f"Year after year. {len(rows)} sites had twice" in plain(report.inner_text("#section-1"))
    assert list(table(report, "most bad years")["Bad years"]) == list(map(str, rows["bad_years"][:10]))
    page = visit(results / "map.html", f"#site={quote(rows['site_id'][0])}")
    assert f"It had {rows['bad_years'][0]} bad years." in page.inner_text(".ns-panel")
    page.get_by_label("Repeat sites").check()
    assert page.locator(".leaflet-netscreen-ground-pane path").count() == len(rows)


def test_nothing_in_netscreen_knows_the_example_analysis_and_no_writer_knows_any():
    source = Path(ns.__file__).parent
    texts = {
        path: path.read_text(encoding="utf-8") for path in source.rglob("*") if path.suffix in (".py", ".js")
    }
    assert [path for path, text in texts.items() if "repeat_sites" in text] == []
    names = re.compile(
        "|".join(rf"[\"']{name}[\"']" for name in (*REGISTRIES["analyses"].built_in, "high_injury"))
    )
    assert [
        path for path, text in texts.items() if source / "outputs" in path.parents and names.search(text)
    ] == []


@pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
def test_an_analysis_owns_its_keys_and_their_check(installed):
    def errors(**keys):
        study = small_study(analyses={"repeat_sites": keys})
        return [note.message for note in ns.check(study).errors]

    assert errors(least_years=1) == []
    assert errors(least_year=1) == [
        "unknown key 'analyses.repeat_sites.least_year'. Did you mean 'least_years'?"
    ]
    assert errors(least_years="many") == [
        "analyses.repeat_sites.least_years should be a whole number, not 'many'."
    ]
    [fault] = errors(least_years=50)
    assert "'repeat_sites' (netscreen-example)" in fault and "least_years is 50" in fault


@pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
@pytest.mark.parametrize(
    ("name", "shown", "fault"),
    [
        ("Segments", {}, "'Segments' cannot name a table"),
        ("mine", {"blocks": [ns.TopRows("mine", ["cost"], "")]}, "no column 'cost'"),
        ("mine", {"layers": [ns.MapLayer("mine", "Mine")]}, "no place to map"),
    ],
)
def test_a_result_that_the_writers_could_not_show_is_refused(name, shown, fault):
    result = ns.AnalysisResult("Mine", tables=[ns.ResultTable(name, pd.DataFrame({"n": [1]}))], **shown)
    ns.register("analyses", "mine", SimpleNamespace(Settings=create_model("Keys"), run=lambda *given: result))
    with pytest.raises(ns.InputError, match=f"'mine'.*{fault}"):
        ns.run(small_study(analyses={"mine": {}}))


@pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
@pytest.mark.parametrize(
    "naming",
    [
        'segmentation.method = "faulty"',
        'model.segments.family = "faulty"',
        'screening.rank_by = "faulty"',
        'output.writers = ["faulty"]',
        "analyses.faulty = {}",
    ],
)
def test_naming_a_broken_plugin_says_which_package_and_why(installed, folder, naming):
    with pytest.raises(ns.InputError, match=r"package faulty .*a_library_that_is_missing"):
        ns.run(tomllib.loads(naming + STUDY)).save("results")
    assert not (folder / "results").exists()


class Fails:
    """Follows every protocol, and fails when used."""

    parts, label, unit = (), "Fails", ""

    def fail(self, *arguments):
        raise ZeroDivisionError("of its own")

    estimate = mean = posterior = compute = cuts = fail


@pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
@pytest.mark.parametrize(
    ("kind", "key"),
    [
        ("segmenters", "segmentation.method"),
        ("families", "model.segments.family"),
        ("measures", "screening.rank_by"),
    ],
)
def test_a_plugin_that_fails_in_use_is_named(folder, kind, key):
    ns.register(kind, "fails", Fails())
    with pytest.raises(ns.InputError, match=r"'fails'.*of its own"):
        ns.run(tomllib.loads(f'{key} = "fails"' + STUDY))


def test_a_script_cannot_register_what_breaks_the_rules():
    with pytest.raises(ns.InputError, match="'nb' is built in"):
        ns.register("families", "nb", Fails())
    with pytest.raises(ns.InputError, match=r"netscreen\.Writer.*lacks write"):
        ns.register("writers", "mine", Fails())
    with pytest.raises(ns.InputError, match="Did you mean 'families'"):
        ns.register("family", "mine", Fails())


def test_the_example_family_finds_the_truth_and_its_posterior_is_bayes_rule(installed, tmp_path):
    rng, alpha = np.random.default_rng(1), 0.8
    table = pd.DataFrame({"site_id": range(4000), "aadt": rng.uniform(500, 20000, 4000), "length_km": 1.0})
    table["crashes"] = rng.poisson(np.exp(0.2 + 8e-5 * table["aadt"]) * rng.wald(1, 1 / alpha, 4000))
    ns.fit(table, "crashes ~ aadt", family="pig").save(tmp_path / "pig.json")
    spf = ns.load_spf(tmp_path / "pig.json")
    assert spf.converged
    assert (abs(spf.params - [0.2, 8e-5]) < 3 * spf.bse).all()
    assert spf.alpha == approx(alpha, rel=0.15)

    prior = stats.invgauss(spf.alpha, scale=1 / spf.alpha)
    for site in ns.screen(table.drop(columns="crashes"), table, spf).iloc[[0, 2000, -1]].itertuples():

        def moment(u, power, site=site):
            return (
                (site.predicted * u) ** power
                * stats.poisson.pmf(site.observed, site.predicted * u)
                * prior.pdf(u)
            )

        total, first, second = (integrate.quad(moment, 0, 40, args=(power,))[0] for power in range(3))
        assert site.expected == approx(first / total, rel=1e-4)
        assert site.expected_sd**2 == approx(second / total - (first / total) ** 2, rel=1e-3)
