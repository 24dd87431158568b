"""What a JPEG's skeleton says of its picture, tables and scans (jpeg.md)."""

import re
from dataclasses import dataclass, field
from enum import Enum

from features import seen
from wire import ByteReader, Malformed, divide_up, require

MOST_SEGMENTS: int = 1024
MOST_SCANS: int = 64
NEXT_MARKER: re.Pattern[bytes] = re.compile(rb"\xff[^\x00\xd0-\xd7]")
Codewords = dict[int, str]


class ScanKind(Enum):
    SEQUENTIAL = "sequential"
    FIRST_DC = "first-dc"
    REFINING_DC = "refining-dc"
    FIRST_AC = "first-ac"
    REFINING_AC = "refining-ac"


@dataclass
class Component:
    name: int
    across: int  # H
    down: int  # V
    table_number: int
    step_sizes: list[int] = field(default_factory=lambda: [1] * 64)
    latest_lows: dict[int, int] = field(default_factory=dict)  # of the planes that have been in a scan
    tiles: list[list[list[int]]] = field(default_factory=list)  # by row, column and plane, once they are decoded


@dataclass
class Frame:
    is_progressive: bool
    height: int
    width: int
    components: list[Component]

    def columns(self, across: int = 1) -> int:
        """Of MCUs, or of the visible tiles of a component with this H."""
        return divide_up(self.width * across, 8 * max(component.across for component in self.components))

    def rows(self, down: int = 1) -> int:
        return divide_up(self.height * down, 8 * max(component.down for component in self.components))


@dataclass
class Member:
    component: Component
    dc_table: Codewords
    ac_table: Codewords


@dataclass
class Scan:
    kind: ScanKind
    members: list[Member]
    planes: range
    low: int
    restart_interval: int
    offset: int  # where its bytes go in the skeleton


def big_endian(source: ByteReader, size: int) -> int:
    return int.from_bytes(source.take(size), "big")


def halves(source: ByteReader) -> tuple[int, int]:
    return divmod(source.unsigned(1), 16)


def read_frame(body: ByteReader, is_progressive: bool) -> Frame:
    require(body.unsigned(1) == 8, "a JPEG's samples do not have 8 bits")
    frame = Frame(is_progressive, big_endian(body, 2), big_endian(body, 2), [])
    count = body.unsigned(1)
    require(frame.height > 0 and frame.width > 0 and 1 <= count <= 4, "a JPEG's frame has an impossible size")
    seen(f"jpeg-components-{count}")
    for _ in range(count):
        component = Component(body.unsigned(1), *halves(body), body.unsigned(1))
        require(all(other.name != component.name for other in frame.components), "two components have one name")
        require(1 <= component.across <= 4 and 1 <= component.down <= 4, "a component's sampling is out of range")
        require(component.table_number <= 3, "a component's table cannot exist")
        if count == 1:
            component.across = component.down = 1
        frame.components.append(component)
    return frame


