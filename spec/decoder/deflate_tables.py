"""The matcher's settings, and its tables of the text's places (deflate.md)."""

from collections import Counter
from dataclasses import astuple, dataclass

from corrections import Corrections
from deflate_bits import LONGEST_DISTANCE, LONGEST_MATCH, Token
from features import seen
from wire import divide_up, require

SETTING: int = 1  # the context
INFINITE: int = 2**40


@dataclass
class Settings:
    deferral: int = 1
    chain: int = 128
    nice: int = 128
    lazy: int = 16
    good: int = 8
    shortest: int = 3
    short_reach: int = 4096
    reach: int = 32505
    hash: int = 15
    first_source: int = 1
    kept: int = 0


def read_settings(corrections: Corrections, old: Settings) -> Settings:
    new = Settings(*(setting ^ corrections.fix(SETTING, 2**16 - 1) for setting in astuple(old)))
    require(new.deferral <= 4 and new.hash <= 16 and new.kept <= 1, "a matcher's setting is unknown")
    require(3 <= new.shortest <= LONGEST_MATCH and new.reach <= LONGEST_DISTANCE, "a matcher's setting is out of range")
    seen(f"deflate-deferral-{new.deferral}")
    seen(f"deflate-hash-{new.hash}" if new.hash < 2 else "deflate-hash-zlib")
    seen("deflate-long-grams", new.shortest > 4)
    return new


class Places:
    """Gram links are known from the start. The other tables depend on skipping, so they grow as they are asked."""

    def __init__(self, text: bytes, settings: Settings) -> None:
        self.text: bytes = text
        self.settings: Settings = settings
        self.gram_length: int = min(max(settings.shortest, 4), 8)  # G
        self.skips: bool = settings.deferral == 0 and settings.lazy < LONGEST_MATCH
        self.skipped: set[int] = set()
        self.gram_links: list[int] = []
        self.triple_links: list[int] = []
        self.ordinals: list[int] = []
        self.last_triples: dict[int, int] = {}
        self.hash_counts: Counter[int] = Counter()
        last_grams: dict[int, int] = {}
        for place in range(len(text)):
            mix = self.mix(place, self.gram_length)
            self.gram_links.append(place - last_grams[mix] if mix in last_grams else INFINITE)
            last_grams[mix] = place

    def word(self, place: int, length: int) -> int:
        return int.from_bytes(self.text[place : place + length], "little")

    def mix(self, place: int, length: int) -> int:
        return (self.word(place, length) << (64 - 8 * length)) * 0x9E3779B185EBCA87 >> 48 & 0xFFFF

    def makers_hash(self, place: int) -> int:
        bits = self.settings.hash
        if bits == 0:
            return self.word(place, 4) * 0x9E3779B1 >> 16 & 0xFFFF
        triple = self.word(place, 3)
        if bits == 1:
            return (triple ^ triple >> 17) % 4096
        shift = divide_up(bits, 3)
        first, second, third = triple.to_bytes(3, "little")
        return (first << 2 * shift ^ second << shift ^ third) % (1 << bits)

    def pass_token(self, position: int, token: Token) -> None:
        if self.skips and token.byte_count() > max(1, self.settings.lazy):
            seen("deflate-skips-but-last" if self.settings.kept else "deflate-skips")
            self.skipped.update(range(position + 1, position + token.byte_count() - self.settings.kept))

    def extend_to(self, last: int) -> None:
        for place in range(len(self.ordinals), last + 1):
            mix = self.mix(place, 3)
            makers_hash = self.makers_hash(place)
            self.triple_links.append(place - self.last_triples[mix] if mix in self.last_triples else INFINITE)
            if place not in self.skipped:
                self.last_triples[mix] = place
                self.hash_counts[makers_hash] += 1
            self.ordinals.append(self.hash_counts[makers_hash])

    def triple_link(self, place: int) -> int:
        self.extend_to(place)
        return self.triple_links[place]

    def depth(self, source: int, place: int) -> int:
        self.extend_to(place)
        return self.ordinals[place] - self.ordinals[source]

    def rarest(self, first: int, last: int) -> int:
        """The last of the places with the greatest gram link."""
        return max(range(first, last + 1), key=lambda place: (self.gram_links[place], place))

    def repeats(self, place: int, length: int, distance: int) -> bool:
        """Whether so many bytes from the place on equal those that far before them."""
        return self.text[place : place + length] == self.text[place - distance : place - distance + length]

    def ranked_distances(self, position: int, length: int) -> list[int]:
        if length < self.settings.shortest:
            return []
        place = position if length == 3 else self.rarest(position, position + length - self.gram_length)
        distances = []
        distance = 0
        for _ in range(127):
            distance += self.triple_link(place - distance) if length == 3 else self.gram_links[place - distance]
            if distance > min(position, LONGEST_DISTANCE):
                break
            if self.repeats(position, length, distance):
                distances.append(distance)
        return distances
