"""Calling a host that has several addresses, here all ports on loopback; and hanging up."""

import socket
from contextlib import ExitStack, suppress
from select import select

import anyio
import psutil
import pytest

from ebitflow.channel.classical import sockets
from ebitflow.channel.classical.address import LOOPBACK, Address

pytestmark = pytest.mark.parametrize("backend", ["trio", "asyncio"])


@pytest.fixture
def places():
    """One that answers, one that refuses, and one whose queue is so full that it says nothing."""
    with ExitStack() as stack:
        ends = {name: stack.enter_context(socket.socket()) for name in ("open", "shut", "silent")}
        for end in ends.values():
            end.bind((LOOPBACK, 0))
        ends["open"].listen()
        ends["silent"].listen(0)
        stack.enter_context(socket.create_connection(ends["silent"].getsockname()))
        select([ends["silent"]], [], [], 10)
        yield {name: end.getsockname() for name, end in ends.items()}


def reached(places, backend, monkeypatch, patience=30):
    """Where a call to a host with these `places` ends up, if anywhere. It leaves nothing open."""

    async def look_up(*args, **options):
        return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", place) for place in places]

    async def call():
        before = psutil.Process().num_fds()
        try:
            with anyio.move_on_after(patience), await sockets.connect(Address("lab", 1)) as end:
                return end.getpeername()
        finally:
            assert psutil.Process().num_fds() <= before

    monkeypatch.setattr(anyio, "getaddrinfo", look_up)
    return anyio.run(call, backend=backend)


@pytest.mark.parametrize("order", ["silent open", "shut open", "open silent", "silent shut open"])
def test_the_address_that_answers_is_found(places, order, backend, monkeypatch):
    assert reached([places[name] for name in order.split()], backend, monkeypatch) == places["open"]


def test_a_call_to_silent_addresses_can_be_given_up(places, backend, monkeypatch):
    assert reached([places["silent"]] * 2, backend, monkeypatch, patience=0.3) is None


def test_a_refusal_at_every_address_is_told_as_one(places, backend, monkeypatch):
    with pytest.raises(ConnectionRefusedError):
        reached([places["shut"]] * 2, backend, monkeypatch)


def test_last_words_reach_a_slow_peer_though_its_own_were_never_read(backend):
    async def leave(ours):
        with ours:
            await sockets.hang_up(ours)

    async def part(ours, theirs):
        heard = 0
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(leave, ours)
            await anyio.wait_all_tasks_blocked()
            with theirs:
                while data := await anyio.to_thread.run_sync(theirs.recv, 1 << 20):
                    heard += len(data)
        return heard

    with socket.create_server((LOOPBACK, 0)) as listener:
        ours, theirs = socket.create_connection(listener.getsockname()), listener.accept()[0]
    theirs.send(b"never read")
    ours.setblocking(False)
    said = 0
    with suppress(BlockingIOError):
        while True:  # until some of it has to wait at our end
            said += ours.send(bytes(1 << 16))
    assert anyio.run(part, ours, theirs, backend=backend) == said
