"""The share of requests that are served, with an interval that allows for failures in runs."""

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.statistics.tally import block_variance, gamma_interval

_BLOCKS = 64
"""Few and long, since a buffer remembers its level over many requests."""


class Availability:
    """Counts served requests in equal blocks of requests, whose length doubles as a run goes on.

    `burst` is the number that are taken to fail together, until the run shows more.
    """

    def __init__(self, burst: int) -> None:
        self.served = 0
        self._burst, self._length, self._blocks = burst, 1, np.zeros(_BLOCKS, np.int64)

    def add(self, tickets: NDArray[np.int64]) -> None:
        """The requests with these numbers, which rise, have been served."""
        if len(tickets):
            self._reach(int(tickets[-1]) + 1)
            self._blocks += np.bincount(tickets // self._length, minlength=_BLOCKS)
            self.served += len(tickets)

    def interval(self, made: int, waiting: int) -> tuple[float, float] | None:
        """95%, from the variance between blocks. Those still `waiting` may count either way."""
        if not made:
            return None
        self._reach(made)
        blocks = self._blocks[: -(-made // self._length)].tolist()
        variance = max(block_variance(blocks, self._length, made), 1.0)
        unserved = made - self.served
        rarer = min(self.served, unserved)
        low, high = gamma_interval(rarer, min(variance, rarer**2), self._burst)
        if rarer == unserved:
            low, high = made - high, made - low
        return max(low / made, 0.0), min((high + waiting) / made, 1.0)

    def _reach(self, requests: int) -> None:
        while requests > self._length * _BLOCKS:
            joined = self._blocks.reshape(-1, 2).sum(axis=1)
            self._blocks, self._length = np.pad(joined, (0, len(joined))), 2 * self._length
