"""Measures the viewer in Chromium, on Linux: its memory with a large archive, and its speed with many entries."""

import argparse
import io
import os
import random
import statistics
import subprocess
import tarfile
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

from chromium import launch

SMALL_FILE = b"The last file of the archive.\n"
RUNS = 5
SAMPLE_SECONDS = 0.05
# The browser goes on starting its own services after the first page has loaded.
STARTING_SECONDS = 3

# Resolves to the milliseconds from an event until the frame after the one in which the list's rows change.
TIME_UNTIL_LISTED = """type => {
  window.listed = new Promise(resolve => addEventListener(type, () => {
    const start = performance.now();
    new MutationObserver(() => {
      if (!document.querySelector('.row')) return;
      requestAnimationFrame(() => requestAnimationFrame(() => resolve(performance.now() - start)));
    }).observe(document.querySelector('#rows-window'), {childList: true});
  }, {capture: true, once: true}));
}"""

# Scrolls by some pixels in each of 300 frames, and resolves to the milliseconds that each frame took.
TIME_FRAMES = """async pixels => {
  const rows = document.querySelector('#rows');
  const frames = [];
  let last = await new Promise(requestAnimationFrame);
  while (frames.length < 300) {
    rows.scrollTop += pixels;
    const now = await new Promise(requestAnimationFrame);
    frames.push(now - last);
    last = now;
  }
  return frames;
}"""


def pack(command: Path, archive: Path, files: Iterable[tuple[str, bytes]]) -> None:
    """Packs the files through a pipe, so that they take no room on disk."""
    arguments: list[str | Path] = [command, "pack", "--quiet", "--from-tar", "-", "-o", archive]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE) as packing:
        with tarfile.open(fileobj=packing.stdin, mode="w|", bufsize=1 << 16) as tar:
            for name, content in files:
                member = tarfile.TarInfo(name)
                member.size = len(content)
                tar.addfile(member, io.BytesIO(content))
    if packing.returncode != 0:
        raise SystemExit(f"packing {archive} failed")


def incompressible_files(megabytes: int) -> Iterator[tuple[str, bytes]]:
    noise = random.Random(1)
    for number in range(megabytes):
        yield f"data/noise-{number}.bin", noise.randbytes(1_000_000)
    yield "data/a-small-file.txt", SMALL_FILE


def many_files(count: int) -> Iterator[tuple[str, bytes]]:
    """All in one folder and in no order, which is the most work for the list."""
    names = random.Random(1)
    for number in range(count):
        yield f"many/Report {names.randrange(10**9)} of day {number}.txt", f"This is file {number}.\n".encode()


class MemoryMeter:
    """Samples the memory of each of a browser's processes. A shared page counts in equal parts for all that have it."""

    def __init__(self, browser: Browser) -> None:
        processes = browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")["processInfo"]
        self.group = os.getpgid(processes[0]["id"])
        self.renderers = [process["id"] for process in processes if process["type"] == "renderer"]
        self.samples = [self.sample()]
        self.stopping = threading.Event()
        self.thread = threading.Thread(target=self.watch, daemon=True)
        self.thread.start()

    def sample(self) -> dict[int, int]:
        sizes = {}
        for process in Path("/proc").glob("[0-9]*"):
            try:
                if os.getpgid(int(process.name)) == self.group:
                    lines = (process / "smaps_rollup").read_text().splitlines()
                    kibibytes = sum(int(line.split()[1]) for line in lines if line.startswith("Pss:"))
                    sizes[int(process.name)] = kibibytes * 1024
            except (ProcessLookupError, FileNotFoundError):
                continue
        return sizes

    def watch(self) -> None:
        while not self.stopping.wait(SAMPLE_SECONDS):
            self.samples.append(self.sample())

    def stop_and_print(self) -> None:
        self.stopping.set()
        self.thread.join()
        self.samples.append(self.sample())
        tab = max(sample.get(renderer, 0) for sample in self.samples for renderer in self.renderers)
        totals = [sum(sample.values()) for sample in self.samples]
        print(f"  the largest tab, with its worker: {tab / 1e6:.0f} MB at most")
        print(f"  the whole browser: {totals[0] / 1e6:.0f} MB before, and {max(totals) / 1e6:.0f} MB at most")


def measure_memory(browser: Browser, viewer: Path, archive: Path) -> None:
    page = browser.new_page()
    page.goto(viewer.as_uri())
    time.sleep(STARTING_SECONDS)
    meter = MemoryMeter(browser)
    start = time.monotonic()
    page.set_input_files("#archive-input", archive)
    page.get_by_role("option", name="a-small-file.txt").click()
    with page.expect_download() as download:
        page.click("#save-file")
    if download.value.path().read_bytes() != SMALL_FILE:
        raise SystemExit("the small file came out wrong")
    print(
        f"{archive.stat().st_size / 1e9:.2f} GB: opened, and one small file saved, in {time.monotonic() - start:.1f} s"
    )
    meter.stop_and_print()


def time_listing(page: Page, viewer: Path, archive: Path) -> float:
    page.goto(viewer.as_uri())
    page.evaluate(TIME_UNTIL_LISTED, "change")
    page.set_input_files("#archive-input", archive)
    return float(page.evaluate("listed"))


def measure_speed(browser: Browser, viewer: Path, archive: Path) -> None:
    page = browser.new_page()
    time.sleep(STARTING_SECONDS)
    times = [time_listing(page, viewer, archive) for _ in range(RUNS)]
    print(
        f"{page.inner_text('#archive-totals')}: listed in {statistics.median(times):.0f} ms, at worst {max(times):.0f}"
    )
    for pixels in (100, 10_000):
        frames = page.evaluate(TIME_FRAMES, pixels)
        print(f"  scrolling {pixels} pixels a frame: {1000 / statistics.mean(frames):.0f} frames a second", end="")
        print(f", and {max(frames):.0f} ms for the slowest")
    page.evaluate(TIME_UNTIL_LISTED, "input")
    page.fill("#search", "day 777")
    print(f"  searching: {page.evaluate('listed'):.0f} ms")
    page.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path, help="a built eah-viewer.html")
    parser.add_argument("command", type=Path, help="a release build of eah-archive")
    parser.add_argument("--megabytes", type=int, default=5000, help="the large archive's size, in TMPDIR; 0 skips it")
    parser.add_argument("--entries", type=int, default=100_000, help="the other archive's entries; 0 skips it")
    options = parser.parse_args()
    viewer = options.page.resolve()
    print(f"the page: {viewer.stat().st_size:,} bytes")
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        if options.megabytes:
            archive = Path(scratch, "large.eah")
            pack(options.command.resolve(), archive, incompressible_files(options.megabytes))
            with launch(playwright) as browser:
                measure_memory(browser, viewer, archive)
        if options.entries:
            archive = Path(scratch, "many.eah")
            pack(options.command.resolve(), archive, many_files(options.entries))
            with launch(playwright) as browser:
                measure_speed(browser, viewer, archive)


if __name__ == "__main__":
    main()
