"""One run of simulated annealing over programs.

A program's merit is its yield, in which an output above the target still counts a little:
(target / risk) to a power that grows as the run cools.
"""

from math import exp, log
from typing import NamedTuple

import numpy as np

from ebitflow.protocol.compiled import kernel, subroutine
from ebitflow.protocol.exact.chances import Figures, Floats, Integers
from ebitflow.protocol.exact.groups import Groups, run_groups
from ebitflow.protocol.exact.rows import COLUMNS
from ebitflow.protocol.exact.stream import ALL_PASS, UNREAD, Stream, begin, run_repeat
from ebitflow.protocol.program_search.mutations import MOST_ADDED, mutate

MAX_ROWS = 96
QUIET_REPEATS = 4
"""A stream's merit tells outputs apart by the repeats since a check last failed, up to so many."""
_SETTLING = 3
_DRIFT = 100
"""A risk that still grows after `QUIET_REPEATS` is taken to grow for so many more."""
_ROW_WORK = 40
"""What a row costs beyond the entries of the state that it visits."""
_ROW_PRICE = 3e-4
"""The share of its merit that a program loses for each row, so that idle steps go."""
_NO_MERIT = 1e-300
_MARGIN = 1 - 1e-9
"""Keeps a risk that only rounding puts within the target from counting."""


class Schedule(NamedTuple):
    """A run lasts for `work`, while the heat and the power move from their first to their last."""

    work: float
    first_heat: float
    last_heat: float
    first_power: float
    last_power: float
    seed: int


class Room(NamedTuple):
    """`quiet` is `(QUIET_REPEATS + 1, MAX_ROWS, 4)`, and its last slice stays 0."""

    groups: Groups
    stream: Stream
    quiet: Floats


@subroutine
def _credit(risk: float, target: float, power: float) -> float:
    return 1.0 if risk <= target else float((target / risk) ** power)


@subroutine
def _restarting_merit(
    rows: Integers, figures: Figures, target: float, power: float, room: Groups
) -> tuple[float, float, int]:
    """The merit, the yield within the target, and the work done."""
    totals = run_groups(rows, True, figures, room)
    merit = within = 0.0
    if totals.outputs and totals.qubits <= len(room.group):
        for output in range(totals.outputs):
            risk = room.weights[output, 1] + room.weights[output, 2] + room.weights[output, 3]
            merit += _credit(risk, target, power) / totals.cost
            within += (risk <= target) / totals.cost
    return merit, within, totals.work + _ROW_WORK * len(rows)


@subroutine
def _streaming_merit(
    rows: Integers, renumbering: Integers, figures: Figures, target: float, power: float, room: Room
) -> tuple[float, float, int]:
    """The same for a stream, if Bob only knew how long ago a check last failed."""
    quiet, stream = room.quiet, room.stream
    begin(stream)
    outputs = takes = work = 0
    for repeat in range(-_SETTLING, QUIET_REPEATS):
        checks = UNREAD if repeat < 0 else ALL_PASS
        outputs, takes, visited = run_repeat(rows, renumbering, checks, figures, stream)
        work += visited + _ROW_WORK * len(rows)
        if not outputs:
            return 0.0, 0.0, work
        for output in range(outputs):
            for pauli in range(4):
                quiet[max(repeat, 0), output, pauli] = stream.weights[output, pauli]
    for age in stream.age:
        if age > _SETTLING + 1:  # it may never leave, and the stream has not settled
            return 0.0, 0.0, work
    merit = within = 0.0
    for output in range(outputs):
        for repeat in range(QUIET_REPEATS):
            bad = 0.0
            for pauli in range(1, 4):
                bad += abs(quiet[repeat, output, pauli] - quiet[repeat + 1, output, pauli])
            share = bad + quiet[repeat, output, 0] - quiet[repeat + 1, output, 0]
            if share <= 0:
                continue
            risk = bad / share
            if repeat == QUIET_REPEATS - 1:
                before = quiet[repeat - 1, output]
                earlier = 1 - before[0] / (before[0] + before[1] + before[2] + before[3])
                risk += _DRIFT * max(risk - earlier, 0.0)
            merit += share * _credit(risk, target, power) / takes
            within += share * (risk <= target) / takes
    return merit, within, work


@subroutine
def _merit(
    rows: Integers,
    renumbering: Integers,
    streaming: bool,
    figures: Figures,
    target: float,
    power: float,
    room: Room,
) -> tuple[float, float, int]:
    if streaming:
        return _streaming_merit(rows, renumbering, figures, target * _MARGIN, power, room)
    return _restarting_merit(rows, figures, target * _MARGIN, power, room.groups)


@kernel
def rate(
    rows: Integers,
    renumbering: Integers,
    streaming: bool,
    figures: Figures,
    target: float,
    power: float,
    room: Room,
) -> tuple[float, float]:
    """A program's yield within the target and its merit, each less the price of its rows."""
    merit, within, _ = _merit(rows, renumbering, streaming, figures, target, power, room)
    price = _ROW_PRICE * len(rows)
    return within * (1 - price), merit * (1 - price)


@subroutine
def _copy(
    rows: Integers, renumbering: Integers, length: int, to_rows: Integers, to_renumbering: Integers
) -> None:
    for index in range(length):
        for column in range(COLUMNS):
            to_rows[index, column] = rows[index, column]
    for qubit in range(len(renumbering)):
        to_renumbering[qubit] = renumbering[qubit]


@kernel
def anneal(
    rows: Integers,
    renumbering: Integers,
    length: int,
    streaming: bool,
    figures: Figures,
    target: float,
    schedule: Schedule,
    room: Room,
) -> int:
    """Start from the first `length` of `rows`, which has `MAX_ROWS`, and leave the best there.

    Returns its length. If no program met the target, it is the one at which the run ended.
    """
    np.random.seed(schedule.seed)
    now, now_numbers, now_length = rows.copy(), renumbering.copy(), length
    new, new_numbers = rows.copy(), renumbering.copy()
    now_score, best, work, trials = -np.inf, 0.0, 0, 0
    heat = power = 0.0
    while work < schedule.work:
        _copy(now, now_numbers, now_length, new, new_numbers)
        new_length = now_length
        if trials % 256:
            new_length = mutate(new, new_length, new_numbers, streaming)
            while np.random.random() < 0.4 and new_length <= MAX_ROWS - MOST_ADDED:
                new_length = mutate(new, new_length, new_numbers, streaming)
        else:  # cool, and score the present program again
            done = work / schedule.work
            heat = schedule.first_heat * (schedule.last_heat / schedule.first_heat) ** done
            power = schedule.first_power * (schedule.last_power / schedule.first_power) ** done
            now_score = -np.inf
        trials += 1
        merit, within, spent = _merit(
            new[:new_length], new_numbers, streaming, figures, target, power, room
        )
        work += spent + _ROW_WORK
        if new_length > MAX_ROWS - MOST_ADDED:
            continue
        price = _ROW_PRICE * new_length
        if within * (1 - price) > best:
            best, length = within * (1 - price), new_length
            _copy(new, new_numbers, new_length, rows, renumbering)
        score = log(merit + _NO_MERIT) - price
        if score >= now_score or np.random.random() < exp((score - now_score) / heat):
            now_score, now_length = score, new_length
            _copy(new, new_numbers, new_length, now, now_numbers)
    if not best:
        length = now_length
        _copy(now, now_numbers, now_length, rows, renumbering)
    return length
