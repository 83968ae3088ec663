"""The rules of the buffer: which pairs come in, which request gets which, and which are lost.

Both parties must be able to follow them alone. So a pair comes in only once both know its fate, and
its risk is looked at only if Bob's word has told Alice of it. How the buffer takes room from the
source is in `rules`. After any call here, call `rules.plan`.
"""

from enum import IntEnum
from math import exp, inf, log
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.noise.draws import uniform
from ebitflow.channel.quantum.schedule.references import by_reference
from ebitflow.channel.quantum.schedule.state import BufferState, State
from ebitflow.protocol.compiled import also_compiled, kernel, subroutine
from ebitflow.protocol.decay import decay_chances
from ebitflow.protocol.occupancy import set_level

also_compiled(decay_chances, set_level)

ENDINGS = "used", "dropped", "replaced", "decayed", "left"
USED, DROPPED, REPLACED, DECAYED, LEFT = cast(list[int], np.arange(len(ENDINGS)))
"""What becomes of a pair: the places in `ENDINGS`."""
PAIR = np.dtype(
    [
        ("number", "i8"),
        ("tag", "i4"),
        ("x", "f4"),
        ("y", "f4"),
        ("z", "f4"),
        ("life", "f8"),
        ("since", "f8"),
    ]
)
"""A released pair: its `number` among the last stage's outputs, and the device's `tag`, which is
only carried along. `x`, `y` and `z` are Bob's chances of those errors at the time `since` which it
has been here. After `life` seconds its risk has reached the target."""
REQUEST = np.dtype([("ticket", "i8"), ("pairs", "i8"), ("most_risk", "f8"), ("made", "f8")])
"""Its `ticket` is its number among all requests."""
DEPARTURE = np.dtype(
    [
        ("pair", PAIR),
        ("ending", "i8"),
        ("time", "f8"),
        ("risk", "f8"),
        ("ticket", "i8"),
        ("made", "f8"),
    ]
)
"""A pair that has left. The last three are for one that was used: its risk, and its request."""
Pairs = NDArray[Any]
"""An array of `PAIR`."""
_NEWTON_STEPS, _CLOSE = 100, 1e-12


class Shelves(NamedTuple):
    """Two rings, oldest first, whose lengths are powers of two; and the latest `departures`."""

    pairs: Pairs
    requests: NDArray[Any]
    departures: NDArray[Any]


class Call(IntEnum):
    """The function here that `follow` is to call."""

    ADVANCE, ADMIT, REQUEST, CANCEL, PUT_BACK, CLOSE = range(6)


@kernel
def follow(
    view: NDArray[Any], shelves: Shelves, call: int, pairs: Pairs, number: int, most_risk: float
) -> None:
    """Python's one way in, so that the rules compile once. `number` is of pairs, or a ticket."""
    s: State = view[0]
    reference = by_reference(shelves)
    if call == Call.ADMIT:
        admit(s, reference, pairs)
    elif call == Call.REQUEST:
        request(s, reference, number, most_risk)
    elif call == Call.CANCEL:
        cancel(s, reference, number)
    elif call == Call.PUT_BACK:
        put_back(s, reference, pairs)
    elif call == Call.CLOSE:
        close(s, reference)
    else:
        advance(s, reference)


# What happens.


@subroutine
def advance(s: State, shelves: Shelves) -> None:
    """Meet every request, deadline and decay that is due by `s.now`, each at its own time."""
    b, first = s.buffer, s.stages[0]
    while b.due <= s.now:
        now = b.due
        if b.expiry <= now:
            _throw_away_decayed(b, shelves, now)
        elif b.next_request > now:
            b.first_request += 1  # its deadline has come
        elif first.emitted == first.total:
            b.next_request = inf  # from here on, the supply is not that of a running source
        else:
            _queue(b, shelves, b.demand_pairs, inf, now)
            b.next_request = now + _gap(b)
        _serve(b, shelves, now)


@subroutine
def admit(s: State, shelves: Shelves, pairs: Pairs) -> None:
    """Alice has heard of a release of the last stage, in which Bob kept these pairs."""
    b = s.buffer
    advance(s, shelves)
    if b.awaiting_stream and s.stages[s.stage_count - 1].heard > b.head:
        # Earlier requests would only measure how long the window and the link take to fill.
        b.awaiting_stream, b.next_request = False, s.now + _gap(b)
    for number in range(len(pairs)):
        newest = b.stop
        shelves.pairs[newest & len(shelves.pairs) - 1] = pairs[number]
        _pair(shelves, newest).since = s.now
        b.stop, b.expiry = newest + 1, min(b.expiry, s.now + pairs[number].life)
        if b.closed:
            _remove(b, shelves, newest, LEFT, s.now)
        else:
            _make_fit(b, shelves, s.now)
        _serve(b, shelves, s.now)
    _serve(b, shelves, s.now)


