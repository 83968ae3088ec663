"""The user's own device: the schedule's rounds become its steps, on numbered qubits."""

from collections import deque
from collections.abc import Callable
from functools import partial
from random import Random

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.decision import Decision
from ebitflow.channel.quantum.device import Corrected, Measured, Sample, Stored
from ebitflow.channel.quantum.device_steps import DeviceSteps
from ebitflow.channel.quantum.schedule.qubits import NO_QUBIT
from ebitflow.channel.quantum.schedule.schedule import Rounds
from ebitflow.channel.statistics.latency import Timing
from ebitflow.protocol.circuits.parity import blank_unmeasured, output_errors, transposed_signs
from ebitflow.protocol.circuits.rounds import Place
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.frames import FrameBuffer, Frames, Seconds, pack
from ebitflow.protocol.noise import TWIRL
from ebitflow.protocol.programs.rounds import ProgramRound, Word
from ebitflow.protocol.programs.steps import CHECKS, OUT, TAKE, TO_Z, Step
from ebitflow.protocol.wire.terms import Fate

_ROTATIONS = {"XZY": "H_YZ", "YXZ": "H_XY", "ZYX": "H", "YZX": "C_XYZ", "ZXY": "C_ZYX"}
"""The gate that turns X, Y and Z errors into those."""
_TWIRLS = "XYZ", "YZX", "ZXY"


class OutsideDevice(DeviceSteps):
    """The user's device, as the stages see it."""

    def circuit(
        self, scheme: Scheme, stage: int, to_user: bool, refill: bool = False
    ) -> "OutsideCircuit | OutsideProgram":
        if scheme.program:
            return OutsideProgram(self, scheme, to_user)
        return OutsideCircuit(self, scheme, to_user, Random(f"{self.hardware.seed} twirl {stage}"))

    def hand_over(self, pairs: Stored, numbers: NDArray[np.int64], now: float) -> None:
        for qubit in pairs.tags.tolist():
            self.at(now, partial(self.release, qubit, now))

    def audit(self, sample: Sample, tell: Callable[[Frames], None]) -> None:
        self.at(sample.time, lambda: tell(self._disagreements(sample)))

    def _disagreements(self, sample: Sample) -> Frames:
        disagreed = []
        for qubit, basis in zip(sample.tags.tolist(), sample.bases.tolist(), strict=True):
            for gate in TO_Z["M" + "IXYZ"[basis]]:
                self.controls.gate(gate, (qubit,), self.qubits.use((qubit,), sample.time))
            hers, his = self.controls.measure(qubit, self.qubits.free(qubit, sample.time))
            disagreed.append(hers != his)
        return np.array(disagreed, np.uint8)


class _OutsideStream:
    """What a code and a program share: their outputs wait in qubits for their fates."""

    def __init__(self, device: DeviceSteps, scheme: Scheme, to_user: bool) -> None:
        self.detections = 0
        self._device, self._controls, self._qubits = device, device.controls, device.qubits
        self._scheme, self._to_user, self._local = scheme, to_user, device.hardware.local
        self._outputs = FrameBuffer(scheme.code.outputs, np.int32)
        self._corrections = output_errors(scheme)

    def correct(self, decision: Decision, timing: Timing, waits: Seconds) -> Corrected:
        start, stop = decision.start, decision.start + len(decision.fates)
        missing = stop - self._outputs.stop  # the last frames never leave the circuit
        self._outputs.grow(max(missing, 0)).fill(NO_QUBIT)
        qubits = self._outputs.view(start, stop).copy()
        self._outputs.forget(stop)
        flips = self._corrections.feed(np.array(decision.corrections))
        if decision.flips is not None:
            flips ^= decision.flips
        released, heard = float(timing.released[-1]), float(timing.heard[-1])
        columns = (rows.ravel().tolist() for rows in (qubits, flips, decision.fates))
        for qubit, flip, fate in zip(*columns, strict=True):
            if qubit != NO_QUBIT:
                self._device.at(heard, partial(self._meet_fate, qubit, flip, fate, released, heard))
        return Corrected(qubits)

    def _gate(self, name: str, qubits: tuple[int, ...], time: float) -> None:
        self._controls.gate(name, qubits, self._qubits.use(qubits, time))

    def _meet_fate(self, qubit: int, flip: int, fate: int, released: float, heard: float) -> None:
        if fate not in (Fate.RELEASED, Fate.RECYCLED, Fate.AUDITED):
            self._device.throw_away(qubit, heard)
            return
        if flip:
            self._controls.correct(qubit, "IXYZ"[flip], self._qubits.use((qubit,), released))
        if fate == Fate.RELEASED and self._to_user:
            self._device.release(qubit, heard)


