"""The sliding-window forward-backward decoder: the chances of I, X, Y and Z on each output pair."""

from functools import lru_cache
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ebitflow.bob.decoders.fault_trellis import MAX_BITS, FaultTrellis
from ebitflow.bob.decoders.forward_backward import SLOT, advance, place_priors
from ebitflow.bob.decoders.lanes import aligned
from ebitflow.protocol.circuits.fault_model import FaultModel
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import FrameBuffer, Frames, Seconds
from ebitflow.protocol.priors import Priors, preparation_matrix, priors_on_entry
from ebitflow.protocol.timing import frames_due

Chances = NDArray[np.float64]
"""`(frames, outputs, 4)`: of I, X, Y and Z on each output pair, before any correction."""
MAX_BYTES = 1 << 30
"""Vectors that a window may need."""
_MEMORY = 1 << 25
"""Bytes of vectors that are remembered, at most."""
_SLOTS = 1 << 16
"""Vectors that are remembered. The tables that find them are smaller, to stay in the cache."""
_HUGE_PAGE = 1 << 21


class PosteriorDecoder(Forkable):
    """Each frame's chances, summed over every explanation of the checks up to `window` later.

    Only the generators `rows` are read; by default, all.
    """

    soft = True

    def __init__(
        self, model: FaultModel, window: int, step: int, rows: tuple[int, ...] | None = None
    ) -> None:
        code = model.scheme.code
        self._shared = shared = _shared(model, window + step, rows)
        self._code, self._window, self._step = code, window, step
        self._erased: Frames | None = None
        start = shared.earliest - shared.warm_up
        self._given: NDArray[np.float32] | None = None
        self._model, self._waits = model, np.zeros((0, 1))
        self._preparation = preparation_matrix(code.preparation)
        self._priors = FrameBuffer(shared.usual.size, shared.usual.dtype.type, start)
        self._unmeasured = (1 << code.m) - 1 << code.m
        # Faults from before the stream can flip its first checks, so begin well before it.
        self._seen, self._committed = 0, -shared.warm_up
        self._keys = FrameBuffer(1, np.int64, start)
        self._grow(shared.ahead - start)
        self._states = shared.clean.copy()
        self._advance(shared.warm_up, shared.warm_up, self._states, 0, 1)
        self._committed = 0
        if shared.usual.size:  # load this kernel too, before the first frame is timed with that
            nothing = np.zeros((0, code.n, 3), np.float32)
            self._after(np.zeros(3), np.zeros((0, 1)), self._preparation)
            place_priors(
                np.zeros(0, np.int64), self._priors.view(0, 0), nothing, shared.delays, code.m
            )

    def erase(self, erased: Frames) -> None:
        self._erased = erased

    def prior(self, priors: NDArray[np.float32]) -> None:
        if not self._shared.usual.size:
            raise InputError("To give pairs their own priors, set `pair_priors` in the problem.")
        self._given = priors

    def timed(self, waits: Seconds) -> None:
        """For each of the next frames: the held pairs' wait, and then any of its new pairs' waits.

        They are used only if the model has `waits`.
        """
        if self._model.waits:
            self._waits = waits

    def feed(self, syndromes: Frames) -> Chances:
        m, start, count = self._code.m, self._seen, len(syndromes)
        if syndromes.shape[1:] != (m,):
            raise InputError(f"Syndromes must have shape (frames, {m}), not {syndromes.shape}.")
        erased, self._erased = self._erased, None
        priors, erased = self._own_priors(count, erased)
        self._seen += count
        self._grow(count)
        keys = self._keys.view(start, self._keys.stop)[:, 0]
        fed = keys[:count]
        fed ^= self._unmeasured
        for i in range(m):
            fed |= syndromes[:, i].astype(np.int64) << i
        for i, row in enumerate(self._code.stabilizer if start < self._code.memory else ()):
            early = fed[: max(row.degree - start, 0)]
            early[:] = early & ~(1 << i) | 1 << m + i
        if priors is not None:
            staged = self._priors.view(start, self._priors.stop)
            place_priors(keys, staged, priors, self._shared.delays, m)
        for pair, delay in enumerate(self._shared.delays.tolist() if erased is not None else ()):
            keys[delay : delay + count] |= erased[:, pair].astype(np.int64) << 2 * m + pair  # type: ignore[index]
        held = self._seen - self._committed
        due = frames_due(held, self._window, self._step)
        chances = self._advance(due, held, self._states, self._window, self._step)
        self._committed += due
        self._keys.forget(self._committed + self._shared.earliest)
        self._priors.forget(self._keys.start)
        return chances

    def finish(self) -> Chances:
        return self.tentative()

    def tentative(self) -> Chances:
        """The frames not yet committed, on all that has been seen."""
        held = self._seen - self._committed
        return self._advance(held, held, self._states.copy(), 0, max(held, 1))

    def _grow(self, count: int) -> None:
        self._keys.grow(count).fill(self._unmeasured)
        if self._shared.usual.size:
            self._priors.grow(count)[:] = self._shared.usual.ravel()

    def _own_priors(self, count: int, erased: Frames | None) -> tuple[Any, Frames | None]:
        """The next frames' priors, and the erasures that those do not allow for."""
        n, usual, arriving = self._code.n, self._shared.usual, self._model.local.arriving
        given, self._given, waits, self._waits = self._given, None, self._waits, self._waits[:0]
        if not usual.size or (given is None and erased is None and not len(waits)):
            return None, erased
        if given is not None and given.shape != (count, n, 3):
            raise InputError(f"Priors must have shape {(count, n, 3)}, not {given.shape}.")
        priors = np.empty((count, len(usual), 3), np.float32)
        priors[:] = usual[:, 1:]
        if len(waits):
            priors[:, n:] = self._after(np.zeros(3), waits[:, :1], np.eye(3))
        if given is not None:
            priors[:, :n] = given
        elif len(waits) and arriving:
            priors[:, :n] = self._after(arriving.probabilities[1:], waits[:, 1:], self._preparation)
        if erased is not None:
            priors[:, :n][erased > 0] = 0.25
        return priors, None

    def _after(
        self, chances: ArrayLike, waits: Seconds, preparation: NDArray[np.float64]
    ) -> Priors:
        """For each of the `waits`, the priors of a pair that had those `chances` before it."""
        risks = np.empty((waits.size, 3), np.float32)
        risks[:] = chances
        seconds, lifetimes = np.maximum(waits, 0.0).ravel(), self._model.local.lifetimes
        return priors_on_entry(risks, seconds, *lifetimes, preparation).reshape(*waits.shape, 3)

    def _advance(self, frames: int, seen: int, states: Any, window: int, step: int) -> Chances:
        shared = self._shared
        keys = self._keys.view(self._committed + shared.earliest, self._keys.stop).ravel()
        shape = frames, seen, window, step, self._code.m
        chances = np.empty((frames, self._code.outputs, 4))
        priors = shared.usual
        if priors.size:
            priors = self._priors.view(self._committed + shared.earliest, self._priors.stop)
        with shared.lock:
            advance(chances, keys, shape, shared.unseen, states, priors, *shared.arrays)
        return chances


