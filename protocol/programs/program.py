"""A program: a repeating list of steps on numbered qubits. It knows nothing of time."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from ebitflow.protocol.errors import InputError
from ebitflow.protocol.programs.ordering import grouped, on_pairs, on_qubits, rotated_late
from ebitflow.protocol.programs.steps import CHECKS, OUT, TAKE, Step

MAX_STEPS = 2000
"""In one repeat, not counting the takes."""
MAX_QUBIT = 999


class Mode(Enum):
    """What a program does about its checks. The value is the first word of its text."""

    STREAMING = "stream"
    """Nobody waits, and each output is judged by its risk, given the checks before its `OUT`."""
    RESTARTING = "restart"
    """Each check waits for the word. If it failed, the pairs entangled with it start again."""
    NOT_WAITING = "nowait"
    """The checks are looked at in the end. An output is kept if all those of its group passed."""


class Restart(NamedTuple):
    """After a failed check: throw away the pairs in the qubits `discard`, and go to `step`."""

    discard: tuple[int, ...]
    step: int


@dataclass(frozen=True)
class Program:
    """Make one with `Program.of`, which checks it and puts it in order.

    Attributes:
        steps: One repeat. Each pair is taken into the lowest free qubit.
        renumbering: In the next repeat, q names the qubit that `renumbering[q]` names in this one.
        carried: The qubits below this number hold a pair when a repeat begins. Before the first
            repeat, each takes a noisy pair. Only a streaming program has any.
    """

    steps: tuple[Step, ...]
    mode: Mode
    renumbering: tuple[int, ...]
    carried: int

    @classmethod
    def of(cls, steps: Iterable[Step], mode: Mode, renumbering: Sequence[int] = ()) -> Program:
        """The program in which an empty qubit takes a pair when it is used. Takes are ignored.

        Qubits are numbered anew, and each rotation runs just before its pair's next step. Unless
        the program streams, each group's steps are brought together and its outputs come last. No
        check moves past a gate of its own group.
        """
        written = rotated_late(step for step in steps if step.name != TAKE)
        _require_well_formed(written)
        if mode is Mode.STREAMING:
            return _streaming(written, renumbering)
        if list(renumbering) != list(range(len(renumbering))):
            raise InputError(
                f"A `{mode.value}` program keeps no pair for its next repeat, so it cannot "
                "renumber its qubits. Remove NEXT, or begin with `stream`."
            )
        paired, left = on_pairs(written, carried=())
        if left:
            raise InputError(
                f"The pair in qubit {min(left)} is neither measured nor handed over. End with "
                f"OUT{min(left)}, or begin with `stream` to keep it for the next repeat."
            )
        placed, _ = on_qubits(rotated_late(grouped(paired)), carried=0)
        return cls(tuple(placed), mode, tuple(range(_width(placed))), carried=0)

    def in_mode(self, mode: Mode) -> Program:
        """The same circuit in another mode."""
        return Program.of(self.steps, mode, self.renumbering)

    @property
    def qubits(self) -> int:
        """The memory that each party needs, restarts included."""
        return len(self.renumbering)

    @cached_property
    def takes(self) -> int:
        """The noisy pairs of a repeat in which nothing starts again."""
        return sum(step.name == TAKE for step in self.steps)

    @cached_property
    def outputs(self) -> int:
        """The pairs that one repeat hands over."""
        return sum(step.name == OUT for step in self.steps)

    @cached_property
    def gates(self) -> int:
        """The two-qubit gates of one repeat."""
        return sum(len(step.qubits) == 2 for step in self.steps)

    @cached_property
    def entangled(self) -> int:
        """The most live pairs that gates have joined at one time. In a stream, all of them."""
        if self.mode is Mode.STREAMING:
            return self.qubits
        return max(len(group.discard) for group in self.groups)

    @cached_property
    def restarts(self) -> dict[int, Restart]:
        """For the index of each check, what a restarting program does if it fails."""
        groups = self.groups
        return {i: groups[i] for i, step in enumerate(self.steps) if step.name in CHECKS}

    @cached_property
    def guards(self) -> dict[int, tuple[int, ...]]:
        """For the index of each `OUT`, those of the checks that must pass for it to be kept."""
        groups = self.groups
        # A group's steps lie together, so it ends with the last gate or check that it is named by.
        ends = {groups[i].step: i for i, step in enumerate(self.steps) if step.name != OUT}
        return {
            out: tuple(i for i in self.restarts if groups[out].step <= i <= ends[groups[out].step])
            for out, step in enumerate(self.steps)
            if step.name == OUT
        }

    @cached_property
    def groups(self) -> list[Restart]:
        """After each step, the live qubits of its group, and the group's first step."""
        if self.mode is Mode.STREAMING:
            raise ValueError("a streaming program has no groups")
        first: dict[int, int] = {}
        groups = []
        for index, step in enumerate(self.steps):
            if step.name == TAKE:
                first[step.qubits[0]] = index
            start = min(first[qubit] for qubit in step.qubits)
            if step.name != OUT:  # any group that began later has been joined to this one
                first = {qubit: min(began, start) for qubit, began in first.items()}
            if step.frees:
                del first[step.qubits[0]]
            groups.append(Restart(tuple(sorted(q for q in first if first[q] == start)), start))
        return groups

    def __str__(self) -> str:
        words = [self.mode.value, *(str(step) for step in self.steps if step.name != TAKE)]
        if self.renumbering != tuple(range(self.qubits)):
            words += ["NEXT", *map(str, self.renumbering)]
        return " ".join(words)


