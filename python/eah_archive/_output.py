"""The places that an archive can be written to, and how it is coded."""

from __future__ import annotations

import errno
import io
import os
from typing import TYPE_CHECKING, Protocol, TypeAlias

from ._keys import Passphrase, Recipients, passphrase_text, recipient_texts
from ._names import AnyPath, shown
from ._origin import name_of_file_object, scheme_of, without_secrets
from ._s3 import S3Options, s3_settings

if TYPE_CHECKING:
    from ._native import CodingSettings, NamedOutput, PythonOutput


class Writable(Protocol):
    def write(self, content: bytes, /) -> int | None: ...


OutputPlace: TypeAlias = AnyPath | Writable


def writable_path(archive: AnyPath) -> str:
    path: str = os.fsdecode(archive)
    if scheme_of(path) not in (None, "s3"):
        raise ValueError(f"{shown(without_secrets(path))}: only a file or s3://BUCKET/KEY can be written")
    return path


class Output:
    """Where a new archive goes."""

    def __init__(self, place: OutputPlace, overwrite: bool, s3: S3Options | None) -> None:
        self.name: str
        self.settings: NamedOutput | PythonOutput
        # The file on disk that it is, which must not be packed into itself.
        self.own_paths: list[str]
        self.file: Writable | None = None
        if isinstance(place, (str, bytes, os.PathLike)):
            path: str = writable_path(place)
            self.name = shown(without_secrets(path))
            # A `Writer` may outlast a change of the working folder.
            whole: str = path if scheme_of(path) or os.path.isabs(path) else os.path.join(os.getcwd(), path)
            self.settings = {"path": whole, "overwrite": overwrite, "s3": s3_settings(s3)}
            self.own_paths = [whole]
            return
        self.name = name_of_file_object(place)
        if isinstance(place, io.TextIOBase) or not hasattr(place, "write"):
            raise TypeError(f"{self.name}: the output must be a path, or a file that is open for writing bytes")
        self.file = place
        self.settings = {"write": self.write_all}
        own_name: object = getattr(place, "name", None)
        self.own_paths = [own_name] if isinstance(own_name, str) and os.path.isfile(own_name) else []

    def write_all(self, content: bytes) -> None:
        assert self.file is not None, "only a file object is written from Python"
        while content:
            count: int | None = self.file.write(content)
            # Many classes return nothing when they have written all. A raw file does so when it has written none.
            if count is None and not isinstance(self.file, io.RawIOBase):
                return
            if not count:
                raise BlockingIOError(errno.EAGAIN, "it takes no more bytes now", self.name)
            content = content[count:]

    def flush(self) -> None:
        """So that a full disk is an error of the job."""
        if self.file is not None and hasattr(self.file, "flush"):
            self.file.flush()


def coding_settings(
    *,
    level: int,
    recode: bool | None,
    solid: bool,
    block_size: int | None,
    streamable: bool,
    recovery: float,
    recipients: Recipients | None,
    passphrase: Passphrase | None,
    threads: int,
    memory: int | None,
) -> CodingSettings:
    if level not in range(1, 10):
        raise ValueError(f"the level must be from 1 to 9, not {level!r}")
    if recipients is not None and passphrase is not None:
        raise ValueError("an archive is encrypted to a passphrase or to recipients, not to both")
    return {
        "level": level,
        "recode": recode,
        "solid": solid,
        "block_size": block_size,
        "streamable": streamable,
        "recovery": recovery,
        "recipients": recipient_texts(recipients),
        "passphrase": passphrase_text(passphrase),
        "threads": threads,
        "memory": memory,
    }