class OutsideCircuit(_OutsideStream):
    """One stage's rounds. Gates that would reach back before the stream began are left out."""

    def __init__(self, device: DeviceSteps, scheme: Scheme, to_user: bool, twirls: Random) -> None:
        round_ = device.hardware.local.round_of(scheme)
        assert round_, "a run with a device has its gates first"
        super().__init__(device, scheme, to_user)
        self._round, self._twirls = round_, twirls
        self._places: dict[Place, int] = {}
        """The qubit of each pair in the circuit."""
        reach = max(late for product in round_.products for late, _ in product)
        self._readings: deque[dict[Place, tuple[int, int]]] = deque([{}] * reach, reach + 1)
        """Both parties' bits from the latest rounds."""
        self._started = self._ended = 0

    def run(self, rounds: Rounds, brought: Stored | None, catalysts: Stored | None) -> Measured:
        device, code, frames = self._device, self._scheme.code, len(rounds.began)
        outcomes = np.zeros((2, frames, code.m), np.uint8)
        waits = (
            rounds.waits.reshape(-1, code.n) if len(rounds.waits) else np.zeros((frames, code.n))
        )
        seconds = self._local.round_time(self._scheme)
        for row, began in enumerate(rounds.began.tolist()):
            if not brought:
                device.announce((began - waits[row]).tolist(), began)
                device.frame_filled(code.n, began)
            stored = [q for part in (brought, catalysts) if part for q in part.tags[row].tolist()]
            device.at(began, partial(self._run_gates, stored, began))
            # Of rounds that fell due together in real time, each is over before the next begins.
            over = began + seconds if row == frames - 1 else began
            device.at(over, partial(self._measure, outcomes[:, row], began))
        start, self._started = self._started, self._started + frames
        return Measured(partial(self._packed, outcomes, start))

    def restart(self, number: int, now: float) -> None:
        raise NotImplementedError("a code's one round is never run again")

    def _run_gates(self, stored: list[int], began: float) -> None:
        code, places, arrived = self._scheme.code, self._places, self._device.arrived
        frame = [arrived.popleft() for _ in range(code.width - len(stored))] + stored
        for column, qubit in enumerate(frame):
            places[Place(0, column)] = qubit
        for qubit in frame[: code.n]:
            turn = self._twirls.choice(_TWIRLS) if code.preparation == TWIRL else code.preparation
            if turn in _ROTATIONS:
                self._gate(_ROTATIONS[turn], (qubit,), began)
        for name, wanted, layer in self._round.steps:
            if all(place in places for place in wanted):
                layers_before = layer - 1 if len(wanted) == 2 else layer
                time = began + layers_before * self._local.gate_time
                self._gate(name, tuple(places[place] for place in wanted), time)

    def _measure(self, outcomes: Frames, began: float) -> None:
        """End a round, and fill in each party's `outcomes` of the checks that it completes."""
        round_, places = self._round, self._places
        time = began + round_.depth * self._local.gate_time
        self._readings.append(
            {
                place: self._controls.measure(qubit, self._qubits.free(qubit, time))
                for place in round_.measured
                if (qubit := places.pop(place, NO_QUBIT)) != NO_QUBIT
            }
        )
        for check, product in enumerate(round_.products):
            hers = his = 0
            for late, place in product:
                a, b = self._readings[-1 - late].get(place, (0, 0))
                hers, his = hers ^ a, his ^ b
            outcomes[:, check] = hers, his
        leaving = [places.pop(place, NO_QUBIT) for place in round_.outputs]
        if self._ended >= round_.lookahead:
            self._outputs.grow(1)[0] = leaving
        else:  # they would be outputs of frames from before the stream
            for qubit in set(leaving) - {NO_QUBIT}:
                self._device.throw_away(qubit, time)
        self._places = {Place(age + 1, column): qubit for (age, column), qubit in places.items()}
        self._ended += 1

    def _packed(self, outcomes: Frames, start: int) -> tuple[bytes, bytes]:
        """On the wire an outcome is the generator's own, whose transpose may be negative."""
        code, (hers, his) = self._scheme.code, outcomes
        disagreed, his = hers ^ his, his ^ transposed_signs(code)
        for bits in (hers, his, disagreed):
            blank_unmeasured(code, bits, start - self._scheme.unread)
        self.detections += int(np.count_nonzero(disagreed))
        return pack(hers), pack(his)


