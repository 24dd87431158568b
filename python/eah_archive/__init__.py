"""Reads and writes `.eah` archives.

    import eah_archive

    eah_archive.pack("photos", "photos.eah")
    with eah_archive.Archive("photos.eah") as archive:
        notes = archive.read("photos/notes.txt")

`Archive` reads, `pack` and `update` store files from the disk, and `Writer` stores bytes and streams.
With fsspec installed, `eah://NAME::ARCHIVE` names a file in an archive for pandas, pyarrow and Dask.
"""

import atexit

from . import _native
from ._archive import Archive
from ._errors import (
    ArchiveError,
    ArchiveWarning,
    DamagedError,
    IncompleteError,
    KeyNeededError,
    LimitError,
    NotAnArchiveError,
    ReplacedError,
    UnsupportedError,
    WrongKeyError,
)
from ._files import EntryFile
from ._native import __version__
from ._packing import pack, update
from ._s3 import S3Options
from ._types import Change, Entry, Problem, Summary, Version
from ._writer import EntryWriter, Writer

__all__ = [
    "Archive",
    "ArchiveError",
    "ArchiveWarning",
    "Change",
    "DamagedError",
    "Entry",
    "EntryFile",
    "EntryWriter",
    "IncompleteError",
    "KeyNeededError",
    "LimitError",
    "NotAnArchiveError",
    "Problem",
    "ReplacedError",
    "S3Options",
    "Summary",
    "UnsupportedError",
    "Version",
    "Writer",
    "WrongKeyError",
    "__version__",
    "pack",
    "update",
]

atexit.register(_native.discard_abandoned_work)
