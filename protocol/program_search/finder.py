"""The search for the program with the best yield, on one hardware and at one target."""

import random
from collections.abc import Iterable
from functools import lru_cache
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ebitflow.protocol.algebra.pauli import X, Y, Z
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.exact.chances import Integers
from ebitflow.protocol.exact.groups import room_for_groups
from ebitflow.protocol.exact.model import MAX_ENTANGLED, Conditions
from ebitflow.protocol.exact.rows import (
    COLUMNS,
    HAND_OVER,
    KIND,
    TURN,
    P,
    Q,
    rows_of,
    steps_of,
)
from ebitflow.protocol.exact.stream import room_for_stream
from ebitflow.protocol.program_search.annealing import (
    MAX_ROWS,
    QUIET_REPEATS,
    Room,
    Schedule,
    anneal,
    rate,
)
from ebitflow.protocol.program_search.mutations import MOST_ADDED
from ebitflow.protocol.programs.ordering import on_pairs
from ebitflow.protocol.programs.program import Mode, Program
from ebitflow.protocol.programs.simplify import simplified
from ebitflow.protocol.programs.steps import OUT, Step

WORK_A_SECOND = 6e8
"""Effort is counted in work, so that a search does not depend on the machine's speed. Roughly."""
_FEWEST_RUNS = 4
_LONGEST_RUN = 4e8
_RATING_POWER = 3.0
_POOL = 4
"""A run that does not start afresh starts from one of so many of the best programs."""


class Draft(NamedTuple):
    """A program as the annealing holds it. If it restarts, the pairs left are its outputs."""

    rows: Integers
    renumbering: Integers


class Rated(NamedTuple):
    """`within` is the yield at the target; for a stream, a quick estimate that tends to be low."""

    within: float
    merit: float
    draft: Draft


