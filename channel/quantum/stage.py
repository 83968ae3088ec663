"""The way of one stage's pairs through the device: into rounds, and out to their fates."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.catalyst_pool import CatalystPool
from ebitflow.channel.quantum.decision import Decision
from ebitflow.channel.quantum.device import Device, Measured, Truth
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.pair_queue import Kept, PairQueue
from ebitflow.channel.quantum.schedule.schedule import Rounds
from ebitflow.channel.statistics.latency import Origins, Timing
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import FrameBuffer, Seconds
from ebitflow.protocol.priors import Priors, preparation_matrix, priors_on_entry
from ebitflow.protocol.wire.terms import Fate, Terms

_NO_WAITS = np.zeros(0)


class Ran(NamedTuple):
    """Some rounds of a stage.

    Attributes:
        start: The number of their first frame; or else of their first refill block, or check.
        emitted: When the last round began, of each frame that they complete.
        priors: After the first stage, what Bob knows of those frames' pairs.
        times: For Bob, a row for each of those frames, as in `Outcomes`.
        checks: Those of the last round, if the next must wait for Bob's word on them.
        runs: Of a program that restarts, how often each round was run for each of those frames.
    """

    start: int
    rounds: Rounds
    emitted: Seconds
    measured: Measured
    priors: Priors | None = None
    times: Seconds | None = None
    checks: int = 0
    runs: NDArray[np.uint32] | None = None


class Settled(NamedTuple):
    """Frames whose pairs have met their fates. Some may be `kept` for the next stage.

    `tags` has the device's for each output pair.
    """

    decision: Decision
    timing: Timing
    emitted: Seconds
    origins: Origins
    truth: Truth | None
    kept: Kept | None
    tags: NDArray[np.integer]


class Stage(Forkable):
    """It counts nothing, so that a fork can try frames out with no trace."""

    constant = ("_preparation",)

    def __init__(self, terms: Terms, hardware: Hardware, device: Device) -> None:
        scheme, code = terms.scheme, terms.scheme.code
        to_user = terms.last and not hardware.buffer.size
        self.circuit = device.circuit(scheme, terms.stage, to_user)
        width = 1 if scheme.program else code.n  # a program takes its pairs one at a time
        self.inputs = PairQueue(width, terms.interleaver) if terms.stage else None
        self.pool = CatalystPool(terms, hardware, device) if terms.pooled else None
        self._scheme, self._last, self._device = scheme, terms.last, device
        self._lifetimes, self._round_time = hardware.lifetimes, hardware.local.round_time(scheme)
        self._decays, self._preparation = hardware.decays, preparation_matrix(code.preparation)
        self._times_a_frame = terms.times_a_frame
        self._emitted, self._origins = FrameBuffer(1, np.float64), FrameBuffer(2, np.float64)

    def receive(self, kept: Kept, now: float) -> None:
        """Pairs from the stage before."""
        assert self.inputs
        self._device.discard(self.inputs.add(kept), now)

    def run(self, rounds: Rounds, now: float) -> Ran:
        if self.pool and rounds.refill:
            return Ran(self.pool.blocks, rounds, rounds.began[:0], self.pool.refill(rounds))
        start, began, n = self._emitted.stop, rounds.began, self._scheme.code.n
        self._emitted.grow(len(began))[:, 0] = began
        if not self.inputs:
            if len(rounds.expired):
                self._device.expire(now)
            origins = self._origins.grow(len(began))
            origins[:, 0] = began
            origins[:, 1] = began - rounds.waits[::n] if len(rounds.waits) else began
            catalysts = self.pool.pairs.take(began).stored if self.pool else None
            return Ran(
                start,
                rounds,
                began,
                self.circuit.run(rounds, None, catalysts),
                times=self._waits(rounds),
            )
        taken = self.inputs.take(began, rounds.expired)
        self._device.discard(taken.expired, now)
        self._origins.append(taken.origins)
        # These come from nothing but Bob's own risks and the times. The source keeps them for him,
        # so that a restarted Bob loses none.
        priors = priors_on_entry(
            taken.risks, taken.stored.waits, *self._lifetimes, self._preparation
        )
        if rounds.total == self._emitted.stop:
            self._device.discard(self.inputs.close(), now)
        measured = self.circuit.run(rounds, taken.stored, None)
        return Ran(start, rounds, began, measured, priors.reshape(-1, n, 3), self._waits(rounds))

    def _waits(self, rounds: Rounds) -> Seconds | None:
        """The `times` of a code's frames, if Bob is told any. Flat out, no new pair has waited."""
        if not self._times_a_frame:
            return None
        waits = np.zeros((len(rounds.idle), self._times_a_frame))
        waits[:, 0] = rounds.idle
        if len(rounds.waits):
            waits[:, 1:] = rounds.waits.reshape(len(waits), -1)
        return waits

    def restart(self, now: float) -> None:
        """Only a program has rounds that are run again."""
        raise NotImplementedError

    def restamp(self, start: int, now: float) -> None:
        """In real time, count the frames from `start` as emitted only `now` that they are drawn.

        They were started together. Drawing the noise stands for physics, and is no latency.
        """
        emitted = self._emitted.view(start, self._emitted.stop)
        if not self.inputs:
            self._origins.view(start, self._origins.stop)[:] += now - emitted[0, 0]
        emitted[:] = now

    def emitted_at(self, frame: int) -> float:
        return float(self._emitted.view(frame, frame + 1).item())

    def settle(self, decision: Decision, timing: Timing) -> Settled:
        """Both parties know the fates of the next frames.

        The user's pairs decay until then. Those for another stage decay until Bob's release here,
        and the rest of their wait is that stage's.
        """
        start, count = decision.start, len(decision.fates)
        until, waits = timing.heard if self._last else timing.released, _NO_WAITS
        times = self._emitted.view(start, self._emitted.stop)[:, 0]
        if self._decays and count:
            left_circuit = times.take(np.arange(count) + self._scheme.lookahead, mode="clip")
            waits = until - left_circuit - self._round_time
        tags, truth = self.circuit.correct(decision, timing, waits)
        emitted, origins = times[:count].copy(), self._origins.view(start, start + count).copy()
        self._emitted.forget(start + count)
        self._origins.forget(start + count)
        if self.pool:
            self.pool.pairs.add(Kept.bare(tags[decision.fates == Fate.RECYCLED], until))
            self.pool.keep_blocks(decision.blocks, timing)
        kept = None
        if not self._last and decision.risks is not None:
            pairs = np.flatnonzero(decision.fates == Fate.RELEASED)
            frames = pairs // decision.fates.shape[1]
            kept = Kept(
                tags=tags.take(pairs).astype(np.int32),
                risks=decision.risks.reshape(-1, 3).take(pairs, axis=0),
                since=until.take(frames, mode="clip"),
                origins=origins.take(frames, axis=0),
            )
        return Settled(decision, timing, emitted, origins, truth, kept, tags)
