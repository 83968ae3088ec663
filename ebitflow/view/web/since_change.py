"""The run since the presenter last changed a setting, reported as if it had begun then."""

from collections import Counter
from copy import copy, deepcopy
from dataclasses import astuple, replace
from functools import partial
from math import ceil, inf
from typing import Any

from numpy.typing import NDArray

from ebitflow.channel.quantum.referee import Verdict
from ebitflow.channel.quantum.report import Counted, Report, StageReport
from ebitflow.channel.quantum.schedule.schedule import Stalls
from ebitflow.channel.quantum.source import Source
from ebitflow.channel.quantum.steering import Steering
from ebitflow.channel.quantum.usage import UsageSince
from ebitflow.channel.statistics.expectation import Expectation
from ebitflow.channel.statistics.latency import Histogram, Latency
from ebitflow.channel.statistics.tally import Tally
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.terms import Fate

_INPUTS = "emitted", "entered", "measured", "restarted", "expired", "detections"
"""A stage's counts that grow as pairs go into it."""


class SinceChange:
    """Pairs that were under way at the change belong to the old settings, and are left out."""

    def __init__(self, source: Source, steering: Steering) -> None:
        self.setting = ""
        """The name of the one that was changed last, if any was."""
        self._source, self._steering = source, steering
        self._then = source.report()
        self._stages: list[_StageSince] = []
        self._usage: UsageSince | None = None
        steering.on_change = self._begin
        source.watch_use(self._count_use)
        for number in range(len(source.chain)):
            source.watch_verdicts(partial(self._count, number), stage=number)

    def report(self, run: Report) -> Report:
        """The part of `run`, the source's present report, that follows the change."""
        if not self.setting:
            return run
        then, steering = self._then, self._steering
        disturbed = (
            steering.noise != run.hardware.noise or steering.burst_until > then.first.emitted
        )
        stalls = {
            why: Stalls(now.times - then.stalls[why].times, now.seconds - then.stalls[why].seconds)
            for why, now in run.stalls.items()
        }
        *earlier, last = map(_StageSince.report, self._stages, run.stages)
        last = replace(last, terms=replace(last.terms, target=steering.target), loosest_target=0.0)
        pool_counts = "supplied", "wanted", "blocks", "decided", "rebuilds"
        return replace(
            run,
            stages=(*earlier, last),
            pool=run.pool and replace(run.pool, **_gains(run.pool, then.pool, pool_counts)),
            disturbed=run.disturbed and disturbed,
            stalls=stalls,
            usage=self._usage.part_of(run.usage) if self._usage and run.usage else None,
            **_gains(run, then, ("seconds", "overflow", "lost")),
        )

    def _begin(self, setting: str) -> None:
        run = self._source.report()
        self.setting, self._then = setting, run
        self._stages = [_StageSince(stage) for stage in run.stages]
        if run.usage:
            self._usage = UsageSince(run.last.terms.scheme, run.hardware.buffer.size, run.usage)
        self._advance(run)

    def _count(self, number: int, verdict: Verdict) -> None:
        if not self.setting:
            return
        if self._stages[number].counting:
            self._stages[number].count(verdict)
        else:
            self._advance(self._source.report())

    def _count_use(self, used: NDArray[Any], errors: Frames | None, has_risks: bool) -> None:
        if self._usage:
            assert errors is not None
            self._usage.add_new(used, errors, has_risks, first=self._stages[-1].first_pair)

    def _advance(self, run: Report) -> None:
        """New pairs reach a stage once the stage before has settled all its old ones."""
        for since, stage in zip(self._stages, run.stages, strict=True):
            since.advance(stage)
            if not since.counting:
                return


class _StageSince:
    """Its inputs count once new pairs reach it, and its outputs once the old ones have left."""

    def __init__(self, stage: StageReport) -> None:
        self._tally = Tally.of(stage.terms.scheme)
        self._expectation = Expectation(self._tally.burst)
        self._reached: StageReport | None = None
        self._cleared: StageReport | None = None
        """The stage at those two moments."""

    @property
    def counting(self) -> bool:
        return self._cleared is not None

    @property
    def first_pair(self) -> float:
        """The number of the first output that counts, or infinity while that is unknown."""
        cleared = self._cleared
        return cleared.settled * cleared.terms.scheme.code.outputs if cleared else inf

    def advance(self, stage: StageReport) -> None:
        """New pairs have reached the stage, now or earlier."""
        self._reached = then = self._reached or _frozen(stage)
        old_frames = then.emitted + ceil(then.waiting / then.terms.scheme.code.n)
        if not self._cleared and stage.settled >= old_frames:
            self._cleared = _frozen(stage)

    def count(self, verdict: Verdict) -> None:
        released = verdict.fates == Fate.RELEASED
        self._tally.add(verdict.errors[released])
        if verdict.risks is not None:
            self._expectation.add(verdict.risks[released])

    def report(self, now: StageReport) -> StageReport:
        reached, cleared = self._reached or now, self._cleared or now
        assert now.counted
        assert reached.counted
        assert cleared.counted
        causes = {why: bad - cleared.counted.causes[why] for why, bad in now.counted.causes.items()}
        flawed = _gains(now.counted, reached.counted, ("flawed_pairs", "flawed_catalysts"))
        prior = (
            _mean_since(chance, now.entered, chance_then, reached.entered)
            for chance, chance_then in zip(
                astuple(now.mean_prior), astuple(reached.mean_prior), strict=True
            )
        )
        return replace(
            now,
            counted=Counted(self._tally, causes, **flawed),
            expectation=self._expectation,
            fates=Counter(now.fates) - Counter(cleared.fates),
            latency=_latency_since(now.latency, cleared.latency),
            mean_prior=Noise(*prior),
            mean_idle=_mean_since(now.mean_idle, now.emitted, reached.mean_idle, reached.emitted),
            **_gains(now, reached, _INPUTS),
            **_gains(now, cleared, ("released", "settled", "word_seconds")),
        )


def _frozen(stage: StageReport) -> StageReport:
    return replace(stage, latency=deepcopy(stage.latency))


def _gains(now: object, then: object, names: tuple[str, ...]) -> dict[str, Any]:
    """By how much each of these attributes has grown."""
    return {name: getattr(now, name) - getattr(then, name) for name in names}


def _mean_since(mean: float, count: int, mean_then: float, count_then: int) -> float:
    """The mean of the items that were added since, or the present mean if there are none."""
    added = count - count_then
    return (mean * count - mean_then * count_then) / added if added else mean


def _latency_since(now: Latency, then: Latency) -> Latency:
    since = copy(now)
    since.total = _waits_since(now.total, then.total)
    since.age = _waits_since(now.age, then.age)
    since.waits = {part: _waits_since(now.waits[part], then.waits[part]) for part in now.waits}
    return since


def _waits_since(now: Histogram, then: Histogram) -> Histogram:
    """The longest wait, in the last row, stays that of the whole run."""
    since = deepcopy(now)
    since.buckets[:-1] -= then.buckets[:-1]
    return since
