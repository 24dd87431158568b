"""Starts the installed Chromium, for the tests and the benchmark."""

import shutil

from playwright.sync_api import Browser, Playwright

# The browser's own services would otherwise call their servers.
STAY_LOCAL = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def launch(playwright: Playwright, *arguments: str) -> Browser:
    program = shutil.which("chromium")
    if program is None:
        raise FileNotFoundError("there is no chromium on the PATH")
    return playwright.chromium.launch(executable_path=program, args=["--disable-gpu", *STAY_LOCAL, *arguments])
