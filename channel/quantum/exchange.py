"""One stage on the source's connections: outcomes on their way out, and Bob's releases."""

from collections import deque
from collections.abc import Callable, Iterator
from math import inf
from typing import NamedTuple

from ebitflow.channel.quantum.archive import Archive
from ebitflow.channel.quantum.decision import Decision, read_release
from ebitflow.channel.quantum.nodes import Nodes
from ebitflow.channel.quantum.schedule import rules
from ebitflow.channel.quantum.schedule.schedule import Rounds
from ebitflow.channel.quantum.stage import Ran
from ebitflow.channel.statistics.latency import Timing
from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.frames import pack
from ebitflow.protocol.timing import frames_out
from ebitflow.protocol.wire import messages as m
from ebitflow.protocol.wire.messages import ALICE, BOB
from ebitflow.protocol.wire.terms import MAX_POOL, MAX_WINDOW, Fate, Terms

_WARM_UP = 1024
"""Old frames that a restarted decoder is given, at least, to find its way."""
_SCORED_EVERY = 32
"""Releases between two words to a Bob who is not waiting for any."""
_LONGEST_NAME = 200


class _Unheard(NamedTuple):
    """A release that Alice has yet to hear of. Its times are those of `Timing`."""

    decision: Decision
    pooled: int
    released: float
    prompted: float
    decoding: float


