"""One component's tiles in a slab: their steps, neighbours and guides (jpeg.md)."""

from collections.abc import Iterator

from features import seen
from jpeg_forecast import Tile

STRIP_ROWS: int = 32


class Grid:
    def __init__(self, columns: int, rows: int, before: "Grid | None") -> None:
        self.columns: int = columns
        self.rows: int = rows
        self.before: Grid | None = before  # that of the component before
        self.is_alike: bool = before is not None and before.columns == columns and before.rows == rows
        self.diagonals: int = 15  # D
        self.tiles: dict[tuple[int, int], Tile] = {}  # by row and column

    def steps(self, first_row: int, end_row: int) -> Iterator[list[Tile]]:
        """Starts the tiles of each step, once the step before is decoded."""
        for top in range(first_row, end_row, STRIP_ROWS):
            seen("jpeg-several-strips", top > first_row)
            height = min(STRIP_ROWS, end_row - top)
            for step in range(self.columns + height - 1):
                yield [
                    self.start_tile(top + row, step - row) for row in range(height) if 0 <= step - row < self.columns
                ]

    def start_tile(self, row: int, column: int) -> Tile:
        above = self.tiles[row - 1, column] if row else Tile()
        left = self.tiles[row, column - 1] if column else Tile()
        tile = self.tiles[row, column] = Tile()
        tile.start(above, left, self.guides(row, column))
        return tile

    def guides(self, row: int, column: int) -> list[int]:
        before = self.before
        if before is None:
            return [0] * 64
        if self.is_alike:
            seen("jpeg-grids-alike")
            return [0, *before.tiles[row, column].coefficients[1:]]
        seen("jpeg-grids-unlike")
        left = column * before.columns // self.columns
        top = row * before.rows // self.rows
        right = left + (before.columns >= 2 * self.columns)
        bottom = top + (before.rows >= 2 * self.rows)
        corners = [before.tiles[y, x].coefficients for y in (top, bottom) for x in (left, right)]
        return [0, *(sum(abs(corner[plane]) for corner in corners) for plane in range(1, 64))]

    def coefficients(self) -> list[list[list[int]]]:
        """By row, column and plane."""
        return [[self.tiles[row, column].coefficients for column in range(self.columns)] for row in range(self.rows)]
