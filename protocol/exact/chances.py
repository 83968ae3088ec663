"""The chances of the errors on some pairs, and what each kind of step does to them.

A state of n pairs is the first 4^n entries of a float64 array. The Pauli on the pair at `place` is
the digit of the index, in base 4, that is worth 4^place.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.compiled import also_compiled, subroutine
from ebitflow.protocol.decay import after_decay, decay_chances
from ebitflow.protocol.programs.steps import ACTIONS, CONTROLLED

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

_ACTIONS = np.zeros((4, 4, 16), np.int64)
for _name, _paulis in CONTROLLED.items():
    _ACTIONS[_paulis] = ACTIONS[_name]
also_compiled(after_decay, decay_chances)


class Figures(NamedTuple):
    """The hardware as kernels take it. `gate_fault` and `misread` count both parties."""

    noise: tuple[float, float, float, float]
    gate_fault: float
    misread: float
    spacing: float
    gate_time: float
    readout_time: float
    round_trip: float
    handover: float
    t1: float
    t2: float
    stall: float = 0.0


@subroutine
def _spread(index: int, place: int) -> int:
    """`index` with a digit 0 put in at `place`."""
    low = index & ((1 << 2 * place) - 1)
    return (index - low) << 2 | low


@subroutine
def noise_of(take: int, priors: Floats, figures: Figures) -> tuple[float, float, float, float]:
    """The chances on the pair of that number: its row of `priors`, if there are any."""
    if take >= len(priors):
        return figures.noise
    return priors[take, 0], priors[take, 1], priors[take, 2], priors[take, 3]


@subroutine
def set_priors(priors: Floats, values: Floats) -> None:
    """Copy `values` into `priors`. A slice's assignment would take far longer to compile."""
    for take in range(len(priors)):
        for pauli in range(4):
            priors[take, pauli] = values[take, pauli]


@subroutine
def add_pair(state: Floats, pairs: int, noise: tuple[float, float, float, float]) -> None:
    """A new pair takes the place after the `pairs` that are there."""
    size = 1 << 2 * pairs
    for pauli in range(3, -1, -1):
        chance = noise[pauli]
        for index in range(size):
            state[pauli * size + index] = state[index] * chance


@subroutine
def join(state: Floats, pairs: int, other: Floats, others: int) -> None:
    """The independent pairs of `other` take the places after those of `state`."""
    size = 1 << 2 * pairs
    for error in range((1 << 2 * others) - 1, -1, -1):
        chance = other[error]
        for index in range(size):
            state[error * size + index] = state[index] * chance


@subroutine
def run_gate(state: Floats, pairs: int, p: int, a: int, q: int, b: int, fault: float) -> None:
    """The gate with `p` at place `a` and `q` at `b`, and then one of 15 faults."""
    each = fault / 15
    stays = 1 - 16 * each
    for rest in range(1 << 2 * (pairs - 2)):
        base = _spread(_spread(rest, min(a, b)), max(a, b))
        mixed = 0.0
        for error in range(16):
            mixed += state[base + ((error & 3) << 2 * a) + ((error >> 2) << 2 * b)]
        mixed *= each
        for error in range(16):
            image = _ACTIONS[p, q, error]
            if image >= error:  # each gate is its own inverse, so it exchanges errors in twos
                here = base + ((error & 3) << 2 * a) + ((error >> 2) << 2 * b)
                there = base + ((image & 3) << 2 * a) + ((image >> 2) << 2 * b)
                state[here], state[there] = (
                    stays * state[there] + mixed,
                    stays * state[here] + mixed,
                )


@subroutine
def rotate(state: Floats, pairs: int, place: int, from_x: int, from_z: int) -> None:
    """X becomes the Pauli `from_x`, and Z becomes `from_z`."""
    stride = 1 << 2 * place
    for rest in range(1 << 2 * (pairs - 1)):
        base = _spread(rest, place)
        x, y, z = state[base + stride], state[base + 2 * stride], state[base + 3 * stride]
        state[base + from_x * stride] = x
        state[base + (from_x ^ from_z) * stride] = y
        state[base + from_z * stride] = z


@subroutine
def wait(
    state: Floats, pairs: int, place: int, seconds: float, axis: int, figures: Figures
) -> None:
    """Both halves of one pair decay, as in `noise.decay`, but with the Pauli `axis` for Z."""
    if seconds == 0 or min(figures.t1, figures.t2) == np.inf:
        return
    flip, phase = decay_chances(seconds, figures.t1, figures.t2)
    along, across = axis << 2 * place, (axis % 3 + 1) << 2 * place
    for rest in range(1 << 2 * (pairs - 1)):
        base = _spread(rest, place)
        i, x = state[base], state[base + across]
        y, z = state[base + (across ^ along)], state[base + along]
        state[base] = after_decay(i, x + y, z, flip, phase)
        state[base + across] = after_decay(x, i + z, y, flip, phase)
        state[base + (across ^ along)] = after_decay(y, i + z, x, flip, phase)
        state[base + along] = after_decay(z, x + y, i, flip, phase)


@subroutine
def turned(pauli: int, from_x: int, from_z: int) -> int:
    """What `rotate` turns X, Y or Z into."""
    return (from_x, from_x ^ from_z, from_z)[pauli - 1]


@subroutine
def weigh(state: Floats, pairs: int, place: int, weights: Floats) -> None:
    """Fill `weights` with the chances of I, X, Y and Z on one pair."""
    stride = 1 << 2 * place
    i = x = y = z = 0.0
    for rest in range(1 << 2 * (pairs - 1)):
        base = _spread(rest, place)
        i += state[base]
        x += state[base + stride]
        y += state[base + 2 * stride]
        z += state[base + 3 * stride]
    weights[0], weights[1], weights[2], weights[3] = i, x, y, z


@subroutine
def passing(weights: Floats, pauli: int, misread: float) -> float:
    """The chance that a check of `pauli` is read as passed, on a pair with these weights."""
    unseen, seen = weights[0] + weights[pauli], 0.0
    for error in range(1, 4):
        seen += weights[error] if error != pauli else 0.0
    return float(unseen * (1 - misread) + seen * misread)


@subroutine
def remove(state: Floats, pairs: int, place: int, pauli: int, unseen: float, seen: float) -> None:
    """Drop one pair. Errors that commute with `pauli` there count `unseen` times; others `seen`."""
    stride = 1 << 2 * place
    same, other = pauli * stride, (pauli % 3 + 1) * stride
    for rest in range(1 << 2 * (pairs - 1)):
        base = _spread(rest, place)
        commuting = state[base] + state[base + same]
        clashing = state[base + other] + state[base + (same ^ other)]
        state[rest] = unseen * commuting + seen * clashing
