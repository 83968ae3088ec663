"""`circuit` and `decode`: the protocol for stim, and Bob's decoder on stim's samples."""

from __future__ import annotations

import sys
from contextlib import nullcontext, redirect_stdout
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ebitflow.api.circuits import CIRCUIT, DECODE, announced_stages, circuit_of, shots_of
from ebitflow.cli.options import takes
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.settings.flags import Settings

Length = Annotated[str, typer.Option("--frames", metavar="T", help="Length of the stream.")]


class Format(StrEnum):
    TEXT = "01"
    PACKED = "b8"


class Output(StrEnum):
    OBSERVABLES = "observables"
    ERRORS = "errors"
    CHANCES = "chances"


class Part(StrEnum):
    ALICE = "alice"
    BOB = "bob"
    DRAWING = "drawing"


@takes(*CIRCUIT)
def circuit(
    settings: Settings,
    frames: Annotated[
        str | None, typer.Option("--frames", metavar="T", help="Length of the stream.")
    ] = None,
    only: Annotated[
        Part | None,
        typer.Option(
            case_sensitive=False,
            help="Print one repeat of each stage without noise: alice, bob or drawing.",
        ),
    ] = None,
) -> None:
    """Print the protocol as a stim circuit. Alice holds the even qubits, and Bob the odd."""
    if only:
        from ebitflow.cli.stage_sheets import one_part
        from ebitflow.rating.stage_sheet import stage_sheet

        print(one_part([stage_sheet(stage) for stage in announced_stages(settings)], only))
    elif frames is None:
        raise InputError("Give the length of the stream, as in --frames 20; or give --only.")
    else:
        print(circuit_of(settings, frames))


@takes(*DECODE)
def decode(
    settings: Settings,
    frames: Length,
    source: Annotated[
        str, typer.Option("--in", metavar="FILE", help="Detection events; - for stdin.")
    ] = "-",
    in_format: Annotated[
        Format, typer.Option(case_sensitive=False, help="stim's format for them: 01 or b8.")
    ] = Format.TEXT,
    output: Annotated[
        Output,
        typer.Option(
            case_sensitive=False,
            help="observables (flips in 01), errors (a Pauli string) or chances (a JSON array).",
        ),
    ] = Output.OBSERVABLES,
) -> None:
    """Run Bob's decoder on detection events of that circuit, and print a line for each shot."""
    if source == "-" and sys.stdin.isatty():
        raise InputError("Give the detection events with --in FILE, or pipe them in.")
    results = sys.stdout
    try:
        opened = nullcontext(sys.stdin.buffer) if source == "-" else Path(source).open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"Cannot read {quoted(source, 200)}: {error.strerror}.") from None
    with opened as file, redirect_stdout(sys.stderr):  # a plug-in may print
        shots, count = shots_of(settings, frames, output), 0
        read = shots.read_01 if in_format == Format.TEXT else shots.read_b8
        answer = {
            Output.OBSERVABLES: shots.observables,
            Output.ERRORS: shots.errors,
            Output.CHANCES: shots.chances_json,
        }[output]
        for events in read(file):
            print(answer(events).decode(), file=results)
            count += 1
    if not count:
        raise InputError(f"There is no shot in {quoted(source, 200)}. Check it, and --in-format.")
