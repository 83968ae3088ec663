"""The chance of each frame's checks, given those of the few frames before it.

Neighbouring frames share faults, so their checks are correlated. Taking each frame *given* its
context counts no evidence twice, and comes close to the exact likelihood with no decoder.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.circuits.fault_model import FaultModel
from ebitflow.protocol.estimate import GATE_NOISE, NOISE, READOUT
from ebitflow.protocol.frames import Frames, Seconds
from ebitflow.protocol.learning.belief import Belief, Evidence
from ebitflow.protocol.learning.figures import (
    FIGURES,
    GATES,
    MISREADS,
    PAULIS,
    Floats,
    figures_of,
    possible,
    with_figures,
)
from ebitflow.protocol.learning.parities import Parities
from ebitflow.protocol.programs.rounds import Word

_FLOOR = 1e-13
"""Added to the chance of every pattern, which is only good to about 1e-16."""
_TYPICAL, _LONG_RUN, _SEEN = np.array([0.004, 0.003, 0.003, 0.001, 0.001]), 100_000, 2**2
"""A figure is seen if so many frames at such noise would fix it to within half of itself."""
_NO_IDEA = 0.1
"""A standard error that weighs next to nothing."""
_SLIGHT = 0.1
"""Decay, as a share of the other noise."""


class Likelihood:
    """What is counted falls into *cells*: a row for each context, and a column for each outcome.

    Of a code or a stream, the cell is the pattern. Of a program that restarts, the first row has
    the outcomes of its last round, and each later row counts the passes and failures of one of
    the rounds that it `waits_on`.

    Attributes:
        told: The figures of the model.
        read: The checks of a frame that make its outcome.
        frames: Those in a pattern.
        unsettled: The first rounds of a stream, whose checks are not like those of the rest.
        seen: Projects a change of the figures onto those changes that the checks can show.
        unseen: As in `Estimate`.
    """

    def __init__(self, model: FaultModel, timed: bool = False) -> None:
        self._parities = parities = Parities(model, timed)
        self._program, self._timed = model.scheme.program, timed
        self.told, self.frames = figures_of(model), parities.frames
        self.unsettled = model.scheme.unread + model.scheme.code.memory + parities.past
        self.read, self.waits_on = slice(0, parities.checks), list[int]()
        self._cells: Floats | None = None
        if self._program and self._program.restarts:
            self._condition_on_passing()
        self.outcomes = max(1 << self.read.stop - self.read.start, 2)
        self.cells = len(parities.fixed if self._cells is None else self._cells)
        self.conditions = parities.exposures.shape[1]
        self.seen, self.unseen = self._what_is_seen()

    def conditions_of(
        self, frames: int, erased: Frames | None, times: Seconds | None, before: float
    ) -> Floats:
        """A row for each frame, whose mean `known` takes. The frame `before` began at that time."""
        rows = np.zeros((frames, self.conditions))
        if erased is not None:
            rows[:, 0] = erased.mean(axis=1)
        if self._timed and times is not None and frames:
            rows[:, 1 : 1 + times.shape[1]] = times
            if self._program:
                rows[0, -1], rows[1:, -1] = before, times[:-1, 0]
        return rows

    def verdicts_of(self, frames: int, runs: NDArray[np.uint32] | None) -> NDArray[np.int64]:
        """For each frame, the passes and the failures of each round that it `waits_on`.

        They follow from the `runs` of each round: a round is run after a pass of the one before,
        or after a failure that starts again from it.
        """
        if runs is None or not self._program:
            return np.zeros((frames, 0), np.int64)
        entries = runs.astype(np.int64)
        verdicts = np.zeros((frames, len(self.waits_on), 2), np.int64)
        for number, round_ in reversed(list(enumerate(self._program.rounds[:-1]))):
            passes = entries[:, number + 1]
            failures = runs[:, number] - passes
            entries[:, round_.restart] -= failures
            if number in self.waits_on:
                verdicts[:, self.waits_on.index(number)] = np.column_stack([passes, failures])
        return verdicts.reshape(frames, 2 * len(self.waits_on))

    def known(self, conditions: Floats) -> Floats:
        """What erasures and decay add to the logarithm of each parity's mean."""
        kept = np.log(max(1 - conditions[0], _FLOOR))
        parities = self._parities
        known: Floats = parities.fixed + parities.exposures @ np.array([kept, *conditions[1:]])
        return np.minimum(known, 0.0) + parities.random

    def log_chances(self, figures: Floats, known: Floats) -> Floats:
        """`(cells, cases)`: of each outcome in its context, for `figures` `(cases, 5)`."""
        logs = np.log(1 - 2 * figures @ self._parities.flipping.T) @ self._parities.powers.T
        joint = np.maximum(self._joint(np.exp(logs + known)), 0.0) + _FLOOR
        chances = joint / joint.sum(axis=2, keepdims=True)
        return np.ascontiguousarray(np.log(chances).reshape(len(figures), -1).T)

    def vague(self, figures: Floats) -> Belief:
        """No idea of what can be seen, and those figures for the rest."""
        return Belief(figures, _NO_IDEA**2 * self.seen)

    def evidence(self, counts: Floats, figures: Floats, known: Floats) -> Evidence:
        """What the `counts` of each cell say of figures near these."""
        joint, scores = self.scores(figures, known)
        expected = counts.sum() * joint if self._cells is None else _shared_out(counts, joint)
        return Evidence(figures, scores @ counts, scores * expected.ravel() @ scores.T, scores)

    def expected(self, counts: Floats, figures: Floats, known: Floats) -> Floats:
        """`(contexts, outcomes)`: the mean count of each cell, given that of its context."""
        return _shared_out(counts, self.scores(figures, known)[0])

    def waits_matter(self, figures: Floats, known: Floats) -> bool:
        """Whether uneven waits, which are taken at their means, could cause a misfit."""
        parities = self._parities
        learned = parities.powers @ np.log(1 - 2 * parities.flipping @ figures)
        return self._timed and bool((known - parities.random).sum() < _SLIGHT * learned.sum())

    def scores(self, figures: Floats, known: Floats) -> tuple[Floats, Floats]:
        """Each cell's joint chance; and `(5, cells)`, the gradient of its `log_chances`."""
        flipping, powers = self._parities.flipping, self._parities.powers
        signs = 1 - 2 * flipping @ figures
        means = np.exp(powers @ np.log(signs) + known)
        slopes = (-2 * flipping.T / signs) @ powers.T * means
        both = self._joint(np.vstack([means, slopes]))
        joint, slopes = np.maximum(both[0], 0.0) + _FLOOR, both[1:]
        each = np.ones((self.outcomes, 1))
        scores = slopes / joint - slopes @ each / (joint @ each)
        return joint, scores.reshape(FIGURES, -1)

    def _joint(self, means: Floats) -> Floats:
        """From rows of the parities' means, to `(rows, contexts, outcomes)`: a Walsh transform."""
        bits = means.shape[1].bit_length() - 1
        high, low = _walsh(bits // 2), _walsh(bits - bits // 2)
        patterns = (high @ means.reshape(-1, len(high), len(low)) @ low).reshape(means.shape)
        cells = patterns if self._cells is None else patterns @ self._cells.T
        return cells.reshape(len(means), -1, self.outcomes)

    def _condition_on_passing(self) -> None:
        """A round is run only on pairs that have passed every earlier check."""
        assert self._program
        checks, rounds = self._parities.checks, self._program.rounds
        patterns, first = np.arange(1 << checks), min(self._program.last.first_check, checks)
        self.read = slice(first, checks)
        self.waits_on = [
            number
            for number, round_ in enumerate(rounds)
            if round_.word is Word.CHECKS and round_.told.stop <= checks
        ]
        cells = np.zeros((1 + len(self.waits_on), max(1 << checks - first, 2), len(patterns)))
        for outcome in range(1 << checks - first):
            cells[0, outcome, outcome << first] = 1
        for row, number in zip(cells[1:], self.waits_on, strict=True):
            told = rounds[number].told
            row[0] = patterns % (1 << told.stop) == 0
            row[1] = (patterns % (1 << told.start) == 0) - row[0]
        self._cells = cells.reshape(-1, len(patterns))

    def _what_is_seen(self) -> tuple[Floats, tuple[str, ...]]:
        """The level of the noise comes first, then its bias, and then the gates and the readout."""
        joint, scores = self.scores(_TYPICAL, self._parities.random)
        information = _LONG_RUN * scores * joint.ravel() @ scores.T
        level = np.zeros(FIGURES)
        level[PAULIS] = self.told[PAULIS] if self.told[PAULIS].any() else 1.0
        seen: list[Floats] = []

        def add_if_seen(change: Floats) -> None:
            tried = np.array([*seen, change])
            if np.linalg.eigvalsh(tried @ information @ tried.T)[0] > _SEEN:
                seen.append(change)

        add_if_seen(level * _TYPICAL[PAULIS].sum() / level.sum())
        beyond_level = information.copy()
        for change in seen:
            shared = information @ change
            beyond_level -= np.outer(shared, shared) / (change @ shared)
        for bias in np.linalg.eigh(beyond_level[PAULIS, PAULIS])[1].T[::-1]:
            add_if_seen(np.array([*bias * _TYPICAL[PAULIS].mean(), 0.0, 0.0]))
        for change in np.diag(_TYPICAL)[GATES:]:
            add_if_seen(change)
        basis = np.array(seen).reshape(-1, FIGURES)
        shown = {
            NOISE: np.count_nonzero(basis[:, PAULIS].any(axis=1)) == 3,
            GATE_NOISE: basis[:, GATES].any(),
            READOUT: basis[:, MISREADS].any(),
        }
        projection: Floats = basis.T @ np.linalg.solve(basis @ basis.T, basis)
        return projection, tuple(name for name, is_shown in shown.items() if not is_shown)

    def cells_of(self, syndromes: Frames) -> NDArray[np.int64]:
        """The cell of each frame of a stream that has a whole context."""
        bits = syndromes[:, self.read].astype(np.int64)
        outcomes = bits @ (1 << np.arange(bits.shape[1]))
        count = max(len(outcomes) - self.frames + 1, 0)
        cells = np.zeros(count, np.int64)
        for frame in range(self.frames):
            cells = cells << bits.shape[1] | outcomes[frame : frame + count]
        return cells


def at_best(model: FaultModel) -> FaultModel:
    """With none of the noise that its checks can show."""
    told = figures_of(model)
    return with_figures(model, possible(np.round(told - Likelihood(model).seen @ told, 15)))


def _shared_out(counts: Floats, joint: Floats) -> Floats:
    runs = counts.reshape(joint.shape).sum(axis=1, keepdims=True)
    expected: Floats = runs * joint / joint.sum(axis=1, keepdims=True)
    return expected


@cache
def _walsh(bits: int) -> Floats:
    numbers = np.arange(1 << bits)
    signs: Floats = (-1.0) ** np.bitwise_count(numbers[:, None] & numbers)
    return signs / len(numbers)
