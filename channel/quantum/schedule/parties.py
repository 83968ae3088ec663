"""Alice, Bob and the link between them, as far as time goes, so that the schedule can run ahead.

The loop here meets events in the order that the roles would on a virtual clock, and follows the
same rules of the link and the decoder. It needs three answers from outside: which pairs Bob keeps
for another stage or for the buffer, whether each check that a program waits for has failed, and
when a plug-in decoder commits each frame.
"""

from math import inf
from typing import Annotated, Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.schedule import buffer_rules, rules
from ebitflow.channel.quantum.schedule.buffer_rules import Pairs, Shelves
from ebitflow.channel.quantum.schedule.envelopes import (
    REFILL_MARK,
    fates_envelope,
    outcomes_envelope,
)
from ebitflow.channel.quantum.schedule.references import by_reference
from ebitflow.channel.quantum.schedule.state import NOT_STALLED, Draws, RoundLog, State
from ebitflow.protocol.codes.chain import MAX_STAGES
from ebitflow.protocol.compiled import also_compiled, kernel, subroutine
from ebitflow.protocol.frames import Seconds
from ebitflow.protocol.link import Line, after_uptime, enqueue, next_up, transmit
from ebitflow.protocol.occupancy import Meter, set_level
from ebitflow.protocol.programs.rounds import Word
from ebitflow.protocol.records import Record, record
from ebitflow.protocol.times import later
from ebitflow.protocol.timing import call_ends, call_has_room, frames_due, frames_out

also_compiled(after_uptime, enqueue, next_up)
also_compiled(transmit, draws=True)
also_compiled(call_ends, call_has_room, frames_due, frames_out)

TO_BOB, TO_ALICE = cast(list[int], np.arange(2))
"""The directions. They are no literals, for each of which numba would compile a function again."""
BATCH = np.dtype(
    [
        ("stop", "i8"),
        ("total", "i8"),
        ("checks", "i8"),
        ("began", "f8"),
        ("read", "f8"),
        ("heard", "f8"),
    ]
)
"""Frames that were emitted together, up to frame `stop` of `total`; or else `checks` that a program
waits for. The times are when the round began, when it was read, and when Bob had Alice's bits."""
RELEASE = np.dtype(
    [("stop", "i8"), ("checks", "i8"), ("time", "f8"), ("prompted", "f8"), ("decoding", "f8")]
)
"""Frames that were released together, or else Bob's word on `checks`. See `latency.Timing`."""
_NO_FRAMES = cast(int, np.int64(0))
_NO_WORD, _CHECKS = int(Word.NONE), int(Word.CHECKS)
MESSAGE = np.dtype([("stage", "i8"), ("arrival", "f8")])


@record
class Decoding(Record):
    """Bob's side of one stage."""

    window: int
    step: int
    lead: int
    lag: int
    held_back: int
    two_way: bool
    most_released: int
    """Frames in one release."""
    outcome_bits: int
    fate_bits: int
    """On the link: the first for a frame, and the second for a pair."""
    erasures: bool

    batches: int
    sent: int
    paired: int
    fed: int
    answered: int
    """Batches that have been emitted, measured, heard by Bob, given to his decoder, and decoded."""
    releases: int
    releases_heard: int
    frames_sent: int
    frames_paired: int
    frames_fed: int
    frames_answered: int
    first_row: int
    """The frame in the first row of the `ReleaseLog`."""
    checks_sent: int
    words_asked: int
    """Rounds of this stretch that have waited for a word."""
    failed: bool
    """Whether a check failed in the latest of those."""

    due: float
    busy: bool
    call: int
    most: int
    """The frames in the decoder's latest call, and the most that it is given in one."""


@record
class Direction(Record):
    """One direction of the link, and how many messages have been sent and have arrived."""

    line: Line
    sent: int
    arrived: int


@record
class Parties(Record):
    """All of the run that is not at the two nodes' qubits."""

    impaired: bool
    fixed_seconds: float
    frame_seconds: float
    plugged_in: bool
    """Whether the first stage's decoder may commit frames before they are due."""
    commits_known: int
    """The frames fed to it, up to which `Queues.commits` has its answers."""
    admitted: int
    """Pairs that have reached the buffer in this stretch."""
    stages: Annotated[list[Decoding], MAX_STAGES]
    directions: Annotated[list[Direction], 2]
    link_meter: Meter
    decoder_meter: Meter
    window_meter: Meter


