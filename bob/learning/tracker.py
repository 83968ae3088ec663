"""A belief about noise that may be steady, or may drift at some unknown speed.

There is a Kalman filter for each of a few speeds, weighted by how well it has foreseen the
syndromes. Before each block they take a little from one another, so that any of them can take
over. This is the interacting multiple model filter of Blom and Bar-Shalom (1988).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ebitflow.protocol.learning.belief import Belief, Evidence
from ebitflow.protocol.learning.figures import FIGURES, PAULIS, Floats

_SPEEDS = np.array([0.0, 1e-8, 2e-7, 4e-6, 8e-5])
"""The variance that each frame adds to the level of the noise, relative to its square."""
_BIAS, _GATES = 0.1, 0.01
"""That of each Pauli by itself, and that of the gates and the readout, as shares of the same."""
_SWITCHING = 2e-8
"""The chance, in each frame, that the drift takes on a given other speed."""
_FIRST_WEIGHTS = np.array([0.96, 0.01, 0.01, 0.01, 0.01])
_VERSION = b"\1"


class Tracker(NamedTuple):
    """A row for each speed."""

    weights: Floats
    means: Floats
    covariances: Floats

    @classmethod
    def of(cls, belief: Belief) -> Tracker:
        """One that begins with this belief, and expects steady noise."""
        means, covariances = (np.array([part] * len(_SPEEDS)) for part in belief)
        return cls(_FIRST_WEIGHTS, means, covariances)

    @classmethod
    def unpack(cls, data: bytes) -> Tracker | None:
        """The inverse of `pack`; or None, if some other kind of Bob packed it."""
        count = len(_SPEEDS)
        if data[:1] != _VERSION or len(data) != 1 + 8 * count * (1 + FIGURES + FIGURES**2):
            return None
        numbers = np.frombuffer(data[1:], "<f8")
        weights, means, covariances = np.split(numbers, [count, count * (1 + FIGURES)])
        tracker = cls(weights, means.reshape(count, -1), covariances.reshape(count, FIGURES, -1))
        return tracker if np.isfinite(numbers).all() else None

    def pack(self) -> bytes:
        """For the source to keep."""
        return _VERSION + b"".join(part.astype("<f8").tobytes() for part in self)

    @property
    def belief(self) -> Belief:
        """Over all the speeds."""
        means, covariances = self._mixed(self.weights[None])
        return Belief(means[0], covariances[0])

    def later(self, frames: int, seen: Floats) -> Tracker:
        """So many frames on. `seen` projects onto the changes that can be followed."""
        count = len(_SPEEDS)
        staying = np.exp(-count * _SWITCHING * frames)
        moves = (staying * np.eye(count) + (1 - staying) / count) * self.weights
        weights = moves.sum(axis=1)
        means, covariances = self._mixed(moves / weights[:, None])
        drift = seen @ _drift(np.maximum(self.weights @ self.means, 0.0)) @ seen
        return Tracker(weights, means, covariances + frames * _SPEEDS[:, None, None] * drift)

    def after(self, evidence: Evidence) -> Tracker:
        """By Bayes' rule."""
        at, score, information, _ = evidence
        means, covariances = Belief(self.means, self.covariances).after(evidence)
        offsets = self.means - at
        pulls = score - offsets @ information
        fit = (offsets * (score + pulls) + pulls * (means - self.means)).sum(axis=1)
        logs = (fit - np.linalg.slogdet(np.eye(FIGURES) + self.covariances @ information)[1]) / 2
        weights = self.weights * np.exp(logs - logs.max())
        return Tracker(weights / weights.sum(), means, covariances)

    def _mixed(self, shares: Floats) -> tuple[Floats, Floats]:
        """The mean and the covariance of the mixture that each row of `shares` gives."""
        means = shares @ self.means
        apart = self.means - means[:, None]
        spreads = self.covariances + apart[..., None] * apart[..., None, :]
        return means, np.einsum("ab,abij->aij", shares, spreads)


def _drift(figures: Floats) -> Floats:
    """The covariance of a frame's drift at a speed of 1."""
    paulis = figures[PAULIS]
    drift = np.diag(_GATES * figures**2)
    drift[PAULIS, PAULIS] = np.outer(paulis, paulis) + np.diag(_BIAS * paulis * paulis.mean())
    return drift
