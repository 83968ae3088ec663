"""A stage's syndromes, from Alice's ledger and Bob's: each has only its own party's outcomes."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ebitflow.estimating.syndromes import Syndromes, terms_for, up_to_the_limit
from ebitflow.protocol.algebra.pauli import MAX_WIDTH
from ebitflow.protocol.circuits.parity import blank_unmeasured, transposed_signs
from ebitflow.protocol.circuits.program_codes import code_of_program
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError, ProtocolError, printable, quoted
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.noise import TWIRL
from ebitflow.protocol.programs.text import parse_program
from ebitflow.protocol.wire.messages import ALICE, BOB
from ebitflow.protocol.wire.terms import Row, Terms
from ebitflow.protocol.wire.validation import reader
from ebitflow.settings.loading import built_in, encodings, load_code, within
from ebitflow.storage.ledger import FORMAT, LONGEST_HEADER, VERSION, stage_path

_HEAD = 256
"""Bytes that are enough to tell a file's encoding and its kind."""
_OLD = (
    "These ledgers do not say what the hardware was, so any decay of the memories counts as noise "
    "of the pairs and the gates."
)


@dataclass(frozen=True)
class _Header:
    """Ledgers of early releases have no `terms`."""

    version: int
    run: str
    role: str
    code: str
    n: int
    stabilizer: tuple[str, ...]
    program: str = ""
    preparation: str = ""
    stage: int = 1
    terms: Terms | None = None


class _Ledger(NamedTuple):
    """The `outcomes` of the frames from `start`, and whether any has a Pauli that `restores` it."""

    header: _Header
    start: int
    outcomes: Frames
    restores: bool


def is_ledger(path: str) -> bool:
    """By its first bytes. Raises OSError if they cannot be read."""
    with Path(path).open("rb") as file:
        head = file.read(_HEAD)
    return FORMAT in head.decode(encodings(head)[0], "replace")


def from_ledgers(paths: list[str], code: Code | None) -> Syndromes:
    """The two parties' ledgers, in either order. Of a chain, the first stage's are read.

    `code` is for old ledgers, whose own account of it has no circuit.
    """
    notes: list[str] = []
    ledgers = {
        (ledger := _read(_first_stage(path, notes), notes)).header.role: ledger for path in paths
    }
    if set(ledgers) != {ALICE, BOB}:
        raise InputError(
            "One party's outcomes alone are random. Give both Alice's ledger and Bob's, which "
            "`ebitflow alice --out` and `ebitflow bob --out` write."
        )
    hers, his = ledgers[ALICE], ledgers[BOB]
    if hers.header.run != his.header.run:
        raise InputError("These ledgers are of two different runs. Give a pair from one run.")
    terms = his.header.terms or hers.header.terms
    if not terms:
        # Parties that run their gates first measure single qubits, and have nothing to restore.
        gates_first = not hers.restores
        terms = terms_for(_code_of(his.header, code), gates_first)
        notes.append(_OLD)
    elif terms.erasures:
        notes.append("A ledger has no heralds, so erased pairs count as noise.")
    code = terms.scheme.code
    start = max(hers.start, his.start)
    stop = max(min(each.start + len(each.outcomes) for each in (hers, his)), start)
    a, b = (each.outcomes[start - each.start : stop - each.start] for each in (hers, his))
    if not len(a):
        raise InputError("The two ledgers have no frame in common.")
    if not a.shape[1] == b.shape[1] == code.m:
        raise InputError(f"A frame of these ledgers should have {code.m} outcomes, and has not.")
    bits = a ^ b ^ transposed_signs(code)
    blank_unmeasured(code, bits, start - terms.scheme.unread)
    return Syndromes(terms, bits[None], notes=tuple(dict.fromkeys(notes)))


def _first_stage(path: str, notes: list[str]) -> str:
    """Only its pairs come from the link."""
    if (stage := _header(path).stage) == 1:
        return path
    last = Path(re.sub(rf"\.stage{stage}(?=(\.[^./\\]*)?$)", "", path))
    if not (first := stage_path(last, stage=0)).exists():
        raise InputError(
            f"{quoted(path, 200)} is of stage {stage} of a chain, whose pairs do not come from "
            f"the link. Give the first stage's ledger, which was written as {quoted(first.name)}."
        )
    notes.append("Of this chain, only the first stage's ledgers were read.")
    return str(first)


