"""One stream to try a decoder on, and the search for a smaller one that it also fails."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from hashlib import blake2b
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.interface import Decoder, Problem
from ebitflow.protocol.algebra.pauli import LETTERS
from ebitflow.protocol.circuits.parity import blank_unmeasured, checks
from ebitflow.protocol.circuits.scheme import Scheme, scheme_of
from ebitflow.protocol.errors import RunError, quoted
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.wire.terms import Layout, Terms
from ebitflow.scoring.effect import Effect, EffectFinder, protected_rows
from ebitflow.scoring.score import Score
from ebitflow.storage.recording import Recorder

SHRINK_SECONDS = 10.0
_LISTED = 6
_checks, _effects = lru_cache(maxsize=4)(checks), lru_cache(maxsize=4)(EffectFinder)


@dataclass(frozen=True)
class Trial:
    """`errors` on the noisy pairs. A new call of `feed` begins at each frame in `cuts`."""

    problem: Problem
    errors: Frames
    cuts: tuple[int, ...] = ()

    def __len__(self) -> int:
        return len(self.errors)

    def in_batches(self, size: int) -> Trial:
        return replace(self, cuts=tuple(range(size, len(self), size)))

    @cached_property
    def syndromes(self) -> Frames:
        bits = _checks(self.problem.code).whole(self.errors)
        blank_unmeasured(self.problem.code, bits, 0)
        return bits

    @property
    def batches(self) -> Iterator[slice]:
        return map(slice, (0, *self.cuts), (*self.cuts, len(self)))

    def decode(self, decoder: Decoder) -> NDArray[Any]:
        parts = [decoder.feed(self.syndromes[batch]) for batch in self.batches]
        return np.concatenate([*parts, decoder.finish()])

    def flips(self, answer: NDArray[Any]) -> Frames:
        """What corrections, or a soft decoder's chances, do to each output pair."""
        return _effects(self._scheme).whole(answer).flips

    def spoilt(self, answer: NDArray[Any]) -> Frames:
        """The error left on each released pair: a row for each frame from the scheme's `head`."""
        effect, true_errors = self._released(answer)
        return effect.errors_left(true_errors)

    def score(self, answer: NDArray[Any]) -> Score:
        """The count of the bad pairs that an answer for the whole trial leaves."""
        effect, true_errors = self._released(answer)
        score = Score(self._scheme)
        score.judge(effect, true_errors)
        return score

    def _released(self, answer: NDArray[Any]) -> tuple[Effect, Frames]:
        """An answer's effect on the released pairs, and their true errors."""
        rows = protected_rows(self._scheme, length=len(self))
        return _effects(self._scheme).whole(answer).of_frames(rows), self.flips(self.errors)[rows]

    @property
    def _scheme(self) -> Scheme:
        return self.problem.scheme or scheme_of(self.problem.code)

    def between(self, start: int, stop: int) -> Trial:
        cuts = tuple(cut - start for cut in self.cuts if start <= cut < stop)
        return Trial(self.problem, self.errors[start:stop], cuts)

    def __str__(self) -> str:
        frames = f"{len(self):,} frame{'' if len(self) == 1 else 's'}"
        return f"a stream of {frames} with {listed(self.errors) or 'no error'}"

    def save(self, folder: Path, name: str) -> Path:
        """A recording, named for what it holds, so that a repeated failure adds no new file."""
        problem, code = self.problem, self.problem.code
        content = self.errors.tobytes() + repr((problem, self.cuts)).encode()
        path = folder / f"{name}-{blake2b(content, digest_size=4).hexdigest()}.rec"
        if path.exists():
            return path
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise RunError(f"Cannot make the folder {quoted(folder)}: {error.strerror}.") from None
        catalyst = "ideal" if code.catalysts else ""
        layout = Layout.of(scheme_of(code))
        terms = Terms(layout, problem.noise, problem.readout, frames=len(self), catalyst=catalyst)
        recorder = Recorder(path, terms, 0, (problem.window, problem.step))
        errors = np.pad(self.errors, ((0, 0), (0, code.catalysts)))
        for batch in self.batches:
            recorder.write(0.0, self.syndromes[batch], None, errors[batch])
        recorder.close()
        return path


def listed(paulis: Frames) -> str:
    """
    >>> listed(np.array([[0, 0], [0, 2], [1, 0]], np.uint8))
    'Y on pair 1 of frame 1, X on pair 0 of frame 2'
    """
    places = np.argwhere(paulis).tolist()
    terms = [f"{LETTERS[paulis[t, q]]} on pair {q} of frame {t}" for t, q in places[:_LISTED]]
    more = f" and {len(places) - _LISTED:,} more" if len(places) > _LISTED else ""
    return ", ".join(terms) + more


def shrunk(trial: Trial, fails: Callable[[Trial], bool]) -> Trial:
    """A trial that `fails`, and does not with any end, error or cut less, if time allows."""
    deadline, size = monotonic() + SHRINK_SECONDS, 1 << len(trial).bit_length()
    progress = False
    while monotonic() < deadline:
        options = (option for option in _smaller(trial, size) if monotonic() < deadline)
        smaller = next(filter(fails, options), None)
        if smaller is not None:
            trial, progress = smaller, True
        elif size > 1:
            size //= 2
        elif progress:
            size, progress = 1 << len(trial).bit_length(), False
        else:
            break
    return trial


def _smaller(trial: Trial, size: int) -> Iterator[Trial]:
    """The trial less `size` frames at an end, or less a run of errors or cuts about that long."""
    if size <= len(trial):
        yield trial.between(0, len(trial) - size)
        yield trial.between(size, len(trial))
    places = np.flatnonzero(trial.errors)
    for first in _runs(len(places), size):
        errors = trial.errors.copy()
        errors.flat[places[first : first + size]] = 0
        yield replace(trial, errors=errors)
    for first in _runs(len(trial.cuts), size):
        yield replace(trial, cuts=trial.cuts[:first] + trial.cuts[first + size :])


def _runs(count: int, size: int) -> range:
    return range(0, count if size < 2 * count else 0, size)
