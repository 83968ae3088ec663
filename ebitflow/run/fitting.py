"""Running codes pair by pair, where the memory cannot hold their frames and their windows."""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.schedule.schedule import check_room
from ebitflow.protocol.circuits.pair_by_pair import program_of_code
from ebitflow.protocol.circuits.program_codes import code_of_program
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.codes.chain import Interleaver, Stage, interleavers
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import TWIRL
from ebitflow.protocol.programs.program import Mode
from ebitflow.protocol.wire.terms import Layout, Terms
from ebitflow.settings.flags import Settings

_FURTHEST = 16
"""Qubits beyond the memory, within which a refusal looks for one that would do."""


def fitted(stages: list[Stage], settings: Settings, hardware: Hardware) -> list[Stage]:
    """The same stages if they fit, or if nothing does. Otherwise some have become programs.

    The earlier stages choose first, and each stays as close to its code as the memory allows.
    Raises InputError if nothing fits, and programs would need less than the codes.
    """
    if not _programs_can_run(stages, settings, hardware) or _fits(stages, settings, hardware):
        return stages
    choices = [
        [stage, *(Stage(code, stage.target) for code in _programs(stage.code))] for stage in stages
    ]
    chosen = [own[-1] for own in choices]
    if not _fits(chosen, settings, hardware):
        _name_the_least_memory(stages, chosen, settings, hardware)
        return stages
    for number, own in enumerate(choices):
        tries = ([*chosen[:number], stage, *chosen[number + 1 :]] for stage in own)
        chosen = next(chain for chain in tries if _fits(chain, settings, hardware))
    return chosen


def _name_the_least_memory(
    stages: list[Stage], programs: list[Stage], settings: Settings, hardware: Hardware
) -> None:
    """The run's own refusal would name only what whole frames need."""
    for qubits in range(hardware.qubits + 1, hardware.qubits + _FURTHEST):
        larger = replace(hardware, qubits=qubits)
        if _fits(stages, settings, larger):
            return
        if _fits(programs, settings, larger):
            refusal = _refusal(stages, settings, hardware)
            raise InputError(f"{refusal} Pair by pair, with worse pairs, it runs on {qubits}.")


def _programs_can_run(stages: list[Stage], settings: Settings, hardware: Hardware) -> bool:
    own_decoder = settings.decoder.strip().lower() not in ("", "posterior")
    needs_frames = own_decoder or settings.record or hardware.erasure or hardware.bursts
    return not (needs_frames or any(stage.code.catalysts for stage in stages))


def _fits(stages: list[Stage], settings: Settings, hardware: Hardware) -> bool:
    return not _refusal(stages, settings, hardware)


def _refusal(stages: list[Stage], settings: Settings, hardware: Hardware) -> str:
    """Empty if they fit. Room depends only on the stages' shapes, so no forecast is needed."""
    schemes = [scheme_of(stage.code, settings.noisy_gates) for stage in stages]
    orders = interleavers([s.code for s in schemes], [s.failure_frames for s in schemes])
    chain = [
        Terms(
            layout=Layout.of(schemes[number]),
            noise=hardware.noise,
            frames=0 if number else settings.frames or 0,
            target=stages[number].target,
            stage=number,
            stages=len(stages),
            interleaver=order,
        )
        for number, order in enumerate([Interleaver(), *orders])
    ]
    try:
        check_room(chain, hardware, settings.window, settings.step)
    except InputError as refusal:
        return str(refusal)
    return ""


@lru_cache(maxsize=64)
def _programs(code: Code) -> tuple[Code, ...]:
    """Each way to run it pair by pair that Bob can follow, from the longest hold to none."""
    if code.program or code.preparation == TWIRL:
        return ()
    plain = replace(code, preparation="")
    scheme, programs = scheme_of(plain, noisy_gates=True), []
    assert scheme.circuit
    with suppress(InputError):  # a longer hold would be too large too
        for hold in range(scheme.window + 1 if code.memory else 1):
            program = program_of_code(plain, scheme.circuit, hold)
            if code.detecting:
                program = program.in_mode(Mode.NOT_WAITING)
            staged = code_of_program(code.name, program, (*code.notes, _note(code, hold)))
            programs.append(replace(staged, preparation=code.preparation))
    return tuple(reversed(programs))


def _note(code: Code, hold: int) -> str:
    note = (
        f"--qubits is too few for whole frames of {code.name}, so it runs pair by pair, as a "
        "program with its gates first."
    )
    if not code.memory:
        return note
    return (
        f"{note} In place of a window, each output is held for the checks of {hold} more "
        f"{'frame' if hold == 1 else 'frames'}. More qubits would give better pairs."
    )
