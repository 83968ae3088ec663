"""Noticing that no pair meets the target any more."""

import numpy as np

from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.wire.terms import Fate

_HALT = 500
"""Discarded pairs in a row that make a halt."""
_OPENING, _OPENING_HALT = 2000, 10_000
"""Until he has kept so many pairs he still knows little, and it takes so many to make a halt."""
_GOING_ON = 100
"""Kept pairs that end a halt. A stream's last few wait less, and may meet a target by that."""


class Halts(Forkable):
    """`pairs` counts those that were discarded in halts, from so many on."""

    def __init__(self, pairs: int) -> None:
        self._earlier, self._run, self._kept = pairs, 0, 0
        self._halted_until = 0
        """The kept pairs with which he will have gone on from the last halt."""

    @property
    def halted(self) -> bool:
        """Whether the latest pairs make one, or too few have been kept since the last."""
        return self._run >= _least_run(self._kept) or self._kept < self._halted_until

    @property
    def pairs(self) -> int:
        return self._earlier + (self._run if self._run >= _least_run(self._kept) else 0)

    def add(self, fates: bytes) -> None:
        """Those of the next pairs."""
        pairs = np.frombuffer(fates.replace(bytes([Fate.UNPROTECTED]), b""), np.uint8)
        kept = np.flatnonzero(pairs != Fate.DISCARDED)
        runs = np.diff(kept, prepend=-1 - self._run, append=len(pairs)) - 1
        for number in np.flatnonzero(runs[:-1] >= _HALT).tolist():
            if runs[number] >= _least_run(self._kept + number):
                self._earlier += int(runs[number])
                self._halted_until = self._kept + number + _GOING_ON
        self._run, self._kept = int(runs[-1]), self._kept + len(kept)


def _least_run(kept: int) -> int:
    return _HALT if kept >= _OPENING else _OPENING_HALT
