"""Fixtures for tests in a real browser: headless Chromium, driven by Playwright."""

import os
import re
import shutil

import pytest

from manyways.settings import Settings
from tests.databases import TOKEN
from tests.serving import serving

_COMMANDS = ("chromium", "chromium-browser", "google-chrome")
_KEEP_OFF_THE_NETWORK = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
_BEYOND_LOOPBACK = re.compile(r"^(?:http|ws)s?://(?!(?:127\.0\.0\.1|localhost)[:/])")
_PATIENCE_MS = 20_000


@pytest.fixture(scope="module")
def browser():
    """Chromium from the PATH. It lasts a module, as Playwright holds the thread's event loop."""
    executable = next(filter(None, map(shutil.which, _COMMANDS)), None)
    if executable is None:
        reason = f"There is no browser: none of {', '.join(_COMMANDS)} is on the PATH"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        # Chromium does not start as root with its sandbox on.
        browser = playwright.chromium.launch(
            executable_path=executable,
            args=_KEEP_OFF_THE_NETWORK,
            chromium_sandbox=os.geteuid() != 0,
        )
        yield browser
        browser.close()


@pytest.fixture
def page_faults():
    """What has gone wrong in `page`. A test that provokes a fault checks it, and clears this."""
    faults = []
    yield faults
    assert faults == []


@pytest.fixture
def page(browser, page_faults):
    """A tab that fails the test on a console error, and on a request beyond loopback."""

    def refuse(route):
        page_faults.append(f"a request beyond loopback: {route.request.url}")
        route.abort()

    def note(message):
        if message.type == "error":
            page_faults.append(message.text)

    with browser.new_context(viewport={"width": 1280, "height": 800}, locale="en-GB") as context:
        context.set_default_timeout(_PATIENCE_MS)
        context.route(_BEYOND_LOOPBACK, refuse)
        page = context.new_page()
        page.on("console", note)
        page.on("pageerror", lambda error: page_faults.append(str(error)))
        yield page


@pytest.fixture(scope="session")
def demo_server(new_database, tmp_path_factory):
    """`manyways serve --demo`, shared by the whole run. A test undoes what it changes."""
    folder = tmp_path_factory.mktemp("demo")
    settings = Settings(data_dir=folder, database_url=new_database(), admin_token=TOKEN)
    with serving(settings, "--demo", "--workers", "2") as server:
        yield server
