"""Small random changes to a program's rows. Each returns the new number of rows."""

import numpy as np

from ebitflow.protocol.compiled import subroutine
from ebitflow.protocol.exact.chances import Integers
from ebitflow.protocol.exact.rows import (
    CHECK,
    COLUMNS,
    GATE,
    HAND_OVER,
    KIND,
    TURN,
    A,
    B,
    P,
    Q,
)

MOST_ADDED = 4
"""Rows that one change can add."""


@subroutine
def _below(limit: int) -> int:
    return int(np.random.random() * limit)


@subroutine
def _pauli() -> int:
    return 1 + _below(3)


@subroutine
def _other_pauli(pauli: int) -> int:
    return (pauli + _below(2)) % 3 + 1


@subroutine
def _other_qubit(qubit: int, qubits: int) -> int:
    return (qubit + 1 + _below(qubits - 1)) % qubits


@subroutine
def _exchanged(value: int, one: int, other: int) -> int:
    return other if value == one else one if value == other else value


@subroutine
def _insert(rows: Integers, length: int, at: int, kind: int, a: int, b: int) -> int:
    """A new row, with random Paulis."""
    for index in range(length, at, -1):
        for column in range(COLUMNS):
            rows[index, column] = rows[index - 1, column]
    rows[at, KIND], rows[at, A], rows[at, B], rows[at, P] = kind, a, b, _pauli()
    rows[at, Q] = _pauli() if kind == GATE else _other_pauli(rows[at, P])
    return length + 1


@subroutine
def _delete(rows: Integers, length: int, at: int) -> int:
    for index in range(at, length - 1):
        for column in range(COLUMNS):
            rows[index, column] = rows[index + 1, column]
    return length - 1


@subroutine
def _touches(rows: Integers, index: int, qubit: int) -> bool:
    return bool(rows[index, A] == qubit or (rows[index, KIND] == GATE and rows[index, B] == qubit))


@subroutine
def _frees(rows: Integers, index: int) -> bool:
    return bool(rows[index, KIND] == CHECK or rows[index, KIND] == HAND_OVER)


@subroutine
def _empty_qubit(rows: Integers, at: int, qubits: int) -> int:
    """A qubit that is empty before row `at`, if there is one."""
    first = _below(qubits)
    for offset in range(qubits):
        qubit, index = (first + offset) % qubits, at - 1
        while index >= 0 and not _touches(rows, index, qubit):
            index -= 1
        if index < 0 or _frees(rows, index):
            return qubit
    return first


@subroutine
def _add_pair(rows: Integers, length: int, qubits: int) -> int:
    """A new pair meets one to three others, and is measured."""
    at = _below(length + 1)
    new = _empty_qubit(rows, at, qubits)
    length = _insert(rows, length, at, CHECK, new, new)
    for _ in range(1 + _below(2) * _below(MOST_ADDED - 1)):
        length = _insert(rows, length, at, GATE, new, _other_qubit(new, qubits))
    return length


@subroutine
def _remove_pair(rows: Integers, length: int, at: int) -> int:
    """The pair that row `at` acts on goes, with all of its steps."""
    qubit = rows[at, A]
    while at < length - 1 and not (rows[at, A] == qubit and _frees(rows, at)):
        at += 1
    for index in range(at, -1, -1):
        if _touches(rows, index, qubit):
            if index < at and _frees(rows, index):
                break
            length = _delete(rows, length, index)
    return length


@subroutine
def _change_basis(rows: Integers, length: int, at: int) -> None:
    """Exchange two Paulis in the steps of one pair, from row `at` on."""
    qubit = rows[at, B] if rows[at, KIND] == GATE and _below(2) else rows[at, A]
    one = _pauli()
    other = _other_pauli(one)
    for index in range(at, length):
        if _touches(rows, index, qubit) and rows[index, KIND] != TURN:
            column = P if rows[index, A] == qubit else Q
            rows[index, column] = _exchanged(rows[index, column], one, other)
            if _frees(rows, index):
                break


@subroutine
def _exchange_qubits(rows: Integers, start: int, stop: int, one: int, other: int) -> None:
    for index in range(start, stop):
        rows[index, A] = _exchanged(rows[index, A], one, other)
        rows[index, B] = _exchanged(rows[index, B], one, other)


@subroutine
def _move(rows: Integers, length: int, at: int) -> None:
    """One row goes a few places up or down."""
    direction = 2 * _below(2) - 1
    for _ in range(1 + _below(3)):
        to = (at + direction) % length
        for column in range(COLUMNS):
            rows[at, column], rows[to, column] = rows[to, column], rows[at, column]
        at = to


@subroutine
def _redraw(rows: Integers, at: int, qubits: int, streaming: bool) -> None:
    """One row gets other Paulis, or another qubit, or turns from a check into an output."""
    kind = rows[at, KIND]
    if kind == GATE:
        if _below(2):
            rows[at, A], rows[at, B] = rows[at, B], rows[at, A]
            rows[at, P], rows[at, Q] = rows[at, Q], rows[at, P]
        rows[at, P] = _pauli()
        if _below(2):
            rows[at, A] = _other_qubit(rows[at, B], qubits)
        elif _below(2):
            rows[at, Q] = _pauli()
        return
    if streaming and kind != TURN and not _below(4):
        rows[at, KIND] = _exchanged(kind, CHECK, HAND_OVER)
    rows[at, P] = _other_pauli(rows[at, P])
    rows[at, Q] = _other_pauli(rows[at, P])


@subroutine
def mutate(rows: Integers, length: int, renumbering: Integers, streaming: bool) -> int:
    """Make one change. `rows` must have room for `MOST_ADDED` more."""
    qubits, at = len(renumbering), _below(length)
    a = _below(qubits)
    b = _other_qubit(a, qubits)
    percent = _below(100)
    if percent < 12 or not length:
        return _add_pair(rows, length, qubits)
    if percent < 22:
        return _insert(rows, length, _below(length + 1), GATE, a, b)
    if percent < 26:
        kind = (CHECK, HAND_OVER, TURN)[_below(3)]
        kind = CHECK if kind == HAND_OVER and not streaming else kind
        return _insert(rows, length, _below(length + 1), kind, a, a)
    if percent < 36:
        return _delete(rows, length, at)
    if percent < 42:
        return _remove_pair(rows, length, at)
    if percent < 62:
        _redraw(rows, at, qubits, streaming)
    elif percent < 78:
        _change_basis(rows, length, at)
    elif percent < 90:
        _move(rows, length, at)
    else:
        _exchange_qubits(rows, at, length, a, b)
        if streaming and _below(2):
            for qubit in range(qubits):
                renumbering[qubit] = _exchanged(renumbering[qubit], a, b)
    return length
