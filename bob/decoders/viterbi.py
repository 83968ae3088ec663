"""The sliding-window syndrome Viterbi decoder."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ebitflow.bob.decoders import viterbi_kernel
from ebitflow.bob.decoders.costs import costs
from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.lanes import VECTOR_BYTES, aligned
from ebitflow.bob.decoders.viterbi_kernel import SEEN, STEP, TRAIL
from ebitflow.protocol.algebra.pauli import Y
from ebitflow.protocol.codes.trellis import Trellis, trellises
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import Frames

MAX_BYTES = 1 << 30
"""Path metrics that one trellis may keep for its window."""
_NONE_FREE = np.zeros(0, np.int64)


class ViterbiDecoder(Forkable):
    """Commits each frame as it lies on the likeliest path `window` frames later."""

    def __init__(self, problem: Problem) -> None:
        layouts = _layouts(replace(problem, window=0, step=1))
        self._parts = [_Paths(layout, problem.window, problem.step) for layout in layouts]
        self._nothing = np.zeros((0, problem.m), np.uint8)
        self._erased: Frames | None = None

    def erase(self, erased: Frames) -> None:
        self._erased = erased

    def feed(self, syndromes: Frames) -> Frames:
        if syndromes.shape[1:] != self._nothing.shape[1:]:
            m = self._nothing.shape[1]
            raise InputError(f"Syndromes must have shape (frames, {m}), not {syndromes.shape}.")
        erased, self._erased = self._erased, None
        return self._advance(np.ascontiguousarray(syndromes, np.uint8), erased, False)

    def finish(self) -> Frames:
        return self.tentative()

    def tentative(self) -> Frames:
        """The frames not yet committed, as they lie on the likeliest path now."""
        return self._advance(self._nothing, None, True)

    def _advance(self, syndromes: Frames, erased: Frames | None, ending: bool) -> Frames:
        committed = self._parts[0].advance(syndromes, erased, ending)
        for part in self._parts[1:]:
            committed ^= part.advance(syndromes, erased, ending)
        return committed


@lru_cache(maxsize=8)
def _layouts(problem: Problem) -> list[_Layout]:
    """Kept, because decoding many short shots builds a decoder for each."""
    return [_Layout(problem, trellis) for trellis in trellises(problem.code)]


class _Layout:
    """One trellis, laid out for the kernel."""

    def __init__(self, problem: Problem, trellis: Trellis) -> None:
        code = problem.code
        pair, misread = costs(problem, trellis.paulis)
        # 8 bits hold plain weights; finer costs need 16.
        dtype = np.uint8 if max(*pair, misread) <= 1 else np.uint16
        never, lanes = np.iinfo(dtype).max, VECTOR_BYTES // dtype().itemsize
        self.width, self.state_bits = code.n, trellis.state_bits
        self.only = trellis.paulis[0] if len(trellis.paulis) == 1 else 0
        sections = [[*flips[1:], *pair] for flips in trellis.flips]
        # A section that flips a syndrome bit stands for a misreading, and, at no cost, for a check
        # that went unmeasured because its catalysts would lie before the stream.
        self.unmeasured = np.zeros(code.memory, np.int64)
        for bit, i in enumerate(trellis.rows, trellis.state_bits):
            if problem.readout or code.generators[i].delay:
                self.unmeasured[: code.stabilizer[i].degree] |= 1 << len(sections)
                cost = misread if problem.readout else never
                sections.append([1 << bit, 0, 1 << bit, 0, cost, never, never])

        nodes = max(trellis.nodes, lanes)
        origins, self.barred = np.zeros(nodes, np.int64), np.full(nodes, never)
        origins[trellis.entry], self.barred[trellis.entry] = np.arange(trellis.states), 0
        self.tables = (
            np.array(sections, np.int64).ravel(),
            np.array(trellis.rows, np.int64),
            origins,
            np.concatenate([np.arange(lanes), origins % lanes, self.barred]).astype(dtype),
        )
        self.quiet: viterbi_kernel.Metrics = np.full(len(sections) * nodes, never, dtype)
        """The page that a stream with no syndrome settles to, if I is the likeliest error."""
        if pair[0] == 0:
            self.quiet = _Paths(self, 0, 1).settled(np.zeros((1, problem.m), np.uint8))


class _Paths(Forkable):
    """The survivors in one trellis."""

    def __init__(self, layout: _Layout, window: int, step: int) -> None:
        self._layout, nodes, quiet = layout, len(layout.barred), layout.quiet
        slots = 1 << (window + step).bit_length()
        if (slots + 2) * quiet.nbytes > MAX_BYTES:
            raise InputError(
                f"A window and step of {window + step} frames need more than {MAX_BYTES >> 20} MB "
                f"with this code. Keep their sum to {MAX_BYTES // (2 * quiet.nbytes) - 2} at most."
            )
        self._registers = np.zeros(viterbi_kernel.REGISTERS, np.int64)
        self._registers[: STEP + 1] = nodes, layout.state_bits, window, step
        self._pages = aligned((slots + 2) * len(quiet), quiet.dtype).reshape(-1, len(quiet))
        # Checks that would begin before the stream are unknown, so any state may start it.
        self._pages[0, :nodes], self._pages[-1] = layout.barred, quiet
        self._trail = np.zeros(slots * TRAIL, np.int64)
        self._held = np.zeros((window + step, layout.width), np.uint8)

    @property
    def _tables(self) -> tuple[Any, ...]:
        """The kernel's last arguments."""
        return self._registers, *self._layout.tables, self._pages.ravel(), self._trail, self._held

    def settled(self, empty: Frames) -> viterbi_kernel.Metrics:
        """Feed the frame `empty` until the metrics stop changing, and return their page."""
        ring, nodes = self._pages[:-2], len(self._layout.barred)
        while True:
            before = ring[self._registers[SEEN] % len(ring)]
            viterbi_kernel.advance(empty, _NONE_FREE, False, *self._tables)
            if np.array_equal(before[:nodes], ring[self._registers[SEEN] % len(ring), :nodes]):
                return np.array(before)

    def advance(self, syndromes: Frames, erased: Frames | None, ending: bool) -> Frames:
        free = self._layout.unmeasured[self._registers[SEEN] :]
        if erased is not None:
            marks = erased.astype(np.int64) @ (1 << np.arange(erased.shape[1]))
            marks[: len(free)] |= free[: len(marks)]
            free = marks
        paulis = viterbi_kernel.advance(syndromes, free, ending, *self._tables)
        if only := self._layout.only:  # the one kind of flip that this half of a split code sees
            return np.where((paulis == only) | (paulis == Y), only, 0).astype(np.uint8)
        return paulis
