"""The schedule as Python sees it: set up from a run's terms, and told what the parties say."""

from collections.abc import Iterator, Sequence
from functools import cache
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ebitflow.channel.quantum.buffering import MAX_PENDING, places
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.noise.draws import key
from ebitflow.channel.quantum.schedule import arrivals, rules
from ebitflow.channel.quantum.schedule.buffer_rules import DEPARTURE, PAIR, REQUEST, Shelves
from ebitflow.channel.quantum.schedule.calls import with_fixed_types
from ebitflow.channel.quantum.schedule.references import by_reference
from ebitflow.channel.quantum.schedule.state import (
    ENDLESS,
    EXPIRY,
    NO_LIMIT,
    NOT_STALLED,
    STALLS,
    Arrivals,
    BufferState,
    Draws,
    Pool,
    RoundLog,
    RoundShape,
    StageState,
    State,
)
from ebitflow.protocol.circuits.fault_model import LocalHardware
from ebitflow.protocol.circuits.program_codes import MAX_ROUNDS
from ebitflow.protocol.circuits.scheme import Scheme, scheme_of
from ebitflow.protocol.codes.chain import Interleaver
from ebitflow.protocol.compiled import kernel
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.frames import Seconds
from ebitflow.protocol.occupancy import Meter
from ebitflow.protocol.programs.rounds import ProgramRound, Word
from ebitflow.protocol.records import Record
from ebitflow.protocol.times import ROUNDING, later
from ebitflow.protocol.wire.messages import Ready
from ebitflow.protocol.wire.terms import REFILL_CODE, Link, Terms

LONGEST_STRETCH = 1 << 14
"""Frames of one stage that the schedule runs ahead at a time, but for the rest of a batch."""
_NONE_EXPIRED = np.zeros(0, np.int64)
_GIVING_WAY = 0.02
"""Seconds after a request in which a flat-out source expects another."""


class Rounds(NamedTuple):
    """The next rounds of one stage: frames, or else blocks that `refill` the pool.

    Attributes:
        numbers: Which of the stage's rounds each is. A code has just one.
        began: When each began.
        idle: How long the pairs in the circuit had waited for each.
        waits: How long each noisy pair of a paced first stage had waited; otherwise empty.
        total: The length of the stage's stream, or `ENDLESS` while that is unknown.
        expired: For each pair that was thrown away for waiting too long, the rounds before that.
    """

    numbers: NDArray[np.int64]
    began: Seconds
    idle: Seconds
    waits: Seconds
    total: int
    refill: bool = False
    expired: NDArray[np.int64] = _NONE_EXPIRED

    def arrivals(self, takes: NDArray[np.int64], waits: Seconds) -> Seconds:
        """When each pair came, given how many each kind of round `takes`, and any `waits`."""
        began = self.began.repeat(takes[self.numbers])
        return began - waits if len(waits) else began


class Stalls(NamedTuple):
    """How often the source was held back for one reason, and for how long in all."""

    times: int
    seconds: float


