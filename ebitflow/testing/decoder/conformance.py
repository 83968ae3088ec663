"""The conformance suite for a decoder plug-in."""

import shlex
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, sqrt
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.interface import Decoder, Problem
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.noise.noisy_stream import Stream
from ebitflow.plugins.guard import DecoderError, Guard
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.errors import EbitflowError, InputError
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.noise import Noise
from ebitflow.scoring.measure import decoded_batches
from ebitflow.scoring.score import Score
from ebitflow.testing.accuracy import accuracy
from ebitflow.testing.decoder import resources
from ebitflow.testing.decoder.calibration import calibration
from ebitflow.testing.decoder.guarantee import Guarantee
from ebitflow.testing.decoder.trial import Trial, listed, shrunk
from ebitflow.testing.findings import CheckReport, Finding, stream_settings

MAX_FRAMES = 20_000_000
MAX_LAG = 2000
"""Window and step together."""
_GUARANTEE_SECONDS = 30.0
_CALIBRATION_SECONDS = 20.0
_CALIBRATION_BAD = 1000
"""Bad pairs that calibration would like to see, on a stream up to ten times as long."""
_BATCH = 1024
_FAINT = 1e-4
"""A prior under which no number of heavier errors together outweighs a lighter one."""
_RELATIVE, _ABSOLUTE = 1e-3, 1e-9
"""Chances this close are the same."""

_PROMISES = {
    "interface": "No call raised, and each returned frames of the right shape.",
    "responds": "Every call returned.",
    "once": "Every frame was committed exactly once.",
    "window": "No frame was late.",
}
"""These hold on every stream, so any of the later checks may find them broken."""
_BROKEN_BY = {
    "raised": "interface",
    "shape": "interface",
    "hung": "responds",
    "count": "once",
    "late": "window",
}
Complaint = Callable[[Trial], str]
"""What a decoder does wrong on a trial, or ""."""


