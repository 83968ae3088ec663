from functools import partial

import numpy as np
import pytest

from ebitflow import InputError, simulate
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.messages import ALICE, BOB, Fates
from ebitflow.protocol.wire.terms import Fate
from tests.runs import run

CODE = "half-d5-assisted"
loop = partial(simulate, code=CODE)


def test_the_papers_loop_runs_away_and_the_default_one_does_not():
    ideal, naive, recycled = (
        loop(noise=0.02, frames=30_000, catalyst=mode) for mode in ("ideal", "naive", "recycled")
    )
    assert naive["infidelity"] > 0.3
    assert "--catalyst recycled" in naive["warnings"][0]
    assert recycled["infidelity"] < 2 * ideal["infidelity"] < 0.02 / 4
    assert recycled["catalysts"]["supplied"] == 0
    assert 0.44 < recycled["yield"] < ideal["yield"] < 0.5


def test_every_catalyst_comes_from_somewhere():
    for first_pool in ("distilled", "clean"):
        pool = loop(frames=3000, first_pool=first_pool)["catalysts"]
        assert pool["used"] + pool["pooled"] == pool["supplied"] + pool["recycled"]
        assert pool["supplied"] == (pool["pool_size"] if first_pool == "clean" else 0)
        assert (pool["refill_pairs"] > 0) == (first_pool == "distilled")
        assert pool["pool_size"] > pool["paper_count"] == (4 + 2) * 3


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.slow
def test_a_poisoned_pool_is_replaced_within_ten_turns(seed):
    def poison(source):
        """Spoil every pair in the pool at frame 1000, behind the parties' backs."""
        pool, random, done = source.nodes.stages[0].pool.pairs, np.random.default_rng(seed), []

        def strike(now, emission, *_):
            if emission.start >= 1000 and not done:
                held = pool._tags.view(pool.taken, pool.taken + pool.level)
                held[:] = random.integers(1, 4, held.shape)
                done.append(True)

        source.watch_rounds(strike)

    result = run(poison, code=CODE, noise=0.005, frames=4000, seed=seed, batch=5, in_flight=5)
    pool = result.summary["catalysts"]
    healed = 1000 + 10 * pool["pool_size"] // 2
    assert pool["flawed"] > 50
    poisoned = result.errors[:, 4:].any(axis=1)
    assert (result.fates[poisoned] == Fate.WITHHELD).mean() > 0.9
    assert not result.errors[healed:, 4:].any()
    released = result.fates[healed:] == Fate.RELEASED
    assert released.mean() > 0.48
    assert not result.outputs[healed:][released].any()


@pytest.mark.parametrize("catalyst", ["recycled", "naive"])
def test_only_the_watched_loop_outlives_a_burst_of_noise(catalyst):
    def burst(source):
        source.nodes.stream(0).burst(300, Noise.depolarizing(0.2), 1000)

    result = run(burst, code=CODE, noise=0.005, frames=5000, catalyst=catalyst)
    healed = 1300 + 10 * result.summary["catalysts"]["pool_size"] // 2
    late = result.outputs[healed:][result.fates[healed:] == Fate.RELEASED]
    assert len(late) > 4000
    if catalyst == "naive":
        assert np.count_nonzero(late) > len(late) / 2
    else:
        assert not late.any()
        assert result.summary["catalysts"]["rebuilds"] >= 1
        assert any("pool in doubt" in event for _, event, _ in result.bob.events)


def test_a_loop_that_cannot_be_sustained_says_what_to_try():
    summary = loop(noise=0.08, frames=3000)
    assert any("cannot sustain" in text and "unassisted" in text for text in summary["warnings"])


@pytest.mark.slow
def test_the_pool_covers_the_link_and_a_small_one_stalls_but_never_sticks():
    flags = {"frames": 2000, "rate": 4000, "delay": "100ms", "first_pool": "clean", "noise": 0}
    roomy = loop(**flags)
    assert roomy["stalls"]["catalysts"]["count"] == 0
    assert roomy["catalysts"]["pool_size"] > 2 * 200
    with pytest.raises(InputError, match="would run dry") as refusal:
        loop(**flags, pool=2)
    least = int(str(refusal.value).split("--pool ")[1].split()[0])
    for noise in (0, 0.05):
        tight = loop(**flags | {"noise": noise, "frames": 400}, pool=least)
        assert tight["complete"]
        assert tight["stalls"]["catalysts"]["seconds"] > tight["seconds"] / 2


def test_bob_speaks_to_alice_only_when_there_is_something_to_agree_on():
    def told(**flags):
        return any(isinstance(x, Fates) for x in run(frames=200, **flags).sent[BOB, ALICE])

    assert told(code=CODE)
    assert not told(code=CODE, catalyst="ideal")
    assert not told(code="forney")
