"""Randomness addressed by (seed, frame), so that no result depends on how a stream is cut up.

Each draw is a hash (SplitMix64; Steele, Lea and Flood, 2014) of a key and a position.
"""

from hashlib import blake2b
from math import log, log1p

import numpy as np
from numpy.typing import NDArray

from ebitflow.protocol.compiled import also_compiled, inline, kernel
from ebitflow.protocol.decay import decay_chances
from ebitflow.protocol.frames import Frames, Seconds

also_compiled(decay_chances)
TILE = 64
"""Frames whose errors come from one run of gaps."""


def key(seed: int, purpose: str) -> int:
    """Draws under different keys are independent."""
    return int.from_bytes(blake2b(f"{purpose} {seed}".encode(), digest_size=8).digest()) >> 1


@inline
def word(key: int | np.uint64, position: int) -> np.uint64:
    z = np.uint64(key) + np.uint64(position) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


@inline
def uniform(key: int | np.uint64, position: int) -> float:
    """Above 0 and below 1."""
    return (float(np.int64(word(key, position) >> np.uint64(12))) + 0.5) / 2.0**52


@kernel
def scatter(
    paulis: Frames, columns: int, key: int, start: int, x: float, y: float, z: float
) -> None:
    """Multiply the first `columns` of frames from `start` by X, Y and Z with those chances.

    It draws the gaps between errors, so clean pairs cost nothing.
    """
    chance = x + y + z
    if chance <= 0:
        return
    scale = 1 / log1p(-chance) if chance < 1 else 0.0
    for tile in range(start // TILE, (start + len(paulis) + TILE - 1) // TILE):
        stream, draws, place = word(key, tile), 0, -1
        while True:
            gap = log(uniform(stream, draws)) * scale
            if gap >= TILE * columns - 1 - place:
                break
            place += 1 + int(gap)
            frame = tile * TILE + place // columns - start
            if 0 <= frame < len(paulis):
                which = uniform(stream, draws + 1) * chance
                paulis[frame, place % columns] ^= 1 + (which >= x) + (which >= x + y)
            draws += 2


@kernel
def decay(paulis: Frames, key: int, start: int, waits: Seconds, t1: float, t2: float) -> None:
    """Apply `noise.decay` to frames from `start`. `waits` are by pair, by frame, or just one."""
    columns = paulis.shape[1]
    by_pair = len(waits) == paulis.size
    for frame in range(len(paulis)):
        for column in range(columns):
            wait = waits[frame * columns + column if by_pair else min(frame, len(waits) - 1)]
            paulis[frame, column] ^= decayed(key, (start + frame) * columns + column, wait, t1, t2)


@inline
def decayed(key: int, position: int, wait: float, t1: float, t2: float) -> int:
    """The Pauli that a wait puts on a pair."""
    draw = uniform(key, position)
    if draw >= wait * (0.5 / t1 + 1 / t2):  # a bound on the chance, which spares working it out
        return 0
    flip, phase = decay_chances(wait, t1, t2)
    if draw >= 2 * flip + phase:
        return 0
    return 1 + (draw >= flip) + (draw >= 2 * flip)


@kernel
def outcomes(syndromes: Frames, signs: Frames, key: int, start: int) -> Frames:
    """Alice's and Bob's packed bits: hers are uniform, and his differ by syndrome and sign."""
    m, flat = len(signs), syndromes.ravel()
    words = np.empty((2, (flat.size + 63) // 64), np.uint64)
    first, shift = start * m >> 6, np.uint64(start * m & 63)
    offsets = np.zeros(m, np.uint64)  # the signs of 64 bits, for each generator they may begin at
    for begin in range(min(m, flat.size)):
        for bit in range(64):
            offsets[begin] |= np.uint64(signs[(begin + bit) % m]) << np.uint64(bit)
    for i in range(words.shape[1]):
        later = word(key, first + i + 1) << np.uint64(1) << (np.uint64(63) - shift)
        hers, differ = word(key, first + i) >> shift | later, offsets[64 * i % m]
        bits = flat[64 * i : 64 * i + 64]
        for bit in range(len(bits)):
            differ ^= np.uint64(bits[bit]) << np.uint64(bit)
        used = ~np.uint64(0) >> np.uint64(64 - len(bits))
        words[0, i], words[1, i] = hers & used, (hers ^ differ) & used
    return words.view(np.uint8)[:, : (flat.size + 7) // 8]


@kernel
def losses(key: int, start: int, count: int, chance: float) -> NDArray[np.int64]:
    """For each kept pair from number `start`, the lost ones that came just before it."""
    lost = np.zeros(count, np.int64)
    for i in range(count if chance else 0):
        lost[i] = lost_before(key, start + i, chance)
    return lost


@inline
def lost_before(key: int, pair: int, chance: float) -> int:
    return int(log(uniform(key, pair)) / log(chance)) if chance else 0
