"""A purification circuit from a stim file: one round, as Alice's half or as both parties."""

from dataclasses import replace

from ebitflow.protocol.algebra.pauli import MAX_WIDTH
from ebitflow.protocol.circuits.program_codes import code_of_program
from ebitflow.protocol.circuits.protocols import code_of_circuit
from ebitflow.protocol.circuits.stim_parties import alices_half
from ebitflow.protocol.circuits.stim_programs import program_of_stim, uses_a_qubit_again
from ebitflow.protocol.circuits.stim_steps import PAULI, Step, read_steps
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError


def code_of_stim(name: str, text: str) -> Code:
    """The stage that runs this round, and keeps its output if all outcomes agree.

    A circuit that uses a qubit again, or resets one of Alice's, is a restarting program.

    >>> code_of_stim("both parties", "CX 0 1 2 3; M 1 3").circuit
    'CX 0 1 0; M 1'
    """
    if not uses_a_qubit_again(text):
        half, notes = alices_half(read_steps(text))
        if not any(step.name == "R" for step in half):
            code = code_of_circuit(name, "; ".join(_written(half)))
            return replace(code, detecting=True, notes=tuple(notes))
    program, notes = program_of_stim(text)
    return code_of_program(name, program, tuple(notes))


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
