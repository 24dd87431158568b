"""From an image's pixels to its filtered rows (png.md, and the PNG standard)."""

from dataclasses import dataclass

from corrections import Corrections
from features import seen
from wire import divide_up, require

# The contexts.
SHAPE: int = 6
FILTER: int = 7
# Each pass's first column and step, and its first row and step.
ADAM7: list[tuple[int, int, int, int]] = [
    (0, 8, 0, 8),
    (4, 8, 0, 8),
    (0, 4, 4, 8),
    (2, 4, 0, 4),
    (0, 2, 2, 4),
    (1, 2, 0, 2),
    (0, 1, 1, 2),
]


@dataclass
class Shape:
    width: int
    height: int
    channels: int
    depth: int
    is_interlaced: bool

    def row_length(self, pixel_count: int) -> int:
        return divide_up(pixel_count * self.channels * self.depth, 8)

    def passes(self) -> list[tuple[range, range]]:
        """The columns and rows of each pass that has pixels."""
        return [
            (range(left, self.width, across), range(top, self.height, down))
            for left, across, top, down in (ADAM7 if self.is_interlaced else [(0, 1, 0, 1)])
            if left < self.width and top < self.height
        ]

    def filtered_length(self) -> int:
        return sum((1 + self.row_length(len(columns))) * len(rows) for columns, rows in self.passes())


def read_shape(corrections: Corrections) -> Shape:
    # A side above 2^30 would break the limit on filtered rows.
    width, height, channels, depth, interlaced = (corrections.value(SHAPE, 2**30) for _ in range(5))
    require(width >= 1 and height >= 1 and 1 <= channels <= 4 and interlaced <= 1, "an image has an impossible shape")
    may_be_packed = channels == 1 and not interlaced
    require(depth in (8, 16) or (may_be_packed and depth in (1, 2, 4)), "an image has an impossible depth")
    seen(f"png-depth-{depth}")
    seen("png-interlaced", interlaced == 1)
    return Shape(width, height, channels, depth, interlaced == 1)


def filter_guess(filter_type: int, left: int, above: int, corner: int) -> int:
    if filter_type == 4:
        return min(left, above, corner, key=lambda byte: abs(left + above - corner - byte))
    return (0, left, above, (left + above) // 2)[filter_type]


def filter_rows(corrections: Corrections, shape: Shape, pixels: bytes) -> bytes:
    pixel_length = shape.row_length(1)
    row_length = shape.row_length(shape.width)
    margin = bytes(pixel_length)
    output = bytearray()
    filter_type = 0
    for columns, rows in shape.passes():
        above = bytes(shape.row_length(len(columns)))
        for number in rows:
            row = pixels[number * row_length : (number + 1) * row_length]
            if shape.is_interlaced:
                row = b"".join(row[column * pixel_length : (column + 1) * pixel_length] for column in columns)
            filter_type = (filter_type + corrections.fix(FILTER + filter_type, 4)) % 5
            seen(f"png-filter-{filter_type}")
            output.append(filter_type)
            for byte, *neighbours in zip(row, margin + row, above, margin + above):
                output.append((byte - filter_guess(filter_type, *neighbours)) % 256)
            above = row
    return bytes(output)
