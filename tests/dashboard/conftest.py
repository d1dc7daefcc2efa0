import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.pages import leave
from tests.privileges import need
from tests.processes import PATIENCE

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@contextmanager
def chromium():
    # A whole browser spends two seconds on each window's own address bar.
    names = ("chromium-headless-shell", "chromium", "chromium-browser")
    path = next(filter(None, map(shutil.which, names)), None)
    need(path, "chromium on the PATH")
    expect.set_options(timeout=1000 * PATIENCE / 3)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="package")
def tab():
    """All tests share it, since a new one takes seconds to compile Plotly again."""
    with chromium() as browser:
        # The only certificate is a test's own.
        context = browser.new_context(ignore_https_errors=True)
        context.set_default_timeout(1000 * PATIENCE / 3)
        yield context.new_page()


@pytest.fixture
def faults():
    """Console errors, exceptions, dialogs and requests beyond loopback. Any left fail the test."""
    found = []
    yield found
    assert found == []


@pytest.fixture
def page(tab, faults):
    def logged(message):
        if message.type == "error":
            faults.append(message.text)

    def requested(request):
        if urlsplit(request.url.removeprefix("blob:")).hostname != "127.0.0.1":
            faults.append(request.url)

    def opened(dialog):
        faults.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    listeners = {"console": logged, "request": requested, "dialog": opened}
    listeners["pageerror"] = lambda error: faults.append(str(error))
    tab.emulate_media(media="null")
    tab.set_viewport_size({"width": 1366, "height": 900})
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield tab
    leave(tab)
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)


@pytest.fixture
def panel_name(panel_name, page):
    """The page leaves before its panel is removed."""
    yield panel_name
    leave(page)
