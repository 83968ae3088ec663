"""Finding Alice's half of a stim circuit that uses its qubits again.

If it holds both parties, it may make a new Bell pair in each two qubits that it has measured.
"""

import re
from collections import Counter
from typing import NamedTuple

import stim

from ebitflow.protocol.circuits.stim_parties import (
    LEFT_OUT,
    Layout,
    both_parties,
    half_on,
    linked_groups,
    listed,
    mirrored,
    usual_layouts,
)
from ebitflow.protocol.circuits.stim_steps import PAULI, Step
from ebitflow.protocol.errors import InputError

MEASURING = re.compile(r"(?:MR|M|R)([XY]?)\b")
"""The start of an instruction that measures or resets. Its group is the basis, unless that is Z."""
_SWAP = re.compile(r"SWAP\b")
_GATES_IN_A_SWAP = 3
_HER_HALF_ALONE = "Give Alice's half alone, with no making of pairs; Bob runs its conjugate."


class _Making(NamedTuple):
    """A gate that would entangle two qubits that begin in |0>, and the rotations before it."""

    gate: int
    rotations: tuple[list[int], list[int]]


def half_with_reuse(steps: list[Step]) -> tuple[list[Step], list[str]]:
    """Her steps, with each SWAP as one step, and a note on how they were found."""
    steps = _whole_swaps(steps)
    qubits = sorted({qubit for step in steps for qubit in step.qubits})
    makings, unmade = _makings(steps)
    made = {index for gate, (a, b) in makings for index in (gate, *a, *b)}
    rest = [step for index, step in enumerate(steps) if index not in made]
    groups = linked_groups(rest, qubits)
    pairs = {tuple(sorted(steps[making.gate].qubits)) for making in makings}
    if _only_join_sides(pairs, groups):
        _require_bell_pairs(steps, makings, unmade)
        steps, remark = [Step(PAULI, (qubit,), "") for qubit in qubits] + rest, LEFT_OUT
        layouts = [
            layout
            for layout in (*usual_layouts(qubits, groups), *_by_partners(pairs, groups))
            if pairs <= {tuple(sorted(pair)) for pair in zip(*layout, strict=True)}
        ]
    else:
        groups, remark = linked_groups(steps, qubits), ""
        layouts = list(usual_layouts(qubits, groups))
    gates = [step for step in steps if step.name != PAULI]
    for layout in layouts:
        if mirrored(gates, layout):
            return half_on(steps, layout.alice), [both_parties(layout) + remark]
    if remark or (len(groups) == 2 and len(groups[0]) == len(groups[1]) > 1):
        raise InputError(
            f"Qubits {listed(groups[0])} share no gate with the others, but for any that make "
            "Bell pairs, so this circuit seems to hold both parties. But the two do not run the "
            f"same steps on the two halves of each pair. {_HER_HALF_ALONE}"
        )
    return steps, []


def _whole_swaps(steps: list[Step]) -> list[Step]:
    result, parts = [], Counter[frozenset[int]]()
    for step in steps:
        if not _SWAP.match(step.line):
            result.append(step)
            continue
        parts[frozenset(step.qubits)] += 1
        if parts[frozenset(step.qubits)] % _GATES_IN_A_SWAP == 0:
            result.append(step._replace(name="SWAP"))
    return result


def _makings(steps: list[Step]) -> tuple[list[_Making], list[Step]]:
    """The gates that may make pairs; and the other gates and measurements on an empty qubit."""
    # For each empty qubit, its rotations since it was last measured or reset.
    empty: dict[int, list[int]] = {qubit: [] for step in steps for qubit in step.qubits}
    makings, unmade = [], []
    for index, step in enumerate(steps):
        a, b = step.qubits[0], step.qubits[-1]
        if step.name == "SWAP":
            empty = {{a: b, b: a}.get(qubit, qubit): turns for qubit, turns in empty.items()}
        elif step.name in ("M", "R"):
            unmade += [step] if step.name == "M" and a in empty else []
            empty[a] = []
        elif step.name == "CX" and (a in empty or b in empty):
            first, second = empty.pop(a, None), empty.pop(b, None)
            if first is not None and second is not None and _entangles(steps, first, second):
                makings.append(_Making(index, (first, second)))
            else:
                unmade.append(step)
        elif step.name != PAULI and a in empty:
            empty[a].append(index)
    return makings, unmade


def _entangles(steps: list[Step], control: list[int], target: list[int]) -> bool:
    """Whether a CX does, after the steps with these indices have turned two qubits from |0>."""
    state = stim.TableauSimulator()
    for qubit, rotations in enumerate((control, target)):
        for index in rotations:
            state.do(stim.CircuitInstruction(steps[index].name, [qubit]))
    return not (state.peek_z(0) or state.peek_x(1))


def _only_join_sides(pairs: set[tuple[int, ...]], groups: list[list[int]]) -> bool:
    """Whether there are sides with gates of their own, and nothing but the `pairs` joins them."""
    within = any(set(pair) <= set(group) for pair in pairs for group in groups)
    return bool(pairs) and not within and sum(len(group) > 1 for group in groups) > 1


def _by_partners(pairs: set[tuple[int, ...]], groups: list[list[int]]) -> list[Layout]:
    """The layout that the making of the pairs shows, if every qubit has one partner."""
    partner = dict(pairs) | {b: a for a, b in pairs}  # type: ignore[arg-type]
    bob = [partner.get(qubit, -1) for qubit in groups[0]]
    return [Layout(groups[0], bob)] if [sorted(bob)] == groups[1:] else []


def _require_bell_pairs(steps: list[Step], makings: list[_Making], unmade: list[Step]) -> None:
    both = "This circuit seems to hold both parties, and to make its own pairs"
    for gate, rotations in makings:
        if [[steps[index].name for index in turns] for turns in rotations] != [["H"], []]:
            raise InputError(
                f"{both}. But `{steps[gate].line}` does not make one as `H a; CX a b` does. "
                f"{_HER_HALF_ALONE}"
            )
    if unmade:
        raise InputError(
            f"{both}. But `{unmade[0].line}` acts on a qubit in which it has made none. "
            f"{_HER_HALF_ALONE}"
        )
