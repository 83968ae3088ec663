"""One repeat of a program that does not stream, with a state for each group of entangled pairs.

A group has a mean cost, in noisy pairs and in seconds. A gate that joins two groups adds their
costs, and a check that restarts divides them by its chance of passing.
"""

from typing import NamedTuple

import numpy as np

from ebitflow.protocol.algebra.pauli import Z
from ebitflow.protocol.compiled import inline, kernel, subroutine
from ebitflow.protocol.exact import chances
from ebitflow.protocol.exact.chances import Figures, Floats, Integers
from ebitflow.protocol.exact.rows import CHECK, GATE, HAND_OVER, KIND, TURN, A, B, P, Q

_EMPTY = -1


class Groups(NamedTuple):
    """Room to work in. The first four arrays go by qubit, and the next seven by group.

    Attributes:
        idle: The seconds of decay that a pair's state does not show yet.
        axis: What Z has become in the state, by rotations that run only after that decay.
        peak, began: The qubits that making the group needs, and the number of its first pair.
        passed: The chance that all of its checks pass at the first try.
        weights, kept: For each output, its chances of I, X, Y and Z, and its group's `passed`.
        priors: Row k has the chances on the k-th pair that a repeat takes, if they differ.
    """

    group: Integers
    place: Integers
    idle: Floats
    axis: Integers
    states: Floats
    live: Integers
    peak: Integers
    began: Integers
    cost: Floats
    seconds: Floats
    passed: Floats
    weights: Floats
    kept: Floats
    priors: Floats


class Totals(NamedTuple):
    """Of one repeat. `work` counts the entries of states that were visited."""

    outputs: int
    cost: float
    seconds: float
    qubits: int
    work: int


def room_for_groups(qubits: int, entangled: int, outputs: int, priors: int = 0) -> Groups:
    """For so many qubits, pairs in one group, outputs, and pairs with chances of their own."""
    return Groups(
        group=np.zeros(qubits, np.int64),
        place=np.zeros(qubits, np.int64),
        idle=np.zeros(qubits),
        axis=np.zeros(qubits, np.int64),
        states=np.zeros((qubits, 4**entangled)),
        live=np.zeros(qubits, np.int64),
        peak=np.zeros(qubits, np.int64),
        began=np.zeros(qubits, np.int64),
        cost=np.zeros(qubits),
        seconds=np.zeros(qubits),
        passed=np.zeros(qubits),
        weights=np.zeros((outputs + 1, 4)),
        kept=np.zeros(outputs + 1),
        priors=np.zeros((priors, 4)),
    )


@inline
def _take(room: Groups, qubit: int, number: int, figures: Figures) -> None:
    group = 0
    while room.live[group]:
        group += 1
    room.group[qubit], room.place[qubit] = group, 0
    room.idle[qubit], room.axis[qubit] = 0.0, Z
    noise = chances.noise_of(number, room.priors, figures)
    for pauli in range(4):
        room.states[group, pauli] = noise[pauli]
    room.live[group], room.peak[group], room.began[group] = 1, 1, number
    room.cost[group], room.seconds[group], room.passed[group] = 1.0, figures.spacing, 1.0


@inline
def _let_wait(room: Groups, group: int, seconds: float) -> None:
    room.seconds[group] += seconds
    for qubit in range(len(room.group)):
        if room.group[qubit] == group:
            room.idle[qubit] += seconds


@inline
def _catch_up(room: Groups, qubit: int, figures: Figures) -> None:
    group = room.group[qubit]
    state, live = room.states[group], room.live[group]
    chances.wait(state, live, room.place[qubit], room.idle[qubit], room.axis[qubit], figures)
    room.idle[qubit], room.axis[qubit] = 0.0, Z


@inline
def _merge(room: Groups, first: int, second: int) -> None:
    """The one that `ordering.grouped` makes first waits while the other is made."""
    lead = (room.peak[first] - room.live[first]) - (room.peak[second] - room.live[second])
    if lead < 0 or (lead == 0 and room.began[second] < room.began[first]):
        first, second = second, first
    _let_wait(room, first, room.seconds[second])
    chances.join(room.states[first], room.live[first], room.states[second], room.live[second])
    for qubit in range(len(room.group)):
        if room.group[qubit] == second:
            room.group[qubit] = first
            room.place[qubit] += room.live[first]
    room.peak[first] = max(room.peak[first], room.live[first] + room.peak[second])
    room.began[first] = min(room.began[first], room.began[second])
    room.cost[first] += room.cost[second]
    room.passed[first] *= room.passed[second]
    room.live[first] += room.live[second]
    room.live[second] = 0


