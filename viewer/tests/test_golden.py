"""Every valid golden archive gives what its listing says, in each version that has a listing."""

import json
import zlib
from pathlib import Path

from playwright.sync_api import expect

from archives import GOLDEN
from viewer_page import ViewerPage

IDENTITY = GOLDEN / "format-2/valid/test-identity.txt"


def check_against(viewer: ViewerPage, listing: Path) -> None:
    entries = {entry["path"]: entry for entry in map(json.loads, listing.read_text().splitlines())}
    files = [entry for entry in entries.values() if "crc32" in entry]
    expect(viewer["archive-totals"]).to_contain_text(f"{len(files):,} file")
    expect(viewer["banner"]).not_to_have_class("is-bad")
    if viewer["go-up"].is_enabled():
        viewer["breadcrumbs"].get_by_role("button").first.click()
    members = viewer.save_zip()
    found = {name: (len(content), f"{zlib.crc32(content):08x}") for name, content in members.items()}
    for entry in files:
        wanted = (entry["size"], entry["crc32"])
        if "path_hex" in entry:
            # Its name is not UTF-8, and has another spelling in the zip.
            assert wanted in found.values(), (listing, entry)
        else:
            assert found.get(entry["path"]) == wanted, (listing, entry)
    kept = [entry for entry in entries.values() if "crc32" in entry or entry["type"] in ("directory", "symlink")]
    assert len(members) == len(kept), listing
    if len(kept) < len(entries):
        expect(viewer["outcome-lists"]).to_contain_text(f"Left out ({len(entries) - len(kept)})")
        viewer.press("Escape")


def test_all_valid_golden_archives(viewer: ViewerPage) -> None:
    archives = sorted(GOLDEN.glob("**/valid/*.eah"))
    assert {archive.parent.parent.name for archive in archives} >= {"golden", "format-2", "format-3"}
    for archive in archives:
        viewer.pick(archive)
        if "encrypted" in archive.name:
            expect(viewer["choose-identity"]).to_be_visible()
            viewer["identity-input"].set_input_files(IDENTITY)
        viewer.expect_open(archive)
        check_against(viewer, archive.with_suffix(".jsonl"))
        for listing in sorted(archive.parent.glob(f"{archive.stem}.at-*.jsonl")):
            viewer.choose_version(int(listing.stem.rpartition(".at-")[2]))
            check_against(viewer, listing)
