"""Noticing that no pair meets the target any more."""

import numpy as np

from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.wire.terms import Fate

_HALT = 500
"""Discarded pairs in a row that make a halt."""
_OPENING, _OPENING_HALT = 2000, 10_000
"""Until he has kept so many pairs he still knows little, and it takes so many to make a halt."""


class Halts(Forkable):
    """`pairs` counts those that were discarded in halts, from so many on."""

    def __init__(self, pairs: int) -> None:
        self._earlier, self._run, self._kept = pairs, 0, 0

    @property
    def halted(self) -> bool:
        """Whether the latest pairs make one."""
        return self._run >= (_HALT if self._kept >= _OPENING else _OPENING_HALT)

    @property
    def pairs(self) -> int:
        return self._earlier + (self._run if self.halted else 0)

    def add(self, fates: bytes) -> None:
        """Those of the next pairs."""
        pairs = np.frombuffer(fates.replace(bytes([Fate.UNPROTECTED]), b""), np.uint8)
        kept = np.flatnonzero(pairs != Fate.DISCARDED)
        runs = np.diff(kept, prepend=-1 - self._run, append=len(pairs)) - 1
        opening = max(_OPENING - self._kept, 0)
        for ended, least in ((runs[:-1][:opening], _OPENING_HALT), (runs[opening:-1], _HALT)):
            self._earlier += int(ended[ended >= least].sum())
        self._run, self._kept = int(runs[-1]), self._kept + len(kept)
