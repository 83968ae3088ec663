"""The forward-backward kernel, over the tables of a `FaultTrellis`.

Errors are rare and soon forgotten, so the same few vectors of state chances come round again and
again. Each is stored once and known by its number, and each step from one is remembered. What is
remembered is a pure function of the frames, so the answers never depend on what was decoded before.

A frame's key has m bits of syndrome, m for the checks that were not measured, and one for each pair
that was erased. Where pairs have priors of their own, a hash of those stands in place of the last.
"""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ebitflow.bob.decoders.lanes import (
    VECTOR_BYTES,
    add,
    fill,
    greatest,
    item_bytes,
    load,
    maximum,
    multiply,
    multiply_add,
    parity,
    permute,
    store,
    subtract,
    total,
    xor,
)
from ebitflow.protocol.compiled import inline, kernel, subroutine

Floats = NDArray[Any]
"""Flat: `float32` chances, or their Walsh transform in `float64`."""
Integers = NDArray[np.int64]
FORWARD, BACKWARD = 0, 1
_USES = 8
"""What is carried from a vector is kept only after so many uses. Most vectors come just once."""
SLOT = 4
"""Words in a slot of the table of steps."""
_TOP, _LEAST = 2.0**50, 2.0**-50
"""The range of a state's chance. The least keeps every syndrome possible, and every sum normal."""
_SPLIT, _OFFSET = 2.0**4 + 1, 96.0
"""These round a chance to 20 bits, and a term of the transform to a multiple of 2**-46."""
_ZERO = cast(int, np.int64(0))
"""Not a literal, for each of which numba would compile a function again."""
_IOTA = np.arange(VECTOR_BYTES, dtype=np.uint8)
_SIGNS = (-1.0) ** np.bitwise_count(np.arange(8)[:, None] & np.arange(8)).ravel()


@inline
def _hash(a: int, b: int) -> int:
    mixed = (a ^ a >> 29) * 0x5851F42D4C957F2D + b * 0x2545F4914F6CDD1D
    return mixed ^ mixed >> 31


@inline
def _sign(bits: int) -> float:
    return -1.0 if parity(bits) else 1.0