class OutsideProgram(_OutsideStream):
    """One program's rounds. Its own numbers for its qubits are mapped to the device's."""

    def __init__(self, device: DeviceSteps, scheme: Scheme, to_user: bool) -> None:
        super().__init__(device, scheme, to_user)
        assert scheme.program
        self._program = scheme.program
        self._held: dict[int, int] = {}
        self._outcomes = np.zeros((2, scheme.code.m), np.uint8)
        """Each party's, of the frame so far."""

    def run(self, rounds: Rounds, brought: Stored | None, catalysts: Stored | None) -> Measured:
        """A live schedule starts a program's rounds one at a time, and closes it with none."""
        device, told = self._device, list[Frames]()
        for number, began in zip(rounds.numbers.tolist(), rounds.began.tolist(), strict=True):
            round_ = self._program.rounds[number]
            if not brought:
                device.announce((began - rounds.waits).tolist(), began)
                device.frame_filled(round_.takes, began)
            stored = deque(brought.tags.ravel().tolist()) if brought else device.arrived
            starts, seconds = self._local.step_times(round_)
            steps = [
                (step, began + start) for step, start in zip(round_.steps, starts, strict=True)
            ]
            device.at(began, partial(self._run_gates, steps, stored))
            device.at(began + seconds, partial(self._measure, round_, steps, told))
        return Measured(lambda: (pack(told[0]), pack(told[1])) if told else (b"", b""))

    def restart(self, number: int, now: float) -> None:
        for qubit in self._program.rounds[number].discard:
            self._device.at(now, partial(self._device.throw_away, self._held.pop(qubit), now))

    def _run_gates(self, steps: list[tuple[Step, float]], pairs: deque[int]) -> None:
        for (name, qubits), time in steps:
            if name == TAKE:
                self._held[qubits[0]] = pairs.popleft()
            elif name != OUT:
                for gate in TO_Z.get(name, (name,)):
                    self._gate(gate, tuple(self._held[qubit] for qubit in qubits), time)

    def _measure(
        self, round_: ProgramRound, steps: list[tuple[Step, float]], told: list[Frames]
    ) -> None:
        """End a round, and put in `told` each party's outcomes that are sent after it."""
        check, outputs = round_.first_check, []
        for (name, qubits), time in steps:
            if name in CHECKS:
                qubit = self._held.pop(qubits[0])
                hers, his = self._controls.measure(qubit, self._qubits.free(qubit, time))
                self._outcomes[:, check], check = (hers, his), check + 1
                self.detections += hers != his
            elif name == OUT:
                outputs.append(self._held.pop(qubits[0]))
        told.extend(self._outcomes[:, round_.told].copy())
        if round_.word is Word.FRAME:
            self._outputs.grow(1)[0] = outputs
            names = enumerate(self._program.program.renumbering)
            self._held = {new: self._held[old] for new, old in names if old in self._held}
