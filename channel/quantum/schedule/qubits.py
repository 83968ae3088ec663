"""Numbered qubits. A number names one qubit at each party."""

import heapq
from collections.abc import Sequence
from math import inf

NO_QUBIT = -1


class Qubits:
    """The lowest free number is always taken, and time never goes back on one qubit.

    >>> qubits = Qubits()
    >>> qubits.take(), qubits.take(), qubits.free(0, 2.0), qubits.take(), qubits.use([0], 1.0)
    (0, 1, 2.0, 0, 2.0)
    """

    def __init__(self) -> None:
        self._free: list[int] = []
        self._times: list[float] = []
        """When each qubit was last used."""

    def take(self) -> int:
        if self._free:
            return heapq.heappop(self._free)
        self._times.append(-inf)
        return len(self._times) - 1

    def use(self, qubits: Sequence[int], time: float) -> float:
        """The time for a step on those: `time`, unless rounding or lateness put it too early."""
        time = max(time, *(self._times[qubit] for qubit in qubits))
        for qubit in qubits:
            self._times[qubit] = time
        return time

    def free(self, qubit: int, time: float) -> float:
        """As `use`, for the last step of a pair."""
        heapq.heappush(self._free, qubit)
        return self.use((qubit,), time)

    def taken(self) -> list[int]:
        return sorted(set(range(len(self._times))).difference(self._free))
