"""Pauli sequences, up to phase, and the shifted symplectic product.

A Pauli is 0, 1, 2 or 3 for I, X, Y or Z, here and in every array. XOR multiplies two of them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

from ebitflow.protocol.algebra.polynomial import Poly, set_bits

LETTERS = "IXYZ"
X, Y, Z = 1, 2, 3
MAX_WIDTH = 32
"""Pairs in a frame, catalysts included."""
MAX_SPAN = 64
"""Frames that one generator covers."""


def anticommute(a: int, b: int) -> bool:
    """Whether two single-qubit Paulis anticommute."""
    return a != 0 and b != 0 and a != b


@cache
def comb(stride: int, teeth: int) -> int:
    """A mask with `teeth` ones, `stride` bits apart."""
    return ((1 << stride * teeth) - 1) // ((1 << stride) - 1)


class PauliSequence:
    """Finitely many Paulis on a stream of frames of `width` qubits. Treat it as immutable.

    `bits` holds two bits a qubit, lowest first, from frame `delay`, the first that is not all I.
    `span` counts the frames from there to the last that is not all I.

    >>> u = PauliSequence.parse("ZZ|IX|XZ|ZI")
    >>> u.z, u.x
    ((1+D^3, 1+D^2), (D^2, D))
    >>> u.product(u)
    D^-2+D^-1+D+D^2
    """

    __slots__ = ("bits", "delay", "span", "width")

    def __init__(self, width: int, bits: int = 0, delay: int = 0) -> None:
        blank = ((bits & -bits).bit_length() - 1) // (2 * width) if bits else 0
        self.width = width
        self.bits: int = bits >> 2 * width * blank
        self.delay: int = delay + blank if bits else 0
        self.span: int = -(-self.bits.bit_length() // (2 * width))

    @classmethod
    def of(cls, width: int, terms: Iterable[tuple[int, int, int]]) -> PauliSequence:
        """The product of (frame, qubit, Pauli) terms."""
        return sum((cls(width, p << 2 * qubit, frame) for frame, qubit, p in terms), cls(width))

    @classmethod
    def parse(cls, text: str, delay: int = 0) -> PauliSequence:
        """The inverse of `text`, for tidy input only. What users type goes through `spec`."""
        letters = text.replace("|", "")
        bits = sum(LETTERS.index(letter) << 2 * i for i, letter in enumerate(letters))
        return cls(len(text.partition("|")[0]), bits, delay)

    @classmethod
    def from_polynomials(cls, z: Sequence[Poly], x: Sequence[Poly]) -> PauliSequence:
        """The sequence that the paper writes (z(D) | x(D))."""
        halves = ((Z, z), (X, x))
        terms = ((t, q, p) for p, half in halves for q, f in enumerate(half) for t in f.powers)
        return cls.of(len(z), terms)

    @property
    def z(self) -> tuple[Poly, ...]:
        """For each qubit, the polynomial in D that marks the frames with a Z or a Y."""
        return self._half((Y, Z))

    @property
    def x(self) -> tuple[Poly, ...]:
        """For each qubit, the polynomial in D that marks the frames with an X or a Y."""
        return self._half((X, Y))

    def _half(self, paulis: tuple[int, int]) -> tuple[Poly, ...]:
        columns = [0] * self.width
        for frame, qubit, pauli in self.terms():
            columns[qubit] |= (pauli in paulis) << (frame - self.delay)
        return tuple(Poly(bits, self.delay) for bits in columns)

    @property
    def degree(self) -> int:
        """The last frame that is not all I."""
        return self.delay + self.span - 1

    @property
    def weight(self) -> int:
        return self._occupied().bit_count()

    @property
    def support(self) -> list[int]:
        """The qubits that are not I, numbered along the stream from 0."""
        return [frame * self.width + qubit for frame, qubit, _ in self.terms()]

    def _occupied(self) -> int:
        return (self.bits | self.bits >> 1) & comb(2, self.span * self.width)

    def terms(self) -> Iterator[tuple[int, int, int]]:
        """(frame, qubit, Pauli) for each qubit that is not I, in stream order."""
        for bit in set_bits(self._occupied()):
            frame, qubit = divmod(bit // 2, self.width)
            yield self.delay + frame, qubit, self.bits >> bit & 3

    def at(self, frame: int, qubit: int) -> int:
        """The Pauli on that qubit of that frame: I, X, Y and Z as 0 to 3."""
        place = (frame - self.delay) * self.width + qubit
        return self.bits >> 2 * place & 3 if place >= 0 else 0

    def shifted(self, frames: int) -> PauliSequence:
        return PauliSequence(self.width, self.bits, self.delay + frames)

    def times(self, f: Poly) -> PauliSequence:
        """f(D) u(D): the product of the shifts of this sequence that `f` names."""
        return sum((self.shifted(power) for power in f.powers), PauliSequence(self.width))

    def resized(self, width: int) -> PauliSequence:
        """The same on frames of `width` qubits, cut or padded with I on the right."""
        return PauliSequence.of(width, (term for term in self.terms() if term[1] < width))

    def product(self, other: PauliSequence) -> Poly:
        """The shifted symplectic product, z(1/D) x'(D) + x(1/D) z'(D).

        Coefficient i is 1 when this sequence anticommutes with `other` moved i frames earlier.
        """
        low = comb(2, self.span * self.width)
        dual = (self.bits & low) << 1 | self.bits >> 1 & low
        stride, bits = 2 * self.width, 0
        moving = other.bits << stride * max(self.span - 1, 0)
        for i in range(self.span + other.span - 1):
            bits |= ((dual & moving >> stride * i).bit_count() & 1) << i
        return Poly(bits, other.delay - self.degree)

    def text(self, first: int | None = None, last: int | None = None) -> str:
        """Frames `first` to `last` as letters, with | between frames. By default, the span."""
        first = self.delay if first is None else first
        last = max(self.degree, first) if last is None else last
        qubits = range(self.width)
        return "|".join(
            "".join(LETTERS[self.at(frame, q)] for q in qubits) for frame in range(first, last + 1)
        )

    def __add__(self, other: PauliSequence) -> PauliSequence:
        """The operator product, up to phase: the sum of the polynomial vectors."""
        if not (self.bits and other.bits):
            return self if self.bits else other
        delay, stride = min(self.delay, other.delay), 2 * self.width
        mine = self.bits << stride * (self.delay - delay)
        return PauliSequence(self.width, mine ^ other.bits << stride * (other.delay - delay), delay)

    def __bool__(self) -> bool:
        return self.bits != 0

    def _key(self) -> tuple[int, int, int]:
        return self.width, self.bits, self.delay

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PauliSequence) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        return self.text() + (f" from frame {self.delay}" if self.delay else "")


def commute(rows: Sequence[PauliSequence]) -> bool:
    """Whether every row commutes with every shift of every row."""
    return not any(u.product(v) for i, u in enumerate(rows) for v in rows[i:])
