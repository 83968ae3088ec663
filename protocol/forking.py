"""Copies of a stream's state, on which a stretch of frames can be tried and then thrown away."""

from typing import Any, ClassVar, Self, TypeVar

import numpy as np

Arrays = TypeVar("Arrays", bound=tuple[Any, ...])


class Forkable:
    """A `fork` goes on from the same state, and nothing done to it reaches the original.

    It has copies of the attributes that are arrays or forkable, or lists of those. It shares all
    the others, which must therefore never be changed in place, and the arrays named in `constant`.
    """

    constant: ClassVar[tuple[str, ...]] = ()

    def fork(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__ = {
            name: _forked(value)
            if isinstance(value, _OWNED) and name not in self.constant
            else value
            for name, value in vars(self).items()
        }
        return twin


_OWNED = Forkable, np.ndarray, list


def copied(arrays: Arrays) -> Arrays:
    """A named tuple of arrays, with a copy of each. A fork shares tuples unless it is told this."""
    return type(arrays)(*(array.copy() for array in arrays))


def _forked(value: Any) -> Any:
    if isinstance(value, Forkable):
        return value.fork()
    if isinstance(value, list):
        return [_forked(item) for item in value]
    return value.copy() if isinstance(value, np.ndarray) else value
