"""The rules of time and memory in docs/model.md, one event and one pair at a time.

This is the oracle for the schedule, and shares no code with it. Times are exact fractions. Each
party's memory is a set of pairs, and nothing is counted by a formula. It leaves out catalysts,
interleavers, the decoder's time, and every fault of the link but its delay.
"""

import heapq
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import count


@dataclass(eq=False)
class Pair:
    """The times are those of the oldest noisy pair behind it."""

    arrived: Fraction
    emitted: Fraction | None = None


@dataclass
class Stage:
    """One stage's figures, and then what has happened in it.

    Attributes:
        kept: For each frame, whether Bob keeps each of its outputs.
        tail: Frames at the end of the stream that are unprotected.
        stay: With noisy gates, the qubits that the circuit keeps between rounds.
    """

    n: int
    kept: list[list[bool]]
    window: int
    step: int
    lookahead: int
    lag: int
    tail: int
    stay: int
    round_time: Fraction

    waiting: list[Pair] = field(default_factory=list)
    frames: list[list[Pair]] = field(default_factory=list)
    busy: bool = False
    closed: bool = False
    released: int = 0
    heard: int = 0

    @property
    def outputs(self):
        return len(self.kept[0])


class PlainModel:
    """Call `run`. `gaps` gives the time before each noisy pair, and 0 `qubits` is no limit.

    A random source has a `fresh_gap`, which gives the time from a pause to a numbered pair.
    """

    def __init__(self, stages, frames, gaps, delay, two_way, qubits, drop, fresh_gap=None):
        self.fresh_gap, self._pairs = fresh_gap, 0
        self.stages, self.length, self.gaps = stages, frames, gaps
        self.delay, self.two_way, self.qubits, self.drop = delay, two_way, qubits, drop
        self.now = self.last_release = Fraction(0)
        self.alice = {Pair(self.now) for stage in stages for _ in range(stage.stay)}
        self.bob = set(self.alice)
        self.most_held = {"alice": 0, "bob": 0}
        self.room_needed = self.overflow = 0
        self.mean_qubits = None
        self.latencies, self.ages = [], []
        self.stalls, self.stall_seconds = Counter(), Counter()
        self._events, self._order, self._area = [], count(), 0
        self._next_pair, self._stall = next(gaps), None

    def run(self):
        """Where a pair comes just as something else happens, the pair is last."""
        while self._events or self._pair_is_coming():
            if self._events and (
                not self._pair_is_coming() or self._events[0][0] <= self._next_pair
            ):
                time, _, action, arguments = heapq.heappop(self._events)
                self._advance(time)
                action(*arguments)
            else:
                self._advance(self._next_pair)
                self._pair_comes()
            if not (self._events and self._events[0][0] == self.now):
                self._start_rounds()
                self._end_stall()
            last = self.stages[-1]
            if self.mean_qubits is None and last.closed and last.released == len(last.frames):
                self.mean_qubits = self._area / self.now
        return self

    def _advance(self, time):
        self._area += len(self.alice | self.bob) * (time - self.now)
        self.now = time

    def _after(self, seconds, action, *arguments):
        heapq.heappush(self._events, (self.now + seconds, next(self._order), action, arguments))

    # The source.

    def _pair_is_coming(self):
        """The source runs until the last frame has been emitted."""
        return not self._stall and not self.stages[0].closed

    def _obstacle(self):
        """Why a pair that came now could not be taken, if it could not."""
        first = self.stages[0]
        if len(first.waiting) == first.n:
            return "gates"
        if self.qubits and not first.waiting and self._room_for_a_frame() > self.qubits:
            return "memory"
        return None

    def _room_for_a_frame(self):
        return max(len(self.alice), len(self.bob)) + self.stages[0].n

    def _pair_comes(self):
        if reason := self._obstacle():
            self._stall = reason
            return
        first, pair = self.stages[0], Pair(arrived=self.now)
        if not first.waiting:
            self.room_needed = max(self.room_needed, self._room_for_a_frame())
        first.waiting.append(pair)
        self._pairs += 1
        for name, memory in (("alice", self.alice), ("bob", self.bob)):
            memory.add(pair)
            self.most_held[name] = max(self.most_held[name], len(memory))
        self._next_pair += next(self.gaps)

    def _end_stall(self):
        if not self._stall or self._obstacle() == self._stall:
            return
        self.stalls[self._stall] += 1
        self.stall_seconds[self._stall] += self.now - self._next_pair
        while self.drop and self._next_pair < self.now:
            self.overflow += 1
            self._next_pair += next(self.gaps)
        if self.fresh_gap and not self.drop and self._stall == "memory":
            self._next_pair = self.now + self.fresh_gap(self._pairs)  # with no qubit, it made none
        self._next_pair, self._stall = max(self._next_pair, self.now), None

    # Rounds.

    def _start_rounds(self):
        for number, stage in enumerate(self.stages):
            if stage.busy or stage.closed:
                continue
            before = self.stages[number - 1]
            if len(stage.waiting) >= stage.n:
                self._start_round(number, stage)
            elif number and before.closed and before.heard == len(before.frames):
                stage.closed = True
                self._free(stage.waiting)
                self._after(stage.round_time + self.delay, self._bob_reads, number, None)

    def _start_round(self, number, stage):
        frame, stage.waiting = stage.waiting[: stage.n], stage.waiting[stage.n :]
        arrived = min(pair.arrived for pair in frame)
        emitted = min(pair.emitted for pair in frame) if number else self.now
        for pair in frame:
            pair.arrived, pair.emitted = arrived, emitted
        stage.frames.append(frame)
        stage.busy, stage.closed = True, number == 0 and len(stage.frames) == self.length
        self._after(stage.round_time, self._end_round, number)

    def _end_round(self, number):
        """A frame's first pairs stand for its outputs. The rest go when it leaves the circuit."""
        stage = self.stages[number]
        stage.busy, latest = False, len(stage.frames) - 1
        if latest >= stage.lookahead:
            self._free(stage.frames[latest - stage.lookahead][stage.outputs :])
        ends = number == 0 and stage.closed
        self._after(self.delay, self._bob_reads, number, None if ends else latest)

    # The parties.

    def _bob_reads(self, number, latest):
        """He has Alice's outcomes up to the `latest` frame or, with None, all that there are."""
        stage = self.stages[number]
        while stage.released < len(stage.frames):
            frame = stage.released
            rest_of_step = stage.step - 1 - frame % stage.step
            waits_for = max(stage.window + stage.lag + rest_of_step, stage.lookahead)
            if number:  # he cannot know whether its stream is about to end
                waits_for = max(waits_for, stage.tail)
            if latest is not None and latest < frame + waits_for:
                return
            self._release(number, frame)

    def _release(self, number, frame):
        stage = self.stages[number]
        stage.released, self.last_release = frame + 1, self.now
        # The stream may have ended with this frame still whole, in the circuit.
        self._free(stage.frames[frame][stage.outputs :])
        outputs, going_on = stage.frames[frame][: stage.outputs], []
        for pair, kept in zip(outputs, stage.kept[frame], strict=True):
            if kept and stage is not self.stages[-1]:
                going_on.append(pair)
                continue
            self.bob.remove(pair)
            if kept:
                self.latencies.append(self.now - pair.emitted)
                self.ages.append(self.now - pair.arrived)
        self._after(self.delay if self.two_way else 0, self._alice_hears, number, outputs, going_on)

    def _alice_hears(self, number, outputs, going_on):
        self.stages[number].heard += 1
        self.alice -= set(outputs) - set(going_on)
        if going_on:
            self.stages[number + 1].waiting += going_on

    def _free(self, pairs):
        self.alice -= set(pairs)
        self.bob -= set(pairs)
