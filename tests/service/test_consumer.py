import sys

import anyio
import pytest

import ebitflow
from tests.endpoints import STREAM, digest, open_stage
from tests.processes import PATIENCE, Cast, read_ledger


@pytest.fixture(params=["trio", "asyncio"])
def play(request):
    """Runs `await scene(stage)` under each backend."""

    async def staged(scene):
        async with open_stage() as stage:
            await scene(stage)

    return lambda scene: anyio.run(staged, scene, backend=request.param)


def open_bob(stage, wait=PATIENCE, **flags):
    return ebitflow.open_bob(listen=stage.bob_at, source=stage.source_at, wait=wait, **flags)


def test_the_ebits_are_those_of_the_ledger(play, tmp_path):
    stream = {"code": "wkb-quaternary", "catalyst": "naive", "noise": "0.5%", "frames": 1500}
    taken = []

    async def consumed(stage):
        stage.source(**stream), stage.alice()
        async with open_bob(stage) as ebits:
            assert ebits.address == stage.bob_at
            taken.extend([ebit async for ebit in ebits])

    async def written(stage):
        stage.source(**stream), stage.alice()
        await stage.bob(out=tmp_path / "bob").ends()

    play(consumed), play(written)
    assert len(taken) == ebitflow.simulate(**STREAM | stream)["released_pairs"]
    assert taken == [
        (line["frame"], slot, line["flips"][slot])
        for line in read_ledger(tmp_path / "bob")[1]
        for slot, fate in enumerate(line["fates"])
        if fate == "R"
    ]
    assert {ebit.correction for ebit in taken} == set("IXYZ")


@pytest.mark.slow
def test_a_consumer_can_ask_bob_to_learn():
    async def scene():
        async with open_stage() as stage:
            source, _ = stage.source(noise="5%", assumed_noise="1%", frames=3000), stage.alice()
            async with open_bob(stage, learn=True) as ebits:
                taken = [ebit async for ebit in ebits]
            return taken, await source.summary()

    taken, summary = anyio.run(scene)
    assert len(taken) == summary["released_pairs"]
    assert summary["learned"]["error_rate"] == pytest.approx(0.05, rel=0.2)


def test_a_slow_consumer_slows_the_stream(play):
    async def scene(stage):
        source, _ = stage.source(frames=3000, in_flight=200, window=10), stage.alice()
        async with open_bob(stage) as ebits:
            async for ebit in ebits:
                if not ebit.frame % 300:
                    await anyio.wait_all_tasks_blocked()
                assert source.role.frames < ebit.frame + 230
        summary = await source.summary()
        assert summary["digest"] == digest(frames=3000)
        assert summary["stalls"]["backpressure"]["count"]

    play(scene)


def test_a_consumer_that_leaves_and_comes_back_misses_and_repeats_nothing(play):
    async def scene(stage):
        source, _, frames = stage.source(frames=4000), stage.alice(), []
        for last in (7, 2501, None):
            async with open_bob(stage) as ebits:
                async for ebit in ebits:
                    frames.append(ebit.frame)
                    if ebit.frame == last:
                        break
        assert frames == [*source.role.terms.scheme.protected(4000)]
        assert (await source.summary())["complete"]

    play(scene)


def test_the_programs_own_errors_come_out_as_they_are(play):
    async def scene(stage):
        stage.source(), stage.alice()
        for error in (KeyError("mine"), ExceptionGroup("ours", [KeyError(1), KeyError(2)])):
            with pytest.raises(type(error)) as caught:  # noqa: PT012
                async with open_bob(stage) as ebits:
                    await anext(ebits)
                    raise error
            assert repr(caught.value) == repr(error)

    play(scene)


@pytest.mark.slow
def test_the_death_of_the_source_is_raised_and_never_looks_like_the_end(play):
    async def scene(stage):
        source, _, ended = stage.source(frames=0, in_flight=100), stage.alice(), False
        with pytest.raises(ebitflow.RunError, match="The source went away"):  # noqa: PT012
            async with open_bob(stage, wait=2) as ebits:
                async for _ in ebits:
                    await source.crash()
                ended = True
        assert not ended

    play(scene)


def test_a_missing_address_is_bad_input(play):
    async def scene(stage):
        with pytest.raises(ebitflow.InputError, match="needs --source"):
            async with ebitflow.open_bob(listen=0):
                pass

    play(scene)


def open_alice(stage, wait=PATIENCE):
    return ebitflow.open_alice(source=stage.source_at, bob=stage.bob_at, wait=wait)


