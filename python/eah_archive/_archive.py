"""An archive that is open for reading."""

import operator
import os
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta, timezone
from typing import TYPE_CHECKING, TypeAlias

from ._files import EntryFile, FileContent, missing
from ._keys import Identities, Keys, Passphrase
from ._links import find
from ._names import AnyPath, components, decode, encode, one_or_more, shown
from ._native import NativeArchive
from ._origin import Where, origin_of
from ._pinned import Access, PinnedVersion
from ._report import OnProblem, Progress, Report
from ._s3 import S3Options
from ._types import Entry, Summary, SummaryTuple, Version, make_entry, make_version

if TYPE_CHECKING:
    from ._native import ExtractSettings

At: TypeAlias = int | str | datetime | date | timedelta
Name: TypeAlias = AnyPath | Entry

# What users of zipfile and tarfile will try first. These differ in detail, so they are no aliases.
COUNTERPARTS: dict[str, str] = {
    "namelist": "names() or files()",
    "getnames": "names() or files()",
    "infolist": "entries()",
    "getmembers": "entries()",
    "getinfo": "entry(name)",
    "getmember": "entry(name)",
    "extractfile": "open(name)",
    "extractall": "extract(folder)",
    "testzip": "verify()",
    "write": "eah_archive.pack or eah_archive.update",
    "add": "eah_archive.pack or eah_archive.update",
    "writestr": "eah_archive.Writer",
    "addfile": "eah_archive.Writer",
}


def version_text(at: At | None) -> str | None:
    """As the command's `--at` takes it."""
    if at in ("r", "rb", "w", "wb", "x", "a"):
        raise ValueError("an Archive takes no mode, and only reads; pack, update and Writer write")
    if isinstance(at, timedelta):
        at = datetime.now(timezone.utc) - abs(at)
    if isinstance(at, datetime):
        # To the end of that microsecond, so that a version's own time means that version.
        return f"{at.astimezone(timezone.utc).replace(tzinfo=None).isoformat(timespec='microseconds')}999Z"
    return None if at is None else str(at)


def name_bytes(name: Name) -> bytes:
    return encode(name.name if isinstance(name, Entry) else name)


def patterns_of(members: Name | Iterable[Name] | None) -> list[str]:
    given: list[Name] = [] if members is None else one_or_more(members)
    return [os.fsdecode(name_bytes(member)) for member in given]


def folders_above(name: bytes) -> Iterator[bytes]:
    while name := name.rpartition(b"/")[0]:
        yield name


def check_no_folder_is_filtered(archive: NativeArchive, members: list[str]) -> None:
    """To zipfile and tarfile, a folder among the members is only itself. Here it would bring back what was left out."""
    listed: set[bytes] = {b"/".join(components(os.fsencode(member))) for member in members}
    folders: set[bytes] = {folder for name in listed for folder in folders_above(name) if folder in listed}
    if not folders:
        return
    for name in archive.names():
        if name not in listed and not folders.isdisjoint(folders_above(name)):
            raise ValueError(
                f"the members have a folder and only some of its entries, but a folder brings all of them, such as "
                f"{shown(name)}; choose among files(), or use exclude"
            )


