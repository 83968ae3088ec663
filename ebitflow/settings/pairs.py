"""`--noise` and `--burst-noise`: the state of the pairs as it was given, turned towards Φ+.

The parties know what their link makes, so they turn each pair by local gates, which cost nothing.
They cannot tell when a burst comes, so its pairs get the same gates.
"""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ebitflow.protocol.errors import InputError, quoted
from ebitflow.protocol.noise import ROUNDING, Noise, noise_parts
from ebitflow.settings.loading import NotAPath, within
from ebitflow.settings.readings import about

if TYPE_CHECKING:
    from ebitflow.settings.density_matrix import Real

_BELL_STATES, _PAULIS = ("Φ+", "Ψ+", "Ψ-", "Φ-"), "IXYZ"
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


_PERFECT = Pairs("0", (1.0, 0.0, 0.0, 0.0), werner=True)
"""Like the default noise, these need no turning."""


def read_pairs(text: str, folder: Path) -> Pairs:
    """Numbers, a density matrix, or its file: in `folder`, or else in the current one."""
    try:
        return _of_numbers(text)
    except InputError:
        if path := _file(text, folder):
            return _of_matrix(text, path)
        if _MATRIX.match(text):
            return _of_matrix(text, None)
        if len(text) > _LONGEST_PATH or not _PATH.search(text.strip()):
            raise
    if isinstance(text, NotAPath):
        raise InputError("The noise cannot come from a file here. Give its numbers instead.")
    raise InputError(f"There is no file {quoted(text.strip(), 200)}. Check its path.")


def _file(text: str, folder: Path) -> Path | None:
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


def noises_of(usual: Pairs | None, burst: Pairs | None) -> tuple[dict[str, Noise], list[str]]:
    """The settings `noise` and `burst_noise`, if they were given, and what was done to them."""
    noises, notes = {}, list[str]()
    if usual:
        noises["noise"] = _turned(usual, usual)
        notes += about("--noise", usual.text, _noise_notes(usual))
    if burst:
        noises["burst_noise"] = _turned(burst, usual or _PERFECT)
        notes += about("--burst-noise", burst.text, _burst_notes(burst, usual or _PERFECT))
    return noises, notes


def _turned(pairs: Pairs, usual: Pairs) -> Noise:
    """The errors of `pairs`, after the local gates that turn `usual` pairs towards Φ+."""
    if pairs.werner:
        return Noise(*pairs.weights[1:])
    if usual.matrix is None:
        return Noise(*(pairs.weights[error ^ usual.pauli] for error in (1, 2, 3)))
    from ebitflow.settings.density_matrix import bell_diagonal, bell_weights, best_rotation

    state = bell_diagonal(pairs.weights) if pairs.matrix is None else pairs.matrix
    return Noise(*bell_weights(state, best_rotation(usual.matrix))[1:])


def _noise_notes(pairs: Pairs) -> list[str]:
    """What was done to the pairs of `--noise`. Each follows "In --noise TEXT,"."""
    noise, state = _turned(pairs, pairs), _BELL_STATES[pairs.nearest]
    before = f"{max(pairs.weights):.5g}"
    if pairs.werner:
        return _perhaps_mistaken(pairs, most_error=0.5)
    if pairs.matrix is not None:
        told = (
            f"the density matrix has a fidelity of {before} with {state}, its nearest Bell state. "
            "It was turned to its best fidelity with Φ+ by local rotations, taken as free and "
            f"perfect, and then twirled. {_outcome(noise)}"
        )
        spent = ["That leaves no entanglement."] if noise.error_rate >= 0.5 else []
        return [" ".join([told, *spent, *pairs.notes])]
    if not pairs.pauli:
        return [*pairs.notes]
    return [
        *pairs.notes,
        f"the pairs are around {state}, with a fidelity of {before}. A free "
        f"{_PAULIS[pairs.pauli]} on Bob's half makes that Φ+. {_outcome(noise)}",
    ]


def _burst_notes(burst: Pairs, usual: Pairs) -> list[str]:
    """What was done to the pairs of `--burst-noise`."""
    if burst.werner:  # a burst may well leave its pairs fully mixed, but no worse
        return _perhaps_mistaken(burst, most_error=0.75)
    done = []
    if usual.matrix is not None:
        done.append("the same local rotations as those of --noise")
    elif usual.pauli:
        done.append(f"the same {_PAULIS[usual.pauli]} as those of --noise")
    if burst.matrix is not None or usual.matrix is not None:
        done.append("a twirl")
    if not done:
        return [*burst.notes]
    told = f"the pairs get {', and '.join(done)}. {_outcome(_turned(burst, usual))}"
    return [*burst.notes, told] if burst.matrix is None else [" ".join([told, *burst.notes])]


def _perhaps_mistaken(pairs: Pairs, most_error: float) -> list[str]:
    """Of one number that may be a fidelity in the place of an error, or the other way round."""
    fidelity, number = pairs.weights[0], re.split("[=:]", pairs.text)[-1].strip()
    if fidelity >= 1 - most_error:
        return []
    if noise_parts(pairs.text)[0] == "f":
        return [
            f"{number} was read as the fidelity, which leaves no entanglement. "
            f"For that chance of an error, write {number} alone."
        ]
    return [
        f"{number} was read as the chance of an error, which leaves a fidelity of {fidelity:.3g}. "
        f"For a fidelity of {number}, write F={number}."
    ]


def _outcome(noise: Noise) -> str:
    weights = ",".join(f"{weight:.5g}" for weight in noise.probabilities)
    return f"The pairs that are distilled are bell:{weights}."
