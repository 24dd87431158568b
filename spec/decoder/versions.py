"""An archive as the sum of its sections (versions.md)."""

from dataclasses import dataclass, field
from itertools import pairwise

from changes import apply_changes, essence, relink
from container import (
    MOST_PRUNED_RUNS,
    Link,
    Section,
    decrypt_section,
    is_split,
    read_section,
    read_spares,
    read_version_record,
)
from content import Content
from encryption import open_key_record
from entries import Entry, Kind
from features import seen
from header import Feature
from recoded import RECODED_TAG
from records import payloads
from search import last_place, newest_place
from spare_repair import lay_pieces, remake_copies
from tables import TableReader
from wire import ByteReader, Malformed, require


@dataclass
class Version:
    link: Link  # how later sections name it
    changes: list[Entry]
    entries: list[Entry]
    summary: list[Entry] = field(default_factory=list)


@dataclass
class Archive:
    content: Content = field(default_factory=Content)
    versions: list[Version] = field(default_factory=list)

    def entries_at(self, number: int | None) -> list[Entry]:
        """Without a number, the newest version's."""
        for version in reversed(self.versions):
            if number in (None, version.link.number):
                return relink(version.entries)
        raise Malformed(f"there is no version {number}")

    def decode_content(self) -> Content:
        """Decodes all blocks, and checks every file of every version against its CRC."""
        self.content.decode_blocks()
        for version in self.versions:
            for entry in version.changes + version.summary:
                if entry.kind in (Kind.FILE, Kind.PLACED_FILE) and entry.file:
                    require(entry.file.compute_crc(self.content) == entry.file.crc, f"wrong CRC for {entry.path!r}")
        return self.content

    def add_version(self, section: Section) -> None:
        record = read_version_record(section)
        if self.versions:
            require(record.previous == self.versions[-1].link, "a version does not name the one before it")
        else:
            require(record.previous.section_id == b"", "the first version names one before it")
            seen("version-pruned", record.number > 1)
        if record.pruned is not None:
            numbers = [0, *(version.link.number for version in self.versions), record.number]
            runs = [range(low + 1, high) for low, high in pairwise(numbers) if high > low + 1]
            require(record.pruned == runs[::-1][:MOST_PRUNED_RUNS], "a version lists the wrong pruned numbers")
        self.content.start_section(record.content_start, record.unique_start)
        tables = TableReader(self.content, has_maps=Feature.APPENDABLE in section.header.features)
        for table_or_block in section.records:
            if table_or_block.kind == "T":
                tables.read_table(table_or_block.payload)
            elif table_or_block.kind == "B":
                is_recoded = table_or_block.payload.startswith(RECODED_TAG)
                require(Feature.RECODED in section.header.features or not is_recoded, "a header hides a recoded block")
                self.content.add_block(table_or_block)
        changes = tables.finish()
        entries = apply_changes(self.versions[-1].entries if self.versions else [], changes)
        self.versions.append(Version(Link(record.number, section.place.end(), section.section_id), changes, entries))
        if summary := payloads(section.records, "S"):
            self.check_summary(*self.read_summary(summary))

    def read_summary(self, records: list[bytes]) -> tuple[Link, list[Entry]]:
        """Gives its base and its entries."""
        seen("summary-several-tables", len(records) > 1)
        tables = TableReader(self.content, has_maps=True)
        extent_count = len(self.content.extents)
        bases = []
        for payload in records:
            source = ByteReader(payload)
            bases.append(Link(source.varint(), source.varint(), source.counted()))
            tables.read_table(source.rest())
        require(all(base == bases[0] for base in bases), "a summary has several bases")
        require(len(self.content.extents) == extent_count, "a summary has extents")
        return bases[0], tables.finish()

    def check_summary(self, base: Link, summary: list[Entry]) -> None:
        version = self.versions[-1]
        version.summary = summary
        seen("summary-with-base" if base.number else "summary-without-base")
        if base == Link():
            require(all(entry.kind != Kind.REMOVAL for entry in summary), "a summary without a base has a removal")
            base_entries = []
        else:
            links = [earlier.link for earlier in self.versions[:-1]]
            require(base in links, "a summary's base is no earlier version")
            base_version, *later = self.versions[links.index(base) :]
            changed = {entry.path for each in later for entry in each.changes}
            require({entry.path for entry in summary} == changed, "a summary's paths are not those that changed")
            base_entries = base_version.entries
        require(essence(apply_changes(base_entries, summary)) == essence(version.entries), "a summary is wrong")


def is_overruled(stored: bytes, repaired: Section) -> bool:
    """Whether the section is intact without spare copies, and is then another."""
    try:
        return read_section(stored, repaired.place).records != repaired.records
    except Malformed:
        return False


def read_sections(file: bytes) -> list[Section]:
    """Those that count, oldest first. Each one's spare copies repair the file before the search goes on."""
    sections: list[Section] = []
    piece_ends: set[int] = set()
    stored, place = file, newest_place(file)
    while True:
        # This comes before the parity, which may be too little for a damaged copies field.
        file = remake_copies(file, place)
        section = read_section(file, place)
        require(file is stored or not is_overruled(stored, section), "a spare copy differs from its intact original")
        require(not sections or Feature.APPENDABLE in section.header.features, "a section follows a streamable one")
        sections.insert(0, section)
        seen("spare-splits-section", is_split(section, piece_ends))
        pieces = read_spares(section)
        piece_ends.update(piece.end() for piece in pieces)
        file = lay_pieces(file, pieces)
        if not (end := section.previous_end):
            return sections
        seen("version-after-gap", end < place.origin)
        place = last_place(file, end)
        require(place.end() == end, "no section ends where the next one says")


def read_archive(file: bytes, identity_file: str | None) -> Archive:
    sections = read_sections(file)
    are_encrypted = [Feature.ENCRYPTED in section.header.features for section in sections]
    if any(are_encrypted):
        require(all(are_encrypted), "only some sections are encrypted")
        identity = open_key_record(payloads(sections[0].records, "K")[0], identity_file)
        sections = [decrypt_section(section, identity) for section in sections]
    are_recoded = [Feature.RECODED in section.header.features for section in sections]
    require(are_recoded == sorted(are_recoded), "a section lacks the recoded bit of the one before")
    archive = Archive()
    for section in sections:
        archive.add_version(section)
    return archive
