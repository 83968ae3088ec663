"""The steps that a program can have, and what each does to Pauli errors.

A Pauli is 0, 1, 2 or 3 for I, X, Y or Z. Alice runs a gate and Bob its complex conjugate, so a
pair with no error stays so, and signs play no part.
"""

from typing import NamedTuple

from ebitflow.protocol.algebra.pauli import LETTERS, X, Y, Z, anticommute

TAKE = "TAKE"
"""The next noisy pair arrives in this free qubit."""
OUT = "OUT"
"""The pair is handed over, and its qubit is free."""
CHECKS = {"MX": X, "MY": Y, "MZ": Z}
"""Each measurement's Pauli. An error that anticommutes with it fails the check."""
TO_Z = {"MX": ("H",), "MY": ("H_YZ",), "MZ": ()}
"""The gates after which a check is a measurement in Z that passes if the two outcomes agree."""
ROTATIONS = {
    "H": (0, Z, Y, X),
    "S": (0, Y, X, Z),
    "H_YZ": (0, X, Z, Y),
    "C_XYZ": (0, Y, Z, X),
    "C_ZYX": (0, Z, X, Y),
}
"""What each one-qubit gate turns I, X, Y and Z into. These gates have no noise and take no time."""
UNTURNED = (0, X, Y, Z)
CONTROLLED = {f"{LETTERS[p]}C{LETTERS[q]}": (p, q) for p in (X, Y, Z) for q in (X, Y, Z)}
"""The Paulis of each two-qubit gate, on its first and its second qubit. Each is one noisy gate."""


class Step(NamedTuple):
    """`name` is `TAKE`, `OUT`, or stim's name of a check, a rotation or a controlled Pauli."""

    name: str
    qubits: tuple[int, ...]

    @property
    def frees(self) -> bool:
        """Whether its qubit is empty afterwards."""
        return self.name == OUT or self.name in CHECKS

    def __str__(self) -> str:
        if self.name in CONTROLLED:
            return f"{self.name[0]}{self.qubits[0]}{self.name[2]}{self.qubits[1]}"
        return f"{self.name}{self.qubits[0]}"


def controlled(p: int, a: int, q: int, b: int) -> Step:
    """The gate with the Pauli `p` on qubit `a` and `q` on `b`.

    >>> controlled(Z, 1, X, 0)
    Step(name='ZCX', qubits=(1, 0))
    """
    return Step(f"{LETTERS[p]}C{LETTERS[q]}", (a, b))


def check(pauli: int, qubit: int) -> Step:
    """The measurement of `pauli` on `qubit`."""
    return Step(f"M{LETTERS[pauli]}", (qubit,))


def rotation(turn: tuple[int, ...], qubit: int) -> list[Step]:
    """The one gate that turns I, X, Y and Z into `turn`, or none if that changes nothing."""
    return [Step(name, (qubit,)) for name, images in ROTATIONS.items() if images == turn]


def followed_by(first: tuple[int, ...], second: tuple[int, ...]) -> tuple[int, ...]:
    """What I, X, Y and Z become after two rotations."""
    return tuple(second[pauli] for pauli in first)


def _spread(p: int, q: int) -> tuple[int, ...]:
    return tuple(
        (first ^ p * anticommute(second, q)) + 4 * (second ^ q * anticommute(first, p))
        for second in range(4)
        for first in range(4)
    )


ACTIONS: dict[str, tuple[int, ...]] = {
    **ROTATIONS,
    **{name: _spread(p, q) for name, (p, q) in CONTROLLED.items()},
}
"""The error after each gate, by the error before it. On two qubits that is first + 4 * second."""
