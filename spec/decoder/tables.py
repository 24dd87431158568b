"""Tables (container.md)."""

from dataclasses import replace

from blocks import decode_block
from entries import DEVICES, Entry, File, Kind
from features import seen
from wire import ByteReader, Malformed, require

NO_SEAL: int = 0
SEAL: int = 1
WITHDRAWAL: int = 2
LARGEST_U32: int = 2**32 - 1
LARGEST_SIZE: int = 2**63 - 1
LONGEST_PATH: int = 65535
LONGEST_NAME: int = 255


class TableReader:
    """Reads an archive's tables in order. `blocks_end` is how much content the blocks before a table hold."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.table_count: int = 0
        self.content_end: int = 0  # of all files that are closed
        self.open_file: File | None = None
        self.latest_file: Entry | None = None  # of type 0 or 1, while entries of types 1 and 2 may follow

    def read_table(self, payload: bytes, blocks_end: int) -> None:
        source: ByteReader = ByteReader(payload)
        require(source.varint() == self.table_count, "a table has the wrong number")
        self.table_count += 1
        seen("several-tables", self.table_count > 1)
        content_start: int = source.varint()
        self.read_seal(source, blocks_end)
        require(content_start == self.content_end, "a table has the wrong content start")

        names, details, sizes = (read_column(source) for _ in range(3))
        weight: int = names.left() + details.left() + sizes.left()
        entry: Entry = Entry()
        while names.left():
            entry = read_details(details, read_path(names, entry.path), entry)
            weight += 64 + len(entry.path) + 32 * (len(entry.attributes) + len(entry.holes))
            require(weight <= 256 * len(payload), "a table is too heavy")
            self.attach_file(entry, sizes, source)
            require(entry.file is None or entry.file.content_start >= blocks_end, "an entry comes after its bytes")
            self.entries.append(entry)
        details.finish("the details column")
        sizes.finish("the sizes column")
        seen("table-padding", source.left() > 0)
        require(not any(source.rest()), "a table's padding is not zero")

    def read_seal(self, source: ByteReader, blocks_end: int) -> None:
        seal_kind: int = source.unsigned(1)
        if seal_kind == NO_SEAL:
            return
        require(seal_kind in (SEAL, WITHDRAWAL), "unknown seal kind")
        if self.open_file is None:
            raise Malformed("a seal has no open file")
        self.open_file.stored_length = source.varint()
        self.content_end += self.open_file.stored_length
        require(self.content_end >= blocks_end, "a seal comes after a later file's bytes")
        if seal_kind == SEAL:
            seen("table-seal")
            self.open_file.crc = source.unsigned(4)
        else:
            seen("table-withdrawal")
            self.open_file.is_withdrawn = True
        self.open_file = None

    def attach_file(self, entry: Entry, sizes: ByteReader, crcs: ByteReader) -> None:
        if entry.kind in (Kind.COPY, Kind.HARDLINK_TO_LATEST):
            if self.latest_file is None:
                raise Malformed("an entry of type 1 or 2 follows no file")
            entry.file = self.latest_file.file
            if entry.kind == Kind.COPY:
                self.latest_file = entry
            else:
                entry.target = self.latest_file.path
            return
        require(self.open_file is None, "an entry follows an open file")
        self.latest_file = None
        if entry.kind != Kind.FILE:
            return
        self.latest_file = entry
        entry.file = File(self.content_end, entry.holes)
        size_field: int = sizes.varint()
        if size_field == 0:
            seen("table-open-file")
            self.open_file = entry.file
            return
        entry.file.stored_length = size_field - 1
        self.content_end += entry.file.stored_length
        if entry.file.size() > 0:
            entry.file.crc = crcs.unsigned(4)

    def finish(self, blocks_end: int) -> list[Entry]:
        """Returns the entries that are part of the archive."""
        require(self.open_file is None, "a file is still open at the end")
        require(self.content_end == blocks_end, "the files do not use up exactly the blocks' content")
        entries: list[Entry] = [entry for entry in self.entries if not (entry.file and entry.file.is_withdrawn)]
        latest_at: dict[bytes, Entry] = {}
        for entry in entries:
            if entry.kind == Kind.FILE and entry.file:
                require(sum(gap for gap, _ in entry.holes) <= entry.file.stored_length, "a hole lies past its file")
                require(entry.file.size() <= LARGEST_SIZE, "a file is too large")
            if entry.kind == Kind.HARDLINK_BY_PATH and entry.target in latest_at:
                entry.file = latest_at[entry.target].file
            latest_at[entry.path] = entry
        return entries


def read_column(source: ByteReader) -> ByteReader:
    length: int = source.varint(0, 32 * 2**20)
    if length == 0:
        return ByteReader(b"")
    coded: bytes = source.counted()
    seen("table-coded-column", not coded.startswith(b"\0"))
    return ByteReader(decode_block(coded, length))


def read_path(names: ByteReader, previous: bytes) -> bytes:
    path: bytearray = bytearray(previous[: len(previous) - names.varint(0, len(previous))])
    while byte := names.unsigned(1):
        path.append(byte)
    require(1 <= len(path) <= LONGEST_PATH and path.count(b"/") < 4096, "a path is empty, too long or too deep")
    return bytes(path)


def read_details(details: ByteReader, path: bytes, previous: Entry) -> Entry:
    flags: int = details.unsigned(1)
    require(flags & 15 <= max(Kind), "unknown entry type")
    entry: Entry = replace(
        previous, path=path, kind=Kind(flags & 15), target=b"", major=0, minor=0, attributes=[], holes=[], file=None
    )
    seen("entry-" + entry.kind.name.lower().replace("_", "-"))
    if flags & 0x10:
        entry.mode = details.varint(0, 0o7777)
    if flags & 0x20:
        entry.uid = details.varint(0, LARGEST_U32)
        entry.gid = details.varint(0, LARGEST_U32)
        entry.owner_name = details.counted(LONGEST_NAME)
        entry.group_name = details.counted(LONGEST_NAME)
        seen("entry-owner-names", bool(entry.owner_name or entry.group_name))
    if flags & 0x40:
        entry.mtime = (previous.mtime + details.signed() + 2**63) % 2**64 - 2**63
        entry.mtime_nsec = details.varint(0, 10**9 - 1)
    if entry.kind in (Kind.SYMLINK, Kind.HARDLINK_BY_PATH):
        entry.target = details.counted(LONGEST_PATH)
    if entry.kind in DEVICES:
        entry.major = details.varint(0, LARGEST_U32)
        entry.minor = details.varint(0, LARGEST_U32)
    if flags & 0x80:
        entry.attributes = [(details.counted(LONGEST_NAME), details.counted()) for _ in range(details.varint(0, 65535))]
        require(sum(len(name + value) for name, value in entry.attributes) <= 4 * 2**20, "attributes are too large")
        entry.holes = [(details.varint(), details.varint(1)) for _ in range(details.varint(0, 2**20))]
        require(entry.kind == Kind.FILE or not entry.holes, "only type 0 may have holes")
        seen("entry-attributes", bool(entry.attributes))
        seen("entry-holes", bool(entry.holes))
    return entry
