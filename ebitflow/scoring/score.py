"""One decoder's score on a stream: its bad pairs, and what its risks said of them."""

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.statistics.expectation import Expectation
from ebitflow.channel.statistics.tally import Tally
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.frames import Frames
from ebitflow.scoring.calibration import Calibration
from ebitflow.scoring.effect import Effect
from ebitflow.scoring.most_risk import MOST_RISK


class Score:
    """`tally` counts the bad pairs. `calibration` holds the risks against them, by decade.

    With a `target`, a pair of greater risk is discarded, and counts for nothing. Calibration takes
    time, and stays empty unless `calibrate` is set.
    """

    def __init__(self, scheme: Scheme, *, target: float = 0.0, calibrate: bool = False) -> None:
        self.tally = Tally.of(scheme)
        self.calibration = Calibration(self.tally.burst)
        self._expected = Expectation(self.tally.burst)
        self._target, self._calibrate = target, calibrate

    def judge(self, effect: Effect, true_errors: Frames) -> None:
        """Score the next output pairs, which had `true_errors` before they were corrected."""
        errors, risks = effect.errors_left(true_errors), effect.risks()
        if self._target:
            if risks is None:
                raise InputError("A target needs a soft decoder, such as the posterior one.")
            kept = risks <= self._target
            errors, risks = errors[kept], risks[kept]
        self.add(errors, risks)

    def add(self, errors: Frames, risks: NDArray[np.float64] | None) -> None:
        """Count released pairs, by the errors left on them and a soft decoder's risks for them."""
        self.tally.add(errors)
        if risks is not None:
            self._expected.add(risks)
            if self._calibrate:
                self.calibration.add(risks, errors)

    @property
    def expected_infidelity(self) -> float | None:
        """The mean risk, which is the decoder's expectation and no count. None with no risks."""
        expected = self._expected
        return expected.bad / expected.pairs if expected.pairs else None

    @property
    def expected_interval(self) -> tuple[float, float] | None:
        """The 95% interval of the mean risk."""
        most = min(self._target, MOST_RISK) if self._target else MOST_RISK
        return self._expected.interval(most) if self._expected.pairs else None
