"""Feeding one recording to several decoders, side by side and in constant memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from hashlib import blake2b
from time import monotonic, perf_counter, sleep
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.aligned import Aligned
from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.posterior import too_wide
from ebitflow.bob.pipeline import usual_decoder
from ebitflow.channel.statistics.comparison import excess_interval
from ebitflow.channel.statistics.latency import Histogram, Timeline
from ebitflow.plugins.guard import Guard
from ebitflow.plugins.lookup import load_decoder
from ebitflow.protocol.algebra.pauli import LETTERS
from ebitflow.protocol.circuits.parity import OutputErrors
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.frames import FrameBuffer, Frames
from ebitflow.protocol.wire.terms import MAX_WINDOW, Terms
from ebitflow.scoring.effect import Effect, EffectFinder, protected_rows
from ebitflow.scoring.score import Score
from ebitflow.storage.recording import Recording

VERSION = 1
_WARM_UP = 16
"""Decoding starts this many of the code's windows early, to forget that it missed the rest."""
_COMPARED_AT_ONCE = 4096
"""Frames that gather, beyond the window and the step, before the decoders are compared."""
_LONGEST_SLEEP = 1e9
"""Seconds. A damaged recording may hold a time that `sleep` would refuse."""
_NO_LEARNING = (
    "Bob learned the noise in the recorded run, but these decoders keep to what he was told at "
    "first. `ebitflow estimate` finds the noise of a recording."
)
_LATER_DECAY = (
    "These scores are wrong. The run had perfect gates and a decaying memory, so its syndromes "
    "include decay that the recorded errors leave out. Record with --gate-noise 0 to score it."
)


class _Batch(NamedTuple):
    time: float
    syndromes: Frames
    erased: Frames | None
    errors: Frames | None
    faults: Frames | None


class _Span(NamedTuple):
    """Frames `start` to `stop`, which every decoder has committed.

    `protected` picks the rows that are scored. If the recording has the truth, `errors` are those
    on the noisy pairs, and `spoilt` those on the outputs.
    """

    start: int
    stop: int
    protected: slice
    errors: Frames | None
    spoilt: Frames | None


def default_rivals(recording: Recording) -> list[str]:
    """The default decoder of the recorded run, unless the code is too wide for it."""
    name, problem = usual_decoder(recording.terms), Problem.of(recording.terms, window=0, step=1)
    return [] if name == "posterior" and too_wide(problem.model) else [name]


