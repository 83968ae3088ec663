"""Parities of a stream of Paulis with shifted operators: syndromes, and errors on output pairs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.algebra.pauli import PauliSequence, X, Z, anticommute
from ebitflow.protocol.circuits.scheme import Scheme
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import FrameBuffer, Frames


class Parities(Forkable):
    """A shift-invariant linear map from Paulis to `columns` values a frame.

    Each (row, column, value) XORs `value` into that column of frame 0 when the Paulis anticommute
    with `row`, which lies in frames `-depth` to 0. Frames may leave off their catalysts.
    """

    constant = ("table",)

    def __init__(self, columns: int, rows: Sequence[tuple[PauliSequence, int, int]]) -> None:
        self.depth = -min(row.delay for row, _, _ in rows)
        self.table = np.zeros((rows[0][0].width, 4, self.depth + 1, columns), np.uint8)
        for row, column, value in rows:
            for frame, qubit, measured in row.terms():
                flips = [value * anticommute(measured, pauli) for pauli in range(4)]
                self.table[qubit, :, -frame, column] ^= np.array(flips, np.uint8)
        self.carry = np.zeros((self.depth, columns), np.uint8)

    def feed(self, paulis: Frames) -> Frames:
        """The values of the next frames of a stream."""
        return _apply(paulis, self.table, self.carry)

    def whole(self, paulis: Frames) -> Frames:
        """The values of a stream that has nothing before it, apart from any being fed."""
        return _apply(paulis, self.table, np.zeros_like(self.carry))


def checks(code: Code, lag: int = 0) -> Parities:
    """The syndrome bits of the checks that end `lag` frames before each frame."""
    rows = (row.shifted(-row.degree - lag) for row in code.stabilizer)
    return Parities(code.m, [(row, i, 1) for i, row in enumerate(rows)])


def output_errors(scheme: Scheme) -> Parities:
    """The Pauli that the decoding circuit leaves on each output pair."""
    rows = [(row, i // 2, X if i % 2 else Z) for i, row in enumerate(scheme.logicals)]
    return Parities(scheme.code.outputs, rows)


class OutputErrors(Forkable):
    """The true error on each output, frame after frame: from the pairs, and from the gates."""

    def __init__(self, scheme: Scheme) -> None:
        self._parities, self._round = output_errors(scheme), scheme.lookahead
        self._faults = FrameBuffer(scheme.code.outputs, np.uint8)

    def add_faults(self, faults: Frames | None) -> None:
        """What the gates have left on the outputs of the next rounds, if they are noisy."""
        if faults is not None:
            self._faults.append(faults)

    def feed(self, residual: Frames) -> Frames:
        """`residual` is what Bob's corrections leave of the errors on the next frames."""
        errors, faults = self._parities.feed(residual), self._faults
        start, self._round = self._round, self._round + len(errors)
        if start < (stop := min(self._round, faults.stop)):
            errors[: stop - start] ^= faults.view(start, stop)
            faults.forget(stop)
        return errors


def transposed_signs(code: Code) -> NDArray[np.uint8]:
    """For each generator, the XOR of the two parties' outcomes when there is no error.

    Measuring P on one half of Φ+ leaves the other in an eigenstate of P's transpose, and Y
    transposes to -Y.
    """
    return np.array([row.text().count("Y") % 2 for row in code.stabilizer], np.uint8)


def blank_unmeasured(code: Code, bits: Frames, start: int) -> None:
    """Zero the checks that would begin before the stream, in frames numbered from `start`."""
    if start < code.memory:
        for i, row in enumerate(code.stabilizer):
            bits[: max(row.degree - start, 0), i] = 0


@kernel
def _apply(paulis: Frames, table: NDArray[np.uint8], carry: Frames) -> Frames:
    """`carry` holds what earlier frames add to the next `depth` values, before and after."""
    frames, width = paulis.shape
    reach = carry.size
    values = np.zeros((frames + len(carry), carry.shape[1]), np.uint8)
    flat, sums, carried, flips = paulis.ravel(), values.ravel(), carry.ravel(), table.ravel()
    span = reach + carry.shape[1]
    for i in range(reach):
        sums[i] = carried[i]
    # Errors are rare, so look at eight qubits at once and skip the clean ones.
    words = flat[: flat.size // 8 * 8].view(np.uint64)
    for word in range(words.size + 1):
        if word < words.size and words[word] == 0:
            continue
        for place in range(8 * word, min(8 * word + 8, flat.size)):
            if flat[place]:
                frame, qubit = divmod(np.uint64(place), np.uint64(width))
                row = (qubit * np.uint64(4) + flat[place]) * np.uint64(span)
                first = frame * np.uint64(carry.shape[1])
                for i in range(span):
                    sums[first + np.uint64(i)] ^= flips[row + np.uint64(i)]
    for i in range(reach):
        carried[i] = sums[sums.size - reach + i]
    return values[:frames]
