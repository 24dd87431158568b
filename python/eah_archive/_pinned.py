"""One version of one archive, which stays the same across `fork`, pickling and updates."""

import errno
import os
import pickle
import secrets
import threading
import weakref
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from ._errors import ReplacedError
from ._keys import Keys
from ._native import NativeArchive
from ._origin import Origin

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Access:
    """All that it takes to open an archive."""

    origin: Origin
    keys: Keys
    cache_size: int | None
    pickle_secrets: bool

    def open(self, at: str | None) -> NativeArchive:
        return NativeArchive(self.origin.connect(), at, self.keys.settings(), self.cache_size)

    def secret(self) -> str | None:
        """What a pickle of it would give away."""
        return self.keys.secret() or self.origin.secret()

    def check_may_be_pickled(self) -> None:
        secret: str | None = self.secret()
        if secret is not None and not self.pickle_secrets:
            raise pickle.PicklingError(
                f"{self.origin.name}: a pickle would hold {secret} in the clear. Allow that with "
                "pickle_secrets=True, or let each process fetch it: from an identity file, a function that returns "
                "the passphrase, or the AWS_ variables"
            )


class PinnedVersion:
    """Opens the version again in each process that uses it, and makes sure that it has found the same."""

    def __init__(self, access: Access, number: int, token: str) -> None:
        self.access: Access = access
        self.number: int = number
        # Its pickles have this in common.
        self.token: str = token
        self.known_fingerprint: str | None = None
        self.archive: NativeArchive | None = None
        # The one in which `archive` can be used.
        self.process: int | None = None
        # By process, since a lock may be held at the time of a fork.
        self.locks: dict[int, threading.Lock] = {}

    @classmethod
    def open(cls, access: Access, at: str | None) -> "PinnedVersion":
        archive: NativeArchive = access.open(at)
        pinned: PinnedVersion = cls(access, archive.version(), secrets.token_hex())
        pinned.archive = archive
        pinned.process = os.getpid()
        return pinned

    def fingerprint(self) -> str:
        if self.known_fingerprint is None:
            assert self.archive is not None, "it was either opened or unpickled"
            self.known_fingerprint = self.archive.fingerprint()
        return self.known_fingerprint

    def native(self) -> NativeArchive:
        if self.archive is not None and self.process == os.getpid():
            return self.archive
        return self.replace(self.archive)

    def run(self, job: Callable[[NativeArchive], Outcome]) -> Outcome:
        """An update in S3 puts a new object in the old one's place. That has this version too, so `job` runs again."""
        archive: NativeArchive = self.native()
        try:
            return job(archive)
        except OSError as error:
            if error.errno != errno.ESTALE and not archive.has_changed_on_server():
                raise
        return job(self.replace(archive))

    def up_to_date(self) -> NativeArchive:
        """For a job that cannot run twice. It asks the server first."""
        if self.access.origin.must_reconnect_to_check:
            return self.replace(self.archive)
        self.run(NativeArchive.confirm_unchanged)
        return self.native()

    def replace(self, unusable: NativeArchive | None) -> NativeArchive:
        """Opens it again, unless another thread has done so meanwhile."""
        with self.locks.setdefault(os.getpid(), threading.Lock()):
            if self.archive is None or self.archive is unusable or self.process != os.getpid():
                archive: NativeArchive = self.access.open(str(self.number))
                if archive.fingerprint() != self.fingerprint():
                    raise ReplacedError(
                        f"{self.access.origin.name}: version {self.number} has other entries than when it was opened"
                    )
                self.archive = archive
                self.process = os.getpid()
            return self.archive

    def __reduce__(self) -> tuple[Callable[..., "PinnedVersion"], tuple[object, ...]]:
        self.access.check_may_be_pickled()
        return unpickle, (self.access, self.number, self.token, self.fingerprint())


UNPICKLED: weakref.WeakValueDictionary[str, PinnedVersion] = weakref.WeakValueDictionary()
# A worker gets the same pickle with task after task. So these stay open, with their indexes and decoded blocks.
# There are few, since each may hold a full block cache.
LAST_UNPICKLED: deque[PinnedVersion] = deque(maxlen=2)


def unpickle(access: Access, number: int, token: str, fingerprint: str) -> PinnedVersion:
    """Reads nothing yet, since a scheduler that only passes it on may have no access."""
    fresh: PinnedVersion = PinnedVersion(access, number, token)
    fresh.known_fingerprint = fingerprint
    pinned: PinnedVersion = UNPICKLED.setdefault(token, fresh)
    if pinned is fresh:
        LAST_UNPICKLED.append(pinned)
    return pinned
