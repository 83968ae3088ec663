"""What a decoder is given, and what it must offer."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.posterior import PosteriorDecoder, SplitPosterior, too_wide
from ebitflow.bob.decoders.program import ProgramDecoder
from ebitflow.protocol.algebra.pauli import X, Y, Z, anticommute
from ebitflow.protocol.circuits.fault_model import Fault, FaultModel, LocalHardware
from ebitflow.protocol.circuits.scheme import Scheme, scheme_of
from ebitflow.protocol.codes.code import Code
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.timing import frames_due
from ebitflow.protocol.wire.terms import Terms

if TYPE_CHECKING:
    import stim


@dataclass(frozen=True)
class Problem:
    """A stream to decode.

    Attributes:
        code: The code. Catalysts are taken to be clean, so errors lie on its `n` noisy pairs.
        noise: The prior for the error on each noisy pair.
        window, step: Commit `step` frames at a time, once `window` later ones have been fed.
        readout: The prior that a syndrome bit is wrong.
        erasures: Whether pairs may be heralded as erased.
        scheme, local, catalysts: What `faults` are derived from. By default, all are perfect.
        pair_priors: Whether each pair comes with a prior of its own. `noise` is then their mean.
        waits: For the built-in posterior decoder alone: whether it is told each frame's waits.
    """

    code: Code
    noise: Noise
    window: int
    step: int = 1
    readout: float = 0.0
    erasures: bool = False
    scheme: Scheme | None = field(default=None, repr=False)
    local: LocalHardware = LocalHardware()
    catalysts: Noise | None = None
    pair_priors: bool = False
    waits: bool = field(default=False, repr=False)

    @classmethod
    def of(cls, terms: Terms, window: int, step: int) -> Problem:
        """The problem that a stage with these terms sets its decoder."""
        # Beyond the length of the stream, a window only costs memory.
        window, step = min(window, terms.frames or window), min(step, terms.frames or step)
        return cls(
            code=terms.scheme.code,
            noise=terms.noise,
            window=window,
            step=step,
            readout=terms.readout,
            erasures=terms.erasures,
            scheme=terms.scheme,
            local=terms.local,
        )

    @cached_property
    def model(self) -> FaultModel:
        """Where faults can happen, how likely each is, and which checks and outputs it flips."""
        return FaultModel(
            scheme=self.scheme or scheme_of(self.code),
            noise=self.noise,
            misread=self.readout,
            local=self.local,
            catalysts=self.catalysts,
            priors=self.pair_priors or self.waits,
            waits=self.waits,
        )

    @cached_property
    def faults(self) -> tuple[Fault, ...]:
        """All that can go wrong in frame 0: on its noisy pairs, gates, measurements and waits."""
        return tuple(self.model.faults(self.model.sites))

    def posterior(self, exact: bool = True) -> PosteriorDecoder | SplitPosterior | ProgramDecoder:
        """The built-in soft decoder for this problem, for a plug-in to take chances from."""
        if self.scheme and self.scheme.program:
            return ProgramDecoder(self.scheme.program, self.noise, self.readout, self.local)
        split = not exact and len(self.code.trellis_rows) > 1 and too_wide(self.model)
        return (SplitPosterior if split else PosteriorDecoder)(self.model, self.window, self.step)

    @property
    def outputs(self) -> int:
        """Output pairs in a frame."""
        return self.code.outputs

    @property
    def width(self) -> int:
        """Paulis in a committed frame."""
        return self.code.n

    @property
    def m(self) -> int:
        """Syndrome bits in a frame."""
        return self.code.m

    @property
    def first_measured(self) -> tuple[int, ...]:
        """For each generator, the first frame at which a check ends. Earlier bits are fed as 0."""
        return tuple(row.degree for row in self.code.stabilizer)

    def due(self, seen: int) -> int:
        """The frames that must have been committed once `seen` have been fed."""
        return frames_due(seen, self.window, self.step)

    def check_matrix(self, frames: int, start: int | None = None) -> NDArray[np.uint8]:
        """Which checks each fault flips, in a window of `frames` frames.

        Row `t * m + i` is the check of generator i that ends at the window's frame t, as in
        `feed`. Column `3 * (t * width + q) + p - 1` is Pauli p on pair q of frame t. If `readout`
        is set, a column follows for each row: the misreading of that bit.

        The window is in mid-stream unless `start` gives its first frame. Checks that would begin
        before the stream are not measured, and their rows are empty.
        """
        matrix = np.zeros((frames, self.m, frames, self.width, 3), np.uint8)
        for i, (row, end) in enumerate(zip(self.code.generators, self.first_measured, strict=True)):
            for frame, qubit, measured in row.terms():
                ends = np.arange(end - frame, frames)
                flips = [anticommute(measured, pauli) for pauli in (X, Y, Z)]
                matrix[ends, i, ends - (end - frame), qubit] = flips
        flat = matrix.reshape(frames * self.m, 3 * frames * self.width)
        if self.readout:
            flat = np.hstack([flat, np.eye(len(flat), dtype=np.uint8)])
        if start is not None:
            flat[np.less.outer(start + np.arange(frames), self.first_measured).ravel()] = 0
        return flat

    def priors(self, frames: int) -> NDArray[np.float64]:
        """The probability of each column of `check_matrix`."""
        paulis = np.tile(self.noise.probabilities[1:], frames * self.width)
        return np.append(paulis, [self.readout] * (frames * self.m if self.readout else 0))

    def error_model(self, frames: int, start: int | None = None) -> stim.DetectorErrorModel:
        """The same window for stim: error k is column k, and detector r is row r.

        Observables `2 * (t * width + q)` and the next are the low and high bits of the Pauli on
        that pair. X, Y and Z on one pair count as independent, which is true to first order.
        """
        import stim

        lines = []
        columns = zip(self.check_matrix(frames, start).T, self.priors(frames).tolist(), strict=True)
        for k, (column, prior) in enumerate(columns):
            targets = [f"D{row}" for row in np.flatnonzero(column)]
            if k < 3 * frames * self.width:
                targets += [f"L{k // 3 * 2 + bit}" for bit in (0, 1) if k % 3 + 1 >> bit & 1]
            lines.append(f"error({prior!r}) {' '.join(targets)}")
        lines += [f"detector({r % self.m}, {r // self.m}) D{r}" for r in range(frames * self.m)]
        return stim.DetectorErrorModel("\n".join(lines))


def with_noise_of(problem: Problem, model: FaultModel) -> Problem:
    """The same problem, with that model's noise on the pairs, the gates and the measurements."""
    return replace(problem, noise=model.noise, readout=model.misread, local=model.local)


class Decoder(Protocol):
    """Both methods return the newly committed frames: `uint8 (frames, width)`, I X Y Z as 0 to 3.

    A decoder that uses heralded erasures also has `erase(erased)`. It is called just before
    `feed`, with `uint8 (frames, width)` that is 1 for each erased pair of those frames. One may
    also have `tentative()`, its present guess at the frames not yet committed, for the live view.

    In a chain's later stages, `prior(priors)` is called just before `feed`, if there is one, with
    `float32 (frames, width, 3)`: the chances of X, Y and Z on each pair, in place of `noise`.

    One whose attribute `soft` is true returns floats `(frames, outputs, 4)` in place of Paulis: the
    chances of I, X, Y and Z on each output pair, before any correction.
    """

    def feed(self, syndromes: Frames) -> NDArray[Any]:
        """Take `uint8 (frames, m)`: for each frame, the checks that end at it."""

    def finish(self) -> NDArray[Any]:
        """The stream has ended: commit all that is left."""
