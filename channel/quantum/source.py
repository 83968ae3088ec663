"""The source on the wire: it hands each party its outcomes, and the schedule their answers."""

from collections.abc import Callable
from math import inf

import numpy as np

from ebitflow.channel.quantum.arbiter import Arbiter
from ebitflow.channel.quantum.device_steps import Controls
from ebitflow.channel.quantum.exchange import Exchange
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.nodes import Nodes, OnEmit, OnScore, warm_up
from ebitflow.channel.quantum.report import Report
from ebitflow.channel.quantum.reporting import pool_report, stage_report
from ebitflow.channel.quantum.schedule.rules import is_complete
from ebitflow.channel.quantum.schedule.schedule import Rounds
from ebitflow.channel.quantum.schedule.state import CATALYSTS
from ebitflow.channel.quantum.usage import OnUse
from ebitflow.protocol.errors import ProtocolError, printable
from ebitflow.protocol.frames import Frames
from ebitflow.protocol.wire import messages as m
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE, VERSION, Message
from ebitflow.protocol.wire.role import LEFT, Role
from ebitflow.protocol.wire.terms import FEATURES, LEARNING, RISKS, Terms

DRAIN = 5.0
"""Seconds that a stopped source waits for the frames in flight."""
_LINGER = 60.0
"""Seconds that a finished source waits, at most, for a party that has not heard of the end."""
_LAST_WORD = 2.0
"""The same, once it has been stopped."""
_CUT_SHORT = 0.5
"""The same, if the stream did not come to its end."""
_TICK = 0.001
"""Seconds between looks at a fast source, in real time. More batches would swamp the parties."""


