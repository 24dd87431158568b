"""Saving straight to disk replaces nothing, leaves no part of a file, and names all that differs."""

import hashlib
import tarfile
from collections.abc import Iterator
from pathlib import Path

import pytest
from playwright.sync_api import Browser, Playwright, expect

from archives import FOLDER, GOLDEN, Packer, Special, noise, rewrite_tables, wipe
from chromium import launch
from viewer_page import ViewerPage


@pytest.fixture(scope="module")
def browser(playwright: Playwright) -> Iterator[Browser]:
    # Without this, a page from file:// has no private file system to stand in for the disk.
    with launch(playwright, "--allow-file-access-from-files") as launched:
        yield launched


@pytest.fixture(autouse=True)
def fake_disk(viewer: ViewerPage) -> None:
    viewer.page.evaluate(Path(__file__).with_name("fake-disk.js").read_text())


def assert_on_disk(viewer: ViewerPage, files: dict[str, bytes | None]) -> None:
    """None stands for an empty folder."""
    digests = {name: data if data is None else list(hashlib.sha256(data).digest()) for name, data in files.items()}
    assert viewer.page.evaluate("listDisk()") == digests


def test_each_save_makes_a_new_folder(viewer: ViewerPage, packer: Packer) -> None:
    long = noise(5 << 20)
    viewer.open(packer.pack({"top/a/long": long, "top/none": b"", "top/empty": FOLDER}))
    viewer["save-to-disk"].click()
    expect(viewer["toast"]).to_have_text("Saved in “Downloads”. The new folder “top” has 2 files.")
    viewer.open(packer.pack({"TOP/none": b"other"}))
    viewer["save-to-disk"].click()
    expect(viewer["toast"]).to_contain_text("The new folder “TOP (2)” has 1 file.")
    assert_on_disk(viewer, {"top/a/long": long, "top/none": b"", "top/empty": None, "TOP (2)/none": b"other"})


def test_names_that_collide_or_are_refused_are_changed_and_listed(viewer: ViewerPage, packer: Packer) -> None:
    saved_as = {
        "README.txt": "README.txt",
        "readme.txt": "readme (2).txt",
        "Docs/a": "Docs/a",
        "docs/a": "docs (2)/a",
        "both": "both",
        "both/below": "both (2)/below",
        "a_b": "a_b",
        "a:b": "a_b (2)",
        "..\\up": ".__up",
        "end.": "end_",
        "nul.txt": "_nul.txt",
        "short.lnk": "short.lnk_",
        "n" * 300 + ".txt": "n" * 231 + ".txt",
    }
    viewer.open(packer.pack({name: name.encode() for name in saved_as}))
    viewer["save-to-disk"].click()
    expect(viewer["outcome-title"]).to_have_text("Saved, with some changes")
    expect(viewer["outcome-lists"].get_by_role("listitem")).to_have_count(9)
    expect(viewer["outcome-lists"]).to_contain_text("readme.txt is now “readme (2).txt”")
    assert_on_disk(viewer, {f"sample/{new}": old.encode() for old, new in saved_as.items()})


def test_links_devices_and_damaged_files_are_left_out_and_listed(viewer: ViewerPage, packer: Packer) -> None:
    long = noise(6 << 20)
    members = {
        "file": b"whole",
        "hard": Special(tarfile.LNKTYPE, "file"),
        "soft": Special(tarfile.SYMTYPE, "file"),
        "device": Special(tarfile.CHRTYPE),
        "long": long,
    }
    archive = packer.pack(members, "--recovery", "0", "--block-size", "1M")
    wipe(archive, long[-5000:-4000])
    viewer.open(archive)
    viewer["save-to-disk"].click()
    expect(viewer["outcome-title"]).to_have_text("Saved, but not everything")
    expect(viewer["outcome-summary"]).to_contain_text("has 2 of 3 files")
    expect(viewer["outcome-lists"].get_by_role("listitem")).to_contain_text(
        ["soft: It is a link", "device: It is a device", "long: It is damaged"]
    )
    assert_on_disk(viewer, {"sample/file": b"whole", "sample/hard": b"whole"})


def test_a_file_that_fails_its_crc_is_not_left_on_disk(viewer: ViewerPage) -> None:
    viewer.open(GOLDEN / "malformed/wrong-crc.eah")
    viewer["save-to-disk"].click()
    expect(viewer["outcome-lists"]).to_contain_text("a: It is damaged")
    assert_on_disk(viewer, {"wrong-crc": None})


