"""One run around a party under test: the other two roles, and a proxy in each of its links."""

import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack, asynccontextmanager
from math import inf
from time import monotonic

import anyio
from trio.lowlevel import enable_ki_protection

from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.bob.scheduling import Decoding
from ebitflow.channel.classical.address import LOOPBACK, Address, bound, listen
from ebitflow.channel.classical.tcp import Service, clock, ungrouped
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE
from ebitflow.protocol.wire.role import BROKEN, SILENCE, TITLES, Event
from ebitflow.run.assembly import chain_of, hardware_of
from ebitflow.settings.flags import Settings
from ebitflow.testing.accuracy import ReferenceDecoding
from ebitflow.testing.party.probes import AliceProbe, BobProbe, Probe, SourceProbe
from ebitflow.testing.party.process import Command, Process, reserved_address, words_of
from ebitflow.testing.party.proxy import Proxy

PATIENCE = 2 * SILENCE
"""Seconds that the party may go without progress."""
ANY_PORT = Address(LOOPBACK, 0)
_POLL = 0.02


class Failure(Exception):
    """The party failed the check in hand."""


class Harness:
    """`party` is ALICE or BOB. It is started by `command`, or else by hand.

    `source` and `peer` are the other two roles. `links` has the proxy between the party and each,
    and `places` says where the party is to find the source and Bob.
    """

    def __init__(self, party: str, settings: Settings, command: Command | None) -> None:
        self.party, self.title, self.command = party, TITLES[party], command
        self.process: Process | None = None
        self._settings = settings
        hardware = hardware_of(settings)
        chain = chain_of(settings, hardware)
        self.source = SourceProbe(secrets.token_hex(6), 0, chain, hardware)
        self.reference = ReferenceDecoding(self.source)
        self.peer: Probe = AliceProbe("bench", 0)
        if party == ALICE:
            self.peer = bob = BobProbe("bench", 0, Decoding(ViterbiDecoder, "viterbi"))
            bob.source = self.source
        self.probes = (self.source, self.peer)
        for probe in self.probes:
            probe.watch(party)
        self.links: dict[str, Proxy] = {}
        self.places = {SOURCE: settings.source or ANY_PORT, BOB: settings.bob or ANY_PORT}
        self._targets: dict[str, Address] = {}
        self._proxies = ExitStack()
        self._turned_away = ""

    @property
    def called(self) -> list[Probe]:
        """The roles that the party calls."""
        return [probe for probe in self.probes if self.party in probe.hosts]

    @property
    def linked(self) -> bool:
        return all(self.party in probe.linked for probe in self.probes)

    @property
    def released(self) -> int:
        return self.source.report().first.released

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        with ExitStack() as stack, ungrouped():
            hosts = (SOURCE, BOB) if self.party == ALICE else (SOURCE,)
            listeners = {name: stack.enter_context(listen(ANY_PORT, False)) for name in hosts}
            self._targets = {name: bound(listener) for name, listener in listeners.items()}
            for name, place in self.places.items():
                if place == ANY_PORT:
                    self.places[name] = stack.enter_context(reserved_address())
            stack.enter_context(self._proxies)
            self.open_links()
            addresses = dict(self._targets)
            if self.party == BOB:
                self.links[ALICE] = stack.enter_context(Proxy(str(self.places[BOB])))
                addresses[BOB] = Address.parse(self.links[ALICE].address)
            self._services = [
                Service(probe, addresses, listeners.get(probe.name), log=self._log)
                for probe in self.probes
            ]
            stack.callback(self.kill)
            self.launch()
            async with anyio.create_task_group() as tasks:
                for service in self._services:
                    tasks.start_soon(service.run)
                yield
                tasks.cancel_scope.cancel()

    def open_links(self) -> None:
        """Listen where the party calls."""
        for name, target in self._targets.items():
            listener = listen(self.places[name], self._settings.insecure)
            self.places[name] = bound(listener)
            proxy = Proxy(str(target), seed=self.source.hardware.seed, listener=listener)
            self.links[name] = self._proxies.enter_context(proxy)

    def close_links(self) -> None:
        self._proxies.close()

    @enable_ki_protection  # or an interrupt could leave a process that nothing knows of
    def launch(self) -> None:
        if self.command is not None:
            self.process = Process(words_of(self.command, self.places[SOURCE], self.places[BOB]))

    @enable_ki_protection
    def kill(self) -> None:
        if self.process:
            self.process.kill()

    def emit(self, frames: float) -> None:
        """Let the source send that many more frames, at least."""
        self.source.limit = self.source.frames + frames
        self._services[0].poke()

    def end(self) -> None:
        self.source.stop(clock(), patience=inf)
        self.source.stopped = False  # or it would not wait long for the party's `bye`
        self.emit(inf)

    async def settled(self) -> None:
        """Wait until the frames sent have been released, as far as Bob's window allows."""
        source, needed = self.source, self.source.frames_needed
        await self.until(
            lambda: self.linked and source.held and source.frames - self.released < needed,
            self.stall,
        )

    def stall(self) -> str:
        for probe in self.probes:
            if self.party not in probe.linked:
                why = f" ({probe.losses[-1]})" if probe.losses else ""
                return f"{self.title} is not connected to {TITLES[probe.name]}{why}."
        bob, sent = self.source.bob, self.source.frames
        if self.party not in self.source.listening:
            wanted = "ready" if self.party == BOB else "resume"
            return f"{self.title} has not sent the source `{wanted}` on this connection."
        text = f"Of the {sent:,} frames sent, only {self.released:,} have been released"
        if self.party == BOB and bob:
            return (
                f"{text}, though Bob announced a window of {bob.window} and a step of {bob.step}."
            )
        return f"{text}: Alice is not passing on Bob's batches, or her `routed`."

    async def until(
        self, done: Callable[[], object], complaint: Callable[[], str], patience: float = PATIENCE
    ) -> None:
        """Raises Failure if the party misbehaves, or releases nothing for `patience` seconds."""
        released, deadline = self.released, monotonic() + patience
        while True:
            self._inspect()
            if done():
                return
            if self.process and self.process.status is not None and not self.source.complete:
                await anyio.sleep(5 * _POLL)  # its last message may say why
                self._inspect()
                raise Failure(f"{self.title} {self.process.ending} before the end of the run.")
            if self.released > released:
                released, deadline = self.released, monotonic() + patience
            if monotonic() > deadline:
                raise Failure(f"{complaint()} Nothing changed for {patience:g} s.")
            await anyio.sleep(_POLL)

    def _inspect(self) -> None:
        if self.source.unfit:
            raise Failure(f"The source refused {self.title}: {self.source.unfit}.")
        for probe in self.probes:
            for reason in probe.losses:
                if reason.startswith(BROKEN):
                    raise Failure(
                        f"{self.title} was dropped by {TITLES[probe.name]} for a {reason}."
                    )
        if self._turned_away:
            raise Failure(f"A call from {self.title} was turned away: {self._turned_away}.")
        if self.source.farewell is not None and not self.source.complete:
            raise Failure(f"{self.title} left: {self.source.farewell[:300] or 'with no reason.'}")

    def _log(self, event: Event) -> None:
        """A call that was cut short, or that came before the last was given up, is no fault."""
        reason = str(event[2].get("reason"))
        if event[1] == "caller turned away" and any(
            fault in reason for fault in (BROKEN, "takes no calls", "is in run")
        ):
            self._turned_away = reason
