"""Writes a JPEG's scans from its coefficients (jpeg.md)."""

from features import seen
from jpeg_skeleton import Codewords, Frame, Scan, ScanKind
from wire import ByteReader, log, require

SIXTEEN_ZEROS: int = 0xF0
# For each of its tiles, the member's place in the scan, and the coefficients.
Unit = list[tuple[int, list[int]]]


def units_of(frame: Frame, scan: Scan) -> list[Unit]:
    if len(scan.members) == 1:
        only = scan.members[0].component
        visible = [row[: frame.columns(only.across)] for row in only.tiles[: frame.rows(only.down)]]
        seen("jpeg-scan-passes-over-tiles", visible != only.tiles)
        return [[(0, tile)] for row in visible for tile in row]
    components = [member.component for member in scan.members]
    return [
        [
            (number, component.tiles[row * component.down + down][column * component.across + across])
            for number, component in enumerate(components)
            for down in range(component.down)
            for across in range(component.across)
        ]
        for row in range(frame.rows())
        for column in range(frame.columns())
    ]


def low_bits(number: int, count: int) -> str:
    return format(number % 2**count, f"0{count}b")[:count]


class ScanWriter:
    def __init__(self, scan: Scan, paddings: bytes, stops: bytes) -> None:
        self.scan: Scan = scan
        self.paddings: ByteReader = ByteReader(paddings)
        self.stops: ByteReader = ByteReader(stops)
        self.joins_left: int | None = self.next_stop()
        self.bits: list[str] = []
        self.run: int = 0
        self.run_corrections: str = ""
        self.run_table: Codewords = scan.members[0].ac_table
        self.longest_run: int = max((2 ** (k + 1) - 1 for k in range(15) if 16 * k in self.run_table), default=1)

    def write_scan(self, frame: Frame) -> bytes:
        seen(f"jpeg-scan-{self.scan.kind.value}")
        units = units_of(frame, self.scan)
        interval = self.scan.restart_interval or len(units)
        output = bytearray()
        for number, start in enumerate(range(0, len(units), interval)):
            if number:
                seen("jpeg-restarts")
                output += bytes([0xFF, 0xD0 + (number - 1) % 8])
            output += self.write_interval(units[start : start + interval])
        self.paddings.finish("a scan's paddings")
        require(self.joins_left is None, "a scan's stops are left over")
        return bytes(output)

    def write_interval(self, units: list[Unit]) -> bytes:
        self.bits = []
        previous_dc = [0] * len(self.scan.members)
        for unit in units:
            for number, tile in unit:
                self.write_tile(number, tile, previous_dc)
        self.write_run()
        text = "".join(self.bits)
        padding = self.paddings.unsigned(1) if self.paddings.left() else 0
        require(padding < 2 ** (-len(text) % 8), "an interval's padding does not fit")
        seen("jpeg-padding", padding > 0)
        text += low_bits(~padding, -len(text) % 8)
        return int(text, 2).to_bytes(len(text) // 8, "big").replace(b"\xff", b"\xff\0")

    def write_tile(self, number: int, tile: list[int], previous_dc: list[int]) -> None:
        kind = self.scan.kind
        member = self.scan.members[number]
        dc = tile[0] >> self.scan.low
        if kind in (ScanKind.SEQUENTIAL, ScanKind.FIRST_DC):
            self.write_value(member.dc_table, 0, dc - previous_dc[number])
            previous_dc[number] = dc
        if kind == ScanKind.SEQUENTIAL:
            self.write_ac_values(member.ac_table, tile[1:])
            if tile[63] == 0:
                self.write_symbol(member.ac_table, 0)
        elif kind == ScanKind.REFINING_DC:
            self.bits.append(low_bits(dc, 1))
        elif kind != ScanKind.FIRST_DC:
            band = [tile[plane] for plane in self.scan.planes]
            self.write_band([(abs(value) >> self.scan.low) * (-1 if value < 0 else 1) for value in band])

    def write_symbol(self, table: Codewords, symbol: int) -> None:
        require(symbol in table, "a scan needs a symbol that its table lacks")
        self.bits.append(table[symbol])

    def write_value(self, table: Codewords, zeros: int, value: int) -> None:
        bit_count = abs(value).bit_length()
        self.write_symbol(table, 16 * zeros + bit_count)
        self.bits.append(low_bits(~abs(value) if value < 0 else value, bit_count))

    def write_ac_values(self, table: Codewords, parts: list[int]) -> None:
        zeros = 0
        for part in parts:
            if part == 0:
                zeros += 1
                continue
            for _ in range(zeros // 16):
                self.write_symbol(table, SIXTEEN_ZEROS)
            self.write_value(table, zeros % 16, part)
            zeros = 0

    def write_band(self, parts: list[int]) -> None:
        """One tile of an AC scan."""
        is_refining = self.scan.kind == ScanKind.REFINING_AC
        are_new = [abs(part) == 1 if is_refining else part != 0 for part in parts]
        if any(are_new) or (self.run > 0 and self.stops_early()):
            self.write_run()
        if is_refining:
            self.run_corrections += self.write_refinements(parts, are_new)
        else:
            self.write_ac_values(self.run_table, parts)
        if not are_new[-1]:
            self.run += 1
            if self.run == self.longest_run:
                seen("jpeg-longest-run")
                self.write_run()

    def write_refinements(self, parts: list[int], are_new: list[bool]) -> str:
        """Gives the corrections that are left unwritten."""
        zeros = 0
        corrections = ""
        for place, part in enumerate(parts):
            if part == 0:
                zeros += 1
                continue
            while zeros >= 16 and any(are_new[place:]):
                self.write_symbol(self.run_table, SIXTEEN_ZEROS)
                self.bits.append(corrections)
                corrections = ""
                zeros -= 16
            if are_new[place]:
                self.write_value(self.run_table, zeros, part)
                self.bits.append(corrections)
                corrections = ""
                zeros = 0
            else:
                corrections += low_bits(abs(part), 1)
        return corrections

    def next_stop(self) -> int | None:
        return self.stops.varint() if self.stops.left() else None

    def stops_early(self) -> bool:
        """Is asked before each tile that could join the run."""
        if self.joins_left is None:
            return False
        if self.joins_left > 0:
            self.joins_left -= 1
            return False
        seen("jpeg-run-stops-early")
        self.joins_left = self.next_stop()
        return True

    def write_run(self) -> None:
        if self.run:
            self.write_symbol(self.run_table, 16 * log(self.run))
            self.bits += [low_bits(self.run, log(self.run)), self.run_corrections]
            self.run = 0
            self.run_corrections = ""
