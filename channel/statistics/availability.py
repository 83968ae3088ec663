"""The share of requests that are served, and their mean wait, with intervals that allow for
failures and long waits that come in runs."""

from typing import Any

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
        self._waits = np.zeros(_BLOCKS)

    def add(self, tickets: NDArray[np.int64], waits: NDArray[np.float64]) -> None:
        """The requests with these numbers, which rise, have been served after these waits."""
        if len(tickets):
            self._reach(int(tickets[-1]) + 1)
            self._blocks += np.bincount(tickets // self._length, minlength=_BLOCKS)
            self._waits += np.bincount(tickets // self._length, waits, _BLOCKS)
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

    def mean_wait_interval(self) -> tuple[float, float] | None:
        """95%, or None if no request has waited. A few long queues make up most of the total, so
        the upper end allows for one more block like the worst."""
        if not (total := float(self._waits.sum())):
            return None
        excess = self._waits - self._blocks * total / self.served
        low, high = gamma_interval(total, float(excess @ excess), float(self._waits.max()))
        return low / self.served, high / self.served

    def _reach(self, requests: int) -> None:
        while requests > self._length * _BLOCKS:
            self._blocks, self._waits = _joined(self._blocks), _joined(self._waits)
            self._length *= 2


def _joined(blocks: NDArray[Any]) -> NDArray[Any]:
    """Two by two, with empty blocks after them."""
    return np.pad(blocks.reshape(-1, 2).sum(axis=1), (0, len(blocks) // 2))
