"""Deflate pieces and their blocks (deflate.md)."""

from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from corrections import Corrections
from deflate_bits import (
    END_OF_BLOCK,
    FIXED_DISTANCE_LENGTHS,
    FIXED_LITERAL_LENGTHS,
    LITERAL,
    LONGEST_DISTANCE,
    DeflateWriter,
    Symbol,
    canonical_codewords,
    distance_symbol,
    length_symbol,
)
from deflate_header import write_header
from deflate_matcher import Matcher
from deflate_tables import Settings, read_settings
from features import seen
from wire import ByteReader, require

MOST_FIRST_TOKENS: int = 131072
CONTEXT_COUNT: int = 96
START: int = 0
LAST_BYTE: int = 2
IS_STORED: int = 3
STORED_LENGTH: int = 4
STORED_PADDING: int = 5
TOKEN_COUNT: int = 6
IS_FINAL: int = 7
IS_FIXED: int = 8


class CodedToken(NamedTuple):
    literal: Symbol  # or length
    distance: Symbol | None = None


class Deflater:
    """What carries over from piece to piece."""

    def __init__(self, source: ByteReader, total_length: int) -> None:
        self.corrections: Corrections = Corrections(source, CONTEXT_COUNT, total_length + 1024)
        self.settings: Settings = Settings()
        self.usual_count: int = 16383
        self.other_count: int = 0
        self.piece_count: int = 0

    def finish(self) -> None:
        self.corrections.finish()

    def read_token_count(self, text_left: int) -> int:
        correction = self.corrections.fix(TOKEN_COUNT, text_left + 1)
        if correction == 0:
            return self.usual_count
        count = correction - 1
        if count > self.usual_count or 0 < count == self.other_count:
            seen("deflate-usual-count-changes", count != self.usual_count)
            self.usual_count = count
        self.other_count = count
        return count

    def restore_piece(self, text: bytes, length: int) -> bytes:
        self.piece_count += 1
        seen("deflate-several-pieces", self.piece_count > 1)
        history = self.corrections.fix(START, min(len(text), LONGEST_DISTANCE))
        lead = self.corrections.fix(START, 300)
        first_bit = self.corrections.fix(START, 7)
        seen("deflate-history", history > 0)
        seen("deflate-lead", lead > 0)
        seen("deflate-starts-within-byte", first_bit > 0)
        self.settings = read_settings(self.corrections, self.settings)
        piece = Piece(self, text, history)
        piece.output.write(0, first_bit)
        block_count = 0
        while piece.position < len(text) or piece.output.byte_count() < lead + length:
            require(block_count < 16 + piece.position // 32, "a deflate piece has too many blocks")
            piece.write_block()
            block_count += 1
            require(piece.output.byte_count() <= lead + length + 2, "a deflate piece is too long")
        seen("deflate-cut-off", piece.output.byte_count() > lead + length)
        restored = bytearray(piece.output.to_bytes()[lead : lead + length])
        if last_byte := self.corrections.fix(LAST_BYTE, 256):
            seen("deflate-last-byte")
            restored[-1] = last_byte - 1
        return bytes(restored)


class Piece:
    def __init__(self, deflater: Deflater, text: bytes, position: int) -> None:
        self.deflater: Deflater = deflater
        self.corrections: Corrections = deflater.corrections
        self.text: bytes = text
        self.position: int = position  # p
        self.matcher: Matcher = Matcher(text, deflater.settings)
        self.output: DeflateWriter = DeflateWriter()

    def write_block(self) -> None:
        if self.corrections.fix(IS_STORED, 1):
            self.write_stored_block()
        else:
            self.write_coded_block()

    def write_first_bits(self, block_type: int) -> None:
        is_turned = self.corrections.fix(IS_FINAL, 1)
        seen("deflate-final-bit-corrected", is_turned == 1)
        self.output.write((self.position == len(self.text)) ^ is_turned, 1)
        self.output.write(block_type, 2)

    def write_stored_block(self) -> None:
        seen("deflate-stored-block")
        length = self.corrections.value(STORED_LENGTH, min(65535, len(self.text) - self.position))
        self.position += length
        self.write_first_bits(0)
        padding_bits = -self.output.bit_count % 8
        padding = self.corrections.fix(STORED_PADDING, 2**padding_bits - 1)
        seen("deflate-stored-padding", padding > 0)
        self.output.write(padding, padding_bits)
        self.output.write(length, 16)
        self.output.write(length ^ 0xFFFF, 16)
        for byte in self.text[self.position - length : self.position]:
            self.output.write(byte, 8)

    def read_tokens(self, count: int) -> Iterator[CodedToken]:
        for _ in range(count):
            if self.position == len(self.text):
                return
            token = self.matcher.read_token(self.corrections, self.position)
            self.position += token.byte_count()
            if token == LITERAL:
                yield CodedToken(Symbol(self.text[self.position - 1]))
            else:
                yield CodedToken(length_symbol(token.length), distance_symbol(token.distance))

    def write_coded_block(self) -> None:
        tokens = self.read_tokens(self.deflater.read_token_count(len(self.text) - self.position))
        first_tokens = list(islice(tokens, MOST_FIRST_TOKENS))
        few = len(first_tokens) < 64
        is_fixed = self.corrections.fix(IS_FIXED + few, 1) != few
        seen(f"deflate-{'fixed' if is_fixed else 'own'}-codes-{'few' if few else 'many'}")
        self.write_first_bits(1 if is_fixed else 2)
        lengths = (FIXED_LITERAL_LENGTHS, FIXED_DISTANCE_LENGTHS)
        if not is_fixed:
            literal_counts = Counter([END_OF_BLOCK, *(token.literal.number for token in first_tokens)])
            distance_counts = Counter(token.distance.number for token in first_tokens if token.distance)
            lengths = write_header(self.output, self.corrections, literal_counts, distance_counts)
        literal_codewords, distance_codewords = map(canonical_codewords, lengths)
        later_tokens = list(tokens)
        seen("deflate-later-tokens", len(later_tokens) > 0)
        for token in first_tokens + later_tokens:
            self.output.write_symbol(literal_codewords, token.literal)
            if token.distance:
                self.output.write_symbol(distance_codewords, token.distance)
        self.output.write_symbol(literal_codewords, Symbol(END_OF_BLOCK))
