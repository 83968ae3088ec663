"""Every rule of time and room at the two nodes.

A stage repeats a list of rounds, and each repeat is a frame. The first stage runs a round when its
noisy pairs have come, and a later stage when the one before has kept enough. Either waits for its
own gates to be free, and for Bob's word if the round before asked for one. Only the first stage
brings new pairs into memory, so only it is ever held back for want of room.

Tell the schedule what happens with `release`, `hear` and `answer`, and then call `plan`. At time
`s.due`, call `start_rounds`. What happens inside the buffer is in `buffer_rules`.
"""

from math import inf
from typing import cast

import numpy as np

from ebitflow.channel.quantum.schedule import arrivals
from ebitflow.channel.quantum.schedule.buffer_rules import enough_to_pause
from ebitflow.channel.quantum.schedule.state import (
    BACKPRESSURE,
    BUFFER,
    CATALYSTS,
    ENDLESS,
    EXPIRY,
    GATES,
    MEMORY,
    NO_LIMIT,
    NOT_STALLED,
    Draws,
    RoundLog,
    StageState,
    State,
)
from ebitflow.protocol.algebra.pauli import MAX_WIDTH
from ebitflow.protocol.codes.chain import inputs_ready, is_taken
from ebitflow.protocol.compiled import also_compiled, subroutine
from ebitflow.protocol.occupancy import add_area, set_level
from ebitflow.protocol.programs.rounds import Word
from ebitflow.protocol.times import ROUNDING, later

NO_STAGE = -1
_FIRST = _NO_FRAMES = cast(int, np.int64(0))
"""That stage's number, and a count. For a literal, numba would compile a function again."""
_NO_WORD, _CHECKS, _FRAME = int(Word.NONE), int(Word.CHECKS), int(Word.FRAME)
_UNHEARD_FRAMES = 1 << 17
"""Frames of which Alice has yet to hear, past which a slow link holds the source back."""

# Room. These and the next part are plain functions, which Python calls too.


def qubits_held(stage: StageState, frames: int) -> int:
    """The qubits that so many unreleased frames take, between rounds.

    With perfect gates a frame is whole until it leaves the circuit, and then only its outputs stay.
    With noisy gates each pair leaves as soon as its own gates are done.
    """
    out = max(frames - stage.lookahead, 0)
    if stage.in_circuit >= 0:
        return stage.in_circuit + out * stage.outputs
    return frames * (stage.takes + stage.catalysts) - out * stage.checks


def qubits_needed(s: State, frames: int) -> int:
    """The room for so many frames of the first stage, the last as it fills, and for its pool."""
    first, pool = s.stages[0], s.pool
    qubits = qubits_held(first, frames - 1) + first.reserved + first.catalysts
    if pool.each:  # its size counts the catalysts that those frames have taken from it
        qubits += max(pool.size - frames * pool.each, 0) + max(pool.block_spent - first.checks, 0)
    return qubits


def least_qubits(s: State) -> int:
    """With fewer, the first stage could be left waiting for room that is never made."""
    qubits = qubits_needed(s, s.stages[0].needs)
    for number, stage in enumerate(s.stages[: s.stage_count]):
        shapes = s.shapes[stage.first_shape : stage.first_shape + stage.shapes]
        widest = max(shape.in_circuit + shape.takes for shape in shapes)
        qubits += widest - stage.in_circuit - stage.reserved
        if number:  # all that it can hold while it is one pair short of a round
            interleaved = (stage.branches - 1) * stage.stride // 2
            qubits += interleaved + stage.takes - 1 + qubits_held(stage, stage.needs - 1)
    return qubits


def go_to(s: State, stage: StageState, number: int) -> None:
    """Make that round the stage's next."""
    shape = s.shapes[stage.first_shape + number]
    stage.round, stage.takes, stage.in_circuit = number, shape.takes, shape.in_circuit
    stage.reserved = shape.takes


def count_fillable(stage: StageState) -> None:
    """For a later stage, whenever its pairs or its next round have changed."""
    inputs = inputs_ready(stage.survivors, stage.branches, stage.stride)
    inputs -= stage.entered + stage.expired
    stage.fillable = inputs // stage.takes if stage.takes else 1


# What the parties say.


def release(s: State, number: int, frames: int, blocks: int, pooled: int) -> None:
    """Bob has decided on so many frames and refill blocks, and put `pooled` pairs in the pool."""
    stage = s.stages[number]
    stage.released += frames
    stage.unheard += frames * stage.outputs + blocks - pooled
    stage.unheard_releases += 1
    s.pool.decided += blocks
    s.pool.level += pooled


