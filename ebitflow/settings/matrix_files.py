"""Binary matrices as other tools save them: MatrixMarket, alist, `.npy` and `.npz`."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from math import prod
from typing import Any, NamedTuple

from ebitflow.protocol.algebra.pauli import MAX_WIDTH
from ebitflow.protocol.errors import InputError, quoted

_MAX_ROWS = 64
_MAX_UNPACKED = 1 << 20
_NPY, _ZIP = b"\x93NUMPY", (b"PK\3\4", b"PK\5\6")
_MARKET = re.compile(r"\s*%%?MatrixMarket\b", re.IGNORECASE)
_NUMBER = r"[+-]?(?:[0-9]{1,40}(?:\.[0-9]{0,40})?|\.[0-9]{1,40})(?:[eE][+-]?[0-9]{1,3})?"
_VALUES = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "complex": 2}
"""The numbers that give one entry, for each type of MatrixMarket file."""


class Matrix(NamedTuple):
    """Rows of 0s and 1s. Those of a `paired` one were complex: real parts, then imaginary."""

    rows: list[str]
    paired: bool = False

    def under(self, label: str) -> str:
        """Its rows, as a spec has them after `label`."""
        half, odd = divmod(len(self.rows[0]), 2)
        if label == "css" and not self.paired:
            return "; ".join(self.rows)
        if label not in ("xz", "zx"):
            raise InputError(
                "A complex matrix holds both halves of each generator. Use xz: if its real part "
                "is X, as in QDistRnd, or else zx:."
                if self.paired
                else "A matrix file is binary. Use css:, xz: or zx:, or write f4: rows as text."
            )
        if odd:
            raise InputError(
                f"{label}: needs two halves, and this matrix has {len(self.rows[0])} columns. "
                "If its rows are classical parity checks, use css:."
            )
        return "; ".join(f"{row[:half]}|{row[half:]}" for row in self.rows)

    def unlabelled(self, where: str) -> InputError:
        ways = {
            f"css: {where}": "parity checks, used for both kinds of flip",
            f"css: {where} / OTHER": "checks of bit flips, then of phase flips",
            f"xz: {where}": "generators with the X half first",
            f"zx: {where}": "generators with the Z half first",
        }
        if self.paired:
            ways = {f"xz: {where}": "X in the real part, as in QDistRnd", f"zx: {where}": "Z there"}
        return InputError(
            "A matrix does not say what it holds, so put a label before it. Write "
            + "; ".join(f"{quoted(way, 220)} for {meaning}" for way, meaning in ways.items())
            + "."
        )


def from_bytes(data: bytes, path: str, name: str = "") -> Matrix | None:
    """The array in a `.npy` file, or the one called `name` in a `.npz`. None if it is neither."""
    if data.startswith(_ZIP):
        with _reading(".npz"):
            return _npz(data, path, name)
    if name:
        raise InputError(f"Only a .npz file has named arrays. Leave out {quoted(':' + name)}.")
    if data.startswith(_NPY):
        with _reading(".npy"):
            return _binary(_npy(data))
    return None


def from_text(text: str) -> Matrix | None:
    """The matrix, if `text` is in MatrixMarket or alist form."""
    if _MARKET.match(text):
        with _reading("MatrixMarket"):
            return _market(text)
    if re.fullmatch(r"[0-9\s]+", text):
        lines = [words for line in text.split("\n") if (words := line.split())]
        # Unlike a binary table, an alist has numbers above 1.
        if lines[3:] and len(lines[0]) == len(lines[1]) == 2 and re.search("[2-9]", text):
            with _reading("alist"):
                return _alist([[*map(int, words)] for words in lines])
    return None


@contextmanager
def _reading(form: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # the libraries answer a damaged file with errors of every kind
        raise InputError(
            f"This is not a sound {form} file: {quoted(error, 120)}. Save it again."
        ) from None


def _check_shape(shape: Sequence[int]) -> None:
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(
            f"This array has the shape {quoted(tuple(shape))}. "
            "Save a matrix, with a row for each check."
        )
    if shape[0] > _MAX_ROWS or shape[1] > 2 * MAX_WIDTH:
        raise InputError(
            f"This matrix has {shape[0]:,} rows and {shape[1]:,} columns; the limit is {_MAX_ROWS} "
            f"rows, on {MAX_WIDTH} pairs. Use a smaller code."
        )


def _binary(array: Any) -> Matrix:
    _check_shape(array.shape)
    if array.dtype.kind not in "biufc":
        raise InputError("This array does not hold numbers. Save a matrix of 0s and 1s.")
    rows, paired = array.tolist(), array.dtype.kind == "c"
    for i, row in enumerate(rows, 1):
        for j, entry in enumerate(row, 1):
            if entry not in (0, 1, 1j, 1 + 1j):
                raise InputError(
                    f"Row {i}, column {j} holds {entry:g}, and only 0 and 1 belong there. "
                    "If the code is binary, save its matrix modulo 2."
                )
    if paired:
        rows = [[z.real for z in row] + [z.imag for z in row] for row in rows]
    return Matrix(["".join("01"[bool(bit)] for bit in row) for row in rows], paired)


def _market(text: str) -> Matrix:
    from scipy.io import mmread

    banner, *rest = (" ".join(line.split()) for line in text.strip().split("\n"))
    if (field := re.search(r"(?m)^%+ *Field: *(\S+)", text)) and field[1] not in (
        "GF(2)",
        "GF(2^1)",
    ):
        raise InputError(f"This matrix is over {quoted(field[1])}. Give one over GF(2).")
    if len(words := banner.lower().split()) != 5:
        raise ValueError("its first line must be like %%MatrixMarket matrix array real general")
    _, _, layout, kind, symmetry = words
    if kind not in _VALUES:
        raise ValueError(f"its type is {kind}, and not one of {', '.join(_VALUES)}")
    size, *entries = (line for line in rest if line and not line.startswith("%"))
    height, width, *count = map(int, size.split())
    _check_shape((height, width))
    if count and count[0] != len(entries):
        raise ValueError(f"it declares {count[0]} entries, and has {len(entries)}")
    if symmetry != "general" and (symmetry != "symmetric" or height != width):
        raise ValueError("a matrix must be general, or square and symmetric")
    if not count and len(entries) != height * (width if symmetry == "general" else (width + 1) / 2):
        raise ValueError(f"{len(entries)} entries do not fill {height} rows of {width}")
    # scipy ignores what follows an entry on its line, and cuts a fraction down to an integer.
    shape = " ".join(["[0-9]{1,9}"] * 2 * (layout == "coordinate") + [_NUMBER] * _VALUES[kind])
    for entry in entries:
        if not re.fullmatch(shape, entry):
            raise ValueError(f"{entry[:40]} is no entry of a {layout} {kind} matrix")
    banner = f"%%MatrixMarket matrix {layout} {'real' if 'integer' in kind else kind} {symmetry}"
    array: Any = mmread(io.BytesIO("\n".join([banner, size, *entries, ""]).encode("ascii")))
    array = array.toarray() if layout == "coordinate" else array
    # QDistRnd writes -1 so that one file serves for any prime field. Over GF(2) it is 1.
    for part in (array.real, array.imag) if kind == "complex" else (array,):
        part[part == -1] = 1
    return _binary(array)


def _alist(lines: list[list[int]]) -> Matrix:
    """MacKay's form: the size, the weights, and the 1s of each column and then of each row."""
    (width, height), numbers = lines[0], [number for line in lines[2:] for number in line]
    _check_shape((height, width))
    weights, places = numbers[: width + height], filter(None, numbers[width + height :])
    lists = [list(islice(places, weight)) for weight in weights]
    by_column = sorted((i, j) for j, ones in enumerate(lists[:width], 1) for i in ones)
    by_row = sorted({(i, j) for i, ones in enumerate(lists[width:], 1) for j in ones})
    if len(weights) != width + height or [*map(len, lists)] != weights or any(places):
        raise ValueError("its lists do not have the lengths that it declares")
    if by_column != by_row:
        raise ValueError("its columns and its rows give different matrices")
    return Matrix(["".join("01"[j + 1 in ones] for j in range(width)) for ones in lists[width:]])


