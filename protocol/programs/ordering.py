"""The one order, and the one numbering of qubits, in which a program is kept.

In between, steps act on pairs, which are numbered as they first appear and never share a number.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count

from ebitflow.protocol.programs.steps import OUT, ROTATIONS, TAKE, Step


def rotated_late(steps: Iterable[Step]) -> list[Step]:
    """Each rotation just before its pair's next gate, check or `OUT`; or else at the end.

    So no pair is taken only to be rotated, and a pair waits for its partner as it is. That matters
    where memories dephase.
    """
    owed: dict[int, list[Step]] = {}
    result = []
    for step in steps:
        if step.name in ROTATIONS:
            owed.setdefault(step.qubits[0], []).append(step)
        else:
            result += [turn for qubit in step.qubits for turn in owed.pop(qubit, [])]
            result.append(step)
    return result + [turn for turns in owed.values() for turn in turns]


def on_pairs(steps: Iterable[Step], carried: Sequence[int]) -> tuple[list[Step], dict[int, int]]:
    """The steps on pairs, each pair taken just before its first use; and each qubit's last pair.

    The qubits `carried` hold the pairs 0, 1 and so on from the start.
    """
    held = {qubit: pair for pair, qubit in enumerate(carried)}
    numbers = count(len(carried))
    result = []
    for step in steps:
        for qubit in step.qubits:
            if qubit not in held:
                held[qubit] = next(numbers)
                result.append(Step(TAKE, (held[qubit],)))
        result.append(Step(step.name, tuple(held[qubit] for qubit in step.qubits)))
        if step.frees:
            del held[step.qubits[0]]
    return result, held


def on_qubits(steps: Iterable[Step], carried: int) -> tuple[list[Step], dict[int, int]]:
    """The steps with each pair in the lowest free qubit; and where the pairs that are left lie."""
    place = {pair: pair for pair in range(carried)}
    result = []
    for step in steps:
        if step.name == TAKE:
            taken = set(place.values())
            place[step.qubits[0]] = next(qubit for qubit in count() if qubit not in taken)
        result.append(Step(step.name, tuple(place[pair] for pair in step.qubits)))
        if step.frees:
            del place[step.qubits[0]]
    return result, place


@dataclass(eq=False)
class _Group:
    """Pairs that gates have joined. Its steps need `peak` qubits, and leave `live` pairs."""

    steps: list[Step]
    pairs: list[int]
    peak: int = 1
    live: int = 1


def grouped(steps: Iterable[Step]) -> list[Step]:
    """Steps on pairs, so ordered that each group's steps are together, with its outputs last.

    Of two groups that a gate joins, the first is made and then waits while the second is made.
    Memory is least if the first is the one that gives back more of the qubits that it needs.
    """
    group_of: dict[int, _Group] = {}
    for step in steps:
        if step.name == TAKE:
            group_of[step.qubits[0]] = _Group([step], [step.qubits[0]])
            continue
        group, other = group_of[step.qubits[0]], group_of[step.qubits[-1]]
        if group is not other:
            group, other = sorted((group, other), key=lambda g: (g.live - g.peak, min(g.pairs)))
            group.steps += other.steps
            group.pairs += other.pairs
            group.peak = max(group.peak, group.live + other.peak)
            group.live += other.live
            group_of.update(dict.fromkeys(other.pairs, group))
        group.steps.append(step)
        group.live -= step.frees and step.name != OUT
    groups = dict.fromkeys(group_of.values())
    return [step for group in groups for step in sorted(group.steps, key=lambda s: s.name == OUT)]
