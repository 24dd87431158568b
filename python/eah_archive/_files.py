"""The files in an archive, open for reading."""

import errno
import io
import operator
import os
from typing import TYPE_CHECKING

from ._errors import DamagedError
from ._links import find, real_name
from ._names import decode
from ._native import NativeArchive, NativeFile
from ._pinned import PinnedVersion
from ._types import Entry

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

# Large enough that a call to the library costs little beside the copying.
BUFFER_BYTES: int = 128 << 10
LARGEST_PIECE: int = 4 << 20


def open_native(pinned: PinnedVersion, archive: NativeArchive, name: bytes) -> NativeFile:
    file: NativeFile | None = archive.open(name)
    if file is not None:
        return file
    real: bytes = real_name(archive, name)
    file = archive.open(real)
    if file is not None:
        return file
    entry: Entry | None = find(archive, real)
    if entry is None:
        raise missing(pinned, name)
    if entry.is_dir():
        raise IsADirectoryError(errno.EISDIR, "it is a folder, not a file", decode(name))
    raise OSError(errno.EINVAL, f"it is a {entry.kind}, not a file", decode(name))


def missing(pinned: PinnedVersion, name: bytes) -> FileNotFoundError:
    return FileNotFoundError(errno.ENOENT, f"no such entry in {pinned.access.origin.name}", decode(name))


class FileContent:
    """The bytes of one file, by position. It keeps its archive open."""

    __slots__ = ("archive", "file", "name", "pinned")

    def __init__(self, pinned: PinnedVersion, name: bytes) -> None:
        self.pinned: PinnedVersion = pinned
        self.name: bytes = name
        self.archive: NativeArchive = pinned.native()
        self.file: NativeFile = open_native(pinned, self.archive, name)

    def read(self, position: int, size: int) -> bytes:
        try:
            return self.pinned.run(lambda archive: self.read_from(archive, position, size))
        except DamagedError:
            self.pinned.access.origin.note_damaged()
            raise

    def read_from(self, archive: NativeArchive, position: int, size: int) -> bytes:
        if archive is not self.archive:
            self.file = open_native(self.pinned, archive, self.name)
            self.archive = archive
        return self.file.read(position, size)


class RawEntryFile(io.RawIOBase):
    mode: str = "rb"

    def __init__(self, content: FileContent) -> None:
        self.name: str = decode(content.name)
        self.size: int = content.file.size
        self.position: int = 0
        # `None` once it is closed.
        self.content: FileContent | None = content

    def open_content(self) -> FileContent:
        if self.content is None:
            raise ValueError("I/O operation on closed file")
        return self.content

    def take(self, size: int) -> bytes:
        piece: bytes = self.open_content().read(self.position, size)
        self.position += len(piece)
        return piece

    def readall(self) -> bytes:
        return self.take(self.size)

    def readinto(self, buffer: "WriteableBuffer") -> int:
        with memoryview(buffer) as view, view.cast("B") as target:
            # The bytes are copied once more on their way, so a huge buffer is filled piece by piece.
            piece: bytes = self.take(min(len(target), LARGEST_PIECE))
            target[: len(piece)] = piece
        return len(piece)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.open_content()
        starts: dict[int, int] = {os.SEEK_SET: 0, os.SEEK_CUR: self.position, os.SEEK_END: self.size}
        if whence not in starts:
            raise ValueError(f"whence must be 0, 1 or 2, not {whence}")
        position: int = starts[whence] + operator.index(offset)
        if position < 0:
            raise OSError(errno.EINVAL, "cannot seek to before the file's start", self.name)
        self.position = position
        return position

    def tell(self) -> int:
        self.open_content()
        return self.position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        self.content = None
        super().close()


class EntryFile(io.BufferedReader):
    """A file in an archive, open for reading as `open(path, "rb")` would have it.

    It can seek, and stays usable after its archive is closed. Every block is checked before any of it is returned.
    A file that is read from start to end is checked against its own CRC too.
    """

    def __init__(self, content: FileContent) -> None:
        raw: RawEntryFile = RawEntryFile(content)
        super().__init__(raw, min(BUFFER_BYTES, raw.size + 1))
        self.size: int = raw.size
        """Its length in bytes."""
