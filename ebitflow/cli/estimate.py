"""`estimate`: the noise of the pairs, the gates and the readout, from a file's syndromes."""

from __future__ import annotations

import json
import os
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ebitflow.api.circuits import OF_THE_GATES, announced_stages, length_of
from ebitflow.cli.circuits import Format
from ebitflow.cli.options import takes, warn
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.settings.extras import require_stim
from ebitflow.settings.flags import Settings
from ebitflow.settings.loading import within
from ebitflow.view.text import learned_rows, table

if TYPE_CHECKING:
    from ebitflow.estimating.syndromes import Syndromes
    from ebitflow.protocol.codes.code import Code

_FILES = "A recording; Alice's ledger and Bob's; or stim's detection events, with - for stdin."


@takes(*OF_THE_GATES, "json")
def estimate(
    settings: Settings,
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help=_FILES)],
    frames: Annotated[
        str | None,
        typer.Option("--frames", metavar="T", help="For detection events: the circuit's length."),
    ] = None,
    in_format: Annotated[
        Format, typer.Option(case_sensitive=False, help="stim's format for them: 01 or b8.")
    ] = Format.TEXT,
    out: Annotated[
        str, typer.Option("--out", metavar="FILE", help="Write the figures as a hardware file.")
    ] = "",
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Let that replace a file that exists.")
    ] = False,
) -> None:
    """Estimate the noise from a file's syndromes. The noise flags give what they cannot show."""
    from ebitflow.estimating.findings import findings
    from ebitflow.estimating.hardware_text import hardware_text

    if out:
        _check_out(out, files, overwrite)
    try:
        syndromes = _syndromes(settings, files, frames, packed=in_format == Format.PACKED)
    except OSError as error:
        name = quoted(error.filename or files[0], 200)
        raise InputError(f"Cannot read {name}: {error.strerror}. Check its path.") from None
    found = findings(syndromes, settings)
    rows = [
        ("Read", f"{found['frames']:,} frames of {found['code']}"),
        *learned_rows(found, gates=found["gates_first"]),
    ]
    print(json.dumps(found) if settings.json else table(rows))
    warn(found["warnings"])
    if out:
        try:
            Path(out).expanduser().write_text(hardware_text(found), encoding="utf-8")
        except OSError as error:
            raise InputError(
                f"Cannot write {quoted(out, 200)}: {error.strerror}. Give --out another file."
            ) from None


def _check_out(out: str, files: list[str], overwrite: bool) -> None:
    if not os.path.isfile(path := os.path.expanduser(out)):  # noqa: PTH111, PTH113
        return
    if any(os.path.exists(file) and os.path.samefile(file, path) for file in files):  # noqa: PTH110, PTH121
        raise InputError(f"{quoted(out, 200)} is a file to be read. Give --out another.")
    if not overwrite:
        raise InputError(f"{quoted(out, 200)} exists. Give --out a new file, or add --overwrite.")


def _syndromes(settings: Settings, files: list[str], frames: str | None, packed: bool) -> Syndromes:
    """The files are known by their contents, and detection events by having a length given."""
    from ebitflow.estimating.ledgers import from_ledgers, is_ledger
    from ebitflow.estimating.syndromes import from_events, from_recording
    from ebitflow.storage.recording import is_recording

    stored = [file for file in files if file != "-" and not Path(file).is_fifo()]
    ledgers = [file for file in stored if is_ledger(file)]
    if len(files) > (2 if ledgers == files else 1):
        raise InputError("Give one recording, one file of detection events, or two ledgers.")
    if ledgers or any(map(is_recording, stored)):
        if frames is not None:
            raise InputError("--frames is only for stim's detection events. Leave it out.")
        given = _code(settings) if "code" in settings.typed else None
        syndromes = from_ledgers(files, given) if ledgers else from_recording(files[0])
        own = syndromes.terms.scheme.code
        if given and given.stabilizer != own.stabilizer:
            raise InputError(f"These syndromes are of {quoted(own.name)}. Leave out --code.")
        return syndromes
    if frames is None:
        raise InputError(
            f"{quoted(files[0], 200)} is not the file of a recording or a ledger. If it has stim's "
            "detection events, give the circuit's --code, --frames and any --gate-noise."
        )
    require_stim("estimate, on detection events,")
    code, length = _code(settings), length_of(frames)
    opened = nullcontext(sys.stdin.buffer) if files == ["-"] else Path(files[0]).open("rb")  # noqa: SIM115
    with opened as file, within(f"In {quoted(files[0], 200)}"):
        return from_events(file, code, settings.noisy_gates, length, packed)


def _code(settings: Settings) -> Code:
    first, *later = announced_stages(settings)
    if later:
        raise InputError(
            "Only the first stage of a chain takes its pairs from the link. Give that alone as "
            "--code, with the detection events of its own circuit."
        )
    return first.code
