"""The header, the records and the index (container.md)."""

import re
import zlib
from dataclasses import dataclass

import recovery
from blocks import decode_block
from entries import Entry, Kind
from features import seen
from tables import TableReader
from wire import ByteReader, require

MAGIC: bytes = bytes.fromhex("894541480A")
SYNC: bytes = bytes.fromhex("EA489E")
HEADER_LENGTH: int = 16


@dataclass
class Record:
    kind: str
    offset: int
    end: int
    payload: bytes
    content_start: int
    content_length: int


@dataclass
class Archive:
    entries: list[Entry]
    blocks: list[Record]

    def decode_content(self) -> bytes:
        """Decodes all blocks, and checks every file against its CRC."""
        content: bytes = b"".join(decode_block(block.payload, block.content_length) for block in self.blocks)
        for entry in self.entries:
            if entry.kind == Kind.FILE and entry.file:
                require(entry.file.compute_crc(content) == entry.file.crc, f"wrong CRC for {entry.path!r}")
        return content


def read_archive(physical: bytes) -> Archive:
    share: int = read_header(ByteReader(physical))
    source: ByteReader = ByteReader(recovery.logical_bytes(physical, share))
    source.take(HEADER_LENGTH)
    records: list[Record] = [read_record(source)]
    while records[-1].kind != "E":
        records.append(read_record(source))
    require(share == 0 or recovery.physical_end(source.position, share) <= len(physical), "the trailer is cut off")
    check_index(records)

    tables: TableReader = TableReader()
    content_length: int = 0
    for record in records:
        if record.kind == "T":
            tables.read_table(record.payload, content_length)
        elif record.kind == "B":
            seen("several-blocks", content_length > 0)
            require(record.content_start == content_length, "a block does not start where the last ended")
            content_length += record.content_length
    return Archive(tables.finish(content_length), of_kind(records, "B"))


def read_header(source: ByteReader) -> int:
    """Returns the share."""
    require(source.data.startswith(MAGIC), "not an .eah archive")
    source.take(len(MAGIC))
    version: int = source.unsigned(1)
    share: int = source.unsigned(2)
    required_features: int = source.unsigned(4)
    require(source.unsigned(4) == zlib.crc32(source.data[:12]), "wrong header CRC")
    require(version == 1, f"unknown version {version}")
    require(required_features == 0, f"unknown feature bits {required_features:#x}")
    require(share <= 10000, "the share is above 100%")
    return share


def read_record(source: ByteReader) -> Record:
    offset: int = source.position
    require(source.take(len(SYNC)) == SYNC, f"no record at {offset}")
    kind: str = chr(source.unsigned(1))
    payload_length: int = source.unsigned(4)
    payload_crc: int = source.unsigned(4)
    content_start: int = source.unsigned(8) if kind == "B" else 0
    content_length: int = source.unsigned(4) if kind == "B" else 0
    frame_crc: int = zlib.crc32(source.data[offset : source.position] + offset.to_bytes(8, "little"))
    require(source.unsigned(4) == frame_crc, f"wrong frame CRC at {offset}")
    require(payload_length <= 256 * 2**20, f"the payload at {offset} is too long")
    require(kind != "B" or 1 <= content_length <= 128 * 2**20, f"the block at {offset} has a wrong length")
    payload: bytes = source.take(payload_length)
    require(zlib.crc32(payload) == payload_crc, f"wrong payload CRC at {offset}")
    return Record(kind, offset, source.position, payload, content_start, content_length)


def of_kind(records: list[Record], kinds: str) -> list[Record]:
    return [record for record in records if record.kind in kinds]


def check_index(records: list[Record]) -> None:
    """The index only repeats what the other records say, so it is compared with them."""
    order: str = "".join(record.kind for record in records)
    require(re.fullmatch("[TB]*I*L*E", order) is not None, "records are unknown or out of order")
    require("B" in order or "L" not in order, "there is a block list but no block")
    index_start: int = of_kind(records, "ILE")[0].offset
    require(records[-1].payload == index_start.to_bytes(8, "little"), "the end record does not point to the index")
    require(records[-1].end - index_start < 2**32, "the index is too long")
    tables: list[bytes] = [record.payload for record in of_kind(records, "T")]
    require(tables == [record.payload for record in of_kind(records, "I")], "the tables and their copies differ")

    listed: list[tuple[int, int, int]] = []
    for record in of_kind(records, "L"):
        source: ByteReader = ByteReader(record.payload)
        while source.left():
            listed.append((source.varint(), source.varint(), source.varint()))
    found: list[tuple[int, int, int]] = []
    previous_end: int = HEADER_LENGTH
    for block in of_kind(records, "B"):
        found.append((block.offset - previous_end, len(block.payload), block.content_length))
        previous_end = block.end
    require(listed == found, "the block lists and the blocks differ")
