"""Requests as a user's program makes them, on real sockets."""

import sys
from functools import partial
from math import sqrt

import anyio
import numpy as np
import pytest

import ebitflow
from ebitflow import InputError, RunError
from tests.endpoints import open_stage
from tests.processes import PATIENCE, Cast

PERFECT = {"code": "forney", "noise": 0, "buffer": 8, "seed": 1}


def linked(scene, backend="asyncio", **flags):
    """Runs `await scene(alice, bob)`."""

    async def main():
        with anyio.fail_after(PATIENCE):
            async with ebitflow.open_link(**PERFECT | flags) as (alice, bob):
                return await scene(alice, bob)

    return anyio.run(main, backend=backend)


async def assert_the_same(alice, hers, bob, his):
    assert [half.number for half in hers] == [half.number for half in his]
    assert await alice.measure(hers, "Z") == await bob.measure(his, "Z")


@pytest.mark.parametrize("backend", ["trio", "asyncio"])
def test_a_state_is_teleported_and_either_party_may_request(backend):
    async def scene(alice, bob):
        hers = await alice.request(number=2, minimum_fidelity=0.99, max_time="1min")
        his = await bob.accept()
        assert [half.fidelity for half in hers] == [half.fidelity for half in his]
        assert min(half.fidelity for half in hers) > 0.999
        assert await hers[0].measure("y") != await his[0].measure(np.array([0, 1, 0]))
        await alice.send(bytes(await hers[1].teleport((0, 1, 0))))
        await his[1].correct(await bob.receive())
        assert await his[1].measure("Y") == 0
        his = await bob.request(8)
        await assert_the_same(alice, await alice.accept(), bob, his)

    linked(scene, backend, noise="1%", target=1e-3)


