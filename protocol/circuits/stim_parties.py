"""Finding Alice's half of a circuit that holds Bob's half too, as published ones do.

The two halves share no gate, but for any that first make the Bell pairs, and they do the same
thing. Up to Paulis, which change no pair, a Clifford circuit is its own complex conjugate.
"""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import stim

from ebitflow.protocol.circuits.stim_steps import PAULI, Step
from ebitflow.protocol.errors import InputError

LEFT_OUT = " The gates that make them are left out, and their noise is --noise."


class Layout(NamedTuple):
    """Pair k is the qubits `alice[k]` and `bob[k]`."""

    alice: list[int]
    bob: list[int]


def alices_half(steps: list[Step]) -> tuple[list[Step], list[str]]:
    """Her steps, and a note on how they were found. If all are hers, they come back unchanged."""
    qubits = sorted({qubit for step in steps for qubit in step.qubits})
    gates = [step for step in steps if step.name != PAULI]
    groups = linked_groups(gates, qubits)
    for layout in usual_layouts(qubits, groups):
        if mirrored(gates, layout):
            return half_on(steps, layout.alice), [both_parties(layout)]
    if made := _making_of_pairs(gates, qubits):
        layout, rest = made
        if mirrored(rest, layout):
            present = [Step(PAULI, (qubit,), "") for qubit in layout.alice]
            return half_on(present + rest, layout.alice), [both_parties(layout) + LEFT_OUT]
        if _apart(rest, layout) and any(step.name == "CX" for step in rest):
            return steps, [
                "The circuit begins as if it made Bell pairs, but its two sides then differ, so "
                "all of it is run as Alice's half. If it holds both parties, remove Bob's qubits "
                "and the making of the pairs."
            ]
    if len(groups) == 2 and len(groups[0]) == len(groups[1]) > 1:
        raise InputError(
            f"No gate joins qubits {listed(groups[0])} to qubits {listed(groups[1])}, so this "
            "circuit seems to hold both parties. But the two do not run the same gates and "
            "measurements, in order or in reverse order of their qubits. Give Alice's half alone; "
            "Bob runs its complex conjugate."
        )
    return steps, []


def both_parties(layout: Layout) -> str:
    """The note that tells the user of this reading."""
    pairs = ", ".join(map(str, zip(layout.alice, layout.bob, strict=True)))
    return (
        "The circuit holds both parties, and is read as one round: Alice runs the gates on qubits "
        f"{listed(layout.alice)}, and Bob their complex conjugate. The pairs are {pairs}."
    )


def listed(qubits: list[int]) -> str:
    """Their numbers, with commas."""
    return ", ".join(map(str, qubits))


def linked_groups(steps: list[Step], qubits: list[int]) -> list[list[int]]:
    """The sets of qubits that gates join, each in order, and the lowest first."""
    group_of = {qubit: frozenset([qubit]) for qubit in qubits}
    for step in steps:
        joined = group_of[step.qubits[0]] | group_of[step.qubits[-1]]
        group_of.update(dict.fromkeys(joined, joined))
    return sorted(map(sorted, set(group_of.values())))


def usual_layouts(qubits: list[int], groups: list[list[int]]) -> Iterator[Layout]:
    """Bob's qubits follow Alice's or alternate with them, and may be in reverse order."""
    half = len(qubits) // 2
    splits = [[qubits[:half], qubits[half:]], [qubits[::2], qubits[1::2]]]
    for alice, bob in [groups] if len(groups) == 2 else splits:
        if len(alice) == len(bob):
            yield Layout(alice, bob)
            yield Layout(alice, bob[::-1])


def _making_of_pairs(steps: list[Step], qubits: list[int]) -> tuple[Layout, list[Step]] | None:
    """The pairs and the other steps, if each qubit starts in `H a; CX a b`, after any resets."""
    # For each qubit that is in no pair yet, its gates since it was reset.
    before: dict[int, list[str]] = {qubit: [] for qubit in qubits}
    partners, rest = {}, []
    for step in steps:
        first, last = step.qubits[0], step.qubits[-1]
        if first not in before and last not in before:
            rest.append(step)
        elif step.name == "R":
            before[first] = []
        elif step.name != "CX":
            before[first].append(step.name)
        elif before.pop(first, None) == ["H"] and before.pop(last, None) == []:
            partners[first] = last
        else:
            return None
    alice = sorted(partners)
    return None if before else (Layout(alice, [partners[qubit] for qubit in alice]), rest)


def _apart(steps: list[Step], layout: Layout) -> bool:
    hers = set(layout.alice)
    return all((step.qubits[0] in hers) == (step.qubits[-1] in hers) for step in steps)


def mirrored(steps: list[Step], layout: Layout) -> bool:
    """Whether the two parties each run the same round, with some gate between its pairs."""
    if not (_apart(steps, layout) and any(step.name == "CX" for step in steps)):
        return False
    hers, his = (_action(half_on(steps, side), len(side)) for side in layout)
    return hers == his


def half_on(steps: list[Step], side: list[int]) -> list[Step]:
    """The steps on the qubits of `side`, which are numbered anew from 0."""
    number = {qubit: k for k, qubit in enumerate(side)}
    return [
        step._replace(qubits=tuple(number[qubit] for qubit in step.qubits))
        for step in steps
        if step.qubits[0] in number
    ]


def _action(steps: list[Step], width: int) -> tuple[list[bytes], Counter[int], set[int]]:
    """The tableau of the gates less its signs, each qubit's measurements, and the qubits reset.

    The tableau is on pairs. A qubit holds a new one after each of its measurements.
    """
    measured, gates = Counter[int](), []
    for name, qubits, _ in steps:
        if name != "R":
            gates.append((name, [(qubit, measured[qubit]) for qubit in qubits]))
        if name == "M":
            measured.update(qubits)
    pairs = [(qubit, turn) for qubit in range(width) for turn in range(measured[qubit] + 1)]
    tableau = stim.Tableau(len(pairs))
    for name, own in gates:
        if name != "M":
            tableau.append(stim.Tableau.from_named_gate(name), [pairs.index(pair) for pair in own])
    *quadrants, _x_signs, _z_signs = tableau.to_numpy()
    reset = {step.qubits[0] for step in steps if step.name == "R"}
    return [quadrant.tobytes() for quadrant in quadrants], measured, reset
