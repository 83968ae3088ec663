"""`--code "A then B@1e-3 then C"`: a chain of stages, as users write it."""

import os
import re
from dataclasses import replace

from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.codes.chain import MAX_STAGES, Stage
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.noise import TWIRL
from ebitflow.protocol.programs.rounds import outputs_last
from ebitflow.protocol.programs.text import parse_program
from ebitflow.settings import units
from ebitflow.settings.loading import THEN, built_in, load_code

READ = "Read the code"
_ROTATION = re.compile(r"rotate\b\s*(.*)", re.IGNORECASE | re.DOTALL)


def split_chain(text: str) -> list[tuple[str, str]]:
    """Each part, and its target as written or "". The name of a file is never split."""
    if os.path.exists(os.path.expanduser(text.strip())):  # noqa: PTH110, PTH111
        return [(text, "")]
    parts = []
    for part in [text] if "#" in text else THEN.split(text):  # a comment may have any word
        code, at, target = part.rpartition("@")
        own = at and not re.search(r"[/\\\n]|\.[a-z]", target)
        code, target = (code, target.strip() or "@") if own else (part, "")
        parts.append((type(text)(code.strip()), target))
    return parts


def load_chain(text: str, construction: str = "auto", target: float = 0.0) -> list[Stage]:
    """`target` is the last stage's.

    >>> [(stage.code.name, stage.target) for stage in load_chain("dejmps then forney@1e-3")]
    [('dejmps', 0.0), ('forney', 0.001)]
    """
    parts, rotation = split_chain(text), ""
    if (count := sum(not _ROTATION.match(part) for part, _ in parts)) > MAX_STAGES:
        raise InputError(f"A chain may have {MAX_STAGES} stages at most, not {count:,}. Use fewer.")
    stages: list[Stage] = []
    for part, own in parts:
        if not part and len(parts) > 1:
            raise InputError("A stage of the chain is missing. Write one on each side of `then`.")
        if turn := _ROTATION.match(part):
            if rotation or own or sorted(turn[1].upper()) != list("XYZ"):
                raise InputError(
                    f"Cannot read {quoted(part)}. Before a stage, one `rotate ZXY then` turns X, "
                    "Y and Z errors into Z, X and Y; any order of the three letters will do."
                )
            rotation = turn[1].upper()
            continue
        try:
            code = load_code(part, construction)
            risk = units.target(own) if own else 0.0
        except InputError as error:
            where = f"In stage {len(stages) + 1} of the chain: " if len(parts) > 1 else ""
            raise InputError(f"{where}{error}") from None
        except ValueError as wanted:
            raise InputError(f"After @ must come {wanted}, not {quoted(own)}.") from None
        if rotation not in ("", "XYZ") and code.preparation != TWIRL:
            code = replace(code, preparation=rotation)
        stages.append(Stage(code, risk))
        rotation = ""
    if rotation:
        raise InputError("A chain cannot end with a rotation. Put it before a stage.")
    if target and stages[-1].target not in (0, target):
        raise InputError(
            f"The last stage has the target {stages[-1].target:g}, and --target is {target:g}. "
            "Give one of them."
        )
    return [*stages[:-1], Stage(stages[-1].code, target or stages[-1].target)]


def what_was_read(text: str, *codes: Code, noisy_gates: bool = False) -> list[str]:
    """A line for each of the `codes` that `text` gave, but for those that are built in."""
    parts = [part for part, _ in split_chain(text) if not _ROTATION.match(part)]
    lines = [
        _as_read(code, noisy_gates)
        for part, code in zip(parts, codes, strict=False)
        if not built_in(part)
    ]
    return list(dict.fromkeys(lines))


def _as_read(code: Code, noisy_gates: bool) -> str:
    if code.program:
        qubits = outputs_last(parse_program(code.program)).qubits
        shape = f"takes {code.n} pairs and hands over {code.outputs} in each repeat"
        return f"{READ} {quoted(code.name)}: a program on {qubits} qubits that {shape}."
    frame = f"{code.n} pairs a frame"
    if code.catalysts:
        frame += f" and {code.catalysts} {'catalysts' if code.catalysts > 1 else 'catalyst'}"
    net_yield = f"{code.net_yield} before discards" if code.detecting else f"{code.net_yield}"
    distance = scheme_of(code, noisy_gates).distance
    return f"{READ} {quoted(code.name)}: {frame}, yield {net_yield}, distance {distance}."


def chain_text(stages: list[Stage]) -> str:
    """Its name in a summary. With built-in codes, `load_chain` reads it back."""
    parts = []
    for code, target in stages:
        if code.preparation not in ("", TWIRL):
            parts.append(f"rotate {code.preparation}")
        parts.append(f"{code.name}@{target:g}" if target else code.name)
    return " then ".join(parts)
