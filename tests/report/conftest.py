import os
import shutil

import pytest

_BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
_PATIENCE = 180_000  # ms


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("EHGO_CHROMIUM") or next(filter(None, map(shutil.which, _BROWSERS)), None)
    if path is None:
        pytest.skip("no Chromium: install it, or set EHGO_CHROMIUM to its path")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        arguments = [*_QUIET, "--enable-unsafe-swiftshader"]
        yield playwright.chromium.launch(executable_path=path, args=arguments, timeout=_PATIENCE)


@pytest.fixture
def view(browser):
    """Open a report offline. It must draw every plot, fetch nothing and raise no error."""
    contexts, problems = [], []

    def open_report(path, **device):
        contexts.append(browser.new_context(offline=True, **device))
        contexts[-1].set_default_timeout(_PATIENCE)
        page = contexts[-1].new_page()
        page.on("pageerror", problems.append)
        page.on("console", lambda said: said.type == "error" and problems.append(said.text))
        page.on("request", lambda asked: asked.url.startswith("http") and problems.append(asked))
        page.goto(path.as_uri())
        page.wait_for_function(
            "() => [...document.querySelectorAll('.plot')].every(p => p.querySelector('.main-svg'))"
        )
        return page

    yield open_report
    for context in contexts:
        context.close()
    assert not problems
