"""The fault model as a trellis: the faults in order of their first check, a stage for each frame.

A node is the parity of every open check, with those that end at this frame on top. A section mixes
each node with those that one site's faults flip it to. To find an output's chances, its Pauli is
carried in two more bits across the stages that touch it. Backwards, the trellis has the same shape
with each generator's checks in reverse order.

Where unseen faults put a floor under every risk, there are many sites and little need of precision.
The nodes are then held as their Walsh transform, in which a whole stage is one product.
"""

from collections.abc import Iterator
from math import expm1, log1p
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.lanes import VECTOR_BYTES, parity
from ebitflow.protocol.algebra.binary import combine
from ebitflow.protocol.circuits.fault_model import FaultModel, Site
from ebitflow.protocol.compiled import kernel

MAX_BITS = 16
"""Checks open at once."""
_WALSH_FLOOR = 1e-6
"""The transform is good to about 1e-14 of the whole, which is ample for risks above this."""
_LINES = ((1, 2), (4, 8), (5, 10), (9, 14), (13, 6))
"""Five pairs of a gate's faults that, with their products, make up all 15."""
_SIGNS = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]])

Flips = frozenset[tuple[int, int]]
"""What a fault flips, by frame: bits 0 to m - 1 are checks, and then come two for each output."""


class Section(NamedTuple):
    """Two faults and their product, from the frame of their first check; and four chances."""

    faults: tuple[Flips, Flips]
    chances: tuple[float, ...]