class Exchange:
    """A release is final once it has been checked here. Its pairs go when Alice knows of it too."""

    def __init__(self, terms: Terms, nodes: Nodes) -> None:
        self.terms = terms
        self.bobs: list[m.Ready] = []
        """Bob's settings: more than one if he came back with others."""
        self.archive = Archive()
        self.listening: set[str] = set()
        self.supplied = self.rebuilds = 0
        """Clean catalysts from outside, and the times that Bob has doubted his pool."""
        self._nodes, self._schedule, self._number = nodes, nodes.schedule, terms.stage
        self._state = nodes.schedule.stages[terms.stage]
        self._accepted = self._doubted = self._checks_sent = self._checks_answered = 0
        self._running: deque[tuple[float, Ran]] = deque()
        """Rounds whose gates and measurements are not yet over, and when they will be."""
        self._unheard: deque[_Unheard] = deque()
        self._taken: dict[str, int] = {}
        """For each party that has a consumer, the frames that it has dealt with."""
        self._untaken: deque[m.Release] = deque()
        """Releases that Alice's consumer has not wholly taken. If she restarts, she needs them."""

    def position(self, party: str) -> m.Position:
        """Where the stream stands, for that party's welcome."""
        past, taken = self.archive, self._taken.get(party, self._state.taken)
        learned = self._nodes.books[self._number].learned
        return m.Position(self.terms, past.batch, past.frame, self._accepted, taken, learned)

    @property
    def scored(self) -> m.Scored:
        return m.Scored(self._accepted, self._routed, self._number)

    @property
    def read(self) -> float:
        """When the next outcomes will have been measured."""
        return self._running[0][0] if self._running else inf

    def ready(self, bob: m.Ready, begun: bool, now: float) -> None:
        """Bob has set up his decoder: make room for his window and his pool."""
        if not (
            0 <= bob.window <= MAX_WINDOW
            and 0 < bob.step <= MAX_WINDOW
            and 0 <= bob.pool <= MAX_POOL
        ):
            raise ProtocolError("its window, step or pool is out of range")
        if len(bob.decoder) > _LONGEST_NAME or not bob.decoder.isprintable():
            raise ProtocolError("the name of its decoder is not a short line of text")
        if (terms := self.terms.with_target(bob.target)) != self.terms:
            if begun:
                raise ProtocolError("its --target is not the one that the run began with")
            self.terms = terms
            if self._nodes.buffer:
                self._nodes.buffer.target = terms.target
        pool = self._nodes.stages[self._number].pool
        if pool and terms.clean_pool and not self.bobs:
            self.supplied = bob.pool
            pool.supply(bob.pool, now)
            self._schedule.supply(bob.pool)
        shapes = {(b.window, b.step, b.decoder) for b in (*self.bobs[-1:], bob)}
        self.bobs = [*(self.bobs[:1] if len(shapes) > 1 else self.bobs[:-1]), bob]
        self._schedule.fit(terms, bob)
        self.wait_for(BOB, bob.consumer)

    def wait_for(self, party: str, has_consumer: bool) -> None:
        """From now on, keep each frame until that party's consumer has taken it, if it has one."""
        if not has_consumer:
            self._taken.pop(party, None)
        elif party not in self._taken:
            self._taken[party] = self._state.taken
            if party == ALICE:
                self._untaken = deque(self.archive.releases)
        self._count_taken()

    def start(self, rounds: Rounds, now: float, clock: Callable[[], float] | None) -> None:
        """Have the device run rounds. `clock` is the driver's, in real time."""
        stage = self._nodes.stages[self._number]
        ran = self._nodes.run(self._number, rounds, now)
        if clock and len(ran.emitted):
            stage.restamp(ran.start, clock())
        closing = not (len(rounds.began) or len(rounds.expired))
        if closing or rounds.refill or ran.checks or len(ran.emitted):
            self._running.append((self._state.read, ran))

    def measured(self, now: float) -> Iterator[tuple[str, m.Outcomes]]:
        """Each party's outcomes of the rounds that are over."""
        while self._running and self._running[0][0] <= now:
            alice, bob = self._outcomes(self._running.popleft()[1])
            self.archive.add(alice, bob)
            yield from (to for to in ((ALICE, alice), (BOB, bob)) if to[0] in self.listening)

    def accept(self, release: m.Release, now: float) -> bool:
        """Returns whether Bob should be told. A faulty release changes nothing."""
        self._check(release)
        decision = read_release(release, self.terms, self._state.total)
        stage, pooled = (
            self._nodes.stages[self._number],
            decision.pooled if self.terms.pooled else 0,
        )
        prompted = stage.emitted_at(release.seen - 1) if release.count else 0.0
        rules.release(
            self._schedule.state, self._number, release.count, len(decision.blocks), pooled
        )
        self._checks_answered += len(decision.checks)
        if (pool := release.pool) and self.terms.pooled:
            self._schedule.state.pool.wanted = pool.wanted
            self.rebuilds += pool.doubted > self._doubted
            self._doubted = pool.doubted
        self._unheard.append(_Unheard(decision, pooled, now, prompted, release.decoding))
        self.archive.releases.append(release)
        self._untaken.append(release)
        self._count_taken()
        # Only a release shows that a restarted Bob has had the old batches from Alice, too.
        bob = self.bobs[-1]
        self.archive.forget(self._state.taken - max(_WARM_UP, 4 * bob.window), self._routed)
        self._accepted += 1
        if not self.terms.two_way:
            self.hear(self._accepted, now)
        return self.terms.two_way or bob.consumer or not self._accepted % _SCORED_EVERY

    def hear(self, releases: int, now: float) -> None:
        """Alice knows of that many releases, or of all if there are fewer."""
        nodes, number = self._nodes, self._number
        while self._unheard and self._heard < releases:
            decision, pooled, released, prompted, decoding = self._unheard.popleft()
            timing = Timing.at(released=released, prompted=prompted, decoding=decoding, heard=now)
            settled = nodes.stages[number].settle(decision, timing)
            if kept := settled.kept:
                nodes.stages[number + 1].receive(kept, now)
            frames, blocks = len(decision.fates), len(decision.blocks)
            survivors = len(kept.tags) if kept else 0
            rules.hear(self._schedule.state, number, frames, blocks, pooled, survivors, now)
            if decision.checks:
                failed = Fate.DISCARDED in decision.checks
                rules.answer(self._schedule.state, number, failed, now)
                if failed:
                    nodes.stages[number].restart(now)
            nodes.count_fates(number, settled)
            if nodes.buffer and self.terms.last and frames:
                nodes.buffer.admit(settled, now)

    def hear_all(self, now: float) -> None:
        """The run is over, and what Bob has released counts whether or not Alice was there."""
        self.hear(self._accepted, now)

    def credit(self, party: str, taken: int) -> None:
        """That party's consumer has dealt with that many frames."""
        if party in self._taken:
            # In a one-way run Alice needs no release to know her pairs, so she may be ahead of Bob.
            known = self.archive.frames if party == ALICE else self._state.released
            self._taken[party] = max(self._taken[party], min(taken, known))
            self._count_taken()

    def _count_taken(self) -> None:
        """The schedule goes by the slower consumer."""
        state, untaken = self._state, self._untaken
        state.consumer = bool(self._taken)
        state.credited = min([state.released, *self._taken.values()])
        hers = self._taken.get(ALICE, inf)
        while untaken and untaken[0].start + untaken[0].count <= hers:
            untaken.popleft()

    @property
    def _routed(self) -> int:
        """Releases whose fates Alice will never need again."""
        return min(self._heard, self._untaken[0].number) if self._untaken else self._heard

    @property
    def _heard(self) -> int:
        return self._accepted - len(self._unheard)

    def _outcomes(self, ran: Ran) -> tuple[m.Outcomes, m.Outcomes]:
        emission, rounds = ran.measured.emission, ran.rounds
        erased = pack(emission.erased) if emission and emission.erased is not None else b""
        priors = b"" if ran.priors is None else ran.priors.astype("<f4").tobytes()
        times = b"" if ran.times is None else ran.times.astype("<f8").tobytes()
        self._checks_sent += ran.checks

        def message(bits: bytes, priors: bytes = b"", times: bytes = b"") -> m.Outcomes:
            return m.Outcomes(
                batch=self.archive.batches,
                start=ran.start,
                count=len(rounds.began) if rounds.refill else ran.checks or len(ran.emitted),
                bits=bits,
                total=rounds.total,
                erased=erased,
                refill=rounds.refill or ran.checks > 0,
                stage=self._number,
                priors=priors,
                times=times,
            )

        hers, his = ran.measured.bits()
        for_bob = message(his, priors, times)
        if ran.runs is not None and self.bobs[-1].learn and not self._number:
            for_bob.runs = ran.runs.astype("<u4").tobytes()
        return message(hers), for_bob

    def _check(self, release: m.Release) -> None:
        state, stop, seen = self._state, release.start + release.count, release.seen
        if release.number != self._accepted or BOB not in self.listening:
            raise ProtocolError(f"release {release.number} came in place of {self._accepted}")
        if self.terms.has_blocks != (release.pool is not None):
            raise ProtocolError(
                "a release reports on the pool exactly when catalysts are recycled, or a program "
                "restarts"
            )
        if release.pool and self.terms.pooled:
            self._check_pool(release.pool)
        elif release.pool:
            self._check_word(release.pool, release.count)
        if release.start != state.released or release.count < 0:
            raise ProtocolError(f"frame {release.start} was released in place of {state.released}")
        if not 0 <= seen <= self.archive.frames:
            raise ProtocolError(f"it claims to have seen {seen} of {self.archive.frames} frames")
        if release.count and stop > frames_out(seen, state.total, self.terms.held_back):
            raise ProtocolError(
                f"frame {stop - 1} was released before it left the decoding circuit"
            )

    def _check_word(self, told: m.Pool, frames: int) -> None:
        """On the checks that a program waits for: all of them at once, and with no frame."""
        kept, waiting = told.kept, self._checks_sent - self._checks_answered
        if not (
            told.blocks == self._checks_answered + len(kept)
            and (not kept or (len(kept) == waiting and not frames))
            and kept.count(Fate.RELEASED) + kept.count(Fate.DISCARDED) == len(kept)
        ):
            raise ProtocolError("its word is not on the checks that the program waits for")

    def _check_pool(self, told: m.Pool) -> None:
        pool, kept = self._schedule.state.pool, told.kept
        if not (
            told.blocks == pool.decided + len(kept) <= pool.refilled
            and kept.count(Fate.RECYCLED) + kept.count(Fate.WITHHELD) == len(kept)
            and pool.wanted <= told.wanted <= told.blocks + MAX_POOL
            and pool.level <= MAX_POOL
        ):
            raise ProtocolError("its account of the catalyst pool does not add up")
