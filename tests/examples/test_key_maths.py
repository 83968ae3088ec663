"""The classical steps of the key example, each against its definition."""

from itertools import product
from math import exp, log, log2, sqrt

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.optimize import brentq
from scipy.stats import entropy, hypergeom

from examples.key_maths import EPSILON, OVERHEAD, TAG_BITS, Budget, ParityChecks, hashed


def h(chance):
    return entropy([chance, 1 - chance], base=2)


def least_margin(budget):
    """The ν at which the theorem's term for the sample is a third of ε."""
    m, k = budget.sifted, budget.sample
    return brentq(lambda v: 2 * exp(-(m - k) * k**2 * v**2 / (m * (k + 1))) - EPSILON / 3, 0, 1)


@pytest.mark.parametrize("budget", [Budget(3001, 0.01), Budget(10_000, 0.02), Budget(10**6, 0.06)])
def test_the_key_is_the_longest_that_the_theorem_allows(budget):
    def log_of_hashing_term(length):
        unknown = budget.kept * (1 - h(budget.tolerance + least_margin(budget)))
        return -1 + (length + budget.syndrome + TAG_BITS - unknown) / 2

    assert (
        log_of_hashing_term(budget.key) <= log2(EPSILON / 3) < log_of_hashing_term(budget.key + 1)
    )
    assert 2.0**-TAG_BITS <= EPSILON / 3


def test_the_margin_covers_the_exact_chance_of_a_misleading_sample():
    """The proof needs that chance to be under (ε/6)², whatever the number of errors."""
    budget = Budget(10_000, 0.02)
    errors, seen = np.ogrid[:3000, : int(budget.tolerance * budget.sample) + 1]
    misled = errors - seen >= budget.kept * (budget.tolerance + least_margin(budget))
    chances = np.exp(hypergeom.logpmf(seen, budget.sifted, errors, budget.sample))
    assert 0 < (chances * misled).sum(axis=1).max() < (EPSILON / 6) ** 2


def test_the_length_is_within_bits_of_the_bound_of_2012():
    """Tomamichel, Lim, Gisin and Renner's equation 2, which shares ε out a little differently."""
    budget, secrecy, correctness = Budget(10_000, 0.02), 2 * EPSILON / 3, EPSILON / 3
    n, k = budget.kept, budget.sample
    mu = sqrt((n + k) / (n * k) * (k + 1) / k * log(4 / secrecy))
    theirs = n * (1 - h(0.02 + mu)) - budget.syndrome - log2(2 / (secrecy**2 * correctness))
    assert budget.key == pytest.approx(theirs, abs=2)


def test_a_long_key_nears_the_rate_of_shor_and_preskill_and_a_short_one_is_nothing():
    endless = Budget(10**14, 0.03)
    assert endless.key / endless.kept == pytest.approx(1 - (1 + OVERHEAD) * h(0.03), abs=1e-4)
    assert [Budget(sifted, 0.02).key for sifted in (0, 3, 4, 2000)] == [0] * 4
    assert Budget(10**14, 0.11).key == Budget(10**14, 0.6).key == 0


def test_the_hash_is_a_toeplitz_matrix():
    bits, seed = (np.random.default_rng(1).integers(0, 2, n, np.uint8) for n in (700, 999))
    matrix = toeplitz(seed[699:], seed[699::-1]).astype(int)
    assert np.array_equal(hashed(bits, seed), matrix @ bits % 2)
    assert len(matrix) == 300


def test_every_difference_is_hashed_to_zero_by_one_seed_in_four():
    seeds = np.array([*product((0, 1), repeat=5)], np.uint8)
    for difference in np.array([*product((0, 1), repeat=4)], np.uint8)[1:]:
        assert sum(not hashed(difference, seed).any() for seed in seeds) == len(seeds) / 4


@pytest.mark.parametrize("error_rate", [0, 0.01, 0.02])
def test_the_syndrome_corrects_errors_up_to_the_tolerance(error_rate):
    budget, rng = Budget(10_000, 0.02), np.random.default_rng(2)
    hers = rng.integers(0, 2, budget.kept, np.uint8)
    his = hers ^ (rng.random(budget.kept) < error_rate)
    syndrome = ParityChecks(budget.kept, budget.syndrome).syndrome(hers)
    assert len(syndrome) == budget.syndrome
    mended = ParityChecks(budget.kept, budget.syndrome).corrected(his, syndrome, 0.02)
    assert np.array_equal(mended, hers)
