"""Table lookup: the next few frames of syndrome name the error in the oldest frame.

The table holds the first frame of the likeliest error for every syndrome of `window + 1` frames.
Once a frame is decided, its own syndrome is taken off the frames that follow. Unlike the Viterbi
decoder this never revisits a decision, so a wrong one can spoil the next few.
"""

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.costs import costs
from ebitflow.bob.decoders.interface import Problem
from ebitflow.protocol.algebra.pauli import X, Y, Z, anticommute
from ebitflow.protocol.codes.trellis import flipped
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import Frames

MAX_TABLE_BITS = 20
"""Syndrome bits that index the table."""
_NEVER = 1 << 20
"""The cost of a syndrome bit that no error explains: more than any window of errors."""

Words = NDArray[np.int64]


class TableDecoder(Forkable):
    """Decides each frame by one lookup, `window` frames after it."""

    constant = ("_flips", "_costs", "_table")

    def __init__(self, problem: Problem) -> None:
        self._problem, m = problem, problem.m
        self._depth = problem.window + 1
        if m * self._depth > MAX_TABLE_BITS:
            most = MAX_TABLE_BITS // m - 1
            raise InputError(
                f"A table for this code and a window of {problem.window} frames has "
                f"2^{m * self._depth} entries; the limit is 2^{MAX_TABLE_BITS}. Use the viterbi "
                "decoder" + (f", or a window of at most {most}." if most >= 0 else ".")
            )
        self._flips = _flips(problem)
        self._costs, self._table = _tabulate(problem, self._flips, self._depth)
        # The syndrome of each undecided frame, then what decisions have done to frames to come.
        self._syndromes = np.zeros(self._flips.shape[2], np.int64)
        self._held = np.zeros((0, problem.width), np.uint8)
        self._seen = self._decided = 0
        _look_up(self._syndromes, 0, self._table, self._flips, m, self._depth)  # loads the kernel

    def feed(self, syndromes: Frames) -> Frames:
        waiting = self._seen - self._decided
        self._syndromes = np.concatenate([self._syndromes, np.zeros(len(syndromes), np.int64)])
        self._syndromes[waiting : waiting + len(syndromes)] ^= syndromes @ (
            1 << np.arange(self._problem.m)
        )
        self._seen += len(syndromes)
        return self._commit(self._seen - self._problem.window, self._problem.due(self._seen))

    def finish(self) -> Frames:
        return self._commit(self._seen, self._seen)

    def _commit(self, decidable: int, due: int) -> Frames:
        problem, parts = self._problem, [self._held]
        committed = self._decided - len(self._held)
        while self._decided < decidable:
            count = min(decidable, self._seen - problem.window) - self._decided
            if count <= 0 or self._decided < problem.code.memory:
                count = 1
                self._guess_unmeasured()
            parts.append(
                _look_up(self._syndromes, count, self._table, self._flips, problem.m, self._depth)
            )
            self._syndromes, self._decided = self._syndromes[count:], self._decided + count
        ready, self._held = np.split(np.concatenate(parts), [due - committed])
        return ready

    def _guess_unmeasured(self) -> None:
        """Near either end of the stream, give the checks that nobody measured their best values."""
        m, options = self._problem.m, np.zeros(1, np.int64)
        for k in range(self._depth):
            options |= self._syndromes[k] << m * k
            for i, first in enumerate(self._problem.first_measured):
                if not first <= self._decided + k < self._seen:
                    options = np.concatenate([options, options ^ 1 << m * k + i])
        best = options[np.argmin(self._costs[options])]
        self._syndromes[: self._depth] = best >> m * np.arange(self._depth) & (1 << m) - 1


def _flips(problem: Problem) -> Words:
    """`(n, 4, frames)`: the syndrome of each Pauli on each pair, in its frame and those after."""
    frames = max(problem.code.memory, problem.window) + 1
    flips = np.zeros((problem.width, 4, frames), np.int64)
    for i, (row, last) in enumerate(
        zip(problem.code.generators, problem.first_measured, strict=True)
    ):
        for frame, qubit, pauli in row.terms():
            flips[qubit, :, last - frame] |= [anticommute(pauli, p) << i for p in range(4)]
    return flips


def _tabulate(problem: Problem, flips: Words, depth: int) -> tuple[Words, NDArray[np.uint64]]:
    """For each syndrome, the least cost that explains it, and that error's first frame, packed."""
    m, (prices, misread) = problem.m, costs(problem, (X, Y, Z))
    leftover = np.bitwise_count(np.arange(1 << m)).astype(np.int64)
    leftover *= misread if problem.readout else _NEVER
    least = np.zeros(1, np.int64)
    for frames in range(1, depth + 1):  # from the window's last frame back to its first
        least = np.add.outer(least, leftover).ravel()
        errors = np.zeros(len(least), np.uint64)
        for qubit, masks in enumerate(flips[:, :, :frames] @ (1 << m * np.arange(frames))):
            before, earlier, least = least, errors, least + prices[0]
            for pauli in (X, Y, Z):
                cost = flipped(before, masks[pauli]) + prices[pauli]
                error = flipped(earlier, masks[pauli]) | np.uint64(pauli << 2 * qubit)
                errors, least = np.where(cost < least, error, errors), np.minimum(cost, least)
    return least, errors


@kernel
def _look_up(
    syndromes: Words, count: int, table: NDArray[np.uint64], flips: Words, m: int, depth: int
) -> Frames:
    """Decide `count` frames, taking the syndrome of each decision off `syndromes`."""
    frames = np.zeros((count, len(flips)), np.uint8)
    for t in range(count):
        index = 0
        for k in range(depth):
            index |= syndromes[t + k] << m * k
        error = np.int64(table[index])
        for qubit in range(len(flips)):
            pauli = error >> 2 * qubit & 3
            if pauli:
                frames[t, qubit] = pauli
                for k in range(flips.shape[2]):
                    syndromes[t + k] ^= flips[qubit, pauli, k]
    return frames
