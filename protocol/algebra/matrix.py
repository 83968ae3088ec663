"""Matrices of Laurent polynomials: kernels and minimal bases (Forney, 1975)."""

from collections.abc import Sequence

from ebitflow.protocol.algebra.binary import LinearMap
from ebitflow.protocol.algebra.polynomial import ONE, ZERO, Poly, set_bits

Row = tuple[Poly, ...]


def extent(row: Row) -> tuple[int, int]:
    """The lowest and highest powers in a row that is not zero."""
    return min(f.low for f in row if f), max(f.high for f in row if f)


def degree(row: Row) -> int:
    """The highest power in a row less the lowest: one less than the frames that it covers."""
    low, high = extent(row)
    return high - low


def add_multiple(row: Row, factor: Poly, other: Row) -> Row:
    """`row + factor * other`, entry by entry."""
    return tuple(f + factor * g for f, g in zip(row, other, strict=True))


def shortened(rows: Sequence[Row]) -> list[Row]:
    """The shortest rows, each starting at D^0, whose shifts have the same sums as those of `rows`.

    A row can be shortened exactly when the rows' first, or last, coefficients are dependent.
    """
    result = list(rows)
    while True:
        result = [_from_zero(row) for row in result if any(row)]
        for end in (0, 1):
            edges = [extent(row)[end] for row in result]
            dependent = LinearMap(map(_coefficients, result, edges)).kernel
            if dependent:
                *others, longest = sorted(set_bits(dependent[0]), key=lambda i: degree(result[i]))
                for i in others:
                    shift = Poly(1, edges[longest] - edges[i])
                    result[longest] = add_multiple(result[longest], shift, result[i])
                break
        else:
            return result


def _from_zero(row: Row) -> Row:
    low = extent(row)[0]
    return tuple(f.shifted(-low) for f in row) if low else row


def _coefficients(row: Row, power: int) -> int:
    return sum((f.bits >> power - f.low & 1) << i for i, f in enumerate(row) if power >= f.low)


def kernel(rows: Sequence[Row], columns: int) -> list[Row]:
    """A minimal basis of the vectors v with sum(row[j] v[j]) = 0 for every row.

    >>> kernel([(Poly(0b111), Poly(0b101))], 2)
    [(1+D^2, 1+D+D^2)]
    """
    basis = [tuple(ONE if i == j else ZERO for j in range(columns)) for i in range(columns)]
    for row in rows:
        work = _euclid([(sum(map(Poly.__mul__, row, v), ZERO), *v) for v in basis], 0)
        basis = shortened([v[1:] for v in work if not v[0]])
    return basis


def _euclid(vectors: list[Row], place: int) -> list[Row]:
    """Add multiples of the vectors to one another, until only one is not zero at `place`."""
    while len(live := [v for v in vectors if v[place]]) > 1:
        pivot = min(live, key=lambda v: v[place].bits)
        vectors = [
            v if v is pivot else add_multiple(v, v[place] // pivot[place], pivot) for v in vectors
        ]
    return vectors


def minimal_basis(rows: Sequence[Row]) -> list[Row]:
    """The shortest basis of all the finite rows that are rational combinations of `rows`."""
    short = shortened(rows)
    # The columns reduce to a square matrix: the rows' greatest common factor, mostly a constant.
    factor = shortened(list(zip(*short, strict=True)))
    if not any(map(degree, factor)):
        return short
    # Make it triangular, and divide it out a row at a time.
    for i, _ in enumerate(short):
        factor = _euclid(factor, i)
        (pivot,) = (column for column in factor if column[i])
        factor = shortened([column for column in factor if column is not pivot])
        short[i] = tuple(f // pivot[i] for f in short[i])
        for j in range(i + 1, len(short)):
            short[j] = add_multiple(short[j], pivot[j], short[i])
    return shortened(short)
