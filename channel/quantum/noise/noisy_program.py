"""The true errors on the pairs of a program, step by step."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.noise.draws import decayed, uniform, word
from ebitflow.channel.quantum.noise.drifting import Rows, row_of
from ebitflow.protocol.compiled import kernel, subroutine
from ebitflow.protocol.exact.steps import CHECK, GATE, HAND_OVER, TAKE, TURN, Table, renumber
from ebitflow.protocol.frames import Frames, Seconds
from ebitflow.protocol.programs.rounds import Word

WHOLE, BY_GATES, BY_DECAY = range(3)
"""The parts of an error that are followed: all of it, and what two of its causes have left."""
DRAWS, FLAWED, DETECTIONS, NEXT_ROUND, TAKEN = range(5)
"""The places in `Live.counts`."""
_CHECKS, _FRAME = int(Word.CHECKS), int(Word.FRAME)
_GATE_FAULTS = 15


class Chances(NamedTuple):
    """The `noise` of new pairs, the chances of a gate's fault and a misreading; and the rest."""

    noise: Rows
    gate_fault: float
    misread: float
    t1: float
    t2: float
    key: int


class Live(NamedTuple):
    """All that lasts from one round to the next.

    Attributes:
        errors: `(qubits, 3)`: the parts of the error on each.
        since: The time up to which each has decayed.
        inputs: The errors with which this frame's pairs came.
        checks: `(2, checks)`: Alice's outcomes of this frame, and its syndrome.
        gaps: For each round, how long after the round before it last began; and then when that was.
    """

    errors: Frames
    since: Seconds
    inputs: Frames
    checks: Frames
    counts: NDArray[np.int64]
    gaps: Seconds


class Given(NamedTuple):
    """Rounds, by number and time; and when each of their pairs came, with any error brought."""

    numbers: NDArray[np.int64]
    began: Seconds
    arrived: Seconds
    brought: NDArray[np.int32]


class Ended(NamedTuple):
    """For each frame that ended: its `Live.inputs`, its syndrome, and its outputs' errors."""

    inputs: Frames
    syndromes: Frames
    errors: Frames


@kernel
def run_rounds(
    table: Table, live: Live, chances: Chances, given: Given, ended: Ended, failed: Frames
) -> int:
    """Run the `given` rounds, and fill in the frames that they end.

    If there is room in `failed`, this only looks ahead, and `live` must be a copy. For each round
    that waits for a word, it notes whether a check fails. It goes the way that the outcomes lead,
    even where the given rounds do not, and from there on it guesses the times. Returns how many
    such rounds there were.
    """
    pair = frame = words = row = 0
    ahead, on_course = len(failed) > 0, True
    while words < len(failed) if ahead else row < len(given.numbers):
        number = live.counts[NEXT_ROUND] if ahead else given.numbers[row]
        on_course = on_course and row < len(given.numbers) and given.numbers[row] == number
        began = given.began[row] if on_course else live.gaps[-1] + live.gaps[number]
        live.gaps[number], live.gaps[-1] = max(began - live.gaps[-1], 0.0), began
        round_, disagreed = table.rounds[number], 0
        if len(given.brought) and pair + round_.takes > len(given.brought):
            break  # the stage before has kept no more
        for step in table.steps[round_.start : round_.stop]:
            if step.kind == TAKE:
                known = on_course or len(given.brought) > 0
                live.since[step.a] = given.arrived[pair] if known else began
                _take(live, chances, step, given.brought[pair] if len(given.brought) else -1)
                pair += 1
                continue
            _wait(live, chances, step.a, began + step.time)
            if step.kind == GATE:
                _wait(live, chances, step.b, began + step.time)
                _gate(live, chances, step)
            elif step.kind == TURN:
                _turn(live, step)
            elif step.kind == CHECK:
                disagreed |= _check(live, chances, step)
            elif step.kind == HAND_OVER and not ahead:
                for part in range(3):
                    ended.errors[part, frame, step.slot] = live.errors[step.a, part]
        restarts = round_.word == _CHECKS and disagreed
        live.counts[NEXT_ROUND], row = round_.restart if restarts else round_.next, row + 1
        if round_.word == _CHECKS and ahead:
            failed[words], words = disagreed, words + 1
        elif round_.word == _FRAME:
            for slot in range(0 if ahead else len(live.inputs)):
                ended.inputs[frame, slot] = live.inputs[slot]
            for slot in range(0 if ahead else live.checks.shape[1]):
                ended.syndromes[frame, slot] = live.checks[1, slot]
            frame += 1
            for part in range(3):
                renumber(live.errors[:, part], table.renumbering)
            renumber(live.since, table.renumbering)
    return words


@subroutine
def _draw(live: Live) -> int:
    """The position of the next draw. Each step makes the same number, whatever its times."""
    live.counts[DRAWS] += 1
    position: int = live.counts[DRAWS]
    return position


@subroutine
def _take(live: Live, chances: Chances, step: np.record, brought: int) -> None:
    error, draw = brought, uniform(chances.key, _draw(live))
    if brought < 0:
        row = chances.noise.chances[row_of(chances.noise, live.counts[TAKEN], live.since[step.a])]
        x, y, z = row[0], row[1], row[2]
        error = 1 if draw < x else 2 if draw < x + y else 3 if draw < x + y + z else 0
    live.errors[step.a, WHOLE] = live.inputs[step.slot] = error
    live.errors[step.a, BY_GATES] = live.errors[step.a, BY_DECAY] = 0
    live.counts[FLAWED] += error > 0
    live.counts[TAKEN] += 1


@subroutine
def _wait(live: Live, chances: Chances, qubit: int, now: float) -> None:
    pauli = decayed(chances.key, _draw(live), now - live.since[qubit], chances.t1, chances.t2)
    live.errors[qubit, WHOLE] ^= pauli
    live.errors[qubit, BY_DECAY] ^= pauli
    live.since[qubit] = now


@subroutine
def _anticommute(error: int, pauli: int) -> bool:
    return error != 0 and error != pauli


@subroutine
def _gate(live: Live, chances: Chances, step: np.record) -> None:
    for part in range(3):
        on_a, on_b = live.errors[step.a, part], live.errors[step.b, part]
        live.errors[step.a, part] ^= step.p if _anticommute(on_b, step.q) else 0
        live.errors[step.b, part] ^= step.q if _anticommute(on_a, step.p) else 0
    draw = uniform(chances.key, _draw(live))
    if draw < chances.gate_fault:
        fault = 1 + int(_GATE_FAULTS * draw / chances.gate_fault)
        for part in (WHOLE, BY_GATES):
            live.errors[step.a, part] ^= fault & 3
            live.errors[step.b, part] ^= fault >> 2


@subroutine
def _turn(live: Live, step: np.record) -> None:
    for part in range(3):
        images = 0, step.p, step.p ^ step.q, step.q
        live.errors[step.a, part] = images[live.errors[step.a, part]]


@subroutine
def _check(live: Live, chances: Chances, step: np.record) -> int:
    misread = uniform(chances.key, _draw(live)) < chances.misread
    disagreed = int(_anticommute(live.errors[step.a, WHOLE], step.p) != misread)
    live.checks[0, step.slot] = word(chances.key, _draw(live)) & np.uint64(1)
    live.checks[1, step.slot] = disagreed
    live.counts[DETECTIONS] += disagreed
    return disagreed
