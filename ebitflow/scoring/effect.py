"""What a decoder's answer does to the output pairs, whether it gives Paulis or chances.

A hard decoder answers with a Pauli for each noisy pair. A soft one answers with the chances of I,
X, Y and Z on each output pair. Either comes down to a *flip*: the Pauli that corrects an output.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.risks import assess, likeliest
from ebitflow.protocol.circuits.parity import output_errors
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.frames import Frames


def is_soft(answer: NDArray[Any]) -> bool:
    """Whether a decoder's answer holds chances, and not Paulis."""
    return answer.ndim == 3


def protected_rows(scheme: Scheme, length: int, start: int = 0) -> slice:
    """The rows that may be released, of an array that begins at frame `start` of a stream.

    `length` is that of the whole stream. The code does not protect the frames at its two ends.
    """
    protected = scheme.protected(length)
    return slice(max(protected.start - start, 0), max(protected.stop - start, 0))


@dataclass(frozen=True)
class Effect:
    """`flips` are `(frames, outputs)`. A soft decoder's `chances` are `(frames, outputs, 4)`."""

    flips: Frames
    chances: NDArray[Any] | None

    def of_frames(self, rows: slice | NDArray[np.bool_]) -> Effect:
        """The same for some of the frames alone."""
        return Effect(self.flips[rows], None if self.chances is None else self.chances[rows])

    def errors_left(self, true_errors: Frames) -> Frames:
        """The error on each output after its flip, given that before. All but I make a bad pair."""
        return true_errors ^ self.flips

    def risks(self) -> NDArray[np.float64] | None:
        """The chance that each output is bad after its flip, if the decoder is soft."""
        if self.chances is None:
            return None
        _, risks = assess(self.chances, self.flips, waits=np.zeros(0), t1=np.inf, t2=np.inf)
        return risks


class EffectFinder:
    """Takes Paulis on noisy pairs through the decoding circuit, or picks the likeliest flips."""

    def __init__(self, scheme: Scheme) -> None:
        self._outputs = output_errors(scheme)

    def feed(self, answer: NDArray[Any]) -> Effect:
        """The effect of the answer for the next frames of a stream."""
        if is_soft(answer):
            return Effect(likeliest(answer), chances=answer)
        return Effect(self._outputs.feed(answer), chances=None)

    def whole(self, answer: NDArray[Any]) -> Effect:
        """The effect of the answer for a whole stream, which is apart from any being fed."""
        if is_soft(answer):
            return Effect(likeliest(answer), chances=answer)
        return Effect(self._outputs.whole(answer), chances=None)
