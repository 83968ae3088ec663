"""Distilled pairs that wait in memory for a frame: of the next stage, or as its catalysts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.device import Stored, Tags
from ebitflow.protocol.codes.chain import Interleaver, is_taken
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import FrameBuffer, Seconds

_NO_TAGS = np.zeros(0, np.int32)


class Kept(NamedTuple):
    """A row for each pair.

    Attributes:
        risks: Bob's chances of an X, a Y and a Z on it, as he gave them.
        since: The time up to which its tag and its risks allow for decay.
        origins: The `latency.Origins` of its frame.
    """

    tags: Tags
    risks: NDArray[np.float32]
    since: Seconds
    origins: Seconds

    @classmethod
    def bare(cls, tags: NDArray[np.integer], since: float | Seconds) -> "Kept":
        """Pairs of which nothing more is needed, as catalysts."""
        count = len(tags)
        risks, origins = np.zeros((count, 3), np.float32), np.zeros((count, 2))
        return cls(tags.astype(np.int32), risks, np.broadcast_to(since, count), origins)


class Taken(NamedTuple):
    """Frames made of kept pairs: each pair's `risks`, flat, and each frame's earliest `origins`."""

    stored: Stored
    risks: NDArray[np.float32]
    origins: Seconds
    expired: Tags


class PairQueue(Forkable):
    """Gives pairs out `width` to a frame, in the order of its interleaver."""

    def __init__(self, width: int, order: Interleaver = Interleaver()) -> None:
        self.taken = self.unused = 0
        """Pairs that entered frames or expired, and those that the ends of the stream left out."""
        self._width, self._order = width, order
        self._tags, self._risks = FrameBuffer(1, np.int32), FrameBuffer(3, np.float32)
        self._times = FrameBuffer(3, np.float64)

    @property
    def level(self) -> int:
        return self._tags.stop - self.taken - self.unused

    def add(self, kept: Kept) -> Tags:
        """Returns the pairs that no frame will ever take."""
        first, count, order = self._tags.stop, len(kept.tags), self._order
        self._tags.grow(count)[:, 0] = kept.tags
        self._risks.append(kept.risks)
        times = self._times.grow(count)
        times[:, 0], times[:, 1:] = kept.since, kept.origins
        if first >= order.reach:
            return kept.tags[:0]
        unused: Tags = kept.tags[~is_taken(first + np.arange(count), order.branches, order.stride)]
        self.unused += len(unused)
        return unused

    def take(self, began: Seconds, expired: NDArray[np.int64] | None = None) -> Taken:
        """A frame for each round that `began` at these times. `expired` is as in `Rounds`."""
        first, stop, shape = self.taken, self._tags.stop, (len(began), self._width)
        skipped = np.zeros(0, np.int64) if expired is None else expired
        count = len(began) * self._width + len(skipped)
        places, too_old = self._survivors(first, first + count) - first, _NO_TAGS
        if len(skipped):
            skipped = skipped * self._width + np.arange(len(skipped))
            too_old = self._tags.view(first, stop).take(places[skipped])
            places = np.delete(places, skipped)
        tags = self._tags.view(first, stop).take(places).reshape(shape)
        risks = self._risks.view(first, stop).take(places, axis=0)
        times = self._times.view(first, stop).take(places, axis=0)
        self.taken += count
        for column in (self._tags, self._risks, self._times):
            column.forget(self.taken)
        waits, origins = _waits_and_origins(times, began)
        return Taken(Stored(tags, waits), risks, origins, too_old)

    def upcoming(self) -> tuple[Tags, Seconds]:
        """The tags and the `since` of all the pairs that could be taken now, in their order."""
        first, stop = self.taken, self._tags.stop
        places = self._survivors(first, self._order.inputs(stop)) - first
        return self._tags.view(first, stop).take(places), self._times.view(first, stop)[places, 0]

    def close(self) -> Tags:
        """No more frames will be made. Returns the pairs that are left over."""
        first, stop = self.taken, self._tags.stop
        places = self._survivors(first, max(stop, first)) if self.level else np.zeros(0, np.int64)
        self.unused += self.level
        return self._tags.view(first, stop).take(places[places < stop] - first)

    def _survivors(self, start: int, stop: int) -> NDArray[np.int64]:
        """The pairs that become those inputs."""
        inputs = np.arange(start, stop)
        return (
            inputs + inputs % self._order.branches * self._order.stride
            if self._order.reach
            else inputs
        )


@kernel
def _waits_and_origins(times: Seconds, began: Seconds) -> tuple[Seconds, Seconds]:
    """From a row of `since` and `origins` for each pair."""
    waits, origins = np.empty(len(times)), np.full((len(began), 2), np.inf)
    width = len(times) // max(len(began), 1)
    for frame in range(len(began)):
        for pair in range(frame * width, (frame + 1) * width):
            # While a stretch is only being tried, the two stages' times may not yet fit.
            waits[pair] = max(began[frame] - times[pair, 0], 0.0)
            for column in range(2):
                origins[frame, column] = min(origins[frame, column], times[pair, 1 + column])
    return waits, origins
