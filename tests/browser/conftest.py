"""A real headless Chromium, and servers on this machine for it to read."""

import os
import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from firefox import firefox_tab
from lamps import write_lamps
from pages import PLAIN_HOST, web_server, write_recording
from playwright.sync_api import sync_playwright

import obvc

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
FLAGS = [*QUIET, "--autoplay-policy=no-user-gesture-required", f"--host-resolver-rules=MAP {PLAIN_HOST} 127.0.0.1"]
OWN_HOSTS = "127.0.0.1", PLAIN_HOST, None  # data and blobs have none


@contextmanager
def launched():
    path = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    assert path, "there is no Chromium; run `make test-browser`"
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture(scope="session")
def browser():
    with launched() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """A page that fails its test on any error that nothing caught, and on any request to another host."""
    page, faults = browser.new_page(viewport={"width": 800, "height": 600}, timezone_id="Europe/Berlin"), []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: urlsplit(request.url).hostname in OWN_HOSTS or faults.append(request.url))
    page.set_default_timeout(30_000)
    yield page
    page.close()
    assert not faults


@pytest.fixture(scope="module")
def firefox(tmp_path_factory):
    with firefox_tab(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture
def h264_site(tmp_path):
    """A server for a published recording that only WebCodecs can play."""
    obvc.publish(write_lamps(tmp_path / "door.obvc", texture="h264"), tmp_path / "site")
    with web_server(tmp_path / "site") as server:
        yield server


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    return write_recording(tmp_path_factory.mktemp("recording") / "door.obvc")


@pytest.fixture
def site(recording, tmp_path):
    """A server for the published recording, which lies in the test's `site` folder."""
    obvc.publish(recording, tmp_path / "site")
    with web_server(tmp_path / "site") as server:
        yield server
