"""A JPEG stretch, from its skeleton and its own fields (jpeg.md)."""

from eahn import read_bytes
from features import seen
from jpeg_scans import ScanWriter
from jpeg_skeleton import Component, Frame, read_skeleton
from jpeg_slab import TIER_ROWS, Slab, Work
from wire import ByteReader, require


def restore_jpeg(source: ByteReader, skeleton: bytes, length: int) -> bytes:
    require(length <= 64 * 2**20, "a JPEG is too long")
    frame, scans = read_skeleton(skeleton)
    quirks = ByteReader(read_bytes(source, length))
    work = Work(64 * length)
    for scan in scans:
        work.add(512 + frame.rows() * row_tiles(frame, [member.component for member in scan.members]))
    decode_slabs(source, frame, length, work)
    source.finish("a JPEG's fields")

    output = bytearray()
    copied = 0
    for scan in scans:
        paddings, stops = (quirks.counted(), quirks.counted()) if quirks.left() else (b"", b"")
        output += skeleton[copied : scan.offset] + ScanWriter(scan, paddings, stops).write_scan(frame)
        copied = scan.offset
    quirks.finish("a JPEG's quirks")
    output += skeleton[copied:]
    require(len(output) == length, "a JPEG has the wrong length")
    return bytes(output)


def row_tiles(frame: Frame, components: list[Component]) -> int:
    """How many tiles these have in a row of MCUs."""
    return frame.columns() * sum(component.across * component.down for component in components)


def decode_slabs(source: ByteReader, frame: Frame, length: int, work: Work) -> None:
    tiles = row_tiles(frame, frame.components)
    slab_height = source.varint(1, frame.rows())
    require(slab_height * tiles <= 2**18, "a JPEG's slabs have too many tiles")
    require(min(slab_height, TIER_ROWS) * tiles <= 2**15 + length // 16, "a JPEG's tiers have too many tiles")
    for top in range(0, frame.rows(), slab_height):
        seen("jpeg-several-slabs", top > 0)
        height = min(slab_height, frame.rows() - top)
        slab = Slab(source, len(frame.components), min(64 * height * tiles, 4 * length), work)
        slab.decode(frame.components, frame.columns(), height)
