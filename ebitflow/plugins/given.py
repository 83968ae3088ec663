"""A decoder or a device that is given as an object, such as a class defined in a notebook."""

from __future__ import annotations

import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import cloudpickle

from ebitflow.plugins.kinds import DECODER, Kind
from ebitflow.plugins.tracebacks import own_traceback
from ebitflow.protocol.errors import InputError, quoted

_PYTHON = "{}.{}".format(*sys.version_info)


class Given(str):
    """Its name, which is all that summaries and peers are told, with the object attached.

    It is pickled by value for the demo's processes and a sweep's workers, who unpack it on first
    use: a failure is then an error, and not their death.
    """

    _pickled: tuple[str, bytes]
    _kind: Kind

    @classmethod
    def of(cls, build: object, kind: Kind = DECODER) -> Self:
        """For a class or a function."""
        if not callable(build):
            raise InputError(
                f"The {kind.noun} is a {type(build).__name__}, which cannot be called. Give a "
                f"name, or {kind.maker}."
            )
        return cls.holding(build, kind)

    @classmethod
    def holding(cls, build: object, kind: Kind, suffix: str = "") -> Self:
        """For any object, whether or not it can be called."""
        given = cls(_name(build) + suffix)
        given.__dict__["build"] = build
        given._kind = kind
        return given

    def numbered(self, number: int) -> Self:
        """The same object, under a name that tells it from others of this name."""
        return self.holding(self.build, self._kind, f" #{number}")

    def __str__(self) -> str:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if not hasattr(self, "_pickled"):
            with self._sending():
                self._pickled = _PYTHON, cloudpickle.dumps(self.build)
        return Given, (self[:],), {"_pickled": self._pickled, "_kind": self._kind}

    @cached_property
    def build(self) -> Any:
        python, data = self._pickled
        if python != _PYTHON:  # its bytecode would crash this one
            raise InputError(
                f"{self._subject} was defined under Python {python}, and this process "
                f"runs {_PYTHON}. Use the same version, or name it as file.py:callable."
            )
        if str(Path.cwd()) not in sys.path:  # a notebook imports from its own folder
            sys.path.append(str(Path.cwd()))
        try:
            return pickle.loads(data)
        except Exception as error:
            raise InputError(
                f"{self._subject} cannot be rebuilt in another process:\n" + own_traceback(error)
            ) from None

    def fingerprint(self) -> str:
        """A hash of its code and of the values that it uses, wherever and whenever it was typed."""
        from ebitflow.plugins.fingerprint import fingerprint  # which imports numba

        with self._sending():
            cloudpickle.dumps(self.build)  # refused now, and not when the workers have started
            return fingerprint(self.build)

    @property
    def _subject(self) -> str:
        return f"The {self._kind.noun} {quoted(self)}"

    @contextmanager
    def _sending(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise InputError(
                f"{self._subject} cannot be sent to another process: {error}. Make "
                f"such things inside the {self._kind.noun}, or use simulate, which runs it in "
                "this one."
            ) from None


def _name(build: Any) -> str:
    if isinstance(build, partial):
        values = [
            *map(_brief, build.args),
            *(f"{k}={_brief(v)}" for k, v in build.keywords.items()),
        ]
        return f"{_name(build.func)}({', '.join(values)})"
    named = build if hasattr(build, "__name__") else type(build)
    return f"{named.__module__}:{named.__name__}"


def _brief(value: object) -> str:
    return str(value)[:20] if isinstance(value, int | float | str) else "..."
