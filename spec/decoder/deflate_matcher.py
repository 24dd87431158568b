"""How the matcher guesses a token, and how corrections mend the guess (deflate.md)."""

from bisect import bisect_left
from typing import NamedTuple

from corrections import Corrections
from deflate_bits import LITERAL, LONGEST_MATCH, Token
from deflate_search import Search
from deflate_tables import Places, Settings
from features import seen
from wire import log, require, to_signed

# The contexts.
DISTANCE_HIGH: int = 16
DISTANCE_LOW: int = 17
RANK_OF_SHORTER: int = 18
RANK_OF_LONGER: int = 19
RANK_OF_GUESSED: int = 20
RANK_OF_DEFERRED: int = 21
TOKEN: int = 22
UNRANKED: int = 127


class PlacedToken(NamedTuple):
    position: int
    token: Token


class Guess(NamedTuple):
    token: Token
    found: Token
    context: int


def worth(token: Token) -> int:
    return 4 * token.length - log(token.distance)


class Matcher:
    def __init__(self, text: bytes, settings: Settings) -> None:
        self.places: Places = Places(text, settings)
        self.settings: Settings = settings
        self.steps: int = 0
        self.ahead: PlacedToken | None = None
        self.deferred: int = 0
        self.was_wrong: bool = False

    def search(self, place: int, least: int, tries: int) -> Token:
        search = Search(self.places, place, least, tries, self.steps)
        token = search.run()
        self.steps = search.steps
        return token

    def first(self, place: int) -> Token:
        token = self.search(place, self.settings.shortest, self.settings.chain)
        if token.length == self.settings.shortest and token.distance > self.settings.short_reach:
            return LITERAL
        return token

    def better(self, position: int, found: Token) -> PlacedToken | None:
        deferral = self.settings.deferral
        chain = self.settings.chain
        if deferral == 1:
            tries = chain // 4 if found.length >= self.settings.good else chain
            token = self.search(position + 1, found.length + 1, tries)
            if token != LITERAL:
                return PlacedToken(position + 1, token)
        elif deferral in (2, 3):
            for delay in range(1, deferral):
                token = self.search(position + delay, found.length, chain >> delay)
                if token != LITERAL and worth(token) - worth(found) > 4 * delay - 2:
                    seen("deflate-deferred-twice", delay == 2)
                    return PlacedToken(position + delay, token)
        elif deferral == 4:
            after = self.first(position + found.length)
            self.ahead = PlacedToken(position + found.length, after)
            joined = Token(found.length - 1 + after.length, after.distance)
            fits = after != LITERAL and joined.length < 257 and joined.distance <= position + 1
            if fits and self.places.repeats(position + 1, found.length - 1, joined.distance):
                seen("deflate-next-match-extended")
                return PlacedToken(position + 1, joined)
        return None

    def guess(self, position: int) -> Guess:
        if position < self.deferred:
            found = LITERAL
        elif self.ahead and self.ahead.position == position:
            found = self.ahead.token
        else:
            found = self.first(position)
        context = TOKEN + 37 * self.was_wrong
        if found == LITERAL:
            return Guess(LITERAL, found, context)
        context += 1 + 2 * bisect_left([3, 4, 5, 7, 15], found.length) + (found.distance > 1024)
        better = self.better(position, found) if found.length < self.settings.lazy else None
        if better is None:
            return Guess(found, found, context)
        self.ahead = better
        self.deferred = better.position
        return Guess(LITERAL, found, context + (24 if better.token.length > found.length + 1 else 12))

    def read_token(self, corrections: Corrections, position: int) -> Token:
        guess = self.guess(position)
        correction = corrections.fix(guess.context)
        if correction == 0:
            token = guess.token
        elif correction == 1:
            seen("deflate-corrected-to-literal")
            token = LITERAL
        else:
            token = self.read_match(corrections, position, guess, guess.found.length + to_signed(correction - 2))
        self.was_wrong = token != guess.token
        self.places.pass_token(position, token)
        return token

    def read_match(self, corrections: Corrections, position: int, guess: Guess, length: int) -> Token:
        require(3 <= length <= LONGEST_MATCH + 1, "a match's length is out of range")
        seen("deflate-length-259", length > LONGEST_MATCH)
        byte_count = min(length, LONGEST_MATCH)
        require(position + byte_count <= len(self.places.text), "a match ends past its text")
        if length != guess.found.length:
            context = RANK_OF_SHORTER if length < guess.found.length else RANK_OF_LONGER
        else:
            context = RANK_OF_DEFERRED if guess.token == LITERAL else RANK_OF_GUESSED
        seen(f"deflate-rank-context-{context}")
        rank = corrections.fix(context, UNRANKED)
        if rank == UNRANKED:
            seen("deflate-unranked-distance")
            return Token(length, 1 + 128 * corrections.value(DISTANCE_HIGH, 255) + corrections.value(DISTANCE_LOW, 127))
        distances = self.places.ranked_distances(position, byte_count)
        require(rank < len(distances), "no distance has a match's rank")
        return Token(length, distances[rank])
