"""A pair's risk: the chance that it is bad once Bob has corrected it, and it has waited."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.interface import Problem, with_noise_of
from ebitflow.bob.decoders.posterior import Chances, too_wide
from ebitflow.protocol.compiled import also_compiled, kernel
from ebitflow.protocol.decay import after_decay, decay_chances
from ebitflow.protocol.errors import TargetError
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.learning.likelihood import at_best
from ebitflow.protocol.wire.terms import Terms

Risks = NDArray[np.float32]
"""`(frames, outputs, 3)`: the chances that a pair is left with an X, a Y and a Z."""
_TIE = 1 + 1e-4
"""Chances this close are equal but for rounding, which must not choose between them."""
also_compiled(after_decay, decay_chances)


@kernel
def likeliest(chances: Chances) -> Frames:
    """The correction for each pair. Ties go to the first of I, X, Y and Z."""
    flips, flat = np.zeros(chances.size // 4, np.uint8), chances.ravel()
    for pair in range(len(flips)):
        for pauli in range(1, 4):
            if flat[4 * pair + pauli] > _TIE * flat[4 * pair + flips[pair]]:
                flips[pair] = pauli
    return flips.reshape(chances.shape[:2])


@kernel
def assess(
    chances: Chances, flips: Frames, waits: NDArray[np.float64], t1: float, t2: float
) -> tuple[Risks, NDArray[np.float64]]:
    """What `flips` leave after each frame's wait, if there are any `waits`; and each pair's sum."""
    risks, sums = np.empty((*flips.shape, 3), np.float32), np.empty(flips.shape)
    flip = phase = 0.0
    for frame in range(len(flips)):
        if len(waits):
            flip, phase = decay_chances(waits[frame], t1, t2)
        for slot in range(flips.shape[1]):
            sums[frame, slot] = 0.0
            for pauli in range(1, 4):
                before = pauli ^ flips[frame, slot]
                flipped = chances[frame, slot, before ^ 1] + chances[frame, slot, before ^ 2]
                same, dephased = chances[frame, slot, before], chances[frame, slot, before ^ 3]
                risks[frame, slot, pauli - 1] = after_decay(same, flipped, dephased, flip, phase)
                sums[frame, slot] += risks[frame, slot, pauli - 1]
    return risks, sums


def quiet_risks(problem: Problem, wait: float = 0.0) -> NDArray[np.float64]:
    """Each output's risk on a stream with no syndrome, which is the least that it can have."""
    problem = replace(problem, window=min(problem.window + problem.step - 1, 256), step=1)
    silence = np.zeros((problem.window + 256, problem.m), np.uint8)
    chances = problem.posterior(exact=False).feed(silence)[-1:]
    lifetimes = problem.local.lifetimes
    risks: NDArray[np.float64] = assess(chances, likeliest(chances), np.array([wait]), *lifetimes)[
        1
    ]
    return risks[0]  # type: ignore[no-any-return]


def usual_risk(problem: Problem) -> float:
    """The mean risk over a short stream drawn from the model itself, always the same one."""
    random, frames = np.random.RandomState(0), 8192
    syndromes = np.zeros((frames, problem.m), np.uint8)
    for fault in problem.faults:
        struck = random.random_sample(frames) < fault.chance
        for frame, i in fault.checks:
            syndromes[:, i] ^= np.roll(struck, frame)
    chances = replace(problem, window=min(problem.window, 64), step=64).posterior(exact=False)
    return float(np.sort(chances.feed(syndromes)[64:])[..., :3].sum(axis=2).mean())


def least_wait(terms: Terms, window: int) -> float:
    """Seconds from when a pair leaves the decoding circuit until both parties can use it."""
    scheme = terms.scheme
    period = max(scheme.code.n * terms.local.spacing, terms.local.round_time(scheme))
    frames = scheme.frames_waited(window, later_stage=terms.stage > 0) - scheme.lookahead
    return frames * period + terms.stream_link.delay + terms.lone_word_delay


def least_risks(terms: Terms, problem: Problem) -> tuple[float, float]:
    """That of the best pair that could be released, and the same as it leaves the circuit.

    Where Bob is told the real waits, that pair's frames may have come all at once.
    """
    if terms.waits or terms.scheme.program:
        terms = replace(terms, local=replace(terms.local, spacing=0.0))
        problem = replace(problem, local=terms.local)
    wait = least_wait(terms, problem.window)
    return float(quiet_risks(problem, wait).min()), float(quiet_risks(problem).min())


def check_target(terms: Terms, problem: Problem) -> None:
    """Raise TargetError if no pair could be released. The source checks a chain's later stages."""
    if not terms.target or terms.stage or too_wide(problem.model):
        return
    if terms.learn:  # the noise may be less than he was told, or may fall
        problem = with_noise_of(problem, at_best(problem.model))
        terms = replace(terms, local=problem.local)
    best, fresh = least_risks(terms, problem)
    if terms.target < best:
        remedy = "a stronger code, a longer --window or less noise"
        if best > 2 * fresh:
            remedy = "a shorter --window, a shorter link or a longer-lived memory"
        elif problem.model.floor > best / 2:
            remedy = f"better gates: their unseen faults alone give {problem.model.floor:.2e}"
        even = ", even with none of the noise that Bob can learn" if terms.learn else ""
        raise TargetError(
            f"No pair can meet a target of {terms.target:g}: the least risk with this code, "
            f"window and hardware is {best:.2e}{even}. Raise --target above that, or try {remedy}."
        )