@subroutine
def request(s: State, shelves: Shelves, pairs: int, most_risk: float) -> None:
    """A program asks for so many pairs, none of them with a higher risk than that."""
    advance(s, shelves)
    _queue(s.buffer, shelves, pairs, most_risk, s.now)
    _serve(s.buffer, shelves, s.now)


@subroutine
def cancel(s: State, shelves: Shelves, ticket: int) -> None:
    """That request fails, if it is still waiting."""
    b, mask = s.buffer, len(shelves.requests) - 1
    advance(s, shelves)
    stop = b.first_request
    for place in range(b.first_request, b.stop_request):
        if _request(shelves, place).ticket != ticket:
            shelves.requests[stop & mask] = shelves.requests[place & mask]
            stop += 1
    b.stop_request = stop
    _serve(b, shelves, s.now)


@subroutine
def put_back(s: State, shelves: Shelves, pairs: Pairs) -> None:
    """A request was withdrawn before its program had these pairs. They are the oldest again."""
    b = s.buffer
    advance(s, shelves)
    for number in range(len(pairs) - 1, -1, -1):
        b.first -= 1
        shelves.pairs[b.first & len(shelves.pairs) - 1] = pairs[number]
        expiry = _expiry(pairs[number])
        if b.closed or expiry <= s.now:
            _remove(b, shelves, b.first, LEFT if b.closed else DECAYED, s.now)
        else:
            b.expiry = min(b.expiry, expiry)
            _make_fit(b, shelves, s.now)
    _serve(b, shelves, s.now)


@subroutine
def close(s: State, shelves: Shelves) -> None:
    """The run is ending. Nothing more is served, and no pair takes room that the end needs."""
    b = s.buffer
    advance(s, shelves)
    set_level(b.meter, b.meter.level, s.now)
    b.closed, b.pauses, b.awaiting_stream = True, False, False
    b.expiry = b.next_request = b.due = inf
    while b.first < b.stop:
        _remove(b, shelves, b.first, LEFT, s.now)


# Requests.


@subroutine
def _gap(b: BufferState) -> float:
    """The seconds until the next simulated request."""
    return -log(uniform(b.demand_key, b.made)) / b.demand


@subroutine
def _queue(b: BufferState, shelves: Shelves, pairs: int, most_risk: float, now: float) -> None:
    if b.stop_request - b.first_request < len(shelves.requests):
        new = _request(shelves, b.stop_request)
        new.ticket, new.pairs, new.most_risk, new.made = b.made, pairs, most_risk, now
        b.stop_request += 1
    else:
        b.turned_away += 1
    b.made += 1


@subroutine
def _serve(b: BufferState, shelves: Shelves, now: float) -> None:
    """Serve requests in order for as long as they can be, and note when more is next due."""
    if b.closed:
        return
    deadline, b.wanted = inf, b.demand_pairs
    while b.first_request < b.stop_request:
        oldest = _request(shelves, b.first_request)
        if _has_enough(b, shelves, oldest, now):
            _hand_over(b, shelves, oldest, now)
            b.first_request, b.wanted = b.first_request + 1, b.demand_pairs
            continue
        b.wanted = oldest.pairs
        if b.stop - b.first < min(b.most, enough_to_pause(b)):
            deadline = oldest.made + b.deadline
            break
        _make_way(b, shelves, oldest.most_risk, now)
    b.due = min(b.expiry, b.next_request, deadline)
    set_level(b.meter, _in_buffer(b), now)


@subroutine
def _has_enough(b: BufferState, shelves: Shelves, wanted: Any, now: float) -> bool:
    missing, place = wanted.pairs, b.first
    while missing and place < b.first + _in_buffer(b):
        missing -= _will_do(b, _pair(shelves, place), wanted.most_risk, now)
        place += 1
    return not missing


@subroutine
def _hand_over(b: BufferState, shelves: Shelves, wanted: Any, now: float) -> None:
    for there in range(_in_buffer(b), _in_buffer(b) - wanted.pairs, -1):
        chosen = _choose(b, shelves, there, wanted.most_risk, now)
        entry = shelves.departures[b.logged]
        entry.ticket, entry.made = wanted.ticket, wanted.made
        entry.risk = _risk(b, _pair(shelves, chosen), now)
        _remove(b, shelves, chosen, USED, now)


@subroutine
def _make_way(b: BufferState, shelves: Shelves, most_risk: float, now: float) -> None:
    """The buffer is full, but not of pairs that the next request can use. The oldest such goes."""
    place = b.first
    while _will_do(b, _pair(shelves, place), most_risk, now):
        place += 1
    _remove(b, shelves, place, REPLACED, now)


# Pairs.


@subroutine
def _make_fit(b: BufferState, shelves: Shelves, now: float) -> None:
    """If the buffer has one pair too many, and the source does not pause, that one goes."""
    if b.stop - b.first > b.size and not b.pauses:
        newest = b.stop - 1
        worst = _worst(b, shelves, now) if b.replaces else newest
        _remove(b, shelves, worst, DROPPED if worst == newest else REPLACED, now)


