"""A hash of a decoder object that is the same in every process, so that a sweep can resume."""

import inspect
import io
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import cloudpickle
from numba import types as numba_types
from numba.core.dispatcher import Dispatcher
from numba.np.ufunc.dufunc import DUFunc
from numba.np.ufunc.gufunc import GUFunc


def fingerprint(value: object, enclosing: tuple[int, ...] = ()) -> str:
    """A hash of its code and of the values that it uses, wherever and whenever it was typed.

    `enclosing` has the ids of the sets that are being hashed, if `value` is a member of one.
    """
    _Fingerprinter(file := io.BytesIO(), enclosing).dump(value)
    return sha256(file.getvalue()).hexdigest()


class _Fingerprinter(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out what differs each time that a cell is run, and takes in the files it imports.

    What it writes is only ever hashed, so an object may stand as any tuple that describes it.
    """

    def __init__(self, file: io.BytesIO, enclosing: tuple[int, ...]) -> None:
        super().__init__(file)
        self._enclosing = enclosing

    def persistent_id(self, obj: Any) -> str | None:
        """A set stands as its members' hashes in order. Pickle shows a set to no other hook."""
        if type(obj) not in (set, frozenset) or all(type(member) is int for member in obj):
            return None  # the order of a set of integers is the same in every process
        if id(obj) in self._enclosing:
            return f"enclosing set {self._enclosing.index(id(obj))}"
        members = sorted(fingerprint(member, (*self._enclosing, id(obj))) for member in obj)
        return " ".join([type(obj).__name__, *members])

    def reducer_override(self, obj: Any) -> Any:
        """How to pickle `obj`, or NotImplemented for the usual way."""
        if (description := _description(obj)) is not None:
            return tuple, (description,)
        reduced = super().reducer_override(obj)
        if isinstance(obj, type) and reduced is not NotImplemented and len(reduced) > 2:
            _, arguments, (attributes, slots), *rest = reduced
            attributes.pop("__slotnames__", None)  # which pickling an instance adds to its class
            return tuple, (arguments[:-2],), (attributes, slots), *rest  # less its random id
        if isinstance(obj, type | FunctionType | ModuleType) and reduced is NotImplemented:
            file = Path(getattr(inspect.getmodule(obj), "__file__", None) or "")
            if file.suffix == ".py" and file.is_file():
                name = getattr(obj, "__qualname__", obj.__name__)
                return str, (f"{name} {sha256(file.read_bytes()).hexdigest()}",)
        return reduced


def _description(obj: Any) -> tuple[object, ...] | None:
    """For objects whose own pickles hold a random id, a line number or what has been compiled."""
    if isinstance(obj, CodeType):
        names = obj.co_names, obj.co_varnames, obj.co_freevars
        return obj.co_code, obj.co_exceptiontable, obj.co_consts, names
    if isinstance(obj, TypeVar):
        return "TypeVar", obj.__name__
    if isinstance(obj, numba_types.Type):
        return "numba type", str(obj)
    if isinstance(obj, Dispatcher):
        declared = [] if obj._can_compile else [*map(str, obj.nopython_signatures)]
        return "numba.jit", obj.py_func, obj.targetoptions, obj.locals, declared
    if isinstance(obj, DUFunc):
        declared = obj.types if obj._frozen else []
        return "numba.vectorize", obj.__wrapped__, obj.targetoptions, declared
    if isinstance(obj, GUFunc):
        builder, declared = obj.gufunc_builder, [] if obj.is_dynamic else obj.types
        options = builder.signature, builder.targetoptions, builder.writable_args
        return "numba.guvectorize", builder.py_func, options, declared
    return None
