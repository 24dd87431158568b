"""Measures what a small update of an archive in S3 moves, and what slow answers cost an extraction."""

import os
import shutil
import subprocess
import sys
import threading
import time
import traceback
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import count
from pathlib import Path
from typing import ClassVar
from urllib.parse import parse_qs, urlsplit

from measure import Bench, empty, print_table, side_by_side

URL: str = "s3://bucket/a.eah"
DELAY_SECONDS: float = 0.05
LARGE_FILES: int = 100
LARGE_FILE_BYTES: int = 10_000_000


class Store(ThreadingHTTPServer):
    """Holds one object in a file. It checks conditions, but neither signatures nor checksums."""

    request_queue_size: int = 64

    def __init__(self, file: Path, delay: float = 0) -> None:
        super().__init__(("127.0.0.1", 0), StoreHandler)
        self.file: Path = file
        self.delay: float = delay
        self.tags: count[int] = count(1)
        self.tag: str = '"0"'
        self.write_id: str = ""
        self.parts: dict[int, bytes] = {}
        self.lock: threading.Lock = threading.Lock()
        # Requests by method, and the bytes of all headers and bodies in either direction.
        self.tally: Counter[str] = Counter()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, request: object, client_address: object) -> None:
        """A command that ends may reset its idle connections."""
        if not isinstance(sys.exception(), ConnectionError):
            traceback.print_exc()

    def command(self, arguments: str) -> str:
        variables: str = "no_proxy='*' AWS_ACCESS_KEY_ID=made AWS_SECRET_ACCESS_KEY=up"
        files: str = "AWS_CONFIG_FILE=/dev/null AWS_SHARED_CREDENTIALS_FILE=/dev/null"
        endpoint: str = f"AWS_ENDPOINT_URL=http://127.0.0.1:{self.server_port}"
        return f"unset ${{!AWS_@}}; {variables} {files} {endpoint} eah-archive -q {arguments}"

    def cost(self, arguments: str, folder: Path) -> list[str]:
        self.tally.clear()
        subprocess.run(["bash", "-c", self.command(arguments)], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        writes: int = self.tally["PUT"] + self.tally["POST"]
        moved: list[str] = [f"{self.tally[direction] / 1e6:.2f}" for direction in ("fetched", "sent")]
        return [str(self.tally["GET"]), str(writes), *moved]


class StoreHandler(BaseHTTPRequestHandler):
    protocol_version: str = "HTTP/1.1"
    disable_nagle_algorithm: ClassVar[bool] = True
    server: Store

    def receive(self) -> bytes:
        time.sleep(self.server.delay)
        body: bytes = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        with self.server.lock:
            self.server.tally.update({self.command: 1, "sent": len(self.requestline + str(self.headers)) + len(body)})
        return body

    def send_head(self, status: int, length: int, **headers: str) -> None:
        fields: dict[str, str] = {"Content-Length": str(length), "ETag": self.server.tag}
        fields |= {name.replace("_", "-"): value for name, value in headers.items() if value}
        head: str = f"HTTP/1.1 {status} -\r\n" + "".join(f"{name}: {value}\r\n" for name, value in fields.items())
        with self.server.lock:
            self.server.tally["fetched"] += len(head) + length
        self.wfile.write(f"{head}\r\n".encode())

    def answer(self, status: int, xml: str = "") -> None:
        self.send_head(status, len(xml))
        self.wfile.write(xml.encode())

    def asked_range(self, header: str) -> range:
        first, last = map(int, self.headers[header].removeprefix("bytes=").split("-"))
        return range(first, min(last + 1, self.server.file.stat().st_size))

    def commit(self, content: bytes) -> None:
        # The only other key is that of the test for conditional writes.
        if self.headers.get("If-Match", self.server.tag) != self.server.tag:
            return self.answer(412)
        self.server.file.write_bytes(content)
        self.server.tag = f'"{next(self.server.tags)}"'
        self.answer(200, "<Result><ETag>done</ETag></Result>")

    def do_GET(self) -> None:
        self.receive()
        if not self.server.file.exists():
            return self.answer(404, "<Error><Code>NoSuchKey</Code></Error>")
        part: range = self.asked_range("Range")
        extent: str = f"bytes {part.start}-{part.stop - 1}/{self.server.file.stat().st_size}"
        self.send_head(206, len(part), Content_Range=extent, x_amz_meta_eah_write=self.server.write_id)
        with self.server.file.open("rb") as file:
            self.connection.sendfile(file, part.start, len(part))

    def do_PUT(self) -> None:
        body: bytes = self.receive()
        if "x-amz-copy-source" in self.headers:
            part: range = self.asked_range("x-amz-copy-source-range")
            body = self.server.file.read_bytes()[part.start : part.stop]
        if number := parse_qs(urlsplit(self.path).query).get("partNumber"):
            self.server.parts[int(number[0])] = body
            return self.answer(200, "<Result><ETag>part</ETag></Result>")
        self.server.write_id = self.headers.get("x-amz-meta-eah-write", self.server.write_id)
        self.commit(body)

    def do_POST(self) -> None:
        self.receive()
        if "uploadId" in self.path:
            return self.commit(b"".join(part for _, part in sorted(self.server.parts.items())))
        self.server.parts = {}
        self.server.write_id = self.headers.get("x-amz-meta-eah-write", self.server.write_id)
        self.answer(200, "<Result><UploadId>only</UploadId></Result>")

    def do_DELETE(self) -> None:
        self.receive()
        self.answer(204)

    def log_message(self, format: str, *arguments: object) -> None:
        """Keeps the table clean."""


def add_line(file: Path) -> None:
    with file.open("a") as out:
        out.write("one more line\n")
    # A file that was changed within the last minute would be compared again by the next update.
    os.utime(file, (time.time() - 3600,) * 2)


def updates(bench: Bench) -> None:
    shutil.copytree(bench.corpus / "source", bench.work / "source", symlinks=True)
    files: list[Path] = [
        path for path in (bench.work / "source").rglob("*") if path.is_file() and not path.is_symlink()
    ]
    files.sort(key=lambda path: (path.stat().st_size, path))
    update: str = f"update {URL} source"
    with Store(bench.work / "object") as store:
        rows: list[list[str]] = [["the first `update`", *store.cost(update, bench.work)]]
        size: int = store.file.stat().st_size
        rows.append(["nothing has changed", *store.cost(update, bench.work)])
        for name, file in {
            "the median file": files[len(files) // 2],
            "a file larger than 99%": files[len(files) * 99 // 100],
            "the second largest": files[-2],
            "the largest": files[-1],
        }.items():
            add_line(file)
            rows.append(
                [f"a line added to {name}, {file.stat().st_size / 1e3:,.0f} kB", *store.cost(update, bench.work)]
            )
        add_line(files[len(files) // 3])
        rows.append(["a line added, with `--no-cache`", *store.cost(f"{update} --no-cache", bench.work)])
        rows.extend([f"`{command}`", *store.cost(f"{command} {URL}", bench.work)] for command in ("list", "verify"))
        rows.append(["`prune --keep 1`", *store.cost(f"prune {URL} --keep 1", bench.work)])
        store.shutdown()
    print_table([f"`source` in S3, {size / 1e6:.1f} MB", "GET", "PUT and POST", "MB fetched", "MB sent"], rows)


def delay(bench: Bench) -> None:
    """Random bytes decode fastest, so they leave the least time in which to hide the waiting."""
    (bench.work / "noise").mkdir()
    for number in range(LARGE_FILES):
        (bench.work / "noise" / str(number)).write_bytes(os.urandom(LARGE_FILE_BYTES))
    archive: Path = bench.work / "noise.eah"
    subprocess.run(["eah-archive", "-q", "pack", "--fast", "noise", "-o", archive], cwd=bench.work, check=True)
    shutil.rmtree(bench.work / "noise")
    with Store(archive) as quick, Store(archive, DELAY_SECONDS) as slow:
        commands: list[str] = [store.command(f"extract {URL} -C {bench.tmpfs}") for store in (quick, slow)]
        without, delayed = side_by_side(commands, bench.work, bench.runs, lambda: empty(bench.tmpfs))
        quick.shutdown()
        slow.shutdown()
    times: list[str] = [
        f"{without.seconds:.2f} s",
        f"{delayed.seconds:.2f} s",
        f"{delayed.seconds / without.seconds:.2f}",
    ]
    print_table(
        ["From S3", "No delay", f"{DELAY_SECONDS * 1000:.0f} ms for each request", "Ratio", "Memory"],
        [[f"`extract` of {archive.stat().st_size / 1e9:.2f} GB", *times, f"{delayed.peak_bytes / 2**20:.0f} MiB"]],
    )


def s3(bench: Bench) -> None:
    updates(bench)
    bench.clear()
    delay(bench)
