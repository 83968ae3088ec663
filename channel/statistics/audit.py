"""What an audit's outcomes say of the distilled pairs, with no referee and no model of the link.

Both parties measure a pair in X, Y or Z, at random. Whichever error it has, their outcomes disagree
in two of the three bases. They also disagree if just one of them misreads. So with an infidelity e
and that chance m of a misreading, the share that disagrees is m + (1 - 2m) 2e/3.
"""

from copy import copy
from math import ceil
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.statistics.tally import Tally
from ebitflow.protocol.estimate import Figure
from ebitflow.protocol.frames import Frames

_SEEN = 2 / 3
"""The share of the bases in which a bad pair shows."""
_SLACK = 0.02
"""The share by which Bob's risks may be off with no conflict: he takes waits at their means."""
_FALSE_ALARM = 5e-4
"""The chance that a sound run has too many disagreements for its risks; the same for too few."""


class Audit:
    """Of a `share` of the pairs, which go bad in bursts of `burst`.

    `misread` is the stated chance that just one party misreads an outcome.
    """

    def __init__(self, share: float, burst: int, misread: float) -> None:
        self._misread, self._cluster = Figure(misread, misread, misread), 1 + (burst - 1) * share
        self._tally = Tally(ceil(burst * share))
        self._risks, self._assessed = 0.0, 0

    def add(self, disagreed: Frames, risks: NDArray[np.float64] | None) -> None:
        """Whether each of the next pairs gave outcomes that disagreed; and any risks of Bob's."""
        self._tally.add(disagreed)
        if risks is not None:
            self._risks = float(np.append(self._risks, risks).cumsum()[-1])  # alike in any batch
            self._assessed += len(risks)

    def allowing_for(self, learned: Figure) -> Self:
        """The same outcomes, where the chance of a misreading may be as stated or as `learned`.

        Errors that come in clusters look to Bob like misreadings. So what he has learned widens
        the interval, and may raise the infidelity, but never lowers it.
        """
        twin, stated = copy(self), self._misread.value
        twin._misread = Figure(
            value=min(stated, learned.high),
            low=min(stated, learned.low),
            high=max(stated, learned.high),
        )
        return twin

    @property
    def pairs(self) -> int:
        return self._tally.pairs

    @property
    def disagreements(self) -> int:
        return self._tally.bad

    @property
    def misreadings(self) -> float:
        """The disagreements that perfect pairs would give, on average."""
        return self._misread.value * self.pairs

    @property
    def infidelity(self) -> float | None:
        if not self.pairs:
            return None
        return _infidelity(self.disagreements / self.pairs, self._misread.value)

    @property
    def interval(self) -> tuple[float, float]:
        """95%. Fewer disagreements than `misreadings` are luck, and do not lower its upper end."""
        low, high = self._tally.interval
        luck = max(self.misreadings - self.disagreements, 0) / max(self.pairs, 1)
        return _infidelity(low, self._misread.high), _infidelity(high + luck, self._misread.low)

    @property
    def expected_infidelity(self) -> float | None:
        """Bob's mean risk for the same pairs, if he gave one for each."""
        return self._risks / self.pairs if self._assessed == self.pairs > 0 else None

    @property
    def conflicts(self) -> bool:
        """Whether the disagreements are too many or too few for Bob's risks to be true."""
        if (risk := self.expected_infidelity) is None:
            return False
        from scipy.special import gammainc, gammaincc  # slow to load

        # The clusters of disagreements are taken to come as Poisson events.
        found = self.disagreements / self._cluster
        samples = self.pairs / self._cluster
        least = samples * _disagreeing(risk * (1 - _SLACK), self._misread.low)
        most = samples * _disagreeing(risk * (1 + _SLACK), self._misread.high)
        too_many = found > 0 and gammainc(found, most) < _FALSE_ALARM
        return bool(too_many or gammaincc(found + 1, least) < _FALSE_ALARM)


def _disagreeing(infidelity: float, misread: float) -> float:
    return misread + (1 - 2 * misread) * _SEEN * infidelity


def _infidelity(disagreeing: float, misread: float) -> float:
    if disagreeing <= misread:
        return 0.0
    return min((disagreeing - misread) / max(1 - 2 * misread, 1e-9) / _SEEN, 1.0)
