"""Decoding shots of the exported circuit."""

import json
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ebitflow.bob.decoders.aligned import Aligned
from ebitflow.bob.decoders.interface import Decoder, Problem
from ebitflow.detectors.events import Events
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.frames import Frames
from ebitflow.scoring.effect import EffectFinder, is_soft, protected_rows

_BATCH = 8192
_LETTERS = np.frombuffer(b"IXYZ", np.uint8)
_XX_AND_ZZ = np.array([[0, 0], [0, 1], [1, 1], [1, 0]], np.uint8)
"""The observables that I, X, Y and Z flip."""
_BY_OBSERVABLE = [0, 3, 1, 2]
"""The Paulis that flip neither observable, only XX, only ZZ, and both."""


class Shots(Events):
    """Each shot is decoded by a new decoder, which `build` makes for the `problem`."""

    def __init__(self, build: Callable[[Problem], Decoder], problem: Problem, frames: int) -> None:
        super().__init__(problem.model.scheme, frames)
        self._build, self._problem, self._effects = build, problem, EffectFinder(self._scheme)
        self._released = protected_rows(self._scheme, length=frames)

    def estimate(self, events: Frames) -> NDArray[Any]:
        """The decoder's estimate of the error, or a soft one's chances."""
        rounds, decoder = self.rounds(events), Aligned(self._build(self._problem), self._scheme)
        parts = [decoder.feed(rounds[at : at + _BATCH]) for at in range(0, len(rounds), _BATCH)]
        return np.concatenate([*parts, decoder.finish()])

    def answers(self, events: ArrayLike, output: str) -> NDArray[Any]:
        """`flips`, `paulis` or `chances` for each row of `(shots, detectors)` bits."""
        try:
            bits = np.asarray(events)
        except ValueError:
            raise InputError(f"The shots differ in length. {self._expected()}") from None
        if bits.ndim != 2 or bits.shape[1] != self.detectors:
            raise InputError(
                f"The events must have shape (shots, {self.detectors}), not {bits.shape}. Give the "
                "circuit's code, frames and gate_noise; sample without bit_packed, and leave out "
                "the observables."
            )
        if bits.dtype.kind not in "biuf" or not ((bits == 0) | (bits == 1)).all():
            raise InputError("The events must be booleans, or 0 and 1. Sample without bit_packed.")
        code, frames = self._problem.code, self._frames
        pairs = len(range(frames)[self._released]) * code.outputs
        answer, shape, dtype = {
            "observables": (self.flips, (2 * pairs,), np.bool_),
            "errors": (self.paulis, (frames * code.n,), np.uint8),
            "chances": (self.chances, (pairs, 4), np.float64),
        }[output]
        answers: NDArray[Any] = np.empty((len(bits), *shape), dtype)
        for at, shot in enumerate(bits):
            answers[at] = answer(shot.astype(np.uint8))
        return answers

    def paulis(self, events: Frames) -> Frames:
        """The error on each noisy pair."""
        if is_soft(answer := self.estimate(events)):
            raise InputError(
                "--output errors needs the error on each noisy pair, and this decoder gives "
                "chances for the output pairs. Use --decoder viterbi, or --output chances."
            )
        return answer.ravel()

    def errors(self, events: Frames) -> bytes:
        """A letter for each noisy pair."""
        return bytes(_LETTERS[self.paulis(events)].tobytes())

    def flips(self, events: Frames) -> Frames:
        """A bit for each observable."""
        effect = self._effects.whole(self.estimate(events))
        return _XX_AND_ZZ[effect.flips[self._released]].ravel()

    def observables(self, events: Frames) -> bytes:
        """The predicted flips, in `01`."""
        return (self.flips(events) + np.uint8(ord("0"))).tobytes()

    def chances(self, events: Frames) -> NDArray[np.float64]:
        """`(pairs, 4)`: that neither observable, only XX, only ZZ, or both are flipped."""
        if not is_soft(answer := self.estimate(events)):
            raise InputError(
                "--output chances needs a soft decoder, and this one gives no chances. "
                "Use --decoder posterior, or --output observables."
            )
        return answer[self._released].reshape(-1, 4)[:, _BY_OBSERVABLE]

    def chances_json(self, events: Frames) -> bytes:
        return json.dumps(self.chances(events).tolist()).encode()