@pytest.mark.parametrize("wrong", [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_wrong_bits_leave_their_pauli_on_the_state(wrong):
    async def scene(alice, bob):
        outcomes = []
        for basis, hers, his in zip("XYZ", await alice.request(3), await bob.accept(), strict=True):
            await his.correct(np.array(await hers.teleport(basis)) ^ wrong)
            outcomes.append(await his.measure(basis))
        return outcomes

    z, x = wrong
    assert linked(scene) == [z, z ^ x, x]


@pytest.mark.slow
@pytest.mark.parametrize(
    "errors", [(0.06, 0.06, 0.06), (0.02, 0.07, 0.2)], ids=["Werner", "biased"]
)
def test_chsh_and_the_teleported_fidelity_have_their_closed_forms(errors):
    x, y, z = errors
    hers_at, his_at = ("Z", "X"), ((sqrt(0.5), 0, sqrt(0.5)), (-sqrt(0.5), 0, sqrt(0.5)))

    async def correlation(alice, bob, a, b):
        hers, his = await alice.request(1000), await bob.accept()
        bits = np.array([await bob.measure(his, [b] * 1000), await alice.measure(hers, a)])
        assert np.all(abs(bits.mean(axis=1) - 0.5) < 4 * 0.5 / sqrt(1000))
        return 1 - 2 * np.mean(bits[0] ^ bits[1])

    async def fidelity(alice, bob, axis):
        async def teleport(hers, his):
            await his.correct(await hers.teleport(axis))

        hers, his = await alice.request(1000), await bob.accept()
        async with anyio.create_task_group() as tasks:
            for halves in zip(hers, his, strict=True):
                tasks.start_soon(teleport, *halves)
        return 1 - np.mean(await bob.measure(his, axis))

    async def scene(alice, bob):
        terms = [await correlation(alice, bob, a, b) for a in hers_at for b in his_at]
        return np.dot(terms, [1, 1, 1, -1]), [await fidelity(alice, bob, axis) for axis in "XYZ"]

    chsh, fidelities = linked(scene, code="none", noise=f"pauli:{x},{y},{z}", buffer=1000)
    expected = 2 * sqrt(2) * (1 - x - 2 * y - z)
    assert chsh == pytest.approx(expected, abs=3.5 * sqrt(4 * (1 - (expected / 4) ** 2) / 1000))
    for counted, spoilt in zip(fidelities, (y + z, x + z, x + y), strict=True):
        assert counted == pytest.approx(1 - spoilt, abs=3.5 * sqrt(spoilt * (1 - spoilt) / 1000))


@pytest.mark.parametrize("backend", ["trio", "asyncio"])
def test_a_request_that_is_cancelled_at_any_moment_takes_no_pair(backend):
    async def scene(alice, bob):
        async def request(scope):
            with scope:
                hers.extend(await alice.request())

        hers = []
        for turns in range(12):
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(request, scope := anyio.CancelScope())
                for _ in range(turns):
                    await anyio.lowlevel.checkpoint()
                scope.cancel()
        assert len(hers) < 11
        hers += await alice.request(20 - len(hers))
        with pytest.raises(RunError, match="The stream has ended"):
            await alice.request()
        his = []
        while len(his) < 20:
            his += await bob.accept()
        await assert_the_same(alice, hers, bob, his)

    linked(scene, backend, frames=22, buffer=20)


def test_accepting_ends_only_after_a_finite_streams_last_pair():
    async def scene(alice, bob):
        await alice.request(19)
        await bob.accept()
        with anyio.move_on_after(0.03) as waited:
            await bob.accept()
        assert waited.cancelled_caught
        hers = await alice.request()
        await assert_the_same(alice, hers, bob, await bob.accept())
        for party in (alice, bob, bob):
            with pytest.raises(RunError, match=r"No pair is left to accept\. The stream has ended"):
                await party.accept()

    linked(scene, frames=22, buffer=20, delay="10ms")


@pytest.mark.slow
def test_a_bob_who_learns_is_refused_only_what_no_noise_could_give():
    async def scene(alice, bob):
        for fidelity, message in [(1, "of 1 under --learn"), (0.9999, "has a risk of")]:
            with pytest.raises(InputError, match=message):
                await alice.request(minimum_fidelity=fidelity)
        # By what he was told, no pair would be as good as this.
        await alice.request(minimum_fidelity=0.95)

    flags = {"noise": "1%", "assumed_noise": "10%", "memory": "10s", "delay": "2ms"}
    linked(scene, code="dejmps", learn=True, buffer=200, **flags)


def test_a_chain_fills_the_buffer_in_one_batch():
    async def scene(source, open_alice, open_bob):
        def watch(stage, rounds):
            batches.append((stage, len(rounds.numbers)))

        batches = []
        source.role.on_rounds.append(watch)
        async with open_alice() as alice, open_bob():
            await alice.request(8)
            assert batches[:3] == [(0, 32), (1, 16), (2, 8)]

    apart(scene, code="dejmps then dejmps then dejmps")


def test_a_request_that_times_out_takes_no_pair_and_holds_up_no_other():
    async def scene(alice, bob):
        for max_time in (0, "10ms", 0.01):
            with pytest.raises(TimeoutError, match="could not meet this request"):
                await alice.request(10_000, max_time=max_time)
        hers = await alice.request(2)
        assert hers[0].number == 0
        await assert_the_same(alice, hers, bob, await bob.accept())

    linked(scene, rate=900, buffer=10_000)


def test_messages_and_word_of_a_request_take_the_links_delay():
    async def scene(alice, bob):
        began, messages = anyio.current_time(), [bytes(300_000), b"", b"last"]
        for message in messages:
            await bob.send(message)
        assert await alice.receive() == messages[0]
        assert anyio.current_time() - began >= 0.049
        assert [await alice.receive(), await alice.receive()] == messages[1:]
        await alice.request()
        began = anyio.current_time()
        await alice.request()
        await bob.accept(), await bob.accept()
        assert anyio.current_time() - began >= 0.049

    linked(scene, delay="50ms")


def test_bad_input_is_refused_and_costs_no_pair():
    async def scene(alice, bob):
        hers, his = await alice.request(2), await bob.accept()
        half = hers[0]
        for call, message in [
            (partial(alice.request, 9), "holds only 8. Ask for fewer, or raise --buffer"),
            (partial(alice.request, 10**30), "holds only 8"),
            (partial(alice.request, 0), "1 or more, not 0"),
            (partial(alice.request, 1.5), "whole number"),
            (partial(alice.request, minimum_fidelity=0.981), "has a risk of 0.02"),
            (partial(alice.request, minimum_fidelity=99), "from 0 to 1"),
            (partial(alice.request, minimum_fidelity=float("nan")), "from 0 to 1"),
            (partial(alice.request, max_time="50"), "a time such as"),
            (partial(alice.request, max_time=-1), "a time such as"),
            (partial(half.measure, "W"), "'W' is no direction"),
            (partial(half.measure, (1, 1j)), "is no direction"),
            (partial(half.measure, None), "is no direction"),
            (partial(half.teleport, (1, 0, 1)), "has length 1.41"),
            (partial(half.teleport, (float("nan"), 0, 1)), "has length nan"),
            (partial(half.correct, b"01"), "two bits"),
            (partial(half.correct, (0, 1, 1)), "two bits"),
            (partial(alice.measure, hers, "XYZ"), "2 halves need as many bases, not 3"),
            (partial(alice.measure, half, "X"), "a list of halves"),
            (partial(alice.measure, [half, half], "X"), "in the list twice"),
            (partial(alice.measure, [half, his[1]], "X"), "Alice can measure only"),
            (partial(alice.send, "text"), "takes bytes, not str"),
            (partial(alice.send, bytes(2**22 + 1)), "past the limit of 4,194,304"),
        ]:
            with pytest.raises(InputError, match=message):
                await call()
        await alice.measure(hers, "XZ")
        for call in (half.measure("Z"), half.teleport("Z"), half.correct((0, 0))):
            with pytest.raises(InputError, match="pair 0 has been used"):
                await call
        with pytest.raises(InputError, match="take them with request"):
            await anext(alice)
        return alice, await alice.request(minimum_fidelity=0.98)

    alice, [half] = linked(scene, code="none", noise="2%")
    for late in (alice.request, alice.receive, partial(half.measure, "Z")):
        with pytest.raises(RunError, match="The run is over"):
            anyio.run(late)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"buffer": None}, "Give it a buffer"),
        ({"demand": 5, "rate": 100}, "and no demand"),
        ({"device": "examples/stim_device.py:StimDevice"}, "cannot request its pairs"),
        ({"qubits": 2}, "no pair can be released"),
        ({"decoder": "viterbi"}, "gives no risks"),
        ({"code": "none", "qubits": 3}, "holds only 3. Ask for fewer, or raise --qubits"),
    ],
    ids=str,
)
def test_a_link_that_cannot_serve_says_why(flags, message):
    with pytest.raises(InputError, match=message):
        linked(lambda alice, bob: alice.request(4, minimum_fidelity=0.5), **flags)


