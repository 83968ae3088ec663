"""What `--learn` adds to a stage: when its decoder must be built anew, and with which figures.

The first stage learns from its syndromes. A later one has its pairs' priors from Bob's risks, and
takes the gate noise and the readout with which the stage before it released those same pairs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ebitflow.bob.decoders.interface import Problem, with_noise_of
from ebitflow.bob.learning.halts import Halts
from ebitflow.bob.learning.learner import Learner
from ebitflow.bob.syndromes import Readings
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.learning.figures import GATES, Floats, figures_of, with_figures, with_gates
from ebitflow.protocol.learning.likelihood import Likelihood
from ebitflow.protocol.wire.messages import Learned, Position, Release
from ebitflow.protocol.wire.terms import Fate, Terms

HALTED = "no pair meets the target at the noise that Bob allows for, so he releases none"
RESUMED = "pairs meet the target again"
Alarm = tuple[str, str, dict[str, object]]
"""A warning for the log, as `Role.warn_sparingly` takes it."""
_MOST_CHANGES = 1024
"""That are kept for the next stage, which is never nearly so far behind."""


class _Change(NamedTuple):
    """The figures that hold from a `place` in a stream on: a frame, or a released pair."""

    place: int
    figures: Floats


class Learning(Forkable):
    """Before frames are decoded, ask `revise` whether there is a new `problem`, and `read` them.

    `problem` is as Bob was told it. He is `cautious` if he gives risks.
    """

    constant = ("_figures",)

    def __init__(self, terms: Terms, problem: Problem, position: Position, cautious: bool) -> None:
        self._terms, self._told, self._frame = terms, problem, position.frame
        self._halts = Halts(position.learned.halted_pairs if position.learned else 0)
        self._learner: Learner | None = None
        self._figures = figures_of(problem.model)
        """Those that the decoder was built with."""
        if not terms.stage:
            likelihood = Likelihood(problem.model, bool(terms.times_a_frame and terms.local.t2))
            self._learner = Learner(likelihood, cautious, position.frame, position.learned)
        self._first, self._released, self._sent = position.frame, 0, (-1, 0)
        self._unreleased: tuple[_Change, ...] = ()
        self._handed_on: tuple[_Change, ...] = ()
        self._inherited: tuple[_Change, ...] = ()

    @property
    def problem(self) -> Problem:
        """With the figures that he now decodes by."""
        model = (with_figures if self._learner else with_gates)(self._told.model, self._figures)
        return with_noise_of(self._told, model)

    def follow(self, earlier: Learning) -> None:
        """Take note of what the stage before has released."""
        self._inherited = earlier._handed_on

    def revise(self, committed: int) -> bool:
        """Whether the figures have changed. They hold for the frames after those `committed`."""
        figures = self._learner.figures if self._learner else self._figures
        for change in reversed(self._inherited):
            if self._frame_of(change) <= self._frame:
                figures = change.figures
                break
        if figures is self._figures or np.array_equal(figures, self._figures):
            return False
        self._figures = figures
        self._unreleased += (_Change(committed, figures),)
        return True

    def read(self, readings: Readings, total: int) -> int:
        """The number of these frames, of a stream of `total`, before the figures may change."""
        count = self._learner.read(readings) if self._learner else len(readings.syndromes)
        for change in reversed(self._inherited):
            if (ahead := self._frame_of(change) - self._frame) <= 0:
                break
            count = min(count, ahead)
        self._frame += count
        if self._learner and self._frame == total:
            self._learner.update()
        return count

    def add_to(self, release: Release) -> list[Alarm]:
        """Let a release carry any news. Returns what should be logged of it."""
        halts, halted = self._halts, self._halts.halted
        self._hand_on(release)
        if self._terms.target:
            halts.add(release.fates)
        news = (self._learner.frame if self._learner else 0), halts.pairs
        if news != self._sent or halts.halted != halted:
            self._sent, release.learned = news, self.learned
        if halts.halted == halted:
            return []
        details: dict[str, object] = {"stage": self._terms.stage + 1, "frame": release.start}
        if halted:
            return [(RESUMED, "count", details)]
        least = np.frombuffer(release.risks, "<f4").reshape(-1, 3)[-100:].sum(axis=1).min()
        details |= {"latest_risk": f"{least:.2g}", "gate_noise": f"{self._figures[GATES]:.2g}"}
        if self._learner:
            details["noise"] = f"{self._learner.estimate.error_rate.value:.3g}"
        return [(HALTED, "count", details)]

    @property
    def learned(self) -> Learned:
        """Where he stands now."""
        learned = Learned(halted=self._halts.halted, halted_pairs=self._halts.pairs)
        if learner := self._learner:
            learned.frame, learned.steps = learner.frame, learner.steps
            learned.misfit = learner.fit.failed
            learned.estimate, learned.state = learner.estimate, learner.tracker.pack()
        return learned

    def _frame_of(self, change: _Change) -> int:
        """The first frame here that cannot run until the pair at its place has been released."""
        return self._first + change.place // self._terms.layout.n

    def _hand_on(self, release: Release) -> None:
        """Place each change of the gates that the release covers among the pairs released."""
        while self._unreleased and self._unreleased[0].place < release.start + release.count:
            (frame, figures), self._unreleased = self._unreleased[0], self._unreleased[1:]
            if self._handed_on and (self._handed_on[-1].figures == figures)[GATES:].all():
                continue
            before = max(frame - release.start, 0) * self._terms.scheme.code.outputs
            pair = self._released + release.fates.count(Fate.RELEASED, 0, before)
            self._handed_on = (*self._handed_on[-_MOST_CHANGES:], _Change(pair, figures))
        if not self._terms.last:
            self._released += release.fates.count(Fate.RELEASED)
