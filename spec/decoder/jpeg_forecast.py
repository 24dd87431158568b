"""What a tile keeps, how it forecasts a coefficient, and how it learns it (jpeg.md)."""

from dataclasses import dataclass, field
from typing import NamedTuple

from jpeg_weights import ZIGZAG, Weights
from wire import wrap

PLANE_AT: dict[tuple[int, int], int] = {place: plane for plane, place in enumerate(ZIGZAG)}
OUTSIDE: int = 64  # stands for any plane outside the tile, whose numbers stay 0
VERTICAL: int = 0
HORIZONTAL: int = 1
EDGE_FACTORS: list[int] = [64, 89, 84, 75, 64, 50, 35, 18]
SLOPE_FACTORS: list[int] = [0, 7, 25, 46, 64, 69, 59, 34]
DOUBT_PLANES: list[list[int]] = [[1, 5, 6], [2, 3, 9]]


def high(first: int, second: int) -> int:
    return first * second >> 16


def limit(number: int) -> int:
    return -32768 if number < -32768 else 32767 if number > 32767 else number


def size(number: int) -> int:
    return limit(abs(number))


def sign(number: int) -> int:
    return (number > 0) - (number < 0)


def plane_beside(plane: int, down: int, across: int) -> int:
    v, u = ZIGZAG[plane]
    return PLANE_AT.get((v + down, u + across), OUTSIDE)


class Bearing(NamedTuple):
    """Where a plane lies on one axis."""

    axis: int
    frequency: int
    line: int
    lower: int  # the plane 1 lower
    higher: int
    two_higher: int


def bearings_of(plane: int) -> list[Bearing]:
    v, u = ZIGZAG[plane]
    return [
        Bearing(VERTICAL, v, u, *(plane_beside(plane, step, 0) for step in (-1, 1, 2))),
        Bearing(HORIZONTAL, u, v, *(plane_beside(plane, 0, step) for step in (-1, 1, 2))),
    ]


BEARINGS: list[list[Bearing]] = [bearings_of(plane) for plane in range(64)]
DIAGONAL_PLANES: list[int] = [plane_beside(plane, 1, 1) for plane in range(64)]
DISTANT_PLANES: list[list[int]] = [
    [plane_beside(plane, *step) for step in ((3, 0), (2, 1), (2, 2), (1, 2), (0, 3))] for plane in range(64)
]


@dataclass
class Line:
    """What a tile keeps for one axis and line."""

    gap: int = 0
    near: int = 0
    edge: int = 0
    slope: int = 0


class Forecast(NamedTuple):
    value: int
    fraction: int
    spread: int


def spread_of(terms: list[int], weights: Weights) -> int:
    return limit(sum(high(term, 1024 * weight) for term, weight in zip(terms, weights.spread)))


