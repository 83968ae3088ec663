"""The decorator for every numba kernel."""

import logging
from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from ebitflow.protocol.errors import InputError
from ebitflow.protocol.kernel_keeper import open_keeper

if numba.config.DISABLE_JIT:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but ebitflow's kernels use vector instructions that only run "
        "compiled. Unset it. To step through a numba function of your own, call its `py_func`."
    )

P = ParamSpec("P")
T = TypeVar("T")
_FOR_KERNELS_ALONE = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
"""Python cannot call such a function, and it compiles in half the time."""


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Lets a command say why its first run is slow."""

    def on_start(self, compilation: object) -> None:
        logging.getLogger("ebitflow.compiling").info("a kernel is being compiled")

    def on_end(self, compilation: object) -> None:
        pass


event.register("numba:compile", _CompileNotice())
_keep = open_keeper()


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Compile on first use, unless an earlier process has kept the result."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    _keep(compiled)
    return cast(Callable[P, T], compiled)


def inline(function: Callable[P, T]) -> Callable[P, T]:
    """A part of a kernel, compiled into it."""
    return cast(Callable[P, T], numba.njit(forceinline=True, error_model="numpy")(function))


def subroutine(function: Callable[P, T]) -> Callable[P, T]:
    """A part of a kernel that makes no array, so that calling it counts no references."""
    return cast(Callable[P, T], numba.njit(_nrt=False, **_FOR_KERNELS_ALONE)(function))


def counting(function: Callable[P, T]) -> Callable[P, T]:
    """A part of a subroutine that does count references, as numpy's generators need."""
    return cast(Callable[P, T], numba.njit(_nrt=True, **_FOR_KERNELS_ALONE)(function))


def also_compiled(*functions: Callable[..., object], draws: bool = False) -> None:
    """Let kernels call these plain functions, which stay plain Python for every other caller.

    Like subroutines they make no array. Those that take a numpy generator must say `draws`.
    """
    for function in set(functions) - _shared:
        register_jitable(_nrt=draws, forceinline=not draws, **_FOR_KERNELS_ALONE)(function)
    _shared.update(functions)


_shared: set[Callable[..., object]] = set()
