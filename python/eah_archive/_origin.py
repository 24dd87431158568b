"""The places that an archive can be read from."""

import io
import os
import re
import shutil
import stat
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import BinaryIO, Protocol, TypeAlias, cast

from ._names import AnyPath, shown
from ._native import NativeSource, note_damaged
from ._s3 import S3Options, s3_settings


class Readable(Protocol):
    def read(self, size: int, /) -> bytes | None: ...


Where: TypeAlias = AnyPath | Readable

# Windows's drive letters are too short to match.
SCHEME: re.Pattern[str] = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")


def scheme_of(path: str) -> str | None:
    found: re.Match[str] | None = SCHEME.match(path)
    return found.group(1).lower() if found else None


def without_secrets(path: str) -> str:
    """A URL without its password and query. Nothing in a bucket's key or a file's path is secret."""
    if scheme_of(path) in (None, "file") or re.match(r"s3://[^/:@]*/", path, re.IGNORECASE):
        return path
    scheme, _, rest = path.partition("://")
    place: str = re.split("[?#]", rest)[0]
    # Either the query has an @ in it, or the password has a ? or #.
    if "@" in rest[len(place) :]:
        return f"{scheme}://..."
    return f"{scheme}://{place.rpartition('@')[2]}"


def name_of_file_object(file: object) -> str:
    name: object = getattr(file, "name", None)
    return shown(without_secrets(name)) if isinstance(name, str) else f"<{type(file).__name__}>"


class Origin(ABC):
    """Where an archive is, in a form that can be pickled, and that a child of `fork` can use."""

    name: str
    """For messages."""
    must_reconnect_to_check: bool = False
    """Whether the library cannot ask it if the archive has changed. Its reads then fail with `ESTALE`."""

    @abstractmethod
    def connect(self) -> NativeSource:
        """Shares no connection, lock or file position with an earlier call's result."""

    def secret(self) -> str | None:
        """What a pickle of it would give away."""
        return None

    def note_damaged(self) -> None:
        """Tells the next update, if this is a place that can be updated."""


class FileOrigin(Origin):
    def __init__(self, path: str) -> None:
        self.name = shown(path)
        # Not `abspath`, which takes `link/..` for the folder of the link.
        self.path: str = path if os.path.isabs(path) else os.path.join(os.getcwd(), path)
        self.source: NativeSource | None = None

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "name": shown(self.path), "source": None}

    def connect(self) -> NativeSource:
        # It is read by position. A child of `fork` thus keeps this very file, whatever has the name by then.
        if self.source is None:
            self.source = NativeSource.file(self.path, self.name)
        return self.source

    def note_damaged(self) -> None:
        note_damaged(self.path, s3_settings(None))


class WebOrigin(Origin):
    def __init__(self, url: str) -> None:
        self.name = shown(without_secrets(url))
        self.url: str = url

    def connect(self) -> NativeSource:
        return NativeSource.url(self.url, self.name)

    def secret(self) -> str | None:
        return None if without_secrets(self.url) == self.url else "the URL's password or query"


class S3Origin(Origin):
    def __init__(self, url: str, options: S3Options | None) -> None:
        self.name = shown(without_secrets(url))
        self.url: str = url
        self.options: S3Options | None = options

    def connect(self) -> NativeSource:
        return NativeSource.s3(self.url, s3_settings(self.options), self.name)

    def secret(self) -> str | None:
        return "the S3 credentials" if s3_settings(self.options)["credentials"] else None

    def note_damaged(self) -> None:
        note_damaged(self.url, s3_settings(self.options))


class FileObjectOrigin(Origin):
    def __init__(self, file: Readable) -> None:
        self.name = name_of_file_object(file)
        if isinstance(file, io.TextIOBase):
            raise TypeError(f"{self.name}: an archive must be opened in binary mode")
        self.file: BinaryIO = seekable(cast(BinaryIO, file))
        if self.file is not file:
            weakref.finalize(self, self.file.close)

    def connect(self) -> NativeSource:
        # `NamedTemporaryFile` only wraps an ordinary file.
        file: BinaryIO = (
            getattr(self.file, "file", self.file) if type(self.file).__module__ == "tempfile" else self.file
        )
        # A child of `fork` shares the position of a descriptor with its parent, so that is best left unused.
        if hasattr(os, "pread") and is_regular_file(file):
            file.flush()
            # The library must have the file itself, to know it among those that `extract` would replace.
            if can_be_opened_by_name(file):
                return NativeSource.file(os.fsdecode(file.name), self.name)
            size: int = os.fstat(file.fileno()).st_size
            return self.source(lambda offset, count: os.pread(file.fileno(), count, offset), size)
        lock: threading.Lock = threading.Lock()

        def seek_and_read(offset: int, count: int) -> bytes:
            with lock:
                file.seek(offset)
                return file.read(count)

        file.seek(0, os.SEEK_END)
        return self.source(seek_and_read, file.tell())

    def source(self, read_some: Callable[[int, int], bytes], size: int) -> NativeSource:
        def read_at(offset: int, count: int) -> bytes:
            content: bytes = b""
            while len(content) < count and (more := read_some(offset + len(content), count - len(content))):
                content += more
            return content

        return NativeSource.python(read_at, size, self.name)


def is_regular_file(file: object) -> bool:
    """Other classes may have a descriptor whose bytes are not theirs, as a `GzipFile` has."""
    raw: object = getattr(file, "raw") if type(file) in (io.BufferedReader, io.BufferedRandom) else file
    return type(raw) is io.FileIO and stat.S_ISREG(os.fstat(raw.fileno()).st_mode)


def can_be_opened_by_name(file: BinaryIO) -> bool:
    if not isinstance(file.name, (str, bytes, os.PathLike)) or not os.access(file.name, os.R_OK):
        return False
    return os.path.samestat(os.stat(file.name), os.fstat(file.fileno()))


def seekable(file: BinaryIO) -> BinaryIO:
    """The file itself, or else a temporary copy of all that is left of it."""
    if file.seekable() if hasattr(file, "seekable") else hasattr(file, "seek"):
        return file
    copy: BinaryIO = tempfile.TemporaryFile()
    shutil.copyfileobj(file, copy)
    return copy


def origin_of(where: Where | Origin, s3: S3Options | None) -> Origin:
    if isinstance(where, Origin):
        return where
    if not isinstance(where, (str, bytes, os.PathLike)):
        if not hasattr(where, "read"):
            raise TypeError(f"expected a path, a URL or a binary file, not {type(where).__name__}")
        return FileObjectOrigin(where)
    if isinstance(where, bytes) and b"\0" in where:
        raise TypeError("bytes are taken as a path; for an archive in memory, use io.BytesIO")
    path: str = os.fsdecode(where)
    scheme: str | None = scheme_of(path)
    if scheme is None:
        return FileOrigin(path)
    if path.startswith("file:///"):
        # It takes long to import.
        from urllib.request import url2pathname

        return FileOrigin(url2pathname(path.removeprefix("file://")))
    if scheme in ("http", "https"):
        return WebOrigin(path)
    if scheme == "s3":
        return S3Origin(path, s3)
    raise ValueError(
        f"{shown(without_secrets(path))}: only http://, https:// and s3:// are built in; "
        "for other URLs, pass a file from fsspec.open"
    )