class Skeleton:
    def __init__(self) -> None:
        self.frame: Frame | None = None
        self.scans: list[Scan] = []
        self.huffman_tables: dict[tuple[int, int], Codewords] = {}
        self.quantisation_tables: dict[int, list[int]] = {}
        self.restart_interval: int = 0

    def read_segment(self, marker: int, body: ByteReader, end: int) -> None:
        if marker in (0xC0, 0xC1, 0xC2):
            require(self.frame is None, "a JPEG has two frames")
            self.frame = read_frame(body, is_progressive=marker == 0xC2)
        elif marker == 0xC4:
            while body.left():
                self.read_huffman_table(body)
        elif marker == 0xDA:
            self.read_scan_header(body, end)
        elif marker == 0xDB:
            while body.left():
                self.read_quantisation_table(body)
        elif marker == 0xDD:
            self.restart_interval = big_endian(body, 2)
        else:
            require(0xE0 <= marker <= 0xFE, "a JPEG has an unknown marker")
            body.rest()
        body.finish("a JPEG's segment")

    def read_quantisation_table(self, body: ByteReader) -> None:
        is_wide, number = halves(body)
        require(is_wide <= 1 and number <= 3, "a quantisation table has a wrong first byte")
        seen("jpeg-wide-step-sizes", is_wide == 1)
        self.quantisation_tables[number] = [min(max(big_endian(body, 1 + is_wide), 1), 255) for _ in range(64)]

    def read_huffman_table(self, body: ByteReader) -> None:
        is_ac, number = halves(body)
        require(is_ac <= 1 and number <= 3, "a Huffman table has a wrong first byte")
        codewords: Codewords = {}
        used = 0  # of the code space, in units of 2^-16
        for length, count in enumerate(body.take(16), 1):
            for symbol in body.take(count):
                require(used < 2**16, "a Huffman table has too many codewords")
                codewords.setdefault(symbol, format(used, "016b")[:length])
                used += 2 ** (16 - length)
        self.huffman_tables[is_ac, number] = codewords

    def read_scan_header(self, body: ByteReader, end: int) -> None:
        if self.frame is None:
            raise Malformed("a scan comes before the frame")
        require(len(self.scans) < MOST_SCANS, "a JPEG has too many scans")
        named = [(body.unsigned(1), *halves(body)) for _ in range(body.unsigned(1))]
        require(len(named) >= 1, "a scan has no member")
        first, last = body.take(2)
        high, low = halves(body)
        if not self.frame.is_progressive:
            kind = ScanKind.SEQUENTIAL
            first = high = low = 0
            last = 63
        elif first == 0:
            kind = ScanKind.REFINING_DC if high else ScanKind.FIRST_DC
            require(last == 0, "a progressive scan has both DC and AC")
        else:
            kind = ScanKind.REFINING_AC if high else ScanKind.FIRST_AC
            require(len(named) == 1 and first <= last <= 63, "an AC scan has wrong members or planes")
        require(low <= 10 and high in (0, low + 1), "a scan's bits are out of range")
        scan = Scan(kind, [], range(first, last + 1), low, self.restart_interval, end)
        components = {component.name: component for component in self.frame.components}
        for name, dc_number, ac_number in named:
            require(name in components, "a scan names no component")
            component = components[name]
            for plane in scan.planes:
                require(component.latest_lows.get(plane) == (high or None), "a scan does not follow from earlier ones")
                component.latest_lows[plane] = low
            component.step_sizes = self.quantisation_tables.get(component.table_number, [1] * 64)
            dc_table = self.huffman_table(0, dc_number) if first == 0 and high == 0 else {}
            ac_table = self.huffman_table(1, ac_number) if last > 0 else {}
            scan.members.append(Member(component, dc_table, ac_table))
        self.scans.append(scan)

    def huffman_table(self, is_ac: int, number: int) -> Codewords:
        require((is_ac, number) in self.huffman_tables, "a scan names a missing table")
        return self.huffman_tables[is_ac, number]


def read_skeleton(data: bytes) -> tuple[Frame, list[Scan]]:
    source = ByteReader(data)
    require(source.take(2) == b"\xff\xd8", "a skeleton does not start as a JPEG does")
    skeleton = Skeleton()
    for _ in range(MOST_SEGMENTS):
        require(source.unsigned(1) == 0xFF, "a JPEG's segment has no marker")
        while (marker := source.unsigned(1)) == 0xFF:
            seen("jpeg-fill-bytes")
        if marker == 0xD9:
            source.finish("a skeleton")
            if skeleton.frame is None or not skeleton.scans:
                raise Malformed("a JPEG has no scan")
            return skeleton.frame, skeleton.scans
        body = ByteReader(source.take(big_endian(source, 2) - 2))
        skeleton.read_segment(marker, body, source.position)
        if marker == 0xDA:
            found = NEXT_MARKER.search(data, source.position)
            passed = source.take(found.start() - source.position if found else source.left())
            seen("jpeg-bytes-after-scan", len(passed) > 0)
    raise Malformed("a JPEG has too many segments")
