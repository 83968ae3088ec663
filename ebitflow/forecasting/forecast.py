"""What each stage of a chain will take in and keep, in the steady state, with no run.

A stage's survivors are kept as a sample of their risks. The next stage's priors are drawn from it
independently, as the interleaver makes them, and its errors from those priors.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.posterior import Chances
from ebitflow.bob.risks import assess, likeliest
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.forecasting import program_risks, stage_risks
from ebitflow.forecasting.stage_risks import Outputs, Priors
from ebitflow.protocol.circuits.scheme import Scheme, scheme_of
from ebitflow.protocol.codes.chain import Interleaver, Stage, interleavers
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.exact.model import Conditions
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.priors import preparation_matrix, priors_on_entry
from ebitflow.protocol.programs.program import Mode, Program

Floats = NDArray[np.float64]


class Sampling(NamedTuple):
    """For each stage: up to `pairs` inputs and so much `stage_risks.effort`; `frames` at least.

    A `rough` one gives all survivors of recurrence their mean wait, which keeps the closed form.
    """

    pairs: int = 60_000
    effort: float = 1e5
    frames: int = 100
    seed: int = 0
    rough: bool = False


class Pace(NamedTuple):
    """The mean seconds between pairs. The time for k has variance `k * scatter * gap**2`."""

    gap: float
    scatter: float

    @classmethod
    def of(cls, hardware: Hardware) -> "Pace":
        gap = 1 / hardware.kept_rate if hardware.rate else 0.0
        if hardware.attempt_success:
            return cls(gap, 1 - hardware.attempt_success * (1 - hardware.loss))
        return cls(gap, 1.0 if hardware.poisson else hardware.loss)

    def times(self, pairs: Floats, random: Generator) -> Floats:
        """Seconds until so many more have come."""
        if self.scatter < 1e-6:
            return self.gap * pairs
        return self.gap * self.scatter * random.gamma(pairs / self.scatter)


@dataclass(frozen=True)
class Forecast:
    """Of one stage. All are expectations, most of them from a sample.

    Attributes:
        entering: The mean noise of its inputs, after their waits and its preparation.
        share_in, share_out: Pairs that enter, and that are kept less catalysts, a noisy pair.
        expected_infidelity: The mean risk of those kept, or else `least_risk`.
        least_risk: That of its best output, with its best inputs and no syndrome.
        pace: Of the pairs that it keeps.
    """

    entering: Noise
    share_in: float
    share_out: float
    expected_infidelity: float
    least_risk: float
    pace: Pace


@dataclass(frozen=True, eq=False)
class Sample:
    """A stage before any target is applied.

    Attributes:
        rounds: The pace of its frames.
        passed: The frames that pass its checks, for each `code.n` pairs that enter.
        risks, quiet: X, Y and Z for each output of some such frames, and of the best frame.
    """

    code: Code
    entering: Noise
    share_in: float
    rounds: Pace
    passed: float
    risks: Priors
    quiet: Priors

    @cached_property
    def sums(self) -> Floats:
        return self.risks @ np.ones(3)

    def kept(self, target: float) -> Priors:
        risks = self.risks[self.sums <= (target or 2)]
        return risks if len(risks) else self.quiet

    def forecast(self, target: float) -> Forecast:
        code, sums = self.code, self.sums[self.sums <= (target or 2)]
        least = float(self.sums.min(initial=(self.quiet @ np.ones(3)).min()))
        kept = self.passed * code.outputs * len(sums) / max(len(self.sums), 1) - code.catalysts
        if kept <= 0:
            return Forecast(self.entering, self.share_in, 0.0, least, least, self.rounds)
        share, mean = kept * self.share_in / code.n, float(sums.sum()) / len(sums)
        # Discards come in runs about as long as a generator.
        scatter = kept * self.rounds.scatter + (code.outputs - kept) * (1 + 2 * code.memory)
        pace = Pace(self.rounds.gap / kept, scatter)
        return Forecast(self.entering, self.share_in, share, mean, least, pace)


class _Link(NamedTuple):
    """All that a stage adds to what its sample depends on. The `target` is the stage before's.

    The `word_delay` is for a last stage, whose pairs decay until Alice has heard of them. The
    `stall` is for a streaming program that is short of room.
    """

    target: float
    order: Interleaver
    code: Code
    window: int
    step: int
    word_delay: float
    stall: float


def forecast(
    stages: Sequence[Stage],
    hardware: Hardware,
    window: int | None = None,
    step: int = 1,
    delay: float = 0.0,
    pairs: int = 60_000,
    noisy_gates: bool = False,
) -> list[Forecast]:
    """From up to `pairs` inputs a stage; fewer with a large code, so that it is soon done.

    `noisy_gates` runs the gates first even if the hardware's are perfect and take no time.
    """
    return Forecaster(hardware, delay, noisy_gates, Sampling(pairs)).chain(
        stages, window, step, hardware.qubits
    )


class Forecaster:
    """Forecasts for one hardware. Chains that begin alike share the work."""

    def __init__(
        self, hardware: Hardware, delay: float, noisy_gates: bool, sampling: Sampling
    ) -> None:
        timed = hardware.gate_time or hardware.readout_time
        self._noisy = noisy_gates or bool(hardware.gate_noise or timed)
        self._hardware, self._delay, self._sampling = hardware, delay, sampling
        self._sample = cache(self._new_sample)
        self.spent = 0.0
        """The effort so far."""

    def chain(
        self, stages: Sequence[Stage], window: int | None, step: int = 1, qubits: int = 0
    ) -> list[Forecast]:
        """For each stage, in a memory of so many `qubits`, or with 0 in one that never fills."""
        codes, last = [stage.code for stage in stages], stages[-1]
        two_way = len(stages) > 1 or bool(last.target or last.code.detecting or last.code.program)
        samples = self.samples(codes, stages[:-1], window, step, two_way, qubits)
        return [x.forecast(stage.target) for x, stage in zip(samples, stages, strict=True)]

    def samples(
        self,
        codes: Sequence[Code],
        earlier: Sequence[Stage],
        window: int | None,
        step: int,
        two_way: bool = True,
        qubits: int = 0,
    ) -> list[Sample]:
        """For each of `codes`. Only the targets of the `earlier` stages matter."""
        schemes = [scheme(code, self._noisy) for code in codes]
        orders = [Interleaver()] * len(codes)
        if self._hardware.decays:
            orders[1:] = interleavers(codes, [each.failure_frames for each in schemes])
        targets = [0.0, *(stage.target for stage in earlier)]
        words = [0.0] * len(codes)
        if two_way and self._hardware.decays:
            words[-1] = self._delay
        stalls = [self._stall(schemes[0], qubits), *[0.0] * len(earlier)]
        links = tuple(
            _Link(target, order, each.code, *each.decoding(window, step, staged=True), word, stall)
            for target, order, each, word, stall in zip(
                targets, orders, schemes, words, stalls, strict=True
            )
        )
        return [self._sample(links[: i + 1]) for i in range(len(links))]

    def conditions(self, noise: Noise, gap: float, stall: float = 0.0) -> Conditions:
        """What a program meets up to its outputs, if pairs with this noise come `gap` apart."""
        hardware = self._hardware
        local = replace(hardware.local, spacing=gap * hardware.decays, arriving=None)
        return Conditions(noise, hardware.misread, local, round_trip=2 * self._delay, stall=stall)

    def _stall(self, first: Scheme, qubits: int) -> float:
        if not first.program:
            return 0.0
        gap = Pace.of(self._hardware).gap
        return program_risks.stall(first.program.program, qubits, 2 * self._delay, gap)

    def _new_sample(self, links: tuple[_Link, ...]) -> Sample:
        link, hardware = links[-1], self._hardware
        own, random = scheme(link.code, self._noisy), self._random(len(links))
        before = self._sample(links[:-1]) if links[:-1] else None
        if before:
            earlier = before.forecast(link.target)
            share, pace = earlier.share_out, earlier.pace
            local = replace(hardware.local, spacing=pace.gap * hardware.decays, arriving=None)
        else:
            share, pace, local = 1 - hardware.loss, Pace.of(hardware), hardware.local
        if own.program:
            return self._program_sample(own.program.program, link, before, share, pace, random)
        noise = hardware.prior(link.code.n).prepared(link.code.preparation)
        problem = Problem(
            link.code, noise, link.window, link.step, hardware.misread, False, own, local
        )
        if before:
            entering, outputs = self._later(problem, link, before.kept(link.target), pace, random)
        else:
            entering, outputs = noise, self._first(problem, random)
        n = link.code.n
        rounds = Pace(max(n * pace.gap, local.round_time(own)), pace.scatter / n)
        late = own.frames_waited(link.window, later_stage=bool(before)) - own.lookahead
        risks, quiet = self._released(outputs, late, link, rounds, random)
        return Sample(link.code, entering, share, rounds, outputs.share, risks, quiet)

    def _program_sample(
        self,
        program: Program,
        link: _Link,
        before: Sample | None,
        share: float,
        pace: Pace,
        random: Generator,
    ) -> Sample:
        """The `program` has the stage's rotation among its steps, so its inputs are not turned."""
        most, cost = self._sampling, program_risks.effort(program)
        repeats = max(min(most.pairs // program.takes, int(most.effort / cost)), most.frames)
        count = repeats * program.takes
        if before:
            priors = self._survivors_taken(link, before.kept(link.target), count, pace, random)
        else:
            priors = np.array([self._hardware.noise.probabilities[1:]])
        alike = len(priors) == 1
        self.spent += 1000 + cost * (1 if alike and program.mode is not Mode.STREAMING else repeats)
        conditions = self.conditions(_mean(priors), pace.gap, link.stall)
        own = None if alike else priors.reshape(repeats, program.takes, 3)
        outputs = program_risks.program_outputs(program, conditions, own, repeats, random)
        busy = program_risks.busy_seconds(program, conditions)
        rounds = Pace(max(program.takes * pace.gap, busy), pace.scatter / program.takes)
        risks, quiet = self._released(outputs, 0, link, rounds, random)
        entering = conditions.noise.prepared(link.code.preparation)
        return Sample(link.code, entering, share, rounds, outputs.share, risks, quiet)

    def _survivors_taken(
        self, link: _Link, survivors: Priors, count: int, pace: Pace, random: Generator
    ) -> Priors:
        """The chances on so many as a program takes them, or on one if they are all alike."""
        hardware, order = self._hardware, link.order
        if len(survivors) > 1:
            survivors = survivors[random.integers(len(survivors), size=count)]
        waits = np.full(len(survivors), self._delay + order.reach / 2 * pace.gap)
        unturned = preparation_matrix("")
        return priors_on_entry(survivors.astype(np.float32), waits, *hardware.lifetimes, unturned)

    def _random(self, stage: int) -> Generator:
        return np.random.default_rng([self._sampling.seed, stage])

    def _first(self, problem: Problem, random: Generator) -> Outputs:
        """Bob is told of erasures, and not of bursts."""
        erasure, bursts = self._hardware.erasure, self._hardware.bursts
        if not (erasure or bursts):
            return self._steady(problem, random)
        told = _usual(problem, self._frames(problem))
        truth = told.copy()
        if bursts:
            during = (np.arange(len(told)) + bursts.every / 2) % bursts.every < bursts.length
            truth[during] = bursts.noise.prepared(problem.code.preparation).probabilities[1:]
        erased = random.random(told.shape[:2]) < erasure
        told[erased] = truth[erased] = 0.25
        return stage_risks.sampled_outputs(problem, told if erasure else None, truth, random)

    def _later(
        self, problem: Problem, link: _Link, survivors: Priors, pace: Pace, random: Generator
    ) -> tuple[Noise, Outputs]:
        """Each pair waits for Bob's word, and for the survivors that complete its frame."""
        hardware, order, n = self._hardware, link.order, link.code.n
        round_time = hardware.local.round_time(problem.model.scheme)
        # These pairs cannot be paused, so they queue for gates that are too slow.
        wait = self._delay + hardware.in_flight * round_time * (round_time > n * pace.gap)
        rough = self._sampling.rough and link.code.detecting
        if len(survivors) == 1 and (rough or not hardware.decays):
            aged = _mean(survivors).then(hardware.local.decay(wait + (n - 1) / 2 * pace.gap))
            noise = aged.prepared(link.code.preparation)
            return noise, self._steady(replace(problem, noise=noise), random)
        count = n * self._frames(problem)
        priors = survivors[random.integers(len(survivors), size=count)]
        waits = np.zeros(count)
        if hardware.decays:
            places = np.arange(count)
            ahead = order.reach - places % order.branches * order.stride + n - 1 - places % n
            waits = wait + pace.times(ahead.astype(float), random)
        preparation = preparation_matrix(link.code.preparation)
        priors = priors_on_entry(priors.astype(np.float32), waits, *hardware.lifetimes, preparation)
        noise, priors = _mean(priors), priors.reshape(-1, n, 3)
        problem = replace(problem, noise=noise)
        return noise, stage_risks.sampled_outputs(problem, priors, priors, random)

    def _steady(self, problem: Problem, random: Generator) -> Outputs:
        """With the model's own noise in every frame."""
        if problem.code.detecting and not (problem.code.memory or problem.model.scheme.lookahead):
            self.spent += 1000
            return stage_risks.exact_outputs(problem.model)
        truth = _usual(problem, self._frames(problem))
        return stage_risks.sampled_outputs(problem, None, truth, random)

    def _frames(self, problem: Problem) -> int:
        most, margin = self._sampling, stage_risks.margin(problem)
        cost = stage_risks.effort(problem.model.scheme, problem.window, problem.step)
        frames = max(min(most.pairs // problem.width, int(most.effort / cost)), most.frames)
        self.spent += 600 * len(problem.model.sites) + (frames + 2 * margin) * cost
        return frames + margin

    def _released(
        self, outputs: Outputs, late: int, link: _Link, rounds: Pace, random: Generator
    ) -> tuple[Priors, Priors]:
        """The outputs' risks, and the best's, once Bob has waited for `late` frames more."""

        def aged(chances: Chances, waits: Floats) -> Priors:
            waits = self._delay + link.word_delay + waits
            risks, _ = assess(chances, likeliest(chances), waits, *self._hardware.lifetimes)
            return risks.reshape(-1, 3)

        frames = late + np.arange(len(outputs.chances), dtype=float) % link.step
        waits = rounds.times(frames, random) if self._hardware.decays else frames[:0]
        soonest = np.array([0.0 if rounds.scatter else late * rounds.gap])
        return aged(outputs.chances, waits), aged(outputs.quiet, soonest)


scheme = lru_cache(maxsize=1024)(scheme_of)
"""Each rotation of a code has a scheme of its own, and a search has many."""


def _mean(risks: Priors) -> Noise:
    return Noise(*risks.mean(axis=0, dtype=np.float64).tolist())


def _usual(problem: Problem, frames: int) -> Priors:
    one = np.array([site.chances[1:] for site in problem.model.inputs], np.float32)
    return np.tile(one, (frames, 1, 1))
