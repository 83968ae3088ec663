"""When noisy pairs arrive: evenly spaced, as a Poisson process, or from attempts."""

from math import log
from typing import cast

import numpy as np

from ebitflow.channel.quantum.noise.draws import lost_before, uniform
from ebitflow.channel.quantum.schedule.state import Arrivals, Draws
from ebitflow.protocol.compiled import counting, subroutine
from ebitflow.protocol.frames import Seconds
from ebitflow.protocol.times import ROUNDING

CHUNK = 4096
"""Arrivals that are drawn at a time, at least."""
_ONE = cast(int, np.int64(1))
"""Not a literal, for which numba would compile a function again."""


@subroutine
def needs_room(a: Arrivals, draws: Draws) -> float:
    """When the next pair needs a qubit: as it comes, or as the attempts to make it begin."""
    return a.origin + a.previous / a.rate if a.success else when(a, draws, _ONE)


@subroutine
def when(a: Arrivals, draws: Draws, pairs: int) -> float:
    """The time by which that many more pairs will have come."""
    if a.stop - a.first < pairs:
        _draw(a, draws, pairs)
    gaps: float = draws.ahead[a.first + pairs - 1]
    return a.origin + gaps / a.rate


@subroutine
def arrived(a: Arrivals, draws: Draws, now: float, most: int) -> int:
    """How many of the next pairs have come by `now`, up to `most`."""
    when(a, draws, most)
    gaps, count = (now * (1 + ROUNDING) - a.origin) * a.rate, 0
    while count < most and draws.ahead[a.first + count] <= gaps:
        count += 1
    return count


@subroutine
def take(a: Arrivals, draws: Draws, pairs: int, now: float, waits: Seconds) -> float:
    """Take the next pairs into frames. Fills in their `waits`, if paced, and returns their sum."""
    for pair in range(pairs if a.loss else 0):
        a.lost += _lost_before(a, a.taken + pair)
    a.taken, waited = a.taken + pairs, 0.0
    for pair in range(pairs if a.rate else 0):
        waits[pair] = ((now - a.origin) * a.rate - draws.ahead[a.first]) / a.rate
        a.previous, a.first, waited = draws.ahead[a.first], a.first + 1, waited + waits[pair]
    return waited


@subroutine
def resume(a: Arrivals, draws: Draws, now: float, no_qubit: bool) -> None:
    """The source was held back until `now`: lose the pairs that came, or put off every arrival.

    A paused source has its next pair ready at once. But a random one that had `no_qubit` to try
    with starts afresh, since it cannot have made a pair meanwhile. Attempts simply begin again.
    """
    if not a.drop:
        a.origin += now - needs_room(a, draws)
        if a.poisson and no_qubit and not a.success:
            a.origin += _fresh_gap(a)
        return
    gaps = ((now if a.poisson else now * (1 - ROUNDING)) - a.origin) * a.rate
    while a.first < a.stop and draws.ahead[a.first] < gaps:
        a.overflow += 1 + _lost_before(a, a.taken)
        a.first, a.taken = a.first + 1, a.taken + 1
    beyond = gaps - a.last  # these are counted with no draw for each, however long the stall
    if beyond > 0:
        a.overflow += _poisson(draws.random, beyond) if a.poisson else int(beyond)
        a.last += beyond if a.poisson else float(int(beyond))


@subroutine
def _fresh_gap(a: Arrivals) -> float:
    """The seconds until the next pair that is not lost, from a source that starts afresh.

    It is a draw of that pair's own, so later pairs keep their gaps however the stalls fall. The
    times and the fates of a stretch then agree after fewer tries.
    """
    return -log(uniform(a.restart_key, a.taken)) / (a.rate * (1 - a.loss))


@subroutine
def _draw(a: Arrivals, draws: Draws, pairs: int) -> None:
    left, ahead, gaps = a.stop - a.first, draws.ahead, 0.0
    for place in range(left):
        ahead[place] = ahead[a.first + place]
    a.first, a.stop = 0, left + max(pairs, CHUNK)
    for place in range(left, a.stop):
        tries = 1.0 + _lost_before(a, a.taken + place)
        if a.success:
            for _ in range(int(tries)):
                gaps += a.success * _geometric(draws.random, a.success)
        else:
            gaps += _gamma(draws.random, tries) if a.poisson else tries
        ahead[place] = a.last + gaps
    a.last += gaps


@subroutine
def _lost_before(a: Arrivals, pair: int) -> int:
    return lost_before(a.loss_key, pair, a.loss)


@counting
def _gamma(random: np.random.Generator, shape: float) -> float:
    return random.standard_gamma(shape)


@counting
def _geometric(random: np.random.Generator, chance: float) -> int:
    return random.geometric(chance)


@counting
def _poisson(random: np.random.Generator, mean: float) -> int:
    return random.poisson(mean)
