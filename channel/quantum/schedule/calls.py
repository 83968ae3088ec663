"""Calling a kernel with no look at its arguments' types.

numba knows the type of an array at a glance, but not that of a random generator. For a call with
one, it works out every argument's type in Python, which takes longer than the schedule's rules do.
"""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

from numba import typeof

P = ParamSpec("P")
T = TypeVar("T")


def with_fixed_types(kernel: Callable[P, T]) -> Callable[P, T]:
    """The same kernel, for a caller who always gives it arguments of the first call's types."""
    compiled: Callable[..., T] | None = None

    def call(*arguments: Any) -> T:
        nonlocal compiled
        if compiled is None:
            compiled = cast(Any, kernel).compile(tuple(map(typeof, arguments)))
        return compiled(*arguments)

    return cast(Callable[P, T], call)
