"""Recoded blocks: their layers and stretches (recoding.md)."""

from dataclasses import dataclass, field
from enum import IntEnum

from blocks import decode_block
from deflate import Deflater
from eahn import read_bytes
from features import seen
from jpeg import restore_jpeg
from png import Images
from wire import ByteReader, require

RECODED_TAG: bytes = b"\x0b"
MOST_LAYERS: int = 4
MOST_STRETCHES: int = 2**18
SHORTEST_STRETCH: int = 64
LONGEST_UNPACKED: int = 128 * 2**20


class StreamKind(IntEnum):
    JPEG = 0
    DEFLATE = 1
    PNG = 2
    WEIGHTS = 3
    COPY = 4


@dataclass
class RecodedStretch:
    kind: StreamKind
    gap: int
    length: int
    inner_length: int = 0  # its bytes in the inner string
    rows_length: int = 0
    distance: int = 0

    def work(self) -> int:
        if self.kind == StreamKind.JPEG:
            return 8 * self.length
        return max(self.length, self.inner_length, self.rows_length)


@dataclass
class Layer:
    length: int  # N
    stretches: list[RecodedStretch] = field(default_factory=list)
    deflate_fields: bytes = b""
    png_fields: bytes = b""
    own_fields: bytes = b""

    def inner_length(self) -> int:
        return self.length + sum(stretch.inner_length - stretch.length for stretch in self.stretches)

    def bytes_of(self, kind: StreamKind) -> int:
        return sum(stretch.length for stretch in self.stretches if stretch.kind == kind)


def decode_content_block(coded: bytes, length: int) -> bytes:
    """Decodes the payload of a `B` record, which alone may be recoded."""
    if not coded.startswith(RECODED_TAG):
        return decode_block(coded, length)
    stretches_left = MOST_STRETCHES
    work_left = min(256 * length, 256 * 2**20 + 8 * length)
    layers: list[Layer] = []
    while coded.startswith(RECODED_TAG):
        require(len(layers) < MOST_LAYERS, "a block has too many layers")
        source = ByteReader(coded[1:])
        layer = read_layer(source, length)
        layers.append(layer)
        stretches_left -= len(layer.stretches)
        require(stretches_left >= 0, "a block has too many recoded stretches")
        work_left -= sum(stretch.work() for stretch in layer.stretches)
        require(work_left >= 0, "a block's recoded stretches are too much work")
        length = layer.inner_length()
        require(length <= LONGEST_UNPACKED, "an inner string is too long")
        coded = source.rest()
    seen(f"recoded-layers-{len(layers)}")
    seen("recoded-no-core", length == 0)
    require(length > 0 or not coded, "bytes are left over in a recoded block")
    decoded = decode_block(coded, length) if length else b""
    for layer in reversed(layers):
        decoded = restore_layer(layer, ByteReader(decoded))
    return decoded


def read_layer(source: ByteReader, length: int) -> Layer:
    layer = Layer(length)
    stretch_list = ByteReader(read_bytes(source, 16 * min(length // SHORTEST_STRETCH, MOST_STRETCHES)))
    end = 0
    while stretch_list.left():
        layer.stretches.append(read_stretch(stretch_list, end))
        end += layer.stretches[-1].gap + layer.stretches[-1].length
        require(end <= length, "a stretch ends past its layer")
    require(len(layer.stretches) >= 1, "a layer has no stretch")
    layer.deflate_fields = source.counted()
    layer.png_fields = source.counted()
    layer.own_fields = source.counted()
    return layer


def read_stretch(source: ByteReader, previous_end: int) -> RecodedStretch:
    kind = source.unsigned(1)
    require(kind <= max(StreamKind), "unknown kind of recoded stretch")
    stretch = RecodedStretch(StreamKind(kind), source.varint(), source.varint(SHORTEST_STRETCH))
    seen("recoded-" + stretch.kind.name.lower())
    if kind == StreamKind.COPY:
        stretch.distance = source.varint(stretch.length, previous_end + stretch.gap)
    elif kind == StreamKind.JPEG:
        stretch.inner_length = source.varint(0, stretch.length)
    elif kind != StreamKind.WEIGHTS:
        stretch.inner_length = source.varint()
    if kind == StreamKind.PNG:
        stretch.rows_length = source.varint(stretch.inner_length, LONGEST_UNPACKED)
    return stretch


def restore_layer(layer: Layer, inner: ByteReader) -> bytes:
    deflate_fields = ByteReader(layer.deflate_fields)
    png_fields = ByteReader(layer.png_fields)
    own_fields = ByteReader(layer.own_fields)
    deflate_bytes = layer.bytes_of(StreamKind.DEFLATE)
    png_bytes = layer.bytes_of(StreamKind.PNG)
    rows_bytes = sum(stretch.rows_length for stretch in layer.stretches)
    deflater = Deflater(deflate_fields, deflate_bytes) if deflate_bytes else None
    images = Images(png_fields, png_bytes, rows_bytes) if png_bytes else None

    output = bytearray()
    for stretch in layer.stretches:
        output += inner.take(stretch.gap)
        held = inner.take(stretch.inner_length)
        if deflater and stretch.kind == StreamKind.DEFLATE:
            output += deflater.restore_piece(held, stretch.length)
        elif images and stretch.kind == StreamKind.PNG:
            output += images.restore_image(held, stretch.length, stretch.rows_length)
        elif stretch.kind == StreamKind.JPEG:
            output += restore_jpeg(ByteReader(own_fields.counted()), held, stretch.length)
        elif stretch.kind == StreamKind.WEIGHTS:
            output += restore_weights(ByteReader(own_fields.counted()), stretch.length)
        else:
            start = len(output) - stretch.distance
            output += output[start : start + stretch.length]
    if deflater:
        deflater.finish()
    if images:
        images.finish()
    deflate_fields.finish("the deflate fields")
    png_fields.finish("the PNG fields")
    own_fields.finish("a layer's own fields")
    return bytes(output + inner.rest())


def restore_weights(source: ByteReader, length: int) -> bytes:
    require(length % 2 == 0, "a stretch of weights has an odd length")
    highs = read_bytes(source, length // 2)
    lows = read_bytes(source, length // 2)
    require(len(highs) == len(lows) == length // 2, "a stretch has too few weights")
    source.finish("the fields of weights")
    output = bytearray()
    for high, low in zip(highs, lows):
        output += ((low & 1) << 15 | high << 7 | low >> 1).to_bytes(2, "little")
    return bytes(output)