def hear(
    s: State, number: int, frames: int, blocks: int, pooled: int, kept: int, now: float
) -> None:
    """Alice knows of that release too. The pairs that it `kept` go on to the next stage, if any."""
    stage = s.stages[number]
    stage.heard += frames
    stage.unheard -= frames * stage.outputs + blocks - pooled
    stage.unheard_releases -= 1
    s.pool.usable += pooled
    if kept and number + 1 < s.stage_count:
        following = s.stages[number + 1]
        branches, stride, first = following.branches, following.stride, following.survivors
        following.survivors += kept
        following.waiting += kept
        for survivor in range(first, min(first + kept, (branches - 1) * stride)):
            following.waiting -= not is_taken(survivor, branches, stride)
        for survivor in range(first, first + kept if s.wait_cutoff else first):
            following.kept_at[survivor % MAX_WIDTH] = now
        count_fillable(following)


def answer(s: State, number: int, failed: bool, now: float) -> None:
    """Both parties know whether a check failed in the round that the stage's next one waits for."""
    stage = s.stages[number]
    stage.answered, stage.reserved = now, stage.takes
    if failed:
        held = stage.in_circuit
        go_to(s, stage, stage.restart)
        stage.restarted += held - stage.in_circuit
        if number:
            count_fillable(stage)


def is_complete(stage: StageState) -> bool:
    """Whether its stream has ended, and everyone has dealt with all of it."""
    return stage.taken == stage.total and not stage.unheard_releases


also_compiled(later, inputs_ready, is_taken, set_level, add_area)
also_compiled(qubits_held, qubits_needed, go_to, count_fillable)
also_compiled(release, hear, answer, is_complete)

# When the next rounds are due.


@subroutine
def plan(s: State, draws: Draws) -> None:
    """Work out how many frames each stage may emit next, and when."""
    last = s.stage_count - 1
    for number in range(last + 1):
        stage = s.stages[number]
        if number == last or s.stages[number + 1].fillable <= stage.slack:
            stage.taken = stage.credited if stage.consumer else stage.released
    if not s.drained:  # the meters stop at the last release
        _plan_first_stage(s, draws)
        s.drained = s.stages[last].released == s.stages[last].total
    s.due = min(max(s.stages[0].due, s.rested), s.stages[0].expiry)
    for number in range(1, last + 1):
        _plan_later_stage(s, number, is_complete(s.stages[number - 1]))
        s.due = min(s.due, s.stages[number].due, s.stages[number].expiry)
    s.gates_free = inf
    for number in range(last + 1):
        if later(s.stages[number].gates_free, s.now):
            s.gates_free = min(s.gates_free, s.stages[number].gates_free)
    s.due = min(s.due, s.gates_free, s.buffer.due)


@subroutine
def _plan_later_stage(s: State, number: int, inputs_ended: bool) -> None:
    """Its pairs are in memory already. Once no more will come, it closes with an empty batch."""
    stage = s.stages[number]
    stage.room = min(stage.fillable, _may_be_under_way(stage), stage.at_once)
    closing = inputs_ended and not stage.fillable
    if stage.total == ENDLESS and (stage.room > 0 or closing):
        stage.due = max(min(stage.due, s.now), _ready(s, number))
    else:
        stage.due = inf
    stage.expiry = inf
    if s.wait_cutoff and stage.waiting and not (stage.fillable or closing):
        stage.expiry = _too_long(s, stage.kept_at[(stage.entered + stage.expired) % MAX_WIDTH])


