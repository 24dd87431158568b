"""A slab's tokens, which give a list of residuals for each context (jpeg.md)."""

from collections import deque
from dataclasses import dataclass

from features import seen
from guided import Guided
from wire import BitReader, log, require

RUN_CLASS_COUNTS: list[int] = [32, 28, 16, 10, 8, 6, 4, 4] + [1] * 36
# Each symbol's magnitude class, run class and sign.
SYMBOLS: list[tuple[int, int, int]] = [
    (magnitude_class, run_class, sign)
    for magnitude_class, count in enumerate(RUN_CLASS_COUNTS)
    for run_class in range(count)
    for sign in ((1, -1) if magnitude_class else (1,))
]


@dataclass
class ResidualToken:
    zeros: int
    residual: int


def read_counts(settings: BitReader) -> dict[int, int]:
    """How many tokens each context has."""
    counts = {}
    count = 1
    for context in settings.set_below(256):
        bit_count = log(count)
        count = counts[context] = (settings.gamma() << bit_count) + settings.bits(bit_count) + 1
    return counts


class Residuals:
    def __init__(self, counts: dict[int, int], symbols: Guided, open_bits: BitReader) -> None:
        self.tokens: list[deque[ResidualToken]] = [deque() for _ in range(256)]
        for context, count in counts.items():
            for _ in range(count):
                magnitude_class, run_class, sign = SYMBOLS[symbols.next(context)]
                seen("jpeg-long-run", run_class >= 4)
                seen("jpeg-large-residual", magnitude_class >= 8)
                zeros = open_bits.join(1, run_class)
                magnitude = open_bits.join(2, magnitude_class)
                if context < 64 and magnitude and open_bits.bits(1):
                    sign = -sign
                self.tokens[context].append(ResidualToken(zeros, sign * magnitude))
        symbols.finish()
        open_bits.finish("a slab's open bits")

    def next(self, context: int) -> int:
        tokens = self.tokens[context]
        if not tokens:
            return 0
        if tokens[0].zeros:
            tokens[0].zeros -= 1
            return 0
        return tokens.popleft().residual

    def finish(self) -> None:
        require(not any(self.tokens), "residuals are left over in a slab")