@dataclass
class Tile:
    """One that is left as it is made stands for a neighbour outside the grid."""

    neighbours: list["Tile"] = field(default_factory=list)  # by axis
    guides: list[int] = field(default_factory=list)
    coefficients: list[int] = field(default_factory=lambda: [0] * 64)
    level: list[int] = field(default_factory=lambda: [0] * 65)
    error: list[int] = field(default_factory=lambda: [0] * 65)
    around: list[int] = field(default_factory=lambda: [0] * 65)
    lines: list[list[Line]] = field(default_factory=lambda: [[Line() for _ in range(8)] for _ in range(2)])
    signs: list[int] = field(default_factory=lambda: [0, 0])
    activity: int = 0
    agreement: int = 0

    def start(self, above: "Tile", left: "Tile", guides: list[int]) -> None:
        self.guides = guides
        self.neighbours = [above, left]
        factor = 1 if self.has_both_neighbours() else 2
        self.around = [factor * (above.history(plane) + left.history(plane)) for plane in range(65)]
        self.lines = [[Line(line.edge) for line in above.lines[0]], [Line(line.edge) for line in left.lines[1]]]
        self.agreement = 3 * ((above.agreement >> 3) + (left.agreement >> 3))

    def has_neighbour(self, axis: int) -> bool:
        return len(self.neighbours[axis].neighbours) > 0

    def has_both_neighbours(self) -> bool:
        return self.has_neighbour(VERTICAL) and self.has_neighbour(HORIZONTAL)

    def history(self, plane: int) -> int:
        return high(self.around[plane], 24576) + (self.error[plane] >> 3)

    def doubt(self, axis: int) -> int:
        errors = sum(self.error[plane] >> 7 for plane in DOUBT_PLANES[axis])
        return 4 + (self.neighbours[axis].history(0) >> 6) + errors

    def dc_base(self) -> int:
        above = self.lines[VERTICAL][0].gap
        left = self.lines[HORIZONTAL][0].gap
        if not self.has_neighbour(HORIZONTAL):
            return above
        if not self.has_neighbour(VERTICAL):
            return left
        share = 32 * self.doubt(HORIZONTAL) // (self.doubt(HORIZONTAL) + self.doubt(VERTICAL))
        return wrap(left + 2 * high(wrap(above - left, 16), 1024 * share + 512), 16)

    def value_terms(self, plane: int, bearing: Bearing) -> list[int]:
        neighbour = self.neighbours[bearing.axis]
        line = self.lines[bearing.axis][bearing.line]
        if bearing.line == 0:
            gap = wrap(line.gap - self.lines[1 - bearing.axis][0].gap, 16) if self.has_both_neighbours() else 0
        else:
            gap = line.gap if self.has_neighbour(bearing.axis) else 0
        return [
            gap,
            neighbour.lines[bearing.axis][bearing.line].slope,
            line.near,
            line.edge,
            neighbour.level[plane],
            self.level[bearing.two_higher],
            high(self.level[bearing.higher], self.signs[bearing.axis]),
        ]

    def fine_terms(self, plane: int, nearest_error: int, guide: int) -> list[int]:
        """The spread's terms 0 to 10."""
        terms = []
        for bearing in BEARINGS[plane]:
            terms += [self.error[bearing.higher], self.error[bearing.two_higher], self.around[bearing.lower]]
        return terms + [128, self.around[plane], nearest_error, self.activity, 64 * min(511, size(guide))]

    def slope_term(self, bearing: Bearing, reciprocal: int) -> int:
        slope = self.neighbours[bearing.axis].lines[bearing.axis][bearing.line].slope
        near = self.lines[bearing.axis][bearing.line].near
        return 16 * min(2047, high(limit(size(slope) + size(near)), 3 * reciprocal))

    def forecast(self, plane: int, weights: Weights, step_size: int) -> Forecast:
        guide = self.guides[plane]
        diagonal_error = self.error[DIAGONAL_PLANES[plane]]
        if weights.is_fine:
            return Forecast(0, 0, spread_of(self.fine_terms(plane, diagonal_error, guide), weights))
        reciprocal = (8192 + step_size // 2) // step_size
        vertical, horizontal = BEARINGS[plane]
        terms = self.value_terms(plane, vertical) + self.value_terms(plane, horizontal)
        terms.append(high(wrap(16 * step_size * guide, 16), self.agreement))
        total = 0 if plane else self.dc_base() >> 1
        total += sum(high(term, 512 * weight) for term, weight in zip(terms[0::2], weights.value[0::2]))
        total -= sum(high(term, -512 * weight) for term, weight in zip(terms[1::2], weights.value[1::2]))
        total = wrap(total, 16)  # M

        expected = total if plane else terms[0] >> 1  # X
        spread_terms = self.fine_terms(plane, limit(diagonal_error + self.error[plane + 1]), guide) + [
            limit(sum(self.error[distant] >> 2 for distant in DISTANT_PLANES[plane])),
            self.slope_term(vertical, reciprocal),
            self.slope_term(horizontal, reciprocal),
            64 * min(511, high(32 * min(1023, size(expected)), reciprocal)),
        ]
        return Forecast(
            value=min(max((total * reciprocal + 32768) >> 16, -2047), 2047),
            fraction=wrap(total * reciprocal, 16),
            spread=spread_of(spread_terms, weights),
        )

    def learn(self, plane: int, coefficient: int, forecast: Forecast, step_size: int) -> None:
        self.coefficients[plane] = coefficient
        self.error[plane] = 1024 * min(31, abs(coefficient - forecast.value))
        if plane:
            self.level[plane] = wrap(16 * step_size * coefficient, 16)
        self.activity = 2 * high(self.activity, 31744) + (self.error[plane] >> 5)
        for bearing in BEARINGS[plane]:
            edge = coefficient * ((step_size * EDGE_FACTORS[bearing.frequency] + 2) // 4)
            slope = coefficient * ((step_size * SLOPE_FACTORS[bearing.frequency] + 2) // 4)
            turn = -1 if bearing.frequency % 2 else 1
            line = self.lines[bearing.axis][bearing.line]
            line.gap = wrap(line.gap - edge, 16)
            line.near = wrap(line.near + slope, 16)
            line.edge = wrap(line.edge + turn * edge, 16)
            line.slope = wrap(line.slope + turn * slope, 16)
            signs = self.signs[bearing.axis]
            product = sign(coefficient) * sign(self.level[bearing.higher])
            self.signs[bearing.axis] = limit(signs - (signs >> 3) + 8192 * product)

    def learn_agreement(self, plane: int) -> None:
        self.agreement = limit(self.agreement + 4096 * sign(self.coefficients[plane]) * sign(self.guides[plane]))
