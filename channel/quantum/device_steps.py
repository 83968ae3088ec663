"""The user's own device, and the order in which it is given its steps on numbered qubits."""

import heapq
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import count
from math import inf
from typing import Protocol

from ebitflow.channel.quantum.device import Tags
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.schedule.qubits import Qubits
from ebitflow.protocol.frames import Seconds
from ebitflow.protocol.times import ROUNDING


class Controls(Protocol):
    """What the user's device offers. `docs/devices.md` explains each method."""

    def pair(self, qubit: int, time: float) -> object: ...
    def gate(self, name: str, qubits: tuple[int, ...], time: float) -> object: ...
    def measure(self, qubit: int, time: float) -> tuple[int, int]: ...
    def correct(self, qubit: int, pauli: str, time: float) -> object: ...
    def release(self, qubit: int, time: float) -> object: ...
    def discard(self, qubit: int, time: float) -> object: ...


class DeviceSteps:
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

    def discard(self, tags: Tags, now: float) -> None:
        for qubit in tags.tolist():
            self.at(now, partial(self.throw_away, qubit, now))

    def expire(self, now: float) -> None:
        self.announce([now - self.hardware.wait_cutoff], now)
        self._announced -= 1
        self.at(now, lambda: self.throw_away(self.arrived.popleft(), now))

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

    def release(self, qubit: int, time: float) -> None:
        self.controls.release(qubit, self.qubits.free(qubit, time))

    def throw_away(self, qubit: int, time: float) -> None:
        self.controls.discard(qubit, self.qubits.free(qubit, time))

    def _arrive(self, time: float) -> None:
        qubit = self.qubits.take()
        self.arrived.append(qubit)
        self.controls.pair(qubit, self.qubits.use((qubit,), time))

    def _run_until(self, time: float) -> None:
        while self._steps and self._steps[0][0] <= time:
            heapq.heappop(self._steps)[2]()
