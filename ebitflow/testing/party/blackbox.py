"""The black-box checks of a whole Alice or Bob, over TCP.

All but the restart happen in one run, so a party on other hardware is started only once.
"""

from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf
from time import monotonic

import anyio

from ebitflow.protocol.errors import InputError, ProtocolError, RunError, quoted
from ebitflow.protocol.wire import messages as m
from ebitflow.protocol.wire.framing import Parser, encode
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE, VERSION
from ebitflow.protocol.wire.role import HEARTBEAT, SILENCE, TITLES
from ebitflow.run.assembly import refuse_programs, stages_of
from ebitflow.run.simulation import run_simulation
from ebitflow.settings.flags import Settings
from ebitflow.testing.decoder.conformance import MAX_FRAMES, MAX_LAG
from ebitflow.testing.findings import CheckReport, Finding, stream_settings
from ebitflow.testing.party.harness import PATIENCE, Failure, Harness
from ebitflow.testing.party.process import Command

BATCH = 251
"""Odd, so that batches end in the middle of a byte."""
_BEFORE_RESTART = 8 * BATCH
"""Enough frames for the source to have forgotten the first."""
_CUT_EVERY = 300
Check = Callable[[Harness], Awaitable[str]]
"""It raises Failure, or returns what it saw."""


@dataclass
class BlackBox:
    """Attributes:

    settings: The stream. Its `rate` is one that the party must sustain.
    command: What starts the party. Without one, the checks wait for it to be started by hand.
    tolerance: The most infidelity that passes, as a multiple of the Viterbi decoder's.
    """

    party: str
    settings: Settings
    command: Command | None = None
    tolerance: float = 2.0

    def __post_init__(self) -> None:
        self._frames = self.settings.frames or 0
        if self.party not in (ALICE, BOB):
            raise InputError(f"The party to check must be alice or bob, not {quoted(self.party)}.")
        if not 0 < self._frames <= MAX_FRAMES:
            raise InputError(f"The check needs 1 to {MAX_FRAMES:,} frames, not {self._frames:,}.")
        if self.party == BOB and (bob := self.settings.bob) and not bob.port:
            raise InputError(
                f"Bob cannot be called at {bob}. Give --bob the port that he listens on."
            )
        refuse_programs(stage.code for stage in stages_of(self.settings))
        self._found: dict[str, Finding] = {}

    def run(
        self,
        progress: Callable[[str], object] = lambda name: None,
        invite: Callable[[str], object] = lambda text: None,
    ) -> CheckReport:
        """`invite` is told when to start a party by hand. The first failure ends the run."""
        checks: dict[str, Check] = {
            "handshake": self._handshake,
            "stream": self._stream,
            "heartbeat": _heartbeat,
            "split": _split,
            "fields": _fields,
            "cuts": _cuts,
            "silence": _silence,
            "late": _late,
            "refusal": _refusal,
            **({"strangers": _strangers} if self.party == BOB else {}),
            "ending": _ending,
        }
        # Load the kernels first: a harness that stopped to compile would look like a dead peer.
        run_simulation(replace(self.settings, frames=_BEFORE_RESTART, rate=0.0, decoder="viterbi"))
        if self.party == BOB:  # he may send risks
            run_simulation(Settings(code="forney", frames=BATCH, decoder="posterior"))
        found, harness = self._found, self._harness(0)
        anyio.run(self._attempt, harness, checks, progress, invite, backend="trio")
        names = [*checks, *["accuracy"] * (self.party == BOB), "speed", "restart"]
        if "stream" in found and found["stream"].status == "passed":
            found["speed"] = self._speed()
            if self.party == BOB:
                found["accuracy"] = self._accuracy(harness)
        broken = [name for name in names if name in found and found[name].status == "failed"]
        if self.command is None:
            found["restart"] = Finding("restart", "skipped", "It needs a command: give --run.")
        elif set(broken) <= {"speed"}:
            self._second_run(progress)
        findings = [
            found.get(name) or Finding(name, "skipped", f"Mend `{broken[0]}` first.")
            for name in names
        ]
        source = harness.source
        settings = stream_settings(source.terms.scheme, source.hardware)
        numbers = {"frames": self._frames, "seed": source.hardware.seed}
        return CheckReport(TITLES[self.party], settings | numbers, findings)

    def _harness(self, frames: int) -> Harness:
        settings = replace(self.settings, frames=frames, rate=0.0, batch=BATCH)
        return Harness(self.party, settings, self.command)

    async def _attempt(
        self,
        harness: Harness,
        checks: dict[str, Check],
        progress: Callable[[str], object],
        invite: Callable[[str], object],
    ) -> None:
        name, start = "", 0.0
        try:
            async with harness.running():
                if self.command is None:
                    source, bob = harness.places[SOURCE], harness.places[BOB]
                    invite(
                        f"Start {harness.title} now. The source is at {source}, and Bob at {bob}"
                    )
                for name, check in checks.items():
                    progress(name)
                    start = monotonic()
                    text = await check(harness)
                    self._found[name] = Finding(name, "passed", text, seconds=monotonic() - start)
        except (Failure, RunError) as error:
            if not name:  # such as a port in use, which is not the party's fault
                raise
            text = str(error) + (harness.process.last_words if harness.process else "")
            self._found[name] = Finding(name, "failed", text, seconds=monotonic() - start)

    async def _handshake(self, harness: Harness) -> str:
        source, wait = harness.source, self.settings.wait or inf
        await harness.until(
            lambda: harness.party in source.linked,
            lambda: (
                f"No `hello` from {harness.title} reached the source at {harness.places[SOURCE]}."
            ),
            wait,
        )
        await harness.until(
            lambda: source.began is not None and harness.linked,
            lambda: harness.stall() if source.bob else "Bob has not sent `ready`.",
            wait,
        )
        assert source.bob
        if (lag := source.bob.window + source.bob.step) > MAX_LAG:
            raise InputError(
                f"Bob's window and step come to {lag:,} frames, and the check takes {MAX_LAG:,} "
                "at most. Start him with a shorter window."
            )
        return f"{harness.title} met the source and {TITLES[harness.peer.name]}."

    async def _stream(self, harness: Harness) -> str:
        start, source = monotonic(), harness.source
        await _flows(harness, self._frames)
        assert source.began is not None
        took = source.began + source.seconds - start
        self._rate = harness.released * source.terms.layout.n / took
        if harness.party == ALICE:
            return (
                f"She passed on {harness.peer.heard[m.Outcomes]:,} batches, unchanged and in order."
            )
        return f"He released {harness.released:,} frames: once, in order and within his window."

    def _accuracy(self, harness: Harness) -> Finding:
        assert harness.source.bob
        return harness.reference.judge(harness.source.bob.window, self.tolerance)

    def _speed(self) -> Finding:
        text, required = f"{self._rate:,.0f} noisy pairs a second", self.settings.rate or 0
        text += f", against the {required:,.0f} of --rate." if required else ", through the bench."
        figures = {"pairs_per_second": self._rate}
        return Finding("speed", "passed" if self._rate >= required else "failed", text, figures)

    def _second_run(self, progress: Callable[[str], object]) -> None:
        """Unlike the first, this stream has a length that is known from the start."""
        declined = False

        async def restart(harness: Harness) -> str:
            nonlocal declined
            await self._handshake(harness)
            await _flows(harness, _BEFORE_RESTART)
            harness.kill()
            harness.launch()
            harness.emit(inf)
            released = harness.released
            try:
                await harness.until(
                    lambda: harness.released > released, harness.stall, self.settings.wait or inf
                )
            except Failure:
                declined = bool(harness.source.farewell)
                raise
            await _farewell(harness)
            if harness.party == BOB and (finding := self._accuracy(harness)).status == "failed":
                raise Failure(finding.message)
            return "Killed in mid-stream and started again, it finished the run."

        harness = self._harness(_BEFORE_RESTART + 4 * MAX_LAG)
        checks: dict[str, Check] = {"restart": restart}
        anyio.run(self._attempt, harness, checks, progress, print, backend="trio")
        if declined:
            text = f"It declined, as it may: {quoted(harness.source.farewell, 200)}"
            self._found["restart"] = replace(self._found["restart"], status="skipped", message=text)


