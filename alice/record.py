"""Alice's frames, from her measurement until she knows the fate of their pairs."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.wire.messages import RISK_BYTES, Fates, Outcomes, Position
from ebitflow.protocol.wire.sampling import with_audit
from ebitflow.protocol.wire.terms import MAX_IN_FLIGHT, Fate

_BITS_OF = [bytes(byte >> i & 1 for i in range(8)) for byte in range(256)]
"""For each byte, its bits as eight bytes, the lowest first."""


class Decided(NamedTuple):
    """Frames `start` to `stop`, with a byte for each outcome, and for each pair's fate.

    `risks` are as on the wire, or empty.
    """

    start: int
    stop: int
    outcomes: bytes
    fates: bytes
    risks: bytes = b""

    def since(self, frame: int) -> "Decided":
        """Without the frames before that one."""
        frames, old = self.stop - self.start, max(frame - self.start, 0)
        outcomes, fates, risks = (
            column[len(column) // frames * old :]
            for column in (self.outcomes, self.fates, self.risks)
        )
        return Decided(self.start + old, self.stop, outcomes, fates, risks)


class Record:
    """Holds the outcomes of frames `start` to `stop`, and fates that came before their outcomes.

    Frames are passed over only after a restart, and only if an earlier life has dealt with them:
    the source keeps the outcomes, and Bob the fates, of all others.
    """

    def __init__(self, position: Position) -> None:
        self._terms = position.terms
        self._scheme = scheme = position.terms.scheme
        self._checks, self._outputs = scheme.code.m, scheme.code.outputs
        self._inherited = position.scored
        """Releases that an earlier life may have routed."""
        self._next = 0, 0
        """The number and the first frame of the release after the last that she heard of."""
        self.start = self.stop = 0
        self._total = -1
        self._outcomes = bytearray()
        self._told: deque[Fates] = deque()

    def measured(self, batch: Outcomes) -> None:
        """Keep her outcomes for the next frames."""
        if batch.start > self.stop:
            self._outcomes.clear()
            self.start = batch.start
        bits = b"".join(map(_BITS_OF.__getitem__, batch.bits))
        self._outcomes += bits[: batch.count * self._checks]
        self.stop, self._total = batch.start + batch.count, batch.total

    def told(self, message: Fates) -> None:
        """Keep the fates of the next release. Raises ProtocolError if they cannot be that."""
        pairs = len(message.fates)
        if pairs % self._outputs or len(message.risks) not in (0, RISK_BYTES * pairs):
            raise ProtocolError(f"the sizes in fates {message.number} do not fit its code")
        if max(message.fates, default=0) >= Fate.AUDITED:
            raise ProtocolError(f"{max(message.fates)} is not a fate")
        number, start = self._next
        if (message.number, message.start) != self._next and not (
            number < message.number <= self._inherited and message.start >= start
        ):
            raise ProtocolError(f"fates {message.number} do not follow the ones before")
        if len(self._told) > MAX_IN_FLIGHT:
            raise ProtocolError("it has more fates in flight than any source allows")
        self._told.append(message)
        self._next = message.number + 1, message.start + pairs // self._outputs

    def by_bob(self) -> Iterator[tuple[int, Decided]]:
        """Each release whose outcomes she has: its number, and its frames that are news to her."""
        while self._told:
            told = self._told[0]
            stop = told.start + len(told.fates) // self._outputs
            if stop > self.stop:
                return
            self._told.popleft()
            start = max(told.start, self.start)
            old = (start - told.start) * self._outputs
            yield (
                told.number,
                self._decide(start, told.fates[old:], told.risks[RISK_BYTES * old :]),
            )

    def by_rule(self) -> Decided:
        """In a one-way run, the frames that have left the decoding circuit."""
        scheme = self._scheme
        stop = self.stop if self.stop == self._total else self.stop - scheme.lookahead
        last = stop if self._total < 0 else min(self._total - scheme.tail, stop)
        first = max(self.start, scheme.head)
        fates = bytearray([Fate.UNPROTECTED]) * ((stop - self.start) * self._outputs)
        if first < last:
            pairs = (last - first) * self._outputs
            at = (first - self.start) * self._outputs
            fates[at : at + pairs] = bytes([Fate.RELEASED]) * pairs
        return self._decide(self.start, bytes(fates))

    def _decide(self, start: int, fates: bytes, risks: bytes = b"") -> Decided:
        """Join these fates to their outcomes, which are then forgotten."""
        stop = start + len(fates) // self._outputs
        first, last = ((frame - self.start) * self._checks for frame in (start, stop))
        outcomes = bytes(self._outcomes[first:last])
        del self._outcomes[:last]
        self.start = stop
        return Decided(start, stop, outcomes, with_audit(fates, start, self._terms), risks)
