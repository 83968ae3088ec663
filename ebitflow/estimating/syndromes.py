"""A stage's syndromes, from a recording or from stim's detection events."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import BinaryIO, NamedTuple, TypeVar

import numpy as np

from ebitflow.protocol.circuits.program_codes import code_of_program
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.programs.program import Mode
from ebitflow.protocol.programs.text import parse_program
from ebitflow.protocol.wire.terms import Layout, Terms
from ebitflow.settings.flags import Settings
from ebitflow.storage.recording import Recording

MAX_FRAMES = 2_000_000
"""No more are read. So many fix each figure far better than any hardware keeps it steady."""
Part = TypeVar("Part")


class Syndromes(NamedTuple):
    """`bits` is `(shots, frames, m)`, for a stage with those `terms`; a stream is one shot.

    `erased` has any heralds of a stream. `notes` say what was left out or assumed.
    """

    terms: Terms
    bits: Frames
    erased: Frames | None = None
    notes: tuple[str, ...] = ()


def terms_for(code: Code, gates_first: bool) -> Terms:
    """For a file that does not say what Bob was told: the defaults of the flags."""
    return Terms(Layout.of(scheme_of(code, gates_first)), Settings.noise)


def up_to_the_limit(parts: Iterable[tuple[int, Part]], notes: list[str]) -> Iterator[Part]:
    """Each part comes with its number of frames. If some are left out, a note says so."""
    frames = 0
    for count, part in parts:
        if frames >= MAX_FRAMES:
            notes.append(f"Only the first {frames:,} frames were read.")
            return
        frames += count
        yield part


def from_recording(path: str) -> Syndromes:
    """It reads what a decoder would see, and never the true errors."""
    recording, notes = Recording(path), list[str]()
    terms, code = recording.terms, recording.terms.scheme.code
    bits, erased = [np.zeros((0, code.m), np.uint8)], [np.zeros((0, code.n), np.uint8)]
    for stretch in up_to_the_limit(((len(s.syndromes), s) for s in recording), notes):
        bits.append(stretch.syndromes)
        erased += [] if stretch.erased is None else [stretch.erased]
    if recording.cut:
        notes.append(f"The recording stops after {recording.frames:,} frames: {recording.cut}.")
    heralds = np.concatenate(erased) if terms.erasures else None
    return Syndromes(terms, np.concatenate(bits)[None], heralds, tuple(notes))


def from_events(
    file: BinaryIO, code: Code, gates_first: bool, frames: int, packed: bool
) -> Syndromes:
    """Shots of the circuit that `ebitflow circuit` prints, in stim's `01` or, if `packed`, `b8`."""
    from ebitflow.detectors.events import Events

    if code.program and code.detecting:  # stim cannot branch, so no check has made it start again
        program = parse_program(code.program).in_mode(Mode.NOT_WAITING)
        code = replace(code_of_program(code.name, program), preparation=code.preparation)
    terms, notes = terms_for(code, gates_first), list[str]()
    events = Events(terms.scheme, frames)
    read = events.read_b8(file) if packed else events.read_01(file)
    shots = [*up_to_the_limit(((frames, events.rounds(shot)) for shot in read), notes)]
    if not shots:
        raise InputError("There is no shot in it. Check it, and --in-format.")
    return Syndromes(terms, np.stack(shots), notes=tuple(notes))
