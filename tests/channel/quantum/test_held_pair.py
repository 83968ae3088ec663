"""The exact chances of a held pair's outcomes, against density matrices."""

from itertools import product
from math import exp

import numpy as np
import pytest

from ebitflow.channel.quantum.held_pair import HeldPair

PAULIS = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
HADAMARD, CNOT = np.array([[1, 1], [1, -1]]) / 2**0.5, np.eye(4)[[0, 1, 3, 2]]
PHI = np.array([1, 0, 0, 1]) / 2**0.5
OUTCOMES = {"measure": 2, "teleport": 4}


class Forced:
    """Stands in for `Random`: it makes the given choices, and multiplies up their chances."""

    def __init__(self, *choices):
        self.left, self.chance = list(choices), 1.0

    def choices(self, population, weights):
        self.chance *= weights[self.left[0]] / sum(weights)
        return [population[self.left.pop(0)]]


def state(vector):
    return np.tensordot([1, *vector], PAULIS, 1) / 2


def effects(use, vector):
    """The operator on the half for each outcome. A teleportation runs the textbook's circuit."""
    if use == "measure":
        return [state(vector), state(-vector)]
    circuit = np.kron(HADAMARD, PAULIS[0]) @ CNOT
    bell = [np.outer(row.conj(), row).reshape(2, 2, 2, 2) for row in circuit]
    return [np.einsum("abcd,ca->bd", each, state(vector)) for each in bell]


def decayed(effect, seconds, t1, t2):
    """Twirled damping shrinks the X and Y parts by T2, and the Z part by T1."""
    shrink = [1, exp(-seconds / t2), exp(-seconds / t2), exp(-seconds / t1)]
    return sum(k * np.trace(effect @ p) * p / 2 for k, p in zip(shrink, PAULIS, strict=True))


@pytest.mark.parametrize("uses", list(product(OUTCOMES, repeat=2)), ids="-".join)
@pytest.mark.parametrize("order", [(0, 1), (1, 0)], ids=["Alice first", "Bob first"])
@pytest.mark.parametrize("error", range(4))
def test_every_joint_outcome_has_the_chance_that_the_density_matrix_gives(uses, order, error):
    vectors = np.random.default_rng(error).normal(size=(2, 3))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    waits, lifetimes = (0.3, 0.8), ((2.0, 0.7), (1.1, 1.5))
    ket = np.kron(PAULIS[0], PAULIS[error]) @ PHI
    for outcomes in product(*(range(OUTCOMES[use]) for use in uses)):
        hers, his = (
            decayed(effects(uses[i], vectors[i])[outcomes[i]], waits[i], *lifetimes[i])
            for i in range(2)
        )
        chance = 0.0
        for decays in product(range(4), repeat=2):
            pair = HeldPair(error, since=5.0)
            random = Forced(*(choice for i in order for choice in (decays[i], outcomes[i])))
            for i in order:
                pair.decay(5.0 + waits[i], lifetimes[i], random)
                assert getattr(pair, uses[i])(tuple(vectors[i]), random) == outcomes[i]
            chance += random.chance
        assert chance == pytest.approx((ket.conj() @ np.kron(hers, his) @ ket).real, abs=1e-12)