@subroutine
def enough_to_pause(b: BufferState) -> int:
    """With so many pairs Bob's next release might not fit, and the next request needs no more."""
    return max(b.size - b.at_once + 1, b.wanted)


@subroutine
def _in_buffer(b: BufferState) -> int:
    """Any others are of a release that did not fit, and wait in memory for a place."""
    return min(b.stop - b.first, b.size)


@subroutine
def _choose(b: BufferState, shelves: Shelves, among: int, most_risk: float, now: float) -> int:
    """The place of the pair that a request takes, `among` so many of the oldest."""
    chosen, least = b.first, inf
    for place in range(b.first, b.first + among):
        pair = _pair(shelves, place)
        if _will_do(b, pair, most_risk, now):
            if not b.takes_best:
                return place
            badness = _badness(b, pair, now)
            if badness < least:
                chosen, least = place, badness
    return chosen


@subroutine
def _worst(b: BufferState, shelves: Shelves, now: float) -> int:
    """Its place. Of pairs that are equally bad, it is the oldest."""
    worst, most = b.first, -inf
    for place in range(b.first, b.stop):
        badness = _badness(b, _pair(shelves, place), now)
        if badness > most:
            worst, most = place, badness
    return worst


@subroutine
def _badness(b: BufferState, pair: Any, now: float) -> float:
    """Its risk, if both parties know that; or else its time in the buffer."""
    return _risk(b, pair, now) if b.risks_shared else now - float(pair.since)


@subroutine
def _will_do(b: BufferState, pair: Any, most_risk: float, now: float) -> bool:
    return most_risk >= 1 or _risk(b, pair, now) <= most_risk


@subroutine
def _throw_away_decayed(b: BufferState, shelves: Shelves, now: float) -> None:
    place = b.first
    while _expiry(_pair(shelves, place)) > now:
        place += 1
    _remove(b, shelves, place, DECAYED, now)


@subroutine
def _remove(b: BufferState, shelves: Shelves, place: int, ending: int, now: float) -> None:
    mask, entry = len(shelves.pairs) - 1, shelves.departures[b.logged]
    entry.pair, entry.ending, entry.time = _pair(shelves, place), ending, now
    b.logged += 1
    if place == b.stop - 1:
        b.stop -= 1
    else:
        for older in range(place - 1, b.first - 1, -1):
            shelves.pairs[older + 1 & mask] = shelves.pairs[older & mask]
        b.first += 1
    if _expiry(entry.pair) == b.expiry < inf:
        b.expiry = inf
        for other in range(b.first, b.stop):
            b.expiry = min(b.expiry, _expiry(_pair(shelves, other)))


@subroutine
def _expiry(pair: Any) -> float:
    return float(pair.since + pair.life)


@subroutine
def _pair(shelves: Shelves, place: int) -> Any:
    return shelves.pairs[place & len(shelves.pairs) - 1]


@subroutine
def _request(shelves: Shelves, place: int) -> Any:
    return shelves.requests[place & len(shelves.requests) - 1]


# Decay.


@subroutine
def _risk(b: BufferState, pair: Any, now: float) -> float:
    return _risk_after(pair, now - pair.since, b.t1, b.t2)


@subroutine
def _risk_after(pair: Any, seconds: float, t1: float, t2: float) -> float:
    """Decay spoils the pair if it was good, and mends it if it repeats the pair's own error."""
    flipped, dephased = np.float64(pair.x) + pair.y, np.float64(pair.z)
    good = 1 - flipped - dephased
    flip, phase = decay_chances(seconds, t1, t2)
    return float(flipped + dephased + flip * (2 * good - flipped) + phase * (good - dephased))


@kernel
def set_lives(pairs: Pairs, target: float, t1: float, t2: float) -> None:
    """Work out how long each pair can wait before its risk reaches the target, if it ever does."""
    for number in range(len(pairs)):
        pairs[number].life = _life(pairs[number], target, t1, t2)


@subroutine
def _life(pair: Any, target: float, t1: float, t2: float) -> float:
    """By Newton's method. The risk rises ever more slowly, so no step goes past the target."""
    flipped, dephased = np.float64(pair.x) + pair.y, np.float64(pair.z)
    # How fast the risk rises at first, through the loss of each of the two kinds of coherence.
    by_t1, by_t2 = (0.5 - flipped) / t1, (1 - flipped - 2 * dephased) / t2
    seconds = 0.0
    for _ in range(_NEWTON_STEPS):
        short = target - _risk_after(pair, seconds, t1, t2)
        if short <= _CLOSE * target:
            return seconds
        slope = by_t1 * exp(-2 * seconds / t1) + by_t2 * exp(-2 * seconds / t2)
        if slope <= 0:
            break
        seconds += short / slope
    return inf
