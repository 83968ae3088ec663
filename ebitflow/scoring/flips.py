"""What a decoder's answer does to the output pairs, whether it gives Paulis or chances."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.risks import assess, likeliest
from ebitflow.protocol.circuits.parity import output_errors
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.frames import Frames


def is_soft(answer: NDArray[Any]) -> bool:
    return answer.ndim == 3


class Flips:
    """The Pauli by which an answer corrects each output: `(frames, outputs)`."""

    def __init__(self, scheme: Scheme) -> None:
        self._outputs = output_errors(scheme)

    def feed(self, answer: NDArray[Any]) -> Frames:
        """For the next frames of a stream."""
        return likeliest(answer) if is_soft(answer) else self._outputs.feed(answer)

    def whole(self, answer: NDArray[Any]) -> Frames:
        """For a stream of its own."""
        return likeliest(answer) if is_soft(answer) else self._outputs.whole(answer)


def risks_of(answer: NDArray[Any], flips: Frames) -> NDArray[np.float64] | None:
    """The chance that each output is bad after its flip, if the answer says."""
    return assess(answer, flips, np.zeros(0), np.inf, np.inf)[1] if is_soft(answer) else None
