"""The decoder that runs when the user names none."""

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.posterior import too_wide


def default_decoder(
    problem: Problem, *, needs_risks: bool = False, wants_risks: bool = False
) -> str:
    """The soft decoder wherever the run depends on what only it knows, and else the fast one.

    Args:
        needs_risks: Whether there is a target, or the code is a stage of a chain.
        wants_risks: Whether catalysts are recycled, or programs request the pairs. Such a run can
            do without the soft decoder, and does if the code is too wide for it.
    """
    noisy_gates = problem.scheme is not None and problem.scheme.gates_first
    if needs_risks or noisy_gates or problem.code.detecting:
        return "posterior"
    return "posterior" if wants_risks and not too_wide(problem.model) else "viterbi"
