"""An archive as a read-only fsspec file system. This module needs fsspec, which finds it by the protocol `eah`."""

import copy
import errno
import glob
import os
from collections.abc import Callable
from datetime import datetime, timezone
from functools import cached_property
from typing import Any, TypeAlias, cast

import fsspec
from fsspec.implementations.local import LocalFileSystem

from ._archive import Archive, At
from ._errors import warn
from ._files import EntryFile, FileContent, missing
from ._keys import Identities, Passphrase
from ._links import find, link_target, real_name
from ._names import AnyPath, components, decode, encode, one_or_more, shown
from ._native import NativeArchive, NativeSource
from ._origin import Origin, Where, scheme_of, without_secrets
from ._pinned import Access, PinnedVersion
from ._report import OnProblem
from ._s3 import S3Options
from ._types import Entry

__all__ = ["EahFileSystem"]

Info: TypeAlias = dict[str, Any]

# Every file system takes these.
FSSPEC_OPTIONS: set[str] = {"asynchronous", "listings_expiry_time", "loop", "max_paths", "use_listings_cache"}
# What the file systems call the facts that change when a file is written anew, in lower case.
STAMP_FIELDS: set[str] = {"size", "etag", "generation", "mtime", "created", "lastmodified", "last_modified"}


def stamp_of(system: fsspec.AbstractFileSystem, path: str) -> Info:
    # What it remembers of the file may be from before an update.
    system.invalidate_cache(path)
    return {field: value for field, value in system.info(path).items() if field.lower() in STAMP_FIELDS}


class FsspecOrigin(Origin):
    """A file of another file system. It is read by ranges, since that one's read-ahead would fetch far too much."""

    must_reconnect_to_check: bool = True

    def __init__(self, system: fsspec.AbstractFileSystem, path: str) -> None:
        self.name = shown(without_secrets(path))
        self.system: fsspec.AbstractFileSystem = system
        self.path: str = path
        self.process: int = os.getpid()

    def connect(self) -> NativeSource:
        path: str = self.path
        # A child of `fork` needs connections of its own, and a copy is made anew from the options.
        system: fsspec.AbstractFileSystem = self.system if self.process == os.getpid() else copy.copy(self.system)
        # A cache of whole files tells the size of the original, but gives the bytes of its copy.
        if getattr(system, "local_file", False):
            with system.open(path, "rb") as local_copy:
                return NativeSource.file(local_copy.name, self.name)
        stamp: Info = stamp_of(system, path)
        size: int | None = stamp.get("size")
        if size is None:
            raise OSError(errno.EIO, "its file system does not tell its size", self.name)

        def read_at(offset: int, count: int) -> bytes:
            content: bytes = bytes(system.cat_file(path, start=offset, end=offset + count))
            # Another archive may have a sound block at the same offset, and fsspec has no conditional read.
            if stamp_of(system, path) != stamp:
                raise OSError(errno.ESTALE, "it has changed while it was read", self.name)
            return content

        return NativeSource.python(read_at, size, self.name)

    def secret(self) -> str | None:
        return None if without_secrets(self.path) == self.path else "the URL's password or query"


def locate(fo: Where, protocol: str | None, options: dict[str, Any]) -> Where | Origin:
    """What `Archive` can read by itself, it does."""
    if isinstance(fo, fsspec.core.OpenFile):
        return cast(Where, fo.open()) if fo.compression else in_system(fo.fs, fo.path)
    if not isinstance(fo, str):
        return fo
    if protocol is None:
        is_built_in: bool = scheme_of(fo) in ("http", "https", "s3") and not options
        return fo if is_built_in else in_system(*fsspec.core.url_to_fs(fo, **options))
    if protocol in ("http", "https") and not options:
        return fo
    return in_system(fsspec.filesystem(protocol, **options), fo)


def in_system(system: fsspec.AbstractFileSystem, path: str) -> str | Origin:
    return str(system._strip_protocol(path)) if type(system) is LocalFileSystem else FsspecOrigin(system, path)


def is_confined(name: bytes) -> bool:
    """Whether `get` would keep it inside the folder that it copies to."""
    if os.name == "nt" and (b"\\" in name or b":" in name):
        return False
    return not name.startswith(b"/") and b".." not in components(name)


