"""A run on the user's own device: what it cannot have, and what the device is told."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.wire.terms import Terms
from ebitflow.settings.flags import Settings

if TYPE_CHECKING:
    from ebitflow.plugins.device import CheckedDevice


def check_device(settings: Settings, chain: Sequence[Terms]) -> None:
    """Raise InputError if the run has a device, and asks for what only the simulator can do."""
    if not settings.device:
        return
    if settings.erasure and settings.erased == "keep":
        raise InputError(
            "A --device has no way to herald an erased pair. Leave out --erasure, or add "
            "--erased discard, which loses such pairs before they reach the device."
        )
    if settings.burst_noise:
        raise InputError(
            "A --device makes its own noise, so ebitflow cannot add bursts to it. Leave out "
            "--burst-noise, and make the bursts in the device."
        )
    if settings.drift:
        raise InputError(
            "A --device makes its own noise, so ebitflow cannot make it drift. Leave out --drift, "
            "and let the device's noise change with the times that it is given."
        )
    if chain[0].requests:
        raise InputError(
            "A --device has no way to measure one half of a pair, so programs cannot request its "
            "pairs. Leave out --device, or simulate the requests with --demand."
        )
    if settings.record:
        raise InputError(
            "A recording holds the true errors, which a --device does not reveal. Leave out "
            "--record. A ledger, from demo --out, needs no true errors."
        )
    if any(terms.catalyst == "ideal" for terms in chain):
        raise InputError(
            "A --device gives only noisy pairs, so it has no ideal catalysts. Use a single code "
            "with --catalyst recycled, or codes that need no catalysts."
        )
    if any(terms.pooled and terms.clean_pool for terms in chain):
        raise InputError(
            "A --device gives only noisy pairs, so the first pool cannot be clean. Use "
            "--first-pool distilled."
        )


def device_of(
    settings: Settings, hardware: Hardware
) -> AbstractContextManager[CheckedDevice | None]:
    """The device that the settings name, for the length of a block, or None for the simulator."""
    if not settings.device:
        return nullcontext()
    from ebitflow.plugins.device import Stated, open_device  # it needs numpy, which is slow to load

    stated = Stated(
        noise=hardware.noise,
        gate_noise=hardware.gate_noise,
        readout=hardware.readout,
        t1=hardware.t1,
        t2=hardware.t2,
        seed=hardware.seed,
    )
    return open_device(settings.device, stated)
