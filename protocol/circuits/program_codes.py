"""A program as a stage: the code that stands for it wherever frames are only counted."""

from ebitflow.protocol.algebra.pauli import PauliSequence, Z
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.programs.program import Mode, Program
from ebitflow.protocol.programs.rounds import outputs_last, rounds_of
from ebitflow.protocol.programs.standard import standard_program

MAX_TAKES = 256
"""Noisy pairs in one repeat."""
MAX_ROUNDS = 512
"""Of all the stages of a chain together."""
MAX_FOLLOWED = 8
"""Entangled pairs whose errors Bob can follow together: he keeps a chance for each of 4^8."""


def code_of_program(name: str, program: Program, notes: tuple[str, ...] = ()) -> Code:
    """A frame is one repeat, seen after its gates: its first pairs are measured, each in Z.

    >>> code = code_of_program("pumping", standard_program("pumping"))
    >>> code.n, code.m, code.outputs
    (3, 2, 1)
    """
    program = outputs_last(program)
    takes, checks = program.takes, program.takes - program.outputs
    if not checks and program != standard_program("none"):
        raise InputError(
            "This program checks nothing. To distil, add a step such as MZ1. For the noisy pairs "
            "as they come, use --code none."
        )
    if takes > MAX_TAKES or len(rounds_of(program).rounds) > MAX_ROUNDS:
        raise InputError(
            f"One repeat of this program takes {takes:,} pairs, and the limit is {MAX_TAKES}. "
            "Split it into stages."
        )
    if program.entangled > MAX_FOLLOWED:
        raise InputError(
            f"This program holds {program.entangled} entangled pairs at once, and Bob can follow "
            f"{MAX_FOLLOWED} at most. Measure some of them sooner."
        )
    return Code(
        name,
        takes,
        stabilizer=tuple(PauliSequence.of(takes, [(0, pair, Z)]) for pair in range(checks)),
        notes=notes,
        detecting=program.mode is not Mode.STREAMING,
        program=str(program),
    )
