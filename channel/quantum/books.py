"""A stage's books: all that can be said of it with no knowledge of any error."""

from collections import Counter
from hashlib import sha256
from math import inf

import numpy as np

from ebitflow.channel.quantum.stage import Ran, Settled
from ebitflow.channel.statistics.expectation import Expectation
from ebitflow.channel.statistics.latency import Latency, Timing
from ebitflow.channel.statistics.tally import burst_of
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.messages import Learned
from ebitflow.protocol.wire.terms import Fate

_FATES = tuple(Fate)


class Books:
    """A frame's gates take `round_time`."""

    def __init__(self, scheme: Scheme, round_time: float) -> None:
        self.frames = 0
        """Those whose pairs have met their fates."""
        self.fates: Counter[Fate] = Counter()
        self.expectation = Expectation(burst_of(scheme))
        self.latency = Latency(round_time)
        self.least_risk = inf
        """Of the pairs that were discarded, for as long as none has been released."""
        self.learned: Learned | None = None
        """The latest from a Bob who learns."""
        self.loosest_target = 0.0
        """The highest that a presenter has set."""
        self.word_seconds = 0.0
        """How long the released pairs with risks have waited, in all, for Alice to hear of them."""
        self.steered_delay = 0.0
        """What a presenter has added to the link's delay. Bob is told, so it is not counted."""
        self._n, self._priors, self._entered = scheme.code.n, np.zeros(3), 0
        self._program, self._idle, self._emitted = scheme.program is not None, 0.0, 0
        self._corrections, self._outputs = sha256(), sha256()

    @property
    def digest(self) -> str:
        """Of every correction, and of every output pair's fate and any known error, in order."""
        return sha256(self._corrections.digest() + self._outputs.digest()).hexdigest()

    @property
    def mean_prior(self) -> Noise:
        """Of the pairs that have entered a later stage."""
        return Noise(*(self._priors / max(self._entered, 1)).tolist())

    @property
    def mean_idle(self) -> float:
        """The seconds for which the pairs in a code's circuit have waited for each round."""
        return self._idle / max(self._emitted, 1)

    def enter(self, ran: Ran) -> None:
        """Frames have been emitted."""
        self._idle += float(ran.rounds.idle.sum())
        self._emitted += len(ran.emitted)
        if ran.priors is not None:
            self._priors += np.einsum("ijk->k", ran.priors[:, : self._n], dtype=np.float64)
            self._entered += len(ran.priors) * self._n
        elif not self._program:
            self.latency.add_filling(ran.rounds.waits, len(ran.emitted), self._n)
        else:  # a program's pairs wait each for its own round
            self.latency.add_filling(ran.rounds.waits, frames=0, n=1)

    def settle(self, settled: Settled) -> None:
        """Frames have met their fates."""
        decision, truth = settled.decision, settled.truth
        fates, risks = decision.fates, decision.total_risks
        errors = truth.errors if truth else np.zeros_like(fates)
        if mixed := np.count_nonzero(fates):
            told = fates.tobytes()
            self.fates.update({fate: told.count(fate) for fate in _FATES})
        else:
            self.fates[Fate.RELEASED] += fates.size
        if decision.blocks:
            self.fates.update({fate: decision.blocks.count(fate) for fate in _FATES})
        given = decision.corrections if decision.flips is None else decision.flips
        self._corrections.update(given.data)
        self._outputs.update((errors | fates << 2 if mixed else errors).data)
        if risks is not None:
            self.expectation.add(risks[fates == Fate.RELEASED] if mixed else risks)
            self._add_word_waits(settled.timing, fates)
            if not (self.fates[Fate.RELEASED] or self.fates[Fate.AUDITED]):
                self.least_risk = float(risks[fates == Fate.DISCARDED].min(initial=self.least_risk))
        self.latency.add(settled.origins, settled.emitted, settled.timing, fates)
        self.frames += len(fates)
        self.learned = decision.learned or self.learned

    def _add_word_waits(self, timing: Timing, fates: Frames) -> None:
        waits = timing.heard - timing.released - self.steered_delay
        if waits.any():
            self.word_seconds += float((waits[:, None] * (fates == Fate.RELEASED)).sum())
