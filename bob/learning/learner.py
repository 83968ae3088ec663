"""The first stage's estimate of the noise, and the figures that Bob decodes by."""

import numpy as np

from ebitflow.bob.learning.fit_check import FitCheck
from ebitflow.bob.learning.tracker import Tracker
from ebitflow.bob.learning.watch import Watch
from ebitflow.bob.syndromes import Readings
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.learning.belief import Belief
from ebitflow.protocol.learning.figures import GATES, MISREADS, PAULIS, Floats, possible
from ebitflow.protocol.learning.likelihood import Likelihood
from ebitflow.protocol.wire.messages import Learned

_SHORTEST, _LONGEST = 32, 1 << 18
"""Frames in a block."""
_NEWS = 0.25
"""A block is long enough to add this share to what he knows."""
_FIRST_PAIRS, _FIRST_NOISE = 100, 0.01
"""At the start he knows each Pauli as well as from so many pairs, with at least this noise."""
_FIRST_DOUBT = 3e-3
"""By this, the standard error of the gate noise and the readout at first exceeds what was told."""
_STEP_DOUBT = 2.5
"""The standard error of a step that he has just noticed, in units of the one suspected."""
_DEGREES = np.array([5, 5, 5, 2, 2])
"""A risk is taken to grow as up to this power of each figure."""
_PROOF = 4.0
"""Standard errors that it takes to show that gates or measurements said to be perfect are not."""
_CLOSE = 0.02
"""The share by which a figure may be off with no need of a new decoder."""
_SAMPLES = 20_000
"""The frames over which the clustering is averaged."""


class Learner(Forkable):
    """It reads the stream from frame `first`, and goes on from anything `learned` before.

    It updates its belief at the end of each block of frames, and at once when it notices a step.
    Both depend on the syndromes alone, and never on how they were cut into batches.

    Attributes:
        figures: Those to decode by. If he is `cautious`, as he is when he gives risks, they
            allow for his uncertainty.
        frame, estimate, steps: As in `Learned`.
    """

    constant = ("figures",)

    def __init__(
        self, likelihood: Likelihood, cautious: bool, first: int, learned: Learned | None
    ) -> None:
        self._likelihood, self._cautious, self._read = likelihood, cautious, first
        self.frame, self.steps = (learned.frame, learned.steps) if learned else (0, 0)
        self.fit = FitCheck(likelihood, failed=bool(learned and learned.misfit))
        skip = max(likelihood.unsettled + likelihood.frames - 1, self.frame - first)
        self._watch, self._block, self._clustering = Watch(likelihood, skip), _SHORTEST, 1.0
        self.tracker = Tracker.unpack(learned.state if learned else b"") or self._at_first()
        self.figures = likelihood.told
        self._adopt(self._watch.known)
        self.read(Readings(np.zeros((0, likelihood.read.stop), np.uint8)))  # loads the kernel

    def read(self, readings: Readings) -> int:
        """Read up to the next update, and make it. Returns how many frames that was."""
        read = self._watch.read(readings, self._block)
        self._read += read
        if (step := self._watch.step) is not None:
            self._start_again(step)
        elif self._watch.frames == self._block:
            self.update()
        return read

    def update(self) -> None:
        """Take in the frames that have been counted since the last update."""
        likelihood, watch = self._likelihood, self._watch
        if not (frames := watch.frames):
            return
        tracker, known = self.tracker.later(frames, likelihood.seen), watch.known
        prior = tracker.belief
        evidence = prior.settle(lambda at: likelihood.evidence(watch.counts, at, known))
        clustering = evidence.clustering(watch.sample, prior.covariance)
        self._clustering += (clustering - self._clustering) * len(watch.sample) / _SAMPLES
        self.tracker = tracker.after(evidence.discounted(self._clustering))
        self.fit.add(watch.counts, evidence, known)
        news = np.linalg.eigvals(self.tracker.belief.covariance @ evidence.information).real.max()
        self._block = int(np.clip(_NEWS * frames / max(news, 1e-9), _SHORTEST, _LONGEST))
        self.frame = self._read
        self._adopt(known)

    def _at_first(self) -> Tracker:
        told, seen = self._likelihood.told, self._likelihood.seen
        errors = told + _FIRST_DOUBT
        errors[PAULIS] = np.sqrt(max(told[PAULIS].sum(), _FIRST_NOISE) / _FIRST_PAIRS)
        return Tracker.of(Belief(told, seen @ np.diag(errors**2) @ seen))

    def _start_again(self, step: Floats) -> None:
        """He doubts what he knew of the pairs; and of the gates, if the step is theirs."""
        (mean, covariance), seen = self.tracker.belief, self._likelihood.seen
        each = np.zeros_like(step)
        each[PAULIS] = max(abs(step[PAULIS]).sum(), mean[PAULIS].sum() / 2) / 3
        size = np.outer(_STEP_DOUBT * step, _STEP_DOUBT * step)
        covariance = covariance + size + seen @ np.diag(each**2) @ seen
        self.tracker = Tracker.of(Belief(possible(np.maximum(mean, 0.0) + step), covariance))
        self.frame, self.steps, self._block = self._read, self.steps + 1, _SHORTEST
        self._adopt(self._watch.known)

    def _adopt(self, known: Floats) -> None:
        """Begin a block with the present belief. The `figures` change only if they must."""
        belief, told = self.tracker.belief, self._likelihood.told
        self._watch.begin_block(belief, known, self._clustering)
        self.estimate = belief.estimate(self._likelihood.unseen)
        mean, errors = np.maximum(belief.mean, 0.0), belief.errors
        wanted = possible(
            _allowing_for(mean, errors) if self._cautious else np.maximum(mean, errors)
        )
        for figure in (GATES, MISREADS):
            if not told[figure] and mean[figure] <= _PROOF * errors[figure]:
                wanted[figure] = 0.0
        leeway = np.maximum(_CLOSE * wanted, errors / 2 if self._cautious else _PROOF * errors)
        if (abs(wanted - self.figures) > leeway).any():
            self.figures = wanted


def _allowing_for(mean: Floats, errors: Floats) -> Floats:
    """Figures at which a risk is at least its mean over all the figures that he thinks possible.

    To second order, the mean of p^k is the k-th power of sqrt(mean^2 + (k - 1) error^2). The
    quarter of an error makes up for the time between two decoders.
    """
    figures: Floats = np.sqrt(mean**2 + (_DEGREES - 1) * errors**2) + errors / 4
    return figures
