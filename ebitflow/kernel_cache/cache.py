"""A cache for numba that keeps each compiled kernel under a hash of its sources.

numba's own cache will not do. It looks at a kernel's own file alone, and not at those that it
inlines. It leaves files in site-packages. And it numbers a kernel's signatures in a shared index,
so that two processes that compile at once can give one number to different code.

This file uses private parts of numba. So it suppresses every exception, and numba then compiles.
"""

import hashlib
import pickle
import sys
import zlib
from contextlib import suppress
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from ebitflow.kernel_cache.folders import Folders
from ebitflow.kernel_cache.sources import read_source, sources

VERSION = 2
"""Of what a file holds. It is part of each name, so files of another version are never opened."""


class KernelCache:
    """Keeps kernels in `folders`."""

    def __init__(self, folders: Folders) -> None:
        self._folders = folders

    def keep(self, kernel: Any) -> None:
        """Call it on import: by the first use, the files may no longer hold the code that runs."""
        with suppress(Exception):
            function = kernel.py_func
            files = [read_source(file) for file in sources(function.__code__.co_filename)]
            # After an upgrade under a running notebook, old modules and new ones are mixed.
            if any(self._folders.opened < file.changed <= self._folders.now() for file in files):
                return
            digests = sorted(file.digest for file in files)
            # numba's own settings for this would reach the user's kernels too.
            kernel._cache = _Overloads(self._folders, function, digests)


class _Overloads(caching.NullCache):  # type: ignore[misc]
    """One kernel's code, in a file for each signature. numba calls the two public methods."""

    def __init__(self, folders: Folders, function: Any, digests: list[bytes]) -> None:
        self._folders, self._function_name = folders, function.__name__
        self._origin = function.__module__, function.__code__.co_firstlineno, digests

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        """The compiled code, or None. Even arguments that have changed are only a miss."""
        with suppress(Exception):
            return self._load(*arguments, **keywords)
        return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        """Store the compiled code, if that can be done."""
        with suppress(Exception):
            self._save(*arguments, **keywords)

    def _load(self, signature: Any, context: Any) -> Any:
        for contents in self._folders.copies(self._name(signature, context.codegen())):
            with suppress(Exception):  # a later folder may have a sound copy
                parts = pickle.loads(zlib.decompress(contents))  # zlib checks a sum
                rtsys.initialize(context)  # all that the code needs; a refresh takes 0.4 s more
                return compiler.CompileResult._rebuild(context, *parts)
        return None

    def _save(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        contents = zlib.compress(serialize.dumps(result._reduce()))
        self._folders.write(self._name(signature, result.codegen), contents)

    def _name(self, signature: Any, codegen: Any) -> str:
        versions = VERSION, sys.version, numba.__version__, llvmlite.__version__, np.__version__
        target = codegen.magic_tuple(), int(numba.config.OPT), numba.config.BOUNDSCHECK
        key = repr((self._origin, _described(signature), versions, target))
        return f"{self._function_name}-{hashlib.sha256(key.encode()).hexdigest()[:32]}"


def _described(kind: Any) -> object:
    """A type's name leaves out the fields of a named tuple."""
    members = kind if isinstance(kind, tuple | numba.types.BaseTuple) else ()
    fields = kind.fields if isinstance(kind, numba.types.BaseNamedTuple) else ()
    return str(kind), fields, [*map(_described, members)]
