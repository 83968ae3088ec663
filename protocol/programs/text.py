"""Reading a program from one line of text. `str` of a program writes that line.

The first word is the mode: `stream`, `restart` or `nowait`. Then come the steps, and an empty qubit
takes the next noisy pair when a step uses it.

| Step | Means |
|---|---|
| `Z1X0` | stim's `ZCX 1 0`, and likewise for any two of X, Y and Z |
| `H0`, `S0`, `H_YZ0`, `C_XYZ0`, `C_ZYX0` | stim's one-qubit gate of that name on qubit 0 |
| `MX1`, `MY1`, `MZ1` | A check: both parties measure qubit 1 |
| `OUT2` | The pair in qubit 2 is handed over |
| `NEXT 1 2 0`, last | The next repeat does to qubits 1, 2 and 0 what this one did to 0, 1 and 2 |
"""

import re

from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.programs.program import MAX_STEPS, Mode, Program
from ebitflow.protocol.programs.steps import CHECKS, OUT, ROTATIONS, Step

PREFIX = "program:"
"""What comes before the text in `--code`."""
_MAX_CHARACTERS = 50 * MAX_STEPS
_NUMBER = "([0-9]{1,9})"
_TWO_QUBITS = re.compile(f"([XYZ]){_NUMBER}([XYZ]){_NUMBER}")
_ONE_QUBIT = re.compile(f"({'|'.join([OUT, *CHECKS, *ROTATIONS])}){_NUMBER}")


def parse_program(text: str) -> Program:
    """The program that `text` writes, in any letter case, with spaces, commas or semicolons.

    A comment runs from `#` to the end of its line.

    >>> pumping = parse_program("restart Z0X1 MZ1 Z1X0 MX1 OUT0")
    >>> pumping.qubits, pumping.takes
    (2, 3)
    """
    if len(text) > _MAX_CHARACTERS:
        raise InputError(
            f"This program has {len(text):,} characters, and the limit is {_MAX_CHARACTERS:,}. "
            "Split it into stages."
        )
    first, *words = re.findall(r"[^\s,;\ufeff]+", re.sub("#.*", "", text).upper()) or [""]
    try:
        mode = Mode(first.lower())
    except ValueError:
        raise InputError(
            f"A program begins with `stream`, `restart` or `nowait`, not with {quoted(first)}. "
            "An example is `restart Z0X1 MZ1 OUT0`."
        ) from None
    end = words.index("NEXT") if "NEXT" in words else len(words)
    steps = [_step(word) for word in words[:end]]
    return Program.of(steps, mode, _renumbering(words[end + 1 :]) if words[end:] else ())


def _step(word: str) -> Step:
    if found := _TWO_QUBITS.fullmatch(word):
        return Step(f"{found[1]}C{found[3]}", (int(found[2]), int(found[4])))
    if found := _ONE_QUBIT.fullmatch(word):
        return Step(found[1], (int(found[2]),))
    raise InputError(
        f"{quoted(word)} is no step of a program. Write a gate as Z0X1, a check as MX1, MY1 or "
        "MZ1, a rotation as H0, S0, H_YZ0, C_XYZ0 or C_ZYX0, and an output as OUT0, with no space "
        "inside a step."
    )


def _renumbering(words: list[str]) -> list[int]:
    if not words or not all(re.fullmatch(_NUMBER, word) for word in words):
        raise InputError(
            "NEXT comes last, and only the numbers of the qubits follow it, as in NEXT 1 2 0."
        )
    return [int(word) for word in words]
