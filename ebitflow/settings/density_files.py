"""A density matrix as numpy and MATLAB save or print it."""

import re
import warnings
from pathlib import Path

import numpy as np

from ebitflow.protocol.errors import InputError, quoted
from ebitflow.settings.density_matrix import Density
from ebitflow.settings.loading import read_text

MAX_BYTES = 1 << 16
_SHAPE, _ENTRIES = (4, 4), 16
_WANTED = "Give the 4 by 4 density matrix of one pair, in the basis 00, 01, 10, 11."
_COMMENT = re.compile(r"(?:#|(?<!\S)%).*")
_WRAPPING = re.compile(
    r"\A\s*+(?:>>.*+\s*+)?(?:[a-z_]\w*+ *+=)?\s*+(?:(?:np\.|numpy\.)?(?:array|matrix)\()?"
    r"|dtype=[\w.]++"
)
"""MATLAB's prompt, the variable's name, and what `repr` puts round an array."""
_COLUMNS = re.compile(r"columns? +\d+(?: +(?:through|to|and) +\d+)?:?")
"""MATLAB and Octave print a wide matrix in blocks, each under such a heading."""
_ENTRY = re.compile(r"""[^\s,;\[\]()"']+""")
_IMAGINARY = r"(?=[\d.]++(?:e[-+]?\d++)?[ij])"
_SPACED_SIGN = re.compile(rf"(?<=[\d.]) *+([-+]) ++{_IMAGINARY}")
_PADDED_SIGN = re.compile(rf"(?<=[\d.]) ++([-+]){_IMAGINARY}")


def read_matrix(path: Path) -> Density:
    """From a `.npy` file, or from text."""
    suffix = path.suffix.lower()
    if suffix in (".npz", ".mat", ".xlsx"):
        raise InputError(
            f"A {suffix} file is not read here. Save the matrix alone, with numpy.save or as text."
        )
    return _npy(path) if suffix == ".npy" else parse_matrix(read_text(path, MAX_BYTES))


def parse_matrix(text: str) -> Density:
    """Sixteen real or complex numbers, row by row.

    >>> parse_matrix("[0.5 0 0 -0.5i; 0 0 0 0; 0 0 0 0; 0 + 0.5i 0 0 0.5]")[:, 0].imag.tolist()
    [0.0, 0.0, 0.0, 0.5]
    """
    if len(text) > MAX_BYTES:
        raise InputError(f"This is longer than the limit of {MAX_BYTES:,} characters. {_WANTED}")
    text = re.sub(r"[^\S\n]", " ", text.lower().replace("\N{MINUS SIGN}", "-"))
    text = _WRAPPING.sub("", _COMMENT.sub("", text)).replace("+-", "-")
    text = _SPACED_SIGN.sub(r"\1", text)
    # To numpy `0.5 -0.1j` is one number, and to MATLAB two. Only one reading can give sixteen.
    blocks = _blocks(_PADDED_SIGN.sub(r"\1", text))
    if sum(map(len, blocks)) < _ENTRIES == sum(map(len, apart := _blocks(text))):
        blocks = apart
    count = sum(map(len, blocks))
    if count != _ENTRIES or any(len(block) % 4 for block in blocks):
        commas = count > _ENTRIES and re.search(r"\d,\d+[; ]+-?\d+,\d|\b0,\d\d", text)
        hint = " Mark decimals with a point, not a comma." if commas else ""
        fault = f"{count:,} numbers, not 16" if count != _ENTRIES else "columns of unequal length"
        raise InputError(f"It has {fault}. {_WANTED}{hint}")
    return np.hstack([np.array(block, np.complex128).reshape(4, -1) for block in blocks])


def _blocks(text: str) -> list[list[complex]]:
    blocks = ([*map(_number, _ENTRY.findall(block))] for block in _COLUMNS.split(text))
    return [block for block in blocks if block]


def _number(word: str) -> complex:
    try:
        return complex(re.sub("i$", "j", word))
    except ValueError:
        raise InputError(
            f"{quoted(word)} is not a number such as 0.44 or 0.44-0.09j. {_WANTED} "
            "Begin any other line with #."
        ) from None


def _npy(path: Path) -> Density:
    try:
        with warnings.catch_warnings(action="ignore"):
            # Mapped, so that nothing is read or unpickled before the shape is known.
            array = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"Cannot read it: {error.strerror}. Check its path.") from None
    except Exception as error:  # numpy answers a damaged file with errors of every kind
        raise InputError(
            f"This is not a sound .npy file of numbers: {quoted(error, 120)}. "
            "Save a plain array with numpy.save."
        ) from None
    if array.shape != _SHAPE:
        raise InputError(f"The array has the shape {quoted(array.shape)}. {_WANTED}")
    if array.dtype.kind not in "iufc":
        raise InputError(f"The array holds {quoted(array.dtype)}, not numbers. {_WANTED}")
    with np.errstate(all="ignore"):
        return np.array(array, np.complex128)
