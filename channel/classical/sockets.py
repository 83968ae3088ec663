"""One connection on a non-blocking socket: making it, securing it, and writing to it."""

import errno
import socket
import ssl
from contextlib import ExitStack, suppress
from typing import Any

import anyio

from ebitflow.channel.classical import tls
from ebitflow.channel.classical.address import (
    NO_INTERFACE,
    UNKNOWN_INTERFACE,
    Address,
    lacks_interface,
    socket_fault,
)
from ebitflow.channel.classical.connections import Wire
from ebitflow.protocol.errors import RunError, quoted
from ebitflow.protocol.wire.framing import MAX_HELLO, encode
from ebitflow.protocol.wire.messages import Message, Refuse
from ebitflow.protocol.wire.role import TITLES

MAX_BACKLOG = 128 << 20
"""Unsent bytes at which a peer that does not read is dropped."""
CHUNK = 1 << 16
"""The most bytes in one read."""
_HEAD_START = 0.25
"""Seconds before a host's next address is tried as well, as RFC 8305 advises."""
_PARTING = 1.0
"""Seconds for which a role that is done waits for a peer to read its last words."""
WOULD_BLOCK = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class SocketWire(Wire):
    """A wire that never blocks: what its socket cannot take yet waits in `unsent`."""

    def __init__(self, peer: str = "") -> None:
        super().__init__(peer)
        self.socket: socket.socket | None = None
        self.unsent = bytearray()
        self.scope = anyio.CancelScope()
        self.blocked = anyio.Event()

    @property
    def choked(self) -> bool:
        """Whether the peer has left so much unread that it must be dropped."""
        return len(self.unsent) > MAX_BACKLOG

    def send(self, message: Message) -> None:
        if not self.choked:
            self.unsent += encode(message)
        else:  # nothing may follow a message that was left out
            self.socket = None

    def close(self) -> None:
        self.write()
        self.socket = None
        self.scope.cancel()

    def write(self) -> None:
        """Give the socket as much of `unsent` as it takes now."""
        try:
            while self.unsent and self.socket:
                del self.unsent[: self.socket.send(self.unsent)]
        except WOULD_BLOCK:
            self.blocked.set()
        except OSError:  # the reader finds out why
            self.unsent.clear()

    async def drain(self, connection: socket.socket) -> None:
        """Write the rest whenever a full socket has room again, until cancelled."""
        while True:
            await self.blocked.wait()
            await anyio.wait_writable(connection)
            self.blocked = anyio.Event()
            self.write()


async def connect(address: Address) -> socket.socket:
    """To the first of the host's addresses that answers. A silent one does not hold up the next.

    `anyio.connect_tcp` does as much, but under asyncio its stream cannot give up its socket.
    """
    failures = [OSError(0, "it has no address")]
    answered: list[socket.socket] = []

    async def attempt(family: int, place: tuple[Any, ...], failed: anyio.Event) -> None:
        try:
            answered.append(await _call(family, place))
            attempts.cancel_scope.cancel()
        except OSError as error:
            failures.append(OSError(error.errno, NO_INTERFACE) if lacks_interface(place) else error)
            failed.set()

    places = await _look_up(address)
    try:
        async with anyio.create_task_group() as attempts:
            for family, place in places:
                attempts.start_soon(attempt, family, place, failed := anyio.Event())
                with anyio.move_on_after(_HEAD_START):
                    await failed.wait()
        if not answered:
            raise failures[-1]
        return answered.pop(0)
    finally:
        for spare in answered:
            spare.close()


async def _look_up(address: Address) -> list[tuple[int, tuple[Any, ...]]]:
    """Each family and address of the host as a socket takes them, with IPv4 first."""
    try:
        found = await anyio.getaddrinfo(*address, type=socket.SOCK_STREAM)
    except socket.gaierror as error:
        if "%" in address.host:
            raise OSError(error.errno, UNKNOWN_INTERFACE) from None
        raise
    places: list[tuple[int, tuple[Any, ...]]] = []
    for family, _, _, _, (host, port) in sorted(found, key=lambda entry: entry[0]):
        # anyio writes the interface's number into the host, where a socket would ignore it.
        ip, _, interface = host.partition("%")
        ipv6 = family == socket.AF_INET6
        places.append((family, (ip, port, 0, int(interface or 0)) if ipv6 else (ip, port)))
    return places


async def _call(family: int, place: tuple[Any, ...]) -> socket.socket:
    with ExitStack() as unless_connected:
        connection = unless_connected.enter_context(socket.socket(family))
        connection.setblocking(False)
        with suppress(BlockingIOError):
            connection.connect(place)
        await anyio.wait_writable(connection)
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, socket_fault(code))
        # A call to a free local port can, by chance, be given that same port and reach itself.
        if connection.getsockname() == connection.getpeername():
            raise OSError(errno.ECONNREFUSED, socket_fault(errno.ECONNREFUSED))
        unless_connected.pop_all()
        return connection


async def hang_up(connection: socket.socket) -> None:
    """Say that no more will be sent, and ignore what comes until the other end closes too.

    Closing with bytes unread would reset the connection, and lose any that had yet to leave.
    """
    with suppress(OSError), anyio.move_on_after(_PARTING, shield=True):
        connection.shutdown(socket.SHUT_WR)
        while True:
            await anyio.wait_readable(connection)
            with suppress(BlockingIOError):
                if not connection.recv(CHUNK):
                    return


async def insist_on_tls(connection: socket.socket) -> None:
    """A caller without TLS could not read an alert, so it is told in the clear."""
    await anyio.wait_readable(connection)
    if connection.recv(1, socket.MSG_PEEK) == b"\0":
        connection.recv(MAX_HELLO)
        connection.send(encode(Refuse("it takes calls only with a certificate; add --tls DIR")))
        raise ConnectionError("it does not use TLS")


async def shake_hands(connection: ssl.SSLSocket, wire: Wire) -> None:
    """Do the TLS handshake, and check that a peer who was called has the right certificate."""
    while wire.identity is None:
        try:
            connection.do_handshake()
            wire.identity = tls.identity(connection)
        except ssl.SSLWantReadError:
            await anyio.wait_readable(connection)
        except ssl.SSLWantWriteError:
            await anyio.wait_writable(connection)
    if wire.peer and wire.identity != wire.peer:
        raise RunError(
            f"The certificate at the address of {TITLES[wire.peer]} is for the role "
            f"{quoted(wire.identity)}. Check the addresses and the keys."
        )
