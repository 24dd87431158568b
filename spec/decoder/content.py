"""The content, as maps make it of the unique content, and that as blocks hold it (container.md)."""

from bisect import bisect_right
from dataclasses import dataclass

from features import seen
from recoded import decode_content_block
from records import Record
from wire import ByteReader, require


@dataclass
class Extent:
    start: int
    length: int
    source: int  # in the unique content


def index_of(starts: list[int], position: int) -> int:
    """That of the last start that is not after the position."""
    index = bisect_right(starts, position) - 1
    require(index >= 0, "a file's bytes are in no map or block")
    return index


class Content:
    """One for all sections of an archive."""

    def __init__(self) -> None:
        self.extents: list[Extent] = []
        self.extent_starts: list[int] = []
        self.blocks: list[Record] = []
        self.block_starts: list[int] = []
        self.decoded: list[bytes] = []
        self.mapped: int = 0  # the place that the maps have reached in the content
        self.mapped_unique: int = 0  # and in the unique content
        self.blocks_end: int = 0
        self.section_unique_start: int = 0

    def start_section(self, content_start: int, unique_start: int) -> None:
        require(content_start >= self.mapped and unique_start >= self.mapped_unique, "a version starts too early")
        seen("version-skips-content", content_start > self.mapped or unique_start > self.mapped_unique)
        self.mapped = content_start
        self.mapped_unique = self.blocks_end = self.section_unique_start = unique_start

    def add_block(self, block: Record) -> None:
        require(block.unique_start == self.blocks_end, "a block does not start where the last ended")
        seen("several-blocks", self.blocks_end > self.section_unique_start)
        self.blocks.append(block)
        self.block_starts.append(block.unique_start)
        self.blocks_end += block.length

    def add_extent(self, length: int, source: int | None = None) -> None:
        """Only a reference has a source."""
        self.extents.append(Extent(self.mapped, length, self.mapped_unique if source is None else source))
        self.extent_starts.append(self.mapped)
        self.mapped += length
        require(self.mapped < 2**63, "the content is too long")
        if source is None:
            self.mapped_unique += length

    def add_map(self, extents: ByteReader) -> int:
        """Reads a table's extents column, and gives their number."""
        known = len(self.extents)
        reference_end = 0
        while extents.left():
            length_less_one, is_reference = divmod(extents.varint(), 2)
            source = None
            if is_reference:
                source = reference_end + extents.signed()
                seen("map-reference-backwards", source < reference_end)
                reference_end = source + length_less_one + 1
                require(source >= 0 and reference_end <= self.mapped_unique, "a reference is not to earlier bytes")
                seen("map-reference-to-earlier-section" if source < self.section_unique_start else "map-reference")
            self.add_extent(length_less_one + 1, source)
        return len(self.extents) - known

    def decode_blocks(self) -> None:
        self.decoded = [decode_content_block(block.payload, block.length) for block in self.blocks]

    def read(self, start: int, length: int) -> bytes:
        found = bytearray()
        while len(found) < length:
            position = start + len(found)
            extent = self.extents[index_of(self.extent_starts, position)]
            into_extent = position - extent.start
            require(into_extent < extent.length, "a file's bytes are in no map")
            block = index_of(self.block_starts, extent.source + into_extent)
            into_block = extent.source + into_extent - self.block_starts[block]
            require(into_block < len(self.decoded[block]), "a file's bytes are in no block")
            found += self.decoded[block][
                into_block : into_block + min(length - len(found), extent.length - into_extent)
            ]
        return bytes(found)
