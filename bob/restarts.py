"""Bob's word on the checks that a restarting program waits for."""

from collections.abc import Iterator

import numpy as np

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.releases import Releases, Shape
from ebitflow.bob.syndromes import Paired
from ebitflow.protocol.wire.messages import Pool, Release
from ebitflow.protocol.wire.terms import Fate, Terms


class RestartingReleases(Releases):
    """Such checks travel as blocks, and he answers them with a release that has no frames."""

    def __init__(self, terms: Terms, problem: Problem, shape: Shape) -> None:
        super().__init__(terms, problem, shape)
        self._answered = 0
        """Checks. A restarted Bob is sent some again that he has already answered."""

    def replay(self, release: Release) -> None:
        super().replay(release)
        self._answered = release.pool.blocks if release.pool else self._answered

    def after(self, batch: Paired, seen: int, committed: int, now: float) -> Iterator[Release]:
        if not batch.own.refill:
            yield from super().after(batch, seen, committed, now)
        elif batch.own.start >= self._answered:
            self._answered = batch.own.start + batch.own.count
            fates = np.where(batch.syndromes[:, 0], Fate.DISCARDED, Fate.RELEASED)
            release = self._release(0, seen, 0.0)
            release.pool = Pool(kept=fates.astype(np.uint8).tobytes(), blocks=self._answered)
            yield release

    def _release(self, count: int, seen: int, decoding: float) -> Release:
        release = super()._release(count, seen, decoding)
        release.pool = Pool(blocks=self._answered)
        return release
