"""A set of correction lists (deflate.md)."""

from uniform import read_part
from wire import ByteReader, require

ANY: int = 2**64 - 1


class Corrections:
    def __init__(self, source: ByteReader, context_count: int, most_bytes: int) -> None:
        lists = [ByteReader(b"") for _ in range(2 * context_count)]
        number = -1
        for _ in range(source.varint()):
            number += source.varint() + 1
            require(number < len(lists), "a correction list is for an unknown context")
            lists[number] = read_part(source, most_bytes)
            most_bytes -= lists[number].left()
        self.runs: list[ByteReader] = lists[0::2]
        self.values: list[ByteReader] = lists[1::2]
        self.zeros_left: dict[int, int] = {}  # of each context's run that is under way

    def value(self, context: int, highest: int = ANY) -> int:
        return self.values[context].varint(0, highest)

    def fix(self, context: int, highest: int = ANY) -> int:
        if context not in self.zeros_left:
            if not self.runs[context].left():
                return 0
            self.zeros_left[context] = self.runs[context].varint()
        if self.zeros_left[context] > 0:
            self.zeros_left[context] -= 1
            return 0
        del self.zeros_left[context]
        return self.value(context, highest - 1) + 1

    def finish(self) -> None:
        require(not self.zeros_left, "a run of corrections is left over")
        for numbers in self.runs + self.values:
            numbers.finish("a correction list")
