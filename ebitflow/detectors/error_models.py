"""The posterior decoder for a stim detector error model, which need not repeat frame by frame.

The errors are taken in order of their first detector. A state is the parity of the detectors that
are open: flipped by an error already taken, and by one still to come. An error mixes each state
with the one that it flips it to; a detector that closes keeps the states that agree with it. The
observables go in twos, as a pair's XX and ZZ do, and each two are carried in two more bits across
the errors that flip them, from the forward pass to the backward one.
"""

from __future__ import annotations

from collections import defaultdict
from heapq import heappop, heappush
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ebitflow.bob.decoders.fault_trellis import MAX_BITS
from ebitflow.bob.decoders.posterior import MAX_BYTES
from ebitflow.protocol.circuits.stim_text import MAX_NESTING
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.frames import Frames

if TYPE_CHECKING:
    import stim

MAX_UNROLLED = 10_000_000
"""Instructions and their targets in a model, once its repeat blocks are written out."""
MAX_DETECTORS = 1_000_000
"""And as many observables."""
_LANES = 32
"""Shots that are decoded side by side, so that the innermost loop is a vector's."""
States = NDArray[np.float64]
"""`(states, lanes)`."""


class _Error(NamedTuple):
    detectors: tuple[int, ...]
    observables: tuple[int, ...]
    chance: float


class _Steps(NamedTuple):
    """`rows` has, for each step, a mask of state bits and the detector that closes, or else -1."""

    bits: int
    rows: list[tuple[int, int]]
    errors: list[_Error]


_CLOSING = _Error((), (), 0.0)


