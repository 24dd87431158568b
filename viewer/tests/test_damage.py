"""Damage is mended or named, and what is not whole is never saved."""

import zipfile
from pathlib import Path

from playwright.sync_api import expect

from archives import GOLDEN, Packer, noise, wipe
from viewer_page import ViewerPage


def test_damage_is_mended_and_the_page_says_so(viewer: ViewerPage, packer: Packer) -> None:
    content = noise(1 << 20)
    archive = packer.pack({"data.bin": content})
    wipe(archive, content[500_000:500_200])
    viewer.open(archive)
    expect(viewer["banner"]).to_be_hidden()
    assert viewer.save_file("data.bin") == content
    expect(viewer["banner-title"]).to_have_text("Damage was found, and mended.")

    viewer.open(archive)
    expect(viewer["banner"]).to_be_hidden()
    assert viewer.save_zip() == {"data.bin": content}
    expect(viewer["banner-title"]).to_have_text("Damage was found, and mended.")


def test_a_file_that_fails_its_crc_is_neither_shown_nor_saved(viewer: ViewerPage) -> None:
    viewer.open(GOLDEN / "malformed/wrong-crc.eah")
    viewer.click_row("a")
    expect(viewer["preview-note"]).to_contain_text("This file is damaged")
    expect(viewer["preview-body"]).to_be_empty()
    viewer["save-file"].click()
    expect(viewer["outcome-title"]).to_have_text("“a” was not saved")
    expect(viewer["outcome-summary"]).to_contain_text("CRC")
    viewer.press("Enter")
    assert "a" not in viewer.save_zip()
    expect(viewer["outcome-title"]).to_have_text("Saved, but not everything")
    assert [download.suggested_filename for download in viewer.downloads] == ["wrong-crc.zip"]


def test_damage_near_the_end_of_a_long_file_costs_that_file(viewer: ViewerPage, packer: Packer) -> None:
    content = noise(9 << 20)
    archive = packer.pack({"good.txt": b"intact", "long.bin": content}, "--recovery", "0", "--block-size", "1M")
    wipe(archive, content[-5000:-4000])
    viewer.open(archive)
    viewer.click_row("long.bin")
    viewer["save-file"].click()
    expect(viewer["outcome-title"]).to_have_text("“long.bin” was not saved")
    viewer.press("Escape")
    assert viewer.save_zip() == {"good.txt": b"intact"}
    expect(viewer["outcome-lists"]).to_contain_text("long.bin")
    assert len(viewer.downloads) == 1


def test_an_archive_that_is_cut_off_gives_what_is_left(viewer: ViewerPage, packer: Packer) -> None:
    files = {f"{number}.bin": noise(1 << 20, number) for number in range(4)}
    archive = packer.pack(files, "--block-size", "1M")
    archive.write_bytes(archive.read_bytes()[:3_000_000])
    viewer.open(archive)
    expect(viewer["banner-title"]).to_have_text("This archive is damaged.")
    assert viewer.save_file("0.bin") == files["0.bin"]


def test_what_is_left_of_a_version_that_is_cut_off_can_be_chosen(viewer: ViewerPage, packer: Packer) -> None:
    top = packer.folder / "top"
    top.mkdir()
    archive = packer.folder / "top.eah"
    (top / "old").write_bytes(b"old")
    packer.run("pack", "--fast", "--block-size", "64K", top, "-o", archive)
    files = {f"{number}.bin": noise(100_000, number) for number in range(4)}
    for name, content in files.items():
        (top / name).write_bytes(content)
    packer.run("update", "--fast", "--block-size", "64K", archive, top)
    archive.write_bytes(archive.read_bytes()[:300_000])
    viewer.open(archive)
    expect(viewer.names).to_have_text(["old"])
    expect(viewer["versions"].get_by_role("option")).to_contain_text(["Version 2 (damaged)", "Version 1 ·"])
    viewer.choose_version(2)
    expect(viewer["banner-title"]).to_have_text("This archive is damaged.")
    assert viewer.save_file("0.bin") == files["0.bin"]


def test_other_files_get_a_clear_message(viewer: ViewerPage, tmp_path: Path) -> None:
    with zipfile.ZipFile(tmp_path / "renamed.eah", "w") as other:
        other.writestr("a", "b")
    viewer.pick(tmp_path / "renamed.eah")
    expect(viewer["open-error-title"]).to_have_text("“renamed.eah” is not an .eah archive.")
    expect(viewer["open-error-cause"]).to_contain_text("zip")
    (tmp_path / "empty").touch()
    viewer.pick(tmp_path / "empty")
    expect(viewer["open-error-title"]).to_have_text("“empty” is not an .eah archive.")
    viewer.pick(GOLDEN / "format-2/malformed/header-feature-unknown.eah")
    expect(viewer["open-error-title"]).to_contain_text("needs a newer viewer")
    (tmp_path / "folder").mkdir()
    viewer.drop(tmp_path / "folder")
    expect(viewer["open-error-title"]).to_have_text("“folder” could not be read.")
    viewer.open(GOLDEN / "valid/bwt.eah")


def test_an_archive_that_vanishes_is_not_called_damaged(viewer: ViewerPage, packer: Packer) -> None:
    archive = packer.pack({"data.bin": noise(2 << 20)})
    viewer.open(archive)
    archive.unlink()
    viewer["save-zip"].click()
    expect(viewer["outcome-title"]).to_have_text("“sample.zip” was not saved")
    expect(viewer["outcome-summary"]).not_to_contain_text("damaged")
    assert viewer.downloads == []
