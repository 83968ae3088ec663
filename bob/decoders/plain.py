"""A textbook Viterbi decoder, compiled but scalar: the reference for the fast one."""

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.costs import costs
from ebitflow.bob.decoders.interface import Problem
from ebitflow.protocol.algebra.pauli import Y
from ebitflow.protocol.codes.trellis import Trellis, trellises
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.forking import Forkable
from ebitflow.protocol.frames import Frames

MAX_BYTES = 1 << 30
"""Decisions that one trellis may keep for its window."""
_NEVER = 1 << 28
Integers = NDArray[np.int64]


class PlainDecoder(Forkable):
    """Every node of every frame, and a whole traceback for every commit. No shortcuts."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._paths = [_Paths(problem, trellis) for trellis in trellises(problem.code)]
        self._erased: Frames | None = None
        self.feed(np.zeros((0, problem.m), np.uint8))

    def erase(self, erased: Frames) -> None:
        self._erased = erased

    def feed(self, syndromes: Frames) -> Frames:
        return self._advance(syndromes, False)

    def finish(self) -> Frames:
        return self._advance(np.zeros((0, self._problem.m), np.uint8), True)

    def _advance(self, syndromes: Frames, ending: bool) -> Frames:
        erased, self._erased = self._erased, None
        parts = [paths.advance(syndromes, erased, ending) for paths in self._paths]
        return parts[0] if len(parts) == 1 else parts[0] ^ parts[1]


class _Paths(Forkable):
    """One trellis. A frame has a section for each qubit, then for each doubtful syndrome bit."""

    def __init__(self, problem: Problem, trellis: Trellis) -> None:
        self._problem, self._trellis, code = problem, trellis, problem.code
        pair, misread = costs(problem, trellis.paulis)
        self._doubtful = [i for i in trellis.rows if problem.readout or code.generators[i].delay]
        bits = [1 << trellis.state_bits + trellis.rows.index(i) for i in self._doubtful]
        self._flips = np.array([*trellis.flips, *([0, bit, 0, bit] for bit in bits)])
        wrong = [0, misread if problem.readout else _NEVER, _NEVER, _NEVER]
        self._costs = np.array([pair] * code.n + [wrong] * len(bits), np.int32)
        slots = problem.window + problem.step
        if slots * len(self._flips) * trellis.nodes > MAX_BYTES:
            raise InputError(
                f"A window and step of {slots} frames need more than {MAX_BYTES >> 20} MB with "
                "this code. Use a shorter window."
            )
        self._choices = np.zeros((slots, len(self._flips), trellis.nodes), np.uint8)
        self._syndromes = np.zeros(slots, np.int64)
        # Checks that would begin before the stream are unknown, so any state may start it.
        self._metrics = np.zeros(trellis.states, np.int32)
        self._states = np.zeros(trellis.nodes, np.int64)
        self._states[trellis.entry] = np.arange(trellis.states)
        self._seen = self._committed = 0

    def advance(self, syndromes: Frames, erased: Frames | None, ending: bool) -> Frames:
        problem, trellis = self._problem, self._trellis
        free = np.zeros((len(syndromes), len(self._flips)), np.bool_)
        if erased is not None:
            free[:, : problem.width] = erased
        for section, i in enumerate(self._doubtful, problem.width):
            free[: max(problem.first_measured[i] - self._seen, 0), section] = True
        values = syndromes[:, trellis.rows] @ (1 << np.arange(len(trellis.rows)))
        paulis = _advance(
            values << trellis.state_bits,
            free,
            ending,
            (self._seen, self._committed, problem.window, problem.step),
            (self._flips, trellis.entry, self._states, self._syndromes),
            self._costs,
            self._metrics,
            self._choices,
        )[:, : problem.width]
        self._seen, self._committed = self._seen + len(syndromes), self._committed + len(paulis)
        if len(trellis.paulis) == 1:
            only = np.uint8(trellis.paulis[0])
            paulis = ((paulis == only) | (paulis == Y)) * only
        return np.ascontiguousarray(paulis)


@kernel
def _advance(
    syndromes: Integers,
    free: NDArray[np.bool_],
    ending: bool,
    counts: tuple[int, int, int, int],
    tables: tuple[Integers, Integers, Integers, Integers],
    prices: NDArray[np.int32],
    metrics: NDArray[np.int32],
    choices: NDArray[np.uint8],
) -> Frames:
    """Ties go to the lowest state, and to the first of I, X, Y and Z."""
    seen, committed, window, step = counts
    flips, entry, states, history = tables
    slots, sections, nodes = choices.shape
    first = committed
    result = np.zeros((seen - committed + len(syndromes), sections), np.uint8)
    before, after = np.empty(nodes, np.int32), np.empty(nodes, np.int32)
    for frame in range(len(syndromes) + ending):
        finishing = frame == len(syndromes)
        if not finishing:
            before[:] = _NEVER
            for state in range(len(metrics)):
                before[entry[state]] = metrics[state]
            for section in range(sections):
                chosen, paid = choices[seen % slots, section], not free[frame, section]
                x, y, z = flips[section, 1], flips[section, 2], flips[section, 3]
                cost_i, cost_x = prices[section, 0] * paid, prices[section, 1] * paid
                cost_y, cost_z = prices[section, 2] * paid, prices[section, 3] * paid
                for node in range(nodes):
                    best = min(
                        before[np.uint64(node)] + cost_i << 2,
                        before[np.uint64(node ^ x)] + cost_x << 2 | 1,
                        before[np.uint64(node ^ y)] + cost_y << 2 | 2,
                        before[np.uint64(node ^ z)] + cost_z << 2 | 3,
                    )
                    after[np.uint64(node)] = min(best >> 2, _NEVER)
                    chosen[np.uint64(node)] = best & 3
                before, after = after, before
            history[seen % slots] = syndromes[frame]
            kept = before[syndromes[frame] : syndromes[frame] + len(metrics)]
            floor = kept.min()
            for state in range(len(metrics)):
                metrics[state] = kept[state] - floor
            seen += 1
            if seen - committed < window + step:
                continue
        state, slot = int(np.argmin(metrics)), seen % slots
        for back in range(seen - 1, committed - 1, -1):
            slot = (slot or slots) - 1
            node = history[slot] | state
            for section in range(sections - 1, -1, -1):
                pauli = choices[slot, section, node]
                result[back - first, section] = pauli
                node ^= flips[section, pauli]
            state = states[node]
        committed = seen if finishing else committed + step
    return result[: committed - first]
