"""`circuit` and `decode`, as commands and as functions. Each tells its remarks to `tell`."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from ebitflow.protocol.errors import InputError, printable, quoted
from ebitflow.settings.extras import require_stim
from ebitflow.settings.flags import Settings, read_settings
from ebitflow.settings.remarks import remarks

if TYPE_CHECKING:
    import stim

    from ebitflow.detectors.shots import Shots
    from ebitflow.protocol.circuits.scheme import Scheme
    from ebitflow.protocol.codes.code import Code

Tell = Callable[[str], None]
CIRCUIT = ("code", "construction", "noise", "gate_noise", "readout")
DECODE = (*CIRCUIT, "decoder", "window", "step")
_DECODERS = {"observables": "", "errors": "viterbi", "chances": "posterior"}
"""For each output, the default decoder if not every one can give it."""
_UNSELECTED = (
    "In a run, this protocol keeps a pair only if all its checks agree. Here no pair is discarded."
)


def to_stderr(line: str) -> None:
    print(line, file=sys.stderr)


def as_warning(line: str) -> None:
    """For a caller in Python, who is spared the account of how a code was read."""
    kind, _, text = line.partition(": ")
    if kind in ("Note", "Warning"):
        depth, frame = 1, sys._getframe()
        while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "ebitflow":
            depth, frame = depth + 1, frame.f_back
        warnings.warn(text, stacklevel=depth)


def circuit_of(settings: Settings, frames: object, tell: Tell = to_stderr) -> stim.Circuit:
    require_stim("circuit")
    from ebitflow.protocol.circuits.scheme import scheme_of
    from ebitflow.protocol.circuits.stim_export import stim_circuit

    code, length = code_of(settings, tell), length_of(frames, tell)
    noise = settings.noise.prepared(code.preparation)
    circuit = stim_circuit(code, noise, length, settings.gate_noise, settings.readout)
    _warn_if_short(scheme_of(code, settings.noisy_gates), length, tell)
    return circuit


def shots_of(settings: Settings, frames: object, output: str, tell: Tell = to_stderr) -> Shots:
    require_stim("decode")
    from ebitflow.detectors.shots import Shots
    from ebitflow.plugins.lookup import load_decoder
    from ebitflow.run.assembly import decoder_of, problem_of

    if output not in _DECODERS:
        raise InputError(f"--output must be one of {', '.join(_DECODERS)}, not {quoted(output)}.")
    problem, length = problem_of(settings, code_of(settings, tell)), length_of(frames, tell)
    # Beyond the length of the stream, a window only costs memory.
    problem = replace(problem, window=min(problem.window, length), step=min(problem.step, length))
    name = settings.decoder or _DECODERS[output] or decoder_of(settings, problem)
    shots = Shots(load_decoder(name), problem, length)
    if output != "errors":
        _warn_if_short(problem.model.scheme, length, tell)
    return shots


def code_of(settings: Settings, tell: Tell = to_stderr) -> Code:
    code = announced_code(settings, tell)
    if code.detecting:
        tell(f"Note: {_UNSELECTED}")
    for remark in remarks(settings, code):
        tell(f"Warning: {printable(remark)}")
    return code


def announced_code(settings: Settings, tell: Tell = to_stderr) -> Code:
    """The code, once the user has been told how it was read."""
    from ebitflow.settings.chains import what_was_read
    from ebitflow.settings.loading import load_code

    code = load_code(settings.code, settings.construction)
    read = what_was_read(settings.code, code, noisy_gates=settings.noisy_gates)
    for line in (*read, *(f"Note: {note}" for note in code.notes)):
        tell(line)
    return code


def length_of(frames: object, tell: Tell = to_stderr) -> int:
    given = read_settings({"frames": frames}, ["frames"])
    for reading in given.readings:
        tell(f"Warning: {printable(reading)}")
    if given.frames is None:
        raise InputError("Give the length of the stream, as in frames=20.")
    if not given.frames:
        raise InputError("This command cannot take an endless stream. Give --frames above 0.")
    return given.frames


def _warn_if_short(scheme: Scheme, frames: int, tell: Tell) -> None:
    if not scheme.protected(frames):
        tell(
            f"Warning: no pair of {frames} frames is protected, so there are no observables. "
            f"This code needs {scheme.head + scheme.tail + 1} frames or more."
        )