@inline
def _free(room: Groups, qubit: int) -> None:
    group = room.group[qubit]
    room.group[qubit] = _EMPTY
    room.live[group] -= 1
    for other in range(len(room.group)):
        if room.group[other] == group and room.place[other] > room.place[qubit]:
            room.place[other] -= 1


@subroutine
def run_groups(rows: Integers, restarting: bool, figures: Figures, room: Groups) -> Totals:
    """Follow `rows`, hand over the pairs that are left, and fill `room.weights` and `room.kept`."""
    for qubit in range(len(room.group)):
        room.group[qubit], room.live[qubit] = _EMPTY, 0
    outputs = taken = qubits = work = 0
    cost = seconds = 0.0
    for index in range(len(rows) + len(room.group)):
        if index < len(rows):
            kind, a, p = rows[index, KIND], rows[index, A], rows[index, P]
            b = rows[index, B] if kind == GATE else a
        else:
            kind, a, b, p = HAND_OVER, index - len(rows), index - len(rows), Z
            if room.group[a] == _EMPTY:
                continue
        for qubit in (a, b):
            if room.group[qubit] == _EMPTY:
                _take(room, qubit, taken, figures)
                taken += 1
        if room.group[a] != room.group[b]:
            _merge(room, room.group[a], room.group[b])
        group, place = room.group[a], room.place[a]
        state, live = room.states[group], room.live[group]
        work += 1 << 2 * live
        if kind == TURN:
            chances.rotate(state, live, place, p, rows[index, Q])
            room.axis[a] = chances.turned(room.axis[a], p, rows[index, Q])
            continue
        for qubit in (a, b):
            _catch_up(room, qubit, figures)
        if kind == HAND_OVER:
            chances.wait(state, live, place, figures.handover, Z, figures)
        if kind == GATE:
            q = rows[index, Q]
            chances.run_gate(state, live, p, place, q, room.place[b], figures.gate_fault)
            _let_wait(room, group, figures.gate_time)
            continue
        chances.weigh(state, live, place, room.weights[outputs])
        if kind == CHECK:
            misread = figures.misread
            passes = chances.passing(room.weights[outputs], p, misread)
            chances.remove(state, live, place, p, (1 - misread) / passes, misread / passes)
            _let_wait(room, group, figures.readout_time + (figures.round_trip if restarting else 0))
            if restarting:
                room.cost[group] /= passes
                room.seconds[group] /= passes
            room.passed[group] *= passes
        else:
            chances.remove(state, live, place, p, 1.0, 1.0)
            room.kept[outputs] = room.passed[group]
            outputs += 1
        _free(room, a)
        if not room.live[group]:
            cost += room.cost[group]
            seconds += room.seconds[group]
            qubits = max(qubits, room.peak[group])
    return Totals(outputs, cost, seconds, qubits, work)


@kernel
def follow_groups(rows: Integers, restarting: bool, figures: Figures, room: Groups) -> Totals:
    """`run_groups`, for a caller in Python."""
    return run_groups(rows, restarting, figures, room)


@kernel
def follow_priors(
    rows: Integers, restarting: bool, figures: Figures, room: Groups, priors: Floats
) -> Floats:
    """`(repeats, outputs, 4)`, for `priors` of shape `(repeats, takes, 4)`.

    The chances on each output are multiplied by the chance that all of its checks pass at once.
    """
    result = np.empty((len(priors), len(room.kept) - 1, 4))
    for repeat in range(len(priors)):
        chances.set_priors(room.priors, priors[repeat])
        run_groups(rows, restarting, figures, room)
        for output in range(result.shape[1]):
            for pauli in range(4):
                result[repeat, output, pauli] = room.weights[output, pauli] * room.kept[output]
    return result
