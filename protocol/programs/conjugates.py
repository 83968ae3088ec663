"""A step as stim's instructions: as it stands for Alice, and its complex conjugate for Bob."""

from ebitflow.protocol.programs.steps import CONTROLLED, Step

_USUAL_NAMES = {"ZCX": "CX", "ZCY": "CY", "ZCZ": "CZ", "MZ": "M"}
_PAULI_AFTER = {"H_YZ": "X", "C_XYZ": "X", "C_ZYX": "Z"}
"""The Pauli that turns each of these rotations into its conjugate."""


def instructions(step: Step, bob: bool) -> list[str]:
    """For a gate or a check. Conjugation turns Y into -Y, and leaves X and Z alone.

    >>> instructions(Step("ZCY", (0, 1)), bob=True), instructions(Step("MY", (1,)), bob=True)
    (['CY 0 1', 'Z 0'], ['MY !1'])
    """
    name, qubits = step
    line = f"{_USUAL_NAMES.get(name, name)} {' '.join(map(str, qubits))}"
    if not bob:
        return [line]
    if name == "S":
        return [f"S_DAG {qubits[0]}"]
    if name == "MY":
        return [f"MY !{qubits[0]}"]
    if name in _PAULI_AFTER:
        return [line, f"{_PAULI_AFTER[name]} {qubits[0]}"]
    if name in CONTROLLED:
        ends = (name[0], qubits[0], name[2]), (name[2], qubits[1], name[0])
        return [line, *(f"{pauli} {qubit}" for pauli, qubit, other in ends if other == "Y")]
    return [line]
