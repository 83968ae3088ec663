"""Better hardware, one figure at a time, for `plan --what-if`."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import Any

from ebitflow.planning.request import Request
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import Noise
from ebitflow.run.assembly import hardware_of
from ebitflow.settings.flags import Settings, option

_HALVED = (
    *("gate_noise", "readout", "erasure", "gate_time", "readout_time", "attempt_time"),
    *("fibre", "delay", "jitter", "loss", "outage"),
)
_DOUBLED = ("rate", "parallel_gates", "memory_attempts", "bandwidth")
_LIFETIMES = ("memory", "t1", "t2")


def improvements(request: Request) -> Iterator[tuple[str, Request]]:
    """What changes, and the request with that change. Figures that are ideal already have none."""
    for change, figures in _changes(request.settings):
        settings = replace(request.settings, **figures)
        try:
            hardware_of(settings)
        except InputError:  # it would be past a limit, such as the fastest source
            continue
        yield change, replace(request, settings=settings)


def _changes(settings: Settings) -> Iterator[tuple[str, dict[str, Any]]]:
    if settings.qubits:
        yield "one more qubit", {"qubits": settings.qubits + 1}
    if settings.noise.error_rate:
        halved = Noise(*(chance / 2 for chance in settings.noise.probabilities[1:]))
        yield "half the --noise", {"noise": halved}
    for name in _HALVED:
        if value := getattr(settings, name):
            yield f"half the {option(name)}", {name: value / 2}
    for name in _DOUBLED:
        if value := getattr(settings, name):
            yield f"twice the {option(name)}", {name: value * 2}
    if (success := settings.attempt_success) and success <= 0.5:
        yield "twice the --attempt-success", {"attempt_success": 2 * success}
    if settings.attempts and settings.fibre and settings.attenuation:
        yield "half the --attenuation", {"attenuation": settings.attenuation / 2}
    # T2 cannot pass twice T1, so the lifetimes grow together.
    lifetimes = {name: 2 * x for name in _LIFETIMES if (x := getattr(settings, name)) and x < inf}
    if lifetimes:
        yield "twice the memory's lifetime", lifetimes
