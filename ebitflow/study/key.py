"""Secret key for each noisy pair, in the limit of a long key and with one-way post-processing."""

from collections.abc import Sequence
from math import log2

from ebitflow.run.summary import Summary


def bb84_bits(weights: Sequence[float]) -> float:
    """The key of a pair with these shares of I, X, Y and Z, by Shor and Preskill (2000).

    It is one bit less the entropy of the error rate in each of two bases. The parties take the
    two of X, Y and Z that suit their pairs best.

    >>> bb84_bits([0.5, 0, 0, 0.5]), bb84_bits([1, 0, 0, 0])
    (0.0, 1.0)
    """
    _, x, y, z = weights
    least, middle, _ = sorted(map(_entropy, (y + z, x + z, x + y)))
    return max(1 - least - middle, 0.0)


def bb84_yield(summary: Summary) -> float | None:
    """As the summary's `secret_yield`, which is the six-state protocol's. None with no referee."""
    if not summary["bell_weights"]:
        no_key: float | None = summary["secret_yield"]
        return no_key
    supplied = summary["catalysts"]["supplied"] if summary["catalysts"] else 0
    bits = summary["released_pairs"] * bb84_bits(summary["bell_weights"]) - supplied
    return float(max(bits, 0) / summary["noisy_pairs"])


def _entropy(chance: float) -> float:
    return -sum(p * log2(p) for p in (chance, 1 - chance) if p > 0)
