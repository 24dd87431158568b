"""How deflate writes bits, codes and tokens (RFC 1951)."""

from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

from wire import require

LONGEST_MATCH: int = 258
LONGEST_DISTANCE: int = 32768
END_OF_BLOCK: int = 256
LENGTH_EXTRA_BITS: list[int] = [max(index // 4 - 1, 0) for index in range(28)]
LENGTH_BASES: list[int] = list(accumulate((2**bits for bits in LENGTH_EXTRA_BITS[:-1]), initial=3))
DISTANCE_EXTRA_BITS: list[int] = [max(index // 2 - 1, 0) for index in range(30)]
DISTANCE_BASES: list[int] = list(accumulate((2**bits for bits in DISTANCE_EXTRA_BITS[:-1]), initial=1))
FIXED_LITERAL_LENGTHS: list[int] = [8] * 144 + [9] * 112 + [7] * 24 + [8] * 8
FIXED_DISTANCE_LENGTHS: list[int] = [5] * 32


class Token(NamedTuple):
    length: int  # 1 for a literal; 259 is the other way to write 258
    distance: int

    def byte_count(self) -> int:
        return min(self.length, LONGEST_MATCH)


LITERAL: Token = Token(1, 0)


class Symbol(NamedTuple):
    """A symbol with its extra bits."""

    number: int
    extra: int = 0
    extra_bits: int = 0


def length_symbol(length: int) -> Symbol:
    if length == LONGEST_MATCH:
        return Symbol(285)
    index = bisect_right(LENGTH_BASES, length) - 1
    return Symbol(257 + index, min(length, LONGEST_MATCH) - LENGTH_BASES[index], LENGTH_EXTRA_BITS[index])


def distance_symbol(distance: int) -> Symbol:
    index = bisect_right(DISTANCE_BASES, distance) - 1
    return Symbol(index, distance - DISTANCE_BASES[index], DISTANCE_EXTRA_BITS[index])


def canonical_codewords(lengths: list[int]) -> list[str]:
    codewords = [""] * len(lengths)
    used = 0  # of the code space, in units of 2^-15
    for length, symbol in sorted((length, symbol) for symbol, length in enumerate(lengths) if length):
        require(used < 2**15, "a deflate code has too many codewords")
        codewords[symbol] = format(used, "015b")[:length]
        used += 2 ** (15 - length)
    return codewords


class DeflateWriter:
    """Holds its bits as text, in the order in which they are written."""

    def __init__(self) -> None:
        self.fields: list[str] = []
        self.bit_count: int = 0

    def write_text(self, bits: str) -> None:
        self.fields.append(bits)
        self.bit_count += len(bits)

    def write(self, number: int, bit_count: int) -> None:
        """Lowest bit first."""
        self.write_text(format(number, f"0{bit_count}b")[::-1][:bit_count])

    def write_symbol(self, codewords: list[str], symbol: Symbol) -> None:
        self.write_text(codewords[symbol.number])
        self.write(symbol.extra, symbol.extra_bits)

    def byte_count(self) -> int:
        return (self.bit_count + 7) // 8

    def to_bytes(self) -> bytes:
        return int("".join(self.fields)[::-1], 2).to_bytes(self.byte_count(), "little")