def _npy(data: bytes) -> Any:
    from numpy.lib import format as npy

    file = io.BytesIO(data)
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            "This array is a pickle, which could run code and is never read. "
            "Save a plain array of integers, or use scipy.sparse.save_npz."
        )
    if prod(max(abs(size), 1) for size in (*shape, dtype.itemsize)) > _MAX_UNPACKED:
        raise InputError(f"An array of shape {quoted(shape)} is too large. Use a smaller code.")
    return npy.read_array(io.BytesIO(data), allow_pickle=False)


def _npz(data: bytes, path: str, name: str) -> Matrix:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
    if not members or len(members) != len(archive.infolist()):
        raise InputError("This zip file is not one of numpy's. Unpack it, and name one file.")

    def array(name: str) -> Any:
        member = members[name]
        if member.file_size > _MAX_UNPACKED:
            raise InputError(
                f"Its array {quoted(name)} unpacks to {member.file_size:,} bytes; "
                f"the limit is {_MAX_UNPACKED:,}. Use a smaller code."
            )
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("numpy does not compress in this way")  # and it has no bound
        with archive.open(member) as file:
            return _npy(file.read(_MAX_UNPACKED))

    if {"format", "shape", "data"} <= members.keys() and len(members) < 8:
        if name:
            raise InputError(f"It holds one sparse matrix. Leave out {quoted(':' + name)}.")
        return _sparse({name: array(name) for name in members}, data)
    if name in members or (not name and len(members) == 1):
        return _binary(array(name or next(iter(members))))
    named = {key.lower().replace("_", ""): f"{path}:{key}" for key in members}
    ways = f"Name one, as in {quoted(f'css: {path}:{next(iter(members))}', 200)}."
    if "hx" in named and "hz" in named:
        both = f"css: {named['hz']} / {named['hx']}"
        ways = f"For a CSS code, give the Z checks and then the X checks: {quoted(both, 400)}."
    raise InputError(f"It holds the arrays {quoted(', '.join(members), 100)}. {ways}")


def _sparse(arrays: dict[str, Any], data: bytes) -> Matrix:
    from scipy.sparse import load_npz

    _check_shape(arrays["shape"].tolist())
    matrix: Any = load_npz(io.BytesIO(data))
    if "indptr" in arrays:  # scipy follows these without a look, even out of its own memory
        if (steps := matrix.indptr.tolist()) != sorted(steps):
            raise ValueError("its index pointers are out of order")
        matrix.check_format(full_check=True)
    return _binary(matrix.toarray())
