"""Codes that are given by their circuits: the standard recurrence protocols, and a user's own."""

import re
from dataclasses import replace

from ebitflow.protocol.algebra.matrix import shortened
from ebitflow.protocol.algebra.pauli import MAX_SPAN, MAX_WIDTH, PauliSequence
from ebitflow.protocol.circuits.decoding_circuit import DecodingCircuit
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.noise import TWIRL

MAX_GATES = 2000
STANDARD = {
    # Bennett, Brassard, Popescu, Schumacher, Smolin and Wootters (1996), after a twirl.
    "bbpssw": "CX 0 1 0; M 1",
    # Deutsch, Ekert, Jozsa, Macchiavello, Popescu and Sanpera (1996): it exchanges Y and Z first.
    "dejmps": "H 0; S 0; H 0; H 1; S 1; H 1; CX 0 1 0; M 1",
    # Fujii and Yamamoto (2009). The last H readies the output for another round.
    "double-selection": "CX 0 1 0; CX 2 1 0; H 2; H 0; M 1; M 2",
}
_STEP = re.compile(r"[HSM] \d\d?|C[XZ] \d\d? \d\d? -?\d\d?")


def standard(name: str) -> Code:
    """
    >>> standard("double-selection").stabilizer
    (ZZZ, IXX)
    """
    code = code_of_circuit(name, STANDARD[name])
    return replace(code, detecting=True, preparation=TWIRL if name == "bbpssw" else "")


def code_of_circuit(name: str, text: str) -> Code:
    """From `DecodingCircuit.text`, in any letter case, with a line or a semicolon for each step."""
    lines = (line.partition("#")[0] for line in text.upper().split("\n"))
    steps = [step for line in lines for part in line.split(";") if (step := " ".join(part.split()))]
    if len(steps) > MAX_GATES:
        raise InputError(f"This circuit has {len(steps):,} steps; the limit is {MAX_GATES:,}.")
    measured: set[int] = set()
    width = shifts = 0
    for step in steps:
        if not _STEP.fullmatch(step):
            raise InputError(
                f"{quoted(step)} is no step of a circuit. Write H 0, S 0 or M 0; or CX 0 1 -1 or "
                "CZ 0 1 0, where the last number counts the frames from one qubit to the other."
            )
        a, b, shift = [*map(int, step.split()[1:]), -1, 0][:3]
        if a == b and (step[1] == "X" or not shift):
            raise InputError(f"{step} acts twice on one qubit. Give it two different ones.")
        if measured & {a, b}:
            raise InputError(f"{step} acts on a qubit that has been measured. Measure it last.")
        measured |= {a} if step[0] == "M" else set()
        width, shifts = max(width, a + 1, b + 1), shifts + abs(shift)
    if not 0 < len(measured) < width:
        raise InputError("A circuit must measure some of its pairs, and leave some as its output.")
    if width > MAX_WIDTH or shifts > 4 * MAX_SPAN:
        raise InputError(
            f"A circuit may have {MAX_WIDTH} pairs a frame, and shifts that add up to "
            f"{4 * MAX_SPAN}. This one has {width}, and {shifts}."
        )
    circuit = DecodingCircuit.parse(width, "; ".join(steps))
    rows = [circuit.operators(0, qubit)[1] for qubit in circuit.ancillas]
    if any(row.span > 1 for row in rows):
        short = shortened([row.z + row.x for row in rows])
        rows = [PauliSequence.from_polynomials(row[:width], row[width:]) for row in short]
    return Code(name, width, tuple(row.shifted(-row.delay) for row in rows), circuit=circuit.text())
