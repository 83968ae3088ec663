"""The appendix's algorithm: the fewest ebits for a block of Paulis, and an encoding circuit."""

from collections.abc import Sequence
from typing import NamedTuple

from ebitflow.protocol.algebra.gates import Gate
from ebitflow.protocol.algebra.pauli import PauliSequence, X, Y, Z
from ebitflow.protocol.errors import InputError


class Encoding(NamedTuple):
    """`gates` take each `canonical` Pauli to the same row of `generators`, up to sign.

    Attributes:
        generators: Products of the given rows: pairs that anticommute, and rows that commute.
        canonical: X and Z on one qubit for each pair, and Z on one qubit for each other row.
        stabilizer: `generators`, with X and Z on an ebit for each pair.
    """

    generators: list[PauliSequence]
    canonical: list[PauliSequence]
    stabilizer: list[PauliSequence]
    gates: list[Gate]

    @property
    def ebits(self) -> int:
        """The catalysts that a block needs."""
        return self.stabilizer[0].width - self.generators[0].width


def encoding(rows: Sequence[PauliSequence]) -> Encoding:
    """Reduce independent `rows`, one frame long, to their canonical form.

    >>> encoding([PauliSequence.parse(row) for row in ("XXI", "ZIZ", "IIZ")]).stabilizer
    [XXIX, ZIZZ, IIZI]
    """
    if any(row.degree for row in rows):
        raise InputError(
            "The block construction needs generators one frame long. "
            "Leave --construction out, or use short."
        )
    work = _Tableau(rows)
    n, ebits, top = rows[0].width, [], 0
    for qubit in range(n):
        if top == len(rows):
            break
        later = range(top + 1, len(rows))
        partner = next((i for i in later if work.rows[top].product(work.rows[i])), None)
        work.isolate(top, qubit)
        work.add(Gate("H", qubit))
        if partner is None:
            work.clear(later, qubit, {Z: [top]})
        else:
            work.swap(top + 1, partner)
            work.isolate(top + 1, qubit)
            work.clear(later[1:], qubit, {Z: [top], X: [top + 1], Y: [top, top + 1]})
            work.add(Gate("H", qubit))
            ebits.append(top)
        top += 1 if partner is None else 2
    width = n + len(ebits)
    stabilizer = [row.resized(width) for row in work.given]
    for ebit, first in enumerate(ebits, n):
        stabilizer[first] += PauliSequence.of(width, [(0, ebit, X)])
        stabilizer[first + 1] += PauliSequence.of(width, [(0, ebit, Z)])
    return Encoding(work.given, work.rows, stabilizer, work.gates[::-1])


class _Tableau:
    """Gates act on `rows` alone. Row operations act on the `given` rows as well."""

    def __init__(self, rows: Sequence[PauliSequence]) -> None:
        self.rows, self.given = list(rows), list(rows)
        self.gates: list[Gate] = []

    def add(self, gate: Gate) -> None:
        self.rows = [gate.apply(row) for row in self.rows]
        if gate.name == "H" and self.gates[-1:] == [gate]:
            self.gates.pop()
        else:
            self.gates.append(gate)

    def swap(self, i: int, j: int) -> None:
        for rows in (self.rows, self.given):
            rows[i], rows[j] = rows[j], rows[i]

    def isolate(self, i: int, pivot: int) -> None:
        """Bring row `i` to X on `pivot`. A Z there in another row stays so, if they anticommute."""
        for _, qubit, pauli in list(self.rows[i].terms()):
            if pauli != X:
                self.add(Gate("H" if pauli == Z else "S", qubit))
        if not self.rows[i].at(0, pivot):
            self.add(Gate("CX", self.rows[i].support[0], pivot))
        for qubit in self.rows[i].support:
            if qubit != pivot:
                self.add(Gate("CX", pivot, qubit))

    def clear(self, targets: range, qubit: int, sources: dict[int, list[int]]) -> None:
        """Add to each target the `sources` of the Pauli that it has on `qubit`."""
        for i in targets:
            for source in sources.get(self.rows[i].at(0, qubit), []):
                self.rows[i] += self.rows[source]
                self.given[i] += self.given[source]
