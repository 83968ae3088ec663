"""The halves of pairs that one party has been handed or offered, and has not used."""

from collections import deque
from collections.abc import Iterator
from math import hypot, inf
from random import Random
from typing import NamedTuple

from ebitflow.channel.quantum.held_pair import HeldPair
from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.wire.messages import Order
from ebitflow.protocol.wire.orders import MEASURE, USE

_UNIT_TOLERANCE = 1e-6


class Offer(NamedTuple):
    """The pairs of the other party's request, by their numbers. Word of it arrives when `due`."""

    first: int
    pairs: dict[int, HeldPair]
    risks: bytes
    due: float


class Holdings:
    """The party's memory has these `lifetimes`. Its offers outlast a restart, but no other half."""

    def __init__(self, lifetimes: tuple[float, float], random: Random) -> None:
        self._lifetimes, self._random = lifetimes, random
        self._halves: dict[int, HeldPair] = {}
        self._untold: deque[Offer] = deque()
        self._told: deque[Offer] = deque()
        self._on_offer = 0

    def __len__(self) -> int:
        return len(self._halves) + self._on_offer

    @property
    def due(self) -> float:
        """When `news` will next have an offer."""
        return self._untold[0].due if self._untold else inf

    def give(self, pairs: dict[int, HeldPair]) -> None:
        """The party's application has its halves of these."""
        self._halves |= pairs

    def offer(self, offer: Offer) -> None:
        """Keep these halves until the application accepts them."""
        self._untold.append(offer)
        self._on_offer += len(offer.pairs)

    def news(self, now: float) -> Iterator[Offer]:
        """The offers that the party may now be told of, each given once in a life."""
        while self.due <= now:
            self._told.append(offer := self._untold.popleft())
            yield offer

    def accept(self, first: int) -> None:
        """The application has taken the oldest offer, which begins with that pair."""
        if not self._told or self._told[0].first != first:
            raise ProtocolError(f"pair {first} does not begin the next offer")
        pairs = self._told.popleft().pairs
        self._on_offer -= len(pairs)
        self.give(pairs)

    def use(self, order: Order, now: float) -> bytes:
        """Measure or teleport, and return a byte for each outcome. A faulty order uses no half."""
        if len(order.uses) % USE.size:
            raise ProtocolError(f"each use of a half takes {USE.size} bytes")
        vectors = {number: (x, y, z) for number, x, y, z in USE.iter_unpack(order.uses)}
        if len(vectors) * USE.size < len(order.uses) or not vectors.keys() <= self._halves.keys():
            raise ProtocolError("it uses a half that it does not have")
        if not all(abs(hypot(*vector) - 1) < _UNIT_TOLERANCE for vector in vectors.values()):
            raise ProtocolError("a Bloch vector must have length 1")
        use = HeldPair.measure if order.verb == MEASURE else HeldPair.teleport
        outcomes = bytearray()
        for number, vector in vectors.items():
            pair = self._halves.pop(number)
            if min(self._lifetimes) < inf:
                pair.decay(now, self._lifetimes, self._random)
            outcomes.append(use(pair, vector, self._random))
        return bytes(outcomes)

    def restart(self) -> None:
        """The application has gone with its halves. The next is told of the offers again."""
        self._halves = {}
        self._untold, self._told = self._told + self._untold, deque()
