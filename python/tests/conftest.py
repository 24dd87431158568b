import os
import signal
from collections.abc import Iterator
from pathlib import Path

import pytest
from store import Store
from support import FILES, write_tree

import eah_archive


def pytest_configure() -> None:
    # A shell starts background jobs with SIGINT ignored, and the processes that tests interrupt would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def scratch(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    """Every test runs in an empty folder, with a home folder of its own, and with no way to a real store."""
    for name in list(os.environ):
        if name.startswith(("AWS_", "XDG_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    for folder in ("home", "work"):
        (tmp_path / folder).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")


@pytest.fixture
def packed() -> Path:
    """`FILES` on disk, and packed as data.eah."""
    write_tree(Path(), FILES)
    eah_archive.pack("data", "data.eah", level=1, block_size=100_000)
    return Path("data.eah")


@pytest.fixture
def store(monkeypatch: pytest.MonkeyPatch) -> Iterator[Store]:
    """The variables lead to it too."""
    server: Store = Store()
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    monkeypatch.setenv("AWS_REGION", "us-east-1")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "made")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "up")
    yield server
    server.stop()