def _lines(path: str) -> Iterator[tuple[int, str]]:
    """Those that are not blank, with their numbers."""
    try:
        with Path(path).open("rb") as file:
            encoding = encodings(file.read(_HEAD))[0]
        with Path(path).open(encoding=encoding, errors="replace") as text:
            lines = iter(lambda: text.readline(LONGEST_HEADER), "")
            yield from ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    except OSError as error:
        raise InputError(f"Cannot read {quoted(path, 200)}: {error.strerror}.") from None


def _header(path: str) -> _Header:
    try:
        fields = json.loads(next(_lines(path), (0, ""))[1])
        if type(fields) is dict and fields.get("version", VERSION) != VERSION:
            raise InputError(
                f"{quoted(path, 200)} is a ledger of version {quoted(fields['version'])}, and this "
                f"ebitflow reads version {VERSION}. Use the release that wrote it."
            )
        header: _Header = reader(_Header)(fields, "header")
        if header.terms:
            header.terms.check()
    except InputError:
        raise
    except (ProtocolError, ValueError, RecursionError):
        raise InputError(
            f"The first line of {quoted(path, 200)} is not the header of a ledger. Give the file "
            "as --out wrote it."
        ) from None
    return header


def _read(path: str, notes: list[str]) -> _Ledger:
    header, rows, start, restores = _header(path), list[str](), 0, False
    with within(f"In {quoted(path, 200)}"):
        for number, line in up_to_the_limit(((1, each) for each in _frames(path)), notes):
            start = start if rows else line["frame"]
            if line["frame"] != start + len(rows):
                raise InputError(
                    f"Line {number} has frame {line['frame']} in place of {start + len(rows)}. "
                    "Give the file as --out wrote it."
                )
            rows.append(line["outcomes"])
            restores = restores or bool(str(line.get("restore", "")).strip("I|"))
        if len({*map(len, rows)}) > 1 or (text := "".join(rows)).strip("01"):
            raise InputError("Its outcomes are not rows of 0s and 1s of one length.")
    outcomes = np.frombuffer(text.encode(), np.uint8) & np.uint8(1)
    return _Ledger(
        header, start, outcomes.reshape(len(rows), len(rows[0]) if rows else 0), restores
    )


def _frames(path: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each line after the header, but for a last one that was torn as it was written."""
    lines = _lines(path)
    next(lines)
    for number, text in lines:
        try:
            line = json.loads(text)
            sound = type(line["frame"]) is int and type(line["outcomes"]) is str
        except (ValueError, RecursionError, KeyError, TypeError):
            sound = False
        if sound:
            yield number, line
        elif next(lines, None):
            raise InputError(f"Line {number} is not a frame. Give the file as --out wrote it.")


def _code_of(header: _Header, given: Code | None) -> Code:
    """Of an old ledger. A code that was given by its circuit must be named, or built in."""
    name, turn = printable(header.code)[:200], header.preparation
    if turn not in ("", TWIRL) and sorted(turn) != list("XYZ"):
        raise InputError(f"The ledger's preparation, {quoted(turn)}, is no rotation or twirl.")
    if header.program:
        return replace(code_of_program(name, parse_program(header.program)), preparation=turn)
    named = given or (load_code(name) if built_in(name) else None)
    if named and tuple(row.text() for row in named.stabilizer) == header.stabilizer:
        return replace(named, preparation=turn)
    if given:
        raise InputError(f"These ledgers are of {quoted(name)}, and not of that --code.")
    width = len(header.stabilizer[0].partition("|")[0]) if header.stabilizer else 0
    try:
        if not 0 < header.n <= width <= MAX_WIDTH:
            raise ProtocolError("its sizes are inconsistent")
        rows = tuple(Row(text, delay=0).read(width) for text in header.stabilizer)
    except ProtocolError as error:
        raise InputError(f"The ledger's code is unusable: {error}.") from None
    return Code(name, header.n, rows, preparation=turn)