def test_a_path_that_leads_outside_is_left_out(viewer: ViewerPage, packer: Packer) -> None:
    archive = packer.pack({"safe": b"1", "UP/out": b"2"}, "--recovery", "0")
    rewrite_tables(archive, b"UP/", b"../")
    viewer.open(archive)
    viewer["save-to-disk"].click()
    expect(viewer["outcome-lists"]).to_contain_text("../out: Its path leads out of the folder.")
    assert_on_disk(viewer, {"sample/safe": b"1"})
    viewer.press("Escape")
    assert viewer.save_zip() == {"safe": b"1"}
    expect(viewer["outcome-lists"]).to_contain_text("../out")


def test_cancelling_keeps_only_whole_files(viewer: ViewerPage, packer: Packer) -> None:
    viewer.open(packer.pack({"first": b"whole", "second": noise(5 << 20), "third": b"never"}))
    viewer.withhold("read", 3)
    viewer["save-to-disk"].click()
    expect(viewer["job-figures"]).to_have_text("4.2 MB of 5.2 MB")
    viewer["cancel-job"].click()
    expect(viewer["outcome-summary"]).to_contain_text("has 1 of 3 files")
    assert_on_disk(viewer, {"sample/first": b"whole"})


def test_a_full_disk_stops_the_job(viewer: ViewerPage, packer: Packer) -> None:
    viewer.open(packer.pack({"first": b"1", "second": b"2"}))
    viewer.page.evaluate("""() => {
      FileSystemWritableFileStream.prototype.write = () => Promise.reject(new DOMException('', 'QuotaExceededError'));
    }""")
    viewer["save-to-disk"].click()
    expect(viewer["outcome-title"]).to_have_text("Saving stopped")
    expect(viewer["outcome-summary"]).to_contain_text("The disk is full. The new folder “sample” has 0 of 2")
    assert_on_disk(viewer, {"sample": None})


def test_a_large_file_goes_to_disk_and_not_through_a_download(viewer: ViewerPage, packer: Packer) -> None:
    sparse = packer.folder / "large.img"
    with sparse.open("wb") as file:
        file.truncate(260_000_000)
    packer.run("pack", sparse, "-o", packer.folder / "large.eah")
    viewer.open(packer.folder / "large.eah")
    viewer.click_row("large.img")
    expect(viewer["preview-note"]).to_contain_text("no preview")
    viewer.withhold("read", 2)
    viewer["save-file"].click()
    expect(viewer["job-figures"]).to_have_text("4.2 MB of 260 MB")
    assert "large.img" in viewer.page.evaluate("listDisk()")
    viewer["cancel-job"].click()
    expect(viewer["toast"]).to_have_text("Cancelled. Nothing was saved.")
    assert_on_disk(viewer, {})


# Keeps both pickers open until `endPicking` is called.
HOLD_PICKERS = """() => {
  const ended = new Promise((resolve) => (window.endPicking = resolve));
  for (const name of ['showDirectoryPicker', 'showSaveFilePicker']) {
    const pick = window[name];
    window[name] = (options) => ended.then(() => pick(options));
  }
}"""


def test_the_version_cannot_change_while_a_picker_is_open(viewer: ViewerPage, packer: Packer) -> None:
    top = packer.folder / "top"
    top.mkdir()
    archive = packer.folder / "top.eah"
    for content in (b"old", b"newer"):
        (top / "note").write_bytes(content)
        packer.run("update", archive, top)
    viewer.open(archive)
    viewer.page.evaluate(HOLD_PICKERS)
    viewer["save-to-disk"].click()
    viewer["versions"].select_option("1")
    expect(viewer["versions"]).to_have_value("2")
    viewer.page.evaluate("endPicking()")
    expect(viewer["toast"]).to_contain_text("has 1 file")
    assert_on_disk(viewer, {"top/note": b"newer"})
    viewer.choose_version(1)


def test_the_archive_cannot_change_while_a_picker_is_open(viewer: ViewerPage, packer: Packer) -> None:
    with (packer.folder / "large.img").open("wb") as file:
        file.truncate(260_000_000)
    packer.run("pack", packer.folder / "large.img", "-o", packer.folder / "large.eah")
    viewer.open(packer.folder / "large.eah")
    viewer.page.evaluate(HOLD_PICKERS)
    viewer["save-zip"].click()
    viewer.pick(GOLDEN / "valid/bwt.eah")
    viewer.withhold("read", 2)
    viewer.page.evaluate("endPicking()")
    expect(viewer["job-figures"]).to_have_text("4.2 MB of 260 MB")
    expect(viewer["archive-name"]).to_have_text("large.eah")
