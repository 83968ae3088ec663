"""Users' text, made safe for stim's parsers of circuits and of detector error models."""

import re

from ebitflow.protocol.errors import InputError, quoted

MAX_NESTING = 100
"""Blocks inside one another. stim recurses on them, and overflows its stack on too many."""
_TAG_OR_COMMENT = r"\[[^\]\n]*+\]?|#.*"


def safe_for_stim(text: str) -> str:
    r"""`text` with plain spaces, a line for each `;`, and a newline at its end.

    Without that newline, stim reads an unclosed tag until memory runs out.

    >>> safe_for_stim("CX[a;b]\t0 1;M 1 # c;d")
    'CX[a;b] 0 1\nM 1 # c;d\n'
    """
    text = "".join(" ".join(line.split()) + "\n" for line in text.split("\n"))
    depth = 0
    for found in re.finditer(_TAG_OR_COMMENT + r"|[{}]|(?P<stray>[^\n -~])", text):
        if found["stray"]:
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(
                f"Line {line} holds {quoted(found[0])}, which is not in stim's format. "
                "Type that line again in plain ASCII."
            )
        depth += {"{": 1, "}": -1}.get(found[0], 0)
        if depth > MAX_NESTING:
            raise InputError(
                f"Its repeat blocks are nested more than {MAX_NESTING} deep, which is the limit. "
                "Use fewer, with larger counts."
            )
    text = text.encode("ascii", "replace").decode()  # in tags and comments, which mean nothing here
    return re.sub(_TAG_OR_COMMENT + "|;", lambda found: "\n" if found[0] == ";" else found[0], text)
