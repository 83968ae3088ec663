"""Whether stated risks are true: the bad pairs that they predict, against those that are found."""

from itertools import accumulate
from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.frames import Frames

DECADES = 16
"""The last also holds every smaller risk."""
ENOUGH = 10
"""Bad pairs, found or predicted, for a range of risk to be judged."""
_SURPRISE = 12.0
"""A true model is this far off with a chance under exp(-12)."""
_SLACK = 1.1
"""A prediction within this factor of the count is taken as right."""
_TINY = 1e-300
"""Keeps a logarithm finite."""


class Band(NamedTuple):
    """The pairs whose risk lies from `low` to `high`."""

    low: float
    high: float
    pairs: int
    predicted: float
    found: int

    def joined(self, above: "Band") -> "Band":
        """One band that covers this one and the next above it."""
        return Band(
            low=self.low,
            high=above.high,
            pairs=self.pairs + above.pairs,
            predicted=self.predicted + above.predicted,
            found=self.found + above.found,
        )

    def __str__(self) -> str:
        return (
            f"{self.found:,} of the {self.pairs:,} pairs with a risk from {self.low:g} to "
            f"{self.high:g} are bad, where {self.predicted:,.{1 if self.predicted > 1 else 3}f} "
            "are predicted"
        )


class Calibration:
    """Counts by decade of risk. `burst` is the pairs that one failure is taken to spoil."""

    def __init__(self, burst: int) -> None:
        self._reach, self._sums = 2 * burst, np.zeros((3, DECADES))
        # One failure of the largest size stands in for those that a short stream does not show.
        self._bad, self._squares = burst, burst**2

    def add(self, risks: NDArray[np.float64], errors: Frames) -> None:
        """The next pairs' risks, and the errors that are left on them."""
        risks, bad = risks.ravel(), errors.ravel() != 0
        decades = np.clip(-np.log10(risks + _TINY), 0, DECADES - 1).astype(np.intp)
        for sums, weights in zip(self._sums, (None, risks, bad), strict=True):
            sums += np.bincount(decades, weights, DECADES)
        places = np.flatnonzero(bad)
        firsts = np.flatnonzero(np.diff(places) > self._reach) + 1
        sizes = np.diff([0, *firsts, len(places)])
        self._bad += len(places)
        self._squares += int(sizes @ np.minimum(sizes, self._reach))

    @property
    def decades(self) -> list[Band]:
        """Those that hold any pair, from the least risk up."""
        return [
            Band(
                low=10.0 ** -(k + 1) if k < DECADES - 1 else 0.0,
                high=10.0**-k,
                pairs=int(pairs),
                predicted=predicted,
                found=int(found),
            )
            for k, (pairs, predicted, found) in reversed(list(enumerate(self._sums.T.tolist())))
            if pairs
        ]

    @property
    def judged(self) -> list[Band]:
        """Each decade, alone and with all below it, if it has enough bad pairs."""
        bands = dict.fromkeys([*self.decades, *accumulate(self.decades, Band.joined)])
        return [band for band in bands if max(band.found, band.predicted) >= ENOUGH]

    @property
    def miss(self) -> Band | None:
        """The band that is furthest off, if chance cannot account for it."""
        worst = max(self.judged, key=self._surprise, default=None)
        return worst if worst and self._surprise(worst) > _SURPRISE else None

    def _surprise(self, band: Band) -> float:
        """The exponent of Chernoff's bound for a Poisson count of bursts, of the size seen."""
        found = band.found
        mean = max(min(max(found, band.predicted / _SLACK), band.predicted * _SLACK), _TINY)
        exponent = found * (log(found + _TINY) - log(mean)) - found + mean
        return exponent * self._bad / self._squares
