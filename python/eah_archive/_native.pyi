"""The module that `python/src` builds. Only the rest of this package calls it."""

from collections.abc import Callable
from typing import TypeAlias, TypedDict, final, type_check_only

from ._report import Report
from ._types import EntryTuple, MessageTuple, SummaryTuple, VersionTuple

__all__ = [
    "NativeArchive",
    "NativeFile",
    "NativeSource",
    "NativeWriter",
    "__version__",
    "discard_abandoned_work",
    "escape",
    "note_damaged",
    "pack",
    "update",
]
__version__: str

@type_check_only
class KeySettings(TypedDict):
    identities: list[tuple[str, bytes]]
    passphrase: str | None

@type_check_only
class S3Settings(TypedDict):
    endpoint: str | None
    region: str | None
    profile: str | None
    credentials: tuple[str, str, str | None] | None
    ignore_environment: bool
    no_lock: bool
    timeout_ms: int | None

@type_check_only
class CodingSettings(TypedDict):
    level: int
    recode: bool | None
    solid: bool
    block_size: int | None
    streamable: bool
    recovery: float
    recipients: list[str] | None
    passphrase: str | None
    threads: int
    memory: int | None

@type_check_only
class WalkSettings(TypedDict):
    paths: list[str]
    exclude: list[str]
    gitignore: bool
    directory: str | None
    relative: bool
    one_file_system: bool
    dereference: bool
    leave_out: list[str]
    reproducible: int | None

@type_check_only
class UpdateSettings(TypedDict):
    keys: KeySettings
    s3: S3Settings
    checksum: bool
    drop_others: bool
    accept_new_key: bool
    no_lock: bool
    uses_cache: bool
    cache_dir: str | None

@type_check_only
class ExtractSettings(TypedDict):
    patterns: list[str]
    exclude: list[str]
    strip_components: int
    overwrite: bool
    skip_existing: bool
    same_owner: bool
    same_permissions: bool
    xattrs: bool
    max_size: int | None

@type_check_only
class NamedOutput(TypedDict):
    path: str
    overwrite: bool
    s3: S3Settings

@type_check_only
class PythonOutput(TypedDict):
    write: Callable[[bytes], None]

@type_check_only
class NewEntry(TypedDict):
    path: bytes
    is_directory: bool
    link_target: bytes | None
    mode: int
    modified: tuple[int, int]
    owner: tuple[int, int]

_Output: TypeAlias = NamedOutput | PythonOutput

@final
class NativeSource:
    @staticmethod
    def file(path: str, name: str) -> NativeSource: ...
    @staticmethod
    def url(url: str, name: str) -> NativeSource: ...
    @staticmethod
    def s3(url: str, settings: S3Settings, name: str) -> NativeSource: ...
    @staticmethod
    def python(read_at: Callable[[int, int], bytes], size: int, name: str) -> NativeSource: ...

@final
class NativeFile:
    @property
    def size(self) -> int: ...
    def read(self, position: int, len: int) -> bytes: ...

@final
class NativeArchive:
    def __new__(
        cls, source: NativeSource, at: str | None, keys: KeySettings, cache_size: int | None
    ) -> NativeArchive: ...
    def version(self) -> int: ...
    def findings(self) -> list[MessageTuple]: ...
    def fingerprint(self) -> str: ...
    def confirm_unchanged(self) -> None: ...
    def has_changed_on_server(self) -> bool: ...
    def names(self) -> list[bytes]: ...
    def file_names(self) -> list[bytes]: ...
    def entries(self) -> list[EntryTuple]: ...
    def entry(self, name: bytes) -> EntryTuple | None: ...
    def open(self, name: bytes) -> NativeFile | None: ...
    def partitions(self, count: int) -> list[list[bytes]]: ...
    def history(self, patterns: list[str], report: Report) -> list[VersionTuple]: ...
    def extract(
        self, folder: str, settings: ExtractSettings, threads: int, memory: int | None, report: Report
    ) -> SummaryTuple: ...
    def verify(self, threads: int, memory: int | None, report: Report) -> SummaryTuple: ...

@final
class NativeWriter:
    def __new__(cls, output: _Output, name: str, coding: CodingSettings, report: Report) -> NativeWriter: ...
    def add(self, entry: NewEntry, content: bytes) -> None: ...
    def start_file(self, entry: NewEntry) -> None: ...
    def write(self, content: bytes) -> None: ...
    def end_file(self) -> None: ...
    def withdraw_file(self) -> None: ...
    def finish(self) -> SummaryTuple: ...
    def discard(self) -> None: ...

def escape(name: bytes) -> str: ...
def discard_abandoned_work() -> None: ...
def note_damaged(archive: str, s3: S3Settings) -> bool: ...
def pack(output: _Output, name: str, walk: WalkSettings, coding: CodingSettings, report: Report) -> SummaryTuple: ...
def update(
    archive: str, name: str, walk: WalkSettings, coding: CodingSettings, settings: UpdateSettings, report: Report
) -> SummaryTuple: ...