def _width(steps: Iterable[Step]) -> int:
    return 1 + max(qubit for step in steps for qubit in step.qubits)


def _require_well_formed(steps: list[Step]) -> None:
    if len(steps) > MAX_STEPS:
        raise InputError(
            f"This program has {len(steps):,} steps, and the limit is {MAX_STEPS:,}. Split it "
            "into stages."
        )
    if not any(step.name == OUT for step in steps):
        raise InputError("This program hands over no pair. Add a step such as OUT0.")
    for step in steps:
        if len(set(step.qubits)) < len(step.qubits):
            raise InputError(f"{step} acts twice on one qubit. Give it two different ones.")
        if max(step.qubits) > MAX_QUBIT:
            raise InputError(f"{step} names a qubit above {MAX_QUBIT}. Number the qubits from 0.")


def _streaming(steps: list[Step], renumbering: Sequence[int]) -> Program:
    renumbering = renumbering or range(_width(steps))
    width = max(_width(steps), len(renumbering))
    if sorted(renumbering) != list(range(width)):
        raise InputError(
            f"NEXT must list each of the qubits 0 to {width - 1} once: first the one that takes "
            "the place of qubit 0 in the next repeat, and so on."
        )
    carried = _carried(steps, renumbering)
    paired, left = on_pairs(steps, carried)
    placed, place = on_qubits(rotated_late(paired), len(carried))
    full = [place[left[renumbering[qubit]]] for qubit in carried]
    empty = sorted(set(range(max(_width(placed), len(carried)))) - set(full))
    return Program(tuple(placed), Mode.STREAMING, (*full, *empty), len(carried))


def _carried(steps: list[Step], renumbering: Sequence[int]) -> list[int]:
    """The qubits that hold a pair when a repeat begins."""
    last = {qubit: step for step in steps for qubit in step.qubits}
    freed = {step.qubits[0] for step in steps if step.frees}
    next_name = {qubit: name for name, qubit in enumerate(renumbering)}
    carried = set()
    for start in (qubit for qubit, step in last.items() if not step.frees):
        qubit = start
        while (qubit := next_name[qubit]) not in freed:
            if qubit == start:
                raise InputError(
                    f"The pair in qubit {start} is never measured or handed over, in any repeat. "
                    f"Add OUT{start}, or renumber the qubits with NEXT."
                )
            carried.add(qubit)
        carried.add(qubit)
    return sorted(carried)
