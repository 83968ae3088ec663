"""The simulated classical link between Alice and Bob, as a party's messages meet it."""

from collections import deque
from dataclasses import asdict, replace
from math import inf
from random import Random
from typing import Generic, TypeVar

from ebitflow.protocol.link import Line, enqueue, transmit
from ebitflow.protocol.wire.framing import encode
from ebitflow.protocol.wire.messages import Fates, Note, Outcomes
from ebitflow.protocol.wire.terms import Terms

Carried = Outcomes | Fates | Note
"""The messages that meet the link's faults."""
T = TypeVar("T")
"""Where a message is going."""


class ImpairedLink(Generic[T]):
    """One direction. It holds each message back until `protocol.link` says that it arrives."""

    def __init__(self, chain: list[Terms], random: Random) -> None:
        self.link, self._chain, self._random = chain[0].link, chain, random
        self._line = Line(**asdict(self.link))
        self._queued: list[tuple[T, Carried]] = []
        self._flying: deque[tuple[float, T, Carried]] = deque()

    @property
    def idle(self) -> bool:
        return not (self._queued or self._flying)

    @property
    def deadline(self) -> float:
        """When `arrivals` should next be called."""
        arrival = self._flying[0][0] if self._flying else inf
        return min(arrival, self._line.free) if self._queued else arrival

    def send(self, to: T, message: Carried, now: float) -> None:
        self._queued.append((to, message))
        bits, envelope = self._size(message) if self.link.bandwidth else (0, 0)
        if enqueue(self._line, bits, envelope, now):
            self._transmit()

    def arrivals(self, now: float) -> list[tuple[T, Carried]]:
        """The messages that have crossed by `now`, each given once."""
        if self._queued and self._line.free <= now:
            self._transmit()
        arrived = []
        while self._flying and self._flying[0][0] <= now:
            arrived.append(self._flying.popleft()[1:])
        return arrived

    def forget(self, to: T) -> None:
        """Its connection has ended."""
        self._queued = [entry for entry in self._queued if entry[0] is not to]
        self._line.queued = len(self._queued)
        self._flying = deque(entry for entry in self._flying if entry[1] is not to)

    def steer(self, delay: float) -> None:
        """Messages that are sent from now on have this delay."""
        self.link, self._line.delay = replace(self.link, delay=delay), delay

    def _transmit(self) -> None:
        arrival = transmit(self._line, self._random)
        self._flying += [(arrival, *entry) for entry in self._queued]
        self._queued = []

    def _size(self, message: Carried) -> tuple[int, int]:
        """Its bare bits, and the bytes around them."""
        if isinstance(message, Note):
            return 8 * len(message.data), len(encode(message)) - len(message.data)
        terms = self._chain[message.stage]
        if isinstance(message, Outcomes):
            code = terms.block_code if message.refill else terms.scheme.code
            bits, payload = message.count * terms.outcome_bits(code), message.bits + message.erased
        else:
            bits = len(message.fates + message.kept) * terms.fate_bits + 8 * len(message.risks)
            payload = message.fates + message.kept + message.risks
        return bits, len(encode(message)) - len(payload)
