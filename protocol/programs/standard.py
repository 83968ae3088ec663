"""The standard protocols, as restarting programs on the least memory."""

from ebitflow.protocol.errors import InputError
from ebitflow.protocol.programs.program import Program
from ebitflow.protocol.programs.text import parse_program

MAX_ROUNDS = 8
"""Of nested DEJMPS: each round doubles the steps."""

# Nickerson, Li and Benjamin (arXiv:1211.2217) purify a pair in qubit 0 with two more qubits, and
# then fuse such pairs into a GHZ state. These are the steps before the fusing.
_CHECK_PHASE = "Z1X0 Z2Z1 MX2 MX1"
_CHECK_BIT = "Z1Z0 Z2Z1 MX2 MX1"
_PURIFY_ANCILLA = "Z2X1 MX2 Z2Z1 MX2"
_EXPEDIENT = f"{_CHECK_BIT} {_CHECK_PHASE}"

STANDARD_PROGRAMS = {
    # The baseline: each noisy pair is handed over as it comes.
    "none": "stream OUT0",
    # Deutsch, Ekert, Jozsa, Macchiavello, Popescu and Sanpera (1996).
    "dejmps": "restart H_YZ0 H_YZ1 Z0X1 MZ1 OUT0",
    # Fujii and Yamamoto (2009). The last H readies the output for another round.
    "double-selection": "restart Z0X1 Z2X1 MZ1 MX2 H0 OUT0",
    # Dür and Briegel (2003): one noisy pair checks for bit flips, and the next for phase flips.
    "pumping": "restart Z0X1 MZ1 Z1X0 MX1 OUT0",
    # Five pairs: double selection against bit flips, and then against phase flips.
    "expedient": f"restart {_EXPEDIENT} OUT0",
    # Thirteen pairs: EXPEDIENT, and both of its checks again, each with a purified ancilla.
    "stringent": (
        f"restart {_EXPEDIENT} {_PURIFY_ANCILLA} {_CHECK_BIT} {_PURIFY_ANCILLA} {_CHECK_PHASE} OUT0"
    ),
}


def standard_program(name: str) -> Program:
    """The protocol of this name in `STANDARD_PROGRAMS`."""
    return parse_program(STANDARD_PROGRAMS[name])


def nested_dejmps(rounds: int) -> Program:
    """DEJMPS on the outputs of DEJMPS, `rounds` deep.

    >>> nested_dejmps(3).qubits, nested_dejmps(3).takes
    (4, 8)
    """
    if not 1 <= rounds <= MAX_ROUNDS:
        raise InputError(f"A program nests 1 to {MAX_ROUNDS} rounds of DEJMPS, not {rounds}.")
    return parse_program(f"restart {_dejmps_into(0, rounds)} OUT0")


def _dejmps_into(kept: int, rounds: int) -> str:
    if not rounds:
        return ""
    spent = kept + 1
    inputs = f"{_dejmps_into(kept, rounds - 1)} {_dejmps_into(spent, rounds - 1)}"
    return f"{inputs} H_YZ{kept} H_YZ{spent} Z{kept}X{spent} MZ{spent}"
