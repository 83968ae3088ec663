"""Bloch vectors, and what a Pauli does to them."""

Vector = tuple[float, float, float]

TELEPORT_PAULIS = {(0, 0): 0, (0, 1): 1, (1, 0): 3, (1, 1): 2}
"""The Pauli, 0 to 3 for I, X, Y and Z, that a teleportation's two bits ask the receiver for.

The first bit asks for a Z and the second for an X, as in the textbook circuit.
"""


def turned(vector: Vector, pauli: int) -> Vector:
    """The state after that Pauli, which is half a turn about its own axis.

    >>> turned((0.6, 0.0, 0.8), 1)
    (0.6, -0.0, -0.8)
    """
    x, y, z = vector
    return ((x, y, z), (x, -y, -z), (-x, y, -z), (-x, -y, z))[pauli]


def conjugate(vector: Vector) -> Vector:
    """The complex conjugate state. If one half of Φ+ is found in either, its twin is the other."""
    x, y, z = vector
    return x, -y, z
