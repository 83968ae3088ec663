"""Counting the frames of a block, and watching each for a step in the noise.

Each *suspect* is a change that the noise might make. Its evidence is Page's cumulative sum: the
log-likelihood ratio in its favour, counted from whichever frame makes that largest.
"""

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.syndromes import Readings
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.learning.belief import Belief
from ebitflow.protocol.learning.figures import FIGURES, GATES, MISREADS, PAULIS, Floats, possible
from ebitflow.protocol.learning.likelihood import Likelihood

_ALARM = 14.0
"""Nats of evidence that are taken for a step."""
_LEVELS = (3.0, 1.4, 1 / 1.4)
"""The factors by which the pairs' noise is suspected of changing."""
_SUSPECTS = len(_LEVELS) + FIGURES
_SAMPLE = 4096
"""Frames of a block whose cells are kept in order."""
_PATTERN, _TO_SKIP, _COUNTED = range(3)


class Watch(Forkable):
    """It passes over the first `skip` frames.

    Attributes:
        counts: Of each cell of the likelihood, in this block.
    """

    constant = ("_ratios", "_suspects")

    def __init__(self, likelihood: Likelihood, skip: int) -> None:
        self._likelihood, self._began = likelihood, 0.0
        self.counts, self._conditions = np.zeros(likelihood.cells), np.zeros(likelihood.conditions)
        self._registers, self._sample = np.array([0, skip, 0]), np.zeros(_SAMPLE, np.int64)
        self._suspects, self._sums = np.zeros((_SUSPECTS, FIGURES)), np.zeros(_SUSPECTS)
        self._ratios = np.zeros((likelihood.cells, _SUSPECTS))

    @property
    def frames(self) -> int:
        """Those that have been counted in this block."""
        return int(self._registers[_COUNTED])

    @property
    def sample(self) -> NDArray[np.int64]:
        """The cells of its first frames."""
        return self._sample[: self.frames]

    @property
    def known(self) -> Floats:
        """What erasures and decay have done in this block, as the likelihood takes it."""
        return self._likelihood.known(self._conditions / max(self.frames, 1))

    @property
    def step(self) -> Floats | None:
        """The change of the figures that has raised the alarm, if any has."""
        leading = int(self._sums.argmax())
        return self._suspects[leading] if self._sums[leading] > _ALARM else None

    def read(self, readings: Readings, most: int) -> int:
        """Count frames until the block has `most`, or until a step. Returns how many were read."""
        likelihood = self._likelihood
        readings = readings.part(slice(most - self.frames + int(self._registers[_TO_SKIP])))
        syndromes, erased, _, times, runs = readings
        read = _count(
            np.ascontiguousarray(syndromes[:, likelihood.read]),
            likelihood.verdicts_of(len(syndromes), runs),
            likelihood.conditions_of(len(syndromes), erased, times, self._began),
            (likelihood.outcomes, likelihood.outcomes**likelihood.frames),
            self._ratios,
            (self._registers, self.counts, self._conditions, self._sample, self._sums),
        )
        if read and times is not None:
            self._began = float(times[read - 1, 0])
        return read

    def begin_block(self, belief: Belief, known: Floats, clustering: float) -> None:
        """Count afresh, and watch for steps away from this belief."""
        if self.step is not None:
            self._sums.fill(0.0)
        self._registers[_COUNTED] = 0
        self.counts.fill(0.0)
        self._conditions.fill(0.0)
        usual = possible(np.maximum(belief.mean, np.minimum(belief.errors, 1e-4)))
        suspects = [possible(usual + self._likelihood.seen @ step) for step in _steps(usual)]
        logs = self._likelihood.log_chances(np.array([usual, *suspects]), known)
        self._suspects = suspects - usual
        self._ratios = (logs[:, 1:] - logs[:, :1]) / max(clustering, 1.0)


def _steps(figures: Floats) -> Floats:
    """The noise at other levels; a turn towards each Pauli; and worse gates, or worse readout."""
    noise, steps = figures[PAULIS], np.zeros((_SUSPECTS, FIGURES))
    steps[: len(_LEVELS), PAULIS] = np.outer(np.array(_LEVELS) - 1, noise)
    alone = steps[len(_LEVELS) :]
    alone[PAULIS, PAULIS] = 0.75 * noise.sum() * np.eye(3) - 0.5 * noise
    for figure in (GATES, MISREADS):
        alone[figure, figure] = 2 * figures[figure] + noise.sum() / 20
    return steps


@kernel
def _count(
    checks: Frames,
    verdicts: NDArray[np.int64],
    conditions: Floats,
    sizes: tuple[int, int],
    ratios: Floats,
    state: tuple[NDArray[np.int64], Floats, Floats, NDArray[np.int64], Floats],
) -> int:
    """`verdicts` has each frame's passes and failures, for each round that is waited on.

    `sizes` are the outcomes of a frame, and the patterns. Returns the frames read.
    """
    (outcomes, patterns), (registers, counts, totals, sample, sums) = sizes, state
    pattern, skip, counted = registers[_PATTERN], registers[_TO_SKIP], registers[_COUNTED]
    frame, highest = 0, 0.0
    while frame < len(checks) and highest <= _ALARM:
        pattern = pattern * outcomes & patterns - 1
        for check in range(checks.shape[1]):
            pattern |= np.int64(checks[frame, check] & 1) << check
        if skip:
            skip -= 1
        else:
            counts[pattern] += 1
            if counted < _SAMPLE:
                sample[counted] = pattern
            counted += 1
            for column in range(conditions.shape[1]):
                totals[column] += conditions[frame, column]
            for column in range(verdicts.shape[1]):
                cell, times = (1 + column // 2) * outcomes + column % 2, verdicts[frame, column]
                counts[cell] += times
                for suspect in range(_SUSPECTS):
                    sums[suspect] += times * ratios[cell, suspect]
            for suspect in range(_SUSPECTS):
                sums[suspect] = max(sums[suspect] + ratios[pattern, suspect], 0.0)
                highest = max(highest, sums[suspect])
        frame += 1
    registers[_PATTERN], registers[_TO_SKIP], registers[_COUNTED] = pattern, skip, counted
    return frame
