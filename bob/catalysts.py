"""Bob's choice of which distilled pairs come back as catalysts, and his watch over the pool.

The loop is healthy only if catalysts are nearly clean. So pairs of low risk are recycled, pairs of
high risk are withheld, and the rest are released. Bad catalysts or a burst are not in the model,
and make each risk too low; but they leave no pair nearby with a really low one. Such a stretch is
withheld whole, and if it lasts, the pool runs low and is rebuilt.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import exp, inf, log

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.posterior import too_wide
from ebitflow.bob.fates import Choice, Now
from ebitflow.bob.releases import Releases, Shape
from ebitflow.bob.risks import least_wait, quiet_risks, usual_risk
from ebitflow.bob.syndromes import Paired
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.messages import Pool, Release
from ebitflow.protocol.wire.terms import Fate, Terms

_RELEASED, _RECYCLED, _WITHHELD = int(Fate.RELEASED), int(Fate.RECYCLED), int(Fate.WITHHELD)
_DISCARDED, _UNPROTECTED = int(Fate.DISCARDED), int(Fate.UNPROTECTED)
_ALARM = "catalyst pool in doubt: withholding its frames and rebuilding it"
_ANY = 1 << 40
_FIT, _DOUBTFUL, _SUSPECT = 1e-3, 6e-3, 5e-5
"""The most risk of a pair that is recycled, of one that is released with no target, and of recent
pairs on geometric average. Each is raised where risks are usually high."""
_RECENT = 3
"""Frames over which that average is taken."""
_HOPELESS = 1e-2
"""A mean risk past which no allowance is made: the loop cannot be sustained."""
_TYPICAL = 1e-6
"""The mean risk of the pairs that are fit, beyond that of a stream with no syndrome."""


def with_catalyst_errors(problem: Problem, terms: Terms) -> Problem:
    """Tell the decoder what to expect of recycled catalysts, if its trellis has room for them."""
    scheme, local = terms.scheme, terms.local
    frames = terms.pool_size(problem.window, problem.step) / scheme.code.catalysts
    noise = Noise.depolarizing(min(float(quiet_risks(problem).mean()) + _TYPICAL, 0.5))
    told = replace(
        problem, catalysts=noise.then(local.decay(frames * scheme.code.n * local.spacing))
    )
    return problem if too_wide(told.model) else told


class RecyclingReleases(Releases):
    """Keeps the `pool` full, and asks for a refill before the stream would run dry."""

    def __init__(self, terms: Terms, problem: Problem, shape: Shape) -> None:
        super().__init__(terms, problem, shape)
        self.pool = Pool(level=self.pool_size if terms.clean_pool else 0)
        self._catalysts, self._needed = (
            terms.scheme.code.catalysts,
            terms.frames_needed(shape.window, shape.step),
        )
        self._careful, self._limits = terms.catalyst == "recycled", (inf, inf, inf)
        self._ahead = terms.scheme.code.memory if self._careful else 0
        """The average runs this far ahead of the frame that it judges, as it is slow to rise."""
        if self._careful:
            quiet = max(quiet_risks(problem, least_wait(terms, problem.window + problem.step)))
            usual = min(usual_risk(problem), _HOPELESS)
            # At most one pair in 15 can have 15 times the mean risk.
            doubtful = inf if terms.target else max(_DOUBTFUL + 8 * quiet, 15 * usual)
            fit, suspect = max(_FIT + 4 * quiet, usual), max(_SUSPECT + 8 * quiet, 5 * usual)
            self._limits = fit, doubtful, suspect
        nothing = np.zeros((0, 1), np.uint8), np.zeros((0, 1))
        _decide(*nothing, self._limits, 0.0, (0, 0, 0, 0), 0, 0, 0, 0)

    def replay(self, release: Release) -> None:
        super().replay(release)
        self.pool = release.pool or self.pool

    def opening(self) -> Iterator[Release]:
        if not self.number:
            self._top_up(0)
            yield self._release(0, 0, 0.0)

    def after(self, batch: Paired, seen: int, committed: int, now: float) -> Iterator[Release]:
        if batch.own.refill and batch.own.start == self.pool.blocks:
            spoilt = batch.syndromes.any(axis=1)
            if batch.readings.erased is not None:
                spoilt |= batch.readings.erased.any(axis=1)
            kept = np.where(spoilt, Fate.WITHHELD, Fate.RECYCLED).astype(np.uint8).tobytes()
            self._top_up(self.frames, kept)
            yield self._release(0, seen, 0.0)
        yield from super().after(batch, seen, committed, now)

    def _ready(self, committed: int) -> int:
        if self.pool.wanted > self.pool.blocks:
            return 0
        return committed if committed == self.total else committed - self._ahead

    def _choose(self, count: int, now: Now) -> tuple[Choice, Frames | None]:
        """Only as far as the pool lasts. If it ran low, a refill is now wanted."""
        start = self.frames
        choice, flips = super()._choose(min(count + self._ahead, self._left(start)), now)
        risks = np.zeros(choice.fates.shape) if choice.sums is None else choice.sums
        frames = count, self._ahead, self.pool.doubted - start, self._left(start)
        rule = self._limits, self.pool.recent, frames
        pool = self._catalysts, self._needed, self.pool_size, self.pool.level
        count, level, recent, dry = _decide(choice.fates, risks, *rule, *pool)
        self.pool = replace(self.pool, kept=b"", level=level, recent=recent)
        if dry:
            # So many frames were in doubt that the pairs left in the pool are suspect too.
            reach = self._scheme.depth + self._scheme.code.memory
            until = start + count + -(-level // self._catalysts) + reach
            if self._careful and until > self.pool.doubted:
                self.pool.doubted = until
                self.alarms.append((_ALARM, "rebuilds", {"frame": start + count, "until": until}))
            self._top_up(start + count)
        return choice._replace(fates=choice.fates[:count]), flips

    def _release(self, count: int, seen: int, decoding: float) -> Release:
        release = super()._release(count, seen, decoding)
        release.pool = self.pool
        return release

    def _top_up(self, start: int, kept: bytes = b"") -> None:
        """Add the refill blocks `kept`, and ask for enough to fill the pool at frame `start`."""
        blocks, level = self.pool.blocks + len(kept), self.pool.level + kept.count(_RECYCLED)
        self.pool = replace(self.pool, kept=kept, blocks=blocks, level=level)
        if self.pool.wanted <= blocks:
            full = min(self.pool_size, self._catalysts * self._left(start))
            self.pool.wanted += max(full - level, 0)

    def _left(self, start: int) -> int:
        return _ANY if self.total < 0 else self.total - start


@kernel
def _decide(
    fates: Frames,
    risks: NDArray[np.float64],
    limits: tuple[float, float, float],
    recent: float,
    frames: tuple[int, int, int, int],
    catalysts: int,
    needed: int,
    size: int,
    level: int,
) -> tuple[int, int, float, bool]:
    """The frames decided; the level and the recent risk after them; and whether the pool is low."""
    (fit, doubtful, suspect), (count, ahead, doubted, left), pairs = limits, frames, fates.shape[1]
    for frame in range(count):
        level, left, logs = level - catalysts, left - 1, 0.0
        if frame + ahead < len(fates) and fates[frame + ahead, 0] != _UNPROTECTED:
            for risk in risks[frame + ahead]:
                logs += log(risk + 1e-30) / pairs
            recent = exp(logs + (log(recent) - logs) * (1 - 1 / _RECENT) if recent else logs)
        # Recycling stops well before withholding starts.
        wanted = min(size, catalysts * left) if recent <= suspect / 10 else 0
        for fate in (_DISCARDED, _RELEASED):  # a pair that misses the target may still be fit
            for pair in range(pairs - 1, -1, -1):
                if fates[frame, pair] == fate:
                    if frame < doubted or recent > suspect or risks[frame, pair] > doubtful:
                        fates[frame, pair] = _WITHHELD
                    elif risks[frame, pair] <= fit and level < wanted:
                        fates[frame, pair] = _RECYCLED
                        level += 1
        if level < catalysts * min(needed, left):
            return frame + 1, level, recent, True
    return count, level, recent, False
