"""The referee: it counts bad pairs, from the simulator's true errors. It only watches."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.decision import Decision
from ebitflow.channel.quantum.device import Truth
from ebitflow.channel.quantum.noise.causes import CAUSES
from ebitflow.channel.quantum.noise.noisy_stream import Emission
from ebitflow.channel.statistics.tally import Tally
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.wire.terms import Fate


class Verdict(NamedTuple):
    """Frames from `start`, a row each.

    Attributes:
        corrections, residual: Bob's Pauli for each noisy pair, and the error that it leaves there.
        errors, fates: Of each output pair.
        flips: The Pauli that Bob applies to each output, if he gives that in place of corrections.
        risks: Each output's, if he gives them.
    """

    start: int
    corrections: Frames
    residual: Frames
    errors: Frames
    fates: Frames
    flips: Frames | None = None
    risks: NDArray[np.float64] | None = None


class Referee:
    """For one stage."""

    def __init__(self, scheme: Scheme) -> None:
        self.tally = Tally.of(scheme)
        self.flawed_pairs = self.flawed_catalysts = 0
        """Those that had an error when their frame was complete."""
        self._n, self._causes = scheme.code.n, np.zeros(len(CAUSES), np.int64)

    @property
    def causes(self) -> dict[str, int]:
        """The bad pairs, by what spoilt them."""
        return dict(zip(CAUSES, self._causes.tolist(), strict=True))

    def watch(self, emission: Emission, flawed: int | None) -> None:
        """Rounds have run. `flawed` is as in `Measured`."""
        catalysts = int(np.count_nonzero(emission.errors[:, self._n :]))
        in_frames = int(np.count_nonzero(emission.errors)) - catalysts
        self.flawed_pairs += in_frames if flawed is None else flawed
        self.flawed_catalysts += catalysts

    def score(self, decision: Decision, truth: Truth) -> Verdict:
        """Frames have met their fates."""
        errors, fates = truth.errors, decision.fates
        self.tally.add(errors[fates == Fate.RELEASED] if np.count_nonzero(fates) else errors)
        self._causes += truth.causes
        return Verdict(
            start=decision.start,
            corrections=decision.corrections,
            residual=truth.residual,
            errors=errors,
            fates=fates,
            flips=decision.flips,
            risks=decision.total_risks,
        )