def _enough(harness: Harness) -> int:
    """Frames that cannot all stay in Bob's window."""
    return harness.source.frames_needed + BATCH


async def _flows(harness: Harness, frames: int = 0) -> None:
    harness.emit(max(frames, _enough(harness)))
    await harness.settled()


async def _unbroken(harness: Harness, work: Awaitable[None], cause: str) -> None:
    """A party that hangs up and calls again may still make progress, which would hide the fault."""
    before = [len(probe.losses) for probe in harness.probes]
    failure = None
    try:
        await work
    except Failure as error:
        failure = error
    for probe, count in zip(harness.probes, before, strict=True):
        if losses := probe.losses[count:]:
            ends = f"{harness.title} and {TITLES[probe.name]}"
            raise Failure(f"The connection between {ends} ended {cause}: {losses[0]}.")
    if failure:
        raise failure


async def _heartbeat(harness: Harness) -> str:
    wanted = {probe: (probe.heard[m.Ping] + 2, len(probe.losses)) for probe in harness.probes}
    idling = harness.until(
        lambda: all(
            p.heard[m.Ping] >= n or len(p.losses) > lost for p, (n, lost) in wanted.items()
        ),
        lambda: f"{harness.title} sends no `ping` on an idle connection.",
        2 * PATIENCE,
    )
    await _unbroken(harness, idling, "while it was idle, and should have carried a ping a second")
    await _flows(harness)
    return "Its idle connections carried pings, and stayed open."


