"""The fate of each pair: released, unless near an end of the stream, old, risky or flagged."""

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.posterior import Chances
from ebitflow.bob.risks import Risks, assess
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import FrameBuffer, Frames
from ebitflow.protocol.times import ROUNDING
from ebitflow.protocol.wire.terms import Fate, Terms

Now = float | NDArray[np.float64]
"""A time, or one for each frame."""
_NO_WAITS = np.zeros(0)


class Choice(NamedTuple):
    """A row for each frame. If Bob knows the pairs' `risks`, `sums` has each pair's in all."""

    fates: Frames
    risks: Risks | None = None
    sums: NDArray[np.float64] | None = None


class FateRules(Forkable):
    """`total` is the length of the stream, or -1. The `target` may be changed at any time."""

    def __init__(self, terms: Terms, first: int) -> None:
        self.target = terms.target or inf
        self.word_delay = 0.0
        """How long a released pair goes on decaying, until Alice can use her half too.

        It depends on the whole chain, so `Bob` sets it.
        """
        self._scheme, self._cutoff, self._local = terms.scheme, terms.cutoff, terms.local
        self._round_time = terms.local.round_time(terms.scheme)
        self._read = FrameBuffer(1, np.float64, first)
        """When Bob's own outcomes of each round came, if time matters."""
        code, program = terms.scheme.code, terms.scheme.program
        self._guards = np.array(program.guards) if program and code.detecting else None
        self._failed = FrameBuffer(1 if self._guards is None else code.outputs, np.bool_, first)
        """Whether a check disagreed that discards a frame's pairs, or else each of them."""

    def arrived(self, frames: int, now: Now) -> None:
        if self._cutoff or self._local.t2:
            self._read.grow(frames)[:, 0] = now

    def checked(self, syndromes: Frames) -> None:
        if self._guards is not None:
            self._failed.append(syndromes.astype(np.bool_) @ self._guards)
        elif self._scheme.code.detecting:
            self._failed.grow(len(syndromes))[:, 0] = syndromes.any(axis=1)

    def ends(self, start: int, count: int, total: int) -> Frames:
        fates = np.zeros((count, self._scheme.code.outputs), np.uint8)
        fates[: max(self._scheme.head - start, 0)] = Fate.UNPROTECTED
        if total >= 0:
            fates[max(total - self._scheme.tail - start, 0) :] = Fate.UNPROTECTED
        return fates

    def choose(
        self, start: int, count: int, total: int, now: Now, soft: tuple[Chances, Frames] | None
    ) -> Choice:
        """`soft` has the frames' chances, and the Pauli by which Bob corrects each pair."""
        fates = self.ends(start, count, total)
        if self._scheme.code.detecting:
            failed = self._failed.view(start, start + count)
            fates[failed & (fates == Fate.RELEASED)] = Fate.DISCARDED
        if self._cutoff:
            ages = now - self._read.view(start, start + count)[:, 0] + self._round_time
            old = ages > self._cutoff + ROUNDING * now
            fates[old[:, None] & (fates == Fate.RELEASED)] = Fate.EXPIRED
        if not soft:
            return Choice(fates)
        waits = _NO_WAITS
        if self._local.t2:  # from when each frame's outputs left the circuit
            read = self._read.view(start, self._read.stop)[:, 0]
            waits = now - read.take(np.arange(count) + self._scheme.lookahead, mode="clip")
            waits += self.word_delay
        risks, sums = assess(*soft, waits, *self._local.lifetimes)
        if self.target < inf:
            fates[(sums > self.target) & (fates == Fate.RELEASED)] = Fate.DISCARDED
        return Choice(fates, risks, sums)

    def forget(self, before: int) -> None:
        self._read.forget(before)
        self._failed.forget(before)