class SplitPosterior(Forkable):
    """For a CSS code too wide for one trellis: its two kinds of check, as independent evidence.

    That is good enough to choose catalysts by, but its chances are not exact.
    """

    soft = True

    def __init__(self, model: FaultModel, window: int, step: int) -> None:
        kinds = (*model.scheme.code.trellis_rows, ())
        self._parts = [PosteriorDecoder(model, window, step, rows) for rows in kinds]

    def erase(self, erased: Frames) -> None:
        for part in self._parts:
            part.erase(erased)

    def prior(self, priors: NDArray[np.float32]) -> None:
        for part in self._parts:
            part.prior(priors)

    def feed(self, syndromes: Frames) -> Chances:
        return _joined(*(part.feed(syndromes) for part in self._parts))

    def finish(self) -> Chances:
        return _joined(*(part.finish() for part in self._parts))


def _joined(one: Chances, other: Chances, prior: Chances) -> Chances:
    both = one * other / (prior + 1e-100) + 1e-100
    return both / both.sum(axis=2, keepdims=True)  # type: ignore[no-any-return]


@lru_cache(maxsize=64)
def too_wide(model: FaultModel) -> bool:
    if model.scheme.program:  # it has no trellis
        return False
    return FaultTrellis(model, tuple(range(model.scheme.code.m))).bits > MAX_BITS


class _Shared:
    """The tables of one model, and all that has been remembered of it. Many decoders use them."""

    def __init__(self, model: FaultModel, frames: int, rows: tuple[int, ...] | None) -> None:
        m = model.scheme.code.m
        trellis = FaultTrellis(model, tuple(range(m)) if rows is None else rows)
        if trellis.bits > MAX_BITS:
            raise InputError(
                f"The posterior decoder would keep {trellis.bits} of this code's checks open at "
                f"once; the limit is {MAX_BITS}. Use a code that fits, such as --code third-d8 or "
                "forney, or --decoder viterbi with no --target."
            )
        tables, self.delays, self.lock = trellis.tables(), np.array(trellis.delays), Lock()
        self.usual = tables[4][: len(self.delays) * model.priors].copy()
        dtype, states = tables[2].dtype, tables[5].shape[1]
        self.earliest = min(first for first, _ in trellis.spans)
        latest = max(last for _, last in trellis.spans)
        self.ahead = max(latest, *trellis.delays, 0) + 1
        self.warm_up = max(trellis.open.values(), default=1) + max(self.earliest, 0)
        reach = frames + abs(self.earliest) + self.ahead + 2
        size = states * dtype.itemsize
        if 4 * reach * size > MAX_BYTES:
            raise InputError(
                f"A window and step of {frames} frames need more than {MAX_BYTES >> 20} MB with "
                f"this code. Keep their sum to {MAX_BYTES // (5 * size)} at most."
            )
        new_pairs = trellis.delays[: model.scheme.code.n]
        self.unseen = np.array(
            [
                sum(1 << 2 * m + pair for pair, delay in enumerate(new_pairs) if delay > stage)
                for stage in range(self.ahead)
            ],
            np.uint64,
        ).view(np.int64)
        if model.priors:
            self.unseen.fill(-1 << 2 * m)
        self.clean = (
            np.ones(states, dtype) if dtype == np.float64 else np.eye(1, states, 0, dtype)[0]
        )
        capacity = max(min(_MEMORY // size, _SLOTS), 4 * reach) + 16
        # All is read at random, so it is in one array, large enough to be given huge pages.
        ends = np.cumsum(
            [capacity * size // 8, SLOT * _SLOTS // 2, _SLOTS // 4, 2 * capacity, _HUGE_PAGE // 8]
        )
        words, steps, known, notes, _ = np.split(aligned(ends[-1], np.dtype(np.int64)), ends[:-1])
        memory = words.view(dtype), words, known, notes, steps, np.array([0, 1])
        work, carried = (
            aligned(8 * len(tables[1]) // dtype.itemsize, dtype),
            aligned(4 * states, dtype),
        )
        counts = np.zeros(2 * reach, np.int64), np.zeros(latest - self.earliest + 1, np.int64)
        asked = np.zeros((len(trellis.spans), 2), np.int64)
        self.arrays = tables, (self.usual, self.delays), memory, (work, carried, *counts, asked)


_shared = lru_cache(maxsize=4)(_Shared)
