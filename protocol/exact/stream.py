"""A streaming program: the chances of the errors on its live pairs, given its checks so far."""

from typing import NamedTuple

import numpy as np

from ebitflow.protocol.algebra.pauli import Z
from ebitflow.protocol.compiled import inline, kernel, subroutine
from ebitflow.protocol.exact import chances
from ebitflow.protocol.exact.chances import Figures, Floats, Integers
from ebitflow.protocol.exact.rows import CHECK, GATE, HAND_OVER, KIND, TURN, A, B, P, Q

UNREAD, ALL_PASS, DRAWN = range(3)
"""What becomes of a repeat's checks: they are ignored, taken to pass, or drawn at random."""
EMPTY = -1
_SETTLING = 200
"""Repeats at the start of a stream that are not counted."""


class Stream(NamedTuple):
    """Room to work in. `place`, `idle`, `axis` and `age` go by qubit.

    Attributes:
        idle: The seconds of decay that the state does not show yet.
        axis: What Z has become in the state, by rotations that run only after that decay.
        age: The repeats that a pair has lived through.
        handed: One number: the outputs that still hold their qubits, as they wait for the word.
        weights: For each output of the last repeat, its chances of I, X, Y and Z. If checks are
            taken to pass, they are multiplied by the chance of that.
        priors: Row k has the chances on the k-th pair that a repeat takes, if they differ.
    """

    state: Floats
    place: Integers
    idle: Floats
    axis: Integers
    age: Integers
    spare: Floats
    handed: Integers
    weights: Floats
    priors: Floats


def room_for_stream(qubits: int, outputs: int, priors: int = 0) -> Stream:
    """For so many qubits, and in a repeat so many outputs and pairs with chances of their own."""
    return Stream(
        state=np.zeros(4**qubits),
        place=np.zeros(qubits, np.int64),
        idle=np.zeros(qubits),
        axis=np.zeros(qubits, np.int64),
        age=np.zeros(qubits, np.int64),
        spare=np.zeros((3, qubits)),
        handed=np.zeros(1, np.int64),
        weights=np.zeros((outputs + 1, 4)),
        priors=np.zeros((priors, 4)),
    )


@subroutine
def begin(room: Stream) -> None:
    """Empty every qubit."""
    room.state[0], room.handed[0] = 1.0, 0
    for qubit in range(len(room.place)):
        room.place[qubit], room.axis[qubit], room.age[qubit] = EMPTY, Z, 0


@inline
def _let_wait(room: Stream, seconds: float) -> None:
    for qubit in range(len(room.idle)):
        room.idle[qubit] += seconds


@inline
def _catch_up(room: Stream, live: int, qubit: int, figures: Figures) -> None:
    chances.wait(room.state, live, room.place[qubit], room.idle[qubit], room.axis[qubit], figures)
    room.idle[qubit], room.axis[qubit] = 0.0, Z


@inline
def _renumber(room: Stream, renumbering: Integers) -> None:
    for qubit in range(len(renumbering)):
        old = renumbering[qubit]
        room.spare[0, qubit], room.spare[1, qubit] = room.place[old], room.idle[old]
        room.spare[2, qubit] = 0 if room.place[old] == EMPTY else room.age[old] + 1
    for qubit in range(len(renumbering)):
        room.place[qubit], room.idle[qubit] = room.spare[0, qubit], room.spare[1, qubit]
        room.age[qubit] = room.spare[2, qubit]


@inline
def _likelihoods(weights: Floats, pauli: int, checks: int, misread: float) -> tuple[float, float]:
    """The factors for errors that a check does not see, and for those that it does."""
    if checks == UNREAD:
        return 1.0, 1.0
    if checks == ALL_PASS:
        return 1 - misread, misread
    passes = chances.passing(weights, pauli, misread)
    fails = chances.passing(weights, pauli, 1 - misread)
    if np.random.random() * (passes + fails) < passes:
        return (1 - misread) / passes, misread / passes
    return misread / fails, (1 - misread) / fails


@subroutine
def run_repeat(
    rows: Integers, renumbering: Integers, checks: int, figures: Figures, room: Stream
) -> tuple[int, int, int]:
    """Fill `room.weights`. Returns the outputs, the takes, and the entries of the state visited."""
    state = room.state
    live = outputs = takes = work = 0
    for place in room.place:
        live += place != EMPTY
    for index in range(len(rows)):
        kind, a, p, q = rows[index, KIND], rows[index, A], rows[index, P], rows[index, Q]
        b = rows[index, B] if kind == GATE else a
        for qubit in (a, b):
            if room.place[qubit] == EMPTY:
                if live + room.handed[0] >= len(room.place):
                    _let_wait(room, figures.stall)
                    room.handed[0] = 0
                _let_wait(room, figures.spacing)
                chances.add_pair(state, live, chances.noise_of(takes, room.priors, figures))
                room.place[qubit], room.idle[qubit], room.age[qubit] = live, 0.0, 0
                live += 1
                takes += 1
        place = room.place[a]
        work += 1 << 2 * live
        if kind == TURN:
            chances.rotate(state, live, place, p, q)
            room.axis[a] = chances.turned(room.axis[a], p, q)
            continue
        for qubit in (a, b):
            _catch_up(room, live, qubit, figures)
        if kind == HAND_OVER:
            chances.wait(state, live, place, figures.handover, Z, figures)
        if kind == GATE:
            chances.run_gate(state, live, p, place, q, room.place[b], figures.gate_fault)
            _let_wait(room, figures.gate_time)
            continue
        if kind == HAND_OVER or checks == DRAWN:
            chances.weigh(state, live, place, room.weights[outputs])
        unseen = seen = 1.0
        if kind == CHECK:
            unseen, seen = _likelihoods(room.weights[outputs], p, checks, figures.misread)
            _let_wait(room, figures.readout_time)
        else:
            outputs += 1
            room.handed[0] += 1
        chances.remove(state, live, place, p, unseen, seen)
        live -= 1
        room.place[a] = EMPTY
        for qubit in range(len(room.place)):
            room.place[qubit] -= room.place[qubit] > place
    for qubit in range(len(room.place)):
        if room.axis[qubit] != Z:  # a rotation that no step follows runs as the repeat ends
            _catch_up(room, live, qubit, figures)
    _renumber(room, renumbering)
    return outputs, takes, work


@kernel
def follow_stream(
    rows: Integers, renumbering: Integers, figures: Figures, room: Stream, priors: Floats, seed: int
) -> Floats:
    """`(repeats, outputs, 4)`: the chances of I, X, Y and Z, given the checks of a long stream.

    `priors` has the shape `(repeats, takes, 4)`, or `(repeats, 0, 4)` if all pairs are alike.
    """
    np.random.seed(seed)
    repeats = len(priors)
    result = np.empty((repeats, len(room.weights) - 1, 4))
    begin(room)
    for repeat in range(-_SETTLING, repeats):
        chances.set_priors(room.priors, priors[repeat % repeats])
        run_repeat(rows, renumbering, DRAWN, figures, room)
        for output in range(result.shape[1]):
            for pauli in range(4):
                result[max(repeat, 0), output, pauli] = room.weights[output, pauli]
    return result
