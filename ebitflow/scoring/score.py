"""One decoder's score on a recording: its bad pairs, and what its risks said of them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.statistics.expectation import Expectation
from ebitflow.channel.statistics.tally import Tally
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.frames import Frames
from ebitflow.scoring.calibration import Calibration
from ebitflow.scoring.measure import MOST_RISK


class Score:
    def __init__(self, scheme: Scheme) -> None:
        self.tally = tally = Tally.of(scheme)
        self.calibration, self._expected = Calibration(tally.burst), Expectation(tally.burst)

    def add(self, errors: Frames, risks: NDArray[np.float64] | None) -> None:
        """The errors left on the next pairs, and a soft decoder's risks for them."""
        self.tally.add(errors)
        if risks is not None:
            self._expected.add(risks)
            self.calibration.add(risks, errors)

    def expectation(self, modelled: bool) -> dict[str, Any]:
        """The mean risk, if the stream's noise is `modelled` and the count bears it out."""
        expected = self._expected
        believed = modelled and expected.pairs and not self.calibration.miss
        return {
            "expected_infidelity": expected.bad / expected.pairs if believed else None,
            "expected_interval": list(expected.interval(MOST_RISK)) if believed else None,
        }
