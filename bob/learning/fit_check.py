"""Noticing syndromes that no noise explains, if it is steady within each block."""

from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.learning.belief import Evidence
from ebitflow.protocol.learning.figures import Floats
from ebitflow.protocol.learning.likelihood import Likelihood
from ebitflow.protocol.learning.misfit import misfits

_SHORTEST = 500
"""Counts in a block, for it to fix its own figures."""
_MOST = 1 << 18
"""Counts that are pooled. With ever more, a harmless misfit would show."""


class FitCheck(Forkable):
    """It pools the blocks' counts, and those that each block's own best figures lead it to expect.

    Once it has `failed`, it stays so.
    """

    def __init__(self, likelihood: Likelihood, failed: bool) -> None:
        self._likelihood, self.failed = likelihood, failed
        self._pooled: tuple[Floats, Floats] | None = None

    def add(self, counts: Floats, evidence: Evidence, known: Floats) -> None:
        """The next block."""
        likelihood, at = self._likelihood, evidence.at
        if self.failed or counts.sum() < _SHORTEST or likelihood.waits_matter(at, known):
            return
        # To first order, so that a best figure may be below 0: stopping it there would be a bias.
        seen_only = likelihood.told + likelihood.seen @ (at - likelihood.told)
        change = (likelihood.vague(seen_only).after(evidence).mean - at) @ evidence.by_cell
        expected = likelihood.expected(counts, at, known)
        counts, expected = counts.copy(), expected * (1 + change.reshape(expected.shape))
        if self._pooled:
            counts, expected = counts + self._pooled[0], expected + self._pooled[1]
        self.failed = misfits(counts, expected)
        self._pooled = (counts, expected) if counts.sum() < _MOST else None
