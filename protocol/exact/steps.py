"""A program's rounds as arrays, for the kernels that run it: the simulator's, and Bob's."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.algebra.pauli import X, Z
from ebitflow.protocol.circuits.fault_model import LocalHardware
from ebitflow.protocol.compiled import counting
from ebitflow.protocol.programs.rounds import Rounds
from ebitflow.protocol.programs.steps import CHECKS, CONTROLLED, OUT, ROTATIONS

TAKE, GATE, TURN, CHECK, HAND_OVER = range(5)
STEP = np.dtype([(name, "i8") for name in ("kind", "a", "b", "p", "q", "slot")] + [("time", "f8")])
"""A step on the qubits a and b, which begins `time` into its round.

A `GATE` has the Pauli p on a, and q on b. A `TURN` makes X into p, and Z into q. A `CHECK` measures
p. The `slot` numbers a take, a check or an output within the frame.
"""
ROUND = np.dtype([(name, "i8") for name in ("start", "stop", "takes", "word", "next", "restart")])
"""Its steps, and then the fields of `ProgramRound`."""


class Table(NamedTuple):
    """`renumbering` is the program's."""

    steps: NDArray[np.void]
    rounds: NDArray[np.void]
    renumbering: NDArray[np.int64]


def table_of(rounds: Rounds, local: LocalHardware) -> Table:
    """With the times of those gates."""
    steps: list[tuple[float, ...]] = []
    rows, outputs = [], 0
    for round_ in rounds.rounds:
        start, takes, checks = len(steps), round_.first_take, round_.first_check
        times, _ = local.step_times(round_)
        for (name, qubits), time in zip(round_.steps, times, strict=True):
            a, b = qubits[0], qubits[-1]
            if name in CONTROLLED:
                steps.append((GATE, a, b, *CONTROLLED[name], 0, time))
            elif name in ROTATIONS:
                steps.append((TURN, a, b, ROTATIONS[name][X], ROTATIONS[name][Z], 0, time))
            elif name in CHECKS:
                steps.append((CHECK, a, b, CHECKS[name], 0, checks, time))
                checks += 1
            elif name == OUT:
                steps.append((HAND_OVER, a, b, 0, 0, outputs, time))
                outputs += 1
            else:
                steps.append((TAKE, a, b, 0, 0, takes, time))
                takes += 1
        rows.append((start, len(steps), round_.takes, round_.word, round_.next, round_.restart))
    renumbering = np.array(rounds.program.renumbering, np.int64)
    return Table(np.array(steps, STEP), np.array(rows, ROUND), renumbering)


@counting
def renumber(by_qubit: NDArray[Any], renumbering: NDArray[np.int64]) -> None:
    """Put what is known of each qubit under its number in the next frame."""
    before = by_qubit.copy()
    for qubit in range(len(renumbering)):
        by_qubit[qubit] = before[renumbering[qubit]]