@subroutine
def _plan_first_stage(s: State, draws: Draws) -> None:
    first, pool, paced = s.stages[0], s.pool, s.arrivals.rate > 0
    _note_filling(s, draws)
    unreleased, others = first.emitted - first.released, _other_qubits(s)
    s.room_needed = qubits_needed(s, unreleased + 1) + others
    pooled = pool.level + pool.refilled - pool.decided
    set_level(s.qubits_meter, qubits_held(first, unreleased) + pooled + others, s.now)
    set_level(s.frames_meter, unreleased, s.now)
    if pool.each:
        set_level(s.pool_meter, pool.level, s.now)

    room, reason = _room(s, others)
    left = (NO_LIMIT if first.total == ENDLESS else first.total) - first.emitted
    left = min(left, s.allowed - first.emitted)
    blocks = pool.wanted - pool.refilled
    first.room = min(blocks if blocks else min(room, left), first.at_once)
    first.expiry = inf
    if first.room <= 0:
        first.due = inf
        if s.stall == NOT_STALLED and left > 0:
            s.stall, s.stalled_since = reason, s.now
        return
    if s.stall != NOT_STALLED:
        # Flat out, a frame could not have begun before the gates were free in any case.
        since = s.stalled_since if paced else max(s.stalled_since, first.gates_free)
        _end_stall(s, draws, s.stall, since, s.now)
        s.stall = NOT_STALLED
    pairs = pool.block_pairs if blocks else first.takes
    complete = arrivals.when(s.arrivals, draws, pairs) if paced and pairs else s.now
    first.due = max(complete, _ready(s, _FIRST))
    if paced and s.wait_cutoff:
        expiry = _too_long(s, arrivals.when(s.arrivals, draws, _FIRST + 1))
        first.expiry = expiry if expiry < complete else inf


@subroutine
def _ready(s: State, number: int) -> float:
    """When the stage's last round is over, it has any word, and enough shared gates are free."""
    stage = s.stages[number]
    ready = max(stage.gates_free, stage.answered)
    wanted = s.shapes[stage.first_shape + stage.round].gates_at_once
    while s.parallel_gates and wanted:
        in_use, next_end = 0, inf
        for other in range(s.stage_count):
            if s.stages[other].gates_end > ready:
                in_use += s.stages[other].gates_at_once
                next_end = min(next_end, s.stages[other].gates_end)
        if in_use + wanted <= s.parallel_gates:
            break
        ready = next_end
    return ready


@subroutine
def _too_long(s: State, since: float) -> float:
    """Just past the cutoff, so that a pair whose partners come exactly then is kept."""
    return (since + s.wait_cutoff) * (1 + 4 * ROUNDING)


@subroutine
def _note_filling(s: State, draws: Draws) -> None:
    """If the next frame's first pair has come since the last plan, it needed that plan's room."""
    first = s.stages[0]
    if s.arrivals.rate > 0 and first.room > 0 and first.reserved and not s.filling:
        s.filling = later(s.now, arrivals.needs_room(s.arrivals, draws))
        if s.filling:
            s.qubits_meter.peak = max(s.qubits_meter.peak, s.room_needed)


@subroutine
def _other_qubits(s: State) -> int:
    """All that are taken, but for the first stage's unreleased frames and its pool."""
    qubits = s.buffer.stop - s.buffer.first + s.buffer.set_aside
    for number in range(s.stage_count):
        stage = s.stages[number]
        qubits += _unheard_qubits(stage) + (stage.spent if later(stage.gates_free, s.now) else 0)
        if number:
            qubits += stage.waiting + qubits_held(stage, stage.emitted - stage.released)
    return qubits


@subroutine
def _unheard_qubits(stage: StageState) -> int:
    """A stream's last frames are released with their outputs still counted in the circuit."""
    if stage.in_circuit < 0:
        return stage.unheard
    inside = min(stage.lookahead - (stage.emitted - stage.released), stage.released)
    return max(stage.unheard - max(inside, 0) * stage.outputs, 0)


@subroutine
def _room(s: State, others: int) -> tuple[int, int]:
    """How many more frames the first stage has room for, and what it is that limits them."""
    first, pool = s.stages[0], s.pool
    unreleased = first.emitted - first.released
    room, reason = _may_be_under_way(first), BACKPRESSURE
    if not s.arrivals.rate and first.at_once <= first.slack:
        room -= room % first.at_once  # flat out, a small batch would come round again for ever
    if first.released - first.heard > max(_UNHEARD_FRAMES, 2 * (first.needs + first.slack)):
        room = 0
    if s.qubits:
        fitting = max(_frames_that_fit(s, s.qubits - others) - unreleased, int(s.filling))
        if fitting < room:
            room, reason = fitting, MEMORY
    if pool.each:
        usable = pool.usable // pool.each
        if pool.joining and (pool.usable < pool.level or unreleased >= first.needs):
            usable = 0  # more are on their way, and two small batches would never join again
        if usable < room or (usable == room and reason == MEMORY):
            room, reason = usable, CATALYSTS
    if s.buffer.pauses:
        wanted = max(_frames_to_fill_buffer(s, room), int(s.filling))
        if wanted <= room:
            room, reason = wanted, BUFFER
    return room, reason


