"""The user's own device: the schedule's rounds become its steps, on numbered qubits."""

import heapq
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import count
from math import inf
from random import Random
from typing import Protocol

import numpy as np

from ebitflow.channel.quantum.decision import Decision
from ebitflow.channel.quantum.device import Corrected, Measured, Stored, Tags
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.schedule.qubits import NO_QUBIT, Qubits
from ebitflow.channel.quantum.schedule.schedule import Rounds
from ebitflow.channel.statistics.latency import Timing
from ebitflow.protocol.circuits.parity import blank_unmeasured, output_errors, transposed_signs
from ebitflow.protocol.circuits.rounds import Place
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.frames import FrameBuffer, Frames, Seconds, pack
from ebitflow.protocol.noise import TWIRL
from ebitflow.protocol.times import ROUNDING
from ebitflow.protocol.wire.terms import Fate

_ROTATIONS = {"XZY": "H_YZ", "YXZ": "H_XY", "ZYX": "H", "YZX": "C_XYZ", "ZXY": "C_ZYX"}
"""The gate that turns X, Y and Z errors into those."""
_TWIRLS = "XYZ", "YZX", "ZXY"


class Controls(Protocol):
    """What the user's device offers. `docs/devices.md` explains each method."""

    def pair(self, qubit: int, time: float) -> object: ...
    def gate(self, name: str, qubits: tuple[int, ...], time: float) -> object: ...
    def measure(self, qubit: int, time: float) -> tuple[int, int]: ...
    def correct(self, qubit: int, pauli: str, time: float) -> object: ...
    def release(self, qubit: int, time: float) -> object: ...
    def discard(self, qubit: int, time: float) -> object: ...


class OutsideDevice:
    """A pair's tag is its qubit. Steps are put off until `catch_up`, and then go in order of time.

    That is because the schedule learns of a frame's arrivals only after they have happened.
    """

    def __init__(self, controls: Controls, hardware: Hardware) -> None:
        self.controls, self.hardware, self.qubits = controls, hardware, Qubits()
        self.arrived: deque[int] = deque()
        """The qubits of the noisy pairs that wait for their round."""
        self._announced = 0
        """Those pairs, and the ones whose arrival is among the steps."""
        self._steps: list[tuple[float, int, Callable[[], object]]] = []
        self._order = count()
        self._latest_round = -inf

    def circuit(
        self, scheme: Scheme, stage: int, last: bool, refill: bool = False
    ) -> "OutsideCircuit":
        twirls = Random(f"{self.hardware.seed} twirl {stage}")
        return OutsideCircuit(self, scheme, last, twirls)

    def discard(self, tags: Tags, now: float) -> None:
        for qubit in tags.tolist():
            self.at(now, partial(self.throw_away, qubit, now))

    def catch_up(self, now: float, filling: Callable[[float], Seconds]) -> None:
        self.announce(filling(now).tolist(), now)
        self._run_until(now * (1 + ROUNDING))

    def close(self, now: float) -> None:
        self._run_until(inf)
        for qubit in self.qubits.taken():
            self.throw_away(qubit, now)

    def at(self, time: float, step: Callable[[], object]) -> None:
        """Steps of the same time go in the order in which they were given."""
        heapq.heappush(self._steps, (time, next(self._order), step))

    def announce(self, arrivals: list[float], latest: float) -> None:
        """The pairs of the frame that is filling have come at these times.

        One that comes just as a qubit is freed goes after that, and so may take it. None goes
        before the round of the frame before, which a live source may have started late.
        """
        for time in arrivals[self._announced :]:
            turn = min(max(time * (1 + ROUNDING), self._latest_round), latest)
            self.at(turn, partial(self._arrive, time))
            self._announced += 1

    def frame_filled(self, pairs: int, began: float) -> None:
        """So many of the pairs that were announced go into a round that `began` then."""
        self._announced -= pairs
        self._latest_round = began

    def throw_away(self, qubit: int, time: float) -> None:
        self.controls.discard(qubit, self.qubits.free(qubit, time))

    def _arrive(self, time: float) -> None:
        qubit = self.qubits.take()
        self.arrived.append(qubit)
        self.controls.pair(qubit, self.qubits.use((qubit,), time))

    def _run_until(self, time: float) -> None:
        while self._steps and self._steps[0][0] <= time:
            heapq.heappop(self._steps)[2]()


class OutsideCircuit:
    """One stage's rounds. Gates that would reach back before the stream began are left out."""

    def __init__(self, device: OutsideDevice, scheme: Scheme, last: bool, twirls: Random) -> None:
        assert scheme.round, "a run with a device has its gates first"
        self.detections = 0
        self._device, self._controls, self._qubits = device, device.controls, device.qubits
        self._scheme, self._round, self._last, self._twirls = scheme, scheme.round, last, twirls
        self._local = device.hardware.local
        self._places: dict[Place, int] = {}
        """The qubit of each pair in the circuit."""
        reach = max(late for product in scheme.round.products for late, _ in product)
        self._readings: deque[dict[Place, tuple[int, int]]] = deque([{}] * reach, reach + 1)
        """Both parties' bits from the latest rounds."""
        self._outputs = FrameBuffer(scheme.code.outputs, np.int32)
        self._corrections = output_errors(scheme)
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

    def _gate(self, name: str, qubits: tuple[int, ...], time: float) -> None:
        self._controls.gate(name, qubits, self._qubits.use(qubits, time))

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

    def _meet_fate(self, qubit: int, flip: int, fate: int, released: float, heard: float) -> None:
        if fate not in (Fate.RELEASED, Fate.RECYCLED):
            self._device.throw_away(qubit, heard)
            return
        if flip:
            self._controls.correct(qubit, "IXYZ"[flip], self._qubits.use((qubit,), released))
        if fate == Fate.RELEASED and self._last:
            self._controls.release(qubit, self._qubits.free(qubit, heard))