class FaultTrellis:
    """Only the generators `rows` are read. `tables` are for `forward_backward.advance`.

    Attributes:
        spans: For each output of frame 0, the first and last stages that touch it.
        delays: For each noisy pair of frame 0, its stage; and then for any pair whose wait is told.
    """

    def __init__(self, model: FaultModel, rows: tuple[int, ...]) -> None:
        code = model.scheme.code
        self._model, self._rows, self._m = model, rows, code.m
        staged = [self._staged(site) for site in model.inputs[: code.n]]
        self.delays, inputs = [stage for stage, _ in staged], [section for _, section in staged]
        self._varying = list(inputs) if model.priors else []
        fixed = model.steady if model.waits else model.sites[len(self._varying) :]
        # A held pair's wait is known with the round that it ends, `lag` frames before its inputs.
        for site in model.between_rounds if model.waits else ():
            stage, section = self._staged(site, earliest=-model.scheme.lag)
            self.delays.append(stage + model.scheme.lag)
            self._varying.append(section)
        self._sections = _merged(self._staged(x)[1] for site in fixed for x in _split(site))
        flips = [
            flip
            for s in (*inputs, *self._varying, *self._sections)
            for fault in s.faults
            for flip in fault
        ]
        self.open = {i: 1 + max((t for t, bit in flips if bit == i), default=0) for i in rows}
        self.bits = sum(self.open.values())
        touching = [
            [-t for t, bit in flips if (bit - code.m) // 2 == slot] for slot in range(code.outputs)
        ]
        self.spans = [(min(stages), max(stages)) for stages in touching]
        self._inputs = inputs
        walsh = min(map(self._unseen, range(code.outputs))) >= _WALSH_FLOOR
        self.dtype = np.float64 if walsh else np.float32

    def tables(self) -> tuple[Any, ...]:
        """Section by section: each erasure, each check's own bit, and then the model's faults.

        Of those, pairs with priors of their own come first. The Walsh form lists no others.
        """
        dtype, walsh = self.dtype, self.dtype == np.float64
        lanes, widths = VECTOR_BYTES // dtype().itemsize, dict(self.open) or {-1: 1}
        while 1 << sum(widths.values()) - len(widths) < lanes:  # the states must fill a vector
            widths[min(widths, key=widths.__getitem__)] += 1
        order = [(t, i) for t in range(max(widths.values()))[::-1] for i in widths if t < widths[i]]
        place = {check: 1 << bit for bit, check in enumerate(order)}
        nodes, states = 1 << len(order), 1 << len(order) - len(widths)
        origins, fresh = np.zeros(nodes, np.int64), np.ones(nodes, np.bool_)
        for (t, i), bit in place.items():
            chosen = np.arange(nodes) & bit > 0
            origins[chosen] |= place.get((t + 1, i), 0)
            fresh[chosen] &= (t + 1, i) in place

        backward = {(widths[i] - 1 - t, i): bit for (t, i), bit in place.items()}
        passes = [place, backward]
        for slot, (first, last) in enumerate(self.spans):
            for stage in range(first, last + 1):
                passes.append(
                    place | {(-stage, self._m + 2 * slot + b): nodes << b for b in (0, 1)}
                )
        checks = [(frozenset({(0, i)}), frozenset[tuple[int, int]]()) for i in range(self._m)]
        sections = [*self._varying, *self._sections]
        faults = [*(s.faults for s in self._inputs), *checks, *(s.faults for s in sections)]
        masks = np.array(
            [[[sum(p.get(flip, 0) for flip in f) for f in both] for both in faults] for p in passes]
        )
        chances = np.array([s.chances for s in sections], dtype).reshape(-1, 4)
        factors = fresh.astype(dtype)
        if walsh:
            masks, folded = np.split(masks, [len(faults) - len(self._sections)], axis=1)
            chances, fixed = np.split(chances, [len(self._varying)])
            means = fixed @ _SIGNS
            factors = np.concatenate([_transform(row.copy(), means, 4 * nodes) for row in folded])
        # A state's bits are a backward state's in another order.
        mirror = np.zeros(states, np.int64)
        for (t, i), bit in place.items():
            mirror[np.arange(states) & bit > 0] |= backward[t - 1, i] if t else 0
        picks = (origins[:, None] % lanes * dtype().itemsize + np.arange(dtype().itemsize)).ravel()
        starts = np.cumsum([2, *(last - first + 1 for first, last in self.spans)])[:-1]
        folds = [-1 if walsh else self._folds(slot) for slot in range(len(self.spans))]
        outputs = np.column_stack([self.spans, starts, folds]).astype(np.int64)
        mirrors = np.tile(mirror, (1 + len(folds), 1))
        for row, paulis in zip(mirrors[1:], folds, strict=True):
            for i in self._rows:
                row[np.arange(states) & place.get((1, i), 0) > 0] ^= (paulis >> 2 * i & 3) * states
        gather = origins[::lanes] & -lanes, picks.astype(np.uint8)
        return (*gather, factors, masks.astype(np.int64, "C"), chances, mirrors, outputs)

    def _staged(self, site: Site, earliest: int | None = None) -> tuple[int, Section]:
        effects, scheme = self._model.effects, self._model.scheme
        faults = []
        for effect in (*site.effects, 0)[:2]:
            flips = {(t - scheme.lag, i) for t, i in effects.checks(effect) if i in self._rows}
            for t, slot, pauli in effects.paulis(effect):
                bits = (self._m + 2 * slot + bit for bit in (0, 1) if pauli >> bit & 1)
                flips |= {(t - scheme.lookahead, bit) for bit in bits}
            faults.append(flips)
        both = faults[0] | faults[1]
        stage = min([t for t, bit in both if bit < self._m] or [t for t, _ in both] or [0])
        stage = stage if earliest is None else max(stage, earliest)
        x, y = (frozenset((t - stage, bit) for t, bit in flips) for flips in faults)
        return stage, Section((x, y), (*site.chances, 0.0, 0.0)[:4])

    def _folds(self, slot: int) -> int:
        """A Pauli, in two bits, for each check that ends at an output's last stage; or else -1.

        They are such that each fault of that stage leaves on the output the product of its checks'
        Paulis. The state before the stage and its syndrome then tell what it does to the output.
        """
        stage, known = self.spans[slot][1], {0: 0}
        for section in (*self._inputs, *self._varying, *self._sections):
            for fault in section.faults:
                checks = sum(1 << i for i in self._rows if (0, i) in fault)
                pauli = sum(1 << b for b in (0, 1) if (-stage, self._m + 2 * slot + b) in fault)
                if checks not in known:
                    known |= {other ^ checks: its ^ pauli for other, its in known.items()}
                elif known[checks] != pauli:
                    return -1
        if any(1 << i not in known for i in self._rows):
            return -1
        return sum(known[1 << i] << 2 * i for i in self._rows)

    def _unseen(self, slot: int) -> float:
        return sum(
            chance
            for (x, y), chances in self._sections
            for flips, chance in zip((x, y, x ^ y), chances[1:], strict=True)
            if (parts := {(bit - self._m) // 2 for _, bit in flips}) and min(parts) >= 0
            if slot in parts
        )


def _split(site: Site) -> Iterator[Site]:
    """A gate's depolarizing is that of five independent sites, as if each were one qubit's."""
    if len(site.effects) <= 2:
        yield site
        return
    chance = -expm1(log1p(-16 * site.chances[1]) / 4) / 4
    for line in _LINES:
        yield Site((1 - 3 * chance, *[chance] * 3), tuple(combine(site.effects, v) for v in line))


def _merged(sections: Iterator[Section]) -> list[Section]:
    """One section for all that have the same faults."""
    merged: dict[frozenset[Flips], Section] = {}
    for section in sections:
        (x, y), chances = section
        if not (x or y) or not any(chances[1:]):
            continue
        if earlier := merged.get(key := frozenset((x, y, x ^ y))):
            a, b = earlier.faults
            theirs, total = [frozenset(), a, b, a ^ b], [0.0] * 4
            for flips, chance in zip((frozenset(), x, y, x ^ y), chances, strict=True):
                for fault, other in enumerate(earlier.chances):
                    total[fault ^ theirs.index(flips)] += chance * other
            section = Section(earlier.faults, tuple(total))
        merged[key] = section
    return list(merged.values())


@kernel
def _transform(masks: NDArray[np.int64], means: Any, size: int) -> NDArray[np.float64]:
    """The mean sign of the stage's flips, against each of `size` sets of a node's bits."""
    product = np.ones(size)
    for row in range(len(masks)):
        x, y = masks[row, 0], masks[row, 1]
        for bits in range(size):
            product[bits] *= means[row, np.uint64(parity(bits & x) + 2 * parity(bits & y))]
    return product
