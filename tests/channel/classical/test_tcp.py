"""The roles on real sockets, and the callers who have no business with them."""

import os
import socket
from itertools import permutations

import anyio
import msgpack
import pytest

from ebitflow import InputError, RunError
from ebitflow.channel.classical import connections, sockets
from ebitflow.channel.classical.address import Address
from ebitflow.protocol.errors import DismissedError
from ebitflow.protocol.wire import role
from ebitflow.protocol.wire.framing import Parser, encode
from ebitflow.protocol.wire.messages import VERSION, Hello, Resume
from ebitflow.testing.party.proxy import Proxy
from tests.endpoints import digest, open_stage

PACED = {"frames": 0, "rate": 20_000}
both_backends = pytest.mark.parametrize("backend", ["trio", "asyncio"])


def framed(**fields):
    body = msgpack.packb(fields)
    return len(body).to_bytes(4, "big") + body


async def answer_to(address, data):
    """All that a caller is sent before it is hung up on."""
    async with await anyio.connect_tcp(*Address.parse(address)) as stream:
        await stream.send(data)
        return list(Parser().feed(b"".join([part async for part in stream])))


async def ends_undisturbed(source, *parties):
    source.service.stop()
    summary = await source.summary()
    assert summary["digest"] == digest(frames=summary["frames"])
    for actor in (source, *parties):
        assert "connection lost" not in str((await actor.ends()).log)


@pytest.mark.parametrize("order", [*permutations(["source", "alice", "bob"])], ids="-".join)
async def test_the_roles_start_in_any_order(order):
    async with open_stage() as stage:
        actors = {}
        for name in order:
            actors[name] = getattr(stage, name)(frames=500)
            await anyio.wait_all_tasks_blocked()
        assert (await actors["source"].summary())["digest"] == digest(frames=500)
        for party in ("alice", "bob"):
            assert (await actors[party].ends()).role.frames == 500


@pytest.mark.parametrize("host", ["[::1]", "localhost"])
async def test_ipv6_and_host_names(host):
    if host == "[::1]":
        try:
            socket.create_server(("::1", 0), family=socket.AF_INET6).close()
        except OSError:
            pytest.skip("this machine has no IPv6 loopback")
    async with open_stage() as stage:
        source = stage.source(listen=f"{host}:0")
        stage.source_at = f"{host}:{source.endpoint.address.port}"
        bob = stage.bob(listen=f"{host}:0")
        stage.alice(bob=f"{host}:{bob.endpoint.address.port}")
        assert (await source.summary())["digest"] == digest()


@both_backends
def test_cuts_at_any_byte_cost_no_frame_and_no_descriptor(backend):
    async def run():
        async with open_stage() as stage:
            with (
                Proxy(stage.source_at, seed=1, cut_every=6000, split=99) as his,
                Proxy(stage.bob_at, seed=2, cut_every=1500) as theirs,
            ):
                source = stage.source(frames=0, in_flight=200)
                parties = stage.bob(source=his.address), stage.alice(bob=theirs.address)
                while min(his.cuts, theirs.cuts) < 5:
                    await source.service.changed()
                for proxy in (his, theirs):
                    proxy.cut_every = 0
                    proxy.cut()
                await parties[0].reaches(parties[0].role.frames + 5000)
                source.service.stop()
                summary = await source.summary()
                assert summary["digest"] == digest(frames=summary["frames"])
                for party in parties:
                    await party.ends()

    anyio.run(anyio.sleep, 0, backend=backend)
    before = len(os.listdir("/dev/fd"))  # noqa: PTH208
    anyio.run(run, backend=backend)
    assert len(os.listdir("/dev/fd")) <= before  # noqa: PTH208


async def test_strangers_are_told_why_and_the_stream_goes_on():
    async with open_stage() as stage:
        source, alice, bob = stage.source(**PACED), stage.alice(), stage.bob()
        await bob.reaches(1)
        run = source.role.run
        for data, reason in [
            (b"GET / HTTP/1.1\r\n\r\n", "past the limit of 4096"),
            (b"\x16\x03\x01\x02\x00", "looks like TLS"),
            (b"\0\0\0\1\xc1", "not msgpack"),
            (encode(Resume(0)), "must open with a hello"),
            (encode(Hello(VERSION, "eve\x1b[2J", "x", run)), r"takes no calls from 'eve\x1b[2J'"),
            (encode(Hello(VERSION, "alice", "x", "other")), f"is in run {run}, and you are in"),
            (encode(Hello(VERSION, "alice", "x", run)), "Alice is already connected"),
            (framed(type="hello", version=99), f"version 99 and its receiver version {VERSION}"),
        ]:
            for address in (stage.source_at, stage.bob_at):
                (refusal,) = await answer_to(address, data)
                assert reason in refusal.reason
        assert "'caller': '127.0.0.1:" in str(source.log)
        await ends_undisturbed(source, alice, bob)


