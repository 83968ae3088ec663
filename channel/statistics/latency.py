"""When each frame was emitted, and how long frames waited, in constant memory."""

from bisect import bisect_right
from collections.abc import Iterator
from math import log
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.compiled import kernel, subroutine
from ebitflow.protocol.frames import Frames

Floats = NDArray[np.float64]
_WAITS = ("frame", "gates", "link", "window", "decoder", "earlier")
_BUCKETS_PER_E = 500
_BUCKETS = 48 * _BUCKETS_PER_E
_SHORTEST = 1e-9


class Timeline:
    """The emission times of the frames still in flight."""

    def __init__(self) -> None:
        self._stops: list[int] = []
        self._times: list[float] = []

    def add(self, stop: int, now: float) -> None:
        self._stops.append(stop)
        self._times.append(now)

    def runs(self, start: int, stop: int) -> Iterator[tuple[int, float]]:
        """Those frames, as counts of frames that were emitted together, with their time."""
        i = bisect_right(self._stops, start)
        while start < stop:
            last = i >= len(self._stops)
            until = stop if last else min(self._stops[i], stop)
            yield until - start, self._times[-1 if last else i]
            start, i = until, i + 1

    def forget(self, before: int) -> None:
        if (old := bisect_right(self._stops, before) - 1) > len(self._stops) // 2:
            del self._stops[:old], self._times[:old]


class Histogram:
    """Waiting times. The mean and the maximum are exact; percentiles are within 0.2%."""

    def __init__(self) -> None:
        self.buckets = np.zeros((_BUCKETS + 1, 2))
        """The count and the seconds of each. A last row has the longest wait."""

    def add(self, seconds: float, count: int) -> None:
        _add_one(self.buckets, seconds, count)

    def add_each(self, seconds: Floats) -> None:
        _add_means(self.buckets, seconds, 0, 1)

    def milliseconds(self) -> dict[str, float | None]:
        """`mean`, `p50`, `p99` and `max`; None for each if nothing was timed."""
        counts, seconds = self.buckets[self.buckets[:, 0] > 0].T
        if not len(counts):
            return dict.fromkeys(("mean", "p50", "p99", "max"))
        below, longest = counts.cumsum(), self.buckets[-1, 1]
        p50, p99 = (seconds / counts)[below.searchsorted(below[-1] * np.array([0.5, 0.99]))]
        values = {"mean": seconds.sum() / below[-1], "p50": p50, "p99": p99, "max": longest}
        return {k: round(1000 * float(min(v, longest)), 6) for k, v in values.items()}


class Timing(NamedTuple):
    """For each frame of a release, or once for all.

    Attributes:
        released: When Bob released it.
        prompted: When the frame was emitted whose outcomes let him do so.
        decoding: The seconds that those spent waiting for the decoder, and in it.
        heard: When Alice, too, knew its fates.
    """

    released: Floats
    prompted: Floats
    decoding: Floats
    heard: Floats

    @classmethod
    def at(cls, released: float, prompted: float, decoding: float, heard: float) -> "Timing":
        """The same for every frame."""
        times = np.array((released, prompted, decoding, heard))
        return cls(times[:1], times[1:2], times[2:3], times[3:])


Origins = Floats
"""`(frames, 2)`: of the noisy pairs behind each frame, the first round and the first arrival."""


class Latency:
    """Of the released pairs: in all, by part, and their `age`. A round takes `round_time`."""

    def __init__(self, round_time: float) -> None:
        self.total, self.age = Histogram(), Histogram()
        self.waits = {part: Histogram() for part in _WAITS}
        self._round_time = round_time
        self._buckets = tuple(each.buckets for each in (self.total, self.age, *self.waits.values()))

    def add_filling(self, waits: Floats, frames: int, n: int) -> None:
        """So many frames of `n` pairs have filled. Flat out, there are no `waits`."""
        _add_means(self.waits["frame"].buckets, waits, frames, n)

    def add(self, origins: Origins, emitted: Floats, timing: Timing, fates: Frames) -> None:
        """Pairs of fate 0 are released."""
        released, prompted, decoding, _ = timing
        _time(
            self._buckets, origins, emitted, released, prompted, decoding, fates, self._round_time
        )


@subroutine
def _add(buckets: Floats, seconds: float, count: int) -> None:
    index = int(log(seconds / _SHORTEST) * _BUCKETS_PER_E) if seconds > _SHORTEST else 0
    buckets[min(index, _BUCKETS - 1), 0] += count
    buckets[min(index, _BUCKETS - 1), 1] += count * seconds if index else 0.0
    buckets[-1, 1] = max(buckets[-1, 1], seconds)


@kernel
def _add_one(buckets: Floats, seconds: float, count: int) -> None:
    _add(buckets, seconds, count)


@kernel
def _add_means(buckets: Floats, waits: Floats, frames: int, n: int) -> None:
    if not len(waits):
        _add(buckets, 0.0, frames)
    for first in range(0, len(waits), n):
        waited = 0.0
        for pair in range(first, first + n):
            waited += waits[pair]
        _add(buckets, waited / n, 1)


@kernel
def _time(
    buckets: tuple[Floats, ...],
    origins: Origins,
    emitted: Floats,
    released: Floats,
    prompted: Floats,
    decoding: Floats,
    fates: Frames,
    round_time: float,
) -> None:
    total, age, _, gates, link, window, decoder, earlier = buckets
    pairs, last = 0, len(fates) - 1
    for frame in range(len(fates)):
        for slot in range(fates.shape[1]):
            pairs += fates[frame, slot] == 0
        born, arrived = origins[frame, 0], origins[frame, 1]
        if not pairs or (  # frames whose times are all the same are counted together
            frame < last
            and len(released) == 1
            and emitted[frame] == emitted[frame + 1]
            and born == origins[frame + 1, 0]
            and arrived == origins[frame + 1, 1]
        ):
            continue
        i = min(frame, len(released) - 1)
        rest = released[i] - prompted[i] - round_time
        _add(total, released[i] - born, pairs)
        _add(age, released[i] - arrived, pairs)
        _add(earlier, emitted[frame] - born, pairs)
        _add(window, prompted[i] - emitted[frame], pairs)
        _add(gates, round_time, pairs)
        _add(decoder, min(decoding[i], rest), pairs)
        _add(link, rest - min(decoding[i], rest), pairs)
        pairs = 0
