"""The occupancy of a buffer over time, in constant memory."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

from ebitflow.protocol.records import Record, record

_POINTS = 128
"""The most stretches in a trace."""
_FIRST_INTERVAL = 1e-6


@dataclass(frozen=True)
class Occupancy:
    """A time-weighted mean, a peak, and the mean over each stretch of `interval` seconds."""

    mean: float
    peak: int
    interval: float
    trace: tuple[float, ...]


@record
class Meter(Record):
    """Its clock runs from the first `set_level` to the last.

    The `area` is the level summed over time. The first `marks` of `areas` hold what it was at each
    multiple of `interval` since the meter `began`.
    """

    level: int
    peak: int
    began: float
    now: float
    area: float
    spread_to: float
    interval: float
    marks: int
    areas: Annotated[list[float], _POINTS + 1]

    def read(self) -> Occupancy:
        seconds, interval = self.now - self.began, self.interval or _FIRST_INTERVAL
        # Rounding can leave a hair less than nothing in a buffer that is always empty.
        areas = (max(0.0, b - a) for a, b in pairwise(self.areas[: self.marks]))
        trace = tuple(round(area / interval, 2) for area in areas)
        mean = max(0.0, self.area) / seconds if seconds else 0.0
        return Occupancy(mean, self.peak, interval, trace)


def set_level(meter: Meter, level: int, now: float) -> None:
    """The buffer holds `level` items from `now` on."""
    if not meter.marks:
        meter.began = meter.now = meter.spread_to = now
        meter.interval, meter.marks = _FIRST_INTERVAL, 1
    while meter.began + meter.marks * meter.interval <= now:
        mark = meter.began + meter.marks * meter.interval
        meter.areas[meter.marks] = meter.area + meter.level * (mark - meter.now)
        meter.marks += 1
        if meter.marks > _POINTS:  # keep every other mark
            meter.marks, meter.interval = _POINTS // 2 + 1, 2 * meter.interval
            for i in range(meter.marks):
                meter.areas[i] = meter.areas[2 * i]
    meter.area += meter.level * (now - meter.now)
    meter.level, meter.now, meter.peak = level, now, max(meter.peak, level)


def add_area(meter: Meter, area: float) -> None:
    """Add occupancy that is known only now that it is over, as items times seconds.

    The trace has it spread evenly over the time since the last was added.
    """
    since, i = meter.spread_to, meter.marks - 1
    while i > 0 and meter.began + i * meter.interval > since:
        meter.areas[i] += area * (meter.began + i * meter.interval - since) / (meter.now - since)
        i -= 1
    meter.area, meter.spread_to = meter.area + area, meter.now
