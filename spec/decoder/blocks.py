"""Coded blocks and their methods (blocks.md)."""

import eahn
import filters
from features import seen
from wire import BitReader, ByteReader, Malformed, divide_up, require, width

NO_FILTER: int = 0
X86_FILTER: int = 1
LINES_FILTER: int = 2


def decode_block(coded: bytes, length: int) -> bytes:
    source: ByteReader = ByteReader(coded)
    filter_number, method = divmod(source.unsigned(1), 16)
    if filter_number == NO_FILTER:
        return decode_body(source, method, length)
    filter_list: ByteReader = ByteReader(read_bytes(source, length // 4))
    if filter_number == X86_FILTER:
        return filters.undo_x86(filter_list, decode_body(source, method, length))
    require(filter_number == LINES_FILTER, "unknown filter")
    runs: list[filters.LineRun] = filters.read_line_runs(filter_list, length)
    return filters.undo_lines(runs, decode_body(source, method, length - sum(run.break_bytes() for run in runs)))


def decode_body(source: ByteReader, method: int, length: int) -> bytes:
    if method == 0:
        seen("method-stored")
        filtered: bytes = source.take(length)
    elif method == 1:
        seen("method-plain")
        filtered = eahn.read_stream(source, source.unsigned(1), length)
    elif method == 2:
        seen("method-lz")
        filtered = decode_lz(source, length)
    elif method == 3:
        seen("method-bwt")
        filtered = decode_bwt(source, length)
    else:
        raise Malformed("unknown method")
    require(len(filtered) == length, "a block has the wrong length")
    source.finish("a block")
    return filtered


def read_bytes(source: ByteReader, longest: int) -> bytes:
    """Reads a field of type `bytes`."""
    form: int = source.unsigned(1)
    if form == 0:
        verbatim: bytes = source.counted(longest)
        seen("bytes-verbatim", len(verbatim) > 0)
        return verbatim
    seen("bytes-coded")
    return eahn.read_stream(source, form, longest)


def copy_match(output: bytearray, offset: int, length: int) -> None:
    require(1 <= offset <= len(output), "a match starts outside its block")
    # Copying byte by byte repeats the last `offset` bytes.
    start: int = len(output) - offset
    output += (output[start : start + length] * divide_up(length, offset))[:length]


class Numbers:
    """A field of numbers in an lz segment."""

    def __init__(self, source: ByteReader, most: int) -> None:
        self.symbols: ByteReader = ByteReader(read_bytes(source, most))
        self.extra_bits: BitReader = BitReader(source.counted())

    def join(self, symbol: int, precision: int) -> int:
        extra: int = max((symbol >> precision) - 1, 0)
        return ((symbol - (extra << precision)) << extra) + self.extra_bits.bits(extra)

    def next_count(self) -> int:
        """The next run or length."""
        count: int = self.join(self.symbols.unsigned(1), 3)
        require(count < 2**28, "a run or length is too large")
        return count

    def next_offset(self) -> int:
        symbol: int = self.symbols.unsigned(1)
        return self.join(symbol >> 2, 1) * 4 + (symbol & 3)  # copy_match holds it below 2^28

    def finish(self) -> None:
        self.symbols.finish("a segment's numbers")
        self.extra_bits.finish("a segment's extra bits")


def decode_lz(source: ByteReader, length: int) -> bytes:
    output: bytearray = bytearray()
    recent_offsets: list[int] = [1, 4, 8]
    while len(output) < length:
        seen("lz-several-segments", len(output) > 0)
        decode_segment(source, source.varint(1, length - len(output)), output, recent_offsets)
    return bytes(output)


def decode_segment(source: ByteReader, length: int, output: bytearray, recent_offsets: list[int]) -> None:
    end: int = len(output) + length
    literals: ByteReader = ByteReader(read_bytes(source, min(length, 2**22)))
    commands: bytes = read_bytes(source, min(length, 2**20))
    offsets: Numbers = Numbers(source, len(commands))
    runs: Numbers = Numbers(source, len(commands))
    lengths: Numbers = Numbers(source, len(commands))
    for command in commands:
        run: int = (command >> 4) & 3
        if run == 3:
            seen("lz-long-run")
            run += runs.next_count()
        output += literals.take(run)
        match_length: int = (command & 15) + 2
        if match_length == 17:
            seen("lz-long-length")
            match_length += lengths.next_count()
        place: int = command >> 6
        if place < 3:
            seen(f"lz-offset-recent-{place}")
            offset: int = recent_offsets.pop(place)
        else:
            seen("lz-offset-new")
            offset = offsets.next_offset()
            recent_offsets.pop()
        recent_offsets.insert(0, offset)
        require(len(output) + match_length <= end, "a match runs past its segment")
        copy_match(output, offset, match_length)
    output += literals.rest()
    require(len(output) == end, "a segment has the wrong length")
    for numbers in (offsets, runs, lengths):
        numbers.finish()


def decode_bwt(source: ByteReader, length: int) -> bytes:
    gaps, lengths, offsets = (ByteReader(read_bytes(source, length // 4)) for _ in range(3))
    repeats: list[tuple[int, int, int]] = []  # gap, length, offset
    offset: int = 0
    while gaps.left():
        seen("bwt-repeats")
        offset += offsets.signed()
        repeats.append((gaps.varint(), lengths.varint() + 32, offset))
    lengths.finish("the repeats' lengths")
    offsets.finish("the repeats' offsets")

    kept_length: int = length - sum(repeat_length for _, repeat_length, _ in repeats)
    require(kept_length >= 0, "the repeats are longer than their block")
    pieces: bytearray = bytearray()
    while len(pieces) < kept_length:
        seen("bwt-several-pieces", len(pieces) > 0)
        pieces += decode_piece(source, source.varint(1, min(kept_length - len(pieces), 64 * 2**20)))

    kept: ByteReader = ByteReader(bytes(pieces))
    output: bytearray = bytearray()
    for gap, repeat_length, offset in repeats:
        output += kept.take(gap)
        copy_match(output, offset, repeat_length)
    return bytes(output + kept.rest())


def decode_piece(source: ByteReader, length: int) -> bytearray:
    chain_length: int = 2 ** width(max(4096, divide_up(length, 64)))
    chain_starts: list[int] = [source.varint(1, length) for _ in range(divide_up(length, chain_length))]
    seen("bwt-several-chains", len(chain_starts) > 1)
    by_rank: list[int] = list(range(256))
    transformed: bytearray = bytearray()
    while len(transformed) < length:
        seen("bwt-several-rank-streams", len(transformed) > 0)
        missing: int = length - len(transformed)
        transformed += undo_ranks(ByteReader(read_bytes(source, min(2**24, 2 * missing))), by_rank, missing)
    return unsort(transformed, chain_starts, chain_length)


def undo_ranks(symbols: ByteReader, by_rank: list[int], most: int) -> bytearray:
    require(symbols.left() > 0, "a field of ranks is empty")
    yielded: bytearray = bytearray()
    run_digits: int = 0  # d
    while symbols.left():
        symbol: int = symbols.unsigned(1)
        count: int = (symbol + 1) << run_digits if symbol <= 1 else 1
        require(len(yielded) + count <= most, "ranks yield more than their piece")
        if symbol <= 1:
            yielded += bytes([by_rank[0]]) * count
            run_digits += 1
            continue
        rank: int = symbol - 1
        if symbol == 255:
            seen("bwt-escaped-rank")
            rank += symbols.unsigned(1)
            require(rank <= 255, "an escaped rank is too large")
        yielded.append(by_rank.pop(rank))
        by_rank.insert(0 if rank == 1 and run_digits == 0 else 1, yielded[-1])
        run_digits = 0
    return yielded


def unsort(transformed: bytearray, chain_starts: list[int], chain_length: int) -> bytearray:
    rows_of_byte: list[list[int]] = [[] for _ in range(256)]
    for place, byte in enumerate(transformed):
        rows_of_byte[byte].append(place if place < chain_starts[0] else place + 1)
    first: bytearray = bytearray([0])
    next_row: list[int] = [chain_starts[0]]
    for byte, rows in enumerate(rows_of_byte):
        first += bytes([byte]) * len(rows)
        next_row += rows
    piece: bytearray = bytearray()
    for row in chain_starts:
        for _ in range(min(chain_length, len(transformed) - len(piece))):
            piece.append(first[row])
            row = next_row[row]
    return piece