async def both(stage, **bobs):
    """Her ebits and his."""
    hers, his = [], []

    async def take(opening, taken):
        async with opening as ebits:
            taken.extend([ebit async for ebit in ebits])

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(take, open_alice(stage), hers)
        tasks.start_soon(take, open_bob(stage, **bobs), his)
    assert [ebit[:2] for ebit in hers] == [ebit[:2] for ebit in his]
    assert {ebit.correction for ebit in hers} == {"I"}
    return hers, his


@pytest.mark.parametrize("stream", [{}, {"code": "wkb-quaternary", "noise": "0.5%"}], ids=str)
def test_alice_is_given_the_same_pairs_as_bob(play, stream):
    async def scene(stage):
        source = stage.source(frames=1000, **stream)
        hers, his = await both(stage)
        assert len(hers) == (await source.summary())["released_pairs"]
        assert stream or {ebit.risk for ebit in hers + his} == {None}

    play(scene)


@pytest.mark.parametrize("whose", ["source", "bob"])
def test_with_a_target_both_are_given_the_same_risks(play, whose):
    async def scene(stage):
        flags = {"source": {}, "bob": {}} | {whose: {"target": 1e-2}}
        source = stage.source(frames=1000, **flags["source"])
        hers, his = await both(stage, **flags["bob"])
        assert 300 < len(hers) == (await source.summary())["released_pairs"] < 950
        assert [ebit.chances for ebit in hers] == [ebit.chances for ebit in his]
        assert all(0 < ebit.risk <= 1e-2 and ebit.fidelity == ebit.chances[0] for ebit in his)

    play(scene)


@pytest.mark.parametrize("stream", [{}, {"code": "wkb-quaternary", "noise": "0.5%"}], ids=str)
def test_a_slow_consumer_of_hers_slows_the_stream(play, monkeypatch, stream):
    async def scene(stage):
        source, _, taken = stage.source(frames=2000, in_flight=200, **stream), stage.bob(), 0
        async with open_alice(stage) as ebits:
            async for ebit in ebits:
                if not (taken := taken + 1) % 500:
                    await anyio.wait_all_tasks_blocked()
                assert source.role.frames < ebit.frame + 700
        summary = await source.summary()
        assert (summary["released_pairs"], summary["complete"]) == (taken, True)

    monkeypatch.setattr("ebitflow.service.endpoint._BACKLOG", 100)
    play(scene)


def test_an_alice_who_leaves_early_is_waited_for(play):
    async def scene(stage):
        source, _ = stage.source(frames=0, rate=30_000), stage.bob()
        async with open_alice(stage) as ebits:
            first = await anext(ebits)
        await source.says("it was stopped")
        async with open_alice(stage) as ebits:
            again = [await anext(ebits)]
            source.service.stop()
            again += [ebit async for ebit in ebits]
        summary = await source.summary()
        assert source.role.complete
        assert again[0].frame == first.frame + 1
        assert [ebit.frame for ebit in again] == [*range(again[0].frame, summary["frames"] - 1)]

    play(scene)


@pytest.mark.parametrize("stream", [{}, {"target": 1e-2}], ids=["one-way", "two-way"])
def test_an_alice_who_is_killed_misses_no_pair(play, stream):
    async def scene(stage):
        source, _ = stage.source(frames=3000, in_flight=3000, **stream), stage.bob()
        async with open_alice(stage) as ebits:
            frames = [(await anext(ebits)).frame for _ in range(100)]
            while source.role.frames < 3000:
                await source.service.changed()
            ebits._party.done = True  # she neither accounts for her pairs nor says goodbye
            ebits._service.poke()
        await source.says("connection lost")
        assert not source.role.complete
        async with open_alice(stage) as ebits:
            frames += [ebit.frame async for ebit in ebits]
        released = (await source.summary())["released_pairs"]
        assert released == len(set(frames)) >= len(frames) - 100

    play(scene)


@pytest.mark.processes
def test_alice_takes_her_ebits_without_numpy():
    program = """
import asyncio, sys, ebitflow

async def main():
    async with ebitflow.open_alice(source=sys.argv[1], bob=sys.argv[2], wait=0) as ebits:
        assert len([ebit async for ebit in ebits]) == 98

asyncio.run(main())
assert "numpy" not in sys.modules
"""
    with Cast() as cast:
        cast.source("--code", "forney", "--frames", 100), cast.bob()
        cast.start([sys.executable, "-P", "-c", program, cast.source_at, cast.bob_at]).ends()
