import shutil

import pytest

from netscreen.outputs import save
from tests.outputs.made_up import NASTY, findings


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    save(findings(), folder)
    return folder


@pytest.fixture(scope="session")
def saved_nasty(tmp_path_factory):
    """A run whose routes and title are made of everything that could be taken for code."""
    folder = tmp_path_factory.mktemp("결과")
    save(findings(NASTY, title=" ".join(NASTY)), folder)
    return folder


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
