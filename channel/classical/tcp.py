"""The driver for real time: one role over TCP or TLS, under trio or asyncio.

Sockets are used directly, so a message is read, acted on and answered in one step of one task.
"""

import socket
import ssl
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from math import inf
from random import Random
from select import select
from time import perf_counter, sleep

import anyio
from anyio.abc import TaskGroup

from ebitflow.channel.classical import tls
from ebitflow.channel.classical.address import Address
from ebitflow.channel.classical.connections import Connections, Wire
from ebitflow.channel.classical.sockets import (
    CHUNK,
    WOULD_BLOCK,
    SocketWire,
    connect,
    hang_up,
    insist_on_tls,
    shake_hands,
)
from ebitflow.protocol.errors import EbitflowError, RunError
from ebitflow.protocol.wire.role import TITLES, Event, Role

clock = perf_counter
"""The time that a role is handed. On Windows, `monotonic` may tick only every 16 ms."""
_TURN = 0.002
"""Seconds of work after which the other tasks get a turn."""
_ALONE = 4
"""Turns in a row for a role that has its event loop to itself."""
_DEAF = 0.0002
"""Seconds of work after which such a role looks at its sockets."""
_ACCEPT_PAUSE = 0.01
"""Seconds before trying again to accept a call."""


@contextmanager
def ungrouped() -> Iterator[None]:
    """Raise the first error of one task group as itself."""
    try:
        yield
    except BaseExceptionGroup as group:
        error = max(group.exceptions, key=lambda error: isinstance(error, Exception))
        raise error from error.__cause__


