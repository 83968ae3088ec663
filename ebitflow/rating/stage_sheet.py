"""What a stage does and the gates that it runs, as JSON values."""

from typing import Any

from ebitflow.protocol.circuits.scheme import Scheme, scheme_of
from ebitflow.protocol.codes.chain import Stage
from ebitflow.protocol.listing.drawing import drawing
from ebitflow.protocol.listing.party_text import party_text
from ebitflow.protocol.listing.repeat import repeat_of
from ebitflow.protocol.programs.text import PREFIX
from ebitflow.settings.chains import chain_text


def stage_sheet(stage: Stage) -> dict[str, Any]:
    """`kind` is a program's first word, or `detecting` or `correcting` for a code."""
    code, repeat = stage.code, repeat_of(stage.code)
    scheme = scheme_of(code, noisy_gates=True)
    return {
        "name": chain_text([Stage(code)]),
        "kind": _kind(scheme),
        "program": f"{PREFIX} {scheme.program.program}" if scheme.program else None,
        "target": stage.target or None,
        "n": code.n,
        "catalysts_per_frame": code.catalysts,
        "outputs": code.outputs,
        "qubits": repeat.qubits,
        "carried": list(repeat.carried),
        "two_qubit_gates": sum(len(step.qubits) == 2 for step in repeat.steps),
        "alice": party_text(repeat, bob=False),
        "bob": party_text(repeat, bob=True),
        "drawing": drawing(repeat),
        "notes": list(code.notes),
    }


def _kind(scheme: Scheme) -> str:
    if scheme.program:
        return scheme.program.program.mode.value
    return "detecting" if scheme.code.detecting else "correcting"
