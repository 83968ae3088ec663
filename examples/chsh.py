"""A CHSH test of Bell's inequality, which raw pairs fail and distilled ones pass.

Each party measures each pair in one of two directions, chosen at random. The figure S sums their
four correlations. No local theory gives more than 2, and perfect pairs give 2√2. Werner pairs of
fidelity F give 2√2 (4F - 1) / 3, so they need F > 0.78.
"""

from math import sqrt

import numpy as np
from parties import (
    accept_and_measure,
    random_bits,
    receive_bits,
    request_and_measure,
    run,
    send_bits,
)

HER_DIRECTIONS = np.array([(0, 0, 1), (1, 0, 0)])
HIS_DIRECTIONS = np.array([(1, 0, 1), (-1, 0, 1)]) / sqrt(2)
SIGNS = {(0, 0): 1, (0, 1): 1, (1, 0): 1, (1, 1): -1}
"""How the correlation counts in S, for each choice of hers and of his."""
CONVINCING = 3
"""The standard errors by which S must exceed 2."""


async def as_alice(alice, pairs):
    choices = random_bits(pairs)
    outcomes = await request_and_measure(alice, HER_DIRECTIONS[choices])
    await send_bits(alice, choices)
    await send_bits(alice, outcomes)


async def as_bob(bob, pairs):
    choices = random_bits(pairs)
    outcomes = await accept_and_measure(bob, HIS_DIRECTIONS[choices])
    her_choices = await receive_bits(bob)
    products = np.where(outcomes == await receive_bits(bob), 1, -1)

    s = variance = 0
    for (hers, his), sign in SIGNS.items():
        chosen = products[(her_choices == hers) & (choices == his)]
        s += sign * chosen.mean()
        variance += chosen.var(ddof=1) / len(chosen)
    verdict = "passes" if s > 2 + CONVINCING * sqrt(variance) else "fails"
    print(f"S = {s:.2f} ± {sqrt(variance):.2f} from {pairs:,} pairs: the test {verdict}")


if __name__ == "__main__":
    codes = ["none", "dejmps then dejmps then dejmps"]
    run(as_alice, as_bob, about=__doc__, noise="F=0.75", codes=codes, options={"pairs": 4000})