class Queues(NamedTuple):
    """Rings, whose length is a power of two. The first two have a row for each stage.

    `messages` has one for each direction. `commits` has the frames that a plug-in had committed
    once it had been fed each number of them. The `shelves` are the buffer's.
    """

    batches: NDArray[Any]
    releases: NDArray[Any]
    messages: NDArray[Any]
    commits: NDArray[np.int64]
    to_bob: np.random.Generator
    to_alice: np.random.Generator
    shelves: Shelves


class ReleaseLog(NamedTuple):
    """The latest frames of which Alice has heard, as `(stages, frames)`.

    `times` has a layer for each field of `latency.Timing`. `kept` is read, and not written: it has
    the pairs of each frame that go on to the next stage or to the buffer. So are `offered`, which
    lists the buffer's in order, and `failed`, which has an entry for each round that waits for a
    word.
    """

    times: Seconds
    kept: NDArray[np.uint8]
    failed: NDArray[np.uint8]
    offered: Pairs


@kernel
def run_ahead(
    s: State,
    p: Parties,
    draws: Draws,
    queues: Queues,
    rounds: RoundLog,
    releases: ReleaseLog,
    frames: int,
) -> None:
    """Go on until a stage has emitted that many more frames, or the run is complete.

    It also stops if the source has stalled, where the answer of a plug-in might have made room.
    """
    _run(
        s,
        p,
        by_reference(draws),
        by_reference(queues),
        by_reference(rounds),
        by_reference(releases),
        frames,
    )


@subroutine
def _run(
    s: State,
    p: Parties,
    draws: Draws,
    queues: Queues,
    rounds: RoundLog,
    releases: ReleaseLog,
    frames: int,
) -> None:
    most, last = 0, s.stage_count - 1
    for number in range(last + 1):
        stage, bob = s.stages[number], p.stages[number]
        stage.logged = stage.logged_pairs = bob.words_asked = 0
        bob.first_row = stage.heard
    p.admitted = 0
    rules.plan(s, draws)
    while most < frames and not rules.is_complete(s.stages[last]):
        source, his = s.due, _next_on_the_link(p, queues, TO_ALICE)
        hers = _next_on_the_link(p, queues, TO_BOB)
        for number in range(last + 1):
            source = min(source, _next_read(p, queues, number))
            his = min(his, p.stages[number].due)
        # Of roles that are due at the same time, the source goes first and Alice last.
        if later(his if later(source, his) else source, hers):
            s.now = max(s.now, hers)
            _alice_s_turn(s, p, queues)
        elif later(source, his):
            s.now = max(s.now, his)
            while _bob_s_turn(s, p, draws, queues, releases):
                pass
        elif source < inf:
            s.now = max(s.now, source)
            most = max(most, _source_s_turn(s, p, draws, queues, rounds, releases))
            if p.plugged_in and most and s.stall != NOT_STALLED:
                return
        else:
            return


@subroutine
def _source_s_turn(
    s: State, p: Parties, draws: Draws, queues: Queues, log: RoundLog, answers: ReleaseLog
) -> int:
    """Start rounds, and hand out the outcomes of any that are over. Returns the log's length."""
    if s.now >= s.buffer.due:
        buffer_rules.advance(s, by_reference(queues.shelves))
        rules.plan(s, draws)
    rows, number = 0, rules.start_rounds(s, draws, log, s.stage_count)
    while number != rules.NO_STAGE:
        stage, bob = s.stages[number], p.stages[number]
        if stage.word != _NO_WORD:
            batch = _slot(queues.batches, number, bob.batches)
            batch.stop, batch.total, batch.checks = stage.emitted, stage.total, 0
            batch.began, batch.read = s.now, stage.read
            bob.batches += 1
            if stage.word == _CHECKS:
                batch.checks, bob.failed = stage.spent, answers.failed[number, bob.words_asked]
                bob.words_asked += 1
        rows = max(rows, stage.logged)
        number = rules.start_rounds(s, draws, log, number)
    for number in range(s.stage_count):
        while _next_read(p, queues, number) <= s.now:
            _send_outcomes(s, p, queues, number)
    if not p.impaired:
        for number in range(s.stage_count):
            while p.stages[number].paired < p.stages[number].sent:
                _pair(s, p, queues, number)
    return rows


@subroutine
def _next_read(p: Parties, queues: Queues, number: int) -> float:
    bob = p.stages[number]
    return _slot(queues.batches, number, bob.sent).read if bob.sent < bob.batches else inf


