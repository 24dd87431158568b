"""Nothing in an archive runs, and nothing leaves the page."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import Error, expect

from archives import GOLDEN, Packer, png
from viewer_page import ViewerPage

# Tries each way to make a request, and resolves to the directives that refused, once there are enough of them.
TRY_TO_SEND = """([url, count]) => new Promise((resolve, reject) => {
  const refused = [];
  setTimeout(() => reject(new Error(`only these refused: ${refused}`)), 30000);
  addEventListener('securitypolicyviolation', event => {
    if (refused.push(event.effectiveDirective) === count) resolve(refused.sort());
  });
  fetch(url).catch(() => {});
  new WebSocket(url.replace('http', 'ws'));
  if (!self.document) return;
  const add = (tag, properties) => document.body.appendChild(Object.assign(document.createElement(tag), properties));
  navigator.sendBeacon(url, 'secret');
  add('img', {src: url});
  add('iframe', {src: url});
  add('audio', {src: url});
  add('link', {rel: 'stylesheet', href: url});
  add('form', {action: url}).submit();
})"""


@dataclass
class Listener:
    """A server on loopback, and the paths that it was asked for."""

    url: str
    paths: list[str]


@pytest.fixture
def listener() -> Iterator[Listener]:
    paths: list[str] = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            paths.append(self.path)
            self.send_error(404)

        do_POST = do_GET

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield Listener(f"http://127.0.0.1:{server.server_port}/", paths)
        server.shutdown()


def test_the_policy_lets_no_request_out(viewer: ViewerPage, listener: Listener) -> None:
    with viewer.page.expect_worker() as worker:
        viewer.open(GOLDEN / "valid/bwt.eah")
    assert worker.value.evaluate(TRY_TO_SEND, [listener.url, 2]) == ["connect-src"] * 2
    directives = ["connect-src"] * 3 + ["form-action", "frame-src", "img-src", "media-src", "style-src-elem"]
    assert viewer.page.evaluate(TRY_TO_SEND, [listener.url, len(directives)]) == directives
    # Another tab does reach the server, so it is the policy that keeps the viewer from it.
    with viewer.page.context.new_page() as other:
        other.goto(f"{listener.url}other")
    assert set(listener.paths) - {"/favicon.ico"} == {"/other"}


def test_the_policy_lets_no_text_become_markup_or_code(viewer: ViewerPage) -> None:
    for attempt in (
        "document.body.innerHTML = '<b>markup</b>'",
        "document.createElement('script').text = 'alert(1)'",
        "trustedTypes.createPolicy('other', {})",
    ):
        with pytest.raises(Error, match="Trusted"):
            viewer.page.evaluate(attempt)


def test_html_and_svg_stay_text(viewer: ViewerPage, packer: Packer, listener: Listener) -> None:
    script = "<script>top.document.title = 'ran'</script>"
    svg = f'<svg xmlns="http://www.w3.org/2000/svg">{script}<image href="{listener.url}"/></svg>'
    files = {"page.html": f'<!doctype html>{script}<img src="{listener.url}">', "drawing.svg": svg, "svg.png": svg}
    viewer.open(packer.pack({name: text.encode() for name, text in files.items()} | {"png.html": png(2, 2)}))
    for name, text in files.items():
        assert viewer.save_file(name) == text.encode()
        expect(viewer["preview-body"]).to_have_text(text)
        expect(viewer["preview-body"].locator("*")).to_have_count(1)
    viewer.click_row("png.html")
    expect(viewer.page.get_by_alt_text("png.html")).to_have_js_property("naturalWidth", 2)
    assert viewer.page.title() == "sample.eah"
    assert listener.paths == []


def test_hostile_names_are_shown_as_text(viewer: ViewerPage, packer: Packer) -> None:
    markup = "<img src=x onerror=alert(1)>"
    files = {
        f"{markup}/{markup}": b"markup",
        "__proto__/constructor": b"property",
        "invoice\u202efdp.exe": b"reversed",
        "two\nlines": b"lines",
        "deep/" * 1500 + "end": b"deep",
        "w" * 3000: b"wide",
    }
    viewer.open(packer.pack(files))
    shown = "".join(viewer.names.all_text_contents())
    assert "\u202e" not in shown
    assert "\n" not in shown
    viewer.names.filter(has_text="invoice").click()
    assert viewer.download("save-file").suggested_filename == "invoice_fdp.exe"
    assert viewer.save_file("w" * 3000) == b"wide"
    assert viewer.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    for folder, name, content in ((markup, markup, b"markup"), ("__proto__", "constructor", b"property")):
        viewer.click_row(folder)
        expect(viewer["breadcrumbs"]).to_have_text(f"sample.eah›{folder}")
        assert viewer.save_file(name) == content
        viewer["go-up"].click()
    viewer["search"].fill("end")
    assert viewer.save_file("end") == b"deep"
    expect(viewer.page.locator("img")).to_have_count(0)
