"""The classical steps of secret_key.py. Bits are numpy arrays of 0 and 1.

The protocol and its bound are from Tomamichel and Leverrier, "A largely self-contained and complete
security proof for quantum key distribution", Quantum 1, 14 (2017), Theorems 2 and 3.
The tests compare the length with that of Tomamichel, Lim, Gisin and Renner (2012). This code has
had no security review.
"""

from dataclasses import dataclass
from math import ceil, floor, log, log2, sqrt

import numpy as np

EPSILON = 1e-9
"""The bound on the chance that the keys differ or are not secret. Three causes share it equally."""
TAG_BITS = ceil(log2(3 / EPSILON))
"""Different strings have the same hash of this length with a chance of EPSILON / 3 at most."""
CHECKS_PER_BIT = 4
OVERHEAD = 1.6
"""The syndrome is this much longer than Shannon's limit, so that a simple code is enough."""
DECODING_ROUNDS = 100


def entropy(chance):
    return -chance * log2(chance) - (1 - chance) * log2(1 - chance)


@dataclass(frozen=True)
class Budget:
    """Where the `sifted` bits go, if the sample's error rate must be under `tolerance`.

    No length depends on the errors that are seen, since the proof fixes them all in advance.
    """

    sifted: int
    tolerance: float

    @property
    def sample(self):
        """The bits that are shown, to estimate the error rate."""
        return self.sifted // 4

    @property
    def kept(self):
        return self.sifted - self.sample

    @property
    def syndrome(self):
        """The parities that Alice shows, for Bob to correct his bits."""
        least = self.kept * entropy(self.tolerance)
        return CHECKS_PER_BIT * ceil(OVERHEAD * least / CHECKS_PER_BIT)

    @property
    def key(self):
        """The greatest length l for which each of these is at most EPSILON / 3, or else 0:

            2 exp(-n k² ν² / ((n + k)(k + 1)))              the sample was misleading
            ½ sqrt(2^(l + r + t - n (1 - h(δ + ν))))        the hash left something known

        Here n is `kept`, k `sample`, r `syndrome`, t TAG_BITS, δ `tolerance` and h `entropy`.
        """
        n, k, share = self.kept, self.sample, EPSILON / 3
        if not k:
            return 0
        margin = sqrt((n + k) * (k + 1) / (n * k**2) * log(2 / share))  # ν
        unknown = n * (1 - entropy(min(self.tolerance + margin, 0.5)))
        return max(floor(unknown - self.syndrome - TAG_BITS + 2 * log2(2 * share)), 0)


class ParityChecks:
    """A low-density parity-check code. It is public, and the same at both ends."""

    def __init__(self, bits, checks):
        # In each layer the bits are dealt out afresh, to that layer's own checks.
        shuffled, each = np.random.RandomState(0).permutation, checks // CHECKS_PER_BIT
        layers = [layer * each + shuffled(bits) % each for layer in range(CHECKS_PER_BIT)]
        self.checks_of = np.array(layers)  # (CHECKS_PER_BIT, bits)

    def syndrome(self, bits):
        return (self._sums(bits) % 2).astype(np.uint8)

    def corrected(self, bits, syndrome, error_rate):
        """A string near `bits` with this syndrome, by belief propagation, or else its last try."""
        odd = syndrome ^ self.syndrome(bits)
        prior = log((1 - error_rate) / error_rate)  # every belief is the log odds of no error
        from_checks = np.zeros(self.checks_of.shape)
        for _ in range(DECODING_ROUNDS):
            belief = prior + from_checks.sum(axis=0)
            errors = (belief < 0).astype(np.uint8)
            if np.array_equal(self.syndrome(errors), odd):
                break
            # A check tells each of its bits what all of its other bits imply.
            to_checks = belief - from_checks
            doubt, negative = _doubt(abs(to_checks)), to_checks < 0
            flips = (self._sums(negative) + odd)[self.checks_of] - negative
            strength = _doubt(self._sums(doubt)[self.checks_of] - doubt)
            from_checks = np.where(flips % 2, -strength, strength)
        return bits ^ errors

    def _sums(self, values):
        """For each check, the sum of the values on its bits."""
        values = np.broadcast_to(values, self.checks_of.shape)
        return np.bincount(self.checks_of.ravel(), values.ravel())


def _doubt(strength):
    """Gallager's function, which is its own inverse. Doubts add up along a check."""
    return -np.log(np.tanh(np.clip(strength, 1e-9, 30) / 2))


def hashed(bits, seed):
    """`bits` times the Toeplitz matrix whose diagonals are `seed`: a two-universal hash.

    A seed of len(bits) + l - 1 random bits gives l bits.
    """
    return (np.convolve(seed.astype(float), bits, mode="valid") % 2).astype(np.uint8)
