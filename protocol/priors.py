"""What is known of the pairs that enter a round: their risks, aged by their waits and rotated."""

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.compiled import also_compiled, kernel
from ebitflow.protocol.decay import after_decay, decay_chances
from ebitflow.protocol.frames import Seconds
from ebitflow.protocol.noise import Noise

Priors = NDArray[np.float32]
"""The chances of an X, a Y and a Z, in the last axis."""
also_compiled(after_decay, decay_chances)


def preparation_matrix(preparation: str) -> NDArray[np.float64]:
    """Row P has the chances that a stage's rotation or twirl turns P into an X, a Y and a Z."""
    turned = (Noise(*row).prepared(preparation) for row in np.eye(3).tolist())
    return np.array([noise.probabilities[1:] for noise in turned])


@kernel
def priors_on_entry(
    risks: Priors, waits: Seconds, t1: float, t2: float, preparation: NDArray[np.float64]
) -> Priors:
    """Each pair's `risks`, after its wait and then the stage's `preparation_matrix`."""
    priors, chances = np.zeros(risks.shape, np.float32), np.empty(4)
    for pair in range(len(risks)):
        flip, phase = decay_chances(waits[pair], t1, t2)
        chances[0] = 1.0
        for pauli in range(1, 4):
            chances[pauli] = risks[pair, pauli - 1]
            chances[0] -= chances[pauli]
        for pauli in range(1, 4):
            flipped = chances[pauli ^ 1] + chances[pauli ^ 2]
            chance = after_decay(chances[pauli], flipped, chances[pauli ^ 3], flip, phase)
            for turned in range(3):
                priors[pair, turned] += chance * preparation[pauli - 1, turned]
    return priors
