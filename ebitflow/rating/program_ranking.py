"""A search for the program of best yield in a small memory, which goes on until it is stopped."""

import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import cycle
from typing import NamedTuple

from ebitflow.protocol.circuits.program_codes import code_of_program
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.exact.model import Conditions, Expectation, expect
from ebitflow.protocol.program_search.finder import WORK_A_SECOND, Finder
from ebitflow.protocol.program_search.library import best_program, stored_programs
from ebitflow.protocol.programs.program import Mode, Program
from ebitflow.protocol.programs.rounds import outputs_last

_MODES = (Mode.RESTARTING, Mode.STREAMING)
_WORK_A_TRY = 0.5 * WORK_A_SECOND
_AFRESH = 0.3
"""The share of the annealing's runs that start from no steps."""
_MARGIN = 0.85
"""Where waits vary so do risks, and a program that only just meets the target loses many pairs."""
_SURE = 2
"""Standard errors by which a program must beat the best so far, so that no lucky sample wins."""


class Score(NamedTuple):
    """A yield, and its standard error."""

    yield_: float
    uncertainty: float


class Ranked(NamedTuple):
    """A program as it runs, the model's figures for it, and what it was ranked by."""

    program: Program
    expected: Expectation
    score: Score


def search(
    conditions: Conditions,
    target: float,
    qubits: int,
    seed: int,
    count: Callable[[Program], Score] | None = None,
) -> Iterator[Ranked | None]:
    """The best so far, after each try. The model ranks them, unless runs are to `count`."""
    best, seen = None, set[Program]()
    for found in _tries(conditions, target, qubits, seed):
        for program in _runnable(found, qubits, waits=bool(count and conditions.round_trip)):
            if program in seen:
                continue
            seen.add(program)
            expected = expect(program, conditions, target)
            score = count(program) if count else Score(expected.yield_, expected.uncertainty)
            if score.yield_ - _SURE * score.uncertainty > (best.score.yield_ if best else 0):
                best = Ranked(program, expected, score)
        yield best


def _tries(
    conditions: Conditions, target: float, qubits: int, seed: int
) -> Iterator[list[Program]]:
    """First the library's best, as `plan` tunes them. Then each try anneals one kind further."""
    targets = (target, _MARGIN * target) if conditions.local.t2 else (target,)
    kinds = [(aim, mode) for aim in targets for mode in _MODES]
    tuned = (best_program(conditions, aim, qubits, (mode,)) for aim, mode in kinds)
    yield (starts := [found.program for found in tuned if found])
    finders = [Finder(conditions, aim, qubits, mode) for aim, mode in kinds]
    for finder in finders:
        finder.consider([*stored_programs(), *starts])
    seeds = random.Random(seed)
    for finder in cycle(finders):
        finder.improve(_WORK_A_TRY, afresh=_AFRESH, seed=seeds.getrandbits(32))
        yield finder.best()


def _runnable(programs: list[Program], qubits: int, waits: bool) -> Iterator[Program]:
    """Those that can be a stage in this memory. If `waits` cost anything, also without them."""
    if waits:
        restarting = [program for program in programs if program.mode is Mode.RESTARTING]
        programs = programs + [program.in_mode(Mode.NOT_WAITING) for program in restarting]
    for program in map(outputs_last, programs):
        with suppress(InputError):
            code_of_program("found", program)
            if program.qubits <= qubits:
                yield program
