"""Groups and their trailers (recovery.md)."""

import zlib
from dataclasses import dataclass

import reed_solomon
from features import seen
from header import Share
from wire import ByteReader, divide_up, require, width

GROUP: int = 32 * 2**20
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


def group_shape(end: int, share: Share) -> Shape:
    """The sizes of the group whose logical end is `end`."""
    length = (end - 1) % GROUP + 1
    shard_size = 4096 if end > GROUP else min(max(2 ** width(length // 128), 256), 4096)
    data_shards = divide_up(length, shard_size)
    affordable = (length * share.hundredths // 10000 - 8 * data_shards) // (shard_size + 8)
    if share.hundredths == 0:
        least = 0
    elif end < 4 * 2**10:
        least = 0
    elif share.is_sturdy and end < 512 * 2**10:
        least = 4096 // shard_size + 2
    elif end < 512 * 2**10:
        least = 1
    elif end <= GROUP:
        least = 3
    else:
        least = max(3, group_shape(GROUP, share).parity_shards // 2)
    return Shape(length, shard_size, data_shards, max(affordable, least))


def physical_end(end: int, share: Share) -> int:
    """Where the trailer ends of the group whose logical end is `end`."""
    earlier_groups = (end - 1) // GROUP
    return end + earlier_groups * group_shape(GROUP, share).trailer_length() + group_shape(end, share).trailer_length()


def logical_offset(physical: int, share: Share) -> int:
    """For a byte that is in no trailer. Both offsets count from the section's origin."""
    trailer_length = group_shape(GROUP, share).trailer_length()
    return physical - physical // (GROUP + trailer_length) * trailer_length


def logical_bytes(section: bytes, end: int, share: Share) -> bytes:
    """Repairs a section's groups and joins them, without their trailers."""
    source = ByteReader(section)
    groups = []
    for start in range(0, end, GROUP):
        shape = group_shape(min(start + GROUP, end), share)
        group = source.take(shape.length)
        if shape.parity_shards > 0:
            seen("recovery-trailer")
            seen("recovery-several-groups", start > 0)
            seen("recovery-sturdy", share.is_sturdy and end < 512 * 2**10)
            group = repair_group(group, source.take(shape.trailer_length()), shape, share)
        groups.append(group)
    return b"".join(groups)


def repair_group(group: bytes, trailer: bytes, shape: Shape, share: Share) -> bytes:
    first_data = 2 ** width(max(group_shape(GROUP, share).parity_shards, 32 * share.is_sturdy))  # K
    data_places = range(first_data, first_data + shape.data_shards)
    places = [*data_places, *range(shape.parity_shards)]  # in the order of the CRCs

    source = ByteReader(trailer)
    source.take(MARKER_LENGTH)
    first_crcs = [source.unsigned(4) for _ in places]
    parity = source.take(shape.parity_shards * shape.shard_size)
    second_crcs = [source.unsigned(4) for _ in places]

    shards = ByteReader(group.ljust(shape.data_shards * shape.shard_size, b"\0") + parity)
    intact: dict[int, bytes] = {}
    for place, first_crc, second_crc in zip(places, first_crcs, second_crcs):
        shard = shards.take(shape.shard_size)
        if zlib.crc32(shard) in (first_crc, second_crc):
            intact[place] = shard
    damaged = [place for place in data_places if place not in intact]
    if not damaged:
        return group
    require(len(intact) >= shape.data_shards, "more shards are damaged than the recovery data can restore")
    intact |= reed_solomon.solve(intact, damaged, data_places.stop)
    return b"".join(intact[place] for place in data_places)[: shape.length]
