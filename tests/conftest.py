import copy
import gc
import os
import shutil
import warnings
from pathlib import Path

import pytest
from hypothesis import settings

import netscreen as ns

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# The workers already fill the cores, so threads of BLAS would only spin. They inherit this.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("NETSCREEN_PROCESSES", "1")  # likewise; the tests of the helper turn it on


def pytest_collection_finish():
    """Spare the garbage collector its walks through the libraries and thousands of collected tests."""
    gc.freeze()
    gc.set_threshold(50_000)


def shared_folder(*parts):
    folder = ROOT.parent.joinpath("shared", *parts)
    if not folder.is_dir():
        pytest.skip(f"needs ../shared/{'/'.join(parts)}, which is not part of the repository")
    return folder


@pytest.fixture(scope="session")
def reference():
    return shared_folder("reference")


@pytest.fixture(scope="session")
def montana():
    return shared_folder("data", "montana")


@pytest.fixture(scope="session")
def cambridgeshire():
    return shared_folder("data", "cambridgeshire")


@pytest.fixture(scope="session")
def sample():
    return ROOT / "sample_network"


@pytest.fixture(scope="session")
def sample_results(sample):
    """The sample's study, run once. Change nothing in it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ns.DataWarning)
        return ns.run(sample / "study.toml")


@pytest.fixture
def as_a_reader(sample, request, tmp_path, monkeypatch):
    """Stand beside `sample_network`, as the manual's examples do. Those that run its study share one run."""
    shutil.copytree(sample, tmp_path / "sample_network")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    run = ns.run

    def run_once(study, **options):
        if study == "sample_network/study.toml" and not options:
            return copy.deepcopy(request.getfixturevalue("sample_results"))
        return run(study, **options)

    monkeypatch.setattr(ns, "run", run_once)


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or pytest.skip("needs Chromium on PATH")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Open a file with the network off. The test fails if the page has an error or asks for anything."""
    context, faults = browser.new_context(offline=True), []
    context.set_default_timeout(20_000)

    def open_page(path, fragment="", size=(1300, 800)):
        page = context.new_page()
        page.set_viewport_size({"width": size[0], "height": size[1]})
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith("http") and faults.append(request.url))
        page.goto(path.as_uri() + fragment)
        if path.name == "map.html":
            page.wait_for_selector("[data-ready]")
        return page

    yield open_page
    context.close()
    assert faults == []
