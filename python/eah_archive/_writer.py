"""Writes an archive from bytes and streams."""

from __future__ import annotations

import errno
import io
import os
import threading
import time
import weakref
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, TypeAlias, cast

from ._errors import warn
from ._keys import Passphrase, Recipients
from ._names import AnyPath, components, decode, encode, shown
from ._native import NativeWriter
from ._origin import Readable
from ._output import Output, OutputPlace, coding_settings
from ._report import NewArchiveReport, Report
from ._s3 import S3Options
from ._types import EPOCH, NANOSECONDS, Summary

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

    from ._native import CodingSettings, NewEntry

Time: TypeAlias = float | datetime

# Each piece is copied, and handed to another thread. At this size neither memory nor time shows that.
PIECE_BYTES: int = 1 << 20


def nanoseconds_of(mtime: Time | None) -> int:
    if mtime is None:
        return time.time_ns()
    if isinstance(mtime, datetime):
        return (mtime.astimezone() - EPOCH) // timedelta(microseconds=1) * 1000
    seconds, fraction = divmod(mtime, 1)
    return int(seconds) * NANOSECONDS + round(fraction * NANOSECONDS)


def new_entry(name: AnyPath, mode: int, mtime: Time | None) -> NewEntry:
    path: bytes = encode(name)
    return {
        # The library refuses an absolute path, by the name that was given.
        "path": path if path.startswith(b"/") else b"/".join(components(path)),
        "is_directory": False,
        "link_target": None,
        "mode": mode,
        "modified": divmod(nanoseconds_of(mtime), NANOSECONDS),
        "owner": (os.geteuid(), os.getegid()) if hasattr(os, "geteuid") else (0, 0),
    }


def new_file(name: AnyPath, mode: int, mtime: Time | None) -> NewEntry:
    # To zipfile that is a folder. As a file, it would keep all that is below it from being extracted.
    if encode(name).endswith(b"/"):
        raise ValueError(f"{shown(name)}: a file's name cannot end in /; mkdir adds a folder")
    return new_entry(name, mode, mtime)


def discard_forgotten(native: NativeWriter, name: str, process: int) -> None:
    if process == os.getpid():
        native.discard()
        warn(f"{name}: its Writer was never closed, so the archive is discarded")


class Writer:
    """Writes a new archive, one entry after another. Threads can share it, and take turns.

        with Writer("logs.eah") as writer:
            writer.add("hello.txt", b"Hello")
            with writer.open("table.csv") as file:
                frame.to_csv(file)

    A path or `s3://` URL gets the archive only at `close`. If the `with` block ends in an exception, or the writer is
    never closed, that place is left as it was. The arguments are as for `pack`.

    Entries belong to this user, and have the present time unless `mtime` is a `datetime` or seconds since 1970.
    Their folders need not be added. Of two entries with one name, the later counts.
    """

    def __init__(
        self,
        output: OutputPlace,
        level: int = 5,
        *,
        overwrite: bool = False,
        recode: bool | None = None,
        solid: bool = True,
        block_size: int | None = None,
        streamable: bool = False,
        recovery: float = 1.0,
        recipients: Recipients | None = None,
        passphrase: Passphrase | None = None,
        s3: S3Options | None = None,
        threads: int = 0,
        memory: int | None = None,
    ) -> None:
        self._output: Output = Output(output, overwrite, s3)
        name: str = self._output.name
        coding: CodingSettings = coding_settings(
            level=level,
            recode=recode,
            solid=solid,
            block_size=block_size,
            streamable=streamable,
            recovery=recovery,
            recipients=recipients,
            passphrase=passphrase,
            threads=threads,
            memory=memory,
        )
        self._report: Report = NewArchiveReport(name, None)
        self._native: NativeWriter = NativeWriter(self._output.settings, name, coding, self._report)
        self._process: int = os.getpid()
        self._lock: threading.RLock = threading.RLock()
        self._open_file: EntryWriter | None = None
        self._summary: Summary | None = None
        # Whether the caller has discarded it, and not an error.
        self._is_given_up: bool = False
        # It is alive for as long as the writer is open.
        self._finalizer = weakref.finalize(self, discard_forgotten, self._native, name, self._process)

    def add(
        self, name: AnyPath, content: ReadableBuffer | str | Readable, *, mode: int = 0o644, mtime: Time | None = None
    ) -> None:
        """Adds a file with these bytes, this text as UTF-8, or all that is left of this binary stream.

        If reading the stream fails, the file is left out, and the writer can go on.
        """
        if isinstance(content, str):
            content = content.encode()
        with self._turn():
            if isinstance(content, bytes) and len(content) <= PIECE_BYTES:
                self._between_files().add(new_file(name, mode, mtime), content)
                return
            with self.open(name, mode=mode, mtime=mtime) as file:
                if not hasattr(content, "read"):
                    file.write(content)
                    return
                while (piece := cast(Readable, content).read(PIECE_BYTES)) != b"":
                    if piece is None:
                        raise BlockingIOError(errno.EAGAIN, "its stream has no bytes ready", file.name)
                    file.write(piece)

    def open(self, name: AnyPath, *, mode: int = 0o644, mtime: Time | None = None) -> EntryWriter:
        """Starts a file, to write its bytes bit by bit. It must be closed before anything else is added."""
        with self._turn():
            entry: NewEntry = new_file(name, mode, mtime)
            self._between_files().start_file(entry)
            self._open_file = EntryWriter(self, decode(entry["path"]))
            return self._open_file

    def mkdir(self, name: AnyPath, *, mode: int = 0o755, mtime: Time | None = None) -> None:
        """Adds a folder."""
        with self._turn():
            self._between_files().add({**new_entry(name, mode, mtime), "is_directory": True}, b"")

    def symlink(self, name: AnyPath, target: AnyPath, *, mtime: Time | None = None) -> None:
        """Adds a symbolic link `name` that points to `target`."""
        with self._turn():
            self._between_files().add({**new_entry(name, 0o777, mtime), "link_target": encode(target)}, b"")

    def close(self) -> Summary:
        """Finishes the archive, and gives it its name. This fails if the archive was discarded."""
        with self._turn():
            if self._summary is None:
                native: NativeWriter = self._between_files()
                self._finalizer.detach()
                summary: Summary = self._report.finish(native.finish(), "the archive was made")
                self._output.flush()
                self._summary = summary
            return self._summary

    def discard(self) -> None:
        """Gives the archive up, unless it is finished. What has gone to a file object is not taken back."""
        if self._process == os.getpid():
            with self._lock:
                self._finalizer.detach()
                self._is_given_up = True
                self._open_file = None
                self._native.discard()

    def __enter__(self) -> Writer:
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        try:
            if kind is None and not self._is_given_up:
                self.close()
        finally:
            self.discard()

    def _turn(self) -> threading.RLock:
        if self._process != os.getpid():
            raise ValueError(f"{self._output.name}: only the process that made a Writer can use it")
        return self._lock

    def _between_files(self) -> NativeWriter:
        if not self._finalizer.alive:
            state: str = "was discarded" if self._summary is None else "is closed"
            raise ValueError(f"{self._output.name}: the archive {state}")
        if self._open_file is not None and self._open_file.closed:
            self._open_file._end()
        if self._open_file is not None:
            raise ValueError(f"{self._output.name}: {shown(self._open_file.name)} is still open for writing")
        return self._native


