"""A two-qubit density matrix as Bell weights, after the best local rotations.

In the magic basis of Hill and Wootters (PRL 78, 5022), local rotations act as real orthogonal
matrices. So the real part of a density matrix there decides its Bell weights after any of them,
and the best weights are the eigenvalues of that real part.
"""

from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.errors import InputError

Density = NDArray[np.complex128]
"""`(4, 4)`, in the basis 00, 01, 10, 11."""
Real = NDArray[np.float64]

TOLERANCE = 0.02
"""How far from a state rounding to two decimals, or tomography, may leave a matrix."""
_MAGIC = np.array([[1, 0, 0, 1], [0, 1j, 1j, 0], [0, 1, -1, 0], [1j, 0, 0, -1j]]).T / np.sqrt(2)
"""Its columns are Φ+, Ψ+, Ψ- and Φ-, each with a phase."""
_TIE_BREAK = np.diag([3e-10, 2e-10, 1e-10, 0])
"""Among equal weights, this picks the axes nearest to the Bell states."""
_FLAW_TO_TELL = 1e-6
_DIGITS = 12


def real_part(matrix: Density) -> tuple[Real, list[str]]:
    """In the magic basis, with what had to be mended. Raises InputError if it is not a state."""
    if not np.all(np.abs(matrix) < 1e100):
        raise InputError("The matrix has an entry that is huge, or is not a number. Check it.")
    skew = np.abs(matrix - matrix.conj().T)
    if skew.max() > TOLERANCE:
        row, column = (int(at) + 1 for at in np.unravel_index(skew.argmax(), skew.shape))
        raise InputError(
            f"The matrix is not Hermitian: the entry in row {row}, column {column} is not the "
            f"conjugate of that in row {column}, column {row}. Check their signs."
        )
    trace = round(float(matrix.trace().real), _DIGITS)
    if not 1 - TOLERANCE <= trace <= 1 + TOLERANCE:
        raise InputError(
            f"The matrix has a trace of {trace:.6g}, and a density matrix has 1. "
            "Check its diagonal, or divide it by its trace."
        )
    state = (matrix + matrix.conj().T) / 2 / trace
    least = np.linalg.eigvalsh(state)[0]
    if least < -TOLERANCE:
        raise InputError(
            f"The matrix has an eigenvalue of {least:.3g}, and a state has none below 0. Check "
            "that its basis is 00, 01, 10, 11, or fit a state to the data by maximum likelihood."
        )
    mended = []
    if skew.max() > _FLAW_TO_TELL:
        mended.append("It was not quite Hermitian, so its Hermitian part was taken.")
    if abs(trace - 1) > _FLAW_TO_TELL:
        mended.append(f"It was divided by its trace, {trace:.6g}.")
    if least < -_FLAW_TO_TELL:
        mended.append(
            f"It has an eigenvalue of {least:.2g}, so it is not quite a state; "
            "any Bell weight below 0 was taken as 0."
        )
    return (_MAGIC.conj().T @ state @ _MAGIC).real, mended


def best_rotation(state: Real) -> Real:
    """Column k is the state that becomes Bell state k. `state` is as `real_part` gives it.

    Errors keep their axes as nearly as they can, so that a phase error stays a Z.
    """
    vectors = np.linalg.eigh(state + _TIE_BREAK)[1]
    overlaps, best = vectors**2, 3
    nearest = int(overlaps[:, best].argmax())
    rest = max(
        permutations(range(3)),
        key=lambda order: sum(overlaps[nearest ^ error, order[error - 1]] for error in (1, 2, 3)),
    )
    return np.asarray(vectors[:, [best, *rest]], np.float64)


def bell_weights(state: Real, rotation: Real | None = None) -> tuple[float, ...]:
    """Of Φ+, Ψ+, Ψ- and Φ-: what a twirl by Paulis leaves of `state`, after `rotation`."""
    turned = state if rotation is None else rotation.T @ state @ rotation
    weights = turned.diagonal().clip(0)
    return tuple(round(float(weight), _DIGITS) for weight in weights / weights.sum())


def bell_diagonal(weights: tuple[float, ...]) -> Real:
    """The state with these Bell weights, as `real_part` would give it."""
    return np.diag(weights)