async def test_idle_callers_cannot_keep_the_parties_out():
    async with open_stage() as stage:
        source = stage.source(**PACED)
        place = Address.parse(stage.source_at)
        idle = [await anyio.connect_tcp(*place) for _ in range(connections.MAX_CALLERS + 8)]
        for stream in idle[:8]:
            with pytest.raises(anyio.EndOfStream):
                await stream.receive()
        alice, bob = stage.alice(), stage.bob()
        await bob.reaches(1)
        await ends_undisturbed(source, alice, bob)
        for stream in idle:
            await stream.aclose()


async def test_a_second_alice_or_bob_gives_up(monkeypatch):
    monkeypatch.setattr(role, "SUCCESSION", 0.2)
    async with open_stage() as stage:
        source, alice, bob = stage.source(**PACED), stage.alice(), stage.bob()
        await bob.reaches(1)
        for name, second in ("Alice", stage.alice()), ("Bob", stage.bob(listen=0)):
            expected = f"{name} was turned away by the source: {name} is already connected."
            assert await second.fails(RunError) == expected
        await ends_undisturbed(source, alice, bob)


async def test_a_party_of_another_run_is_turned_away():
    async with open_stage() as stage, open_stage() as other:
        source, alice, bob = stage.source(**PACED), stage.alice(), stage.bob()
        await bob.reaches(1)
        stray = other.source()
        error = await other.alice(bob=stage.bob_at).fails(RunError)
        assert source.role.run in error
        assert stray.role.run in error
        await ends_undisturbed(source, alice, bob)


async def test_parties_do_not_carry_on_with_a_restarted_source():
    async with open_stage() as stage:
        source, *parties = stage.source(**PACED), stage.alice(), stage.bob()
        await parties[1].reaches(1)
        await source.crash()
        source = stage.source()
        for party in parties:
            assert "the source was restarted" in await party.fails(RunError)
        stage.alice(), stage.bob()
        assert (await source.summary())["digest"] == digest()


async def test_a_source_of_another_version_is_named_with_ours():
    async def greet(stream):
        async with stream:
            await stream.receive()
            await stream.send(framed(type="welcome", version=99))

    async with await anyio.create_tcp_listener(local_host="127.0.0.1") as at, open_stage() as stage:
        stage.tasks.start_soon(at.serve, greet)
        alice = stage.alice(source=at.extra(anyio.abc.SocketAttribute.local_port))
        assert f"version 99 and its receiver version {VERSION}" in await alice.fails(RunError)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("source", "Alice did not appear within 0.2 s. Bob did not appear within 0.2 s."),
        ("alice", "The source did not appear within 0.2 s (127.0.0.1:"),
        ("bob", "connection refused"),
    ],
)
async def test_a_peer_that_never_comes_is_named(name, words):
    async with open_stage() as stage:
        assert words in await getattr(stage, name)(wait=0.2).fails(RunError)


async def test_the_source_tells_the_party_that_came_why_it_gives_up():
    async with open_stage() as stage:
        bob = stage.bob()
        stage.source(wait=1.5)
        assert "The source ended the run: Alice did not appear" in await bob.fails(DismissedError)


async def test_swapped_addresses_are_explained():
    async with open_stage() as stage:
        stage.source(), stage.bob()
        alice = stage.alice(source=stage.bob_at, bob=stage.source_at)
        assert "an address is wrong" in await alice.fails(RunError)


async def test_a_party_that_asks_and_never_reads_is_dropped(monkeypatch):
    monkeypatch.setattr(sockets, "MAX_BACKLOG", 1 << 20)
    async with open_stage() as stage:
        source = stage.source(frames=0, batch=8192)
        stage.bob()
        async with await anyio.connect_tcp(*Address.parse(stage.source_at)) as stream:
            await stream.send(encode(Hello(VERSION, "alice", "x")) + encode(Resume(0)))
            while not source.role.frames:
                await source.service.changed()
            await stream.send(encode(Resume(0)) * 3000)
            await source.says("it does not read what it is sent")


async def test_a_port_in_use_and_an_open_address_are_refused():
    async with open_stage() as stage:
        stage.source()
        with pytest.raises(RunError, match="is already in use"):
            stage.bob(listen=stage.source_at)
        with pytest.raises(InputError, match=r"--tls DIR .* or --insecure"):
            stage.bob(listen="0.0.0.0:0")
