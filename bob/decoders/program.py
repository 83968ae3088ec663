"""Bob's decoder for a program: the exact chances of every error on the pairs that are alive."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.posterior import Chances
from ebitflow.protocol.algebra.pauli import Z
from ebitflow.protocol.circuits.fault_model import LocalHardware
from ebitflow.protocol.compiled import kernel, subroutine
from ebitflow.protocol.exact import chances as state_of
from ebitflow.protocol.exact.chances import Figures, Floats, Integers
from ebitflow.protocol.exact.model import Conditions
from ebitflow.protocol.exact.steps import (
    CHECK,
    GATE,
    HAND_OVER,
    TAKE,
    TURN,
    Table,
    renumber,
    table_of,
)
from ebitflow.protocol.forking import Forkable, copied
from ebitflow.protocol.frames import Frames, Seconds
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.programs.rounds import Rounds, Word

_FRAME, _FREE = int(Word.FRAME), -1


class _Groups(NamedTuple):
    """The live pairs, in groups that no gate has joined. Each has a row of `chances`.

    Attributes:
        sizes: The pairs in each group, or 0.
        group, place: Where each qubit's pair is among those.
        since: The time up to which each qubit's decay has been allowed for.
    """

    chances: Floats
    sizes: Integers
    group: Integers
    place: Integers
    since: Seconds


class ProgramDecoder(Forkable):
    """It commits each frame at once, by the checks up to its end and each pair's real waits.

    A frame of a restarting program is only what was not thrown away. Those pairs were never
    entangled with the ones that were, so he need not know of the others.
    """

    soft = True

    def __init__(self, rounds: Rounds, noise: Noise, misread: float, local: LocalHardware) -> None:
        program = rounds.program
        self._rounds, self._table = rounds, table_of(rounds, local)
        self._figures = Conditions(noise, misread, local).figures
        self._usual = np.array(noise.probabilities[1:], np.float32)
        group = np.full(program.qubits, _FREE)
        self._groups = _Groups(
            chances=np.zeros((program.qubits, 4**program.entangled)),
            sizes=np.zeros_like(group),
            group=group,
            place=np.zeros_like(group),
            since=np.zeros(program.qubits),
        )
        self._priors: NDArray[np.float32] | None = None
        self._times: Seconds | None = None
        self._begun = False
        self.feed(np.zeros((0, program.takes - program.outputs), np.uint8))  # loads the kernel

    def fork(self) -> Self:
        twin = super().fork()
        twin._groups = copied(self._groups)
        return twin

    def prior(self, priors: NDArray[np.float32]) -> None:
        """For the next frames: `(frames, takes, 3)`, each pair's as of its time in `timed`."""
        self._priors = priors

    def timed(self, times: Seconds) -> None:
        """For the next frames: when each round began, and then when each pair came.

        Without these, no pair is taken to wait for anything.
        """
        self._times = times

    def feed(self, syndromes: Frames) -> Chances:
        rounds, frames = self._rounds, len(syndromes)
        priors = np.empty((frames, rounds.takes, 3), np.float32)
        priors[:] = self._usual if self._priors is None else self._priors
        times = np.zeros((frames, len(rounds.rounds) + rounds.takes))
        if self._times is not None:
            times[:] = self._times
        self._priors = self._times = None
        chances = np.empty((frames, rounds.program.outputs, 4))
        first = 0 if self._begun else rounds.first
        self._begun |= frames > 0
        groups, syndromes = self._groups, np.array(syndromes)
        _follow(self._table, first, groups, self._figures, syndromes, priors, times, chances)
        return chances

    def finish(self) -> Chances:
        return np.empty((0, self._rounds.program.outputs, 4))

    tentative = finish


