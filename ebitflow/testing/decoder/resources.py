"""What a decoder costs: time, and memory as the stream goes on."""

import gc
import mmap
import tracemalloc
from collections.abc import Callable
from itertools import cycle
from pathlib import Path
from time import monotonic, process_time

import numpy as np

from ebitflow.channel.statistics.latency import Histogram
from ebitflow.plugins.guard import Guard
from ebitflow.testing.decoder.trial import Trial
from ebitflow.testing.findings import Finding

_SECONDS = 0.3
"""The time spent on each measurement, unless its least number of calls takes longer."""
_LAP = 400
_LAPS = 3
_TRACED_SLACK = 2048
_RESIDENT_SLACK = 2 << 20


def speed(start: Callable[[], Guard], trial: Trial, batch: int, required: float) -> Finding:
    """Times are those inside the decoder's own calls. `required` is in noisy pairs a second."""
    problem, calls = trial.problem, Histogram()
    rates = []
    for size, least in ((1, 200), (batch, 1)):
        guard, lap = start(), _Lap(trial, size)
        guard.feed(lap.first)
        deadline, times = monotonic() + _SECONDS, list[float]()
        while len(times) < least or monotonic() < deadline:
            guard.feed(next(lap.batches))
            times.append(guard.seconds)
        if size == 1:
            for seconds in times:
                calls.add(seconds, 1)
        rates.append((guard.seen - len(lap.first)) * problem.width / sum(times))
    latency = calls.milliseconds()
    p50, p99, longest = (1000 * (latency[key] or 0) for key in ("p50", "p99", "max"))
    message = (
        f"It sustains {_round(rates[1])} noisy pairs/s in batches of {min(batch, lap.frames):,} "
        f"frames, and {_round(rates[0])} a frame at a time, when a call takes {_round(p50)} µs "
        f"(median), {_round(p99)} µs (99%) and at most {_round(longest)} µs."
    )
    figures = {
        "pairs_per_second": rates[1],
        "unbatched_pairs_per_second": rates[0],
        "latency_ms": latency,
    }
    if max(rates) < required:
        message = f"It cannot keep up with {required:,.12g} noisy pairs/s. {message}"
        return Finding("speed", "failed", message, figures)
    return Finding("speed", "passed", message, figures)


def memory(start: Callable[[], Guard], trial: Trial) -> Finding:
    """One stretch is fed again and again, so that a cache fills up and only a leak goes on."""
    lap = _Lap(trial.between(0, _LAP), 20)
    guard, tracing = start(), tracemalloc.is_tracing()
    guard.feed(lap.first)
    tracemalloc.start()
    try:
        # Buffers breathe, so each level is the least of a few readings.
        levels, frames = np.zeros((2, 1 + 2 * _LAPS), np.int64)
        for turn in range(len(levels)):
            for _ in range(-(-lap.frames // 20)):
                guard.feed(next(lap.batches))
            gc.collect()
            levels[turn], frames[turn] = tracemalloc.get_traced_memory()[0], guard.seen
    finally:
        if not tracing:
            tracemalloc.stop()
    growth = int(levels[-_LAPS:].min() - levels[1 : 1 + _LAPS].min())
    span = int(frames[-1] - frames[_LAPS])
    leaks = growth > _TRACED_SLACK
    if not leaks:
        # Memory that Python does not know of shows only in the process's size, and much later.
        lap, sizes, counts = _Lap(trial, 1024), [], []
        for _ in range(3):
            # CPU time, so that a busy machine hides nothing; and a limit for decoders that wait.
            enough, deadline = process_time() + _SECONDS / 2, monotonic() + 15 * _SECONDS
            while process_time() < enough and monotonic() < deadline:
                guard.feed(next(lap.batches))
            sizes.append(_resident())
            counts.append(guard.seen)
        if leaks := int(np.diff(sizes).min()) > _RESIDENT_SLACK:
            growth, span = sizes[-1] - sizes[0], counts[-1] - counts[0]
    figures = {"bytes_per_frame": growth / span, "frames": guard.seen}
    if leaks:
        message = f"Memory grows by {_round(growth / span)} bytes a frame. Forget committed frames."
        return Finding("memory", "failed", message, figures)
    return Finding("memory", "passed", f"No growth was seen in {guard.seen:,} frames.", figures)


class _Lap:
    """An endless stream of the trial's errors, over and over: `first`, then `batches`."""

    def __init__(self, trial: Trial, size: int) -> None:
        problem, self.frames = trial.problem, len(trial)
        lead = problem.window + problem.step + problem.code.memory
        errors = np.resize(trial.errors, (lead + self.frames, problem.width))
        self.first, lap = np.split(Trial(problem, errors).syndromes, [lead])
        self.batches = cycle([lap[at : at + size] for at in range(0, len(lap), size)])


def _resident() -> int:
    """The process's size in bytes, on systems that say."""
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE
    except OSError:
        return 0


def _round(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.10g}"
