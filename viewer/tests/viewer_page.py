"""Works the page as a user does."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

from playwright.sync_api import Download, Locator, Page, expect

# Keeps the nth request of a type from the worker, so that a job stays at a known point until it is cancelled.
WITHHOLD_REQUEST = """([type, nth]) => {
  const post = Worker.prototype.postMessage;
  document.body.classList.remove('is-withholding');
  Worker.prototype.postMessage = function (request) {
    if (request.type === type && --nth === 0) document.body.classList.add('is-withholding');
    else post.call(this, request);
  };
}"""


@dataclass
class ViewerPage:
    """A tab that shows the viewer, and the downloads that it has started."""

    page: Page
    downloads: list[Download]

    def __getitem__(self, element_id: str) -> Locator:
        return self.page.locator(f"#{element_id}")

    def pick(self, archive: Path) -> None:
        self["archive-input"].set_input_files(archive)

    def open(self, archive: Path) -> None:
        self.pick(archive)
        self.expect_open(archive)

    def expect_open(self, archive: Path) -> None:
        expect(self["browsing"]).to_be_visible()
        expect(self["archive-name"]).to_have_text(archive.name)

    def drop(self, *files: Path) -> None:
        session = self.page.context.new_cdp_session(self.page)
        data = {"items": [], "files": [str(file) for file in files], "dragOperationsMask": 1}
        for step in ("dragEnter", "dragOver", "drop"):
            session.send("Input.dispatchDragEvent", {"type": step, "x": 50, "y": 50, "data": data})

    def press(self, *keys: str) -> None:
        for key in keys:
            self.page.keyboard.press(key)

    def type_passphrase(self, passphrase: str) -> None:
        expect(self["passphrase"]).to_be_focused()
        self.page.keyboard.insert_text(passphrase)
        self.press("Enter")

    def choose_version(self, number: int) -> None:
        self["versions"].select_option(str(number))
        expect(self["archive-totals"]).to_contain_text(f"version {number}")

    @property
    def names(self) -> Locator:
        return self.page.locator(".row .label")

    def click_row(self, name: str) -> None:
        self.names.get_by_text(name, exact=True).click()

    def download(self, button_id: str) -> Download:
        with self.page.expect_download() as download:
            self[button_id].click()
        return download.value

    def save_file(self, name: str) -> bytes:
        self.click_row(name)
        return self.download("save-file").path().read_bytes()

    def save_zip(self) -> dict[str, bytes]:
        """The members of the current folder's zip. Reading them checks their CRCs."""
        with zipfile.ZipFile(self.download("save-zip").path()) as saved:
            return {name: saved.read(name) for name in saved.namelist()}

    def withhold(self, request_type: str, nth: int) -> None:
        self.page.evaluate(WITHHOLD_REQUEST, [request_type, nth])

    def expect_withholding(self) -> None:
        expect(self.page.locator("body")).to_have_class("is-withholding")
        expect(self["job"]).to_be_visible()
