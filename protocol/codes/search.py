"""A seeded search for good codes among quaternary parity checks.

A candidate is one integer for each pair of a frame: its column of the checks, two bits a
coefficient. That integer is also the set of trellis bits that an error on the pair flips, so a
candidate is scored with no code being built. Hill climbing redraws one column at a time, or two
if the checks must go on commuting.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import reduce
from itertools import accumulate, combinations_with_replacement
from math import ceil, inf, log2
from operator import xor
from random import Random
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.algebra.pauli import (
    MAX_WIDTH,
    PauliSequence,
    X,
    Z,
    anticommute,
    comb,
    commute,
)
from ebitflow.protocol.algebra.quaternary import Quaternary, pauli_rows
from ebitflow.protocol.codes.augmentation import short
from ebitflow.protocol.codes.code import MAX_TRELLIS_BITS
from ebitflow.protocol.codes.repair import repaired
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.errors import InputError

_SCALE = 20
"""An error of weight w scores 2^(-20 w), so a sum of scores ranks by distance, then by count."""
_PATIENCE = 400
"""Candidates with no gain before a climb starts afresh."""
_HERMITIAN = np.array([[0, 0, 0, 0], [0, 1, 3, 2], [0, 2, 1, 3], [0, 3, 2, 1]], object)
"""a times the conjugate of b, in GF(4)."""


class Found(NamedTuple):
    """Generators, the weight of their lightest unseen errors, and how many of those a frame has."""

    rows: list[PauliSequence]
    distance: int
    events: int


def search(net_yield: Fraction, states: int, assisted: bool, seed: int) -> Iterator[Found | None]:
    """The best code so far, once for each candidate, for ever. The caller decides when to stop.

    Assisted codes of one distance are ranked first by the distance that they keep when their
    catalysts are as noisy as the other pairs, which is what lets catalysts be recycled.
    """
    space = _Space(net_yield, states, assisted)
    space.score([0] * space.n, inf)  # compile now, and not on the caller's clock
    return _climb(space, Random(seed))


def _climb(space: _Space, random: Random) -> Iterator[Found | None]:
    best: Found | None = None
    record = (0, 0, 0.0)
    while True:
        columns, score, idle = [0] * space.n, inf, 0
        while idle < _PATIENCE:
            idle += 1
            candidate = space.redrawn(columns, random, everything=score == inf)
            if candidate and (trial := space.score(candidate, score)) < score:
                columns, score, idle = candidate, trial, 0
                distance = _distance(score)
                if distance >= record[0] and space.fits(rows := space.rows(columns)):
                    rank = distance, space.catalyst_distance(rows), -score
                    if rank > record and not repaired(rows)[1]:
                        events = round(score * 2.0 ** (_SCALE * distance))
                        best, record = Found(rows, distance, events), rank
            yield best


def _distance(score: float) -> int:
    return ceil(-log2(score) / _SCALE)


class _Space:
    """The candidates of one yield and trellis size. A column's lowest digit is its last frame."""

    def __init__(self, net_yield: Fraction, states: int, assisted: bool) -> None:
        if not 0 < net_yield < 1:
            raise InputError(f"The yield must lie between 0 and 1, not {net_yield}. Try 1/2.")
        rate = (1 - net_yield) / 2
        checks, self.n = rate.numerator, rate.denominator
        if self.n + 2 * checks * assisted > MAX_WIDTH or 2 * checks > MAX_TRELLIS_BITS:
            raise InputError(
                f"A yield of {net_yield} needs {2 * checks} generators on frames of {self.n} "
                "pairs, which is too many. Give a simpler fraction, such as 1/3 or 3/4."
            )
        most = 1 << MAX_TRELLIS_BITS - 2 * checks
        if not 1 <= states <= most:
            raise InputError(f"At this yield a trellis has 1 to {most} states, not {states}.")
        total_degree = (states.bit_length() - 1) // 2
        self._spans = [(total_degree + i) // checks + 1 for i in range(checks)]
        *self._offsets, digits = accumulate(self._spans, initial=0)
        self._nodes, self._low = 4**digits, comb(2, digits)
        self._ending = sum(3 << 2 * offset for offset in self._offsets)
        self._assisted = assisted
        self._products = [0] * self._nodes if assisted else self._shifted_products()
        self._columns: dict[int, list[int]] = defaultdict(list)
        for column, products in enumerate(self._products):
            self._columns[products].append(column)

    def _digits(self, column: int | NDArray[np.int64]) -> list[list[int]]:
        """For each check, the column's coefficients from the first frame to the last."""
        return [
            [column >> 2 * (offset + k) & 3 for k in reversed(range(span))]  # type: ignore[misc]
            for offset, span in zip(self._offsets, self._spans, strict=True)
        ]

    def _shifted_products(self) -> list[int]:
        """Each column's share in the checks' products at every shift. They must add up to 0."""
        packed = np.zeros(self._nodes, object)
        for f, g in combinations_with_replacement(self._digits(np.arange(self._nodes)), 2):
            for lag in range(0 if f is g else 1 - len(f), len(g)):
                terms = (
                    _HERMITIAN[a, g[t + lag]] for t, a in enumerate(f) if 0 <= t + lag < len(g)
                )
                packed = packed << 2 | reduce(xor, terms)
        return list(packed)

    def redrawn(self, columns: list[int], random: Random, everything: bool) -> list[int] | None:
        """`columns` with some drawn again, or None if the last of those cannot cancel the rest."""
        count = self.n if everything else 1 if self._assisted else 2
        *free, last = random.sample(range(self.n), count)
        columns = columns.copy()
        for i in free:
            columns[i] = random.randrange(self._nodes)
        columns[last] = 0
        if not (options := self._columns.get(reduce(xor, (self._products[c] for c in columns)))):
            return None
        columns[last] = random.choice(options)
        return columns

    def score(self, columns: list[int], bound: float) -> float:
        low = self._low
        flips = [(c, (c ^ c >> 1) << 1 & low << 1 | c >> 1 & low) for c in columns]  # c and ωc
        return _score(np.array(flips), self._nodes, self._ending, bound)

    def rows(self, columns: list[int]) -> list[PauliSequence]:
        checks = zip(*map(self._digits, columns), strict=True)
        return [row for check in checks for row in pauli_rows([*map(Quaternary.of, check)])]

    def fits(self, rows: Sequence[PauliSequence]) -> bool:
        return not (self._assisted and commute(rows))

    def catalyst_distance(self, rows: Sequence[PauliSequence]) -> int:
        if not self._assisted:
            return 0
        stabilizer = short(rows)
        flips = np.zeros((stabilizer[0].width, 2), np.int64)
        for i, row in enumerate(stabilizer):
            last = self._offsets[i // 2] + self._spans[i // 2] - 1
            for frame, qubit, pauli in row.terms():
                flips[qubit] |= [
                    anticommute(pauli, p) << 2 * (last - frame) + i % 2 for p in (X, Z)
                ]
        return _distance(_score(flips, self._nodes, self._ending, inf))


@kernel
def _score(flips: NDArray[np.int64], nodes: int, ending: int, bound: float) -> float:
    """The summed scores of the paths that leave the zero state and return, or `bound` if more.

    `flips` is `(pairs, 2)`: the node bits that two of each pair's errors flip. The bits `ending`
    are the checks that end in a frame, and the others move down two places for the next.
    """
    unit = 2.0**-_SCALE
    now, following = np.zeros(nodes), np.zeros(nodes)
    total, first = 0.0, True
    while True:
        for i in range(len(flips)):
            a, b = flips[i, 0], flips[i, 1]
            for node in range(nodes):
                following[node] = now[node] + unit * (
                    now[node ^ a] + now[node ^ b] + now[node ^ a ^ b]
                )
            if first:  # a path starts with its first error
                for node in (a, b, a ^ b):
                    following[node] += unit
            now, following = following, now
        total, first, heaviest = total + float(now[0]), False, 0.0
        following[:] = 0
        for node in range(1, nodes):
            if not node & ending:
                following[node >> 2] = now[node]
                heaviest = max(heaviest, now[node])
        if total >= bound:
            return bound
        # An open path needs one more error to close, so it could only change the third term.
        if heaviest <= total * unit:
            return total
        now, following = following, now
