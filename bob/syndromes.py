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
from ebitflow.protocol.frames import Frames, Seconds, unpack
from ebitflow.protocol.wire.messages import ALICE, RISK_BYTES, SOURCE, Outcomes
from ebitflow.protocol.wire.terms import MAX_IN_FLIGHT, MAX_WINDOW, Terms

_TIME_BYTES, _RUN_BYTES = 8, 4
_SPREAD = np.unpackbits(np.arange(256, dtype=np.uint8), bitorder="little").view(np.uint64)
"""The bits of each byte, as eight bytes."""


class Readings(NamedTuple):
    """The syndromes of some frames, and what else Bob is told of them, as in `Outcomes`."""

    syndromes: Frames
    erased: Frames | None = None
    priors: NDArray[np.float32] | None = None
    times: Seconds | None = None
    runs: NDArray[np.uint32] | None = None

    def part(self, frames: slice) -> Readings:
        """A view of some of the frames."""
        return Readings._make(None if rows is None else rows[frames] for rows in self)

    def copy(self) -> Readings:
        return Readings._make(None if rows is None else rows.copy() for rows in self)


class Paired(NamedTuple):
    """Bob's own batch, its readings, and when the later half of it came."""

    own: Outcomes
    readings: Readings
    time: float

    @property
    def syndromes(self) -> Frames:
        return self.readings.syndromes

    def split(self, frames: int) -> tuple[Paired, Paired]:
        """The first `frames` frames, and the rest."""
        first, rest = self.readings.part(slice(frames)), self.readings.part(slice(frames, None))
        return self._replace(readings=first), self._replace(readings=rest)


class Pairing:
    """Holds each batch until its twin comes. The first is number `batch`, at `frame`."""

    def __init__(self, terms: Terms, batch: int, frame: int) -> None:
        self._terms = terms
        self._codes = (terms.scheme.code, terms.block_code)
        self._signs = [
            np.packbits(np.tile(transposed_signs(code), 8), bitorder="little")
            for code in self._codes
        ]
        program = terms.scheme.program
        self._takes = program.takes if program else terms.layout.n
        self._times = terms.times_a_frame
        """Those two are the priors and the times that Bob is given for a frame."""
        self._rounds = len(program.rounds) if program else 0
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
        priors = times = None
        if self._terms.stage and not own.refill:
            priors = np.frombuffer(own.priors, "<f4").reshape(-1, self._takes, 3)
        if self._times and not own.refill:
            times = np.frombuffer(own.times, "<f8").reshape(-1, self._times)
        runs = np.frombuffer(own.runs, "<u4").reshape(own.count, -1) if own.runs else None
        return Paired(own, Readings(syndromes, erased, priors, times, runs), now)

    def _check(self, peer: str, batch: Outcomes, code: Code, released: int) -> None:
        if batch.batch != self.batches[peer]:
            raise ProtocolError(f"batch {batch.batch} came in place of {self.batches[peer]}")
        if batch.start != self.frames[peer] and not batch.refill:
            raise ProtocolError(f"frame {batch.start} came in place of {self.frames[peer]}")
        his_frames = batch.count if peer == SOURCE and not batch.refill else 0
        if not (
            self._terms.fits(batch.count, batch.start == batch.total)
            and len(batch.priors) == (RISK_BYTES * his_frames * self._takes if batch.stage else 0)
            and len(batch.times) == _TIME_BYTES * his_frames * self._times
            and len(batch.runs) in (0, _RUN_BYTES * his_frames * self._rounds)
            and len(batch.bits) == -(-batch.count * code.m // 8)
            and len(batch.erased) in (0, -(-batch.count * code.n // 8))
            and (self._terms.has_blocks or not batch.refill)
        ):
            raise ProtocolError(f"the sizes in batch {batch.batch} do not fit its code")
        if (
            batch.priors
            and not 0 <= (x := np.frombuffer(batch.priors, "<f4")).min() <= x.max() <= 1
        ):
            raise ProtocolError(f"the priors in batch {batch.batch} are not chances")
        if batch.times and not np.isfinite(np.frombuffer(batch.times, "<f8")).all():
            raise ProtocolError(f"the times in batch {batch.batch} are not finite")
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