class Service:
    """Runs `role` until it is done. It calls `addresses`, and answers on `listener`."""

    def __init__(
        self,
        role: Role,
        addresses: Mapping[str, Address],
        listener: socket.socket | None = None,
        keys: tls.Tls | None = None,
        log: Callable[[Event], None] = lambda event: None,
    ) -> None:
        self.role = role
        self.connections = Connections(role, self._dial, clock(), Random())
        self._addresses, self._listener, self._keys, self._log = addresses, listener, keys, log
        self.stopped = False
        self.alone = False
        """Whether nothing else in the event loop is urgent. The role then waits out each turn on
        its sockets itself, which saves a third of its latency, and keeps time to microseconds."""
        self._tasks: TaskGroup | None = None
        self._alarm: anyio.CancelScope | None = None
        self._alarm_time = inf
        self._change: anyio.Event | None = None

    async def run(self) -> None:
        """Answer and make calls, and wake the role at each of its deadlines, until it is done."""
        with ungrouped():
            async with anyio.create_task_group() as self._tasks:
                if self._listener:
                    self._tasks.start_soon(self._accept, self._listener)
                while not self.role.done:
                    with anyio.CancelScope() as self._alarm:
                        self._alarm_time = inf
                        self.poke()
                        await anyio.sleep_forever()
                self._tasks.cancel_scope.cancel()
        self.poke()

    def stop(self) -> None:
        """Ask the role to leave in good order. `run` returns once it has."""
        self.stopped = True
        self.role.stop(clock())
        self.poke()

    def fail(self, error: EbitflowError) -> None:
        """Tell the peers why this role is about to exit."""
        self.role.fail(str(error))
        self.role.done = True
        self._flush(clock())

    async def changed(self) -> None:
        """Wait until the role may have changed."""
        self._change = self._change or anyio.Event()
        await self._change.wait()

    def poke(self) -> None:
        """Do what is due. Call this after changing the role from outside."""
        if not self._alarm:
            return
        now = listened = clock()
        end = now + _TURN * (_ALONE if self.alone else 1)
        with self._failing():
            while True:
                self._flush(now)
                now, deadline = clock(), self.connections.deadline
                if self.role.done or now >= end:
                    break
                if deadline <= now and not (self.alone and now > listened + _DEAF):
                    self.connections.advance(now)
                elif not self.alone:
                    break
                elif self._linger(max(min(deadline, end) - now, 0)):
                    listened = clock()
                else:
                    end = now
        if self.role.done or deadline <= now:
            self._alarm.cancel()
        elif deadline < self._alarm_time:
            self._alarm_time = deadline
            self._alarm.deadline = anyio.current_time() + deadline - now
        self.wake()

    def listen(self, seconds: float) -> None:
        """Hold up the event loop until bytes come, for so many seconds at most, and act on them."""
        with self._failing():
            self._linger(seconds)
        self.poke()

    def wake(self) -> None:
        """End every wait in `changed`."""
        if self._change:
            self._change.set()
            self._change = None

    def _linger(self, seconds: float) -> bool:
        """Wait for bytes here, and read them. False if a connection needs its own task."""
        wires = {}
        for wire in self.connections.wires:
            if not (isinstance(wire, SocketWire) and wire.admitted and wire.socket) or wire.unsent:
                return False
            wires[wire.socket] = wire
        if not wires:  # Windows cannot select among none
            sleep(seconds)
            return True
        try:
            ready = select(wires, (), (), seconds)[0]
        except ValueError:  # a descriptor is too high for it
            return False
        for connection in ready:
            try:
                data = connection.recv(CHUNK)
            except OSError:
                return False
            if not data:
                return False
            self.connections.heard(wires[connection], data, clock())
        return True

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except EbitflowError as error:
            self.fail(error)
            raise

    def _flush(self, now: float) -> None:
        self.connections.flush(now)
        for wire in self.connections.wires:
            if isinstance(wire, SocketWire) and wire.unsent:
                wire.write()
                if wire.choked:
                    self.connections.drop(wire, "it does not read what it is sent", now)
        while self.role.events:
            self._log(self.role.events.pop(0))

    def _dial(self, peer: str) -> Wire:
        assert self._tasks
        wire = SocketWire(peer)
        self._tasks.start_soon(self._carry, wire, None)
        return wire

    async def _accept(self, listener: socket.socket) -> None:
        assert self._tasks
        while True:
            await anyio.wait_readable(listener)
            try:
                connection, origin = listener.accept()
            except OSError:  # the caller gave up, or no descriptor is free just now
                await anyio.sleep(_ACCEPT_PAUSE)
                continue
            wire = SocketWire()
            wire.origin = str(Address(*origin[:2]))
            self.connections.accepted(wire, clock())
            self._tasks.start_soon(self._carry, wire, connection)

    async def _carry(self, wire: SocketWire, connection: socket.socket | None) -> None:
        """The whole life of one connection."""
        calling, reason = connection is None, "closed by the other end"
        try:
            with wire.scope, ungrouped():
                connection = connection or await connect(self._addresses[wire.peer])
                connection.setblocking(False)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if self._keys:
                    if not calling:
                        await insist_on_tls(connection)
                    connection = self._keys.wrap(connection, server=not calling)
                    await shake_hands(connection, wire)
                wire.socket = connection
                wire.write()
                async with anyio.create_task_group() as tasks:
                    tasks.start_soon(wire.drain, connection)
                    await self._read(wire, connection)
                    tasks.cancel_scope.cancel()
        except ssl.SSLError as error:
            reason = f"TLS: {tls.explain(error)}"
            if calling and not wire.admitted and tls.is_final(error):
                with self._failing():
                    raise RunError(
                        f"TLS with {TITLES[wire.peer]} failed: {tls.explain(error)}. "
                        "Give every role --tls, with files from one run of `ebitflow keys`."
                    ) from None
        except OSError as error:
            place = f"{self._addresses[wire.peer]}: " if calling else ""
            reason = place + (error.strerror.lower() if error.strerror else str(error))
        finally:
            wire.socket = None
            if connection:
                with connection:
                    if self.role.done and wire.admitted:
                        await hang_up(connection)
        self.connections.drop(wire, reason, clock())
        self.poke()

    async def _read(self, wire: SocketWire, connection: socket.socket) -> None:
        while not self.role.done:
            await anyio.wait_readable(connection)
            try:
                data = connection.recv(CHUNK)
            except WOULD_BLOCK:
                continue
            if not data:
                return
            with self._failing():
                self.connections.heard(wire, data, clock())
            self.poke()