class ModelPosterior:
    """Exact, given that the model's errors are independent."""

    def __init__(self, model: stim.DetectorErrorModel) -> None:
        _require_small(model)
        self.detectors, self.observables = model.num_detectors, model.num_observables
        errors, pairs = _errors(model), -(-self.observables // 2)
        seen = [error for error in errors if error.detectors]
        # Ordering the detectors takes memory in the square of the most that one error flips.
        _require_narrow(max((len(error.detectors) for error in seen), default=0))
        steps = min(
            (_steps(seen, rank) for rank in _ranks(seen, self.detectors)), key=lambda s: s.bits
        )
        _require_narrow(steps.bits)
        self._lanes = min(_LANES, MAX_BYTES // ((pairs + 5) * 8 << steps.bits))
        if not self._lanes:
            raise InputError(
                f"This error model has too many observables for its width: {self.observables:,} "
                f"of them need more than {MAX_BYTES >> 20} MB. Use a shorter circuit."
            )
        flipped: dict[int, dict[int, int]] = defaultdict(dict)
        for step, error in enumerate(steps.errors):
            for pair, flip in _by_pair(error).items():
                flipped[pair][step] = flip
        if sum(max(flips) - min(flips) for flips in flipped.values()) > MAX_UNROLLED:
            raise InputError(
                f"The {self.observables:,} observables of this error model are each flipped "
                f"across so much of it that they need over {MAX_UNROLLED:,} steps a shot, which is "
                "the limit. Use a shorter circuit, or fewer observables."
            )
        spans, carried = [], list[int]()
        for pair, flips in flipped.items():  # in order of their first steps
            first, stop = min(flips), max(flips) + 1
            spans.append((pair, first, stop, len(carried) - first))
            carried += [flips.get(step, 0) << steps.bits for step in range(first, stop)]
        table = np.array(spans, np.int64).reshape(-1, 4)
        rows = np.array(steps.rows, np.int64).reshape(-1, 2)
        chances = np.array([error.chance for error in steps.errors], np.float64)
        self._tables = rows, chances, table, np.argsort(-table[:, 2]), np.array(carried, np.int64)
        self._bits = steps.bits
        self._unseen = np.tile([1.0, 0, 0, 0], (pairs, 1))
        for error in errors:
            for pair, flip in () if error.detectors else _by_pair(error).items():
                before = self._unseen[pair]
                self._unseen[pair] = before + error.chance * (before[np.arange(4) ^ flip] - before)

    def chances(self, events: Frames) -> NDArray[np.float64]:
        """`(shots, pairs, 4)` for `(shots, detectors)` bits: that neither of observables 2k and
        2k + 1, only the first, only the second, or both are flipped. All 0 if no errors fit."""
        seen = np.zeros((len(events), len(self._unseen), 4))
        seen[:, :, 0] = 1
        for at in range(0, len(events), self._lanes):
            part = slice(at, at + self._lanes)
            _decode(
                np.array(events[part].T, np.uint8, order="C"), seen[part], self._bits, *self._tables
            )
        seen /= seen.sum(axis=2, keepdims=True) + 1e-300
        mixing = self._unseen[:, np.arange(4)[:, None] ^ np.arange(4)]
        return np.einsum("spa,pab->spb", seen, mixing)  # type: ignore[no-any-return]

    def flips(self, events: Frames) -> Frames:
        """`(shots, observables)`: the likeliest of the four, for each two observables."""
        likeliest = self.chances(events).argmax(axis=2).astype(np.uint8)
        bits = np.unpackbits(likeliest[:, :, None], axis=2, count=2, bitorder="little")
        return bits.reshape(len(events), 2 * len(self._unseen))[:, : self.observables]


def _require_small(model: stim.DetectorErrorModel) -> None:
    if _unrolled_size(model) > MAX_UNROLLED:
        raise InputError(
            "With its repeat blocks written out, this error model has over "
            f"{MAX_UNROLLED:,} instructions and targets, which is the limit. Use a shorter circuit."
        )
    for what, count in (("detectors", model.num_detectors), ("observables", model.num_observables)):
        if count > MAX_DETECTORS:
            raise InputError(
                f"This error model has {count:,} {what}, and the limit is {MAX_DETECTORS:,}. "
                "Number them from 0, or use a shorter circuit."
            )


def _unrolled_size(model: stim.DetectorErrorModel, depth: int = 0) -> int:
    """Its instructions and targets, counted without writing out a repeat block."""
    if depth > MAX_NESTING:
        raise InputError(
            f"This error model's repeat blocks are nested more than {MAX_NESTING} deep, which is "
            "the limit. Use fewer, with larger counts."
        )
    size = 0
    for line in model:
        if line.type == "repeat":
            size += line.repeat_count * (1 + _unrolled_size(line.body_copy(), depth + 1))
        elif line.type == "shift_detectors":
            # Each detector that it skips counts, so that stim's own count of them cannot overflow.
            size += 1 + line.targets_copy()[0]
        else:
            size += 1 + len(line.targets_copy())
    return size


def _require_narrow(open_detectors: int) -> None:
    if open_detectors > MAX_BITS:
        raise InputError(
            f"This error model is too wide for ebitflow's decoder: {open_detectors} of its "
            f"detectors would be open at once, and the limit is {MAX_BITS}. Use a smaller "
            "code, or another decoder for this circuit."
        )


def _errors(model: stim.DetectorErrorModel) -> list[_Error]:
    """Those with the same effect are merged, and those that stim has decomposed are whole again."""
    merged: dict[tuple[tuple[int, ...], tuple[int, ...]], float] = defaultdict(float)
    for line in model.flattened():
        if line.type == "error" and (chance := line.args_copy()[0]):
            detectors, observables = set[int](), set[int]()
            for target in line.targets_copy():
                if not target.is_separator():
                    flips = detectors if target.is_relative_detector_id() else observables
                    flips ^= {target.val}
            effect = tuple(sorted(detectors)), tuple(sorted(observables))
            merged[effect] += chance * (1 - 2 * merged[effect])
    return [_Error(*effect, chance) for effect, chance in merged.items()]


def _by_pair(error: _Error) -> dict[int, int]:
    flips: dict[int, int] = defaultdict(int)
    for observable in error.observables:
        flips[observable // 2] |= 1 << observable % 2
    return flips


def _ranks(errors: list[_Error], detectors: int) -> list[list[int]]:
    """Orders of the detectors to try: their own, one that keeps neighbours close, and reversed."""
    ranks = [np.arange(detectors)]
    if errors:
        entries = np.array([(k, d) for k, error in enumerate(errors) for d in error.detectors])
        flips = csr_array((np.ones(len(entries)), entries.T), (len(errors), detectors))
        ranks.append(np.argsort(reverse_cuthill_mckee((flips.T @ flips).tocsr(), True)))
    return [(sign * rank).tolist() for rank in ranks for sign in (1, -1)]


def _steps(errors: list[_Error], rank: list[int]) -> _Steps:
    """An open detector has a bit of the state, which it hands on when it closes."""
    errors = sorted(errors, key=lambda error: sorted(rank[d] for d in error.detectors))
    last = {detector: k for k, error in enumerate(errors) for detector in error.detectors}
    bit: dict[int, int] = {}
    bits, free, rows, taken = 0, list[int](), [], []
    for k, error in enumerate(errors):
        for detector in error.detectors:
            if detector not in bit:
                bit[detector], bits = (heappop(free), bits) if free else (bits, bits + 1)
        rows.append((sum(1 << bit[detector] for detector in error.detectors), -1))
        taken.append(error)
        for detector in error.detectors:
            if last[detector] == k:
                rows.append((1 << bit[detector], detector))
                taken.append(_CLOSING)
                heappush(free, bit[detector])
    return _Steps(bits, rows, taken)


@kernel
def _step(
    states: States, mask: int, detector: int, chance: float, events: Frames, way: int
) -> None:
    """Take an error, or close a detector: forwards if `way` is 0, and backwards if it is 1."""
    low, lanes = mask & -mask, states.shape[1]
    for half in range(len(states) // 2):
        state = (half & -low) << 1 | half & low - 1
        here, there = states[state], states[state ^ mask]
        if detector < 0:
            for lane in range(lanes):
                a, b = here[lane], there[lane]
                here[lane] = a * (1 - chance) + b * chance
                there[lane] = b * (1 - chance) + a * chance
        else:
            for lane in range(lanes):
                a, b, fired = here[lane], there[lane], events[detector, lane]
                here[lane] = b * (1 - way) if fired else a
                there[lane] = a * way if fired else 0.0
    if detector >= 0:  # only ratios matter, and a long shot would underflow
        total = np.full(lanes, 1e-300)
        for state in range(len(states)):
            for lane in range(lanes):
                total[lane] += states[state, lane]
        for state in range(len(states)):
            for lane in range(lanes):
                states[state, lane] /= total[lane]


@kernel
def _decode(
    events: Frames,
    answers: NDArray[np.float64],
    bits: int,
    rows: NDArray[np.int64],
    chances: NDArray[np.float64],
    spans: NDArray[np.int64],
    by_end: NDArray[np.int64],
    carried: NDArray[np.int64],
) -> None:
    """Fill in `answers` `(shots, pairs, 4)` for `events` `(detectors, shots)`.

    Each of `spans` is a pair, its first step, the one past its last, and where the flips of step 0
    would be in `carried`. They are in order of first steps, and `by_end` lists them from the last.
    """
    size, lanes = 1 << bits, events.shape[1]
    later, states = np.zeros((len(spans), size, lanes)), np.zeros((size, lanes))
    states[0], at = 1.0, len(rows)
    for span in by_end:
        while at > spans[span, 2]:
            at -= 1
            _step(states, rows[at, 0], rows[at, 1], chances[at], events, 1)
        for state in range(size):
            for lane in range(lanes):
                later[span, state, lane] = states[state, lane]
    states, four = np.zeros((size, lanes)), np.zeros((4 * size, lanes))
    states[0], at = 1.0, 0
    for span in range(len(spans)):
        pair, first, stop, offset = spans[span]
        while at < first:
            _step(states, rows[at, 0], rows[at, 1], chances[at], events, 0)
            at += 1
        for state in range(4 * size):
            for lane in range(lanes):
                four[state, lane] = states[state, lane] if state < size else 0.0
        for step in range(first, stop):
            mask = rows[step, 0] | carried[offset + step]
            _step(four, mask, rows[step, 1], chances[step], events, 0)
        answers[:, pair] = 0.0
        for state in range(4 * size):
            for lane in range(lanes):
                weight = four[state, lane] * later[span, state & size - 1, lane]
                answers[lane, pair, state >> bits] += weight
