"""The simulator's side of a stage that is a program."""

from typing import Self

import numpy as np

from ebitflow.channel.quantum.decision import Decision
from ebitflow.channel.quantum.device import Corrected, Measured, Stored, Tags, Truth
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.noise import draws
from ebitflow.channel.quantum.noise.causes import count_causes
from ebitflow.channel.quantum.noise.drifting import Drifting, Rows
from ebitflow.channel.quantum.noise.noisy_program import (
    BY_DECAY,
    BY_GATES,
    DETECTIONS,
    FLAWED,
    NEXT_ROUND,
    TAKEN,
    WHOLE,
    Chances,
    Ended,
    Given,
    Live,
    run_rounds,
)
from ebitflow.channel.quantum.noise.noisy_stream import Emission
from ebitflow.channel.quantum.schedule.schedule import Rounds
from ebitflow.channel.statistics.latency import Timing
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.exact.steps import table_of
from ebitflow.protocol.forking import Forkable, copied
from ebitflow.protocol.frames import FrameBuffer, Frames, Seconds, pack
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.programs.rounds import Word
from ebitflow.protocol.wire.terms import Fate

_NOTHING_BROUGHT, _NOT_AHEAD = np.zeros(0, np.int32), np.zeros(0, np.uint8)


class SimulatedProgram(Forkable):
    """`errors` has those that the pairs came with, for each frame that has not met its fates."""

    def __init__(self, scheme: Scheme, hardware: Hardware, stage: int) -> None:
        assert scheme.program
        self._program, self._code, self._hardware = scheme.program, scheme.code, hardware
        self._table = table_of(scheme.program, hardware.local)
        self._key = draws.key(hardware.seed, f"program {stage}")
        self._output_key = draws.key(hardware.seed, f"outputs {stage}")
        self.noise, self.disturbed = hardware.noise, False
        self.drifting = Drifting(hardware.drift, hardware.noise) if hardware.drift else None
        """While there is one, it takes the place of `noise`."""
        self._burst = 0, hardware.noise
        """The frame until which another noise holds, and that noise."""
        qubits, counts = scheme.program.program.qubits, np.zeros(TAKEN + 1, np.int64)
        counts[NEXT_ROUND] = scheme.program.first
        self._live = Live(
            errors=np.zeros((qubits, 3), np.uint8),
            since=np.zeros(qubits),
            inputs=np.zeros(scheme.program.takes, np.uint8),
            checks=np.zeros((2, scheme.code.m), np.uint8),
            counts=counts,
            gaps=np.zeros(len(scheme.program.rounds) + 1),
        )
        self.errors = FrameBuffer(scheme.code.n, np.uint8)
        self._outputs = [FrameBuffer(scheme.code.outputs, np.uint8) for _ in range(3)]
        """Each part of the error on those frames' outputs."""

    def fork(self) -> Self:
        twin = super().fork()
        twin._live = copied(self._live)
        return twin

    @property
    def detections(self) -> int:
        return int(self._live.counts[DETECTIONS])

    def burst(self, frames: int, noise: Noise) -> None:
        """The pairs of the next frames have this noise."""
        self._burst, self.disturbed = (self.errors.stop + frames, noise), True

    def run(self, rounds: Rounds, brought: Stored | None, catalysts: Stored | None) -> Measured:
        live, table, start = self._live, self._table, self.errors.stop
        frames = int(np.count_nonzero(table.rounds["word"][rounds.numbers] == Word.FRAME))
        flawed, ended = int(live.counts[FLAWED]), self._room_for(frames)
        tags = brought.tags.ravel() if brought else _NOTHING_BROUGHT
        arrived = rounds.arrivals(table.rounds["takes"], brought.waits if brought else rounds.waits)
        given = Given(rounds.numbers, rounds.began, arrived, tags)
        run_rounds(table, live, self._chances(), given, ended, _NOT_AHEAD)
        if self.drifting:
            self.drifting.advance(arrived, len(arrived))
        inputs = ended.inputs[:, : self._code.n].copy()
        self.errors.append(inputs)
        for part, errors in zip(self._outputs, ended.errors, strict=True):
            part.append(errors)
        told = self._program.rounds[rounds.numbers[-1]].told if len(rounds.numbers) else slice(0)
        hers, syndrome = live.checks[:, told].copy()
        return Measured(
            bits=lambda: (pack(hers), pack(hers ^ syndrome)),
            emission=Emission(start, inputs, ended.syndromes, erased=None),
            flawed=int(live.counts[FLAWED]) - flawed,
        )

    def foresee(self, rounds: Rounds, brought: tuple[Tags, Seconds] | None, most: int) -> Frames:
        """Whether a check will fail, for each of up to `most` rounds that wait for a word.

        It is certain for as long as the `rounds` go the way of those outcomes. `brought` has the
        errors and the arrivals of all the pairs that a later stage could take.
        """
        tags, arrived = brought or (_NOTHING_BROUGHT, None)
        if arrived is None:
            arrived = rounds.arrivals(self._table.rounds["takes"], rounds.waits)
        elif not len(tags):
            return _NOT_AHEAD
        live, failed = copied(self._live), np.zeros(most, np.uint8)
        given = Given(rounds.numbers, rounds.began, arrived, tags)
        words = run_rounds(self._table, live, self._chances(), given, self._room_for(0), failed)
        return failed[:words]

    def restart(self, number: int, now: float) -> None:
        """The pairs that are thrown away need no step: their qubits take new ones."""

    def correct(self, decision: Decision, timing: Timing, waits: Seconds) -> Corrected:
        start, stop = decision.start, decision.start + len(decision.fates)
        parts = [part.view(start, stop) for part in self._outputs]
        leaving = parts[WHOLE] if decision.flips is None else parts[WHOLE] ^ decision.flips
        errors = leaving.copy()
        if self._hardware.decays and len(waits):
            draws.decay(errors, self._output_key, start, waits, *self._hardware.lifetimes)
        bad = (errors > 0) & (decision.fates == Fate.RELEASED)
        causes = count_causes(leaving[bad], parts[BY_GATES][bad], parts[BY_DECAY][bad])
        truth = Truth(self.errors.view(start, stop).copy(), errors, causes)
        for past in (self.errors, *self._outputs):
            past.forget(stop)
        return Corrected(errors, truth)

    def _chances(self) -> Chances:
        (until, burst), hardware = self._burst, self._hardware
        if self.errors.stop < until:
            noise = Rows.steady(burst)
        else:
            noise = self.drifting.rows if self.drifting else Rows.steady(self.noise)
        return Chances(
            noise=noise,
            gate_fault=float(hardware.local.gate_fault),
            misread=float(hardware.misread),
            t1=float(hardware.t1),
            t2=float(hardware.t2),
            key=self._key,
        )

    def _room_for(self, frames: int) -> Ended:
        return Ended(
            inputs=np.empty((frames, self._program.takes), np.uint8),
            syndromes=np.empty((frames, self._code.m), np.uint8),
            errors=np.empty((3, frames, self._code.outputs), np.uint8),
        )