class EahFileSystem(fsspec.AbstractFileSystem):  # type: ignore[misc]
    """One version of an archive, read-only. `eah://NAME::ARCHIVE` names a file in one.

    It stays on the version that it opened, and so does a pickle of it. A new instance opens the archive anew, so keep
    one where you read many files.

    Args:
        fo: An `Archive`, whatever `Archive` takes, or any URL that fsspec can read.
        target_protocol, target_options: The file system that `fo` is in. fsspec sets these for a chained URL.
        at, identity, passphrase, s3, cache_size, on_problem, pickle_secrets: As for `Archive`.
    """

    protocol: str = "eah"
    root_marker: str = ""
    # A cached instance would go on showing an old version after an update.
    cachable: bool = False

    def __init__(
        self,
        fo: Archive | Where | None = None,
        target_protocol: str | None = None,
        target_options: dict[str, Any] | None = None,
        *,
        at: At | None = None,
        identity: Identities | None = None,
        passphrase: Passphrase | None = None,
        s3: S3Options | None = None,
        cache_size: int | None = None,
        on_problem: OnProblem | None = None,
        pickle_secrets: bool = False,
        **options: object,
    ) -> None:
        # A mistyped `at` must not mean the newest version.
        if unknown := options.keys() - FSSPEC_OPTIONS:
            raise TypeError(f"the eah file system has no option {min(unknown)!r}")
        super().__init__(**options)
        if fo is None:
            raise ValueError("no archive is named; a URL must have the form eah://NAME::ARCHIVE")
        if not isinstance(fo, Archive):
            fo = Archive(
                locate(fo, target_protocol, target_options or {}),  # type: ignore[arg-type]
                at,
                identity,
                passphrase,
                s3=s3,
                cache_size=cache_size,
                on_problem=on_problem,
                pickle_secrets=pickle_secrets,
            )
        elif at is not None:
            raise ValueError("an Archive is open at one version already")
        self.archive: Archive = copy.copy(fo)
        """What it shows."""
        self._pinned: PinnedVersion = fo._open_version()

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:  # noqa: ANN401
        if isinstance(path, list):
            return [cls._strip_protocol(one) for one in path]
        return decode(b"/".join(components(encode(super()._strip_protocol(path)))))

    def info(self, path: AnyPath, **ignored: object) -> Info:
        """Describes what `path` leads to. Besides `name`, `size` and `type`, most have `mtime`, `mode` and `crc32`."""
        name: str = self._strip_protocol(path)
        archive: NativeArchive = self._pinned.native()
        entry: Entry | None = find(archive, encode(name))
        if entry is not None and (entry.is_file() or entry.is_dir()):
            return describe(name, entry)
        real: bytes = real_name(archive, encode(name))
        entry = find(archive, real)
        if entry is None and real not in self._folders:
            raise missing(self._pinned, encode(name))
        target: bytes | None = link_target(archive, encode(name))
        return describe(name, entry) | ({} if target is None else {"islink": True, "destination": decode(target)})

    def ls(self, path: AnyPath, detail: bool = True, **ignored: object) -> list[Info] | list[str]:
        """Lists a folder. A link to a folder is listed as `other`, so that no walk goes round in circles."""
        own: Info = self.info(path)
        listing: list[Info] = [own]
        if own["type"] == "directory":
            archive: NativeArchive = self._pinned.native()
            prefix: str = f"{own['name']}/" if own["name"] else ""
            children: dict[bytes, bytes | None] = self._folders.get(real_name(archive, encode(own["name"])), {})
            listing = [self._listed(archive, prefix + decode(child), children[child]) for child in sorted(children)]
        return listing if detail else [info["name"] for info in listing]

    def expand_path(
        self, path: AnyPath | list[AnyPath], recursive: bool = False, maxdepth: int | None = None, **options: object
    ) -> list[str]:
        """As in `Archive.extract`, a name that exists is no glob. To fsspec's own, `a[1]` would mean `a1`."""
        found: set[str] = set()
        others: list[str] = []
        for name in self._strip_protocol(one_or_more(path)):
            if not (glob.has_magic(name) and self.exists(name)):
                others.append(name)
                continue
            found.add(name)
            if recursive:
                found.update(self.find(name, maxdepth=maxdepth, withdirs=True))
        if others or not found:
            found.update(super().expand_path(others, recursive, maxdepth, **options))
        return sorted(found)

    def exists(self, path: AnyPath, **ignored: object) -> bool:
        """Unlike fsspec's own, this does not take an archive that cannot be read for a missing file."""
        return self._type_of(path) is not None

    def isfile(self, path: AnyPath) -> bool:
        return self._type_of(path) == "file"

    def isdir(self, path: AnyPath) -> bool:
        return self._type_of(path) == "directory"

    def modified(self, path: AnyPath) -> datetime:
        return datetime.fromtimestamp(self.info(path).get("mtime", 0), timezone.utc)

    def cat_file(self, path: AnyPath, start: int | None = None, end: int | None = None, **ignored: object) -> bytes:
        content: FileContent = FileContent(self._pinned, encode(self._strip_protocol(path)))
        first, stop, _ = slice(start, end).indices(content.file.size)
        return content.read(first, max(stop - first, 0))

    def _open(self, path: str, mode: str = "rb", **ignored: object) -> EntryFile:
        if mode != "rb":
            self._refuse(path)
        return EntryFile(FileContent(self._pinned, encode(self._strip_protocol(path))))

    def _refuse(self, path: object, *ignored: object, **also_ignored: object) -> None:
        raise OSError(errno.EROFS, "an archive is read-only here; pack, update and Writer write one", str(path))

    # fsspec's own do nothing at all, or fail without a reason.
    mkdir = makedirs = rmdir = rm_file = _rm = cp_file = mv = _refuse

    def _type_of(self, path: AnyPath) -> str | None:
        # Opening may fail with FileNotFoundError too, if the archive itself is missing.
        self._pinned.native()
        try:
            return str(self.info(path)["type"])
        except OSError:
            return None

    def _listed(self, archive: NativeArchive, name: str, stored_name: bytes | None) -> Info:
        if stored_name is None:
            return describe(name, None)
        target: bytes | None = link_target(archive, stored_name)
        if target is None:
            return describe(name, find(archive, stored_name))
        if self.isfile(name):
            return self.info(name)
        return {"name": name, "size": 0, "type": "other", "islink": True, "destination": decode(target)}

    @cached_property
    def _folders(self) -> dict[bytes, dict[bytes, bytes | None]]:
        """What each folder holds: by its last name, the name of its entry, or `None` for a folder that has none."""
        folders: dict[bytes, dict[bytes, bytes | None]] = {b"": {}}
        for name in self._pinned.native().names():
            if not is_confined(name):
                warn(f"{self._pinned.access.origin.name}: {shown(name)} is not listed, since its path is not safe")
                continue
            path: bytes = b"/".join(components(name))
            stored_name: bytes | None = name
            while path:
                path, _, last = path.rpartition(b"/")
                is_known: bool = path in folders
                children: dict[bytes, bytes | None] = folders.setdefault(path, {})
                children[last] = stored_name or children.get(last)
                if is_known:
                    break
                stored_name = None
        return folders

    @property
    def _fs_token(self) -> str:
        """fsspec's own is a quick hash of the arguments, from which a passphrase could be guessed."""
        return f"{self._pinned.fingerprint()}{self._pinned.number:x}"

    def __reduce__(self) -> tuple[Callable[[Archive], "EahFileSystem"], tuple[Archive]]:
        return type(self), (self.archive,)

    def to_dict(self, *, include_password: bool = True) -> dict[str, Any]:
        """As fsspec's, but for the open version, and with secrets only where a pickle may have them."""
        # fsspec's own leaves out only an option that is called `password`.
        access: Access = self._pinned.access
        if not include_password and (secret := access.secret()) is not None:
            raise ValueError(f"{access.origin.name}: it cannot be described without {secret}")
        access.check_may_be_pickled()
        return {**super().to_dict(include_password=include_password), "at": self._pinned.number}


def describe(name: str, entry: Entry | None) -> Info:
    """Without an entry, it is a folder that only the paths below it speak of."""
    if entry is None:
        return {"name": name, "size": 0, "type": "directory", "islink": False}
    return {
        "name": name,
        "size": entry.size,
        "type": "file" if entry.is_file() else "directory" if entry.is_dir() else "other",
        "islink": False,
        "mtime": entry.mtime,
        "mode": entry.mode,
        "uid": entry.uid,
        "gid": entry.gid,
        "crc32": entry.crc32,
    }
