"""Both parties' outcomes, paired up into syndromes."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.circuits.parity import transposed_signs
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.errors import DiscordError, ProtocolError
from ebitflow.protocol.frames import Frames, unpack
from ebitflow.protocol.wire.messages import ALICE, RISK_BYTES, SOURCE, Outcomes
from ebitflow.protocol.wire.terms import MAX_IN_FLIGHT, MAX_WINDOW, REFILL_CODE, Terms

_SPREAD = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little").view(np.uint64)
"""The bits of each byte, as eight bytes."""


class Paired(NamedTuple):
    """Bob's own batch, its syndromes, and when the later half of it came."""

    own: Outcomes
    syndromes: Frames
    erased: Frames | None
    time: float
    priors: NDArray[np.float32] | None = None

    def split(self, frames: int) -> tuple[Paired, Paired]:
        """The first `frames` frames, and the rest."""

        def part(rows: slice) -> Paired:
            erased = None if self.erased is None else self.erased[rows]
            priors = None if self.priors is None else self.priors[rows]
            return self._replace(syndromes=self.syndromes[rows], erased=erased, priors=priors)

        return part(slice(frames)), part(slice(frames, None))


class Pairing:
    """Holds each batch until its twin comes. The first is number `batch`, at `frame`."""

    def __init__(self, terms: Terms, batch: int, frame: int) -> None:
        self._terms = terms
        self._codes = (terms.scheme.code, REFILL_CODE)
        self._signs = [
            np.packbits(np.tile(transposed_signs(code), 8), bitorder="little")
            for code in self._codes
        ]
        self._queues: dict[str, deque[Outcomes]] = {SOURCE: deque(), ALICE: deque()}
        self.batches = dict.fromkeys(self._queues, batch)
        self.frames = dict.fromkeys(self._queues, frame)
        _combine(b"", b"", 0, self._signs[0])

    def add(self, peer: str, batch: Outcomes, released: int, now: float) -> Paired | None:
        """Take one party's batch. Once the other's has come too, return their syndromes."""
        code = self._codes[batch.refill]
        self._check(peer, batch, code, released)
        mine, theirs = self._queues[peer], self._queues[ALICE if peer == SOURCE else SOURCE]
        twin = theirs[0] if theirs else batch
        if (twin.start, twin.count, twin.refill) != (batch.start, batch.count, batch.refill):
            if peer == SOURCE:  # what Alice sent is thrown away, and asked for again
                theirs.clear()
                self.batches[ALICE], self.frames[ALICE] = self.batches[SOURCE], self.frames[SOURCE]
            blame = DiscordError if peer == SOURCE else ProtocolError
            raise blame(f"batch {batch.batch} covers other frames for Alice than for Bob")
        self.batches[peer] += 1
        self.frames[peer] += 0 if batch.refill else batch.count
        if not theirs:
            mine.append(batch)
            return None
        theirs.popleft()
        own = batch if peer == SOURCE else twin
        syndromes = _combine(batch.bits, twin.bits, batch.count, self._signs[batch.refill])
        erased = unpack(own.erased, own.count, code.n) if own.erased else None
        if not self._terms.stage:
            return Paired(own, syndromes, erased, now)
        priors = np.frombuffer(own.priors, "<f4").reshape(-1, code.n, 3)
        return Paired(own, syndromes, erased, now, priors)

    def _check(self, peer: str, batch: Outcomes, code: Code, released: int) -> None:
        if batch.batch != self.batches[peer]:
            raise ProtocolError(f"batch {batch.batch} came in place of {self.batches[peer]}")
        if batch.start != self.frames[peer] and not batch.refill:
            raise ProtocolError(f"frame {batch.start} came in place of {self.frames[peer]}")
        with_priors = peer == SOURCE and batch.stage > 0
        if not (
            self._terms.fits(batch.count, batch.start == batch.total)
            and len(batch.priors) == (RISK_BYTES * batch.count * code.n if with_priors else 0)
            and len(batch.bits) == -(-batch.count * code.m // 8)
            and len(batch.erased) in (0, -(-batch.count * code.n // 8))
            and (self._terms.pooled or not batch.refill)
        ):
            raise ProtocolError(f"the sizes in batch {batch.batch} do not fit its code")
        if (
            batch.priors
            and not 0 <= (x := np.frombuffer(batch.priors, "<f4")).min() <= x.max() <= 1
        ):
            raise ProtocolError(f"the priors in batch {batch.batch} are not chances")
        ahead = max(self.frames[peer] - released, len(self._queues[peer]))
        if ahead > MAX_IN_FLIGHT + 3 * MAX_WINDOW:
            raise ProtocolError("it has more frames in flight than any source allows")


@kernel
def _combine(ours: bytes, theirs: bytes, frames: int, signs: Frames) -> Frames:
    """`signs` are packed for eight frames, after which the pattern of bytes repeats."""
    m, sign = len(signs), 0
    words = np.empty(len(ours), np.uint64)
    for i in range(len(ours)):
        words[i] = _SPREAD[ours[i] ^ theirs[i] ^ signs[sign]]
        sign = 0 if sign == m - 1 else sign + 1
    return words.view(np.uint8)[: frames * m].reshape(frames, m)
