"""The latest frames, from which a new decoder takes up the stream where the old one was."""

from ebitflow.bob.syndromes import Readings
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.forking import Forkable

_WARM_UP = 32
"""Frames that a decoder needs to find its way, beyond twice its code's usual window."""


class Recent(Forkable):
    """The stream was first decoded from frame `first`, with this window and step."""

    def __init__(self, scheme: Scheme, window: int, step: int, first: int) -> None:
        warm_up = _WARM_UP + 2 * scheme.window + scheme.unread
        self._reach, self._step = warm_up + scheme.lag + window + 2 * step, step
        self._first = self._start = self._stop = first
        self._parts: list[Readings] = []

    def add(self, readings: Readings) -> None:
        """The next frames."""
        self._stop += len(readings.syndromes)
        if len(readings.syndromes) >= self._reach:
            self._parts, self._start = [], self._stop - self._reach
        self._parts.append(readings.part(slice(-self._reach, None)).copy())
        while self._stop - (after := self._start + len(self._parts[0].syndromes)) >= self._reach:
            self._start = after
            del self._parts[0]

    def again(self) -> tuple[int, list[Readings]]:
        """A frame that is a whole number of steps from the first, and all the frames from it on."""
        steps = -(-max(self._stop - self._reach - self._first, 0) // self._step)
        start = self._first + steps * self._step
        parts, skip = [], start - self._start
        for part in self._parts:
            if skip < len(part.syndromes):
                parts.append(part.part(slice(max(skip, 0), None)).copy())
            skip -= len(part.syndromes)
        return start, parts