def replay(
    recording: Recording,
    names: Sequence[str],
    *,
    window: int | None = None,
    step: int | None = None,
    batch: int | None = None,
    paced: bool = False,
    start: int = 0,
) -> dict[str, Any]:
    """Score each decoder, and compare it with the first. `batch` overrides the recorded batches.

    To score from frame `start`, decoders are given a stream that begins a little before it, and
    commits in the same steps. Frames are counted from that `origin` until they are reported.
    """
    terms, scheme = recording.terms, recording.terms.scheme
    recorded = recording.decoding or (scheme.window, 1)
    window, step = recorded[0] if window is None else window, step or recorded[1]
    if not (0 <= window <= MAX_WINDOW and 0 < step <= MAX_WINDOW):
        raise InputError(f"A window of {window} with a step of {step} is out of range.")
    problem = replace(Problem.of(terms, window, step), window=window, step=step)
    builds = [load_decoder(name) for name in names]
    origin = max(start - scheme.head - _WARM_UP * (scheme.window + 1), 0) // step * step
    runners = [_Runner(build(problem), scheme, paced, origin) for build in builds]
    errors, timeline, began = FrameBuffer(scheme.code.width, np.uint8), Timeline(), None
    outputs, frames, compared = OutputErrors(scheme), 0, 0

    def compare(ended: bool = False) -> None:
        nonlocal compared
        # The stream may end at any moment, so its tail is held back until it has.
        committed = min(runner.committed for runner in runners)
        stop = committed if ended else max(committed - scheme.tail, compared)
        first = min(max(start - origin, compared), stop)
        protected = protected_rows(scheme, length=committed, start=first)
        truth = spoilt = None
        if recording.has_truth:
            spoilt = outputs.feed(errors.view(compared, stop))[first - compared :]
            truth = errors.view(first, stop)
        span = _Span(start=first, stop=stop, protected=protected, errors=truth, spoilt=spoilt)
        for runner in runners:
            runner.compare(span, runners[0])
        for runner in runners:
            runner.forget(stop)
        errors.forget(stop)
        timeline.forget(stop)
        compared = stop

    for time, syndromes, erased, truth, faults in _batches(recording, batch, origin):
        if paced:
            began = monotonic() - time if began is None else began
            sleep(min(max(began + time - monotonic(), 0), _LONGEST_SLEEP))
        frames += len(syndromes)
        timeline.add(frames, time)
        if truth is not None:
            errors.append(truth)
        outputs.add_faults(faults)
        for runner in runners:
            runner.feed(time, syndromes, erased, timeline)
        if frames - compared > window + step + _COMPARED_AT_ONCE:
            compare()
    if start and start >= recording.frames:
        cut = f", since {recording.cut}" if recording.cut else ""
        raise InputError(
            f"There is no frame {start:,}: the recording ends after {recording.frames:,} "
            f"frames{cut}. Give a lower --start."
        )
    for runner in runners:
        runner.finish(timeline)
    compare(ended=True)
    unscorable = _decays_unrecorded(terms)
    modelled = not (unscorable or terms.pooled)
    warnings = [_LATER_DECAY] if unscorable and recording.has_truth else []
    warnings += [_NO_LEARNING] if terms.learn else []
    warnings += [
        f"The risks of {name} do not fit this stream, so no infidelity is expected of it: {miss}."
        for name, runner in zip(names, runners, strict=True)
        if modelled and (miss := runner.score.calibration.miss)
    ]
    return {
        "version": VERSION,
        "code": scheme.code.name,
        "noise": str(terms.noise),
        "gate_noise": terms.local.gate_noise if scheme.circuit else None,
        "seed": recording.seed,
        "start": start,
        "frames": recording.frames - start,
        "window": window,
        "step": step,
        "cut": recording.cut or None,
        "warnings": warnings,
        "decoders": [
            {"decoder": name, "soft": runner.soft}
            | runner.result(runners[0], recording.has_truth, modelled)
            for name, runner in zip(names, runners, strict=True)
        ],
    }


def _decays_unrecorded(terms: Terms) -> bool:
    """With noisy gates, decay inside the circuit is among the recorded faults."""
    return bool(terms.local.t2 and terms.scheme.lookahead and not terms.scheme.circuit)


def _batches(recording: Recording, size: int | None, origin: int) -> Iterator[_Batch]:
    """A batch of `size` comes when its last frame did. It does not span two records."""
    for stretch in recording.stretches(origin):
        stops, times = np.cumsum(stretch.arrivals["frames"], dtype=int), stretch.arrivals["time"]
        if size:
            total = len(stretch.syndromes)
            wanted = np.minimum(np.arange(size, total + size, size), total)
            stops, times = wanted, times[np.searchsorted(stops, wanted)]
        arrays = (stretch.erased, stretch.errors, stretch.faults)
        for start, stop, time in zip([0, *stops], stops, times.tolist(), strict=False):
            parts = (None if rows is None else rows[start:stop] for rows in arrays)
            yield _Batch(time, stretch.syndromes[start:stop], *parts)