async def _split(harness: Harness) -> str:
    most = max(
        7, _enough(harness) * harness.source.terms.layout.n // 200
    )  # or it would take minutes
    for link in harness.links.values():
        link.split, link.gap = most, 1e-3
    await _unbroken(harness, _flows(harness), "when messages came in pieces")
    for link in harness.links.values():
        link.split, link.gap = 0, 0.0
    return "It read messages that came a few bytes at a time."


async def _fields(harness: Harness) -> str:
    for probe in harness.probes:
        probe.novel = True
    await _unbroken(harness, _flows(harness), "when messages had an unknown field")
    return "It ignored an unknown field, as it must from here on."


async def _cuts(harness: Harness) -> str:
    ear, lost = (harness.source, m.Release) if harness.party == BOB else (harness.peer, m.Outcomes)
    ear.deaf, heard = True, ear.heard[lost]
    harness.emit(_enough(harness))
    await harness.until(lambda: ear.heard[lost] > heard, harness.stall)
    harness.links[ear.name].cut()
    await harness.settled()
    for link in harness.links.values():
        link.cut_every, enough = _CUT_EVERY, link.cuts + 3
        link.cut()
        harness.emit(4 * _enough(harness))
        with anyio.move_on_after(HEARTBEAT):
            while link.cuts < enough:
                await anyio.sleep(0.01)
        link.cut_every = 0
        link.cut()
        await harness.settled()
        await _flows(harness)
    return "Each link was cut in mid-message, and whatever was lost was sent again."


async def _silence(harness: Harness) -> str:
    calls = {probe.name: harness.links[probe.name].connections for probe in harness.called}
    for link in harness.links.values():
        link.silence()
    harness.emit(_enough(harness))
    await harness.until(
        lambda: all(harness.links[name].connections > count for name, count in calls.items()),
        lambda: f"{harness.title} must hang up after {SILENCE:g} s of silence, and call again.",
    )
    for link in harness.links.values():
        link.restore()
    await harness.settled()
    await _flows(harness)
    return "When its connections fell silent, it gave them up and called again."


async def _late(harness: Harness) -> str:
    harness.close_links()
    await anyio.sleep(1.5 * HEARTBEAT)
    harness.open_links()
    await _flows(harness)
    return "It kept calling while nothing listened."


async def _refusal(harness: Harness) -> str:
    for probe in harness.called:
        probe.refusals = 2
        harness.links[probe.name].cut()
    await _flows(harness)
    return "It called again after a `refuse` that allowed a retry."


async def _strangers(harness: Harness) -> str:
    run = harness.source.run
    callers = {
        "an Alice from another run": encode(m.Hello(VERSION, ALICE, "bench", "another")),
        "an Alice of another version": encode(m.Hello(VERSION + 1, ALICE, "bench", run)),
        "a second Alice": encode(m.Hello(VERSION, ALICE, "second", run)),
        "a caller that speaks HTTP": b"GET / HTTP/1.0\r\n\r\n",
    }
    for caller, opening in callers.items():
        parser = Parser()
        with anyio.move_on_after(PATIENCE) as scope, suppress(OSError, anyio.BrokenResourceError):
            async with await anyio.connect_tcp(*harness.places[BOB]) as stream:
                await stream.send(opening)
                async for data in stream:
                    with suppress(ProtocolError):
                        if any(isinstance(answer, m.Resume) for answer in parser.feed(data)):
                            raise Failure(f"Bob admitted {caller}.")
        if scope.cancelled_caught:
            raise Failure(f"Bob did not hang up on {caller} within {PATIENCE:g} s.")
    await _flows(harness)
    return "He turned away callers who were not his Alice, and went on."


async def _ending(harness: Harness) -> str:
    harness.end()
    await _farewell(harness)
    exited = " It exited with status 0." if harness.process else ""
    return f"It saw the stream to its end, and answered `bye`.{exited}"


async def _farewell(harness: Harness) -> None:
    source, process = harness.source, harness.process
    await harness.until(lambda: source.complete, lambda: f"The stream has ended. {harness.stall()}")
    await harness.until(
        lambda: source.farewell is not None,
        lambda: f"{harness.title} did not answer the source's `bye` with `bye`.",
    )
    if source.farewell:
        raise Failure(
            f"{harness.title} answered `bye` with an error: {quoted(source.farewell, 300)}"
        )
    if process:
        await harness.until(
            lambda: process.status is not None, lambda: f"{harness.title} did not exit."
        )
        if process.status:
            raise Failure(f"{harness.title} {process.ending} after a run that went well.")
