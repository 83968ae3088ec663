"""`circuit` and `decode`, as commands and as functions. Each tells its remarks to `tell`."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from ebitflow.planning.request import PLAN
from ebitflow.protocol.errors import InputError, printable, quoted
from ebitflow.protocol.noise import TWIRL, Noise
from ebitflow.settings.extras import require_stim
from ebitflow.settings.flags import Settings, read_settings
from ebitflow.settings.remarks import remarks

if TYPE_CHECKING:
    import stim

    from ebitflow.detectors.shots import Shots
    from ebitflow.protocol.circuits.scheme import Scheme
    from ebitflow.protocol.codes.chain import Stage
    from ebitflow.protocol.codes.code import Code

Tell = Callable[[str], None]
AS_PLANNED = ("construction", *PLAN, "window")
"""With --code and --frames, all the flags of a command that `plan` prints with no --demand."""
OF_THE_GATES = ("code", "construction", "noise", "gate_noise", "readout")
CIRCUIT = tuple(dict.fromkeys((*OF_THE_GATES, *AS_PLANNED)))
DECODE = (*OF_THE_GATES, "decoder", "window", "step")
_DECODERS = {"observables": "", "errors": "viterbi", "chances": "posterior"}
"""For each output, the default decoder if not every one can give it."""
_UNSELECTED = (
    "In a run, this protocol keeps a pair only if all its checks agree. Here no pair is discarded."
)
_NO_BRANCHES = (
    "stim cannot branch, so here no check makes a program start again. The shots in which a "
    "repeat's detectors are all 0 give its fidelity, but not its yield."
)
_SIDE_BY_SIDE = (
    "The stages follow one another, each for --frames of its own. A later stage takes new pairs, "
    "with the mean noise that a forecast expects of those that the stage before keeps."
)
_NO_TIMES = (
    "This circuit has no times and discards nothing. It leaves out any decay, target, cutoff, "
    "bursts and erasures."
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


def staged(stages: list[Stage]) -> bool:
    """Whether these are more than one code as it stands: a chain, a rotation or a program."""
    code = stages[0].code
    return bool(stages[1:] or code.program or code.preparation not in ("", TWIRL))


def circuit_of(settings: Settings, frames: object, tell: Tell = to_stderr) -> stim.Circuit:
    """Both parties' steps for every stage, with their noise, detectors and observables."""
    require_stim("circuit")
    import stim

    from ebitflow.protocol.circuits.scheme import scheme_of
    from ebitflow.protocol.circuits.stim_export import stim_circuit

    stages = announced_stages(settings, tell)
    for note in _left_out(settings, stages):
        tell(f"Note: {note}")
    for remark in remarks(settings, *(stage.code for stage in stages)):
        tell(f"Warning: {printable(remark)}")
    length, circuit = length_of(frames, tell), stim.Circuit()
    for (code, _), noise in zip(stages, _noises(settings, stages), strict=True):
        if circuit:
            circuit.append("R", range(circuit.num_qubits))
        circuit += stim_circuit(
            code,
            noise,
            length,
            gate_noise=settings.noise_of_gates,
            readout=settings.readout,
            first_observable=circuit.num_observables,
        )
        _warn_if_short(scheme_of(code, settings.noisy_gates), length, tell)
    return circuit


def _left_out(settings: Settings, stages: list[Stage]) -> Iterator[str]:
    """How the circuit differs from a run."""
    from ebitflow.run.assembly import hardware_of

    codes, s = [stage.code for stage in stages], settings
    if any(code.detecting and not code.program for code in codes):
        yield _UNSELECTED
    if any(code.detecting and code.program for code in codes):
        yield _NO_BRANCHES
    if stages[1:]:
        yield _SIDE_BY_SIDE
    selects = s.cutoff or any(stage.target for stage in stages)
    if selects or s.burst_noise or s.erasure or hardware_of(s).decays:
        yield _NO_TIMES


def _noises(settings: Settings, stages: list[Stage]) -> list[Noise]:
    """Of the pairs that each stage takes, after any twirl and before any rotation."""
    prepared = [settings.noise.prepared(stages[0].code.preparation)]
    if stages[1:]:
        from ebitflow.forecasting.forecast import forecast
        from ebitflow.run.assembly import hardware_of, link_of

        hardware, delay = hardware_of(settings), link_of(settings).delay
        found = forecast(
            stages,
            hardware,
            settings.window,
            settings.step,
            delay,
            noisy_gates=settings.noisy_gates,
        )
        prepared += [expected.entering for expected in found[1:]]
    return [
        noise.prepared(_undoing(code.preparation))
        for noise, (code, _) in zip(prepared, stages, strict=True)
    ]


def _undoing(rotation: str) -> str:
    if rotation in ("", TWIRL):
        return ""
    return "".join("XYZ"[rotation.index(letter)] for letter in "XYZ")


def announced_stages(settings: Settings, tell: Tell = to_stderr) -> list[Stage]:
    """The stages as they would run, once the user has been told how they were read."""
    from ebitflow.run.assembly import stages_of

    stages = stages_of(settings)
    _announce(settings, [stage.code for stage in stages], tell)
    return stages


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
    """The one code that a decoder is to be given, once the user has been told how it was read."""
    from ebitflow.run.assembly import code_to_decode

    code = code_to_decode(settings)
    _announce(settings, [code], tell)
    return code


def _announce(settings: Settings, codes: list[Code], tell: Tell) -> None:
    from ebitflow.settings.chains import what_was_read

    read = what_was_read(settings.code, *codes, noisy_gates=settings.noisy_gates)
    notes = dict.fromkeys(f"Note: {note}" for code in codes for note in code.notes)
    for line in (*read, *notes):
        tell(line)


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
