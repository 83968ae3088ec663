"""A simulation by stretches: first the times of many frames, and then all their physics at once.

In a chain or with a buffer the times depend on which pairs Bob keeps, and in a program on which
checks fail. With decay, those in turn depend on the times. So a stretch is tried, on forks of the
stages and of Bob, until the two agree. Each try is right up to a later moment than the one before,
since nothing depends on what has yet to happen. The result is exactly what the roles would reach
one event at a time.
"""

from collections.abc import Callable, Sequence
from random import Random
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.decision import read_release
from ebitflow.channel.quantum.pair_queue import Kept
from ebitflow.channel.quantum.program_stage import ProgramStage
from ebitflow.channel.quantum.schedule.ahead import Ahead, DecoderTime
from ebitflow.channel.quantum.schedule.rules import is_complete
from ebitflow.channel.quantum.schedule.schedule import LONGEST_STRETCH
from ebitflow.channel.quantum.source import Source
from ebitflow.channel.quantum.stage import Ran, Settled, Stage
from ebitflow.channel.statistics.latency import Timing
from ebitflow.protocol.errors import RunError
from ebitflow.protocol.frames import Frames, Seconds
from ebitflow.protocol.occupancy import Meter
from ebitflow.protocol.priors import Priors
from ebitflow.protocol.wire.messages import Release
from ebitflow.protocol.wire.terms import Fate

__all__ = ["DecoderTime", "Stretches"]

_FIRST, _SHORTEST = 256, 32
"""Frames in the first stretches, and in one whose times and fates are hard to reconcile."""
_FEW_RERUNS, _FEW_WITH_A_WINDOW = 2, 1
"""For each stage. Stretches grow while they take so few reruns, and shrink past twice as many.

A convolutional code's frames cost most to decode again, so its stretches are better kept shorter.
"""


class Decider(Protocol):
    """Bob's side of one stage, with the times given to it."""

    def decode_rounds(
        self,
        syndromes: Frames,
        erased: Frames | None,
        priors: Priors | None,
        times: Seconds | None,
        runs: NDArray[np.uint32] | None,
        read: Seconds,
        total: int,
    ) -> None:
        """The next rounds, whose outcomes he `read` at those times."""

    def release_at(self, times: Seconds) -> Release:
        """The next frames, one at each of those times."""

    def follow(self, earlier: Self) -> None:
        """Take note of what the stage before has released."""

    def fork(self) -> Self: ...


class _Try(NamedTuple):
    """A stage and its decider after one stretch; and the try `before`, which gave it its pairs."""

    stage: Stage
    decider: Decider
    ran: Ran
    timing: Timing
    settled: Settled | None
    before: "_Try | None"


