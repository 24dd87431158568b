"""Groups and their trailers (recovery.md)."""

import zlib
from dataclasses import dataclass

import reed_solomon
from features import seen
from wire import ByteReader, divide_up, require, width

GROUP: int = 32 * 2**20
MARKER_SYNC: bytes = bytes.fromhex("EA489E5253")
MARKER_LENGTH: int = 20


@dataclass
class Shape:
    length: int  # len
    shard_size: int  # S
    data_shards: int  # k
    parity_shards: int  # r

    def trailer_length(self) -> int:
        if self.parity_shards == 0:
            return 0
        return 40 + 8 * (self.data_shards + self.parity_shards) + self.parity_shards * self.shard_size


def group_shape(end: int, share: int) -> Shape:
    """The sizes of the group whose logical end is `end`."""
    length: int = (end - 1) % GROUP + 1
    shard_size: int = 4096 if end > GROUP else min(max(2 ** width(length // 128), 256), 4096)
    data_shards: int = divide_up(length, shard_size)
    affordable: int = (length * share // 10000 - 8 * data_shards) // (shard_size + 8)
    if end < 4 * 2**10:
        least: int = 0
    elif end < 512 * 2**10:
        least = 1
    elif end <= GROUP:
        least = 3
    else:
        least = max(3, group_shape(GROUP, share).parity_shards // 2)
    return Shape(length, shard_size, data_shards, max(affordable, least))


def physical_end(end: int, share: int) -> int:
    """Where the trailer ends of the group whose logical end is `end`."""
    earlier_groups: int = (end - 1) // GROUP
    return end + earlier_groups * group_shape(GROUP, share).trailer_length() + group_shape(end, share).trailer_length()


def find_logical_end(physical: bytes, share: int) -> int | None:
    """Searches backwards for a closing marker, because other bytes may follow the archive."""
    offset: int = len(physical)
    while (offset := physical.rfind(MARKER_SYNC + b"\1" + share.to_bytes(2, "little"), 0, offset)) >= 0:
        marker: bytes = physical[offset : offset + MARKER_LENGTH]
        end: int = int.from_bytes(marker[8:16], "little")
        is_sound: bool = zlib.crc32(marker[:16]).to_bytes(4, "little") == marker[16:]
        if is_sound and end > 0 and physical_end(end, share) == offset + MARKER_LENGTH:
            return end
    return None


def logical_bytes(physical: bytes, share: int) -> bytes:
    """Repairs the groups and joins them, without their trailers."""
    end: int | None = find_logical_end(physical, share) if share else None
    if end is None:
        return physical
    seen("recovery-trailer")
    seen("recovery-several-groups", end > GROUP)
    source: ByteReader = ByteReader(physical)
    groups: list[bytes] = []
    for start in range(0, end, GROUP):
        shape: Shape = group_shape(min(start + GROUP, end), share)
        groups.append(repair_group(source.take(shape.length), source.take(shape.trailer_length()), shape, share))
    return b"".join(groups)


def repair_group(group: bytes, trailer: bytes, shape: Shape, share: int) -> bytes:
    first_data: int = 2 ** width(group_shape(GROUP, share).parity_shards)  # K
    data_places: range = range(first_data, first_data + shape.data_shards)
    places: list[int] = [*data_places, *range(shape.parity_shards)]  # in the order of the CRCs

    source: ByteReader = ByteReader(trailer)
    source.take(MARKER_LENGTH)
    first_crcs: list[int] = [source.unsigned(4) for _ in places]
    parity: bytes = source.take(shape.parity_shards * shape.shard_size)
    second_crcs: list[int] = [source.unsigned(4) for _ in places]

    shards: ByteReader = ByteReader(group.ljust(shape.data_shards * shape.shard_size, b"\0") + parity)
    intact: dict[int, bytes] = {}
    for place, first_crc, second_crc in zip(places, first_crcs, second_crcs):
        shard: bytes = shards.take(shape.shard_size)
        if zlib.crc32(shard) in (first_crc, second_crc):
            intact[place] = shard
    damaged: list[int] = [place for place in data_places if place not in intact]
    if not damaged:
        return group
    require(len(intact) >= shape.data_shards, "more shards are damaged than the recovery data can restore")
    intact |= reed_solomon.solve(intact, damaged, data_places.stop)
    return b"".join(intact[place] for place in data_places)[: shape.length]
