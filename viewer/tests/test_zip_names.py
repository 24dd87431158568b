"""Entries whose paths clash get the right content in a zip file, or are named as left out."""

import tarfile

from playwright.sync_api import expect

from archives import Packer, Special
from viewer_page import ViewerPage


def test_a_hard_link_keeps_a_target_that_a_later_entry_replaces(viewer: ViewerPage, packer: Packer) -> None:
    members = {
        "soft": Special(tarfile.SYMTYPE, "one"),
        "hard": Special(tarfile.LNKTYPE, "soft"),
        "./soft": Special(tarfile.SYMTYPE, "two"),
    }
    viewer.open(packer.pack(members))
    assert viewer.save_zip() == {"hard": b"one", "soft": b"two"}


def test_two_entries_never_get_one_name(viewer: ViewerPage, packer: Packer) -> None:
    viewer.open(packer.pack({"..%5Cup": b"1", "..\\up": b"2"}))
    assert viewer.save_zip() == {"..%5Cup": b"1"}
    expect(viewer["outcome-title"]).to_have_text("Saved, but not everything")
