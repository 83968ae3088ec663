"""The search for the circuit with the best yield on given hardware: anneal, then really decode."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from typing import NamedTuple

import numpy as np

from ebitflow.bob.decoders.fault_trellis import FaultTrellis
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.protocol.circuits.fault_model import FaultModel
from ebitflow.protocol.circuits.protocols import code_of_circuit
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.circuits.search.annealing import MAX_PAIRS, Draft, Goal, annealed
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError
from ebitflow.scoring.measure import Estimate, measure

Shape = tuple[int, int]
"""The pairs of a frame, and how many of them are measured."""

_SHAPES = ((3, 1), (4, 2), (3, 2), (6, 2), (5, 2), (2, 1), (4, 1), (5, 3), (6, 3), (8, 2), (4, 3))
_MOST_MEASURED, _MOST_STATES = 6, 1024
_GLANCE, _PAIRS = 12_000, 300_000
"""Noisy pairs for a first measurement, and for a contender's: good to about 2% and 0.4%."""
_WORK = 64 * _PAIRS
"""Pairs times states, at most, so that no try takes long."""
_TIE = 0.004
"""The share of the yield that halving the states is worth."""


class Rated(NamedTuple):
    """A code as the posterior decoder finds it. `states` are that decoder's."""

    code: Code
    net_yield: float
    states: int

    @property
    def merit(self) -> float:
        """The yield, less a little for a larger trellis, so that near ties go to the smaller."""
        return self.net_yield * (1 - _TIE * self.states.bit_length())


def _shapes(net_yield: Fraction | None) -> list[Shape]:
    """
    >>> _shapes(Fraction(2, 3))
    [(3, 1), (6, 2)]
    """
    if net_yield is None:
        return list(_SHAPES)
    if not 0 < net_yield < 1:
        raise InputError(f"The yield must lie between 0 and 1, not {net_yield}. Try 1/2.")
    n, m = net_yield.denominator, net_yield.denominator - net_yield.numerator
    if n > MAX_PAIRS or m > _MOST_MEASURED:
        raise InputError(
            f"A yield of {net_yield} measures {m} of {n} pairs a frame; the limits are "
            f"{_MOST_MEASURED} and {MAX_PAIRS}. Give a simpler fraction, such as 1/3 or 3/4."
        )
    return [(i * n, i * m) for i in (1, 2, 3) if i == 1 or (i * n <= MAX_PAIRS and i * m <= 3)]


def search(goal: Goal, net_yield: Fraction | None, seed: int) -> Iterator[Rated | None]:
    """The best circuit so far, after each walk, for ever. The caller decides when to stop.

    Each shape gets a fresh walk in turn. After the first round, every other walk sets out from
    the best circuit of one of the two best shapes.
    """
    if not 1 <= goal.states <= _MOST_STATES:
        raise InputError(
            f"With noisy gates --states must be from 1 to {_MOST_STATES}, not {goal.states}."
        )
    frames, random, seen = _shapes(net_yield), np.random.default_rng(seed), set[str]()
    leaders: dict[Shape, tuple[Rated, Draft]] = {}
    best, turn = None, 0
    for walk in count():
        if leaders and walk % 2 and turn >= len(frames):
            top = sorted(leaders.values(), key=lambda leader: -leader[0].merit)[:2]
            start = top[random.integers(len(top))][1]
        else:
            hopeful = [(n, m) for n, m in frames if not best or 1 - m / n >= best.net_yield]
            start, turn = Draft(*(hopeful or frames)[turn % len(hopeful or frames)]), turn + 1
        draft = annealed(start, goal, random)
        shape, text = (draft.n, draft.m), draft.text()
        bar = leaders[shape][0].merit if shape in leaders else 0.0
        if text not in seen and (rated := _contender(text, goal, bar, best)):
            leaders[shape] = rated, draft
            best = max((leader for leader, _ in leaders.values()), key=lambda rated: rated.merit)
        seen.add(text)
        yield best


def _contender(text: str, goal: Goal, bar: float, best: Rated | None) -> Rated | None:
    """The circuit's figures, if its merit is over `bar`: rough ones if it is far from `best`."""
    try:
        code = code_of_circuit("found", text)
        if _states(code, goal) > goal.states:
            return None
        rated = _rate(code, goal, _GLANCE)
    except InputError:  # The walk's estimate of the trellis was too low.
        return None
    if rated.merit > 0.96 * (best.merit if best else 0):
        rated = _rate(code, goal, _PAIRS)
    return rated if rated.merit > bar else None


def _rate(code: Code, goal: Goal, pairs: int) -> Rated:
    """Committing many frames at a time is quick, and stands for a long window."""
    return Rated(code, _run(code, goal, pairs, step=16).net_yield, _states(code, goal))


def confirm(code: Code, goal: Goal, window: int) -> Estimate:
    """What a run finds. It takes a new seed, since the contenders' one flatters the winner."""
    return _run(code, goal, _PAIRS, seed=1, window=window)


def _run(
    code: Code, goal: Goal, pairs: int, seed: int = 0, window: int | None = None, step: int = 1
) -> Estimate:
    return measure(
        *(code, goal.noise, min(pairs, _WORK // _states(code, goal)) // code.n),
        seed=seed,
        window=window,
        step=step,
        gate_noise=goal.gate_noise,
        readout=goal.readout,
        target=goal.target,
    )


def _states(code: Code, goal: Goal) -> int:
    hardware = Hardware(goal.noise, 0, readout=goal.readout, gate_noise=goal.gate_noise)
    model = FaultModel(scheme_of(code, True), goal.noise, hardware.misread, hardware.local)
    return 1 << FaultTrellis(model, tuple(range(code.m))).bits - code.m
