"""A run of tables: those of a section, or of its summary (container.md)."""

from blocks import decode_block
from content import Content
from details import read_details, read_path
from entries import Entry, File, Kind
from features import seen
from wire import ByteReader, Malformed, require

NO_CLOSING: int = 0
COMPLETION: int = 1
WITHDRAWAL: int = 2
HAS_MAP: int = 0x80
LARGEST_SIZE: int = 2**63 - 1


class TableReader:
    """Reads tables in order, and adds their maps to the content."""

    def __init__(self, content: Content, has_maps: bool) -> None:
        self.content: Content = content
        self.has_maps: bool = has_maps
        self.entries: list[Entry] = []
        self.table_count: int = 0
        self.content_end: int = content.mapped  # of all files of type 0 that are closed
        self.placed_end: int = 0  # of this table's last file of type 9 with stored bytes
        self.open_file: File | None = None
        self.latest_file: Entry | None = None  # of type 0, 1 or 9, while entries of types 1 and 2 may follow

    def read_table(self, payload: bytes) -> None:
        source = ByteReader(payload)
        require(source.varint() == self.table_count, "a table has the wrong number")
        self.table_count += 1
        seen("several-maps" if self.has_maps else "several-tables", self.table_count > 1)
        content_start = source.varint()
        closing_kind = source.unsigned(1)
        require((closing_kind >= HAS_MAP) == self.has_maps, "a table must have a map just if its section is appendable")
        self.read_closing(source, closing_kind % HAS_MAP)
        require(content_start == self.content_end, "a table has the wrong content start")

        weight = self.read_map(source) if self.has_maps else 0
        names, details, sizes = (read_column(source) for _ in range(3))
        weight += names.left() + details.left() + sizes.left()
        self.placed_end = 0
        entry = Entry()
        while names.left() and weight <= 256 * len(payload):
            entry = read_details(details, read_path(names, entry.path), entry)
            require(self.has_maps or entry.kind < Kind.PLACED_FILE, "an entry of type 9 or 10 has no map")
            weight += 64 + len(entry.path) + 32 * (len(entry.attributes) + len(entry.holes))
            self.attach_file(entry, sizes, source)
            require(entry.file is None or self.is_in_time(entry.file.content_start), "an entry comes after its bytes")
            self.entries.append(entry)
        require(weight <= 256 * len(payload), "a table is too heavy")
        details.finish("the details column")
        sizes.finish("the sizes column")
        seen("table-padding", source.left() > 0)
        require(not any(source.rest()), "a table's padding is not zero")

    def is_in_time(self, position: int) -> bool:
        """Whether a reader on a pipe hears of this place in the content before it meets the block."""
        return self.has_maps or position >= self.content.blocks_end

    def read_closing(self, source: ByteReader, closing_kind: int) -> None:
        if closing_kind == NO_CLOSING:
            return
        require(closing_kind in (COMPLETION, WITHDRAWAL), "unknown closing kind")
        if self.open_file is None:
            raise Malformed("a closing has no open file")
        self.open_file.stored_length = source.varint()
        self.content_end += self.open_file.stored_length
        require(self.is_in_time(self.content_end), "a closing comes after a later file's bytes")
        name = "table-completion" if closing_kind == COMPLETION else "table-withdrawal"
        seen(name + "-with-map" if self.has_maps else name)
        if closing_kind == COMPLETION:
            self.open_file.crc = source.unsigned(4)
        else:
            self.open_file.is_withdrawn = True
        self.open_file = self.latest_file = None

    def read_map(self, source: ByteReader) -> int:
        """Gives its weight."""
        start = (source.varint(), source.varint())
        require(start == (self.content.mapped, self.content.mapped_unique), "a map starts in the wrong place")
        extents = read_column(source)
        return len(extents.data) + 32 * self.content.add_map(extents)

    def attach_file(self, entry: Entry, sizes: ByteReader, crcs: ByteReader) -> None:
        if entry.kind in (Kind.COPY, Kind.HARDLINK_TO_LATEST):
            if self.latest_file is None:
                raise Malformed("an entry of type 1 or 2 follows no file")
            entry.file = self.latest_file.file
            if entry.kind == Kind.COPY:
                self.latest_file = entry
            else:
                entry.target, entry.linked = self.latest_file.path, self.latest_file
            return
        require(self.open_file is None, "an entry follows an open file")
        self.latest_file = None
        if entry.kind not in (Kind.FILE, Kind.PLACED_FILE):
            return
        self.latest_file = entry
        entry.file = file = File(self.content_end, entry.holes)
        size_field = sizes.varint(0 if entry.kind == Kind.FILE else 1)
        if size_field == 0:
            seen("table-open-file")
            self.open_file = file
            return
        file.stored_length = size_field - 1
        if entry.kind == Kind.FILE:
            self.content_end += file.stored_length
        elif file.stored_length > 0:
            file.content_start = self.placed_end + sizes.signed()
            require(file.content_start >= 0, "a file starts before the content")
            self.placed_end = file.content_start + file.stored_length
        if file.size() > 0:
            file.crc = crcs.unsigned(4)

    def finish(self) -> list[Entry]:
        """Returns the entries that are part of the archive, with their hard links resolved."""
        content = self.content
        require(self.open_file is None, "a file is still open at the end")
        if not self.has_maps:
            require(self.content_end == content.blocks_end, "the files do not use up exactly the blocks' content")
            content.add_extent(content.blocks_end - content.mapped_unique)
        require(content.mapped_unique == content.blocks_end, "the maps do not reach the end of the blocks")
        require(self.content_end <= content.mapped, "a file lies outside the content")
        entries = [entry for entry in self.entries if not (entry.file and entry.file.is_withdrawn)]
        latest_at: dict[bytes, Entry] = {}
        for entry in entries:
            if file := entry.file:
                require(sum(gap for gap, _ in file.holes) <= file.stored_length, "a hole lies past its file")
                require(file.size() <= LARGEST_SIZE, "a file is too large")
                require(file.content_start + file.stored_length <= content.mapped, "a file lies outside the content")
            if entry.kind == Kind.HARDLINK_BY_PATH and entry.target in latest_at:
                original = latest_at[entry.target].original()
                if original.kind not in (Kind.DIRECTORY, Kind.REMOVAL, Kind.HARDLINK_BY_PATH):
                    entry.linked, entry.file = original, original.file
            latest_at[entry.path] = entry
        return entries


def read_column(source: ByteReader) -> ByteReader:
    length = source.varint(0, 32 * 2**20)
    if length == 0:
        return ByteReader(b"")
    coded = source.counted()
    seen("table-coded-column", not coded.startswith(b"\0"))
    return ByteReader(decode_block(coded, length))
