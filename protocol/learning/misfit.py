"""Pearson's test of whether a steady noise explains the counts of the patterns."""

from math import sqrt

import numpy as np

from ebitflow.protocol.learning.figures import Floats

_LEAST_EXPECTED = 10
"""The count in a cell, for the test to hold."""
_SURPRISE = 14.0
"""In nats. Steady noise fails the test less than once in a million times."""


def misfits(counts: Floats, expected: Floats) -> bool:
    """`expected` is `(contexts, outcomes)`, and `counts` has the same cells in a row."""
    common = expected >= _LEAST_EXPECTED
    # The rare cells are joined, for each outcome.
    counts, expected = (
        np.append(each[common], (each * ~common).sum(axis=0))
        for each in (counts.reshape(expected.shape), expected)
    )
    misfit = ((counts - expected) ** 2 / np.maximum(expected, _LEAST_EXPECTED)).sum()
    cells = int(np.count_nonzero(expected >= _LEAST_EXPECTED))
    # Laurent and Massart's bound on the tail of chi-squared, which holds for few cells too.
    return bool(misfit > cells + 2 * sqrt(cells * _SURPRISE) + 2 * _SURPRISE)