@subroutine
def _send_outcomes(s: State, p: Parties, queues: Queues, number: int) -> None:
    stage, bob = s.stages[number], p.stages[number]
    batch, start = _slot(queues.batches, number, bob.sent), bob.frames_sent
    if p.impaired:
        count, envelope = batch.stop - start, 0
        sent, bits = count * bob.outcome_bits, count * stage.checks
        heralds = count * stage.takes if bob.erasures else 0
        if batch.checks:
            start, count, envelope = bob.checks_sent, batch.checks, REFILL_MARK
            sent = bits = batch.checks
        if p.directions[TO_BOB].line.bandwidth:
            envelope += outcomes_envelope(
                bob.sent, start, count, batch.total, number, bits, heralds
            )
        _send(s, p, queues, TO_BOB, number, sent, envelope)
    bob.checks_sent += batch.checks
    bob.sent, bob.frames_sent = bob.sent + 1, batch.stop
    _measure(s, p, number)


@subroutine
def _alice_s_turn(s: State, p: Parties, queues: Queues) -> None:
    """Her outcomes reach Bob."""
    for message in _arrivals(s, p, queues, TO_BOB):
        _pair(s, p, queues, _slot(queues.messages, TO_BOB, message).stage)


@subroutine
def _pair(s: State, p: Parties, queues: Queues, number: int) -> None:
    bob = p.stages[number]
    batch = _slot(queues.batches, number, bob.paired)
    batch.heard, bob.paired, bob.frames_paired = s.now, bob.paired + 1, batch.stop
    if not bob.busy:
        bob.due = s.now
    _measure(s, p, number)


@subroutine
def _bob_s_turn(s: State, p: Parties, draws: Draws, queues: Queues, log: ReleaseLog) -> bool:
    """He calls his decoders or acts on their answers, and his earlier words reach Alice.

    Returns whether the next turn is his too: he has an answer at once, and told the source nothing.
    """
    words, released, answered = _arrivals(s, p, queues, TO_ALICE), False, False
    for number in range(s.stage_count):
        bob = p.stages[number]
        if s.now >= bob.due and not bob.busy:
            _call_decoder(s, p, queues, number)
            answered |= s.now >= bob.due
        elif s.now >= bob.due:
            released |= _act_on_answer(s, p, queues, log, number)
    if released:
        rules.plan(s, draws)
    for message in words:
        _hear(s, p, queues, log, _slot(queues.messages, TO_ALICE, message).stage)
    heard = len(words) > 0
    for number in range(0 if p.impaired else s.stage_count):
        while p.stages[number].releases_heard < p.stages[number].releases:
            _hear(s, p, queues, log, number)
            heard = True
    if heard:
        rules.plan(s, draws)
    return answered and not (released or heard)


@subroutine
def _call_decoder(s: State, p: Parties, queues: Queues, number: int) -> None:
    bob = p.stages[number]
    bob.call, most = 0, min(bob.most, s.stages[number].batch)
    while bob.fed < bob.paired and call_has_room(bob.call, most, p.fixed_seconds):
        batch = _slot(queues.batches, number, bob.fed)
        frames = min(batch.stop - bob.frames_fed, most - bob.call)
        bob.frames_fed, bob.call = bob.frames_fed + frames, bob.call + frames + batch.checks
        bob.fed += bob.frames_fed == batch.stop
    bob.busy, bob.due = True, call_ends(s.now, bob.call, p.fixed_seconds, p.frame_seconds)


@subroutine
def _act_on_answer(s: State, p: Parties, queues: Queues, log: ReleaseLog, number: int) -> bool:
    """Release every frame that is committed and out of the circuit. Returns whether any was."""
    stage, bob, before = s.stages[number], p.stages[number], p.stages[number].releases
    if bob.call == bob.most and bob.most < stage.batch:
        bob.most *= 2
    bob.busy, bob.due = False, s.now if bob.fed < bob.paired else inf
    while bob.answered < bob.fed or bob.frames_answered < bob.frames_fed:
        batch = _slot(queues.batches, number, bob.answered)
        bob.frames_answered = seen = min(batch.stop, bob.frames_fed)
        bob.answered += seen == batch.stop
        if batch.checks:
            _release(s, p, queues, number, _NO_FRAMES, batch)
            continue
        committed = seen if seen == batch.total else _committed(p, queues, bob, seen)
        ready = min(committed, frames_out(seen, batch.total, bob.held_back))
        while stage.released < ready:
            _release(s, p, queues, number, min(ready - stage.released, bob.most_released), batch)
            if not bob.two_way:
                _hear(s, p, queues, log, number)
    _measure(s, p, number)
    return bob.releases > before