@dataclass
class Conformance:
    """Attributes:

    frames: The length of the stream on which accuracy is measured.
    tolerance: The most infidelity that passes, as a multiple of the Viterbi decoder's.
    rate: The noisy pairs a second that the decoder must sustain.
    folder: Where failing streams are saved, if anywhere.
    """

    build: Callable[[Problem], Decoder]
    name: str
    problem: Problem
    frames: int = 20_000
    seed: int = 0
    tolerance: float = 2.0
    rate: float = 0.0
    folder: Path | None = None

    def __post_init__(self) -> None:
        problem, self._scheme = self.problem, scheme_of(self.problem.code)
        self._lag, least = (
            problem.window + problem.step,
            self._scheme.head + self._scheme.tail + 100,
        )
        if not least <= self.frames <= MAX_FRAMES:
            raise InputError(
                f"The check needs from {least} to {MAX_FRAMES:,} frames, not {self.frames:,}."
            )
        if self._lag > MAX_LAG:
            raise InputError(
                f"The check takes a window and step of {MAX_LAG:,} frames together at most, "
                f"not {self._lag:,}."
            )
        self._random = np.random.default_rng(self.seed)
        self._trial: Trial | None = None
        """The trial on which the decoder last broke a promise."""
        self._stream = self._noisy(self.frames).in_batches(_BATCH)
        self._soft = bool(getattr(self.build, "soft", False))

    @cached_property
    def _guarantee(self) -> Guarantee:
        """It holds for perfect gates and readout alone: otherwise one fault can mimic many."""
        p = self.problem
        even = p.noise.x == p.noise.y == p.noise.z and 0 < p.noise.error_rate < 0.5
        noise = p.noise if even else Noise.depolarizing(0.01)
        noise = Noise.depolarizing(_FAINT) if self._soft else noise
        return Guarantee(Problem(p.code, noise, p.window, p.step), self.seed)

    def run(self, progress: Callable[[str], object] = lambda name: None) -> CheckReport:
        """A decoder that breaks a promise is tried no further: its answers would mean nothing."""
        checks: dict[str, Callable[[], Finding]] = {
            "order": self._order,
            "chunking": self._chunking,
            "guarantee": self._midstream,
            "ends": self._ends,
            "accuracy": self._accuracy,
            "calibration": self._calibration,
            "speed": lambda: resources.speed(self._start, self._stream, _BATCH, self.rate),
            "memory": lambda: resources.memory(self._start, self._noisy(2000)),
        }
        found: dict[str, Finding] = {}
        try:
            progress("interface")
            self._short_streams()
            for name, check in checks.items():
                if name == "ends" and found["guarantee"].status == "failed":
                    continue
                if name == "calibration" and not self._soft:
                    continue
                progress(name)
                start = monotonic()
                found[name] = replace(check(), seconds=monotonic() - start)
            found |= {name: Finding(name, "passed", text) for name, text in _PROMISES.items()}
            broken = "guarantee"
        except DecoderError as error:
            broken = _BROKEN_BY[error.fault]
            found[broken] = self._broken(broken, error)
        findings = [
            found.get(name)
            or Finding(name, "skipped", f"It means nothing until `{broken}` passes.")
            for name in (*_PROMISES, *checks)
            if name != "calibration" or self._soft
        ]
        problem = self.problem
        settings = stream_settings(problem.model.scheme, self._hardware)
        numbers = {"window": problem.window, "step": problem.step, "frames": self.frames}
        return CheckReport(self.name, settings | numbers | {"seed": self.seed}, findings)

    @property
    def _hardware(self) -> Hardware:
        p = self.problem
        readout = p.readout / (1 + sqrt(1 - 2 * p.readout))  # of one party
        return Hardware(p.noise, self.seed, readout=readout, gate_noise=p.local.gate_noise)

    def _noisy(self, frames: int, noise: Noise | None = None) -> Trial:
        hardware = Hardware(noise or self.problem.noise, self.seed)
        errors = Stream(self._scheme, hardware).emit(frames).errors
        return Trial(self.problem, np.ascontiguousarray(errors[:, : self.problem.width]))

    def _busy(self, frames: int) -> Trial:
        """Enough errors to show a fault, whatever the noise."""
        return self._noisy(frames, Noise.depolarizing(0.06 / self.problem.width))

    def _start(self) -> Guard:
        return Guard(self.build, self.name, self.problem)

    def _decode(self, trial: Trial) -> NDArray[Any]:
        """A dropped frame makes all after it late, so lateness counts only once all have come."""
        guard = Guard(self.build, self.name, trial.problem, punctual=False)
        self._soft = guard.soft
        try:
            corrections = trial.decode(guard)
        except DecoderError:
            self._trial = trial.between(0, guard.seen) if guard.seen < len(trial) else trial
            raise
        if guard.late:
            self._trial = trial
            raise guard.late
        return corrections

    def _broken(self, name: str, error: DecoderError) -> Finding:
        def complaint(trial: Trial) -> str:
            try:
                self._decode(trial)
            except DecoderError as again:
                if again.fault == "hung":
                    raise
                return str(again) if again.fault == error.fault else ""
            return ""

        trial, message = self._trial, str(error)
        if trial is None:
            return Finding(name, "failed", message)
        with suppress(DecoderError):
            if error.fault != "hung" and complaint(trial):
                return self._failure(name, trial, complaint)
        return self._saved(name, trial, message)

    def _failure(self, name: str, trial: Trial, complaint: Complaint, lead: str = "") -> Finding:
        trial = shrunk(trial, lambda smaller: bool(complaint(smaller)))
        message = complaint(trial) or "It failed once, and not when tried again."
        return self._saved(name, trial, lead + message)

    def _saved(self, name: str, trial: Trial, message: str) -> Finding:
        message, command = f"{message}\nShown by {trial}.", None
        if self.folder:
            try:
                path = trial.save(self.folder, name)
                command = shlex.join(["ebitflow", "replay", str(path), "--decoder", self.name])
            except EbitflowError as error:
                message += f"\nThat stream was not saved. {error}"
        return Finding(name, "failed", message, replay=command)

    def _first_failure(
        self, name: str, trials: Iterable[Trial], complaint: Complaint
    ) -> Finding | None:
        trial = next(filter(complaint, trials), None)
        return None if trial is None else self._failure(name, trial, complaint)

    def _short_streams(self) -> None:
        """Lengths around the window and the step, from an empty stream up."""
        lag, span = self._lag, self.problem.code.memory + 1
        for frames in sorted({0, 1, 2, span, self.problem.window, lag, lag + 1, 2 * lag + 9}):
            trial = self._noisy(frames, Noise.depolarizing(0.1))
            self._decode(trial)
            self._decode(trial.in_batches(1))

    def _order(self) -> Finding:
        def complaint(trial: Trial) -> str:
            answer, expected = self._decode(trial), trial.decode(ViterbiDecoder(trial.problem))
            if self._soft:
                answer, expected = trial.flips(answer), trial.flips(expected)
            matches = {
                shift: np.count_nonzero((expected != 0) & (np.roll(answer, -shift, 0) == expected))
                for shift in sorted(range(-self._lag, self._lag + 1), key=abs)
            }
            shift = max(matches, key=matches.__getitem__)
            if 2 * matches[shift] <= np.count_nonzero(expected) or matches[shift] <= 2 * matches[0]:
                return ""
            frames = "1 frame" if abs(shift) == 1 else f"{abs(shift)} frames"
            way = "late" if shift > 0 else "early"
            return f"Its corrections lie {frames} too {way} in the stream."

        trial = self._busy(1000).in_batches(50)
        passed = Finding("order", "passed", "Its corrections are not shifted along the stream.")
        return self._first_failure("order", [trial], complaint) or passed

    def _chunking(self) -> Finding:
        def complaint(trial: Trial) -> str:
            cut, whole = self._decode(trial), self._decode(replace(trial, cuts=()))
            differ = np.argwhere(~np.isclose(cut, whole, _RELATIVE, _ABSOLUTE))
            if not len(differ):
                return ""
            sizes = [str(batch.stop - batch.start) for batch in trial.batches]
            shown = [*sizes[:8], "..."] if len(sizes) > 8 else sizes
            return (
                f"Frame {differ[0, 0]} comes out one way if the stream is fed whole, and another "
                f"if it is fed as {' + '.join(shown)} frames."
            )

        trial = self._busy(400 + 2 * self._lag)
        ragged = np.sort(self._random.integers(len(trial), size=len(trial) // 4))
        trials = [
            trial.in_batches(1),
            trial.in_batches(self._lag + 3),
            replace(trial, cuts=(0, *ragged.tolist(), len(trial), len(trial))),
        ]
        failure = self._first_failure("chunking", trials, complaint)
        if failure and failure.replay:
            failure = replace(failure, replay=f"{failure.replay}  # then add --batch 65536")
        text = "Whole, a frame at a time, or in ragged and empty batches: the answer is the same."
        return failure or Finding("chunking", "passed", text)

    def _spoils(self, trial: Trial) -> str:
        corrections = self._decode(trial)
        spoilt = np.flatnonzero(trial.spoilt(corrections).any(axis=1))
        if not len(spoilt):
            return ""
        answer = listed(trial.flips(corrections) if self._soft else corrections)
        where = ", counting output pairs" if self._soft and answer else ""
        return (
            f"A pair released with frame {self._scheme.head + spoilt[0]} is bad. "
            f"It answered {answer or 'that there was no error'}{where}."
        )

    def _no_guarantee(self, name: str) -> Finding:
        reason = f"with a window of {self.problem.window}"
        if self._scheme.distance < 3:
            reason = f"with a free distance of {self._scheme.distance}"
        return Finding(name, "skipped", f"No error is sure to be corrected {reason}.")

    def _midstream(self) -> Finding:
        guarantee, tried = self._guarantee, 0
        if not guarantee.weight:
            return self._no_guarantee("guarantee")
        what = f"errors of weight up to {guarantee.weight}"
        deadline = monotonic() + _GUARANTEE_SECONDS
        for count, trial in guarantee.midstream():
            if self._spoils(trial):
                lead = f"All {what} can be corrected, and it missed one. "
                return self._failure("guarantee", trial, self._spoils, lead)
            tried += count
            if monotonic() > deadline:
                break
        share = "all" if tried == guarantee.count else f"a sample of {tried:,} of the"
        figures = {"weight": guarantee.weight, "errors": guarantee.count, "tried": tried}
        text = f"It corrected {share} {guarantee.count:,} close-set {what}."
        return Finding("guarantee", "passed", text, figures)

    def _ends(self) -> Finding:
        if not self._guarantee.weight:
            return self._no_guarantee("ends")
        passed = Finding("ends", "passed", "Such errors are also corrected near both ends.")
        return self._first_failure("ends", self._guarantee.ends(), self._spoils) or passed

    def _accuracy(self) -> Finding:
        def reference(trial: Trial) -> Frames:
            return trial.decode(ViterbiDecoder(trial.problem))

        # A trial holds errors on the noisy pairs alone, and all its answers at once.
        if self._soft or self.problem.model.scheme.circuit or self.problem.readout:
            viterbi = self._measured(ViterbiDecoder(self.problem), self.frames)
            return accuracy(self._score.tally, viterbi.tally, self.tolerance)
        stream = self._stream
        theirs, ours = self._decode(stream), reference(stream)
        overall = accuracy(stream.score(theirs).tally, stream.score(ours).tally, self.tolerance)
        if overall.status == "passed":
            return overall

        def complaint(trial: Trial) -> str:
            return "" if trial.spoilt(reference(trial)).any() else self._spoils(trial)

        spoilt, expected = stream.spoilt(theirs), stream.spoilt(ours)
        reach = self._lag + self._scheme.head + self._scheme.tail
        frames = self._scheme.head + np.flatnonzero(spoilt.any(axis=1) & ~expected.any(axis=1))
        nearby = (stream.between(max(t - 2 * reach, 0), t + reach) for t in frames[:100].tolist())
        example = next(filter(complaint, nearby), None)
        if example is None:
            return overall
        finding = self._failure("accuracy", example, complaint, f"{overall.message}\n")
        return replace(finding, figures=overall.figures)

    def _calibration(self) -> Finding:
        score, deadline = self._score, monotonic() + _CALIBRATION_SECONDS
        if (times := min(_CALIBRATION_BAD // (score.tally.bad + 1), 10)) > 1:
            score = self._measured(self._start(), min(times * self.frames, MAX_FRAMES), deadline)
        return calibration(score.calibration)

    @cached_property
    def _score(self) -> Score:
        return self._measured(self._start(), self.frames)

    def _measured(self, decoder: Decoder, frames: int, deadline: float = inf) -> Score:
        score = Score(self.problem.model.scheme, calibrate=True)
        for _, effect, errors in decoded_batches(decoder, self.problem, self._hardware, frames):
            score.judge(effect, errors)
            if monotonic() > deadline:
                break
        return score