class Schedule:
    """Call `fit` for each stage, and `begin`. Then `plan` after news, and `start` when `due`."""

    def __init__(self, chain: Sequence[Terms], hardware: Hardware) -> None:
        first = chain[0]
        self.state = s = State(qubits=hardware.qubits, allowed=NO_LIMIT)
        s.due, s.gates_free, s.rested, s.stall = inf, inf, -inf, NOT_STALLED
        s.parallel_gates, s.wait_cutoff = hardware.parallel_gates, hardware.wait_cutoff
        s.arrivals = Arrivals(
            poisson=hardware.poisson,
            success=hardware.attempt_success,
            drop=hardware.drop,
            loss=hardware.loss,
            loss_key=key(hardware.seed, "losses"),
            restart_key=key(hardware.seed, "restarts"),
        )
        for terms in chain:
            stage = _add_stage(s, terms.scheme, terms.interleaver, hardware.local)
            stage.batch, stage.slack = terms.batch, hardware.in_flight
            # A program's outcomes go a round at a time. Raw pairs have none to send, so the
            # simulator can take them in batches.
            batches_raw = not (terms.scheme.code.m or hardware.device)
            stage.at_once = 1 if terms.scheme.program and not batches_raw else terms.batch
            stage.total = terms.frames or ENDLESS
        if first.pooled:
            refill = scheme_of(REFILL_CODE, bool(first.scheme.round))
            s.pool = Pool(
                each=first.scheme.code.catalysts,
                block_pairs=REFILL_CODE.n,
                block_spent=REFILL_CODE.m,
                block_time=hardware.local.round_time(refill),
            )
        s.buffer = _buffer(hardware, chain[-1])
        self.shelves = Shelves(
            pairs=np.zeros(1, PAIR),
            requests=np.zeros(MAX_PENDING if s.buffer.size else 1, REQUEST),
            departures=np.zeros(1, DEPARTURE),
        )
        self.stages = s.stages[: len(chain)]
        self._rate = hardware.rate
        self._instant = (
            not (hardware.rate or s.stages[0].round_time) and first.stream_link == Link()
        )

        first_stage = s.stages[0]
        pairs = max(REFILL_CODE.n, *(shape.takes for shape in s.shapes[: first_stage.shapes]))
        random = np.random.default_rng(key(hardware.seed, "arrivals"))
        self.draws = Draws(np.empty(2 * max(first_stage.at_once * pairs, arrivals.CHUNK)), random)
        shape = len(chain), LONGEST_STRETCH + first.batch
        self.log = RoundLog(
            numbers=np.empty(shape, np.int64),
            began=np.empty(shape),
            idle=np.empty(shape),
            waits=np.empty(shape[1] * pairs),
        )
        self.compiled = compiled_view(s)

    def fit(self, terms: Terms, bob: Ready) -> None:
        """Make room in the stage of those terms for Bob's window, and for his pool."""
        stage, pool = self.stages[terms.stage], self.state.pool
        needs = terms.frames_needed(bob.window, bob.step)
        stage.needs, stage.consumer = min(needs, terms.frames or needs), bob.consumer
        if terms.last:
            buffer = self.state.buffer
            buffer.risks_shared, buffer.at_once = terms.two_way, bob.step * stage.outputs
        if terms.pooled:
            pool.size, pool.joining = bob.pool, self._instant and bob.pool < stage.batch * pool.each

    def check_room(self) -> None:
        """Once every stage is fitted, raise InputError if the memory is too small for them."""
        s, least = self.state, rules.least_qubits(self.state)
        s.qubits_meter.peak = max(s.qubits_meter.peak, least)
        if 0 < s.qubits < least:
            if s.stage_count == 1 and s.stages[0].shapes > 1:
                raise InputError(
                    f"With --qubits {s.qubits} this program cannot run: it holds {least} pairs at "
                    f"once. Use --qubits {least} or more, or let `ebitflow plan` choose one."
                )
            what = "chain" if s.stage_count > 1 else "code"
            raise InputError(
                f"With --qubits {s.qubits} no pair can be released: this {what} and window "
                f"hold {least} at once. Use --qubits {least} or more, or a shorter --window."
            )
        s.buffer.most = places(s.buffer.size, qubits=s.qubits, least_qubits=least)
        if s.buffer.demand and s.buffer.most < (pairs := s.buffer.demand_pairs):
            raise InputError(
                f"With --qubits {s.qubits} no request could be served: making a pair takes {least} "
                f"qubits, while the request's other {pairs - 1} wait in the buffer. Use --qubits "
                f"{least + pairs - 1} or more, or lower --demand-pairs."
            )

    def make_room_in_buffer(self, pairs: int) -> None:
        """Let the shelves take so many more pairs."""
        shelves, held = self.shelves, self.state.buffer.stop - self.state.buffer.first
        if held + pairs > len(shelves.pairs):
            length = 1 << (held + pairs).bit_length()
            # A ring that is repeated has every entry in the place that it must now have.
            ring = np.tile(shelves.pairs, length // len(shelves.pairs))
            self.shelves = shelves._replace(pairs=ring, departures=np.zeros(length, DEPARTURE))

    def supply(self, catalysts: int) -> None:
        """Fill the pool from outside."""
        self.state.pool.level = self.state.pool.usable = catalysts

    def begin(self, now: float) -> None:
        """The first noisy pair is on its way."""
        self.state.now = now
        self.set_rate(self._rate, now)

    def set_rate(self, rate: float, now: float) -> None:
        """Pairs come at this rate from `now` on, or with 0 as fast as they are taken."""
        s, a = self.state, self.state.arrivals
        a.rate, a.origin, a.last, a.previous, a.first, a.stop = rate, now, 0.0, 0.0, 0, 0
        s.allowed, s.filling, s.rested = NO_LIMIT, False, -inf

    def hold(self, frames: int, now: float) -> None:
        """Let just that many more frames come, at once, until the rate is set again."""
        allowed = self.state.allowed if self.held else self.stages[0].emitted
        self.set_rate(0.0, now)
        self.state.allowed = allowed + frames

    @property
    def held(self) -> bool:
        return self.state.allowed != NO_LIMIT

    def give_way(self, now: float, served: bool) -> None:
        """A program has made a request, which the buffer may have `served` at once.

        A live source with no pace of its own then waits a moment for the next. Replacing each pair
        as it goes would take the processor from the requests, and make batches of one frame.
        """
        s = self.state
        if s.rest and not (s.arrivals.rate or self.stages[0].round_time):
            s.rested = now + _GIVING_WAY if served else -inf

    def end_after(self, frames: int) -> None:
        """End the stream after that many more frames, unless it is to end sooner."""
        first = self.stages[0]
        total = first.emitted + frames
        first.total = total if first.total == ENDLESS else min(total, first.total)

    @property
    def due(self) -> float:
        return self.state.due

    def plan(self, now: float) -> None:
        _advance(self.compiled, self.draws, self.log, float(now), 0)

    def start(self, now: float) -> Iterator[tuple[int, Rounds]]:
        """Each stage that has rounds to start `now`, with those rounds."""
        number = len(self.stages)
        while number > 0:
            paced = self.state.arrivals.rate > 0
            number = _advance(self.compiled, self.draws, self.log, float(now), number)
            if number != rules.NO_STAGE:
                rounds = self.logged(number, paced)
                self.stages[number].logged = self.stages[number].logged_pairs = 0
                yield number, rounds

    def logged(self, number: int, paced: bool) -> Rounds:
        """The rounds of that stage that are in the log."""
        stage, log = self.stages[number], self.log
        rows: slice | NDArray[np.bool_] = slice(None)
        numbers, expired = log.numbers[number, : stage.logged], _NONE_EXPIRED
        if self.state.wait_cutoff:
            rows = numbers != EXPIRY
            expired = rows.cumsum()[~rows]
        return Rounds(
            numbers=numbers[rows].copy(),
            began=log.began[number, : stage.logged][rows].copy(),
            idle=log.idle[number, : stage.logged][rows].copy(),
            expired=expired,
            waits=log.waits[: stage.logged_pairs if paced else 0].copy(),
            total=stage.total,
            refill=stage.refilling,
        )

    def filling(self, now: float) -> Seconds:
        """When each pair arrived that is in memory, and waits for the rest of its frame."""
        s, a, first = self.state, self.state.arrivals, self.stages[0]
        if not a.rate or first.room <= 0:
            return np.zeros(0)
        pairs = s.pool.block_pairs if s.pool.wanted > s.pool.refilled else first.takes
        times = a.origin + self.draws.ahead[a.first : a.first + pairs] / a.rate
        return times[times * (1 + ROUNDING) < now]

    @property
    def stalls(self) -> dict[str, Stalls]:
        counts, seconds = self.state.stall_counts, self.state.stall_seconds
        return {reason: Stalls(counts[i], seconds[i]) for i, reason in enumerate(STALLS)}

    @property
    def meters(self) -> dict[str, Meter]:
        s = self.state
        pool = {"pool": s.pool_meter} if s.pool.each else {}
        buffer = {"buffer": s.buffer.meter} if s.buffer.size else {}
        return {"frames": s.frames_meter, "qubits": s.qubits_meter, **pool, **buffer}

    def warm_up(self) -> None:
        """Load the compiled rules, so that the first frames are not timed with that."""
        idle = State(stage_count=1, drained=True)
        _advance(compiled_view(idle), self.draws, self.log, 0.0, 0)


def check_room(chain: Sequence[Terms], hardware: Hardware, window: int | None, step: int) -> None:
    """Raise what a run would, if its memory is too small for a Bob with that window and step."""
    schedule = Schedule(chain, hardware)
    for terms in chain:
        own = terms.decoding(window, step)
        schedule.fit(terms, Ready(0, *own, pool=terms.pool_size(*own)))
    schedule.check_room()


def least_qubits(stages: Sequence[tuple[Scheme, Interleaver, int]]) -> int:
    """The least memory for a chain with no pool, from each stage and the frames that Bob needs."""
    s = State()
    for scheme, interleaver, needs in stages:
        _add_stage(s, scheme, interleaver, LocalHardware()).needs = needs
    return rules.least_qubits(s)


def compiled_view(state: Record) -> NDArray[Any]:
    """The same memory as a kernel takes it: an array of one record.

    For a bare record, numpy would describe every field at each call, which outlasts the rules.
    """
    return np.frombuffer(memoryview(state), _dtype(type(state)))


_dtype = cache(np.dtype)
"""numba knows a record's type at once only by the very same object."""


def _buffer(hardware: Hardware, last: Terms) -> BufferState:
    buffer = hardware.buffer
    return BufferState(
        size=buffer.size,
        pauses=buffer.pauses,
        replaces=buffer.when_full == "replace",
        takes_best=buffer.take == "best",
        demand=buffer.demand,
        demand_pairs=buffer.demand_pairs,
        deadline=buffer.deadline,
        demand_key=key(hardware.seed, "demand"),
        t1=hardware.t1,
        t2=hardware.t2,
        most=buffer.size,
        wanted=buffer.demand_pairs,
        head=last.scheme.head,
        awaiting_stream=buffer.demand > 0,
        next_request=inf,
        expiry=inf,
        due=inf,
    )


def _add_stage(
    s: State, scheme: Scheme, interleaver: Interleaver, local: LocalHardware
) -> StageState:
    code, shapes = scheme.code, _shapes(scheme, local)
    first = sum(stage.shapes for stage in s.stages[: s.stage_count])
    if first + len(shapes) > len(s.shapes):
        raise InputError(
            f"The programs of this chain have more than {MAX_ROUNDS} rounds in all. Use fewer or "
            "shorter ones."
        )
    s.shapes[first : first + len(shapes)] = shapes
    s.stages[s.stage_count] = StageState(
        first_shape=first,
        shapes=len(shapes),
        catalysts=code.catalysts,
        outputs=code.outputs,
        checks=code.m,
        lookahead=scheme.lookahead,
        round_time=local.round_time(scheme),
        branches=interleaver.branches,
        stride=interleaver.stride,
        due=inf,
        expiry=inf,
        gates_end=-inf,
        gates_free=-inf,
        answered=-inf,
        latest_round=inf,
    )
    stage, s.stage_count = s.stages[s.stage_count], s.stage_count + 1
    rules.go_to(s, stage, scheme.program.first if scheme.program else 0)
    return stage


def _shapes(scheme: Scheme, local: LocalHardware) -> list[RoundShape]:
    if scheme.program:
        return [_shape_of(round_, scheme.code.n, local) for round_ in scheme.program.rounds]
    round_ = local.round_of(scheme)
    shape = RoundShape(
        takes=scheme.code.n,
        spent=scheme.code.m,
        to_go=scheme.code.n,
        seconds=local.round_time(scheme),
        gates_at_once=round_.most_at_once if round_ else 0,
        gate_seconds=round_.depth * local.gate_time if round_ else 0.0,
        in_circuit=len(round_.held) if round_ else -1,
        word=Word.FRAME,
    )
    return [shape]


def _shape_of(round_: ProgramRound, frame_takes: int, local: LocalHardware) -> RoundShape:
    starts, seconds = local.step_times(round_)
    gates = [t for t, step in zip(starts, round_.steps, strict=True) if len(step.qubits) == 2]
    running = (sum(t <= now and later(t + local.gate_time, now) for t in gates) for now in gates)
    opens_stream = round_.first_take == frame_takes and not round_.live
    return RoundShape(
        takes=round_.takes,
        spent=round_.checks,
        to_go=frame_takes + (round_.takes if opens_stream else -round_.first_take),
        seconds=seconds,
        gates_at_once=max(running, default=0),
        gate_seconds=max(gates) + local.gate_time if gates else 0.0,
        in_circuit=round_.live,
        word=round_.word,
        next=round_.next,
        restart=round_.restart,
    )


@kernel
def _start_or_plan(view: NDArray[Any], draws: Draws, log: RoundLog, now: float, before: int) -> int:
    """One kernel for both, to compile the rules once. With no stage `before`, it plans."""
    s: State = view[0]
    s.now = now
    if before:
        return rules.start_rounds(s, by_reference(draws), by_reference(log), before)
    rules.plan(s, by_reference(draws))
    return rules.NO_STAGE


_advance = with_fixed_types(_start_or_plan)
