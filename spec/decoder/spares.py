"""The record of spare copies (recovery.md). A copy of the key record is a piece like any other."""

from dataclasses import dataclass

from wire import ByteReader, require

LENGTH_FIELD: int = 2
LONGEST_PIECE: int = 4096
SHORT_BELOW: int = 4 * 2**10


@dataclass
class Piece:
    start: int  # physical
    original: bytes  # as the copy has it

    def end(self) -> int:
        return self.start + len(self.original)


def invert(data: bytes) -> bytes:
    return bytes(byte ^ 0xFF for byte in data)


def read_spans(source: ByteReader, origin: int) -> list[range]:
    """Reads the fields before the copies, and gives each piece's physical offsets."""
    count = source.varint()
    require(count > 0, "a spare record has no pieces")
    spans = []
    end = 0
    for _ in range(count):
        start, length = end + source.varint(), source.varint()
        require(1 <= length <= LONGEST_PIECE, "a spare piece is empty or too long")
        end = start + length
        require(end <= origin, "a spare piece ends past its section's origin")
        spans.append(range(start, end))
    return spans


def read_pieces(payload: bytes, origin: int) -> list[Piece]:
    source = ByteReader(payload)
    pieces = [Piece(span.start, invert(source.take(len(span)))) for span in read_spans(source, origin)]
    stated_length = source.unsigned(LENGTH_FIELD)
    source.finish("a spare record")
    require(stated_length == len(payload), "a spare record has the wrong payload length")
    return pieces
