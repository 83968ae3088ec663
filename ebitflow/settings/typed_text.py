"""A flag's name and value, from Python or TOML, as the text that one would type."""

from typing import Any

from ebitflow.protocol.errors import InputError

_MOST_ITEMS, _DEEPEST, _MOST_BITS = 64, 2, 1000
_TOO_LARGE = (
    "A setting has a list or an array that is too large. The largest is a noise's 4 by 4 matrix."
)


def is_list_of(key: str, value: object) -> bool:
    """Whether `value` is a list, and `key` a flag whose one value may be a list of numbers."""
    name = flag_name(key).removeprefix("assumed_")
    return isinstance(value, list) and name in ("noise", "burst_noise", "readout")


def flag_name(key: str) -> str:
    """
    >>> flag_name(" --Gate-Noise")
    'gate_noise'
    """
    return key.strip().lower().lstrip("-").replace("-", "_")


def typed_text(value: Any, depth: int = 0) -> str:
    """Lists and arrays keep every digit, whatever numpy would print.

    >>> typed_text([[0.5, 1j], (1, "2%")])
    '[[0.5, 1j], [1, 2%]]'
    """
    if isinstance(value, str):
        return value
    if isinstance(value, int) and value.bit_length() > _MOST_BITS:
        raise InputError("A setting has a number of hundreds of digits. Give a smaller one.")
    if hasattr(value, "__array__") and (array := value.__array__()).ndim:
        if array.size > _MOST_ITEMS:
            raise InputError(_TOO_LARGE)
        value = array.tolist()
    if not isinstance(value, list | tuple):
        return str(value)
    if len(value) > _MOST_ITEMS or depth >= _DEEPEST:
        raise InputError(_TOO_LARGE)
    return "[" + ", ".join(typed_text(item, depth + 1) for item in value) + "]"
