"""The source, Alice and Bob as tasks of the user's own program, joined on loopback."""

from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager
from dataclasses import replace
from typing import cast

import anyio

from ebitflow.bob.role import Bob
from ebitflow.channel.classical.address import LOOPBACK, Address
from ebitflow.channel.classical.tcp import clock, ungrouped
from ebitflow.channel.quantum.source import Source
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE
from ebitflow.run.rehearsal import rehearse
from ebitflow.service.application import Application
from ebitflow.service.consumer import Ebits
from ebitflow.service.endpoint import Endpoint, open_endpoint
from ebitflow.settings.flags import Settings


@asynccontextmanager
async def open_link(settings: Settings) -> AsyncIterator[tuple[Application, Application]]:
    """Alice's and Bob's applications, once the stream has begun. By default it is endless."""
    if not settings.buffer or settings.demand:
        raise InputError(
            "open_link() serves your program's requests from a buffer. Give it a buffer, as in "
            "buffer=8, and no demand."
        )
    settings = replace(settings, listen=Address(LOOPBACK, 0), wait=0.0, frames=settings.frames or 0)
    with ungrouped(), ExitStack() as stack:
        endpoints = await anyio.to_thread.run_sync(_open_endpoints, settings, stack)
        source, hers, his = (endpoint.service(lambda event: None) for endpoint in endpoints)
        bobs_address = str(endpoints[2].address)
        alice, bob = (Ebits(each, bobs_address, source_is_apart=False) for each in (hers, his))
        stack.callback(alice._close)
        stack.callback(bob._close)
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(endpoints[0].run, source)
            tasks.start_soon(alice._run, endpoints[1])
            tasks.start_soon(bob._run, endpoints[2])
            try:
                while not _is_flowing(cast(Source, source.role)):
                    await source.changed()
                yield alice, bob
            finally:
                for service in (hers, his, source):
                    if not service.role.done:
                        service.stop()


def _open_endpoints(settings: Settings, stack: ExitStack) -> tuple[Endpoint, Endpoint, Endpoint]:
    """Those of the source, Alice and Bob, with every kernel loaded."""
    source = stack.enter_context(open_endpoint(SOURCE, settings, demo=True))
    settings = replace(settings, source=source.address)
    bob = stack.enter_context(open_endpoint(BOB, settings, demo=True))
    settings = replace(settings, bob=bob.address, out="")
    alice = stack.enter_context(open_endpoint(ALICE, settings, demo=True))
    cast(Source, source.role).go_live(clock)
    rehearse(cast(Bob, bob.role).decoding, source.role.chain)
    return source, alice, bob


def _is_flowing(source: Source) -> bool:
    """Flat out, the first release is waited for too, so that no request is charged for start-up."""
    return source.began is not None and bool(source.hardware.rate or source.seconds)
