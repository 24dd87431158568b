"""A server on loopback that is both a web server and a small S3 store, and counts what it sends."""

import hashlib
import sys
import threading
import traceback
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import ClassVar
from urllib.parse import urlsplit

from eah_archive import S3Options

LONGEST_STALL_SECONDS: int = 60


class Store(ThreadingHTTPServer):
    """It checks conditions, but no signatures. An upload must fit in one request."""

    request_queue_size: int = 64

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        self.url: str = f"http://127.0.0.1:{self.server_port}"
        self.options: S3Options = S3Options(endpoint=self.url, region="us-east-1", ignore_environment=True)
        self.objects: dict[str, tuple[bytes, str]] = {}
        self.lock: threading.Lock = threading.Lock()
        self.sent_bytes: int = 0
        self.requests: int = 0
        # While this is clear, requests get no answer.
        self.is_answering: threading.Event = threading.Event()
        self.is_answering.set()
        self.has_stalled: threading.Event = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def put(self, path: str, content: bytes) -> None:
        self.objects[path] = (content, f'"{hashlib.md5(content).hexdigest()}"')

    def stop(self) -> None:
        self.is_answering.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, request: object, client_address: object) -> None:
        """A client that ends may reset its connections."""
        if not isinstance(sys.exc_info()[1], ConnectionError):
            traceback.print_exc()


class Handler(BaseHTTPRequestHandler):
    protocol_version: str = "HTTP/1.1"
    disable_nagle_algorithm: ClassVar[bool] = True
    server: Store

    def log_message(self, format: str, *arguments: object) -> None:
        pass

    def answer(self, status: int, body: bytes = b"", headers: dict[str, str] | None = None) -> None:
        with self.server.lock:
            self.server.requests += 1
            self.server.sent_bytes += len(body)
        self.send_response(status)
        for name, value in {"Content-Length": str(len(body)), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def refuse(self, status: int, code: str) -> None:
        self.answer(status, f"<Error><Code>{code}</Code></Error>".encode())

    def do_GET(self) -> None:
        if not self.server.is_answering.is_set():
            self.server.has_stalled.set()
            self.server.is_answering.wait(LONGEST_STALL_SECONDS)
        found: tuple[bytes, str] | None = self.server.objects.get(urlsplit(self.path).path)
        if found is None:
            return self.refuse(404, "NoSuchKey")
        content, tag = found
        first, last = map(int, self.headers["Range"].removeprefix("bytes=").split("-"))
        part: bytes = content[first : last + 1]
        self.answer(206, part, {"ETag": tag, "Content-Range": f"bytes {first}-{first + len(part) - 1}/{len(content)}"})

    def do_PUT(self) -> None:
        content: bytes = self.rfile.read(int(self.headers["Content-Length"]))
        _, tag = self.server.objects.get(self.path, (b"", None))
        if self.headers.get("If-Match", tag) != tag or ("If-None-Match" in self.headers and tag is not None):
            return self.refuse(412, "PreconditionFailed")
        self.server.put(self.path, content)
        self.answer(200, headers={"ETag": self.server.objects[self.path][1]})

    def do_DELETE(self) -> None:
        self.server.objects.pop(self.path, None)
        self.answer(204)