class Source(Role):
    """It streams once Bob is ready and Alice has reached him. By default its `device` is simulated.

    `nodes` and `exchanges` are for this folder alone. All else goes by `report` and the watchers.
    """

    name = SOURCE
    hosts = (ALICE, BOB)

    def __init__(
        self,
        run: str,
        wait: float,
        chain: list[Terms],
        hardware: Hardware,
        device: Controls | None = None,
    ) -> None:
        super().__init__(run, wait)
        self.run, self.chain, self.hardware = run, list(chain), hardware
        self.nodes = Nodes(chain, hardware, device)
        self.exchanges = [Exchange(terms, self.nodes) for terms in chain]
        self.on_join: list[Callable[[str], object]] = []
        """Told each party that is about to be sent outcomes."""
        self.on_glimpse: list[Callable[[m.Glimpse], None]] = []
        self.on_rounds: list[Callable[[int, Rounds], None]] = []
        """Told a stage's number, and the rounds that it has just started."""
        self.steerable: set[str] = set()
        self.remarks: list[str] = []
        """On the settings, for the summary's warnings."""
        self.began: float | None = None
        self.seconds = 0.0
        """From the start of the stream to its latest release."""
        self.stopped = self.complete = self.steered = False
        self._schedule = self.nodes.schedule
        self.arbiter: Arbiter | None = None
        """If the requests come from the parties' applications."""
        if self.terms.requests and self.nodes.buffer:
            self.arbiter = Arbiter(self.nodes.buffer, hardware, self.terms, self.send)
        self._clock: Callable[[], float] | None = None
        self._closing, self._stalls_to_log = inf, 1
        self._farewells: set[str] | None = None
        """Once the run is over, the parties that have yet to say goodbye."""

    def go_live(self, clock: Callable[[], float]) -> None:
        """It will run in real time, by this clock. So nothing may be left to compile."""
        self._clock, self._schedule.state.rest = clock, _TICK
        warm_up(self.chain, self.hardware)

    # What others may know.

    @property
    def frames(self) -> int:
        """Those that the first stage has emitted."""
        return self._schedule.stages[0].emitted

    @property
    def listening(self) -> set[str]:
        """The parties that are being sent the first stage's outcomes."""
        return self.exchanges[0].listening

    def watch_rounds(self, watcher: OnEmit, stage: int = 0) -> None:
        """Show it the truth about each frame that is emitted. With no referee, it sees nothing."""
        self.nodes.on_emit[stage].append(watcher)

    def watch_verdicts(self, watcher: OnScore, stage: int = 0) -> None:
        """Show it each of the referee's verdicts."""
        self.nodes.on_score[stage].append(watcher)

    def watch_use(self, watcher: OnUse) -> None:
        """Show it the pairs that requests take from the buffer, if there is one."""
        if self.nodes.buffer:
            self.nodes.buffer.usage.on_used.append(watcher)

    def unsettled_errors(self, stage: int = 0) -> Frames:
        """The true errors of the frames that have yet to meet their fates; none with no referee."""
        if stream := self.nodes.stream(stage):
            return stream.errors.view(stream.errors.start, stream.errors.stop)
        return np.zeros((0, self.chain[stage].layout.width), np.uint8)

    def outcomes_sent(self, party: str) -> list[m.Outcomes]:
        """The first stage's latest batches for that party."""
        archive = self.exchanges[0].archive
        return archive.since(archive.batch, party)

    def report(self) -> Report:
        """Valid at any moment of the run."""
        schedule, stream = self._schedule, self.nodes.stream(0)
        drifting = stream.drifting if stream else None
        usual = drifting or self.hardware.noise
        stages = tuple(stage_report(self.nodes, exchange) for exchange in self.exchanges)
        auditor, learned = self.nodes.auditor, stages[0].learned
        return Report(
            hardware=self.hardware,
            true_noise=(drifting or stream).noise if stream else None,
            hashing_yield=self.hardware.after_mishaps(usual.hashing_yield),
            stages=stages,
            pool=pool_report(self.nodes, self.exchanges[0]),
            audit=auditor.audit(learned) if auditor else None,
            timeline=self.nodes.timeline,
            usage=self.nodes.buffer.report() if self.nodes.buffer else None,
            seconds=self.seconds,
            live=self._clock is not None,
            stopped=self.stopped,
            complete=self.complete,
            steered=self.steered,
            disturbed=bool(stream and stream.disturbed),
            remarks=tuple(self.remarks),
            overflow=schedule.state.arrivals.overflow,
            lost=schedule.state.arrivals.lost,
            stalls=schedule.stalls,
            meters=schedule.meters,
        )

    # The role.

    @property
    def deadline(self) -> float:
        if self._farewells is not None:
            return self._closing
        deadline = min(self._schedule.due, self._closing, super().deadline)
        for exchange in self.exchanges:
            deadline = min(deadline, exchange.read)
        return min(deadline, self.arbiter.due) if self.arbiter else deadline

    def tick(self, now: float) -> None:
        if now >= self._closing:
            self.done = self._farewells is not None
            if not self.done:
                left = sum(stage.emitted - stage.taken for stage in self._schedule.stages)
                self.note("warning", "stopped before Bob had taken every frame", frames=left)
            self._close(now, _CUT_SHORT)
        elif self._farewells is None and self.arbiter and now >= self.arbiter.unplanned:
            self._plan(now)  # and if more is due, so is another tick
        elif self._farewells is None:
            super().tick(now)
            if (buffer := self.nodes.buffer) and now >= buffer.due:
                buffer.advance(now)
                self._schedule.plan(now)
            for number, rounds in self._schedule.start(now):
                self.exchanges[number].start(rounds, now, self._clock)
                for watcher in self.on_rounds:
                    watcher(number, rounds)
            self.nodes.device.catch_up(now, self._schedule.filling)
            for exchange in self.exchanges:
                self.outbox += exchange.measured(now)
            self._answer_applications(now)
            self._follow(now)

    def vet(self, hello: m.Hello) -> m.Refuse | None:
        needs = {need for terms in self.chain for need in terms.needs}
        needs -= {RISKS, LEARNING} if hello.role == ALICE else set()
        if hello.role in self.hosts and (unknown := needs.difference(hello.knows)):
            return m.Refuse(
                f"this run has {' and '.join(sorted(FEATURES[name] for name in unknown))}, and "
                f"your hello does not list {sorted(unknown)} under `knows`; upgrade, or run without"
            )
        return super().vet(hello)

    def stop(self, now: float, patience: float = DRAIN) -> None:
        """End the stream as soon as the pairs already released are fully protected."""
        if self._farewells is not None:
            self._closing = min(self._closing, now + _LAST_WORD)
        if self.stopped or self._farewells is not None:
            return
        self.stopped, self._closing, scheme = True, now + patience, self.terms.scheme
        if patience < inf:
            self._schedule.set_rate(0.0, now)
        if self.nodes.buffer:
            self.nodes.buffer.close(now)
        self._schedule.end_after(max(scheme.tail - scheme.lookahead, 1))
        if self.began is None:
            self._close(now, _CUT_SHORT)
        self._plan(now)

    def steer(self, now: float) -> None:
        """The schedule, the noise or the link has been changed from outside."""
        self.steered = True
        self._plan(now)

    def handle(self, peer: str, message: Message, now: float) -> None:
        match message:
            case m.Release() if self._farewells is None:
                self._accept(self.exchanges[message.stage], message, now)
            case m.Routed():
                self.exchanges[message.stage].hear(message.count, now)
            case m.Credit():
                self.exchanges[message.stage].credit(peer, message.taken)
            case m.Hello():
                self._welcome(peer, message, now)
            case m.Order():
                self._obey(peer, message, now)
                return  # any plan can wait for the next tick, and so until the answer has gone
            case m.Resume():
                # Unless it was overtaken: Bob has since had that batch, and she the later ones.
                exchange = self.exchanges[message.stage]
                if peer not in exchange.listening or message.batch >= exchange.archive.batch:
                    self._catch_up(exchange, peer, message.batch, now)
            case m.Ready():
                self._ready(self.exchanges[message.stage], message, now)
            case m.Glimpse():
                for watcher in self.on_glimpse:
                    watcher(message)
            case m.Bye() if self._farewells is not None:
                self._farewells.discard(peer)
                self.done = not self._farewells
            case m.Bye() if self.arbiter and not message.error:
                self._leave(self.arbiter, peer, now)
            case m.Bye():
                reason = printable(message.error[:300]) or "it was stopped"
                self.note("warning", LEFT, peer=peer, reason=reason)
        self._answer_applications(now)
        self._plan(now)

    def lost(self, peer: str, reason: str) -> None:
        for exchange in self.exchanges:
            exchange.listening.discard(peer)
        has_left = self.arbiter and peer in self.arbiter.left
        if self._farewells is None and not has_left:
            super().lost(peer, reason)

    def _welcome(self, peer: str, hello: m.Hello, now: float) -> None:
        (self.steerable.add if hello.steerable else self.steerable.discard)(peer)
        credit = peer == ALICE and hello.application and not self.terms.requests
        if peer == ALICE:
            self.exchanges[-1].wait_for(ALICE, credit)
        first, *later = (exchange.position(peer) for exchange in self.exchanges)
        if peer != BOB or LEARNING not in hello.knows:
            for position in (first, *later):
                position.learned = None
        welcome = m.Welcome(
            VERSION,
            self.run,
            terms=first.terms,
            batch=first.batch,
            frame=first.frame,
            scored=first.scored,
            taken=first.taken,
            later=tuple(later),
            learned=first.learned,
            credit=credit,
        )
        self.send(peer, welcome)
        if peer == BOB and not hello.run:
            self.outbox += [(BOB, old) for each in self.exchanges for old in each.archive.releases]
        if self._farewells is not None:
            self.send(peer, m.Bye())
        elif self.arbiter:
            self.arbiter.welcome(peer, hello, now)

    def _obey(self, peer: str, order: m.Order, now: float) -> None:
        if not self.arbiter:
            raise ProtocolError("this run takes no requests from applications")
        if self._farewells is None:
            self.arbiter.obey(peer, order, now)
            self._answer_applications(now)

    def _leave(self, arbiter: Arbiter, peer: str, now: float) -> None:
        """A run that serves applications is over once both parties have left."""
        arbiter.leave(peer, now)
        self.note("info", "party left", peer=peer)
        if arbiter.left == {ALICE, BOB}:
            self.stopped = not self.complete
            self._close(now, _CUT_SHORT)

    def _answer_applications(self, now: float) -> None:
        if self.arbiter and self._farewells is None:
            self.arbiter.follow(now, self._ending)

    @property
    def _ending(self) -> str:
        """Why the applications will get no more pairs, or "" while they will."""
        if self.stopped:
            return "The source has been stopped."
        return "The stream has ended. For an endless one, use --frames 0." if self.complete else ""

    def _ready(self, exchange: Exchange, bob: m.Ready, now: float) -> None:
        exchange.ready(bob, self.began is not None, now)
        self.chain[bob.stage] = exchange.terms
        if all(each.bobs for each in self.exchanges):
            self._schedule.check_room()
        self._catch_up(exchange, BOB, bob.batch, now)

    def _catch_up(self, exchange: Exchange, peer: str, batch: int, now: float) -> None:
        missed = exchange.archive.since(batch, peer)
        exchange.listening.add(peer)
        for watcher in self.on_join if exchange is self.exchanges[0] else ():
            watcher(peer)
        self.outbox += [(peer, outcomes) for outcomes in missed]
        if self.began is None and all(each.listening == {ALICE, BOB} for each in self.exchanges):
            self.began = now
            self.nodes.begin(now)
            self.note("info", "streaming", run=self.run)

    def _accept(self, exchange: Exchange, release: m.Release, now: float) -> None:
        if exchange.accept(release, now):
            self.send(BOB, exchange.scored)
        if release.count and self.began is not None:
            self.seconds = now - self.began

    def _plan(self, now: float) -> None:
        if self.arbiter:
            self.arbiter.unplanned = inf
        if self.began is not None and self._farewells is None:
            self._schedule.plan(now)
            self._follow(now)

    def _follow(self, now: float) -> None:
        """Act on what the schedule has just planned."""
        schedule = self._schedule
        self.nodes.device.catch_up(now, schedule.filling)
        stalls = schedule.state.stall_counts[CATALYSTS]
        if stalls >= self._stalls_to_log and schedule.state.arrivals.rate:
            self._stalls_to_log = 4 * stalls + 1
            self.note("info", "stalled for want of catalysts", stalls=stalls)
        if is_complete(schedule.stages[-1]):
            if not self.complete:
                self.complete = True
                self._answer_applications(now)
            # Applications may go on using the buffer's pairs, their halves and their link.
            if self.stopped or not (self.arbiter and self.arbiter.has_applications):
                self._close(now, _LAST_WORD if self.stopped else min(self._wait, _LINGER))

    def _close(self, now: float, linger: float) -> None:
        """Say goodbye, and give each party `linger` seconds to answer."""
        if self._farewells is None:
            self._farewells, self._closing = {ALICE, BOB}, now + linger
            for exchange in self.exchanges:
                self.send(BOB, exchange.scored)
                exchange.hear_all(now)
            if self.nodes.buffer:
                self.nodes.buffer.close(now)
            if self.arbiter:
                self.arbiter.close(now)
                self._farewells -= self.arbiter.left
                self.done = not self._farewells
            self.nodes.device.close(now)
            self.fail("")
