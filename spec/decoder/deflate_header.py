"""The header of a deflate block that has codes of its own (deflate.md)."""

from collections import Counter

from corrections import Corrections
from deflate_bits import DeflateWriter, Symbol, canonical_codewords
from deflate_lengths import guess_lengths
from features import seen
from wire import require

STEP_CODE_ORDER: list[int] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]
# The contexts.
MORE_LENGTHS: int = 10
STEP: int = 11
STEP_CODE_LENGTH: int = 12
CODE_LENGTH: int = 13


def read_lengths(corrections: Corrections, counts: Counter[int], alphabet_size: int) -> list[int]:
    guesses = guess_lengths(counts, alphabet_size, 15)
    lengths = [(guess + corrections.fix(CODE_LENGTH + (guess > 0) + (guess > 7), 15)) % 16 for guess in guesses]
    seen("deflate-code-length-corrected", lengths != guesses)
    return lengths


def given(corrections: Corrections, lengths: list[int], fewest: int) -> list[int]:
    """Those of the lengths that the header spells out."""
    needed = max(fewest, len(bytes(lengths).rstrip(b"\0")))
    more = corrections.fix(MORE_LENGTHS, len(lengths) - needed)
    seen("deflate-more-lengths", more > 0)
    return lengths[: needed + more]


def guess_step(lengths: list[int], place: int) -> int:
    """In one code's lengths. Gives the correction that names the guessed step."""
    length = lengths[place]
    ahead = bytes(lengths[place : place + (6 if length else 138)])
    run = len(ahead) - len(ahead.lstrip(bytes([length])))
    if run >= 3 and length == 0:
        return run + 3
    if run >= 3 and place > 0 and lengths[place - 1] == length:
        return run - 1
    return 1


def read_steps(corrections: Corrections, first: list[int], second: list[int]) -> list[Symbol]:
    joined = first + second
    steps = []
    place = 0
    while place < len(joined):
        step = corrections.fix(STEP, 141)
        seen("deflate-step-corrected", step > 0)
        if step == 0:
            step = guess_step(first, place) if place < len(first) else guess_step(second, place - len(first))
        if step == 1:
            steps.append(Symbol(joined[place]))
            place += 1
        elif step <= 5:
            steps.append(Symbol(16, step - 2, 2))
            place += step + 1
        else:
            zeros = step - 3
            steps.append(Symbol(17, zeros - 3, 3) if zeros <= 10 else Symbol(18, zeros - 11, 7))
            place += zeros
    require(place == len(joined), "a header's steps pass its last length")
    return steps


def write_header(
    output: DeflateWriter, corrections: Corrections, literal_counts: Counter[int], distance_counts: Counter[int]
) -> tuple[list[int], list[int]]:
    """Gives the lengths of both codes."""
    literal_lengths = read_lengths(corrections, literal_counts, 288)
    first = given(corrections, literal_lengths, 257)
    distance_lengths = read_lengths(corrections, distance_counts, 32)
    second = given(corrections, distance_lengths, 1)
    steps = read_steps(corrections, first, second)
    guesses = guess_lengths(Counter(step.number for step in steps), 19, 7)
    step_lengths = [(guess + corrections.fix(STEP_CODE_LENGTH, 7)) % 8 for guess in guesses]
    seen("deflate-step-code-corrected", step_lengths != guesses)
    third = given(corrections, [step_lengths[symbol] for symbol in STEP_CODE_ORDER], 4)

    output.write(len(first) - 257, 5)
    output.write(len(second) - 1, 5)
    output.write(len(third) - 4, 4)
    for length in third:
        output.write(length, 3)
    codewords = canonical_codewords(step_lengths)
    for step in steps:
        output.write_symbol(codewords, step)
    return literal_lengths, distance_lengths