def test_held_halves_waiting_requests_and_unread_messages_have_limits(monkeypatch):
    async def scene(alice, bob):
        await alice.measure(await alice.request(8), "Z")
        with pytest.raises(InputError, match="Bob has 8 halves unused"):
            await alice.request(3)
        await bob.measure(await bob.accept(), "Z")
        await alice.send(b"1"), await alice.send(b"2")
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(alice.request, 3)
            await anyio.lowlevel.checkpoint()
            with pytest.raises(InputError, match="1 requests are waiting"):
                await alice.request()
        with anyio.move_on_after(0.05) as waited:
            await alice.send(b"never")
        assert waited.cancelled_caught
        assert await bob.receive() == b"1"
        await alice.send(b"3")
        assert [await bob.receive(), await bob.receive()] == [b"2", b"3"]

    monkeypatch.setattr("ebitflow.channel.quantum.arbiter.MAX_HELD", 10)
    monkeypatch.setattr("ebitflow.service.application.MAX_WAITING", 1)
    monkeypatch.setattr("ebitflow.protocol.wire.mailbox.MAX_UNREAD", 2)
    linked(scene)


def apart(scene, backend="asyncio", **flags):
    """Runs `await scene(source, open_alice, open_bob)`."""

    async def main():
        async with open_stage() as stage:
            party = {"source": stage.source_at, "wait": PATIENCE}
            await scene(
                stage.source(**PERFECT | {"frames": 0} | flags),
                partial(ebitflow.open_alice, bob=stage.bob_at, **party),
                partial(ebitflow.open_bob, listen=stage.bob_at, **party),
            )

    anyio.run(main, backend=backend)


