"""A real headless Chromium, and servers on this machine for it to read."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@contextmanager
def launched():
    path = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    assert path, "there is no Chromium; run `make test-browser`"
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=[*QUIET, "--autoplay-policy=no-user-gesture-required"])


@pytest.fixture(scope="session")
def browser():
    with launched() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A page that fails its test on any error that nothing caught, and on any request to another host."""
    page, faults = browser.new_page(viewport={"width": 800, "height": 600}), []
    page.on("pageerror", faults.append)
    page.on(
        "request",
        lambda request: "//127.0.0.1:" in request.url or request.url.startswith("data:") or faults.append(request.url),
    )
    page.set_default_timeout(30_000)
    yield page
    page.close()
    assert not faults
