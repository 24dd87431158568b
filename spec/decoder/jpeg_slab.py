"""A slab: its settings, and the order in which its coefficients are decoded (jpeg.md)."""

from features import seen
from guided import Guided
from jpeg_forecast import Forecast, Tile, high, limit, size
from jpeg_grid import Grid
from jpeg_residuals import Residuals, read_counts
from jpeg_skeleton import Component
from jpeg_weights import ZIGZAG, Weights, read_weights
from wire import BitReader, ByteReader, log, require

TIER_ROWS: int = 32
DIAGONALS_CONTEXT: int = 63


class Work:
    """What is left of a JPEG's limit on work."""

    def __init__(self, most: int) -> None:
        self.left: int = most

    def add(self, work: int) -> None:
        self.left -= work
        require(self.left >= 0, "a JPEG is too much work")


class Slab:
    def __init__(self, source: ByteReader, component_count: int, most_tokens: int, work: Work) -> None:
        settings = BitReader(source.counted())
        self.work: Work = work
        self.dropped: int = settings.bits(2)
        self.thresholds: list[int] = [settings.bits(8) for _ in range(3)]
        self.weights: list[dict[int, Weights]] = [
            read_weights(settings, is_first=number == 0) for number in range(component_count)
        ]
        counts = read_counts(settings)
        settings.finish("a slab's settings")
        seen(f"jpeg-dropped-{self.dropped}")
        seen("jpeg-thresholds", any(self.thresholds))
        symbols = Guided(source, most_tokens)
        work.add(8192 + symbols.length)
        self.residuals: Residuals = Residuals(counts, symbols, BitReader(source.counted()))

    def decode(self, components: list[Component], mcu_columns: int, mcu_rows: int) -> None:
        """Adds its rows of tiles to the components."""
        grids: list[Grid] = []
        for component in components:
            grids.append(Grid(mcu_columns * component.across, mcu_rows * component.down, grids[-1] if grids else None))
        for top in range(0, mcu_rows, TIER_ROWS):
            seen("jpeg-several-tiers", top > 0)
            bottom = min(top + TIER_ROWS, mcu_rows)
            for component, grid, weights in zip(components, grids, self.weights):
                for tiles in grid.steps(top * component.down, bottom * component.down):
                    self.decode_step(grid, tiles, weights, component.step_sizes)
        self.residuals.finish()
        for component, grid in zip(components, grids):
            component.tiles += grid.coefficients()

    def decode_step(self, grid: Grid, tiles: list[Tile], weights: dict[int, Weights], step_sizes: list[int]) -> None:
        grid.diagonals += self.residuals.next(DIAGONALS_CONTEXT)
        require(1 <= grid.diagonals <= 15, "a step's number of diagonals is out of range")
        seen("jpeg-diagonals-left-out", grid.diagonals < 15)
        planes = [plane for plane in reversed(range(64)) if sum(ZIGZAG[plane]) < grid.diagonals]
        self.work.add(128 + 16 * len(planes))
        for batch in batches([plane for plane in planes if plane in weights], weights):
            forecasts = [
                (plane, tile, tile.forecast(plane, weights[plane], step_sizes[plane]))
                for plane in batch
                for tile in tiles
            ]
            for plane, tile, forecast in forecasts:
                residual = self.residuals.next(self.context(forecast))
                coefficient = forecast.value + (-residual if forecast.fraction < 0 else residual)
                tile.learn(plane, coefficient, forecast, step_sizes[plane])
                if grid.is_alike:
                    tile.learn_agreement(plane)

    def context(self, forecast: Forecast) -> int:
        spread = forecast.spread
        rank = 4 * log(spread) + (4 * spread >> log(spread)) - 4 if spread else 0
        bounds = (high(limit(spread + 32), 128 * threshold) for threshold in self.thresholds if threshold)
        leaning = sum(size(forecast.fraction) >> 7 > bound for bound in bounds)
        return 64 * leaning + (rank >> self.dropped)


def batches(planes: list[int], weights: dict[int, Weights]) -> list[list[int]]:
    """Groups the planes that are all forecast before any of them is learnt."""
    groups: list[list[int]] = []
    for plane in planes:
        if groups and weights[plane].is_fine and sum(ZIGZAG[plane]) == sum(ZIGZAG[groups[-1][0]]):
            groups[-1].append(plane)
        else:
            groups.append([plane])
    return groups
