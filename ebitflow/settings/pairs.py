"""The state of the noisy pairs, as a flag such as `--noise` gives it."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.noise import ROUNDING, Noise, noise_parts
from ebitflow.settings.loading import NotAPath, within

if TYPE_CHECKING:
    from ebitflow.settings.density_matrix import Real

_MATRIX = re.compile(r"\s*+(?:array\(|matrix\()?\[\s*+\[|\s*+\[[^;]*+;|\s*+[^\n]++\n\s*+\S")
"""Rows in brackets, between semicolons, or on lines of their own."""
_PATH = re.compile(r"[\\/][a-z_]{2}[^,]*+$|\.[a-z]{2}\w*$", re.IGNORECASE)
_LONGEST_PATH = 4096


@dataclass(frozen=True)
class Pairs:
    """Attributes:

    text: The value of the flag.
    weights: Of Φ+, Ψ+, Ψ- and Φ-, as given.
    werner: Whether one number gave them. It then counts from whichever state the link makes.
    matrix: A density matrix, as `density_matrix.real_part` gives it.
    notes: Sentences on how the text was read.
    """

    text: str
    weights: tuple[float, ...]
    werner: bool = False
    matrix: Real | None = None
    notes: tuple[str, ...] = ()

    @property
    def nearest(self) -> int:
        """The Bell state of the greatest weight."""
        return self.weights.index(max(self.weights))

    @property
    def pauli(self) -> int:
        """The one that makes them Φ+, if they are around a Bell state: 0 to 3 for I, X, Y and Z."""
        return self.nearest if max(self.weights) > 0.5 else 0


def read_pairs(text: str, folder: Path) -> Pairs:
    """Numbers, a density matrix, or its file: in `folder`, or else in the current one."""
    try:
        return _of_numbers(text)
    except InputError:
        if path := file_named(text, folder):
            return _of_matrix(text, path)
        if _MATRIX.match(text):
            return _of_matrix(text, None)
        if len(text) > _LONGEST_PATH or not _PATH.search(text.strip()):
            raise
    if isinstance(text, NotAPath):
        raise InputError("The noise cannot come from a file here. Give its numbers instead.")
    raise InputError(f"There is no file {quoted(text.strip(), 200)}. Check its path.")


def file_named(text: str, folder: Path) -> Path | None:
    """The file that `text` names, if there is one: in `folder`, or else in the current one."""
    if isinstance(text, NotAPath) or not text.strip() or "\0" in text:
        return None
    name = os.path.expanduser(text.strip())  # noqa: PTH111
    # Unlike Path.exists, this does not raise on text too long to be a file's name.
    return next(filter(os.path.exists, (folder / name, Path(name))), None)


def _of_numbers(text: str) -> Pairs:
    noise, (kind, values) = Noise.parse(text), noise_parts(text)
    if len(values) != 4:
        weights = round(1 - noise.error_rate, 15), noise.x, noise.y, noise.z
        return Pairs(text, weights, werner=len(values) == 1)
    notes = []
    if not kind:
        notes.append("the numbers were read as the weights of Φ+, Ψ+, Ψ- and Φ-, in that order.")
    if abs((total := sum(values)) - 1) >= ROUNDING:
        notes.append(f"the weights add up to {total:.7g}, so each was divided by that.")
        values = [value / total for value in values]
    return Pairs(text, tuple(values), notes=tuple(notes))


def _of_matrix(text: str, path: Path | None) -> Pairs:
    # Imported late, since commands that need no numpy should not wait for it.
    from ebitflow.settings.density_files import parse_matrix, read_matrix
    from ebitflow.settings.density_matrix import bell_weights, real_part

    with within(f"In the density matrix {quoted(text, 200 if path else 40)}"):
        matrix, mended = real_part(read_matrix(path) if path else parse_matrix(text))
    return Pairs(text, bell_weights(matrix), matrix=matrix, notes=tuple(mended))