@inline
def _fill(floats: Floats, first: int, last: int, value: float) -> None:
    for at in range(first, last, VECTOR_BYTES // item_bytes(floats)):
        store(floats, at, fill(load(floats, 0), value))


@inline
def _mix(work: Floats, source: int, target: int, first: int, last: int, section: Any) -> None:
    """One section, for nodes `first` to `last`: the sum over its four faults."""
    x, y, chance_i, chance_x, chance_y, chance_z = section
    size, lanes, iota = item_bytes(work), VECTOR_BYTES // item_bytes(work), load(_IOTA, 0)
    like, z = load(work, 0), x ^ y
    by_x = xor(iota, fill(iota, (x & lanes - 1) * size))
    by_y = xor(iota, fill(iota, (y & lanes - 1) * size))
    by_z = xor(by_x, xor(by_y, iota))
    for at in range(first, last, lanes):
        via_x = permute(load(work, source + (at ^ x & -lanes)), by_x)
        via_y = permute(load(work, source + (at ^ y & -lanes)), by_y)
        via_z = permute(load(work, source + (at ^ z & -lanes)), by_z)
        mixed = multiply(load(work, source + at), fill(like, chance_i))
        mixed = multiply_add(via_x, fill(like, chance_x), mixed)
        mixed = multiply_add(via_y, fill(like, chance_y), mixed)
        store(work, target + at, multiply_add(via_z, fill(like, chance_z), mixed))


@inline
def _flip(work: Floats, nodes: int, size: int, mask: int, stay: float) -> int:
    """Flip `mask` in `size` nodes at `nodes`, but for a chance `stay`. Returns where they are."""
    lanes, other, like = VECTOR_BYTES // item_bytes(work), nodes ^ len(work) // 2, load(work, 0)
    iota, signs = load(_IOTA, 0), load(_SIGNS.view(work.dtype), 8 * (mask & 7))
    picks = xor(iota, fill(iota, (mask & lanes - 1) * item_bytes(work)))
    for at in range(0, size, lanes):
        value = load(work, nodes + at)
        if item_bytes(work) == 8:
            moved = multiply(multiply(value, signs), fill(like, _sign(at & mask)))
        else:
            moved = permute(load(work, nodes + (at ^ mask & -lanes)), picks)
        mixed = add(multiply(value, fill(like, stay)), multiply(moved, fill(like, 1 - stay)))
        store(work, other + at, mixed)
    return other


@inline
def _weigh(work: Floats, first: int, size: int, section: Any) -> None:
    """One section in the Walsh form: each term times the mean sign of the four faults."""
    x, y, chance_i, chance_x, chance_y, chance_z = section
    like, signs = load(work, 0), _SIGNS.view(work.dtype)
    of_x, of_y = load(signs, 8 * (x & 7)), load(signs, 8 * (y & 7))
    lanes, spare = VECTOR_BYTES // item_bytes(work), first ^ len(work) // 2
    for kind in range(4):  # there are only four vectors of means
        by_x = multiply(of_x, fill(like, _sign(kind & 1)))
        by_y = multiply(of_y, fill(like, _sign(kind & 2)))
        without = multiply_add(by_x, fill(like, chance_x), fill(like, chance_i))
        mean = multiply_add(by_x, fill(like, chance_z), fill(like, chance_y))
        store(work, spare + kind * lanes, multiply_add(by_y, mean, without))
    for at in range(0, size, lanes):
        mean = load(work, spare + (parity(at & x) + 2 * parity(at & y)) * lanes)
        store(work, first + at, multiply(load(work, first + at), mean))


@inline
def _take_priors(chances: Floats, pairs: Any, at: int, horizon: int, key: int, m: int) -> int:
    """Put stage `at`'s priors, if any, in their sections. Returns its key without their hash."""
    priors, usual, delays = pairs
    for pair in range(len(usual)):
        seen = at - delays[pair] < horizon
        for pauli in range(4):
            chances[pair, pauli] = priors[at, 4 * pair + pauli] if seen else usual[pair, pauli]
    return key & (1 << 2 * m) - 1 if len(usual) else key


@inline
def _beyond(key: int, late: int, unseen: Integers, m: int, priors: bool) -> int:
    """The key of a stage that is `late` past the window."""
    salt = _hash(late + 1, late) << 2 * m if priors else 0
    return (key & unseen[late] | (1 << m) - 1 << m) ^ salt  # type: ignore[no-any-return]


@subroutine
def _stage(
    tables: Any, work: Floats, carried: Floats, copies: int, way: int, key: int, m: int
) -> int:
    """Take the states in `carried` over a frame: one vector, or one for each Pauli of an output.

    One becomes four at the first section that touches the output. Returns how many there are.
    """
    origins, picks, factors, masks, chances, mirrors, _ = tables
    walsh, lanes, states = item_bytes(work) == 8, VECTOR_BYTES // item_bytes(work), mirrors.shape[1]
    count, rare, like = len(origins) * lanes, masks.shape[1] - len(chances), load(work, 0)
    nodes, size = _ZERO, copies * count
    for copy in range(copies):
        factor = (4 * way + copy) * count if walsh else 0
        for vector in range(len(origins)):
            at, state = vector * lanes, load(carried, copy * states + origins[vector])
            entered = permute(state, load(picks, vector * VECTOR_BYTES))
            store(work, copy * count + at, multiply(entered, load(factors, factor + at)))
    flipped = 0
    for i in range(m):
        flipped ^= masks[way, rare - m + i, 0] * (key >> i & 1)
    ending = flipped & -states  # the block of nodes that fits the syndrome
    if flipped != ending:
        nodes = _flip(work, nodes, size, flipped ^ ending, 0.0)
    for row in range(0 if key >> m else rare, masks.shape[1]):
        if row < rare and not key >> (row + 2 * m if row < rare - m else row - rare + 2 * m) & 1:
            continue
        x, y = masks[way, row, 0], masks[way, row, 1]
        if x | y >= size:
            _fill(work, nodes + size, nodes + 4 * count, 0.0)
            copies, size = 4, 4 * count
        if row < rare:
            for mask in (x, y):
                nodes = _flip(work, nodes, size, mask, 0.5)
            continue
        odds, other = chances[row - rare], nodes ^ len(work) // 2
        faults = x, y, odds[0], odds[1], odds[2], odds[3]
        if walsh:
            _weigh(work, nodes, size, faults)
            continue
        skipped, kept = (ending, states) if row == masks.shape[1] - 1 else (0, count)
        for first in range(skipped, size, count):
            _mix(work, nodes, other, first, first + kept, faults)
        nodes = other
    for copy in range(copies):
        for at in range(0, states, lanes):
            folded = load(work, nodes + copy * count + at + (0 if walsh else ending))
            for block in range(states, count if walsh else 0, states):
                part = load(work, nodes + copy * count + block + at)
                folded = multiply_add(part, fill(like, _sign(block & ending)), folded)
            store(carried, copy * states + at, folded)
    return copies


@subroutine
def _remember(cache: Any, carried: Floats, states: int, way: int, key: int) -> int:
    """The number of the vector at the start of `carried`, once it has been scaled and rounded.

    After a frame with a `key` it is seldom an old one, and is numbered with no slow search.
    """
    vectors, words, known, notes, _, used = cache
    lanes, like, new = VECTOR_BYTES // item_bytes(carried), load(carried, 0), used[0]
    largest = like
    for at in range(0, states, lanes):
        largest = maximum(largest, load(carried, at))
    top, walsh = greatest(largest), item_bytes(carried) == 8
    scale = (1.0 if walsh else _TOP) / top if top > 1e-20 else 0.0
    for at in range(0, states, lanes):
        value = multiply(load(carried, at), fill(like, scale))
        # Rounding lets vectors that differ by next to nothing be the same one.
        rough = add(value, fill(like, _OFFSET)) if walsh else multiply(value, fill(like, _SPLIT))
        value = subtract(rough, fill(like, _OFFSET) if walsh else subtract(rough, value))
        store(vectors, new * states + at, value if walsh else maximum(value, fill(like, _LEAST)))
    if walsh and vectors[new * states] < 0.5:  # nothing in the model explains what was seen
        _fill(vectors, new * states, (new + 1) * states, 0.0)
        vectors[new * states] = 1
    length, mixed = states * item_bytes(carried) // 8, way
    for i in range(length):
        mixed += words[np.uint64(new * length + i)] * (0x5851F42D4C957F2D * (2 * i + 1))
    mixed = _hash(mixed, mixed >> 32)
    slot, tag = mixed & len(known) - 1, mixed >> 32 << 32
    old: int = known[slot] ^ tag if key == 0 else -1
    if 0 <= old < new and notes[2 * old + 1] & 3 == way:
        differ = 0
        for i in range(length):
            differ |= words[np.uint64(new * length + i)] ^ words[np.uint64(old * length + i)]
        if not differ:
            return old
    known[slot], notes[2 * new], notes[2 * new + 1] = tag | new, -1, way
    used[0] += 1
    return new  # type: ignore[no-any-return]


@inline
def _fetch(vectors: Floats, number: int, carried: Floats, first: int, states: int) -> None:
    for at in range(0, states, VECTOR_BYTES // item_bytes(carried)):
        store(carried, first + at, load(vectors, number * states + at))


@subroutine
def _carry(
    tables: Any, work: Floats, carried: Floats, vectors: Floats, keys: Integers, output: Any
) -> None:
    """Take vector `before` over an output's stages, to the four from `number` on.

    They are stored in the order of backward states. `folding` picks that order, which may also move
    each state to the Pauli that a last stage, left out here, would give it.
    """
    before, number, stages, way, m, folding, pairs, start, horizon = output
    mirrors = tables[5]
    states, copies = mirrors.shape[1], 4 if item_bytes(work) == 8 else 1
    for copy in range(copies):
        _fetch(vectors, before, carried, copy * states, states)
    for stage in range(stages):
        key = _take_priors(tables[4], pairs, start + stage, horizon, keys[stage], m)
        copies = _stage(tables, work, carried, copies, way + stage, key, m)
    _fill(carried, copies * states, 4 * states, 0.0)
    for state in range(states):
        mirrored = mirrors[folding, np.uint64(state)]
        for copy in range(4):
            place = np.uint64(number * states + (copy * states ^ mirrored))
            vectors[place] = carried[np.uint64(copy * states + state)]


@inline
def _chances(vectors: Floats, four: int, after: int, states: int) -> tuple[float, ...]:
    """Where the forward and the backward passes meet."""
    a = b = c = d = fill(load(vectors, 0), 0.0)
    walsh = item_bytes(vectors) == 8
    for at in range(0, states, VECTOR_BYTES // item_bytes(vectors)):
        later = load(vectors, after * states + at)
        a = multiply_add(later, load(vectors, four * states + at), a)
        b = multiply_add(later, load(vectors, (four + 1) * states + at), b)
        c = multiply_add(later, load(vectors, (four + 2) * states + at), c)
        d = multiply_add(later, load(vectors, (four + 3) * states + at), d)
    i, x, y, z = total(a), total(b), total(c), total(d)
    if walsh:
        i, x, y, z = i + x + y + z, i - x + y - z, i + x - y - z, i - x - y + z
        i, x, y, z = max(i, 0.0), max(x, 0.0), max(y, 0.0), max(z, 0.0)
    if not i + x + y + z > 0:
        return 0.25, 0.25, 0.25, 0.25
    share = 1 / (i + x + y + z)
    return i * share, x * share, y * share, z * share


@kernel
def place_priors(keys: Integers, staged: Floats, priors: Floats, delays: Integers, m: int) -> None:
    """Move `priors` `(frames, n, 3)` to their pairs' stages, and mark those stages' keys."""
    words = priors.view(np.int32)
    for frame in range(len(priors)):
        for pair in range(len(delays)):
            at, mixed, clean = frame + delays[pair], pair + 1, 1.0
            for pauli in range(3):
                staged[at, 4 * pair + 1 + pauli] = priors[frame, pair, pauli]
                clean -= priors[frame, pair, pauli]
                mixed = _hash(_hash(mixed, words[frame, pair, pauli]), pauli)
            staged[at, 4 * pair] = max(clean, 0.0)
            keys[at] ^= mixed << 2 * m


@kernel
def advance(
    chances: NDArray[np.float64],
    keys: Integers,
    shape: tuple[int, int, int, int, int],
    unseen: Integers,
    start: Floats,
    priors: Floats,
    tables: Any,
    inputs: Any,
    cache: Any,
    scratch: Any,
) -> None:
    """Fill in the `chances` `(frames, outputs, 4)` of the next frames.

    Args:
        keys: From the earliest stage that touches the first of those frames.
        shape: Those frames, the frames seen from the first of them on, the window, the step and m.
        unseen: For stages 0, 1, 2... past the window, the bits of a key that are known even so.
        start: The states before the first key. It is moved on by as many frames.
        priors: Beside each key, four chances for each pair of that stage.
        inputs: Each pair's usual chances, and its stage. Without priors there are no rows.
        cache: The vectors, as floats and as words; their numbers by hash; notes on each, which are
            its next with no syndrome, and its direction plus 4 for each use; other steps; and
            the count and age of the vectors.
    """
    frames, seen, window, step, m = shape
    vectors, _, _, notes, steps, used = cache
    work, carried, numbers, span, asked = scratch
    outputs, states, walsh = tables[6], len(start), item_bytes(start) == 8
    earliest, latest, soonest = outputs[0, 0], outputs[0, 0], outputs[0, 1]
    for output in range(len(outputs)):
        earliest, latest = min(earliest, outputs[output, 0]), max(latest, outputs[output, 0])
        soonest = min(soonest, outputs[output, 1] - (outputs[output, 3] >= 0))
    room, reach = len(notes) // 2 - 8, len(numbers) // 2
    unmeasured = ((1 << m) - 1) << m
    pairs, varying = (priors, inputs[0], inputs[1]), len(inputs[0]) > 0
    base = blank = -1
    for first in range(0, frames, step):
        count, horizon = min(step, frames - first), min(first + step + window, seen) - earliest
        if base < 0 or used[0] + 2 * reach > room:
            if base >= 0:
                _fetch(vectors, base, start, _ZERO, states)
            if used[0] + 2 * reach + 2 > room:  # forget everything
                used[0], used[1] = 0, used[1] + 1
            base = _remember(cache, start, states, _ZERO + FORWARD, _ZERO)
            _fill(carried, _ZERO, states, 0.0 if walsh else 1.0)
            carried[0] = 1.0
            blank = _remember(cache, carried, states, _ZERO + BACKWARD, _ZERO)
            for output in range(len(outputs)):
                asked[output, 0] = -1
        age = used[1] << 32
        for way in range(2):
            number = blank if way else base
            length = (
                horizon - (first + soonest + 1 - earliest) if way else count + latest - earliest
            )
            numbers[way * reach] = number
            for taken in range(length):
                at = horizon - 1 - taken if way else first + taken
                key = keys[np.uint64(at)]
                if at >= horizon:
                    key = _beyond(key, at - horizon, unseen, m, varying)
                following = notes[np.uint64(2 * number)]
                if key or following < 0:
                    slot = SLOT * (_hash(number, key) & len(steps) // SLOT - 1)
                    # There is no step yet from the newest, unless it led back to an old one.
                    old = key != 0 and (varying or number < used[0] - 1)
                    if old and steps[slot] == age | number and steps[slot + 1] == key:
                        following = steps[slot + 2]
                    else:
                        _fetch(vectors, number, carried, _ZERO, states)
                        bare = _take_priors(tables[4], pairs, at, horizon, key, m)
                        _stage(tables, work, carried, _ZERO + 1, way, bare, m)
                        following = _remember(cache, carried, states, way, bare)
                        if key:
                            steps[slot], steps[slot + 1] = age | number, key
                            steps[slot + 2] = following
                        else:
                            notes[2 * number] = following
                numbers[np.uint64(way * reach + taken + 1)] = number = following
        base = numbers[count]
        for output in range(len(outputs)):
            way, folds = outputs[output, 2], outputs[output, 3]
            for frame in range(count):
                begin = frame + outputs[output, 0] - earliest
                stages, name = outputs[output, 1] - outputs[output, 0] + 1, way
                folding = shown = 0
                for stage in range(stages):
                    at = first + begin + stage
                    key = keys[np.uint64(at)]
                    if at >= horizon:
                        key = _beyond(key, at - horizon, unseen, m, varying)
                    if stage == stages - 1 and folds >= 0 and not key & unmeasured:
                        stages, folding, name = stage, output + 1, ~name
                        for i in range(m if key else 0):
                            shown ^= (key >> i & 1) * (folds >> 2 * i & 3)
                    else:
                        span[stage] = key
                        if key:
                            name = _hash(name + stage, key)
                before = numbers[np.uint64(begin)]
                after = numbers[np.uint64(reach + max(horizon - first - begin - stages, 0))]
                row = np.uint64(first + frame)
                # On a quiet stretch the answer is that of the frame before.
                source, question = age | before, name + after * 0x2545F4914F6CDD1D + shown
                if asked[output, 0] == source and asked[output, 1] == question:
                    for pauli in range(4):
                        chances[row, output, pauli] = chances[row - np.uint64(1), output, pauli]
                    continue
                asked[output, 0], asked[output, 1] = source, question
                slot, four = SLOT * (_hash(before, name) & len(steps) // SLOT - 1), room
                notes[2 * before + 1] += 4
                again = notes[2 * before + 1] >> 2 > _USES * len(outputs)
                if again and steps[slot] == ~source and steps[slot + 1] == name:
                    four = steps[slot + 2]
                else:
                    if again and used[0] + 4 <= room:
                        four, used[0] = used[0], used[0] + 4
                        steps[slot], steps[slot + 1], steps[slot + 2] = ~source, name, four
                        for number in range(four, four + 4):
                            notes[2 * number + 1] = -1
                    job = before, four, stages, way, m, folding, pairs, first + begin, horizon
                    _carry(tables, work, carried, vectors, span, job)
                answer = _chances(vectors, four, after, states)
                for pauli in range(4):
                    chances[row, output, np.uint64(pauli ^ shown)] = answer[pauli]
    if base >= 0:
        _fetch(vectors, base, start, _ZERO, states)
