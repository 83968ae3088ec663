"""A normal distribution over the five figures, and how evidence changes it."""

from __future__ import annotations

from collections.abc import Callable
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.estimate import GATE_NOISE, NOISE, READOUT, Estimate, Figure
from ebitflow.protocol.learning.figures import FIGURES, GATES, MISREADS, PAULIS, Floats, possible
from ebitflow.protocol.noise import MAX_GATE_NOISE

RUN = 64
"""Frames that are summed, so that the sums are nearly independent."""
_SIGMAS = 1.96
_MOST_OFFSET = np.array([3e-3, 3e-3, 3e-3, 1e-3, 3e-3])
_MOST_STEPS, _STRIDE = 40, 3.0
"""Of Fisher scoring; and the factor by which one step may change a figure."""


class Evidence(NamedTuple):
    """The gradient of the log-likelihood `at` some figures, and the Fisher information there.

    `by_cell` `(5, cells)` is what one count in each cell adds to that `score`.
    """

    at: Floats
    score: Floats
    information: Floats
    by_cell: Floats

    def clustering(self, cells: NDArray[np.int64], covariance: Floats) -> float:
        """How many times more the estimate varies than if these successive frames were independent.

        It is about 1, unless faults reach further than a pattern does.
        """
        runs = len(cells) // RUN
        if np.count_nonzero(np.diff(cells)) < 2 * RUN:  # too few events to tell
            return 1.0
        pulls = (covariance[PAULIS] @ self.by_cell).take(cells[: runs * RUN], axis=1)
        if not (alone := RUN * pulls.var(axis=1).sum()) > 0:
            return 1.0
        return float(pulls.reshape(3, runs, RUN).sum(axis=2).var(axis=1, ddof=1).sum() / alone)

    def discounted(self, clustering: float) -> Evidence:
        """As much as it is worth, with that `clustering`."""
        worth = 1 / max(clustering, 1.0)
        return self._replace(score=worth * self.score, information=worth * self.information)


class Belief(NamedTuple):
    """The `mean` may stray below 0. The `covariance` is 0 for what cannot be seen."""

    mean: Floats
    covariance: Floats

    @property
    def errors(self) -> Floats:
        """The standard error of each figure."""
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0.0))

    def after(self, evidence: Evidence) -> Belief:
        """By Bayes' rule. It also works on a stack of beliefs."""
        widening = np.eye(FIGURES) + self.covariance @ evidence.information
        covariance = np.asarray(np.linalg.solve(widening, self.covariance), np.float64)
        pull = evidence.score - (self.mean - evidence.at) @ evidence.information
        return Belief(self.mean + (covariance @ pull[..., None])[..., 0], covariance)

    def settle(self, evidence_at: Callable[[Floats], Evidence]) -> Evidence:
        """The evidence, taken near the figures to which it leads: Fisher scoring."""
        at = self._nearby()
        for _ in range(_MOST_STEPS):
            found = self.after(evidence := evidence_at(at))
            nearby = found._nearby()
            if (abs(nearby - at) <= np.maximum(found.errors, 1e-3 * at)).all():
                break
            at = possible(np.clip(nearby, at / _STRIDE, _STRIDE * at + _MOST_OFFSET / 10))
        return evidence

    def estimate(self, unseen: tuple[str, ...]) -> Estimate:
        """With 95% intervals."""
        values, errors = possible(self.mean).tolist(), self.errors.tolist()

        def figure(value: float, error: float, name: str = "", most: float = 1.0) -> Figure:
            if name in unseen:
                return Figure(value, 0.0, most)
            margin = _SIGMAS * error
            return Figure(value, max(value - margin, 0.0), min(value + margin, most))

        x, y, z = (figure(values[pauli], errors[pauli], NOISE) for pauli in range(3))
        of_the_sum = sqrt(max(self.covariance[PAULIS, PAULIS].sum(), 0.0))
        return Estimate(
            x=x,
            y=y,
            z=z,
            error_rate=figure(sum(values[PAULIS]), of_the_sum),
            gate_noise=figure(values[GATES], errors[GATES], GATE_NOISE, MAX_GATE_NOISE),
            readout=figure(values[MISREADS], errors[MISREADS], READOUT, 0.5),
            unseen=unseen,
        )

    def _nearby(self) -> Floats:
        """A little above the mean, since at a chance of 0 the information would be infinite."""
        return possible(np.maximum(self.mean, 0.0) + np.minimum(self.errors, _MOST_OFFSET))