@subroutine
def _frames_to_fill_buffer(s: State, room: int) -> int:
    """How many frames may begin at once, each while the buffer still has a place to keep for it.

    A chain takes many frames for each pair. Flat out, they are found by bisection, as far as there
    is `room`, so that they go in one batch. A paced source looks again as its pairs come.
    """
    places = enough_to_pause(s.buffer) - (s.buffer.stop - s.buffer.first)
    frames = -(-(places - _pairs_coming(s, _NO_FRAMES)) // s.stages[0].outputs)
    step = 0 if s.arrivals.rate else room
    while step and 0 < frames < room:
        if _pairs_coming(s, frames + step - 1) < places:
            frames += step
        else:
            step //= 2
    return frames


@subroutine
def _pairs_coming(s: State, new_frames: int) -> int:
    """Those that may reach the buffer if just so many frames begin. Each has a place kept for it.

    Frames in Bob's window are not among them: only later frames can push them out, so a source
    that waited for their sake would wait for ever.
    """
    pairs = 0
    for number in range(s.stage_count):
        stage = s.stages[number]
        frames = stage.emitted + (0 if number else new_frames)
        if number:
            inputs = inputs_ready(stage.survivors + pairs, stage.branches, stage.stride)
            to_go = s.shapes[stage.first_shape + stage.round].to_go
            spare = inputs - stage.entered - stage.expired - to_go
            if spare >= 0:
                frames += 1 + spare // (stage.outputs + stage.checks - stage.catalysts)
        pairs = (max(frames - (stage.needs - 1), stage.released) - stage.heard) * stage.outputs
    return pairs


@subroutine
def _may_be_under_way(stage: StageState) -> int:
    return stage.needs + stage.slack - (stage.emitted - stage.taken)


@subroutine
def _frames_that_fit(s: State, qubits: int) -> int:
    """A frame needs room for all of its pairs from when its first one comes."""
    first = s.stages[0]
    spare = qubits - qubits_needed(s, first.needs)
    frames = max(first.needs + spare // (first.outputs - s.pool.each), 0)
    while qubits_needed(s, frames + 1) <= qubits:
        frames += 1
    while frames and qubits_needed(s, frames) > qubits:
        frames -= 1
    return frames


@subroutine
def _end_stall(s: State, draws: Draws, reason: int, since: float, until: float) -> None:
    """It is a stall only from when a pair came that found no room.

    But in a run with a buffer, a random source with no qubit or place to try for simply stops its
    clock. That has the same statistics as starting afresh, and leaves every pair its own gap
    however the stalls fall, so that the times and the risks of a stretch soon agree.
    """
    a, paced = s.arrivals, s.arrivals.rate > 0
    no_room = reason in (MEMORY, BUFFER)
    stops_clock = s.buffer.size > 0 and no_room and a.poisson and not a.drop
    if paced and not stops_clock:
        since = max(since, arrivals.needs_room(a, draws))
    if later(until, since):
        s.stall_counts[reason] += 1
        s.stall_seconds[reason] += until - since
        if stops_clock:
            a.origin += until - since
        elif paced:
            arrivals.resume(a, draws, until, no_room)


# Rounds.


@subroutine
def start_rounds(s: State, draws: Draws, log: RoundLog, before: int) -> int:
    """Start the rounds of the last stage that is due, among those `before` that one; and plan.

    Later stages go first, because their rounds make room. Returns the stage, or `NO_STAGE`.
    """
    number = before - 1
    while number > 0 and s.now < min(s.stages[number].due, s.stages[number].expiry):
        number -= 1
    if number >= 0 and s.now >= s.stages[number].expiry:
        _expire(s, draws, number, log)
    elif number > 0:
        _start_later_stage(s, number, log)
    elif number == 0 and s.now >= max(s.stages[0].due, s.rested):
        _start_first_stage(s, draws, log)
    elif s.now >= s.gates_free:
        number = NO_STAGE
    else:
        return NO_STAGE
    plan(s, draws)
    return number


@subroutine
def _expire(s: State, draws: Draws, number: int, log: RoundLog) -> None:
    """Throw away the oldest pair that waits for the rest of its frame."""
    stage = s.stages[number]
    if number:
        stage.waiting -= 1
    else:
        _note_filling(s, draws)
        _take_arrivals(s, draws, _FIRST + 1, log)
    log.numbers[number, stage.logged], log.began[number, stage.logged] = EXPIRY, s.now
    stage.logged, stage.rounds_run = stage.logged + 1, stage.rounds_run + 1
    stage.expired, stage.word = stage.expired + 1, _NO_WORD


@subroutine
def _take_arrivals(s: State, draws: Draws, pairs: int, log: RoundLog) -> None:
    """The meter learns only now for how long they have been in memory."""
    waits = log.waits[s.stages[0].logged_pairs :]
    set_level(s.qubits_meter, s.qubits_meter.level, s.now)
    add_area(s.qubits_meter, arrivals.take(s.arrivals, draws, pairs, s.now, waits))


@subroutine
def _start_first_stage(s: State, draws: Draws, log: RoundLog) -> None:
    """Frames, or refill blocks while Bob wants any."""
    first, pool, paced = s.stages[0], s.pool, s.arrivals.rate > 0
    _note_filling(s, draws)
    first.refilling = pool.wanted > pool.refilled
    shape = s.shapes[first.first_shape + first.round]
    pairs, spent, seconds = shape.takes, shape.spent, shape.seconds
    if first.refilling:
        pairs, spent, seconds = pool.block_pairs, pool.block_spent, pool.block_time
    rounds, complete = _rounds_due(s, first, seconds), -inf
    if paced and pairs:
        rounds = max(arrivals.arrived(s.arrivals, draws, s.now, rounds * pairs) // pairs, 1)
        complete = arrivals.when(s.arrivals, draws, rounds * pairs)
    _take_arrivals(s, draws, rounds * pairs, log)
    first.logged_pairs += rounds * pairs
    if paced:  # a round that has its pairs, but waits for the gates or a word, holds back the next
        _end_stall(s, draws, GATES, complete, first.due + (rounds - 1) * seconds)
    if paced and rounds < first.at_once:
        s.rested = s.now + s.rest

    if first.refilling:
        pool.refilled += rounds
    else:
        if rounds > 1 or not s.filling:
            needed = qubits_needed(s, first.emitted - first.released + rounds) + _other_qubits(s)
            s.qubits_meter.peak = max(s.qubits_meter.peak, needed)
        pool.level -= rounds * pool.each
        pool.usable -= rounds * pool.each
    _run_gates(s, _FIRST, rounds, spent, seconds, log)
    s.filling, first.room = False, 0


@subroutine
def _start_later_stage(s: State, number: int, log: RoundLog) -> None:
    stage = s.stages[number]
    shape = s.shapes[stage.first_shape + stage.round]
    rounds = _rounds_due(s, stage, shape.seconds)
    if rounds > 0:
        stage.waiting -= rounds * shape.takes
        _run_gates(s, number, rounds, shape.spent, shape.seconds, log)
        count_fillable(stage)
    else:  # it closes, and the pairs that are left over are thrown away
        stage.total, stage.waiting = stage.emitted, 0
        stage.word, stage.read = _FRAME, s.now + stage.round_time
    stage.due = stage.gates_free if shape.seconds and rounds < stage.room else inf


@subroutine
def _rounds_due(s: State, stage: StageState, seconds: float) -> int:
    """Rounds that take time go one by one, though in real time several may have fallen due."""
    return min(stage.room, 1 + int((s.now - stage.due) / seconds)) if seconds else stage.room


@subroutine
def _run_gates(
    s: State, number: int, rounds: int, spent: int, seconds: float, log: RoundLog
) -> None:
    stage = s.stages[number]
    shape, row = s.shapes[stage.first_shape + stage.round], stage.logged
    for each in range(row, row + rounds):
        log.numbers[number, each] = stage.round
        log.began[number, each], log.idle[number, each] = s.now, 0.0
    stage.logged, stage.rounds_run = row + rounds, stage.rounds_run + rounds
    stage.spent, stage.gates_free = spent, stage.due + rounds * seconds
    stage.gates_at_once = s.parallel_gates if stage.refilling else shape.gates_at_once
    stage.gates_end = stage.gates_free - (0.0 if stage.refilling else seconds - shape.gate_seconds)
    stage.word, stage.read = shape.word, s.now + seconds
    if stage.refilling:
        return
    if s.now > stage.latest_round:
        log.idle[number, row] = s.now - stage.latest_round - rounds * seconds
    stage.latest_round = s.now
    stage.entered += rounds * shape.takes
    stage.measured += rounds * spent
    go_to(s, stage, shape.next)
    if shape.word == _FRAME:
        stage.emitted += rounds
    elif shape.word == _CHECKS:
        stage.restart, stage.answered = shape.restart, inf
        stage.reserved = max(stage.takes, s.shapes[stage.first_shape + shape.restart].takes)