class Finder:
    """Holds the best drafts so far, of streaming or of restarting programs on `qubits` at most.

    A `strictness` above 1 gives less credit to outputs that just miss the target. That helps where
    the target is close to the least risk that the gates allow.
    """

    def __init__(
        self,
        conditions: Conditions,
        target: float,
        qubits: int,
        mode: Mode,
        strictness: float = 1.0,
    ) -> None:
        if not 2 <= qubits <= MAX_ENTANGLED:
            raise InputError(
                f"The search for a program takes 2 to {MAX_ENTANGLED} qubits, not {qubits}."
            )
        if not 0 < target < 1:
            raise InputError("The search for a program needs a target between 0 and 1, as 1e-3 is.")
        if mode is Mode.NOT_WAITING:
            raise InputError(
                "Search for a streaming program: it does not wait either, and yields no less."
            )
        self._figures, self._target = conditions.figures, float(target)
        self._qubits, self._mode, self._strictness = qubits, mode, strictness
        self._streaming = mode is Mode.STREAMING
        noise, decays = conditions.noise, conditions.local.t1 or conditions.local.t2
        self._biased = bool(decays) or not noise.x == noise.y == noise.z
        self._room = Room(
            groups=room_for_groups(qubits, qubits, outputs=qubits),
            stream=room_for_stream(qubits, outputs=MAX_ROWS),
            quiet=np.zeros((QUIET_REPEATS + 1, MAX_ROWS, 4)),
        )
        self._rated: list[Rated] = []

    @property
    def best_yield(self) -> float:
        """`Rated.within` of the best draft."""
        return max((rated.within for rated in self._rated), default=0.0)

    def consider(self, programs: Iterable[Program]) -> None:
        """Rate those that fit. If X, Y and Z are not alike, each is tried in all six bases."""
        for program in programs:
            if program.qubits > self._qubits or (program.carried and not self._streaming):
                continue
            rows, numbers = self._draft(program)
            if len(rows) <= MAX_ROWS - MOST_ADDED:
                versions = _in_every_basis(rows) if self._biased else [rows]
                self._rated += [self._rate(Draft(version, numbers)) for version in versions]

    def improve(self, work: float, afresh: float, seed: int) -> None:
        """Anneal for `work` in all. The share `afresh` of the runs start from no steps."""
        rng = random.Random(seed)
        runs = max(_FEWEST_RUNS, round(work / _LONGEST_RUN))
        for run in range(runs):
            if not self._rated or (rng.random() < afresh and run < runs - 1):
                start = Draft(np.zeros((0, COLUMNS), np.int64), np.roll(range(self._qubits), -1))
                heat, power = rng.uniform(0.02, 0.1), rng.uniform(0.5, 2)
            else:
                pool = {rated.merit: rated.draft for rated in self._rated}
                place = min(rng.randrange(_POOL), rng.randrange(_POOL), len(pool) - 1)
                start = pool[sorted(pool, reverse=True)[place]]
                heat, power = rng.uniform(0.01, 0.06), rng.uniform(0.7, 2.5)
            schedule = Schedule(
                work=work / runs,
                first_heat=heat,
                last_heat=heat / 6,
                first_power=power * self._strictness**0.5,
                last_power=4 * power * self._strictness,
                seed=rng.getrandbits(31),
            )
            self._rated.append(self._rate(self._annealed(start, schedule)))

    def best(self, count: int = 1) -> list[Program]:
        """Up to `count` programs that meet the target, the best first, with no idle step."""
        distinct = {round(r.within, 9): r for r in reversed(self._rated) if r.within > 0}
        ranked = [distinct[within] for within in sorted(distinct, reverse=True)]
        programs = (self._finished(rated) for rated in ranked[:count])
        return [program for program in programs if program]

    def _draft(self, program: Program) -> Draft:
        numbers = np.array([*program.renumbering, *range(program.qubits, self._qubits)])
        return Draft(_rows(program, self._streaming), numbers)

    def _rate(self, draft: Draft) -> Rated:
        within, merit = rate(
            draft.rows,
            draft.renumbering,
            self._streaming,
            self._figures,
            self._target,
            _RATING_POWER * self._strictness,
            self._room,
        )
        return Rated(within, merit, draft) if np.isfinite(merit) else Rated(0.0, 0.0, draft)

    def _annealed(self, start: Draft, schedule: Schedule) -> Draft:
        rows, renumbering = np.zeros((MAX_ROWS, COLUMNS), np.int64), start.renumbering.copy()
        rows[: len(start.rows)] = start.rows
        length = anneal(
            rows,
            renumbering,
            len(start.rows),
            self._streaming,
            self._figures,
            self._target,
            schedule,
            self._room,
        )
        return Draft(rows[:length], renumbering)

    def _pruned(self, rated: Rated) -> Rated:
        """Without each row that adds nothing to the yield on this hardware."""
        rows, renumbering = rated.draft
        for index in range(len(rows)):
            shorter = self._rate(Draft(np.delete(rows, index, axis=0), renumbering))
            if shorter.within > rated.within:
                return self._pruned(shorter)
        return rated

    def _finished(self, rated: Rated) -> Program | None:
        rows, renumbering = self._pruned(rated).draft
        steps = steps_of(rows)
        if not self._streaming:
            _, left = on_pairs(steps, carried=())
            steps += [Step(OUT, (qubit,)) for qubit in sorted(left)]
        try:
            program = Program.of(steps, self._mode, renumbering.tolist() if self._streaming else ())
        except InputError:  # some pair never leaves, which the annealing's short stream hid
            return None
        shorter = simplified(program)
        if not self._biased:
            return shorter
        # Here it matters where a pair waits, and in which basis, so the shorter one may be worse.
        before, after = (self._rate(self._draft(each)).within for each in (program, shorter))
        return shorter if shorter.gates < program.gates and after >= before else program


@lru_cache(maxsize=4096)
def _rows(program: Program, streaming: bool) -> Integers:
    rows = rows_of(program)
    return rows if streaming else rows[rows[:, KIND] != HAND_OVER]


def _in_every_basis(rows: Integers) -> list[Integers]:
    """The same circuit, with X, Y and Z permuted alike on every pair."""
    versions = []
    turns = rows[:, KIND] == TURN
    p, q = rows[:, P], rows[:, Q]
    images = np.stack([0 * p, p, p ^ q, q])[:, turns]
    for order in permutations((X, Y, Z)):
        renamed, version = np.array([0, *order]), rows.copy()
        version[:, P], version[:, Q] = renamed[p], renamed[q]
        version[turns, P] = renamed[images[1 + order.index(X)]]
        version[turns, Q] = renamed[images[1 + order.index(Z)]]
        versions.append(version)
    return versions
