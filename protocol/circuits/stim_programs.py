"""A restarting program from a stim circuit in which a measured qubit takes the next pair."""

from collections.abc import Iterable
from itertools import count, groupby

from ebitflow.protocol.algebra.pauli import X, Z
from ebitflow.protocol.circuits import stim_steps
from ebitflow.protocol.circuits.stim_reuse import MEASURING, half_with_reuse
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.programs.ordering import on_pairs
from ebitflow.protocol.programs.program import Mode, Program
from ebitflow.protocol.programs.steps import (
    OUT,
    ROTATIONS,
    TAKE,
    UNTURNED,
    Step,
    controlled,
    followed_by,
    rotation,
)

_RESETS = (
    "A reset is taken to say that its qubit gets the next noisy pair. It prepares no state of its "
    "own."
)


def uses_a_qubit_again(text: str) -> bool:
    """Whether the stim circuit has a gate or a measurement on a qubit that it has measured."""
    measured: set[int] = set()
    for name, qubits, line in stim_steps.read_steps(text):
        acts = name == "M" or not (name == stim_steps.PAULI or MEASURING.match(line))
        if acts and measured.intersection(qubits):
            return True
        if name == "M":
            measured.update(qubits)
    return False


def program_of_stim(text: str) -> tuple[Program, list[str]]:
    """The program, whose outputs are the pairs left at the end, and notes on how it was read.

    >>> str(program_of_stim("CZ 0 1; MX 1; SWAP 1 2; CX 1 0; MX 1")[0])
    'restart Z0Z1 MX1 Z1X0 MX1 OUT0'
    """
    half, notes = half_with_reuse(stim_steps.read_steps(text))
    acting = [step for step in half if step.name != stim_steps.PAULI]
    reader = _Reader()
    for line, parts in groupby(acting, key=lambda step: step.line):
        if found := MEASURING.match(line):
            reader.measure(parts, basis=found[1] or "Z")
        else:
            reader.gates(parts)
    for qubit in sorted(_qubits(half) - _qubits(acting)):  # it meets only Paulis
        reader.pair(qubit)
    if not reader.held:
        raise InputError("This circuit leaves no pair as its output. Leave one unmeasured.")
    outputs = [Step(OUT, (pair,)) for _, pair in sorted(reader.held.items())]
    program = Program.of(reader.steps + outputs, Mode.RESTARTING)
    if any(step.name == "R" and not step.line.startswith("M") for step in half):
        notes.append(_RESETS)
    if lone := _lone_pairs(program):
        notes.append(
            f"No two-qubit gate reaches {lone} of the {program.takes} noisy pairs that this "
            "circuit takes. Any step on a measured qubit makes it take the next pair."
        )
    return program, notes


def _lone_pairs(program: Program) -> int:
    steps, _ = on_pairs([step for step in program.steps if step.name != TAKE], carried=())
    return program.takes - len({pair for s in steps if len(s.qubits) == 2 for pair in s.qubits})


def _qubits(steps: list[stim_steps.Step]) -> set[int]:
    return {qubit for step in steps for qubit in step.qubits}


class _Reader:
    """Each method takes the parts of one instruction. `held` is the pair in each full qubit."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.held: dict[int, int] = {}

    def pair(self, qubit: int) -> int:
        if qubit not in self.held:
            self.held[qubit] = next(n for n in count() if n not in self.held.values())
        return self.held[qubit]

    def measure(self, parts: Iterable[stim_steps.Step], basis: str) -> None:
        for name, (qubit,), line in parts:
            if name == "M":
                self.steps.append(Step(f"M{basis}", (self.pair(qubit),)))
                del self.held[qubit]
            elif name == "R" and qubit in self.held:
                raise InputError(
                    f"`{line}` resets qubit {qubit}, which still holds a pair. Measure it first, "
                    "or remove the reset."
                )

    def swap(self, a: int, b: int) -> None:
        """Two pairs change places by three gates. With an empty qubit, a pair only moves."""
        if a in self.held and b in self.held:
            first, second = self.held[a], self.held[b]
            there, back = controlled(Z, first, X, second), controlled(Z, second, X, first)
            self.steps += [there, back, there]
        else:
            self.held = {{a: b, b: a}.get(q, q): pair for q, pair in self.held.items()}

    def gates(self, parts: Iterable[stim_steps.Step]) -> None:
        """Rotations are put off until the end, so that a gate such as CZ stays one step."""
        turns: dict[int, tuple[int, ...]] = {}
        for name, qubits, _ in parts:
            if name == "SWAP":
                self.swap(*qubits)
                continue
            pairs = [self.pair(qubit) for qubit in qubits]
            before = [turns.get(pair, UNTURNED) for pair in pairs]
            if name == "CX":
                control, target = before[0].index(Z), before[1].index(X)
                self.steps.append(controlled(control, pairs[0], target, pairs[1]))
            else:
                turns[pairs[0]] = followed_by(before[0], ROTATIONS[name])
        for pair, turn in turns.items():
            self.steps += rotation(turn, pair)