@subroutine
def _committed(p: Parties, queues: Queues, bob: Decoding, seen: int) -> int:
    """With noisy gates, the decoder is fed neither the first `lead` frames nor the latest `lag`."""
    fed = max(seen - bob.lead - bob.lag, 0)
    committed = frames_due(fed, bob.window, bob.step)
    if 0 < fed <= p.commits_known:
        committed = queues.commits[fed & len(queues.commits) - 1]
    return min(seen, bob.lead) + committed


@subroutine
def _release(s: State, p: Parties, queues: Queues, number: int, frames: int, batch: Any) -> None:
    stage, bob = s.stages[number], p.stages[number]
    if p.impaired and bob.two_way:
        pairs, envelope = frames * stage.outputs, 0
        if p.directions[TO_ALICE].line.bandwidth:
            envelope = fates_envelope(bob.releases, stage.released, number, pairs, batch.checks)
        _send(s, p, queues, TO_ALICE, number, (pairs + batch.checks) * bob.fate_bits, envelope)
    rules.release(s, number, frames, 0, 0)
    release = _slot(queues.releases, number, bob.releases)
    release.stop, release.checks, release.time = stage.released, batch.checks, s.now
    # An empty batch that closes the stream has no frame, so the last one stands for it.
    release.prompted = min(batch.began, stage.latest_round)
    release.decoding = s.now - batch.heard
    bob.releases += 1


@subroutine
def _hear(s: State, p: Parties, queues: Queues, log: ReleaseLog, number: int) -> None:
    """Alice knows of the next release: from Bob's word, or at once if she needs none."""
    stage, bob = s.stages[number], p.stages[number]
    release, kept = _slot(queues.releases, number, bob.releases_heard), 0
    for row in range(stage.heard - bob.first_row, release.stop - bob.first_row):
        log.times[0, number, row], log.times[1, number, row] = release.time, release.prompted
        log.times[2, number, row], log.times[3, number, row] = release.decoding, s.now
        kept += int(log.kept[number, row])
    rules.hear(s, number, release.stop - stage.heard, 0, 0, kept, s.now)
    if release.checks:
        rules.answer(s, number, bob.failed, s.now)
    elif s.buffer.size and number == s.stage_count - 1:
        pairs = log.offered[p.admitted : p.admitted + kept]
        buffer_rules.admit(s, by_reference(queues.shelves), pairs)
        p.admitted += kept
    bob.releases_heard += 1


@subroutine
def _measure(s: State, p: Parties, number: int) -> None:
    """The first stage's frames that wait for Alice's bits, for the decoder, and for later ones."""
    if number == 0:
        bob = p.stages[0]
        set_level(p.link_meter, bob.frames_sent - bob.frames_paired, s.now)
        set_level(p.decoder_meter, bob.frames_paired - bob.frames_answered, s.now)
        set_level(p.window_meter, bob.frames_answered - s.stages[0].released, s.now)


# The link.


@subroutine
def _send(
    s: State, p: Parties, queues: Queues, way: int, number: int, bits: int, envelope: int
) -> None:
    direction = p.directions[way]
    _slot(queues.messages, way, direction.sent).stage = number
    direction.sent += 1
    if enqueue(direction.line, bits, envelope, s.now):
        _transmit(p, queues, way)


@subroutine
def _transmit(p: Parties, queues: Queues, way: int) -> None:
    direction = p.directions[way]
    first = direction.sent - direction.line.queued
    arrival = transmit(direction.line, queues.to_bob if way == TO_BOB else queues.to_alice)
    for message in range(first, direction.sent):
        _slot(queues.messages, way, message).arrival = arrival


@subroutine
def _next_on_the_link(p: Parties, queues: Queues, way: int) -> float:
    """When a message next arrives, or the queued ones can be transmitted."""
    direction = p.directions[way]
    time = direction.line.free if direction.line.queued else inf
    if direction.arrived < direction.sent - direction.line.queued:
        time = min(time, _slot(queues.messages, way, direction.arrived).arrival)
    return time


@subroutine
def _arrivals(s: State, p: Parties, queues: Queues, way: int) -> range:
    """The numbers of the messages that arrive now."""
    direction = p.directions[way]
    if direction.line.queued and direction.line.free <= s.now:
        _transmit(p, queues, way)
    first, flying = direction.arrived, direction.sent - direction.line.queued
    while direction.arrived < flying:
        if _slot(queues.messages, way, direction.arrived).arrival > s.now:
            break
        direction.arrived += 1
    return range(first, direction.arrived)


@subroutine
def _slot(rings: NDArray[Any], row: int, number: int) -> Any:
    return rings[row, number & rings.shape[1] - 1]
