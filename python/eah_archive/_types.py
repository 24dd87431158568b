"""What the package tells of entries, versions and jobs."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone
from typing import Literal, TypeAlias

from ._names import decode, shown

EntryKind: TypeAlias = Literal["file", "directory", "symlink", "hardlink", "fifo", "char_device", "block_device"]
ChangeKind: TypeAlias = Literal["added", "changed", "removed"]

# As `python/src/tuples.rs` makes them.
MessageTuple: TypeAlias = tuple[str, str, bytes | None, str]
SummaryTuple: TypeAlias = tuple[int, int, int, int | None, int]
EntryTuple: TypeAlias = tuple[
    bytes,
    EntryKind,
    int,
    int,
    tuple[int, int],
    tuple[int, int, bytes | None, bytes | None],
    bytes | None,
    int | None,
    tuple[int, int] | None,
    list[tuple[bytes, bytes]],
]
VersionTuple: TypeAlias = tuple[int, tuple[int, int], int, list[tuple[ChangeKind, EntryTuple]]]

NANOSECONDS: int = 10**9
EPOCH: datetime = datetime.fromtimestamp(0, timezone.utc)


@dataclass(frozen=True, slots=True)
class Entry:
    """A file, folder, link or special file in an archive."""

    name: str
    """Its path, with `/` between names and none at the end."""
    kind: EntryKind
    size: int
    """A file's length in bytes. It is 0 for anything else."""
    mode: int
    """The permission, set-id and sticky bits."""
    mtime_ns: int
    """When it was last modified, in nanoseconds from the start of 1970."""
    uid: int
    gid: int
    user: str | None
    group: str | None
    link_target: str | None
    """Where a symbolic link points, or the entry that a hard link is another name for."""
    crc32: int | None
    """Of a file's content, as `zlib.crc32` computes it."""
    device: tuple[int, int] | None
    """A device node's major and minor number."""
    xattrs: dict[str, bytes] = field(hash=False)
    """The extended attributes."""

    @property
    def mtime(self) -> float:
        """When it was last modified, in seconds from the start of 1970."""
        return self.mtime_ns / NANOSECONDS

    def is_file(self) -> bool:
        """Whether it is a file, or a hard link to one."""
        return self.kind == "file" or self.crc32 is not None

    def is_dir(self) -> bool:
        """Whether it is a folder."""
        return self.kind == "directory"

    def is_symlink(self) -> bool:
        """Whether it is a symbolic link."""
        return self.kind == "symlink"


@dataclass(frozen=True, slots=True)
class Change:
    """What a version did to one path."""

    kind: ChangeKind
    entry: Entry
    """As it became, or as it was before its removal."""


@dataclass(frozen=True, slots=True)
class Version:
    """One version of an archive."""

    number: int
    time: datetime
    """When it was made, in UTC. `pack` stores no time, so for its version this is the newest entry's."""
    archive_bytes: int
    """The bytes that it added to the archive."""
    changes: tuple[Change, ...] = field(repr=False)


@dataclass(frozen=True, slots=True)
class Problem:
    """Something that was skipped, lost or found damaged."""

    kind: str
    """Such as `damage`, `lost`, `not_packed`, `changed`, `already_exists`, `not_restored` or `metadata`."""
    name: str | None
    """The file or entry concerned. Without one, it is about the whole archive."""
    text: str

    def __str__(self) -> str:
        return self.text if self.name is None else f"{shown(self.name)}: {self.text}"


@dataclass(frozen=True, slots=True)
class Summary:
    """What a finished job did."""

    entries: int
    """Entries packed, restored or checked. An update counts those that it added or changed."""
    content_bytes: int
    """The sizes of those entries' files, added up."""
    archive_bytes: int
    """The size of the archive, if the job wrote one."""
    version: int | None
    """The version that an update added. It is `None` if nothing had changed."""
    removed: int
    """Entries that an update found gone."""
    problems: tuple[Problem, ...]
    """Those that went to `on_problem`."""


def decode_optional(name: bytes | None) -> str | None:
    return None if name is None else decode(name)


def make_entry(fields: EntryTuple) -> Entry:
    name, kind, size, mode, (seconds, nanoseconds), (uid, gid, user, group), target, crc32, device, xattrs = fields
    return Entry(
        name=decode(name),
        kind=kind,
        size=size,
        mode=mode,
        mtime_ns=seconds * NANOSECONDS + nanoseconds,
        uid=uid,
        gid=gid,
        user=decode_optional(user),
        group=decode_optional(group),
        link_target=decode_optional(target),
        crc32=crc32,
        device=device,
        xattrs={decode(key): value for key, value in xattrs},
    )


def make_version(fields: VersionTuple) -> Version:
    number, (seconds, nanoseconds), archive_bytes, changes = fields
    try:
        time: datetime = EPOCH + timedelta(seconds=seconds, microseconds=nanoseconds // 1000)
    except OverflowError:
        # A file's time can lie outside the years that Python has.
        time = (datetime.max if seconds > 0 else datetime.min).replace(tzinfo=timezone.utc)
    return Version(number, time, archive_bytes, tuple(Change(kind, make_entry(entry)) for kind, entry in changes))
