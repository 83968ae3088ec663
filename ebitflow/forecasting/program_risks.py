"""The chances on the outputs of a stage that is a program, from the exact model."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ebitflow.forecasting.stage_risks import Outputs, Priors
from ebitflow.protocol.exact.model import Conditions, follow, work_of
from ebitflow.protocol.programs.program import Mode, Program

_WORK_A_MICROSECOND = 600
_DRAWN = 2000
"""The fewest repeats in a sample whose outputs are drawn by how often each is offered."""


def effort(program: Program) -> float:
    """About the microseconds that a repeat takes, as `stage_risks.effort` gives for a frame."""
    return 0.05 * len(program.steps) + work_of(program) / _WORK_A_MICROSECOND


def stall(program: Program, qubits: int, round_trip: float, spacing: float) -> float:
    """About how long a stream on so many `qubits` stands still in each repeat.

    Its outputs keep their qubits for a round trip, and only spare qubits let it go on meanwhile.
    """
    if not qubits or program.mode is not Mode.STREAMING:
        return 0.0
    ahead = max(qubits - program.qubits, 0) // program.outputs
    if not ahead:
        return longest_stall(round_trip, spacing)
    return max(round_trip / (ahead + 1) - program.takes * spacing, 0.0)


def longest_stall(round_trip: float, spacing: float) -> float:
    """`stall` with no qubit to spare. The next pair is on its way meanwhile."""
    return max(round_trip - spacing, 0.0)


def program_outputs(
    program: Program, conditions: Conditions, priors: Priors | None, repeats: int, random: Generator
) -> Outputs:
    """For `repeats`, with their `priors` if the pairs differ.

    The `share` is of a frame for each `program.takes` pairs, so it counts the cost of restarts.
    """
    own = np.zeros((repeats, 0, 4))
    if priors is not None:
        errors = priors.astype(float)
        own = np.concatenate([1 - errors.sum(axis=2, keepdims=True), errors], axis=2)
    found = follow(program, conditions, own, seed=int(random.integers(1 << 31)))
    chances, offered = found.weights, found.offered
    share = float(offered.mean()) * program.takes / found.pairs
    if np.ptp(offered) > 1e-9:
        size = max(len(chances), _DRAWN), program.outputs
        drawn = random.choice(offered.size, size, p=offered.ravel() / offered.sum())
        chances = chances.reshape(-1, 4)[drawn]
    best = found.weights
    if conditions.local.spacing and program.mode is not Mode.STREAMING:
        best = follow(program, _unpaced(conditions), own).weights  # with luck, no pair is late
    return Outputs(chances, share, best[best.max(axis=2).max(axis=1).argmax()][None])


def busy_seconds(program: Program, conditions: Conditions) -> float:
    """How long its gates and words take for each `program.takes` pairs, if no pair is ever late."""
    found = follow(program, _unpaced(conditions), np.zeros((1, 0, 4)))
    return found.seconds * program.takes / found.pairs if found.offered.any() else 0.0


def _unpaced(conditions: Conditions) -> Conditions:
    return replace(conditions, local=replace(conditions.local, spacing=0.0))
