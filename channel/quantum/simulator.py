"""The built-in device. It follows the Pauli error on each pair, many frames at a time."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.decision import Decision
from ebitflow.channel.quantum.device import Corrected, Measured, Sample, Stored, Tags, Truth
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.noise import draws
from ebitflow.channel.quantum.noise.noisy_stream import Stream
from ebitflow.channel.quantum.schedule.schedule import Rounds
from ebitflow.channel.quantum.simulated_program import SimulatedProgram
from ebitflow.channel.statistics.latency import Timing
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import Frames, Seconds


class Simulator:
    """A pair's tag is its error, so the simulator itself keeps nothing between stages."""

    def __init__(self, hardware: Hardware) -> None:
        self._hardware, self._buffer_key = hardware, draws.key(hardware.seed, "buffer")

    def circuit(
        self, scheme: Scheme, stage: int, to_user: bool, refill: bool = False
    ) -> "SimulatedCircuit | SimulatedProgram":
        hardware = self._hardware
        if stage:  # its pairs come from memory, and not from the source
            hardware = replace(hardware, erasure=0.0, bursts=None, drift=None)
        if scheme.program:
            return SimulatedProgram(scheme, hardware, stage)
        if stage:
            return SimulatedCircuit(scheme, hardware, f"stream {stage}", f"outputs {stage}")
        return SimulatedCircuit(scheme, hardware, "refill" if refill else "stream", "outputs")

    def discard(self, tags: Tags, now: float) -> None:
        pass

    def audit(self, sample: Sample, tell: Callable[[Frames], None]) -> None:
        flipped = (sample.tags != 0) & (sample.tags != sample.bases)
        disagreed = flipped.astype(np.uint8).reshape(-1, 1)
        key = draws.key(self._hardware.seed, "audit readout")
        draws.scatter(disagreed, 1, key, sample.start, self._hardware.misread, 0.0, 0.0)
        tell(disagreed)

    def hand_over(self, pairs: Stored, numbers: NDArray[np.int64], now: float) -> Frames:
        errors, hardware = pairs.tags.astype(np.uint8), self._hardware
        if hardware.decays:
            _decay_each(errors, self._buffer_key, numbers.copy(), pairs.waits, *hardware.lifetimes)
        return errors

    def expire(self, now: float) -> None:
        pass

    def catch_up(self, now: float, filling: Callable[[float], Seconds]) -> None:
        pass

    def close(self, now: float) -> None:
        pass


class SimulatedCircuit(Forkable):
    """The two names keep its draws apart from every other stream's."""

    def __init__(self, scheme: Scheme, hardware: Hardware, name: str, outputs_name: str) -> None:
        self.stream = Stream(scheme, hardware, name)
        self._hardware, self._n = hardware, scheme.code.n
        self._output_key = draws.key(hardware.seed, outputs_name)
        self._pool_key = draws.key(hardware.seed, "pool")

    @property
    def detections(self) -> int:
        return self.stream.detections

    def run(self, rounds: Rounds, brought: Stored | None, catalysts: Stored | None) -> Measured:
        decays, waits = self._hardware.decays, brought.waits if brought else rounds.waits
        emission = self.stream.emit(
            len(rounds.began),
            catalysts=self._catalyst_errors(catalysts) if catalysts else None,
            waits=waits if decays and len(waits) else None,
            brought=brought.tags if brought else None,
            idle=rounds.idle if decays and not rounds.refill else None,
            arrivals=self._arrivals(rounds),
        )
        return Measured(partial(self.stream.outcomes, emission), emission)

    def restart(self, number: int, now: float) -> None:
        raise NotImplementedError("a code's one round is never run again")

    def correct(self, decision: Decision, timing: Timing, waits: Seconds) -> Corrected:
        stream, start, (count, n) = self.stream, decision.start, decision.corrections.shape
        residual = stream.errors.view(start, start + count).copy()
        residual[:, :n] ^= decision.corrections
        errors = leaving = stream.outputs.feed(residual)
        if decision.flips is not None:
            errors ^= decision.flips
        if self._hardware.decays and len(waits):
            errors = leaving.copy()
            draws.decay(errors, self._output_key, start, waits, *self._hardware.lifetimes)
        causes = stream.causes.count(start, leaving, errors, decision.fates)
        stream.forget(start + count)
        return Corrected(errors, Truth(residual, errors, causes))

    def _arrivals(self, rounds: Rounds) -> Seconds:
        """Of each noisy pair, if a drift goes by them."""
        if not (self._hardware.drift and self._hardware.drift.by_time):
            return rounds.began[:0]
        began = rounds.began.repeat(self._n)
        return began - rounds.waits if len(rounds.waits) else began

    def _catalyst_errors(self, catalysts: Stored) -> Frames:
        errors, hardware = catalysts.tags.astype(np.uint8), self._hardware
        if hardware.decays:
            draws.decay(
                errors, self._pool_key, self.stream.frames, catalysts.waits, *hardware.lifetimes
            )
        return errors


@kernel
def _decay_each(
    errors: Frames, key: int, numbers: NDArray[np.int64], waits: Seconds, t1: float, t2: float
) -> None:
    """A pair's draw goes by its number, so it does not depend on the order of use."""
    for pair in range(len(errors)):
        errors[pair] ^= draws.decayed(key, numbers[pair], waits[pair], t1, t2)
