"""The matcher's search for a match at one place (deflate.md)."""

from contextlib import suppress

from deflate_bits import LITERAL, LONGEST_MATCH, Token
from deflate_tables import Places
from features import seen


class Stop(Exception):
    """Leaves out the rest of parts 1 and 2."""


class Search:
    def __init__(self, places: Places, place: int, least: int, tries: int, steps: int) -> None:
        self.places: Places = places
        self.place: int = place  # q
        self.least: int = least
        self.tries: int = tries
        self.steps: int = steps  # in the whole piece
        self.most: int = min(LONGEST_MATCH, len(places.text) - place)
        self.far: int = min(places.settings.reach, place - places.settings.first_source)
        self.need: int = max(least, 4)
        self.result: Token = LITERAL

    def run(self) -> Token:
        if self.need <= self.most:
            with suppress(Stop):
                if not self.places.skips and self.places.repeats(self.place + 1, 3, 1):
                    self.follow_runs()
                self.follow_grams()
        if self.result == LITERAL and self.least == 3 and self.most >= 3:
            self.follow_triples()
        return self.result

    def step(self, distance: int) -> bool:
        if distance > self.far:
            return False
        if self.steps >= 32 * self.place:
            seen("deflate-steps-used-up")
            return False
        self.steps += 1
        return True

    def equal_bytes(self, first: int, second: int, most: int) -> int:
        text = self.places.text
        length = 0
        while length < most and text[first + length] == text[second + length]:
            length += 1
        return length

    def measure(self, distance: int) -> int:
        length = self.equal_bytes(self.place, self.place - distance, self.most)
        self.steps += length // 32
        return length

    def keep(self, length: int, distance: int) -> None:
        self.result = Token(length, distance)
        self.need = length + 1
        if length >= self.places.settings.nice or length == self.most:
            raise Stop

    def rarer(self, first: int, second: int) -> int:
        links = self.places.gram_links
        return first if links[self.place + first] > links[self.place + second] else second

    def follow_runs(self) -> None:
        """Part 1."""
        places = self.places
        run = 1 + self.equal_bytes(self.place, self.place + 1, self.most - 1)
        distance = 0
        while self.need <= run:
            distance += places.gram_links[self.place - distance]
            if not self.step(distance):
                raise Stop
            if not places.repeats(self.place, 4, distance):
                continue
            spare = self.tries - places.depth(self.place - distance, self.place)
            if spare < 0:
                raise Stop
            length = self.measure(distance)
            missing = max(0, min(run, max(places.settings.nice, self.need)) - length)
            farthest = distance + min(missing, self.far - distance, spare)
            start = distance
            while distance < farthest and places.text[self.place - distance - 1] == places.text[self.place]:
                distance += 1
            if distance > start:
                seen("deflate-search-in-run")
                length = self.measure(distance)
            if length >= self.need:
                self.keep(length, distance)

    def follow_grams(self) -> None:
        """Part 2."""
        places = self.places
        offset = self.rarer(0, self.need - places.gram_length)
        distance = places.gram_links[self.place + offset]
        while self.step(distance):
            source = self.place - distance
            if places.repeats(self.place, 4, distance) and source not in places.skipped:
                if places.depth(source, self.place) > self.tries:
                    seen("deflate-search-too-deep")
                    raise Stop
                ends_alike = places.repeats(self.place + self.need - 4, 4, distance)
                if ends_alike and (length := self.measure(distance)) >= self.need:
                    unseen = self.need + 1 - places.gram_length
                    self.keep(length, distance)
                    rarer = self.rarer(unseen, self.need - places.gram_length)
                    if places.gram_links[self.place + rarer] > distance:
                        offset = rarer
                        distance = places.gram_links[self.place + rarer]
                        continue
            distance += places.gram_links[source + offset]

    def follow_triples(self) -> None:
        """Part 3."""
        places = self.places
        self.far = min(self.far, places.settings.short_reach)
        distance = places.triple_link(self.place)
        while self.step(distance):
            if places.repeats(self.place, 3, distance):
                if places.settings.hash == 0 or places.depth(self.place - distance, self.place) <= self.tries:
                    self.result = Token(3, distance)
                return
            distance += places.triple_link(self.place - distance)
