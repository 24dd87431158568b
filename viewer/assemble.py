"""Puts the page, the worker and the compiled reader into one HTML file: assemble.py WASM OUTPUT."""

import base64
import gzip
import hashlib
import re
import sys
import tomllib
from pathlib import Path

VIEWER = Path(__file__).resolve().parent
PAGE = VIEWER / "page"
# The page is meant to be sent by email, beside an archive.
MOST_BYTES = 2_500_000


def embeddable_text(path: Path) -> str:
    """A file's text, which must not be able to end the element that it is put in."""
    text = path.read_text(encoding="utf-8")
    if markup := re.search(r"</script|</style|<!--|\{\{[a-z-]+\}\}", text, re.IGNORECASE):
        sys.exit(f"{path}: cannot be put in the page, because it contains {markup[0]}")
    return text


def inline_files(html: str, reference: str, tag: str) -> tuple[str, str]:
    """Replaces references to files with their text. Also gives the hashes by which the policy allows that text."""
    hashes: list[str] = []

    def inline(match: re.Match[str]) -> str:
        text = embeddable_text(PAGE / match[1])
        digest = base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
        hashes.append(f"'sha256-{digest}'")
        return f"<{tag}>{text}</{tag}>"

    html = re.sub(reference, inline, html)
    return html, " ".join(hashes)


def assemble(wasm: bytes) -> bytes:
    html = (PAGE / "index.html").read_text(encoding="utf-8")
    html, style_hashes = inline_files(html, r'<link rel="stylesheet" href="([^"]+)">', "style")
    html, script_hashes = inline_files(html, r'<script src="([^"]+)"></script>', "script")
    manifest = tomllib.loads((VIEWER.parent / "Cargo.toml").read_text(encoding="utf-8"))
    values: dict[str, str] = {
        "style-hashes": style_hashes,
        "script-hashes": script_hashes,
        "version": manifest["package"]["version"],
        "worker": embeddable_text(VIEWER / "worker.js"),
        # In lines, since some mail programs break long ones.
        "wasm": base64.encodebytes(gzip.compress(wasm, mtime=0)).decode(),
    }
    return re.sub(r"\{\{([a-z-]+)\}\}", lambda marker: values[marker[1]], html).encode()


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(f"usage: {sys.argv[0]} WASM OUTPUT")
    page = assemble(Path(sys.argv[1]).read_bytes())
    if len(page) > MOST_BYTES:
        sys.exit(f"the page has {len(page):,} bytes, and may have at most {MOST_BYTES:,}")
    output = Path(sys.argv[2])
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_bytes(page)


if __name__ == "__main__":
    main()
