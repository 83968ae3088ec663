"""The checks on every message: who may send it when, and the type of each of its fields."""

from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from math import inf
from typing import Any, get_args, get_origin, get_type_hints

from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.wire import messages as m
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE, Message

_MOST_LEARNED = 1 << 16
"""Bytes that the source keeps of what Bob has learned."""
LEGAL: dict[tuple[str, str], tuple[tuple[type[Message], ...], tuple[type[Message], ...]]] = {
    # (sender, receiver): (its first message, its later ones)
    (ALICE, SOURCE): ((m.Hello,), (m.Resume, m.Routed, m.Credit, m.Order, m.Bye)),
    (BOB, SOURCE): ((m.Hello,), (m.Ready, m.Release, m.Credit, m.Glimpse, m.Order, m.Bye)),
    (SOURCE, ALICE): ((m.Welcome, m.Refuse), (m.Outcomes, m.Steer, m.Answer, m.Bye)),
    (SOURCE, BOB): (
        (m.Welcome, m.Refuse),
        (m.Outcomes, m.Release, m.Scored, m.Steer, m.Answer, m.Bye),
    ),
    (ALICE, BOB): ((m.Hello,), (m.Outcomes, m.Note, m.Receipt)),
    (BOB, ALICE): ((m.Resume, m.Refuse), (m.Resume, m.Fates, m.Note, m.Receipt)),
}


@cache
def reader(kind: Any) -> Callable[[Any, str], Any]:
    """A function that checks an unpacked value against the annotation `kind`, and builds it."""

    def wrong(name: str, wanted: str) -> ProtocolError:
        return ProtocolError(f"the field {name} of a message must be {wanted}")

    def plain(value: Any, name: str) -> Any:
        if type(value) is not kind or (kind is int and abs(value) >= 1 << 62):
            raise wrong(name, f"of type {kind.__name__}")
        return value

    def number(value: Any, name: str) -> float:
        if type(value) not in (int, float) or not 0 <= value < inf:
            raise wrong(name, "a finite number, 0 or more")
        return float(value)

    def record(value: Any, name: str) -> Any:
        if type(value) is not dict:
            raise wrong(name, "a map")
        if not required <= value.keys():
            raise wrong(min(required - value.keys()), "present")
        return kind(**{key: parts[key](item, key) for key, item in value.items() if key in parts})

    def array(value: Any, name: str) -> tuple[Any, ...]:
        if type(value) is not list:
            raise wrong(name, "an array")
        return tuple(inner(item, name) for item in value)

    if is_dataclass(kind):
        parts = {name: reader(hint) for name, hint in get_type_hints(kind).items()}
        required = {field.name for field in fields(kind) if field.default is MISSING}
        return record
    if get_args(kind):
        inner = reader(get_args(kind)[0])
        if get_origin(kind) is tuple:
            return array
        return lambda value, name: None if value is None else inner(value, name)
    return number if kind is float else plain


def check_release(release: m.Release, n: int, outputs: int) -> None:
    """The sizes of its arrays, for frames of `n` noisy pairs and that many `outputs`."""
    pairs, sizes = release.count * outputs, (len(release.corrections), len(release.flips))
    if sizes not in ((release.count * n, 0), (0, pairs)):
        raise ProtocolError("a release needs one correction, 0 to 3, for each noisy pair")
    if len(release.fates) not in (0, pairs) or len(release.risks) not in (0, 12 * pairs):
        raise ProtocolError(f"release {release.number} gives pairs fates that they cannot have")
    if (learned := release.learned) and not (
        min(learned.frame, learned.steps, learned.halted_pairs) >= 0
        and len(learned.state) <= _MOST_LEARNED
        and (learned.estimate is None or learned.estimate.sound)
    ):
        raise ProtocolError(f"what release {release.number} has learned is out of range")
