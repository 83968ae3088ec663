"""A program's steps as an int64 array with a row each, as kernels take them.

The columns are the kind, the qubits a and b, and the Paulis p and q. Takes are left out.

| Kind | Means |
|---|---|
| `GATE` | The controlled Pauli with p on a, and q on b |
| `CHECK` | A measurement of p on a |
| `TURN` | A rotation of a, which turns X into p and Z into q |
| `HAND_OVER` | a is an output |
"""

import numpy as np

from ebitflow.protocol.algebra.pauli import X, Z
from ebitflow.protocol.exact.chances import Integers
from ebitflow.protocol.programs.program import Program
from ebitflow.protocol.programs.steps import (
    CHECKS,
    CONTROLLED,
    OUT,
    ROTATIONS,
    TAKE,
    Step,
    check,
    controlled,
    rotation,
)

GATE, CHECK, TURN, HAND_OVER = range(4)
KIND, A, B, P, Q = range(5)
COLUMNS = 5


def rows_of(program: Program) -> Integers:
    """The rows of one repeat."""
    return np.array([_row(step) for step in program.steps if step.name != TAKE], np.int64)


def _row(step: Step) -> tuple[int, ...]:
    a, b = step.qubits[0], step.qubits[-1]
    if step.name in CONTROLLED:
        return GATE, a, b, *CONTROLLED[step.name]
    if step.name in CHECKS:
        return CHECK, a, b, CHECKS[step.name], Z
    if step.name in ROTATIONS:
        return TURN, a, b, ROTATIONS[step.name][X], ROTATIONS[step.name][Z]
    return HAND_OVER, a, b, X, Z


def steps_of(rows: Integers) -> list[Step]:
    """The inverse of `rows_of`, without takes."""
    steps = []
    for kind, a, b, p, q in rows.tolist():
        if kind == GATE:
            steps.append(controlled(p, a, q, b))
        elif kind == TURN:
            steps += rotation((0, p, p ^ q, q), a)
        else:
            steps.append(check(p, a) if kind == CHECK else Step(OUT, (a,)))
    return steps
