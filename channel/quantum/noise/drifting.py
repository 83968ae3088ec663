"""Where a stream stands in a `Drift`: which of its rows each noisy pair falls under."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.hardware import Drift
from ebitflow.channel.quantum.noise.draws import scatter, word
from ebitflow.protocol.compiled import kernel, subroutine
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import Frames, Seconds
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.times import ROUNDING


class Rows(NamedTuple):
    """A drift for kernels: where each row `starts`, and its `chances` of X, Y and Z.

    The starts are readings of the run's clock if it goes `by_time`, and else numbers of pairs.
    """

    starts: NDArray[np.float64]
    chances: NDArray[np.float64]
    by_time: bool

    @classmethod
    def steady(cls, noise: Noise) -> "Rows":
        """One noise for the whole stream."""
        return cls(np.full(1, -np.inf), np.array([[noise.x, noise.y, noise.z]], float), False)


@subroutine
def row_of(rows: Rows, pair: int, arrived: float) -> int:
    """That of the noisy pair with this number, which arrived at this time."""
    place, low, high = arrived if rows.by_time else float(pair), 0, len(rows.starts)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rows.starts[middle] <= place else (low, middle)
    return low


class Drifting(Forkable):
    """`pairs` have come so far. Until the drift's first row, they have the noise `before`."""

    constant = ("_hashing",)

    def __init__(self, drift: Drift, before: Noise) -> None:
        self._drift, self._noises, self._starts = drift, drift.noises, drift.starts
        if drift.starts[0] > 0:
            self._noises, self._starts = (before, *drift.noises), (0.0, *drift.starts)
        self._hashing = np.array([noise.hashing_yield for noise in self._noises])
        chances = np.array([(noise.x, noise.y, noise.z) for noise in self._noises], float)
        self.rows = Rows(np.array(self._starts, float), chances, drift.by_time)
        self.pairs, self._row, self._hashed = 0, 0, 0.0

    @property
    def noise(self) -> Noise:
        """Of the latest pair."""
        return self._noises[self._row]

    @property
    def hashing_yield(self) -> float:
        """The mean over the pairs so far."""
        return self._hashed / self.pairs if self.pairs else self.noise.hashing_yield

    def noise_of(self, pair: int) -> Noise:
        """Of the pair with that number, if the drift goes by pairs."""
        return self._noises[bisect_right(self._starts, pair) - 1]

    def begin(self, now: float) -> None:
        """The stream begins, and with it the drift's time."""
        if self.rows.by_time:
            # A pair that arrives just as a row starts is under that row, whatever the rounding.
            starts = (now + np.array(self._starts)) * (1 - ROUNDING)
            self.rows = self.rows._replace(starts=starts)

    def advance(self, arrivals: Seconds, count: int) -> tuple[int, NDArray[np.int64]]:
        """Take the next `count` pairs. Their `arrivals` are needed only if it goes by time.

        Returns the row of the first, and the bounds between which they are under each row from it.
        """
        first, starts = self._row, self.rows.starts
        if self.rows.by_time and count:
            stop = int(starts.searchsorted(arrivals[-1], "right"))
            cuts = arrivals.searchsorted(starts[first + 1 : stop])
        else:
            stop = int(starts.searchsorted(self.pairs + count - 1, "right")) if count else 0
            cuts = starts[first + 1 : stop].astype(np.int64) - self.pairs
        bounds = np.concatenate([[0], cuts, [count]])
        self._row, self.pairs = first + len(cuts), self.pairs + count
        self._hashed += float(np.diff(bounds) @ self._hashing[first : self._row + 1])
        return first, bounds


@kernel
def scatter_rows(
    paulis: Frames, key: int, start: int, rows: Rows, first: int, bounds: NDArray[np.int64]
) -> None:
    """Like `scatter`, with the noise of each row from `first` on the pairs between its `bounds`.

    Each row has draws of its own. The drift's first has those of a steady noise.
    """
    n = paulis.shape[1]
    for part in range(len(bounds) - 1):
        row, low, high = first + part, bounds[part], bounds[part + 1]
        x, y, z = rows.chances[row, 0], rows.chances[row, 1], rows.chances[row, 2]
        frames = np.zeros(((high + n - 1) // n - low // n, n), np.uint8)
        own_key = int(np.int64(word(key, -row) >> np.uint64(1))) if row else key
        scatter(frames, n, own_key, start + low // n, x, y, z)
        drawn, flat = frames.ravel()[low % n :], paulis.ravel()[low:high]
        for pair in range(high - low):
            flat[pair] ^= drawn[pair]
