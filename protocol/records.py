"""Mutable state that plain Python and compiled code can both work on.

A rule that both need is then written once, as a plain function of such a record. Alice runs it as
it is, and never loads numpy; the schedule compiles it.
"""

import ctypes
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

Record = ctypes.Structure
"""Subclass this, and decorate the class with `record`. Every field begins at zero."""
R = TypeVar("R", bound=Record)
_NUMBERS = {int: ctypes.c_int64, float: ctypes.c_double, bool: ctypes.c_bool}


def record(kind: type[R]) -> type[R]:
    """Lay out the annotated fields: numbers, other records, or `Annotated[list[T], length]`.

    >>> @record
    ... class Clock(Record):
    ...     now: float
    ...     laps: Annotated[list[int], 2]
    >>> clock = Clock(now=1.5)
    >>> clock.now, list(clock.laps)
    (1.5, [0, 0])
    """
    hints = get_type_hints(kind, include_extras=True)
    kind._fields_ = [(name, _c_type(hint)) for name, hint in hints.items()]
    return kind


def _c_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        items, length = get_args(hint)
        return _c_type(get_args(items)[0]) * length
    return _NUMBERS.get(hint, hint)
