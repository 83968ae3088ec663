"""Python's objects as the text that flags and study files take."""

import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from os import PathLike
from typing import Any

from ebitflow.plugins.given import Given
from ebitflow.protocol.errors import InputError
from ebitflow.settings.flags import Settings, read_settings


def settings_of(flags: Mapping[str, object], allowed: Iterable[str]) -> Settings:
    return read_settings({name: _value(name, value) for name, value in flags.items()}, allowed)


def spec_of(code: object) -> str:
    """As in stim, a `PauliString` is the identity beyond its end.

    >>> spec_of(["XXX|XZY", "ZZZ|ZYX"])
    'XXX|XZY, ZZZ|ZYX'
    """
    if not _is_list(code) or _is_pauli_string(code):
        return str(code)
    assert isinstance(code, Iterable)
    if not (rows := list(code)):
        raise InputError("The list of generators is empty. Give some, as in ['XXXX', 'ZZZZ'].")
    if not all(isinstance(row, str) or _is_pauli_string(row) for row in rows):
        return str(code)  # perhaps a matrix, which the reader of specs knows what to say about
    width = max((len(row) for row in rows if _is_pauli_string(row)), default=0)
    return ", ".join(
        row if isinstance(row, str) else (str(row) + "_" * (width - len(row))).replace("_", "I")
        for row in rows
    )


def tables_of(study: Mapping[str, Any]) -> dict[str, Any]:
    """As TOML would give them. Whatever is amiss is left for the reader of studies to name."""
    tables: dict[str, Any] = {str(name): _plain(table) for name, table in study.items()}
    for name, read in (("fixed", _value), ("sweep", _axis)):
        if isinstance(table := tables.get(name), dict):
            tables[name] = {k: read(k, v) for k, v in table.items() if v is not None}
    return tables


def _value(name: str, value: object) -> object:
    if name == "code" and value is not None:
        return spec_of(value)
    if name == "decoder" and not isinstance(value, str | PathLike | None):
        return Given.of(value)
    if name == "device" and not isinstance(value, str | PathLike | None):
        from ebitflow.plugins.device import given_device  # Alice starts without numpy

        return given_device(value)
    return value


def _axis(name: str, values: object) -> object:
    """Decoders or devices that share a name, as lambdas do, are numbered."""
    if not isinstance(values, list):
        return values
    axis, seen = [_value(name, value) for value in values], Counter[str]()
    for at, value in enumerate(axis):
        if isinstance(value, Given):
            seen[value] += 1
            axis[at] = value if seen[value] == 1 else value.numbered(seen[value])
    return axis


def _plain(value: Any) -> Any:
    """With ranges and arrays as lists, and numpy's numbers as Python's."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, Real) and not isinstance(value, bool):
        return int(value) if isinstance(value, Integral) else float(value)
    if _is_list(value) and hasattr(value, "tolist"):  # the rows of a numpy.matrix never end
        return _plain(value.tolist())
    if _is_list(value) and not _is_pauli_string(value):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, PathLike) else value


def _is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _is_pauli_string(value: object) -> bool:
    return "stim" in sys.modules and isinstance(value, sys.modules["stim"].PauliString)
