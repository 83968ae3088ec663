"""A stim circuit as a flat list of H, S, CX, measurements in Z and resets.

Paulis and signs are dropped: with Bob running the conjugate, they change no pair.
"""

from collections.abc import Iterator
from typing import NamedTuple

import stim

from ebitflow.protocol.circuits.protocols import MAX_GATES
from ebitflow.protocol.circuits.stim_text import safe_for_stim
from ebitflow.protocol.errors import InputError, printable

MAX_QUBIT = 999
PAULI = "I"
"""The name of a step that was a Pauli gate. It only shows that its qubits are there."""
_PAULIS = ("I", "II", "X", "Y", "Z")
_TO_Z = {"M": "", "MX": "H", "MY": "SH"}
_IGNORED = ("TICK", "QUBIT_COORDS", "SHIFT_COORDS")
_SHOWN = 60


class Step(NamedTuple):
    """`name` is H, S, CX, M, R or `PAULI`. `line` is the instruction that it came from."""

    name: str
    qubits: tuple[int, ...]
    line: str


def read_steps(text: str) -> list[Step]:
    """The steps of the stim circuit in `text`.

    >>> [(step.name, step.qubits) for step in read_steps("CX 0 1; MX 1")]
    [('CX', (0, 1)), ('H', (1,)), ('M', (1,))]
    """
    text = safe_for_stim(text)
    try:
        circuit = stim.Circuit(text)
    except (ValueError, IndexError) as error:
        reason = printable(" ".join(str(error).split())[:200])
        raise InputError(f"This is not a stim circuit: {reason}") from None
    if circuit.num_qubits > MAX_QUBIT + 1:
        raise InputError(
            f"This circuit names qubit {circuit.num_qubits - 1:,}, and the limit is {MAX_QUBIT}. "
            "Number the qubits from 0."
        )
    return _unrolled(circuit)


def _unrolled(circuit: stim.Circuit) -> list[Step]:
    steps: list[Step] = []
    for line in circuit:
        if isinstance(line, stim.CircuitRepeatBlock):
            body = _unrolled(line.body_copy())
            _require_within_limit(len(steps) + len(body) * line.repeat_count)
            steps += body * min(line.repeat_count, MAX_GATES)
        elif line.name not in _IGNORED:
            shown = printable(str(line)[:_SHOWN])
            if reason := _why_refused(line):
                raise InputError(f"A stage cannot have `{shown}`. {reason}")
            for name, qubits in _parts(line):
                steps.append(Step(name, qubits, shown))
                _require_within_limit(len(steps))
    return steps


def _require_within_limit(steps: int) -> None:
    if steps > MAX_GATES:
        raise InputError(
            f"Written out in H, S, CX and M, this circuit has over {MAX_GATES:,} steps, which is "
            "the limit. Give one round, and join rounds with `then`."
        )


def _why_refused(line: stim.CircuitInstruction) -> str:
    """The reason and the remedy, or "" if a stage may have this instruction."""
    gate = stim.gate_data(line.name)
    if line.name in ("DETECTOR", "OBSERVABLE_INCLUDE", "MPAD"):
        return (
            "Its output is kept if Alice's and Bob's outcomes all agree, and is checked by "
            "ebitflow. Remove the lines that say what to compare."
        )
    if line.name in ("MPP", "MXX", "MYY", "MZZ"):
        return "It measures one qubit at a time. Write this as gates, and then M, MX or MY."
    measures = line.name in _TO_Z or gate.is_reset
    if any(line.gate_args_copy()) or not (gate.is_unitary or measures):
        return "Remove the noise from the file, and give --noise, --gate-noise and --readout."
    if any(t.is_measurement_record_target or t.is_sweep_bit_target for t in line.targets_copy()):
        return "No gate may depend on a classical bit. Remove it: Bob makes the corrections."
    if line.name.startswith("SPP") and any(_product(g).sign.imag for g in line.target_groups()):
        return "Its product of Paulis is not Hermitian. Name each qubit once in it."
    return ""


def _parts(line: stim.CircuitInstruction) -> Iterator[tuple[str, tuple[int, ...]]]:
    """The name and the qubits of each step of one instruction."""
    if line.name in _PAULIS:
        yield from ((PAULI, (target.value,)) for target in line.targets_copy())
    elif line.name in _TO_Z:
        for target in line.targets_copy():
            yield from ((name, (target.value,)) for name in _TO_Z[line.name] + "M")
    elif line.name.startswith("SPP"):
        for group in line.target_groups():
            yield from _decomposed(_rotation(_product(group)))
    else:
        plain = stim.Circuit()  # without the ! of an outcome, on which stim's own MR stumbles
        plain.append(line.name, [target.value for target in line.targets_copy()])
        yield from _decomposed(plain)


def _decomposed(circuit: stim.Circuit) -> Iterator[tuple[str, tuple[int, ...]]]:
    for part in circuit.decomposed():
        for group in part.target_groups():
            yield part.name, tuple(target.value for target in group)


def _product(targets: list[stim.GateTarget]) -> stim.PauliString:
    return stim.PauliString("*".join(f"{t.pauli_type}{t.value}" for t in targets))


def _rotation(product: stim.PauliString) -> stim.Circuit:
    """`SPP` of a product. On two qubits it has one CX, as `SQRT_XX` has; stim's own has two."""
    qubits, gather, turn = product.pauli_indices(), stim.Circuit(), stim.Circuit()
    gather.append("H", product.pauli_indices("X"))
    gather.append("H_YZ", product.pauli_indices("Y"))
    for qubit in qubits[2:]:
        gather.append("CX", [qubit, qubits[0]])
    turn.append("SQRT_ZZ" if len(qubits) > 1 else "S", qubits[:2])
    return gather + turn + gather.inverse()
