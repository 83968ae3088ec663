"""Where the package hands in a way to keep compiled kernels, since this layer touches no file.

It is apart from `compiled.py` so that handing one in does not import numba, which is slow.
"""

from collections.abc import Callable
from typing import Any

Keeper = Callable[[Any], None]
"""Takes a kernel that is not yet compiled, and arranges that its code outlives the process."""


def keep_nothing(kernel: Any) -> None:
    """The keeper with which every process compiles its own kernels."""


def _open_nothing() -> Keeper:
    return keep_nothing


open_keeper: Callable[[], Keeper] = _open_nothing
"""Called once, before the first kernel is defined. `ebitflow/__init__.py` sets it."""
