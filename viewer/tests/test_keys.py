"""Encrypted archives ask for what they need, and again if that was wrong."""

import subprocess

from playwright.sync_api import expect

from archives import GOLDEN, Packer
from viewer_page import ViewerPage


def test_a_passphrase_is_asked_for_until_it_is_right(viewer: ViewerPage, packer: Packer) -> None:
    archive = GOLDEN / "format-2/passphrase.eah"
    viewer.pick(archive)
    expect(viewer["unlock-title"]).to_have_text("“passphrase.eah” is locked")
    viewer.type_passphrase("tea")
    expect(viewer["unlock-error"]).to_contain_text("That is not the passphrase")
    viewer.type_passphrase("cafe\u0301 au lait")
    viewer.expect_open(archive)
    expect(viewer["archive-totals"]).to_contain_text("encrypted")
    expect(viewer["passphrase"]).to_have_value("")
    files = {name: content for name, content in viewer.save_zip().items() if not name.endswith("/")}
    passphrase_file = packer.folder / "passphrase"
    passphrase_file.write_text("café au lait")
    packer.run("extract", archive, "-C", packer.folder / "out", "--passphrase-file", passphrase_file)
    extracted = [path.read_bytes() for path in (packer.folder / "out").rglob("*") if path.is_file()]
    assert sorted(files.values()) == sorted(extracted) != []


def test_an_identity_may_be_picked_dropped_or_pasted(viewer: ViewerPage, packer: Packer) -> None:
    key = packer.folder / "right.key"
    recipient = packer.run("keygen", "-o", key).decode().strip()
    archive = packer.pack({"secret.txt": b"hidden"}, "--recipient", recipient)
    viewer.pick(archive)
    expect(viewer["choose-identity"]).to_be_focused()
    viewer["identity-input"].set_input_files(GOLDEN / "format-2/valid/test-identity.txt")
    expect(viewer["unlock-error"]).to_contain_text("That does not open this archive")
    viewer["identity-input"].set_input_files(GOLDEN / "README.md")
    expect(viewer["unlock-error"]).to_contain_text("README.md")
    viewer.drop(key)
    assert viewer.save_file("secret.txt") == b"hidden"

    viewer.pick(archive)
    viewer["pasted-identity"].fill(f"  {key.read_text()}\n\n")
    viewer.page.get_by_role("button", name="Unlock with the pasted key").click()
    assert viewer.save_file("secret.txt") == b"hidden"
    expect(viewer["pasted-identity"]).to_have_value("")


def test_an_ssh_key_may_have_its_own_passphrase(viewer: ViewerPage, packer: Packer) -> None:
    key = packer.folder / "id_ed25519"
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-a", "1", "-N", "sesame", "-f", key], check=True, timeout=60)
    viewer.pick(packer.pack({"secret.txt": b"hidden"}, "--recipients-file", f"{key}.pub"))
    expect(viewer["choose-identity"]).to_be_visible()
    viewer["identity-input"].set_input_files(key)
    expect(viewer["unlock-advice"]).to_have_text("The key “id_ed25519” has a passphrase of its own.")
    viewer.type_passphrase("barley")
    expect(viewer["unlock-error"]).to_contain_text("passphrase")
    viewer.type_passphrase("sesame")
    assert viewer.save_file("secret.txt") == b"hidden"
