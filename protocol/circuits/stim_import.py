"""A purification circuit from a stim file: one round, as Alice's half or as both parties."""

from dataclasses import replace

from ebitflow.protocol.algebra.pauli import MAX_WIDTH
from ebitflow.protocol.circuits.protocols import code_of_circuit
from ebitflow.protocol.circuits.stim_parties import alices_half
from ebitflow.protocol.circuits.stim_steps import PAULI, Step, read_steps
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError


def code_of_stim(name: str, text: str) -> Code:
    """The stage that runs this round, and keeps its output if all outcomes agree.

    >>> code_of_stim("both parties", "CX 0 1 2 3; M 1 3").circuit
    'CX 0 1 0; M 1'
    """
    steps = read_steps(text)
    _require_no_reuse(steps)
    half, notes = alices_half(steps)
    if reset := next((step for step in half if step.name == "R"), None):
        raise InputError(
            f"A stage cannot have the reset in `{reset.line}`: each qubit holds half of a noisy "
            "pair from the start. Remove it, and write M for MR."
        )
    code = code_of_circuit(name, "; ".join(_written(half)))
    return replace(code, detecting=True, notes=tuple(notes))


def _require_no_reuse(steps: list[Step]) -> None:
    measured: set[int] = set()
    for step in steps:
        if step.name not in (PAULI, "R") and (again := measured.intersection(step.qubits)):
            raise InputError(
                f"`{step.line}` uses qubit {min(again)} again after its measurement, and a stage "
                "cannot do that. Give each pair a qubit of its own, and measure it last."
            )
        if step.name == "M":
            measured.update(step.qubits)


def _written(steps: list[Step]) -> list[str]:
    """Each step as `code_of_circuit` takes it."""
    pairs = {qubit for step in steps for qubit in step.qubits}
    if idle := set(range(max(pairs, default=0))) - pairs:
        raise InputError(
            f"Nothing acts on qubit {min(idle)}. Number the pairs from 0, with no gap."
        )
    if len(pairs) > MAX_WIDTH:
        raise InputError(
            f"This round takes {len(pairs)} pairs, and the limit is {MAX_WIDTH}. Use a smaller one."
        )
    gates = [step for step in steps if step.name != PAULI]
    lines = []
    for name, qubits, _ in gates:
        lines.append(f"CX {qubits[0]} {qubits[1]} 0" if name == "CX" else f"{name} {qubits[0]}")
    # A pair that meets only Paulis is still an output. Two S gates, which make a Z, stand for them.
    for qubit in sorted(pairs.difference(*(step.qubits for step in gates))):
        lines += [f"S {qubit}"] * 2
    return lines