class _Runner:
    """One decoder, on a clock of its own, so that waiting for the others does not count."""

    def __init__(self, decoder: Any, scheme: Scheme, paced: bool, origin: int) -> None:
        self._decoder, self._scheme = Aligned(decoder, scheme), scheme
        self.soft = self._decoder.soft
        self.score = Score(scheme, calibrate=True)
        self._effects = EffectFinder(scheme)
        self.flips = FrameBuffer(scheme.code.outputs, np.uint8)
        self.corrections = FrameBuffer(scheme.code.n, np.uint8)
        self._chances = FrameBuffer(4 * scheme.code.outputs, np.float64)
        self._latency = Histogram() if paced else None
        self._digest = blake2b(digest_size=16)
        self._busy = self._clock = 0.0
        self._origin, self._differing = origin, 0
        self._first: dict[str, Any] | None = None

    @property
    def committed(self) -> int:
        return self.flips.stop

    def feed(
        self, time: float, syndromes: Frames, erased: Frames | None, timeline: Timeline
    ) -> None:
        self._clock = max(self._clock, time)
        self._commit(self._timed(self._decoder.feed, syndromes, erased), timeline)

    def finish(self, timeline: Timeline) -> None:
        self._commit(self._timed(self._decoder.finish), timeline)

    def _timed(self, method: Any, *arguments: Frames | None) -> Any:
        start, answer = perf_counter(), method(*arguments)
        inner = self._decoder.decoder
        seconds = inner.seconds if isinstance(inner, Guard) else perf_counter() - start
        self._busy, self._clock = self._busy + seconds, self._clock + seconds
        return answer

    def _commit(self, answer: NDArray[Any], timeline: Timeline) -> None:
        start = self.committed
        self.flips.append(self._effects.feed(answer).flips)
        if self.soft:
            self._chances.append(answer.reshape(-1, 4 * self._scheme.code.outputs))
        else:
            self.corrections.append(answer)
        if self._latency:
            for count, time in timeline.runs(start, self.committed):
                self._latency.add(self._clock - time, count)

    def forget(self, before: int) -> None:
        for buffer in (self.flips, self.corrections, self._chances):
            buffer.forget(before)

    def compare(self, span: _Span, reference: _Runner) -> None:
        """A soft decoder corrects no noisy pair, so it is compared on the protected outputs."""
        start, stop, protected, errors, spoilt = span
        flips = self.flips.view(start, stop)[protected]
        self._digest.update((flips if self.soft else self.corrections.view(start, stop)).tobytes())
        spoilt = None if spoilt is None else spoilt[protected]
        if self.soft or reference.soft:
            theirs = reference.flips.view(start, stop)[protected]
            self._differ(start + protected.start, flips, theirs, spoilt)
        else:
            ours, theirs = (runner.corrections.view(start, stop) for runner in (self, reference))
            self._differ(start, ours, theirs, errors)
        if spoilt is not None:
            chances = None
            if self.soft:
                chances = self._chances.view(start, stop)[protected].reshape(*flips.shape, 4)
            self.score.judge(Effect(flips, chances), spoilt)

    def _differ(self, start: int, answer: Frames, expected: Frames, errors: Frames | None) -> None:
        differing = np.flatnonzero((answer != expected).any(axis=1))
        self._differing += len(differing)
        if len(differing) and not self._first:
            at = int(differing[0])
            rows = {"answer": answer, "reference": expected, "error": errors}
            self._first = {"frame": self._origin + start + at} | {
                key: None if frames is None else "".join(LETTERS[p] for p in frames[at])
                for key, frames in rows.items()
            }

    def result(self, reference: _Runner, scored: bool, modelled: bool) -> dict[str, Any]:
        tally, pairs = self.score.tally, self.committed * self._scheme.code.n
        # The mean risk is given only if the noise is modelled, and the count bears it out.
        believed = modelled and not self.score.calibration.miss
        interval = self.score.expected_interval if believed else None
        excess = scored and self is not reference
        return {
            "released_pairs": tally.pairs if scored else None,
            "bad_pairs": tally.bad if scored else None,
            "infidelity": tally.infidelity,
            "infidelity_interval": list(tally.interval) if scored else None,
            "expected_infidelity": self.score.expected_infidelity if believed else None,
            "expected_interval": list(interval) if interval else None,
            "difference_interval": list(excess_interval(tally, reference.score.tally))
            if excess
            else None,
            "differing_frames": self._differing,
            "first_difference": self._first,
            "pairs_per_second": pairs / self._busy,
            "latency_ms": self._latency and self._latency.milliseconds(),
            "digest": self._digest.hexdigest(),
        }
