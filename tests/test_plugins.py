import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, stats

import netscreen as ns
from netscreen.study.registries import REGISTRIES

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
    environment = os.environ | {"PYTHONPATH": str(site_packages), "PYTHONIOENCODING": "utf-8"}
    arguments = [sys.executable, "-m", "netscreen", *arguments]
    return subprocess.run(arguments, env=environment, capture_output=True, encoding="utf-8", check=False)


def test_the_command_lists_built_in_installed_and_broken_plugins(site_packages):
    done = command(site_packages, "plugins")
    origins = [line.split(maxsplit=1) for line in done.stdout.splitlines() if line.startswith(" ")]
    assert done.returncode == 0
    assert {name for name, origin in origins if origin == "netscreen-example"} == {
        *("pig", "expected_ratio", "equal_traffic", "geojson")
    }
    assert {"zinb", "crash_rate", "fixed", "map"} <= {
        name for name, origin in origins if origin == "built in"
    }
    broken = [origin for name, origin in origins if name == "faulty"]
    assert len(broken) == 5
    assert all("a_library_that_is_missing" in message for message in broken)


def test_a_study_uses_a_plugin_of_each_kind_beside_a_broken_package(site_packages, folder):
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


@pytest.mark.filterwarnings("ignore::netscreen.errors.DataWarning")
@pytest.mark.parametrize(
    "naming",
    [
        'segmentation.method = "faulty"',
        'model.segments.family = "faulty"',
        'screening.rank_by = "faulty"',
        'output.writers = ["faulty"]',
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
