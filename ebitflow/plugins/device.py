"""Somebody else's device: it is found, built, held to the interface, and closed."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from inspect import iscoroutinefunction
from typing import Any

import numpy as np

from ebitflow.plugins.given import Given
from ebitflow.plugins.kinds import DEVICE
from ebitflow.plugins.lookup import find_own
from ebitflow.plugins.tracebacks import own_traceback
from ebitflow.protocol.errors import InputError, RunError, quoted
from ebitflow.protocol.noise import Noise

METHODS = ("pair", "gate", "measure", "correct", "release", "discard")
"""Those that every device must have."""
_OUTCOMES = {(alice, bob): (alice, bob) for alice in (0, 1) for bob in (0, 1)}
"""Looking up an answer here also turns booleans and numpy's numbers into plain integers."""


class DeviceError(RunError):
    """A device raised an exception, or broke the interface."""


@dataclass(frozen=True)
class Stated:
    """The hardware as the run's flags state it, which is also what Bob is told.

    Attributes:
        noise: Its `probabilities` are the chances of I, X, Y and Z on a pair as it arrives.
        gate_noise: The chance of a fault after a two-qubit gate, at each party.
        readout: The chance that one party misreads one measurement.
        t1: The relaxation time of a qubit, in seconds, or infinity.
        t2: Its dephasing time, likewise.
        seed: For the device's own random numbers.
    """

    noise: Noise
    gate_noise: float
    readout: float
    t1: float
    t2: float
    seed: int


def is_ready(device: object) -> bool:
    """Whether this is a device itself, and not a class or function that makes one."""
    has = [hasattr(device, method) for method in METHODS]
    if callable(device):
        return all(has) and not isinstance(device, type)
    return any(has)


def given_device(device: object) -> Given:
    """A setting for a device that is given from Python: itself, or what makes it."""
    if is_ready(device):
        return Given.holding(device, DEVICE)
    return Given.of(device, DEVICE)


@contextmanager
def open_device(name: str, stated: Stated) -> Iterator["CheckedDevice"]:
    """The device that `name` stands for. It is closed once, however the block ends."""
    found = find_own(name, DEVICE)
    device = CheckedDevice(found if is_ready(found) else _build(found, name, stated), name)
    try:
        device.check_methods()
        yield device
    except BaseException:
        with suppress(DeviceError):  # the first failure is the one that explains the rest
            device.close()
        raise
    device.close()


def _build(build: Any, name: str, stated: Stated) -> object:
    try:
        return build(stated)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise _fault(name, f"raised while it was being built:\n{own_traceback(error)}") from None


def _fault(name: str, what: str) -> DeviceError:
    return DeviceError(f"The device {quoted(name, 200)} {what}")


class CheckedDevice:
    """Passes each call on to the user's device, and turns its faults into a `DeviceError`."""

    def __init__(self, device: Any, name: str) -> None:
        self._device, self._name = device, name
        self._closed = False

    def check_methods(self) -> None:
        """Refuse a device that lacks a method, or whose method would never run."""
        device = self._device
        if missing := [m for m in METHODS if not callable(getattr(device, m, None))]:
            found = "None" if device is None else f"a {type(device).__name__}"
            raise _fault(
                self._name,
                f"gave {found}, which has no {' or '.join(f'{m}()' for m in missing)} method. "
                f"A device needs all of {', '.join(METHODS)}.",
            )
        for method in (*METHODS, "close"):
            if iscoroutinefunction(getattr(device, method, None)):
                raise _fault(self._name, f"has an async {method}(). Make it a plain method.")

    def pair(self, qubit: int, time: float) -> None:
        """A noisy pair arrives in this free qubit."""
        self._call("pair", qubit, time)

    def gate(self, name: str, qubits: tuple[int, ...], time: float) -> None:
        """Alice runs this stim gate, and Bob its complex conjugate."""
        self._call("gate", name, qubits, time)

    def measure(self, qubit: int, time: float) -> tuple[int, int]:
        """Both measure in Z, which frees the qubit. Returns Alice's bit and Bob's."""
        answer = self._call("measure", qubit, time)
        if isinstance(answer, tuple | list | np.ndarray):
            with suppress(KeyError, TypeError):
                return _OUTCOMES[tuple(answer)]
        raise _fault(
            self._name,
            f"returned {quoted(repr(answer))} from measure({qubit}, {time!r}). It must return "
            "two bits, each 0 or 1: (Alice's, Bob's).",
        )

    def correct(self, qubit: int, pauli: str, time: float) -> None:
        """Bob alone applies "X", "Y" or "Z"."""
        self._call("correct", qubit, pauli, time)

    def release(self, qubit: int, time: float) -> None:
        """The user has the pair, which frees the qubit."""
        self._call("release", qubit, time)

    def discard(self, qubit: int, time: float) -> None:
        """The pair is thrown away, which frees the qubit."""
        self._call("discard", qubit, time)

    def close(self) -> None:
        """Tell the device, if it wants to know, that the run is over. Later calls do nothing."""
        if not self._closed and hasattr(self._device, "close"):
            self._closed = True
            self._call("close")

    def _call(self, method: str, *arguments: object) -> Any:
        try:
            return getattr(self._device, method)(*arguments)
        except (Exception, SystemExit) as error:
            call = f"{method}({', '.join(map(repr, arguments))})"
            raise _fault(self._name, f"raised in {call}:\n{own_traceback(error)}") from None
