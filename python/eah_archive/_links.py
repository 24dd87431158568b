"""Follows symbolic links, as far as they stay inside an archive."""

import errno

from ._names import components, decode, encode
from ._native import NativeArchive
from ._types import Entry, EntryTuple, make_entry

# As many as Linux follows.
MOST_LINKS: int = 40


def find(archive: NativeArchive, name: bytes) -> Entry | None:
    fields: EntryTuple | None = archive.entry(name)
    return None if fields is None else make_entry(fields)


def real_name(archive: NativeArchive, name: bytes) -> bytes:
    """As `os.path.realpath`. The result need not name an entry."""
    passed: list[bytes] = []
    ahead: list[bytes] = components(name)[::-1]
    links: int = 0
    while ahead:
        part: bytes = ahead.pop()
        if part == b"..":
            if not passed:
                raise FileNotFoundError(errno.ENOENT, "it leads out of the archive", decode(name))
            passed.pop()
            continue
        target: bytes | None = link_target(archive, b"/".join([*passed, part]))
        if target is None:
            passed.append(part)
            continue
        links += 1
        if links > MOST_LINKS:
            raise OSError(errno.ELOOP, "it leads through too many links", decode(name))
        if target.startswith(b"/"):
            raise FileNotFoundError(errno.ENOENT, "it leads out of the archive", decode(name))
        ahead.extend(components(target)[::-1])
    return b"/".join(passed)


def link_target(archive: NativeArchive, name: bytes) -> bytes | None:
    """`None` unless it is a symbolic link, or a second name for one."""
    entry: Entry | None = find(archive, name)
    if entry is not None and entry.kind == "hardlink" and not entry.is_file():
        entry = find(archive, encode(entry.link_target or ""))
    return encode(entry.link_target or "") if entry is not None and entry.is_symlink() else None
