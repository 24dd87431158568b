"""The predictor, which makes an image's pixels from their errors (png.md)."""

from typing import NamedTuple

from corrections import Corrections
from features import seen
from png_rows import Shape
from wire import log, to_signed

# The contexts.
FLAT: int = 12
ERROR: int = 13


class Sample(NamedTuple):
    value: int
    error: int = 0
    misses: tuple[int, ...] = (0,) * 16


class Neighbours(NamedTuple):
    """The samples of one channel."""

    w: Sample
    ww: Sample
    nww: Sample
    nw: Sample
    n: Sample
    ne: Sample
    nee: Sample
    nn: Sample

    def is_flat(self) -> bool:
        return self.w.value == self.nw.value == self.n.value == self.ne.value

    def raw_guesses(self) -> list[int]:
        w, ww, _, nw, n, ne, _, nn = (sample.value for sample in self)
        return [
            4 * w,
            4 * n,
            4 * (w + n - nw),
            4 * (w + ne - n),
            2 * (w + ne),
            w + n + nw + ne,
            4 * (2 * w - ww),
            4 * (2 * n - nn),
        ]

    def scores(self) -> list[int]:
        return [sum(misses) for misses in zip(*(sample.misses for sample in (*self, self.w, self.n)))]

    def level(self, best: int) -> int:
        activity = best // 4 + 3 * (self.w.error + self.n.error) + 2 * (self.nw.error + self.ne.error)
        activity += self.ww.error + self.nn.error
        if activity < 4:
            return activity
        shift = log(activity) - 1
        return min(2 * shift + (activity >> shift), 19)


def neighbours(row: list[Sample], above: list[Sample], two_above: list[Sample]) -> Neighbours:
    """Those of the next sample in a channel's row."""
    column = len(row)
    left_edge = Sample(above[0].value)
    right_edge = Sample(above[column].value)
    return Neighbours(
        w=row[column - 1] if column >= 1 else left_edge,
        ww=row[column - 2] if column >= 2 else left_edge,
        nww=above[column - 2] if column >= 2 else left_edge,
        nw=above[column - 1] if column >= 1 else left_edge,
        n=above[column],
        ne=above[column + 1] if column + 1 < len(above) else right_edge,
        nee=above[column + 2] if column + 2 < len(above) else right_edge,
        nn=two_above[column],
    )


def blend(guesses: list[int], scores: list[int]) -> int:
    """B, in sixteenths."""
    tolerance = min(scores) + 16
    shift = max(0, log(tolerance) - 5)
    ceiling = min(scores) + tolerance
    weights = [(max(0, ceiling - score) >> shift) ** 2 for score in scores]
    return 4 * sum(weight * guess for weight, guess in zip(weights, guesses)) // sum(weights)


def sample_class(earlier: list[Sample], channels: int) -> int:
    if not earlier:
        return 0
    if channels in (2, 4) and len(earlier) == channels - 1:
        return 5
    return 1 + min(earlier[-1].error.bit_length(), 3)


def read_pixel(corrections: Corrections, channels: list[Neighbours]) -> list[Sample]:
    if all(around.is_flat() for around in channels):
        if corrections.fix(FLAT, 1) == 0:
            seen("png-flat-pixel")
            return [Sample(around.w.value) for around in channels]
        seen("png-flat-area-ends")
    pixel: list[Sample] = []
    lacks = [0] * 8
    for around in channels:
        raw_guesses = around.raw_guesses()
        adjusted = [raw + lack for raw, lack in zip(raw_guesses, lacks)]
        guesses = [min(max(raw, 0), 1020) for raw in raw_guesses + adjusted]
        scores = around.scores()
        blended = blend(guesses, scores)
        prediction = (blended + 8) // 16
        level = around.level(min(scores))
        context = ERROR + 20 * sample_class(pixel, len(channels)) + level
        miss = to_signed(corrections.fix(context, 255) if level < 6 else corrections.value(context, 255))
        value = (prediction - miss if blended % 16 < 8 else prediction + miss) % 256
        pixel.append(Sample(value, abs(value - prediction), tuple(abs(4 * value - guess) for guess in guesses)))
        lacks = [4 * value - raw for raw in raw_guesses]
    return pixel


def predict_pixels(corrections: Corrections, shape: Shape) -> bytes:
    seen(f"png-predicted-channels-{shape.channels}")
    output = bytearray()
    # Each has a row of samples for each channel.
    above = two_above = [[Sample(0)] * shape.width] * shape.channels
    for _ in range(shape.height):
        rows: list[list[Sample]] = [[] for _ in range(shape.channels)]
        for _ in range(shape.width):
            for row, sample in zip(rows, read_pixel(corrections, list(map(neighbours, rows, above, two_above)))):
                row.append(sample)
                output.append(sample.value)
        two_above = above
        above = rows
    return bytes(output)
