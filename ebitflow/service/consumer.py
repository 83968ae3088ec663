"""Alice or Bob inside somebody's own program."""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager
from typing import TYPE_CHECKING, Self

import anyio

from ebitflow.alice.role import Alice
from ebitflow.channel.classical.tcp import Service, ungrouped
from ebitflow.protocol.errors import InputError
from ebitflow.service.application import Application
from ebitflow.service.ebit import Ebit, released
from ebitflow.service.endpoint import next_delivery, open_endpoint, require
from ebitflow.settings.flags import Settings

if TYPE_CHECKING:
    from ebitflow.bob.role import Bob


class Ebits(Application):
    """The released pairs, in order. The source sends more only as these are taken.

    If the source has a buffer and no demand, they are requested instead.
    """

    _party: Alice | Bob

    def __init__(self, service: Service, address: str, source_is_apart: bool) -> None:
        super().__init__(service, source_is_apart)
        self.address = address
        """Where Bob listens, as Alice's `--bob` wants it."""
        self._stop: int | None = None
        """The end of the frames in hand."""
        self._ebits: Iterator[Ebit] = iter(())

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Ebit:
        await anyio.lowlevel.checkpoint()
        while not (ebit := next(self._ebits, None)):
            self._account()
            party = self._party
            while not (party.chain or party.done):
                await self._service.changed()
            if party.serves_requests:
                raise InputError(
                    "This run's pairs wait in a buffer, so take them with request() and accept(). "
                    "For `async for`, start its source without --buffer."
                )
            await (self._hers(party) if isinstance(party, Alice) else self._his(party))
            if self._stop is None:
                raise StopAsyncIteration
        return ebit

    async def _hers(self, alice: Alice) -> None:
        while not (decided := alice.delivery()) and not alice.done:
            await self._service.changed()
        if decided:
            start, self._stop, _, fates, risks = decided
            outputs = len(fates) // (decided.stop - start)
            self._ebits = released(start, outputs, fates, bytes(len(fates)), risks)

    async def _his(self, bob: Bob) -> None:
        if delivery := await next_delivery(bob, self._service):
            fates, flips = delivery.fates.tobytes(), delivery.flips.tobytes()
            risks = b"" if delivery.risks is None else delivery.risks.astype("<f4").tobytes()
            self._ebits = released(delivery.start, delivery.fates.shape[1], fates, flips, risks)
            self._stop = delivery.stop

    def _account(self) -> None:
        """Give up the frames in hand, and tell the party which were taken whole."""
        if self._stop is not None:
            untaken = next(self._ebits, None)
            self._party.take(untaken.frame if untaken else self._stop)
            self._stop, self._ebits = None, iter(())
            self._service.poke()


@asynccontextmanager
async def open_ebits(name: str, settings: Settings) -> AsyncIterator[Ebits]:
    require(settings, name)
    with ungrouped(), ExitStack() as stack:
        opening = open_endpoint(name, settings, lambda run, terms: None)
        endpoint = await anyio.to_thread.run_sync(stack.enter_context, opening)
        service = endpoint.service(lambda event: None)
        ebits = Ebits(service, str(endpoint.address or settings.bob), source_is_apart=True)
        stack.callback(ebits._close)
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(ebits._run, endpoint)
            try:
                yield ebits
                await ebits._finish()
            finally:
                if not endpoint.role.done:
                    ebits._account()
                    service.stop()
