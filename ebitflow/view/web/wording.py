"""Advice that was written for the command line, for a presenter who has only the page."""

import re

_CONTROLS = {
    "--code": "Code",
    "--window": "Window",
    "--target": "Target",
    "--rate": "Pace",
    "--noise": "Noise",
    "--delay": "Link delay",
}
_FLAG = re.compile(r"(?<![\w'\"-])--[a-z][a-z0-9-]*")


def in_the_pages_words(advice: str) -> str:
    """Name the page's controls in place of their flags, and say where any other flag goes.

    >>> in_the_pages_words("Use --qubits 9, or a shorter --window.")
    'Use --qubits 9, or a shorter Window. To change --qubits, start the command again.'
    """
    advice = _FLAG.sub(lambda flag: _CONTROLS.get(flag[0], flag[0]), advice)
    if others := dict.fromkeys(_FLAG.findall(advice)):
        return f"{advice} To change {' or '.join(others)}, start the command again."
    return advice
