"""Long work shows its progress, can be called off, and leaves the page usable."""

import os

from playwright.sync_api import expect

from archives import GOLDEN, Packer, noise
from viewer_page import ViewerPage


def test_a_cancelled_save_gives_no_file(viewer: ViewerPage, packer: Packer) -> None:
    content = noise(9_000_000)
    viewer.open(packer.pack({"long.bin": content}))
    viewer.withhold("read", 2)
    viewer["save-zip"].click()
    expect(viewer["job-figures"]).to_have_text("4.2 MB of 9 MB")
    assert 0.46 < viewer["job-progress"].evaluate("progress => progress.value") < 0.47
    viewer["cancel-job"].click()
    expect(viewer["toast"]).to_have_text("Cancelled. Nothing was saved.")
    assert viewer.save_file("long.bin") == content
    assert len(viewer.downloads) == 1


def test_opening_can_be_cancelled(viewer: ViewerPage) -> None:
    viewer.withhold("open", 1)
    viewer.pick(GOLDEN / "valid/bwt.eah")
    viewer.expect_withholding()
    viewer.press("Escape")
    expect(viewer["job"]).to_be_hidden()
    expect(viewer["open-error"]).to_be_hidden()
    viewer.open(GOLDEN / "valid/bwt.eah")


def test_a_cancelled_change_of_version_keeps_the_one_before(viewer: ViewerPage, packer: Packer) -> None:
    note = packer.folder / "note.txt"
    archive = packer.folder / "notes.eah"
    for text in ("first", "second", "the third"):
        note.write_text(text)
        packer.run("update", archive, note)
    viewer.open(archive)
    viewer.choose_version(2)
    viewer.withhold("openVersion", 1)
    viewer["versions"].select_option("1")
    viewer.expect_withholding()
    viewer["cancel-job"].click()
    expect(viewer["versions"]).to_have_value("2")
    assert viewer.save_file("note.txt") == b"second"
    viewer.choose_version(1)
    assert viewer.save_file("note.txt") == b"first"


def test_an_archive_that_changed_unnoticed_is_not_read_by_the_old_list(viewer: ViewerPage, packer: Packer) -> None:
    def pack_twice(name: str) -> bytes:
        for text in (name, name * 2):
            (packer.folder / name).write_text(text)
            packer.run("update", packer.folder / f"{name}.eah", packer.folder / name)
        return (packer.folder / f"{name}.eah").read_bytes()

    # The browser goes by the file's size and time.
    archive = packer.folder / "both.eah"
    archive.write_bytes(pack_twice("a").ljust(10_000, b"\0"))
    before = archive.stat()
    viewer.open(archive)
    viewer.withhold("openVersion", 1)
    viewer["versions"].select_option("1")
    viewer.expect_withholding()
    viewer["cancel-job"].click()
    archive.write_bytes(pack_twice("b").ljust(10_000, b"\0"))
    os.utime(archive, ns=(before.st_atime_ns, before.st_mtime_ns))
    viewer.click_row("a")
    expect(viewer["preview-note"]).to_contain_text("The archive has changed since it was opened.")
    viewer["save-file"].click()
    expect(viewer["outcome-title"]).to_have_text("“a” was not saved")
