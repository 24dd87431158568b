"""The browser, a fresh tab for each test, and what no test may see happen in it."""

from collections.abc import Iterator
from pathlib import Path

import pytest
from playwright.sync_api import Browser, BrowserContext, Playwright, expect, sync_playwright

from archives import Packer
from chromium import launch
from viewer_page import ViewerPage

# Only a test that fails waits this long. Opening with a passphrase takes seconds on a busy machine.
DEADLINE_MS = 60_000


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--page", type=Path, required=True, help="a built eah-viewer.html")
    parser.addoption("--command", type=Path, required=True, help="an eah-archive, to make archives with")


@pytest.fixture(scope="session")
def playwright() -> Iterator[Playwright]:
    expect.set_options(timeout=DEADLINE_MS)
    with sync_playwright() as started:
        yield started


@pytest.fixture(scope="session")
def browser(playwright: Playwright) -> Iterator[Browser]:
    with launch(playwright) as launched:
        yield launched


@pytest.fixture(scope="module")
def context(browser: Browser) -> Iterator[BrowserContext]:
    with browser.new_context(locale="en-US", timezone_id="UTC") as made:
        made.set_default_timeout(DEADLINE_MS)
        yield made


@pytest.fixture
def viewer(context: BrowserContext, pytestconfig: pytest.Config) -> Iterator[ViewerPage]:
    address = pytestconfig.getoption("page").resolve().as_uri()
    faults: list[str] = []
    answered: list[str] = []
    with context.new_page() as page:
        viewer = ViewerPage(page, [])
        page.on("pageerror", lambda error: faults.append(f"uncaught: {error}"))
        page.on("popup", lambda popup: faults.append(f"a new window: {popup.url}"))
        page.on("response", lambda response: answered.append(response.url))
        page.on("download", lambda download: viewer.downloads.append(download))
        page.goto(address)
        yield viewer
    assert faults == []
    assert [url for url in answered if not url.startswith(("blob:", "data:"))] == [address]


@pytest.fixture
def packer(pytestconfig: pytest.Config, tmp_path: Path) -> Packer:
    return Packer(pytestconfig.getoption("command").resolve(), tmp_path)
