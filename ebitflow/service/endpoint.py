"""Each role as a network service, made from settings."""

from __future__ import annotations

import socket
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import anyio

from ebitflow.channel.classical.address import Address, bound, listen
from ebitflow.channel.classical.tcp import Service, clock, ungrouped
from ebitflow.channel.classical.tls import Tls
from ebitflow.protocol.errors import EbitflowError, InputError
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE
from ebitflow.protocol.wire.role import Event, Role
from ebitflow.settings.flags import Settings, option
from ebitflow.startup import settle
from ebitflow.storage.ledger import Ledger
from ebitflow.view.web.listener import HttpListener, open_http

if TYPE_CHECKING:
    from collections.abc import Coroutine

    from ebitflow.bob.releases import Delivery
    from ebitflow.bob.role import Bob
    from ebitflow.bob.stage import Consumer

    Job = Callable[[Service], Coroutine[Any, Any, None]]

_DELIVERY = 1 << 14
"""Frames handed to a consumer at once, at most."""
_BACKLOG = 1 << 16
"""Frames that Alice holds for a consumer before she stops passing batches on."""
_LAST_WRITE = 3.0
"""Seconds that a stopped Bob waits for his ledger."""
_LAST_FRAMES = 7.5
"""Seconds in which a stopped source has waited for the frames in flight, and said goodbye."""


@dataclass
class Endpoint:
    """A role that is ready to run. `jobs` run beside it; `finishers` may outlast it."""

    role: Role
    settings: Settings
    listener: socket.socket | None = None
    keys: Tls | None = None
    jobs: list[Job] = field(default_factory=list)
    finishers: list[Job] = field(default_factory=list)

    @property
    def address(self) -> Address | None:
        return bound(self.listener) if self.listener else None

    def service(self, log: Callable[[Event], None]) -> Service:
        if self.listener:
            self.role.note("info", "listening", address=str(self.address), tls=bool(self.keys))
        addresses = {peer: getattr(self.settings, peer) for peer in self.role.calls}
        return Service(self.role, addresses, self.listener, self.keys, log)

    def run_alone(self, log: Callable[[Event], None]) -> None:
        """As the whole of a process."""

        async def run() -> None:
            service = self.service(log)
            service.alone = not self.finishers
            settle()
            await self.run(service)

        options = {}
        if self.settings.backend == "asyncio":
            from asyncio import SelectorEventLoop

            # The default loop of Windows claims a listener for good, so no restart could have it.
            options["loop_factory"] = SelectorEventLoop
        anyio.run(run, backend=self.settings.backend, backend_options=options)

    def serve_http(
        self, http: HttpListener, restart: Callable[[Settings], None] | None = None
    ) -> None:
        from ebitflow.view.web.server import Server

        self.finishers.append(Server(self.role, self.settings, http, restart).run)

    async def run(self, service: Service) -> None:
        with ungrouped():
            async with anyio.create_task_group() as jobs:
                for job in self.jobs:
                    jobs.start_soon(job, service)
                with ungrouped():
                    async with anyio.create_task_group() as finishers:
                        if self.finishers:
                            jobs.start_soon(_hurry, finishers.cancel_scope, service)
                        for job in self.finishers:
                            finishers.start_soon(_or_fail, job, service)
                        await service.run()
                jobs.cancel_scope.cancel()


async def _hurry(finishers: anyio.CancelScope, service: Service) -> None:
    while not service.stopped:
        await service.changed()
    seconds = _LAST_FRAMES if service.role.name == SOURCE else _LAST_WRITE
    finishers.deadline = anyio.current_time() + seconds


async def _or_fail(job: Job, service: Service) -> None:
    try:
        await job(service)
    except EbitflowError as error:
        service.fail(error)
        raise


def require(settings: Settings, role: str) -> None:
    """Raise InputError unless the addresses that `role` needs are given."""
    for name in {SOURCE: ["listen"], ALICE: ["source", "bob"], BOB: ["listen", "source"]}[role]:
        address = getattr(settings, name)
        if address is None or not (address.port or name == "listen"):
            raise InputError(
                f"`ebitflow {role}` needs {option(name)} HOST:PORT, "
                f"as in {option(name)} 127.0.0.1:7410."
            )


@contextmanager
def open_endpoint(
    name: str, settings: Settings, consumer: Consumer | None = None, demo: bool = False
) -> Iterator[Endpoint]:
    """The quick checks come first, so that a wrong address or file is reported at once.

    In the `demo`, the caller has the source and Bob load their kernels.
    """
    with ExitStack() as stack:
        keys = Tls(settings.tls, name) if settings.tls else None
        listener = ledger = http = None
        if name != ALICE and settings.listen:
            listener = stack.enter_context(listen(settings.listen, bool(keys or settings.insecure)))
        if settings.http:
            remedy = "Use a loopback address, or add --insecure."
            opening = open_http(settings.http, bool(keys or settings.insecure), remedy)
            http = stack.enter_context(opening)
        if name != SOURCE and settings.out:
            ledger = Ledger(settings.out, name, settings.overwrite, demo)
            stack.enter_context(closing(ledger))
        from ebitflow.run import assembly

        role: Role
        finishers: list[Job] = []
        if name == SOURCE:
            role = source = stack.enter_context(assembly.source_of(settings, alone=not demo))
            if not demo:
                source.go_live(clock)
        elif name == ALICE:
            role = alice = assembly.alice_of(settings, ledger)
            alice.backlog = _BACKLOG if consumer else 0
        else:
            role = bob = assembly.bob_of(settings, ledger.open if ledger else consumer)
            bob.every_stage = ledger is not None
            if not demo:
                from ebitflow.run.rehearsal import rehearse, usual_stages

                rehearse(bob.decoding, usual_stages())
            finishers = [partial(_keep_ledger, bob, ledger)] if ledger else []
        endpoint = Endpoint(role, settings, listener, keys, finishers=finishers)
        if http:
            endpoint.serve_http(http)
            if name == SOURCE and not settings.device:
                http.announce(settings.log)
        yield endpoint


async def next_delivery(bob: Bob, service: Service) -> Delivery | None:
    """Wait for frames that Bob's consumer has yet to take. None if there will be no more."""
    while not (delivery := bob.delivery(_DELIVERY)) and not bob.done:
        await service.changed()
    return delivery


async def _keep_ledger(bob: Bob, ledger: Ledger, service: Service) -> None:
    """Writing in a thread lets Bob keep his connections alive while the reader is slow."""
    try:
        while delivery := await next_delivery(bob, service):
            await anyio.to_thread.run_sync(ledger.add_releases, delivery, abandon_on_cancel=True)
            bob.take(delivery.stop, delivery.stage)
            service.poke()
    except anyio.get_cancelled_exc_class():
        if service.stopped:
            bob.note("warning", "the ledger's reader is too slow to wait for", written=bob.taken)
            service.poke()
        raise
