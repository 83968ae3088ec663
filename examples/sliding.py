"""Makes a streaming decoder of any block decoder, by sliding it along the stream."""

from functools import cache

import numpy as np


class SlidingWindow:
    """Decodes `window + step` frames, commits the oldest `step`, and takes their checks out.

    `solver(problem, frames, start)` returns a function from a window's syndrome to the columns
    of `problem.check_matrix(frames, start)` that it blames.
    """

    def __init__(self, problem, solver):
        self.problem, self.committed = problem, 0
        self.size = problem.window + problem.step
        self.reach = problem.code.memory  # the later frames whose checks an error can flip
        # All windows in mid-stream are alike, so only the ends need solvers of their own.
        self.solver = cache(lambda frames, start: solver(problem, frames, start))
        self.solver(self.size, self.reach)
        self.flips = problem.check_matrix(problem.step + self.reach)
        self.pending = np.zeros((0, problem.m), np.uint8)
        self.owed = np.zeros((self.size + self.reach, problem.m), np.uint8)

    def feed(self, syndromes):
        self.pending = np.concatenate([self.pending, syndromes])
        step, frames = self.problem.step, [np.zeros((0, self.problem.width), np.uint8)]
        while len(self.pending) >= self.size:
            frames.append(self.decode(self.size)[:step])
            self.pending, self.committed = self.pending[step:], self.committed + step
            if frames[-1].any():
                pairs = np.flatnonzero(frames[-1])
                columns = 3 * pairs + frames[-1].ravel()[pairs] - 1
                flipped = np.bitwise_xor.reduce(self.flips[:, columns], axis=1)
                self.owed[: step + self.reach] ^= flipped.reshape(-1, self.problem.m)
            self.owed[:-step], self.owed[-step:] = self.owed[step:], 0
        return np.concatenate(frames)

    def finish(self):
        return self.decode(len(self.pending))

    def decode(self, frames):
        syndrome = self.pending[:frames] ^ self.owed[:frames]
        if self.committed < self.reach:
            for i, first in enumerate(self.problem.first_measured):
                syndrome[: max(first - self.committed, 0), i] = 0
        paulis = np.zeros(frames * self.problem.width, np.uint8)
        if syndrome.any():
            for column in self.solver(frames, min(self.committed, self.reach))(syndrome.ravel()):
                if column < 3 * len(paulis):  # the rest are misread bits
                    paulis[column // 3] ^= column % 3 + 1
        return paulis.reshape(frames, self.problem.width)
