from functools import reduce
from itertools import combinations, permutations
from random import Random

import pytest

from ebitflow.protocol.algebra.matrix import degree, kernel, minimal_basis
from ebitflow.protocol.algebra.polynomial import ONE, ZERO, Poly


def minors(rows):
    """Every largest minor, by Leibniz's formula."""
    return [
        sum(
            (
                reduce(Poly.__mul__, (row[j] for row, j in zip(rows, order, strict=True)), ONE)
                for order in permutations(chosen)
            ),
            ZERO,
        )
        for chosen in combinations(range(len(rows[0])), len(rows))
    ]


def rank(rows):
    sizes = range(1, len(rows) + 1)
    return max((k for k in sizes for some in combinations(rows, k) if any(minors(some))), default=0)


def assert_minimal(basis):
    """Forney's test: the minors are coprime, and together span as many powers as the rows do."""
    assert reduce(Poly.gcd, minors(basis), ZERO) == ONE
    assert degree(minors(basis)) == sum(map(degree, basis))


@pytest.fixture(params=range(40))
def rows(request):
    random = Random(request.param)
    n = random.randint(2, 5)
    return [
        (Poly(random.randint(1, 7)), *(Poly(random.randrange(8), -1) for _ in range(n - 1)))
        for _ in range(random.randint(1, n - 1))
    ]


def test_the_kernel_is_complete_and_minimal(rows):
    basis = kernel(rows, len(rows[0]))
    assert len(basis) == len(rows[0]) - rank(rows)
    assert not any(sum(map(Poly.__mul__, row, v), ZERO) for row in rows for v in basis)
    assert_minimal(basis)


@pytest.mark.parametrize("factor", [ONE, Poly(0b111)])
def test_a_minimal_basis_has_the_same_row_space(rows, factor):
    basis = minimal_basis([tuple(f * factor for f in rows[0]), *rows[1:]])
    assert len(basis) == rank(rows)
    assert not any(any(minors([*basis, row])) for row in rows)
    assert_minimal(basis)
