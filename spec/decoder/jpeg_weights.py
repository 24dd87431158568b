"""The planes of a JPEG's tiles, and the weights that a slab gives them (jpeg.md)."""

from typing import NamedTuple

from features import seen
from wire import BitReader, require, to_signed

# The row and column of each plane.
ZIGZAG: list[tuple[int, int]] = sorted(
    ((v, u) for v in range(8) for u in range(8)),
    key=lambda place: (sum(place), place[0] if sum(place) % 2 else place[1]),
)
FIRST_FINE_DIAGONAL: int = 6
FINE_TERMS: int = 11
# The built-in value weights and spread weights of each class.
FIRST_COMPONENT: list[tuple[str, str]] = [
    ("-1 21 -23 0 0 -3 0 1 24 -22 1 0 -7 -2 0", "10 4 0 10 5 0 19 3 0 2 0 5 9 8 6"),
    ("43 16 -20 -3 2 -6 12 7 4 -6 1 0 -1 12 0", "7 9 0 5 7 0 13 2 8 12 0 10 19 0 6"),
    ("9 -1 -2 -4 1 -2 36 0 -1 0 2 0 8 36 0", "14 9 0 19 18 1 7 1 6 5 0 9 10 7 12"),
    ("1 0 0 -1 2 -2 20 0 0 1 2 0 3 18 0", "16 11 0 15 12 1 1 5 5 5 0 9 10 8 15"),
    ("4 2 -4 4 0 -4 32 0 0 -2 1 0 -4 30 0", "15 9 0 15 10 1 6 0 10 11 0 8 11 8 17"),
    ("2 -1 0 1 0 -1 10 0 0 0 1 0 1 10 0", "12 8 2 11 9 1 1 3 8 13 0 10 14 9 19"),
    ("0 1 -1 -1 0 -4 20 0 1 -1 0 0 -3 21 0", "14 5 2 12 6 1 3 0 12 18 0 8 23 25 19"),
    ("0 1 0 0 0 -2 8 0 0 0 0 0 -1 7 0", "8 6 3 5 6 0 1 10 5 21 0 12 27 11 10"),
]
OTHER_COMPONENTS: list[tuple[str, str]] = [
    ("-1 5 -2 1 0 -4 -7 1 9 -6 2 0 -9 -6 0", "12 9 0 5 7 0 24 7 9 1 0 5 7 6 8"),
    ("19 -5 -1 -6 3 3 14 6 -1 -1 0 0 0 11 14", "15 12 0 11 7 0 7 5 8 5 4 2 8 5 8"),
    ("3 -1 -1 -2 1 -1 14 0 -1 -1 0 0 1 10 6", "17 7 0 17 7 0 3 7 5 5 3 2 1 15 18"),
    ("1 0 0 0 6 -2 4 0 -1 -1 -1 3 5 3 3", "8 6 0 11 8 1 0 9 4 6 2 10 4 5 10"),
    ("3 0 -2 3 0 -3 12 0 1 -1 1 0 -4 12 8", "17 3 0 16 5 1 2 5 6 3 3 4 8 11 20"),
    ("1 0 0 1 0 0 1 0 0 0 1 0 0 2 3", "6 6 4 8 5 2 0 5 7 9 4 9 8 5 13"),
    ("0 1 -1 0 0 -1 4 0 1 0 0 0 0 5 3", "8 5 1 8 6 2 1 3 8 6 3 11 6 5 15"),
    ("0 0 0 0 0 -1 1 0 0 1 -1 0 -1 1 7", "6 5 7 5 2 4 0 9 6 9 14 7 15 7 12"),
]


class Weights(NamedTuple):
    value: list[int]
    spread: list[int]
    is_fine: bool = False


def class_of(plane: int) -> int:
    lesser, greater = sorted(ZIGZAG[plane])
    if lesser == 0:
        return greater.bit_length()
    if lesser == 1:
        return 4 if greater <= 3 else 5
    return 6 if greater <= 4 else 7


def is_mirrored(plane: int) -> bool:
    v, u = ZIGZAG[plane]
    return v > u


def mirrored(weights: Weights) -> Weights:
    """Gives each vertical term the weight of its horizontal twin, and the other way round."""
    value, spread, is_fine = weights
    return Weights(
        value[7:14] + value[:7] + value[14:],
        spread[3:6] + spread[:3] + spread[6:12] + [spread[13], spread[12], spread[14]],
        is_fine,
    )


def read_changes(settings: BitReader, weights: list[int], lowest: int, highest: int) -> list[int]:
    if settings.bits(1) == 0:
        return weights
    seen("jpeg-weights-changed")
    changed = [weight + to_signed(settings.gamma()) for weight in weights]
    require(all(lowest <= weight <= highest for weight in changed), "a JPEG's weight is out of range")
    return changed


def read_weights(settings: BitReader, is_first: bool) -> dict[int, Weights]:
    """Those of each coded plane of a component, in the order of its terms."""
    latest = [
        Weights(list(map(int, value.split())), list(map(int, spread.split())))
        for value, spread in (FIRST_COMPONENT if is_first else OTHER_COMPONENTS)
    ]
    planes = settings.set_below(64)
    is_quick = settings.bits(1) == 1
    has_changes = settings.bits(1) == 1
    seen("jpeg-quick" if is_quick else "jpeg-thorough")
    seen("jpeg-weights-built-in", not has_changes)
    weights_of = {}
    for plane in planes:
        value, spread, _ = latest[class_of(plane)]
        is_fine = is_quick and sum(ZIGZAG[plane]) >= FIRST_FINE_DIAGONAL
        if has_changes and is_fine:
            spread = read_changes(settings, spread[:FINE_TERMS], 0, 31) + spread[FINE_TERMS:]
        elif has_changes:
            value = read_changes(settings, value, -63, 63)
            spread = read_changes(settings, spread, 0, 31)
        weights_of[plane] = latest[class_of(plane)] = Weights(value, spread, is_fine)
    return {plane: mirrored(weights) if is_mirrored(plane) else weights for plane, weights in weights_of.items()}
