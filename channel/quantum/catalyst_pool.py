"""The pairs in the catalyst pool, and the blocks of noisy pairs that are distilled to refill it."""

import numpy as np

from ebitflow.channel.quantum.decision import Decision
from ebitflow.channel.quantum.device import Device, Measured
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.pair_queue import Kept, PairQueue
from ebitflow.channel.quantum.schedule.schedule import Rounds
from ebitflow.channel.statistics.latency import Timing
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.frames import FrameBuffer
from ebitflow.protocol.wire.terms import REFILL_CODE, Fate, Terms


class CatalystPool:
    """Its `pairs` are used first in, first out."""

    def __init__(self, terms: Terms, hardware: Hardware, device: Device) -> None:
        scheme = scheme_of(REFILL_CODE, bool(terms.scheme.round))
        self.pairs = PairQueue(terms.scheme.code.catalysts)
        self.circuit = device.circuit(scheme, terms.stage, to_user=False, refill=True)
        self._round_time = hardware.local.round_time(scheme)
        self._measured = FrameBuffer(1, np.float64)
        """When each block was, of those on which Bob has yet to decide."""

    @property
    def blocks(self) -> int:
        """Those that have been run."""
        return self._measured.stop

    @property
    def decided(self) -> int:
        """Those that have been kept or thrown away."""
        return self._measured.start

    def supply(self, pairs: int, now: float) -> None:
        """Clean pairs from outside."""
        self.pairs.add(Kept.bare(np.zeros(pairs, np.int32), now))

    def refill(self, rounds: Rounds) -> Measured:
        self._measured.append(rounds.began[:, None] + self._round_time)
        return self.circuit.run(rounds, None, None)

    def keep_blocks(self, fates: bytes, timing: Timing) -> None:
        """The next blocks have these fates. One that is kept needs no correction."""
        if not fates:
            return
        start, count = self._measured.start, len(fates)
        column = np.frombuffer(fates, np.uint8).reshape(count, 1)
        nothing = np.zeros((count, REFILL_CODE.n), np.uint8)
        decision = Decision(start, nothing, flips=None, fates=column, risks=None, total_risks=None)
        tags, kept = (
            self.circuit.correct(decision, timing, np.zeros(0)).tags,
            column == Fate.RECYCLED,
        )
        self.pairs.add(Kept.bare(tags[kept], self._measured.view(start, start + count)[kept]))
        self._measured.forget(start + count)
