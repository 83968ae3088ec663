"""The share of bad pairs, with an interval that allows for their coming in bursts."""

from __future__ import annotations

from collections.abc import Sequence
from math import log, sqrt

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.noise import Noise

BLOCKS = 256
_FEW_BLOCKS = 16
_Z = 1.959964
_PAIRS, _BAD, _FAILURES, _LAST, _BLOCK, _GAP, _X = range(7)


class Tally:
    """Counts bad pairs in at most 256 equal blocks, whose length doubles as the run goes on.

    `burst` is the number of pairs that one decoding failure is taken to spoil until the run shows
    more. Bad pairs within two such bursts of each other count as one failure.
    """

    def __init__(self, burst: int) -> None:
        self.burst = burst
        self._blocks = np.zeros(BLOCKS, np.int64)
        self._counts = np.array([0, 0, 0, -(1 << 62), 8 * burst, 2 * burst, 0, 0, 0], np.int64)

    @classmethod
    def of(cls, scheme: Scheme) -> Tally:
        """For the pairs that this scheme releases."""
        return cls(burst_of(scheme))

    def add(self, errors: Frames) -> None:
        """The errors on the next released pairs, in any contiguous shape."""
        _count(errors.ravel(), self._blocks, self._counts)

    @property
    def pairs(self) -> int:
        return int(self._counts[_PAIRS])

    @property
    def bad(self) -> int:
        return int(self._counts[_BAD])

    @property
    def failures(self) -> int:
        return int(self._counts[_FAILURES])

    @property
    def infidelity(self) -> float | None:
        return self.bad / self.pairs if self.pairs else None

    @property
    def noise(self) -> Noise:
        """The shares of pairs with an X, a Y and a Z."""
        return Noise(*(self._counts[_X:] / max(self.pairs, 1)).tolist())

    @property
    def bell_weights(self) -> list[float] | None:
        """The shares of pairs with an I, an X, a Y and a Z; or None if there are no pairs."""
        counts = [self.pairs - self.bad, *self._counts[_X:].tolist()]
        return [count / self.pairs for count in counts] if self.pairs else None

    @property
    def blocks(self) -> tuple[int, list[int]]:
        """The pairs in a block, and the bad pairs in each. The last may be incomplete."""
        length = int(self._counts[_BLOCK])
        return length, self._blocks[: -(-self.pairs // length)].tolist()

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% gamma interval of Fay and Feuer (1997), with the variance between blocks."""
        pairs, bad = self.pairs, self.bad
        if not bad:
            return 0.0, min(1.0, -log(0.025) * self.burst / pairs) if pairs else 1.0
        length, blocks = self.blocks
        variance = max(block_variance(blocks, length, pairs), bad * (1 - bad / pairs), 1.0)
        low, high = gamma_interval(bad, variance, max(self.burst, variance / bad))
        return low / pairs, min(high / pairs, 1.0)


def burst_of(scheme: Scheme) -> int:
    """The pairs that one failure is taken to spoil: all that the frames under a generator reach."""
    return scheme.code.outputs * (scheme.depth + scheme.code.memory + 1)


def block_variance(blocks: Sequence[float], length: int, pairs: int) -> float:
    """Of the sum of `blocks`, each of `length` pairs but for the last."""
    if len(blocks) < _FEW_BLOCKS:
        return float(sum(count**2 for count in blocks))
    sizes, total = [min(length, pairs - i * length) for i in range(len(blocks))], sum(blocks)
    excess = [count - size * total / pairs for count, size in zip(blocks, sizes, strict=True)]
    return sum(value**2 for value in excess) * len(blocks) / (len(blocks) - 1)


def gamma_interval(total: float, variance: float, burst: float) -> tuple[float, float]:
    """The upper end allows for one more `burst` than was seen."""
    low = _gamma_quantile(total, variance, -_Z) if total else 0.0
    return low, _gamma_quantile(total + burst, variance + burst**2, _Z)


def _gamma_quantile(mean: float, variance: float, z: float) -> float:
    """By the cube-root approximation of Wilson and Hilferty."""
    spread = variance / (9 * mean**2)
    return mean * max(1 - spread + z * sqrt(spread), 0.0) ** 3


@kernel
def _count(errors: Frames, blocks: NDArray[np.int64], counts: NDArray[np.int64]) -> None:
    first = counts[_PAIRS]
    counts[_PAIRS] += len(errors)
    while counts[_PAIRS] > counts[_BLOCK] * BLOCKS:
        counts[_BLOCK] *= 2
        for i in range(BLOCKS):
            blocks[i] = blocks[2 * i] + blocks[2 * i + 1] if 2 * i < BLOCKS else 0
    for i in range(len(errors)):
        if errors[i]:
            blocks[(first + i) // counts[_BLOCK]] += 1
            counts[_BAD] += 1
            counts[_X - 1 + errors[i]] += 1
            counts[_FAILURES] += first + i - counts[_LAST] > counts[_GAP]
            counts[_LAST] = first + i
