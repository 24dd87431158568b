"""Repairs originals from their spare copies, and copies from their originals (recovery.md)."""

from contextlib import suppress

from header import HEADER_LENGTH
from records import read_record
from search import APPENDED_END_PAYLOAD, FRAME_LENGTH, Place
from spares import LENGTH_FIELD, Piece, invert, read_spans
from wire import ByteReader, Malformed, require


def lay_pieces(file: bytes, pieces: list[Piece]) -> bytes:
    for piece in pieces:
        if file[piece.start : piece.end()] != piece.original:
            file = file[: piece.start] + piece.original + file[piece.end() :]
    return file


def unrepaired(file: bytes, place: Place, start: int, end: int) -> bytes:
    """The bytes between two logical offsets. A trailer may lie among them."""
    return bytes(file[place.physical(offset)] for offset in range(start, end))


def find_spare_record(file: bytes, place: Place) -> tuple[int, bytes]:
    """Gives its logical offset and its bytes, unchecked, by way of the field before the end record."""
    end = place.logical_length - FRAME_LENGTH - APPENDED_END_PAYLOAD
    require(place.origin > 0 and end >= HEADER_LENGTH, "no spare record")
    start = end - int.from_bytes(unrepaired(file, place, end - LENGTH_FIELD, end), "little") - FRAME_LENGTH
    require(start >= HEADER_LENGTH and file[place.physical(start + 3)] == ord("M"), "no spare record")
    return start, unrepaired(file, place, start, end)


def is_intact(record: bytes, offset: int, origin: int) -> bool:
    with suppress(Malformed):
        return read_record(ByteReader(record), offset, origin).end == offset + len(record)
    return False


def remake_copies(file: bytes, place: Place) -> bytes:
    """Restores a section's copies field, if that is damaged and can be. Reading the section reports all else."""
    with suppress(Malformed):
        offset, record = find_spare_record(file, place)
        if is_intact(record, offset, place.origin):
            return file
        source = ByteReader(record)
        source.take(FRAME_LENGTH)
        spans = read_spans(source, place.origin)
        require(sum(map(len, spans)) + LENGTH_FIELD == source.left(), "the pieces do not fill the record")
        copies = b"".join(invert(file[span.start : span.stop]) for span in spans)
        if is_intact(record[: source.position] + copies + record[-LENGTH_FIELD:], offset, place.origin):
            repaired = bytearray(file)
            for at, byte in enumerate(copies, offset + source.position):
                repaired[place.physical(at)] = byte
            return bytes(repaired)
    return file
