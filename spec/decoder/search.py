"""Finds the sections in a file, from its end (versions.md)."""

import sys
import zlib
from contextlib import suppress
from dataclasses import dataclass

from features import seen
from header import HEADER_LENGTH, MAGIC, Feature, Share, read_header, read_share
from records import SYNC, read_record
from recovery import GROUP, MARKER_LENGTH, group_shape, logical_offset, physical_end
from wire import ByteReader, Malformed, require

FRAME_LENGTH: int = 16
FIRST_END_PAYLOAD: int = 8
APPENDED_END_PAYLOAD: int = 26


@dataclass
class Place:
    """Where a section lies."""

    origin: int
    share: Share
    logical_length: int

    def end(self) -> int:
        return self.origin + physical_end(self.logical_length, self.share)

    def physical(self, offset: int) -> int:
        """Where the byte at a logical offset lies in the file."""
        return self.origin + offset + offset // GROUP * group_shape(GROUP, self.share).trailer_length()


def place_by_marker(file: bytes, offset: int) -> Place:
    marker = ByteReader(file[offset : offset + MARKER_LENGTH])
    require(marker.take(5) == SYNC + b"RS", "no marker")
    is_last, share, end = marker.unsigned(1), read_share(marker), marker.unsigned(8)
    require(is_last <= 1 and end > 0 and group_shape(end, share).parity_shards > 0, "no marker")
    trailer_end = offset + (MARKER_LENGTH if is_last else group_shape(end, share).trailer_length())
    origin = trailer_end - physical_end(end, share)
    require(origin >= 0, "no marker")
    covered = marker.data[:16] + (origin.to_bytes(8, "little") if origin else b"")
    require(marker.unsigned(4) == zlib.crc32(covered), "no marker")
    return Place(origin, share, end)


def place_by_end_record(file: bytes, offset: int) -> Place:
    ahead = ByteReader(file[offset : offset + FRAME_LENGTH + APPENDED_END_PAYLOAD])
    require(ahead.take(4) == SYNC + b"E", "no end record")
    if ahead.unsigned(4) == FIRST_END_PAYLOAD:
        origin, share = 0, read_header(file).share
    else:
        ahead.take(8 + FIRST_END_PAYLOAD)
        origin, share = ahead.unsigned(8), read_share(ahead)
    require(origin < offset, "no end record")
    return Place(origin, share, read_record(ByteReader(ahead.data), logical_offset(offset - origin, share), origin).end)


def last_place(file: bytes, before: int) -> Place:
    """That of the last marker or end record before a physical offset."""
    while (before := file.rfind(SYNC, 0, before)) >= 0:
        for place_by in (place_by_marker, place_by_end_record):
            with suppress(Malformed):
                return place_by(file, before)
    read_header(file)  # names the cause, if this is no archive at all
    raise Malformed("a section has no end")


def features_at(file: bytes, offset: int) -> Feature:
    """No features, if no valid header lies there."""
    with suppress(Malformed):
        return read_header(file[offset : offset + HEADER_LENGTH]).features
    return Feature(0)


def newest_place(file: bytes) -> Place:
    """That of the last section that counts."""
    place = last_place(file, len(file))
    # This looks at the bytes as they are, because a repair would clear the bit.
    while Feature.UNFINISHED in features_at(file, place.origin):
        place = last_place(file, place.origin)
    require(place.end() <= len(file), "the trailer is cut off")
    tail = file[place.end() :]
    if Feature.UNFINISHED in features_at(tail, 0):
        seen("tail-unfinished")
        print("warning: an unfinished update follows the last version", file=sys.stderr)
    elif tail:
        require(Feature.APPENDED not in features_at(tail, 0), "the last version is cut off or damaged")
        require(MAGIC not in tail, "another archive follows")
        print("warning: unknown bytes follow the archive", file=sys.stderr)
    return place
