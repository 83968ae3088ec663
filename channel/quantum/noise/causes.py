"""What put the error on each bad pair that was released."""

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.circuits.parity import output_errors
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import FrameBuffer, Frames
from ebitflow.protocol.wire.terms import Fate

CAUSES = "decoding", "decay_before", "decay_after", "gates"


class Causes(Forkable):
    """A bad pair is counted under the first of these that holds.

    `decay_after`: it was good when it left the circuit. `gates`: their faults left an error on it.
    `decay_before`: so did decay until then. `decoding`: the rest, where Bob's correction is wrong
    for what the noisy pairs brought.
    """

    def __init__(self, scheme: Scheme) -> None:
        self.decay = FrameBuffer(scheme.code.width, np.uint8)
        """If pairs decay, the part of each one's error that is due to that."""
        self.in_circuit = FrameBuffer(2 * scheme.code.outputs, np.uint8)
        """With noisy gates, what they leave on each round's outputs; and then what decay does."""
        self._scheme, self._outputs = scheme, output_errors(scheme)

    def count(
        self, start: int, leaving: Frames, errors: Frames, fates: Frames
    ) -> NDArray[np.int64]:
        """The bad pairs of the frames from `start`, by `CAUSES`.

        The outputs had the errors `leaving` as they left the circuit, and `errors` in the end.
        """
        if not (
            np.count_nonzero(errors) and (bad := (errors > 0) & (fates == Fate.RELEASED)).any()
        ):
            return np.zeros(len(CAUSES), np.int64)
        scheme, stop, k = self._scheme, start + len(bad), bad.shape[1]
        parts = np.zeros((len(bad), 2 * k), np.uint8)
        if (last := min(stop + scheme.lookahead, self.in_circuit.stop)) > start + scheme.lookahead:
            rows = self.in_circuit.view(start + scheme.lookahead, last)
            parts[: len(rows)] = rows
        if self.decay.stop:
            first = max(start - scheme.depth, 0)
            parts[:, k:] ^= self._outputs.whole(self.decay.view(first, stop))[start - first :]
        return count_causes(leaving[bad], parts[:, :k][bad], parts[:, k:][bad])

    def forget(self, before: int) -> None:
        self.decay.forget(before - self._scheme.depth)
        self.in_circuit.forget(before)


def count_causes(leaving: Frames, by_gates: Frames, by_decay: Frames) -> NDArray[np.int64]:
    """From each bad pair's error on leaving the circuit, and the parts due to gates and decay."""
    decoding, decay_before, decay_after, gates = range(len(CAUSES))
    left_bad = np.where(by_gates > 0, gates, np.where(by_decay > 0, decay_before, decoding))
    return np.bincount(np.where(leaving > 0, left_bad, decay_after), minlength=len(CAUSES))