@pytest.mark.parametrize("backend", ["trio", "asyncio"])
def test_a_bob_who_comes_back_gets_what_he_missed_even_once_alice_has_left(backend):
    async def scene(source, open_alice, open_bob):
        async with open_alice() as alice:
            with pytest.raises(TimeoutError):
                await alice.request(max_time="10ms")
            async with open_bob() as bob:
                hers = await alice.request(8)
                await alice.send(bytes(await alice.measure(hers, "X")))
                with pytest.raises(InputError, match="take them with request"):
                    await anext(bob)
            async with open_bob() as bob:
                assert await bob.receive() == bytes(await bob.measure(await bob.accept(), "X"))
        summary = await source.summary()
        assert [summary["requests"][key] for key in ("made", "served", "bad_pairs")] == [2, 1, 0]

    apart(scene, backend)


def test_a_program_that_leaves_at_once_is_still_heard():
    async def scene(source, open_alice, open_bob):
        async with open_bob() as bob:
            async with open_alice() as alice:
                [hers] = await alice.request()
                await alice.send(bytes(await hers.teleport("X")))
            [his] = await bob.accept()
            await his.correct(await bob.receive())
            assert await his.measure("X") == 0
        await source.ends()
        assert "warning" not in [level for level, _, _ in source.log]

    apart(scene, delay="50ms")


def test_a_source_that_stops_ends_every_wait():
    async def scene(source, open_alice, open_bob):
        async with open_alice() as alice, open_bob() as bob:
            await alice.request()
            source.service.stop()
            with pytest.raises(RunError, match="The source has been stopped"):
                await alice.accept()
            with pytest.raises(RunError, match="The run is over"):
                await bob.receive()

    apart(scene)


def test_a_run_with_no_buffer_takes_no_requests():
    async def scene(source, open_alice, open_bob):
        async with open_alice() as alice:
            with pytest.raises(InputError, match="Start its source with --buffer"):
                await alice.request()

    apart(scene, buffer=None)


DOOMED = """
import asyncio, sys, ebitflow

async def main(name, source, bob):
    place = {"bob" if name == "alice" else "listen": bob}
    async with getattr(ebitflow, f"open_{name}")(source=source, **place) as party:
        await party.request(2)
        await asyncio.Event().wait()

asyncio.run(main(*sys.argv[1:]))
"""


@pytest.mark.processes
@pytest.mark.parametrize("name", ["alice", "bob"])
def test_a_program_that_is_killed_gets_its_offers_and_messages_in_its_next_life(name):
    async def main(stage, cast):
        source = stage.source(**PERFECT, frames=0, target=1e-3)
        open_alice = partial(ebitflow.open_alice, source=stage.source_at, bob=stage.bob_at)
        open_bob = partial(ebitflow.open_bob, source=stage.source_at, listen=stage.bob_at)
        reopen, open_other = (open_alice, open_bob) if name == "alice" else (open_bob, open_alice)
        doomed = cast.start(
            [sys.executable, "-P", "-c", DOOMED, name, stage.source_at, stage.bob_at]
        )
        async with open_other(wait=PATIENCE) as other:
            assert [half.number for half in await other.accept()] == [0, 1]
            await other.send(b"unread")
            kept = await other.request(3)
            doomed.kill()
            async with reopen() as party:
                assert await party.receive() == b"unread"
                await assert_the_same(other, kept, party, await party.accept())
        assert (await source.summary())["requests"]["pairs"]["used"] == 5

    async def staged():
        async with open_stage() as stage:
            with Cast() as cast:
                await main(stage, cast)

    anyio.run(staged)


@pytest.mark.processes
def test_prompt_answers_need_no_turn_of_the_event_loop_yet_other_tasks_run(monkeypatch):
    async def count_turns(turns):
        while True:
            await anyio.lowlevel.checkpoint()
            turns.append(None)

    async def main(cast):
        turns, turns_seen = [], set()
        async with ebitflow.open_alice(source=cast.source_at, bob=cast.bob_at) as alice:
            halves = await alice.request(90)
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(count_turns, turns)
                for half in halves:
                    await half.measure("Z")
                    turns_seen.add(len(turns))
                tasks.cancel_scope.cancel()
        return len(turns_seen)

    # With no limit on the wait, the count does not depend on the machine's speed.
    monkeypatch.setattr("ebitflow.service.application._PROMPT", PATIENCE)
    with Cast() as cast:
        source = cast.source("--code=none", "--buffer=90", "--frames=90")
        cast.bob()
        source.says("listening")
        assert 10 <= anyio.run(main, cast) < 45