class Stretches:
    """It takes over from a source and a Bob that have just begun to stream.

    Args:
        randoms: Those of the link to Bob, and of the link to Alice.
        commits: For a plug-in decoder, which cannot be forked, and so must be on a single stage
            with no buffer. It gives the frames that were committed after each one fed since it was
            last called.
    """

    def __init__(
        self,
        source: Source,
        deciders: Sequence[Decider],
        decoder_time: DecoderTime,
        randoms: tuple[Random, Random],
        commits: Callable[[], Sequence[int]] | None = None,
    ) -> None:
        self._source, self._nodes, self._schedule = source, source.nodes, source.nodes.schedule
        self._deciders, self._commits = list(deciders), commits
        stages = [(exchange.terms, exchange.bobs[-1]) for exchange in source.exchanges]
        self._ahead = Ahead(self._schedule, stages, decoder_time, randoms, commits is not None)
        self._longest, self._reruns = LONGEST_STRETCH, 0
        self._few_reruns = sum(
            _FEW_WITH_A_WINDOW if terms.scheme.code.memory else _FEW_RERUNS
            for terms in source.chain
        )

    @property
    def meters(self) -> dict[str, Meter]:
        """In place of Bob's own."""
        return self._ahead.meters

    def run(self, between: Callable[[float], None]) -> None:
        """To the end. `between` stretches is told the time, and may stop the source."""
        while not is_complete(self._schedule.stages[-1]):
            # Stretches grow with the stream, so that a run which is stopped overshoots by little.
            before = self._progress()
            self._stretch(min(max(self._schedule.stages[0].rounds_run // 8, _FIRST), self._longest))
            if is_complete(self._schedule.stages[-1]):
                break
            if self._progress() == before:
                raise RunError("The simulation is stuck, with nothing left to wait for.")
            between(self._schedule.state.now)
        if self._nodes.buffer:
            self._nodes.buffer.close(self._schedule.state.now)
        self._source.complete = True

    def _progress(self) -> list[tuple[int, int]]:
        return [(stage.rounds_run, stage.heard) for stage in self._schedule.stages]

    def _stretch(self, frames: int) -> None:
        nodes, last = self._nodes, len(self._deciders) - 1
        self._ahead.run(frames)
        tries = self._reconcile(frames)
        if nodes.buffer:
            nodes.buffer.see_off(self._schedule.state.now)
        else:
            before = tries[-1] if tries else None
            tries.append(self._try(last, nodes.stages[last], self._deciders[last], before))
        for number, tried in enumerate(tries):
            nodes.stages[number], self._deciders[number] = tried.stage, tried.decider
            nodes.count_rounds(number, tried.ran)
            if tried.settled:
                nodes.count_fates(number, tried.settled)
                released = float(tried.timing.released[-1]) - (self._source.began or 0.0)
                self._source.seconds = max(self._source.seconds, released)

    def _reconcile(self, frames: int) -> list[_Try]:
        """Run the stretch again until the schedule has assumed just what then happens.

        Returns the last try of each stage. With no buffer the last stage has none, since its fates
        then change no time.
        """
        tries: dict[int, _Try] = {}
        last, self._reruns, settled_at = len(self._deciders) - 1, 0, -1
        while settled_at != self._reruns:
            settled_at = self._reruns
            for number, decider in enumerate(self._deciders):
                before, stage = tries.get(number - 1), self._nodes.stages[number]
                if number in tries and self._still_holds(number, tries[number], before):
                    continue
                if isinstance(stage, ProgramStage) and self._source.chain[number].has_blocks:
                    self._find_restarts(number, stage, before, frames)
                if number < last or self._nodes.buffer:
                    tries[number] = tried = self._try(number, stage.fork(), decider.fork(), before)
                    if self._tell(number, tried):
                        self._run_again(frames)
        if self._reruns > 2 * self._few_reruns:
            self._longest = max(frames // 2, _SHORTEST)
        elif self._reruns <= self._few_reruns:
            self._longest = min(2 * self._longest, LONGEST_STRETCH)
        return list(tries.values())

    def _tell(self, number: int, tried: _Try) -> bool:
        """Tell the schedule which pairs Bob kept in that try. Returns whether that is news."""
        buffer = self._nodes.buffer
        if buffer and number == len(self._deciders) - 1 and tried.settled:
            return self._ahead.tell_offered(_kept(tried), buffer.offered(tried.settled))
        return self._ahead.tell_kept(number, _kept(tried))

    def _find_restarts(
        self, number: int, stage: ProgramStage, before: _Try | None, frames: int
    ) -> None:
        """Until the program's rounds go the way that its checks lead."""
        if kept := _brought(before):
            stage = stage.fork()
            stage.receive(kept, self._schedule.state.now)
        while self._ahead.tell_failed(number, stage.foresee(self._ahead.rounds(number), frames)):
            self._run_again(frames)

    def _run_again(self, frames: int) -> None:
        self._ahead.run_again(frames)
        self._reruns += 1

    def _still_holds(self, number: int, tried: _Try, before: _Try | None) -> bool:
        """Whether the stage has the same pairs and the same times as it had in that try."""
        then, now = tried.ran.rounds, self._ahead.rounds(number)
        arrays = zip(
            (then.numbers, then.expired, then.began, then.waits, *tried.timing),
            (now.numbers, now.expired, now.began, now.waits, *self._ahead.timing(number)),
            strict=True,
        )
        same_input = tried.before is before and then.total == now.total
        return same_input and all(np.array_equal(old, new) for old, new in arrays)

    def _try(self, number: int, stage: Stage, decider: Decider, before: _Try | None) -> _Try:
        """Take this stretch's frames through a stage: draw, decode, release and correct them."""
        ahead, now, terms = self._ahead, self._schedule.state.now, self._source.chain[number]
        if kept := _brought(before):
            stage.receive(kept, now)
        rounds = ahead.rounds(number)
        ran = stage.run(rounds, now)
        emission = ran.measured.emission
        assert emission, "stretches are for the simulator"
        read = ran.emitted + self._schedule.stages[number].round_time
        if before:
            decider.follow(before.decider)
        decider.decode_rounds(
            emission.syndromes, emission.erased, ran.priors, ran.times, ran.runs, read, rounds.total
        )
        if self._commits and len(read):
            ahead.tell_commits(self._commits())
            ahead.run_again(len(read), exactly=True)
        timing, settled = ahead.timing(number), None
        if len(timing.released):
            decision = read_release(decider.release_at(timing.released), terms, rounds.total)
            settled = stage.settle(decision, timing)
        return _Try(stage, decider, ran, timing, settled, before)


def _brought(before: _Try | None) -> Kept | None:
    return before.settled.kept if before and before.settled else None


def _kept(tried: _Try) -> Frames:
    """The pairs of each frame that go on to the next stage, or to the buffer."""
    if not tried.settled:
        return np.zeros(0, np.uint8)
    released = tried.settled.decision.fates == Fate.RELEASED
    kept: Frames = np.einsum("ij->i", released.view(np.uint8))
    return kept
