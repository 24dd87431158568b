"""The PNG stretches of a layer (png.md)."""

import zlib

from corrections import Corrections
from deflate import Deflater
from features import seen
from png_predictor import predict_pixels
from png_rows import filter_rows, read_shape
from wire import ByteReader, require

CONTEXT_COUNT: int = 133
CHUNK_COUNT: int = 0
CHUNK_LENGTH: int = 1
ZLIB_HEADER: int = 2
TAIL_LENGTH: int = 3
TAIL_BYTE: int = 4
FORM: int = 5

ROWS_FORM: int = 0
PIXELS_FORM: int = 1
PREDICTED_FORM: int = 2


class Images:
    def __init__(self, source: ByteReader, total_length: int, total_rows_length: int) -> None:
        self.deflater: Deflater = Deflater(source, total_length)
        most_bytes = min(1024 + 4 * total_length + total_rows_length, 128 * 2**20)
        self.corrections: Corrections = Corrections(source, CONTEXT_COUNT, most_bytes)

    def finish(self) -> None:
        self.deflater.finish()
        self.corrections.finish()

    def restore_image(self, held: bytes, length: int, rows_length: int) -> bytes:
        """`held` is the stretch's bytes in the inner string."""
        chunk_count = self.corrections.value(CHUNK_COUNT) + 1
        header = 0x789C ^ self.corrections.fix(ZLIB_HEADER, 0xFFFF)
        tail = bytes(self.corrections.value(TAIL_BYTE, 255) for _ in range(4 ^ self.corrections.fix(TAIL_LENGTH, 255)))
        seen("png-several-chunks", chunk_count > 1)
        seen("png-other-zlib-header", header != 0x789C)
        seen("png-other-tail", len(tail) != 4)
        piece_length = length - 12 * chunk_count - 2 - len(tail)
        require(piece_length >= 1, "an image's chunks leave no room for its deflate piece")
        piece = self.deflater.restore_piece(self.read_rows(held, rows_length), piece_length)
        return self.cut_into_chunks(ByteReader(header.to_bytes(2, "big") + piece + tail), chunk_count)

    def read_rows(self, held: bytes, length: int) -> bytes:
        form = self.corrections.value(FORM, PREDICTED_FORM)
        seen(f"png-form-{form}")
        if form == ROWS_FORM:
            require(len(held) == length, "an image's rows have the wrong length")
            return held
        shape = read_shape(self.corrections)
        require(shape.filtered_length() == length, "an image's rows do not fit its shape")
        if form == PIXELS_FORM:
            require(len(held) == shape.height * shape.row_length(shape.width), "the pixels do not fit their shape")
            return filter_rows(self.corrections, shape, held)
        require(not held, "a predicted image has bytes in the inner string")
        require(shape.depth == 8 and shape.width <= 65536, "an image of this shape cannot be predicted")
        return filter_rows(self.corrections, shape, predict_pixels(self.corrections, shape))

    def cut_into_chunks(self, stream: ByteReader, chunk_count: int) -> bytes:
        output = bytearray()
        length = 0
        for number in range(1, chunk_count + 1):
            length = length ^ self.corrections.fix(CHUNK_LENGTH) if number < chunk_count else stream.left()
            checked = b"IDAT" + stream.take(length)
            output += length.to_bytes(4, "big") + checked + zlib.crc32(checked).to_bytes(4, "big")
        return bytes(output)
