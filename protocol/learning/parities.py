"""The mean of every parity of the checks in a few successive frames.

A *pattern* is those checks' outcomes as one integer, with the latest frame in the lowest bits. A
*parity* is a set of the same bits. The mean of (-1) to a parity is a product over the places where
a fault can fall, so its logarithm is a sum, and each place adds to it one of a few terms.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ebitflow.protocol.algebra.binary import combine
from ebitflow.protocol.algebra.pauli import X, Z, anticommute
from ebitflow.protocol.circuits.effects import Spot
from ebitflow.protocol.circuits.fault_model import FaultModel, Site
from ebitflow.protocol.exact.steps import CHECK, GATE, TAKE, TURN, table_of
from ebitflow.protocol.learning.figures import (
    FIGURES,
    GATES,
    MISREADS,
    PAULIS,
    Floats,
    with_figures,
)
from ebitflow.protocol.priors import preparation_matrix

MOST_BITS = 12
"""In a pattern. Of a frame with more checks, only the first are read."""
_CONTEXT = 2
"""Frames in a pattern, beyond those that one fault can reach."""
_STREAM_PAST = 24
"""Frames of a streaming program after which its past is taken to be unknown."""
_NEVER = -60.0
"""Stands for the logarithm of 0."""
_FLIPPING = np.array([[1.0, 0.0, 1.0], [0.0, 1.0, 1.0], [1.0, 1.0, 0.0]])
"""A parity meets a pair in one of three ways. Each row has which of X, Y and Z then flip it."""
Masks = Sequence[int]
"""The bits of a pattern that each of a place's basic faults flips. A pair's are X and Y."""


class Parities:
    """The logarithms of the means are `powers @ log(1 - 2 * flipping @ figures) + known`.

    `known` is `fixed + exposures @ conditions`. The first of the *conditions* is the logarithm of
    the share of the pairs that were not erased. If the model is `timed`, the others are the means
    of each frame's `times` as Bob is told them, and for a program when the frame before began.

    Attributes:
        checks, frames: A pattern has so many checks of each of so many frames.
        past: The earlier frames of a streaming program that are followed.
        random: Added to `known`. It makes the mean 0 for a parity that reaches back even further.
    """

    def __init__(self, model: FaultModel, timed: bool) -> None:
        code, program = model.scheme.code, model.scheme.program
        self._model, self._timed, self.checks = model, timed, min(code.m, MOST_BITS)
        self.frames = min(self._frames_wanted(), MOST_BITS // max(self.checks, 1))
        self._parities = np.arange(1 << self.checks * self.frames)
        times = len(program.rounds) + program.takes + 1 if program else 1 + code.n
        self.powers = np.zeros((len(self._parities), FIGURES))
        self.fixed = np.zeros(len(self._parities))
        self.random = np.zeros(len(self._parities))
        self.past = _STREAM_PAST if program and program.program.carried else 0
        self.exposures = np.zeros((len(self._parities), 1 + times * timed))
        self._entering = _FLIPPING @ preparation_matrix("" if program else code.preparation).T
        self.flipping = np.zeros((FIGURES, FIGURES))
        self.flipping[PAULIS, PAULIS] = self._entering
        self.flipping[GATES, GATES], self.flipping[MISREADS, MISREADS] = 8 / 15, 1.0
        t1, t2 = model.local.lifetimes
        self._decay_rates = np.array([0.5 / t1, 0.5 / t1, 1 / t2 - 0.5 / t1])
        if program:
            self._add_program()
        else:
            self._add_code()

    def _frames_wanted(self) -> int:
        if program := self._model.scheme.program:
            return MOST_BITS if program.program.carried else 1
        effects = self._model.effects
        reach = 0
        for spot in (*effects.inputs, *effects.gates, *effects.readouts):
            rounds = [late for effect in spot.effects for late, _ in effects.checks(effect)]
            reach = max(reach, max(rounds, default=0) - min(rounds, default=0))
        return 1 + reach + _CONTEXT if reach else 1

    def _bit(self, frame: int, check: int) -> int:
        """That of a check in a pattern whose first frame is 0; or none, if it is not in it."""
        inside = 0 <= frame < self.frames and check < self.checks
        return 1 << (self.frames - 1 - frame) * self.checks + check if inside else 0

    def _odd(self, mask: int) -> Floats:
        """1 for each parity that a fault flips, if it flips those bits."""
        return np.array(np.bitwise_count(self._parities & mask) & 1, np.float64)

    def _ways(self, masks: Masks) -> Floats:
        """`(parities, 3)`: 1 for the way, if any, in which each meets a pair."""
        x, y = map(self._odd, masks)
        return np.column_stack([x * (1 - y), (1 - x) * y, x * y])

    def _met(self, masks: Masks) -> Floats:
        """1 for each parity that some fault of a place flips."""
        met: Floats = np.max([self._odd(mask) for mask in masks], axis=0)
        return met

    def _add_pair(self, masks: Masks) -> None:
        self.powers[:, PAULIS] += self._ways(masks)
        self.exposures[:, 0] += self._met(masks)

    def _add_both_sides(self, figure: int, masks: Masks) -> None:
        """A gate or a measurement, which each of the two parties runs."""
        self.powers[:, figure] += 2 * self._met(masks)

    def _decay(self, masks: Masks, flipping: Floats = _FLIPPING) -> Floats:
        """What each second of a pair's wait adds to the logarithms."""
        decay: Floats = self._ways(masks) @ (-2 * flipping @ self._decay_rates)
        return decay

    def _add_code(self) -> None:
        effects, n = self._model.effects, self._model.scheme.code.n
        for figure, spots in ((GATES, effects.gates), (MISREADS, effects.readouts)):
            for spot in spots:
                for masks in self._each_round(spot):
                    self._add_both_sides(figure, masks)
        for number, spot in enumerate(effects.inputs[:n]):
            for masks in self._each_round(spot):
                self._add_pair(masks)
                if self._timed:
                    self.exposures[:, 2 + number] += self._decay(masks, self._entering)
        for spot in effects.held if self._timed else ():
            for masks in self._each_round(spot):
                self.exposures[:, 1] += self._decay(masks)
        rest = with_figures(self._model, np.zeros(FIGURES))
        for site in rest.steady if self._timed else rest.sites:
            for masks in self._each_round(site) if any(site.chances[1:]) else ():
                faults = enumerate(site.chances)
                flipped = sum(chance * self._odd(combine(masks, v)) for v, chance in faults)
                self.fixed += np.log(np.maximum(1 - 2 * flipped, np.exp(_NEVER)))

    def _each_round(self, place: Spot | Site) -> Iterator[Masks]:
        """The masks of a code's place, in each round from which it can reach a pattern."""
        flipped = [self._model.effects.checks(effect) for effect in place.effects]
        latest = max((late for checks in flipped for late, _ in checks), default=0)
        for start in range(-latest, self.frames):
            masks = [sum(self._bit(start + late, i) for late, i in checks) for checks in flipped]
            if any(masks):
                yield masks

    def _add_program(self) -> None:
        """Take the checks back through the steps, from the pattern's last frame."""
        program = self._model.scheme.program
        assert program
        table = table_of(program, self._model.local)
        rounds = table.rounds[: program.rounds.index(program.last) + 1]
        steps = [
            (number, *step)
            for number, round_ in enumerate(rounds)
            for step in table.steps[round_["start"] : round_["stop"]].tolist()
        ]
        # By qubit: the bits that I, X, Y and Z flip, and the time of its next step.
        flips: dict[int, list[int]] = {}
        until: dict[int, tuple[int, int, float]] = {}
        for frame in reversed(range(-self.past, self.frames)):
            for number, kind, a, b, p, q, slot, time in reversed(steps):
                on_a, on_b = flips.pop(a, [0] * 4), flips.pop(b, [0] * 4)
                now = (
                    (frame, len(table.rounds) + slot, 0.0)
                    if kind == TAKE
                    else (frame, number, time)
                )
                for qubit, flipped in ((a, on_a), (b, on_b)):
                    if self._timed and any(flipped):
                        self._add_wait(flipped[X:Z], since=now, until=until[qubit])
                    until[qubit] = now
                if kind == TAKE:
                    self._add_pair(on_a[X:Z])
                elif kind == GATE:
                    self._add_both_sides(GATES, [*on_a[X:Z], *on_b[X:Z]])
                    flips[a] = [on_a[e] ^ on_b[q] * anticommute(e, p) for e in range(4)]
                    flips[b] = [on_b[e] ^ on_a[p] * anticommute(e, q) for e in range(4)]
                elif kind == TURN:
                    flips[a] = [0, on_a[p], on_a[p ^ q], on_a[q]]
                elif kind == CHECK:
                    bit = self._bit(frame, slot)
                    self._add_both_sides(MISREADS, [bit])
                    flips[a] = [bit * anticommute(e, p) for e in range(4)]
            earlier = program.program.renumbering
            flips = {earlier[qubit]: flipped for qubit, flipped in flips.items()}
            until = {earlier[qubit]: time for qubit, time in until.items()}
        for flipped in flips.values():
            self.random += _NEVER * self._met(flipped[X:Z])

    def _add_wait(
        self, masks: Masks, since: tuple[int, int, float], until: tuple[int, int, float]
    ) -> None:
        """Each moment is a frame, one of that frame's `times`, and the seconds after it."""
        decay = self._decay(masks)
        self.fixed += decay * (until[2] - since[2])
        self.exposures[:, 1 + until[1]] += decay
        self.exposures[:, 1 + since[1]] -= decay
        periods = until[0] - since[0]
        self.exposures[:, 1] += periods * decay
        self.exposures[:, -1] -= periods * decay
