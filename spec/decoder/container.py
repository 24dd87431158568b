"""One section: its records, its version record and its index (container.md)."""

import re
from dataclasses import dataclass

import encryption
from features import seen
from header import HEADER_LENGTH, Feature, Header, read_header, read_share
from records import Record, of_kind, order_of, payloads, read_records
from recovery import logical_bytes
from search import Place
from spares import LENGTH_FIELD, SHORT_BELOW, Piece, read_pieces
from wire import ByteReader, Malformed, require

MOST_PRUNED_RUNS: int = 32


@dataclass
class Link:
    """Names an earlier section."""

    number: int = 0
    end: int = 0
    section_id: bytes = b""


@dataclass
class VersionRecord:
    number: int
    previous: Link
    content_start: int
    unique_start: int
    pruned: list[range] | None = None  # highest first


@dataclass
class Section:
    place: Place
    header: Header
    records: list[Record]
    previous_end: int  # as the end record has it
    section_id: bytes = b""


def repaired_bytes(file: bytes, place: Place) -> bytes:
    """A section's logical bytes."""
    physical = file[place.origin : place.end()]
    try:
        return logical_bytes(physical, place.logical_length, place.share)
    except Malformed:
        if place.logical_length >= SHORT_BELOW:
            raise
        # Spare copies restore a short section but not its trailer, so its records' CRCs decide.
        return physical[: place.logical_length]


def read_section(file: bytes, place: Place) -> Section:
    """Repairs it, but leaves it encrypted."""
    logical = repaired_bytes(file, place)
    header = read_header(logical)
    require(header.share == place.share, "a section's header and end differ in their share")
    require(Feature.UNFINISHED not in header.features, "a version follows an unfinished one")
    require((Feature.APPENDED in header.features) == (place.origin > 0), "only later sections must be appended")
    seen(f"format-{header.version}")
    for feature in header.features:
        seen(f"header-{feature.name}".lower(), header.version > 1)
    records = read_records(logical, place.origin)
    if Feature.ENCRYPTED in header.features:
        encryption.check_records(records, is_first=place.origin == 0)
        return Section(place, header, records, read_end(records, "C", place), encryption.section_id(records))
    check_index(records, header)
    return Section(place, header, records, read_end(records, "VTB", place))


def decrypt_section(outer: Section, identity: bytes) -> Section:
    seen("encrypted-several-versions", outer.place.origin > 0)
    plaintext = encryption.decrypt(outer.records, identity)
    require(read_header(plaintext) == outer.header, "the inner and the outer header differ")
    records = read_records(plaintext, outer.place.origin)
    require("M" not in order_of(records), "the plaintext has spare copies")
    check_index(records, outer.header)
    require(read_end(records, "VTB", outer.place) == outer.previous_end, "the inner and the outer end record differ")
    return Section(outer.place, outer.header, records, outer.previous_end, outer.section_id)


def read_end(records: list[Record], body_kinds: str, place: Place) -> int:
    """Checks the end record, and gives the previous end."""
    source = ByteReader(records[-1].payload)
    index_start = max((record.end for record in of_kind(records, body_kinds)), default=HEADER_LENGTH)
    require(source.unsigned(8) == index_start, "the end record does not point to the index")
    require(records[-1].end - index_start < 2**32, "the index is too long")
    previous_end = 0
    if place.origin > 0:
        require(source.unsigned(8) == place.origin, "the end record has the wrong origin")
        require(read_share(source) == place.share, "the end record has the wrong share")
        previous_end = source.unsigned(8)
        require(0 < previous_end <= place.origin, "the previous section does not end before this one")
    source.finish("the end record")
    return previous_end


def check_index(records: list[Record], header: Header) -> None:
    """The index only repeats what the other records say, so it is compared with them."""
    order = order_of(records)
    pattern = "[TB]*I*L*E" if header.version == 1 else "V?[TB]*W?I*L*S*M?E"
    require(re.fullmatch(pattern, order) is not None, "records are unknown or out of order")
    require("S" not in order or Feature.APPENDABLE in header.features, "a streamable section has a summary")
    require("M" not in order or Feature.APPENDED in header.features, "a first section has spare copies")
    require("B" in order or "L" not in order, "there is a block list but no block")
    require(payloads(records, "V") == payloads(records, "W"), "the version record and its copy differ")
    require(payloads(records, "T") == payloads(records, "I"), "the tables and their copies differ")

    listed = []
    for payload in payloads(records, "L"):
        source = ByteReader(payload)
        while source.left():
            listed.append((source.varint(), source.varint(), source.varint()))
    found = []
    previous_end = HEADER_LENGTH
    for block in of_kind(records, "B"):
        found.append((block.offset - previous_end, len(block.payload), block.length))
        previous_end = block.end
    require(listed == found, "the block lists and the blocks differ")


def read_spares(section: Section) -> list[Piece]:
    """The pieces that a section keeps of earlier ones."""
    records = of_kind(section.records, "M")
    if not records:
        return []
    seen("spare-copies")
    seen("spare-in-encrypted", Feature.ENCRYPTED in section.header.features)
    seen("spare-in-long-section", section.place.logical_length >= SHORT_BELOW)
    return read_pieces(records[0].payload, section.place.origin)


def is_split(section: Section, piece_ends: set[int]) -> bool:
    """Whether a piece ends inside it, other than where its copies field starts."""
    place = section.place
    inside = {end for end in piece_ends if place.origin < end < place.end()}
    if pieces := read_spares(section):
        copies_length = sum(len(piece.original) for piece in pieces)
        inside.discard(place.physical(section.records[-2].end - LENGTH_FIELD - copies_length))
    return len(inside) > 0


def read_pruned(source: ByteReader, number: int) -> list[range]:
    runs = []
    top = number
    for _ in range(source.varint(0, MOST_PRUNED_RUNS)):
        stop = top - source.varint()
        runs.append(range(stop - source.varint(1), stop))
        require(runs[-1].start >= 1, "a run of pruned versions reaches below the first")
        top = runs[-1].start - 1
    return runs


def read_version_record(section: Section) -> VersionRecord:
    if section.records[0].kind != "V":
        require(section.place.origin == 0, "an appended section has no version record")
        require(Feature.THINNED not in section.header.features, "a thinned section has no version record")
        return VersionRecord(1, Link(), 0, 0)
    source = ByteReader(section.records[0].payload)
    number = source.varint(1, 2**32 - 1)
    has_time = source.varint(0, 10**9) > 0
    seen("version-with-time" if has_time else "version-without-time")
    if has_time:
        source.signed()
    previous = Link(number - 1, source.varint(), source.counted())
    require(previous.end == section.previous_end, "the version record has the wrong previous end")
    record = VersionRecord(number, previous, source.varint(0, 2**63 - 1), source.varint(0, 2**63 - 1))
    if Feature.THINNED in section.header.features:
        record.pruned = read_pruned(source, number)
        if record.pruned and previous.number in record.pruned[0]:
            previous.number = record.pruned[0].start - 1
    source.finish("the version record")
    return record
