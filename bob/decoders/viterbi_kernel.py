"""The Viterbi kernel: path metrics forward, a vector of nodes at a time, and survivors back.

A frame is a run of sections, one for each qubit. No decisions are stored: each section's input
metrics are kept in a page, and a traceback redoes the one comparison that it needs. Ties go to
the lowest node, and to the first of I, X, Y and Z.

Between errors the metrics settle to those of the quiet page. From there, frames with no syndrome
change nothing, so whole runs of them are skipped.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.lanes import (
    NO_LANE,
    VECTOR_BYTES,
    add,
    fill,
    first_equal,
    first_unequal,
    least,
    load,
    maximum,
    minimum,
    permute,
    store,
    subtract,
    xor,
)
from ebitflow.protocol.compiled import inline, kernel
from ebitflow.protocol.frames import Frames

Metrics = NDArray[Any]
"""Flat, `uint8` or `uint16`."""
Integers = NDArray[np.int64]

# The entries of `registers`: the decoder's shape, then where it has got to.
NODES, STATE_BITS, WINDOW, STEP, SEEN, TRACED, FLOOR, QUIET, REGISTERS = range(9)
# The columns of `trail`, a ring of rows for the window. A frame that was skipped has no row.
FRAME, PAGE, SYNDROME, FREE, NODE, TRAIL = range(6)


@inline
def _section(
    metrics: Metrics, source: int, target: int, first: int, last: int, iota: Any, branches: Any
) -> None:
    """For nodes `first` to `last`: the least, over the four Paulis, of metric and cost."""
    lanes = VECTOR_BYTES // metrics.itemsize
    x, y, z, cost_i, cost_x, cost_y, cost_z = branches
    by_x = xor(iota, fill(iota, x & lanes - 1))
    by_y = xor(iota, fill(iota, y & lanes - 1))
    by_z = xor(by_x, xor(by_y, iota))
    for at in range(first, last, lanes):
        via_i = add(load(metrics, source + at), fill(iota, cost_i))
        via_x = add(permute(load(metrics, source + (at ^ x & -lanes)), by_x), fill(iota, cost_x))
        via_y = add(permute(load(metrics, source + (at ^ y & -lanes)), by_y), fill(iota, cost_y))
        via_z = add(permute(load(metrics, source + (at ^ z & -lanes)), by_z), fill(iota, cost_z))
        store(metrics, target + at, minimum(minimum(via_i, via_x), minimum(via_y, via_z)))


@inline
def _branches(sections: Integers, section: int, free: int) -> Any:
    row, paid = 7 * section, 1 - (free >> section & 1)
    return (
        sections[row],
        sections[row + 1],
        sections[row + 2],
        sections[row + 3] * paid,
        sections[row + 4] * paid,
        sections[row + 5] * paid,
        sections[row + 6] * paid,
    )


@inline
def _silence(syndromes: Frames, free: Integers, frame: int) -> int:
    """The first frame from `frame` on with a syndrome or a free section, or else the end."""
    m = syndromes.shape[1]
    at, lane = frame * m, NO_LANE
    while lane == NO_LANE and at + VECTOR_BYTES <= syndromes.size:
        bits = load(syndromes, at)
        lane = first_unequal(bits, fill(bits, 0))
        at += min(lane, VECTOR_BYTES)
    while lane == NO_LANE and at < syndromes.size and not syndromes.flat[at]:
        at += 1
    stop: int = at // m
    for marked in range(frame, min(stop, len(free))):
        if free[marked]:
            return marked
    return stop


@inline
def _due(seen: int, window: int, step: int) -> int:
    late = max(seen - window, 0)
    return late if step == 1 else late - late % step


@kernel
def advance(
    syndromes: Frames,
    free: Integers,
    ending: bool,
    registers: Integers,
    sections: Integers,
    rows: Integers,
    origins: Integers,
    shuffles: Metrics,
    metrics: Metrics,
    trail: Integers,
    held: Frames,
) -> Frames:
    """Take frames, and return those that are committed.

    Args:
        syndromes: `(frames, m)`; this trellis reads the columns `rows`.
        free: For the first `len(free)` frames, a bit for each section whose errors cost nothing.
        ending: Return the frames that are not yet due as well.
        sections: Seven numbers each: the flips of X, Y and Z, and the costs of I, X, Y and Z.
        origins: For each node, the state that enters a frame there.
        shuffles: 0, 1, 2... for one vector; `origins` within a vector; and for each node 0 if a
            state enters there, or else the largest metric.
        metrics: A page for each row of `trail`; then a spare page, and the quiet page.
        held: The frames not yet committed, as the latest traceback left them.
    """
    lanes = VECTOR_BYTES // metrics.itemsize
    nodes, state_bits = registers[NODES], registers[STATE_BITS]
    window, step = registers[WINDOW], registers[STEP]
    seen, traced = registers[SEEN], registers[TRACED]
    floor, quiet = registers[FLOOR], registers[QUIET] != 0
    count, ring = len(sections) // 7, len(trail) // TRAIL - 1
    size = count * nodes
    spare, quiet_page = (ring + 1) * size, (ring + 2) * size
    iota = load(shuffles, 0)
    zeros = fill(iota, 0)
    start, total, width = seen, seen + len(syndromes), held.shape[1]
    first = committed = _due(seen, window, step)
    result = np.zeros((total - first, width), np.uint8)
    for at in range((seen - first) * width):
        result.flat[at] = held.flat[at]

    while True:
        if quiet:
            traced = seen = start + _silence(syndromes, free, seen - start)
            committed = _due(seen, window, step)
        finishing = seen == total
        if finishing and not ending:
            break
        if not finishing:
            syndrome = 0
            for bit in range(len(rows)):
                syndrome |= (syndromes[seen - start, rows[bit]] & 1) << bit
            unpaid = free[seen - start] if seen - start < len(free) else 0
            page = quiet_page if quiet and not unpaid else (seen & ring) * size
            slot = (seen & ring) * TRAIL
            trail[slot + FRAME], trail[slot + PAGE] = seen, page
            trail[slot + SYNDROME], trail[slot + FREE] = syndrome, unpaid
            seen += 1
            if page != quiet_page:
                for at in range(0, nodes * quiet, lanes):
                    store(metrics, page + at, load(metrics, quiet_page + at))
                for section in range(count - 1):
                    source = page + section * nodes
                    branches = _branches(sections, section, unpaid)
                    _section(metrics, source, source + nodes, 0, nodes, iota, branches)
            # Of the last section, only the nodes that agree with the syndrome matter.
            kept = syndrome << state_bits
            branches = _branches(sections, count - 1, unpaid)
            last = kept + (1 << state_bits)
            _section(metrics, page + size - nodes, spare, kept & -lanes, last, iota, branches)
            # Subtracting the previous frame's floor keeps metrics small without a wait.
            page = (seen & ring) * size
            lowest, differs, level = fill(iota, -1), zeros, zeros
            for at in range(0, nodes, lanes):
                picks = xor(load(shuffles, lanes + at), fill(iota, kept & lanes - 1))
                states = permute(load(metrics, spare + ((kept | origins[at]) & -lanes)), picks)
                entered = subtract(states, fill(iota, floor))
                entered = add(entered, load(shuffles, lanes + nodes + at))
                store(metrics, page + at, entered)
                lowest = minimum(lowest, entered)
                if at == 0:
                    level = permute(entered, zeros)
                settled = add(load(metrics, quiet_page + at), level)
                differs = maximum(differs, xor(entered, settled))
            quiet = first_unequal(differs, zeros) == NO_LANE
            floor = 0 if quiet else least(lowest)
            if not quiet and seen - committed < window + step:
                continue

        node = 0
        if not quiet:
            page = (seen & ring) * size
            for at in range(0, nodes, lanes):
                lane = first_equal(load(metrics, page + at), fill(iota, floor))
                if lane != NO_LANE:
                    node = at + lane
                    break
        # Trace back until the path meets the previous traceback: before that, they are the same.
        for back in range(seen - 1, committed - 1, -1):
            slot = (back & ring) * TRAIL
            if trail[slot + FRAME] != back:
                trail[slot + FRAME], trail[slot + PAGE] = back, quiet_page
                trail[slot + SYNDROME] = trail[slot + FREE] = trail[slot + NODE] = 0
            if back < traced and trail[slot + NODE] == node:
                break
            trail[slot + NODE] = node
            page, unpaid = trail[slot + PAGE], trail[slot + FREE]
            node = origins[node] | trail[slot + SYNDROME] << state_bits
            for section in range(count - 1, -1, -1):
                x, y, z, cost_i, cost_x, cost_y, cost_z = _branches(sections, section, unpaid)
                source = page + section * nodes
                pauli = 3 & min(
                    metrics[np.uint64(source + node)] + cost_i << 2,
                    metrics[np.uint64(source + (node ^ x))] + cost_x << 2 | 1,
                    metrics[np.uint64(source + (node ^ y))] + cost_y << 2 | 2,
                    metrics[np.uint64(source + (node ^ z))] + cost_z << 2 | 3,
                )
                node ^= -(pauli & 1) & x ^ -(pauli >> 1) & y
                if section < width:
                    result[np.uint64(back - first), np.uint64(section)] = pauli
        traced = seen
        if finishing:
            break
        committed = _due(seen, window, step)

    registers[SEEN], registers[TRACED] = seen, traced
    registers[FLOOR], registers[QUIET] = floor, quiet
    for at in range((seen - committed) * width):
        held.flat[at] = result.flat[(committed - first) * width + at]
    return result if ending else result[: committed - first]
