"""Removing the steps that do nothing, whatever the hardware."""

from collections.abc import Iterator

from ebitflow.protocol.programs.program import Mode, Program
from ebitflow.protocol.programs.steps import (
    CHECKS,
    CONTROLLED,
    OUT,
    ROTATIONS,
    TAKE,
    Step,
    check,
    followed_by,
    rotation,
)


def simplified(program: Program) -> Program:
    """A program whose outputs, with perfect gates, have the same errors at no greater cost.

    Gates that cancel go, and so do gates that only the checks follow and that none of them feels.
    Rotations are merged, pairs that reach no output are not taken, and each check is made as soon
    as its pair's last gate has run.

    >>> from ebitflow.protocol.programs.text import parse_program
    >>> str(simplified(parse_program("restart Z0X1 Z0X2 Z0X1 H2 MX2 MZ1 OUT0")))
    'restart Z0X1 MZ1 OUT0'
    """
    while True:
        steps = [step for step in _fruitful(program) if step.name != TAKE]
        index = 0
        while index < len(steps):
            if not _shorten(steps, index, program.carried):
                index += 1
        shorter = Program.of(_checked_early(steps), program.mode, program.renumbering)
        if len(shorter.steps) == len(program.steps):
            return shorter
        program = shorter


def _fruitful(program: Program) -> list[Step]:
    """The steps, but for those of groups that have no output."""
    if program.mode is Mode.STREAMING:
        return list(program.steps)
    kept: list[Step] = []
    start = live = 0
    for stop, step in enumerate(program.steps, 1):
        live += (step.name == TAKE) - step.frees
        if not live:
            kept += program.steps[start:stop] if step.name == OUT else ()
            start = stop
    return kept


def _shorten(steps: list[Step], index: int, carried: int) -> bool:
    """Remove the step at `index`, alone or into a later one, if that changes nothing."""
    step = steps[index]
    qubit = step.qubits[0]
    if step.name in CONTROLLED:
        first, second = (_next_felt(steps, index, end) for end in step.qubits)
        if first is None or second is None:
            return False
        if first == second and _paulis(steps[first]) == _paulis(step):
            del steps[first]
        elif [steps[first], steps[second]] != [check(p, end) for end, p in _paulis(step).items()]:
            return False
    elif step.name in ROTATIONS:
        later = next(_steps_on(steps, qubit, index), None)
        if later is None or steps[later].name not in (*ROTATIONS, *CHECKS):
            return False
        turn, name = ROTATIONS[step.name], steps[later].name
        steps[later : later + 1] = (
            [check(turn.index(CHECKS[name]), qubit)]
            if name in CHECKS
            else rotation(followed_by(turn, ROTATIONS[name]), qubit)
        )
    else:
        earlier = [other for other in steps[:index] if qubit in other.qubits]
        fresh = earlier[-1].frees if earlier else qubit >= carried
        if step.name == OUT or not fresh:
            return False
    del steps[index]
    return True


def _paulis(step: Step) -> dict[int, int]:
    """The Pauli that a two-qubit gate has on each of its qubits. Other steps have none."""
    return dict(zip(step.qubits, CONTROLLED.get(step.name, ()), strict=False))


def _steps_on(steps: list[Step], qubit: int, after: int) -> Iterator[int]:
    return (index for index in range(after + 1, len(steps)) if qubit in steps[index].qubits)


def _next_felt(steps: list[Step], index: int, qubit: int) -> int | None:
    """The next step on `qubit` that is the same gate, or is no gate with the same Pauli there."""
    mine = _paulis(steps[index])
    for later in _steps_on(steps, qubit, index):
        theirs = _paulis(steps[later])
        if theirs == mine or theirs.get(qubit) != mine[qubit]:
            return later
    return None


def _checked_early(steps: list[Step]) -> list[Step]:
    result: list[Step] = []
    for step in steps:
        at = len(result)
        while step.name in CHECKS and at and step.qubits[0] not in result[at - 1].qubits:
            at -= 1
        while at < len(result) and result[at].name in CHECKS:  # checks keep their order
            at += 1
        result.insert(at, step)
    return result