class EntryWriter(io.BufferedIOBase):
    """A file that is being added by `Writer.open`. If its `with` block ends in an exception, it is left out.

    A wrapper such as `io.TextIOWrapper` closes it even after an exception, so give each its own `with` item:

        with writer.open("log.txt") as file, io.TextIOWrapper(file) as text:
    """

    mode: str = "wb"

    def __init__(self, writer: Writer, name: str) -> None:
        self.name: str = name
        self._writer: Writer = writer
        self._buffer: bytearray = bytearray()
        self._position: int = 0
        self._is_in_with_block: bool = False

    def write(self, content: ReadableBuffer) -> int:
        """Adds bytes to the file's end."""
        with self._writer._turn(), memoryview(content) as view:
            if self.closed or self._writer._open_file is not self:
                raise ValueError("I/O operation on closed file")
            flat: memoryview = view.cast("B") if view.c_contiguous and view.nbytes else memoryview(view.tobytes())
            try:
                for start in range(0, len(flat), PIECE_BYTES):
                    self._buffer += flat[start : start + PIECE_BYTES]
                    if len(self._buffer) >= PIECE_BYTES:
                        self._send()
            except BaseException:
                # Nobody could tell how much of it has been written.
                self._withdraw()
                raise
            finally:
                flat.release()
            self._position += view.nbytes
            return view.nbytes

    def tell(self) -> int:
        """How many bytes have been written."""
        return self._position

    def writable(self) -> bool:
        """True."""
        return True

    def close(self) -> None:
        """Ends the file."""
        with self._writer._turn():
            # A wrapper may be closing it on the way out of an exception, which only `__exit__` is told of.
            if not self._is_in_with_block:
                self._end()
            super().close()

    def __enter__(self) -> EntryWriter:
        super().__enter__()
        self._is_in_with_block = True
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        self._is_in_with_block = False
        if kind is not None:
            self._withdraw()
        self.close()

    def __del__(self) -> None:
        """Unlike other files, it is not closed: that would pass off what it has so far as all."""

    def _send(self) -> None:
        self._writer._native.write(bytes(self._buffer))
        self._buffer.clear()

    def _end(self) -> None:
        if self._writer._open_file is self:
            self._send()
            self._writer._open_file = None
            self._writer._native.end_file()

    def _withdraw(self) -> None:
        with self._writer._turn():
            if self._writer._open_file is self:
                self._writer._open_file = None
                self._writer._native.withdraw_file()