@kernel
def _follow(
    table: Table,
    first: int,
    groups: _Groups,
    figures: Figures,
    syndromes: Frames,
    priors: NDArray[np.float32],
    times: Seconds,
    chances: Chances,
) -> None:
    """Fill in the frames' `chances`. The first frame begins with round number `first`."""
    arrivals, number = len(table.rounds), first
    for frame in range(len(syndromes)):
        while True:
            round_ = table.rounds[number]
            for step in table.steps[round_.start : round_.stop]:
                now = times[frame, number] + step.time
                if step.kind == TAKE:
                    _take(groups, step.a, priors[frame, step.slot])
                    groups.since[step.a] = times[frame, arrivals + step.slot]
                    continue
                _wait(groups, step.a, now, figures)
                if step.kind == GATE:
                    _wait(groups, step.b, now, figures)
                    _join(groups, step.a, step.b)
                group, a, b = groups.group[step.a], groups.place[step.a], groups.place[step.b]
                state, pairs = groups.chances[group], groups.sizes[group]
                if step.kind == GATE:
                    state_of.run_gate(state, pairs, step.p, a, step.q, b, figures.gate_fault)
                elif step.kind == TURN:
                    state_of.rotate(state, pairs, a, step.p, step.q)
                elif step.kind == CHECK:
                    # The chance of what was read, if the pair has an error that the check sees.
                    seen = 1 - figures.misread if syndromes[frame, step.slot] else figures.misread
                    _remove(groups, step.a, step.p, 1 - seen, seen)
                elif step.kind == HAND_OVER:
                    state_of.weigh(state, pairs, a, chances[frame, step.slot])
                    _remove(groups, step.a, Z, 1.0, 1.0)
            number = round_.next
            if round_.word == _FRAME:
                break
        renumber(groups.group, table.renumbering)
        renumber(groups.place, table.renumbering)
        renumber(groups.since, table.renumbering)


@subroutine
def _take(groups: _Groups, qubit: int, prior: NDArray[np.float32]) -> None:
    group = 0
    while groups.sizes[group]:
        group += 1
    groups.group[qubit], groups.place[qubit], groups.sizes[group] = group, 0, 1
    groups.chances[group, 0] = 1.0
    for pauli in range(1, 4):
        groups.chances[group, pauli] = prior[pauli - 1]
        groups.chances[group, 0] = max(groups.chances[group, 0] - prior[pauli - 1], 0.0)


@subroutine
def _wait(groups: _Groups, qubit: int, now: float, figures: Figures) -> None:
    group, seconds = groups.group[qubit], max(now - groups.since[qubit], 0.0)
    state, pairs = groups.chances[group], groups.sizes[group]
    state_of.wait(state, pairs, groups.place[qubit], seconds, Z, figures)
    groups.since[qubit] = now


@subroutine
def _join(groups: _Groups, a: int, b: int) -> None:
    mine, other = groups.group[a], groups.group[b]
    if mine == other:
        return
    pairs = groups.sizes[mine]
    state_of.join(groups.chances[mine], pairs, groups.chances[other], groups.sizes[other])
    for qubit in range(len(groups.group)):
        if groups.group[qubit] == other:
            groups.group[qubit], groups.place[qubit] = mine, groups.place[qubit] + pairs
    groups.sizes[mine], groups.sizes[other] = pairs + groups.sizes[other], 0


@subroutine
def _remove(groups: _Groups, qubit: int, pauli: int, unseen: float, seen: float) -> None:
    """Drop a pair, weighing the errors that commute with `pauli` there and those that do not."""
    group, place = groups.group[qubit], groups.place[qubit]
    state, pairs = groups.chances[group], groups.sizes[group]
    state_of.remove(state, pairs, place, pauli, unseen, seen)
    size, total = 1 << 2 * (pairs - 1), 0.0
    for error in range(size):
        total += state[error]
    for error in range(size):  # if nothing in the model explains the outcome, nothing is known
        state[error] = state[error] / total if total > 0 else 1 / size
    groups.group[qubit], groups.sizes[group] = _FREE, pairs - 1
    for other in range(len(groups.group)):
        if groups.group[other] == group and groups.place[other] > place:
            groups.place[other] -= 1
