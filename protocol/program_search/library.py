"""The best program for a user's figures: the best of the stored ones, tuned by a short search."""

from functools import cache, lru_cache
from typing import NamedTuple

from ebitflow.protocol.errors import InputError
from ebitflow.protocol.exact.model import MAX_ENTANGLED, Conditions, Expectation, expect
from ebitflow.protocol.program_search.finder import WORK_A_SECOND, Finder
from ebitflow.protocol.program_search.stored_programs import STORED
from ebitflow.protocol.programs.program import Mode, Program
from ebitflow.protocol.programs.text import parse_program

TUNING_SECONDS = 0.15
_NO_DISTILLING = "restart OUT0"
_AFRESH = 0.3
_FINALISTS = 3
"""The next is tried if the full model finds that one misses the target."""
_SURE = 2
"""Standard errors by which a stream must beat the best so far, so that no lucky sample wins."""


class Found(NamedTuple):
    """A program, and the model's figures for it at the target."""

    program: Program
    expected: Expectation


@cache
def stored_programs() -> tuple[Program, ...]:
    """The library, for 2 to 6 qubits, noise from 1% to 15% and gate noise from 1e-4 to 1e-2."""
    return tuple(map(parse_program, (_NO_DISTILLING, *STORED)))


def best_program(
    conditions: Conditions,
    target: float,
    qubits: int,
    modes: tuple[Mode, ...] = (Mode.RESTARTING, Mode.STREAMING),
    seconds: float = TUNING_SECONDS,
    seed: int = 0,
) -> Found | None:
    """The program with the best yield of pairs whose risk is within `target`, if any has some.

    Each size from 2 to `qubits`, or to 6, is searched in turn, so more qubits never yield less.
    The annealing takes roughly `seconds` for each size and mode, but counts its work and not the
    time, so that the same arguments give the same program. At 0 it only picks from the library.
    """
    if qubits < 2:
        raise InputError(f"A program needs at least 2 qubits to distil, not {qubits}.")
    best = None
    for size in range(2, min(qubits, MAX_ENTANGLED) + 1):
        for mode in modes:
            found = _searched(conditions, target, size, mode, seconds, seed)
            if found and (best is None or _beats(found.expected, best.expected)):
                best = found
    return best


def _beats(new: Expectation, old: Expectation) -> bool:
    return new.yield_ - _SURE * new.uncertainty > old.yield_


@lru_cache(maxsize=1024)
def _searched(
    conditions: Conditions, target: float, qubits: int, mode: Mode, seconds: float, seed: int
) -> Found | None:
    finder = Finder(conditions, target, qubits, mode)
    finder.consider(stored_programs())
    if qubits > 2 and (smaller := _searched(conditions, target, qubits - 1, mode, seconds, seed)):
        finder.consider([smaller.program])
    if seconds:
        afresh = _AFRESH if seconds > TUNING_SECONDS else 0.0
        finder.improve(seconds * WORK_A_SECOND, afresh=afresh, seed=seed)
    found = (
        Found(program, expect(program, conditions, target)) for program in finder.best(_FINALISTS)
    )
    return next((one for one in found if one.expected.yield_), None)