class Archive:
    """One version of an archive, open for reading.

    Threads can share it, and a child of `fork` can go on using it. A pickle of it stands for the same version,
    whatever is added to the archive later.

    Args:
        where: A path, an `http://`, `https://` or `s3://` URL, or a binary file object. One that cannot seek is
            first copied to a temporary file.
        at: The version to read, if not the newest: its number, a time up to which it was the newest, or an age.
            Text is read as the command's `--at` does, such as "2026-12-15" or "2 weeks ago".
        identity: The path of an age identity file or an SSH private key, the key itself, or a list of those.
        passphrase: That of the archive or of the identity, or a function that returns it.
        s3: How to reach S3, where the `AWS_` variables and the profile files do not say.
        cache_size: The most bytes of decoded blocks to keep. The default is 512 MiB, or a quarter of the memory.
        on_problem: Is called for each problem, in place of an exception. With it, an archive whose index is
            damaged opens with the entries that are left.
        pickle_secrets: Whether a pickle may hold the passphrase, key, credentials or signed URL that you pass.

    Raises:
        OSError: It cannot be read. That is a `FileNotFoundError` if it does not exist, on a server too.
        DamagedError: Entries or versions may be missing.
        NotAnArchiveError, UnsupportedError, KeyNeededError, WrongKeyError: As their names say.
    """

    def __init__(
        self,
        where: Where,
        at: At | None = None,
        identity: Identities | None = None,
        passphrase: Passphrase | None = None,
        *,
        s3: S3Options | None = None,
        cache_size: int | None = None,
        on_problem: OnProblem | None = None,
        pickle_secrets: bool = False,
    ) -> None:
        choice: str | None = version_text(at)
        access: Access = Access(origin_of(where, s3), Keys(identity, passphrase), cache_size, pickle_secrets)
        pinned: PinnedVersion = PinnedVersion.open(access, choice)
        report: Report = Report(access.origin.name, on_problem)
        for finding in pinned.native().findings():
            report.hear(finding)
        if report.has_met_damage():
            access.origin.note_damaged()
        report.check("with on_problem, what is left can be read")
        # `None` once it is closed.
        self._pinned: PinnedVersion | None = pinned

    @property
    def version(self) -> int:
        """The number of the version that is open."""
        return self._open_version().number

    @property
    def closed(self) -> bool:
        """Whether `close` was called."""
        return self._pinned is None

    def names(self) -> list[str]:
        """The names of all entries, folders and links included, in the order that is quickest to read."""
        return [decode(name) for name in self._native().names()]

    def files(self) -> list[str]:
        """As `names`, but only those of files."""
        return [decode(name) for name in self._native().file_names()]

    def entries(self) -> list[Entry]:
        """All entries with their metadata, in the order of `names`."""
        return [make_entry(fields) for fields in self._native().entries()]

    def entry(self, name: Name) -> Entry:
        """The entry of this name, or else a `FileNotFoundError`. A link is not followed."""
        entry: Entry | None = find(self._native(), name_bytes(name))
        if entry is None:
            raise missing(self._open_version(), name_bytes(name))
        return entry

    def read(self, name: Name) -> bytes:
        """The content of a file. Links are followed, as far as they stay inside the archive.

        Raises:
            FileNotFoundError, IsADirectoryError: No file has this name.
            DamagedError: Its content is damaged past mending.
        """
        content: FileContent = FileContent(self._open_version(), name_bytes(name))
        return content.read(0, content.file.size)

    def open(self, name: Name, mode: str = "rb") -> EntryFile:
        """Opens a file as `read` would find it. It is binary; for text, wrap it in `io.TextIOWrapper`."""
        if mode not in ("r", "rb"):
            raise ValueError(f"the mode must be 'rb', not {mode!r}")
        return EntryFile(FileContent(self._open_version(), name_bytes(name)))

    def partitions(self, n: int) -> list[list[str]]:
        """Splits `files()` into `n` lists, for workers that each read one list in its order.

        The lists share as few blocks as they can, so each block is fetched and decoded about once. Within that limit
        they hold about as many bytes each. Some are empty if the archive has too few blocks.
        """
        if operator.index(n) < 1:
            raise ValueError(f"there must be at least one partition, not {n}")
        partitions: list[list[bytes]] = self._open_version().run(lambda archive: archive.partitions(n))
        partitions += [[]] * (n - len(partitions))
        return [[decode(name) for name in names] for names in partitions]

    def extract(
        self,
        folder: AnyPath = ".",
        members: Name | Iterable[Name] | None = None,
        *,
        exclude: str | Iterable[str] = (),
        strip_components: int = 0,
        overwrite: bool = False,
        skip_existing: bool = False,
        same_owner: bool = True,
        same_permissions: bool = True,
        xattrs: bool = True,
        max_size: int | None = None,
        threads: int = 0,
        memory: int | None = None,
        progress: Progress | None = None,
        on_problem: OnProblem | None = None,
    ) -> Summary:
        """Restores entries into `folder`, which is created if need be. Nothing outside it is touched.

        Args:
            members: The names, folders or globs to restore, if not all. Each must match. A folder brings all that is
                in it, so it cannot be listed along with only some of that.
            exclude: Patterns of what to leave out, as in `.gitignore`.
            strip_components: How many names to take from the start of each path.
            overwrite, skip_existing: Replace a file that is already there, or keep it. By default it is kept, and
                that is a problem.
            same_owner: Whether root restores the owners.
            same_permissions: If false, the umask narrows each mode, and set-id bits are dropped.
            xattrs: Whether extended attributes and ACLs are restored.
            max_size: The most bytes to write. More are a `LimitError`.
            threads, memory, progress, on_problem: As for `verify`.

        Raises:
            DamagedError, IncompleteError: There were problems. All that could be restored has been.
        """
        if overwrite and skip_existing:
            raise ValueError("overwrite and skip_existing exclude each other")
        pinned: PinnedVersion = self._open_version()
        settings: ExtractSettings = {
            "patterns": patterns_of(members),
            "exclude": one_or_more(exclude),
            "strip_components": strip_components,
            "overwrite": overwrite,
            "skip_existing": skip_existing,
            "same_owner": same_owner,
            "same_permissions": same_permissions,
            "xattrs": xattrs,
            "max_size": max_size,
        }
        check_no_folder_is_filtered(pinned.native(), settings["patterns"])
        # In zipfile and tarfile, `extract` takes the member first.
        if not os.path.isabs(folder) and not os.path.isdir(folder) and folder in self and self.entry(folder).is_file():
            raise ValueError(
                f"{shown(folder)} is a file in the archive, but extract takes the folder first, and then members; "
                "if a folder of that name is meant, give its absolute path"
            )
        # To the library, no patterns mean all entries.
        if members is not None and not settings["patterns"]:
            return Summary(0, 0, 0, None, 0, ())
        report: Report = self._report(on_problem, progress)
        counts: SummaryTuple = pinned.up_to_date().extract(os.fsdecode(folder), settings, threads, memory, report)
        outcome: str = "all else was restored"
        if any(problem.kind == "already_exists" for problem in report.problems):
            outcome += "; overwrite=True replaces files, and skip_existing=True keeps them silently"
        return self._finish(report, counts, outcome)

    def verify(
        self,
        *,
        threads: int = 0,
        memory: int | None = None,
        progress: Progress | None = None,
        on_problem: OnProblem | None = None,
    ) -> Summary:
        """Checks every byte of every version.

        Args:
            threads: How many do the work. 0 means one for each core, as far as memory allows.
            memory: The most bytes to use for blocks and buffers.
            progress: Is called now and then with the bytes done so far, and their total or `None`.
            on_problem: Is called for each problem, in place of an exception. If it raises one, the job stops.

        Raises:
            DamagedError: There is damage, even if the recovery data can mend it.
        """
        report: Report = self._report(on_problem, progress)
        counts: SummaryTuple = self._open_version().up_to_date().verify(threads, memory, report)
        return self._finish(report, counts, "all else was checked")

    def history(
        self, members: Name | Iterable[Name] | None = None, *, on_problem: OnProblem | None = None
    ) -> list[Version]:
        """All versions, oldest first, with their changes: to all paths, or to those that `members` match."""
        report: Report = self._report(on_problem, None)
        archive: NativeArchive = self._open_version().up_to_date()
        versions: list[Version] = [make_version(fields) for fields in archive.history(patterns_of(members), report)]
        report.check("with on_problem, the other versions are returned")
        return versions

    def close(self) -> None:
        """Lets go of the archive. Its open files stay usable, and a file object that was passed stays open."""
        self._pinned = None

    def __enter__(self) -> "Archive":
        self._open_version()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Entry]:
        return map(make_entry, self._native().entries())

    def __contains__(self, name: Name) -> bool:
        return self._native().entry(name_bytes(name)) is not None

    def __repr__(self) -> str:
        if self._pinned is None:
            return "<eah_archive.Archive, closed>"
        return f"<eah_archive.Archive {self._pinned.access.origin.name}, version {self._pinned.number}>"

    # Type checkers would take any name for an attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            hint: str = f"; use {COUNTERPARTS[name]}" if name in COUNTERPARTS else ""
            raise AttributeError(f"an Archive has no attribute {name!r}{hint}")

    def _open_version(self) -> PinnedVersion:
        if self._pinned is None:
            raise ValueError("the archive is closed")
        return self._pinned

    def _native(self) -> NativeArchive:
        return self._open_version().native()

    def _report(self, on_problem: OnProblem | None, progress: Progress | None) -> Report:
        return Report(self._open_version().access.origin.name, on_problem, progress)

    def _finish(self, report: Report, counts: SummaryTuple, outcome: str) -> Summary:
        if report.has_met_damage() and self._pinned is not None:
            self._pinned.access.origin.note_damaged()
        return report.finish(counts, outcome)
