"""What an application passes to requests and to its halves of pairs, checked."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from math import hypot, inf
from numbers import Integral, Real
from typing import Any, TypeAlias

from ebitflow.protocol.algebra.bloch import TELEPORT_PAULIS, Vector
from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.wire.mailbox import MAX_NOTE
from ebitflow.settings import units

Direction: TypeAlias = str | Iterable[float]
"""One of "X", "Y" and "Z", or a Bloch vector."""
_AXES: dict[str, Vector] = {"X": (1.0, 0.0, 0.0), "Y": (0.0, 1.0, 0.0), "Z": (0.0, 0.0, 1.0)}
_LENGTH_TOLERANCE = 0.02
"""Lets (0.7, 0, 0.7) stand for a unit vector."""


def unit_vector(direction: Direction) -> Vector:
    """
    >>> unit_vector("y"), unit_vector([0, 0, -0.999])
    ((0.0, 1.0, 0.0), (0.0, 0.0, -1.0))
    """
    if isinstance(direction, str) and (axis := _AXES.get(direction.strip().upper())):
        return axis
    parts = _items(direction, most=3)
    if len(parts) != 3 or not all(isinstance(part, Real) for part in parts):
        raise InputError(
            f'{_shown(direction)} is no direction. Give "X", "Y", "Z", or a Bloch vector of three '
            "real numbers, such as (0.6, 0, 0.8)."
        )
    x, y, z = map(float, parts)
    length = hypot(x, y, z)
    if not abs(length - 1) <= _LENGTH_TOLERANCE:
        raise InputError(f"The Bloch vector {(x, y, z)} has length {length:.3g}. Give it length 1.")
    return x / length, y / length, z / length


def correction(bits: Iterable[int]) -> int:
    """The Pauli that the two bits of a teleportation ask for."""
    with suppress(KeyError, TypeError):
        return TELEPORT_PAULIS[_items(bits, most=2)]
    raise InputError(
        f"correct() takes the two bits that teleport() gave, such as (0, 1), not {_shown(bits)}."
    )


def number_of_pairs(number: int) -> int:
    """A request's `number`."""
    if isinstance(number, Integral) and not isinstance(number, bool) and number > 0:
        return int(number)
    raise InputError(f"number must be a whole number of pairs, 1 or more, not {_shown(number)}.")


def fidelity(value: float | str | None) -> float:
    """A request's `minimum_fidelity`, or 0 for any."""
    if value is None:
        return 0.0
    with suppress(ValueError):
        return units.chance(1)(str(value))
    raise InputError(f"minimum_fidelity must be from 0 to 1, such as 0.99, not {_shown(value)}.")


def seconds(time: float | str | None) -> float | None:
    """A request's `max_time`, or None for no limit.

    >>> seconds("50ms"), seconds(2), seconds(inf)
    (0.05, 2.0, None)
    """
    if time is None or time == inf:
        return None
    with suppress(ValueError):
        return units.seconds(time if isinstance(time, str) else f"{time}s")
    raise InputError(f'max_time must be a time such as "50ms", or seconds, not {_shown(time)}.')


def note(data: bytes) -> bytes:
    """A copy of what is to be sent."""
    if not isinstance(data, bytes | bytearray | memoryview):
        raise InputError(
            f"send() takes bytes, not {type(data).__name__}. Use bytes(bits) or text.encode()."
        )
    if (size := memoryview(data).nbytes) > MAX_NOTE:
        raise InputError(
            f"A message of {size:,} bytes is past the limit of {MAX_NOTE:,}. Send it in parts."
        )
    return bytes(data)


def _items(value: Any, most: int) -> tuple[Any, ...]:
    """Up to one more than `most` of them; none if it is not a collection."""
    with suppress(TypeError):
        return tuple(islice(value, most + 1))
    return ()


def _shown(value: object) -> str:
    return quoted(value) if isinstance(value, str) else quoted(repr(value))[1:-1]
