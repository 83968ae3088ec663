"""Repair of generator sets that no finite-depth circuit can decode."""

from collections.abc import Sequence

from ebitflow.protocol.algebra.matrix import degree, minimal_basis, shortened
from ebitflow.protocol.algebra.pauli import PauliSequence


def repaired(rows: Sequence[PauliSequence]) -> tuple[list[PauliSequence], list[str]]:
    """Independent, non-catastrophic generators of the same code, and a note on each change.

    Sound rows come back as they are, moved to start at frame 0.

    >>> repaired([PauliSequence.parse("ZZ|ZZ")])[0]
    [ZZ]
    """
    width = rows[0].width
    matrix = [row.z + row.x for row in rows]
    short, minimal = shortened(matrix), minimal_basis(matrix)
    notes = []
    if len(short) < len(rows):
        notes.append(
            f"The {len(rows)} generators are dependent; "
            f"{len(short)} independent ones measure the same, and are used instead."
        )
    if sum(map(degree, minimal)) < sum(map(degree, short)):
        short = minimal
        notes.append(
            "The generators are catastrophic: they share a polynomial factor, so no finite-depth "
            "circuit decodes them. The factor is divided out."
        )
    if notes:
        rows = [PauliSequence.from_polynomials(row[:width], row[width:]) for row in short]
    return [row.shifted(-row.delay) for row in rows], notes
