"""A thousand seeded schedules of faults, each against the same run undisturbed."""

from collections import Counter
from functools import cache
from random import Random

import numpy as np
import pytest

from ebitflow.protocol.wire.terms import Fate
from ebitflow.run.summary import summarise
from tests.channel.classical.faults import Run

# Each stream is longer than what the source keeps, so a restarted Bob joins it in the middle.
ONE_WAY = "code=forney noise=3% frames=3000 batch=250 in_flight=600"
RECYCLED = "code=wkb-quaternary noise=0.3% frames=2400 batch=300 in_flight=600 pool=600"
REBUILT = f"{RECYCLED} pool=300 burst_noise=20% burst_length=150 burst_every=700"
KINDS = {
    "one-way": (ONE_WAY, False),
    "stepped": (f"{ONE_WAY} step=7 window=9 erasure=2% batch=130 in_flight=300", False),
    "consumer": (ONE_WAY, True),
    "recycled": (f"{RECYCLED} noise=1%", False),
    "rebuilt pool, consumer": (REBUILT, True),
    "target": (f"{ONE_WAY} target=3e-2", False),
    "Bob's own target, consumer": (f"{ONE_WAY} his_target=0.2 step=7 erasure=1%", True),
    "target, noisy gates, consumer": (f"{ONE_WAY} gate_noise=1e-3 target=5e-2 step=10", True),
}
SCHEDULES = dict(zip(KINDS, (400, 150, 200, 150, 100, 60, 60, 60), strict=True))


@cache
def undisturbed(kind):
    flags, consumer = KINDS[kind]
    return Run(flags, consumer=consumer).play()


def disturbed(kind, seed):
    """Even seeds have link faults alone."""
    (flags, consumer), random = KINDS[kind], Random(seed)
    names = ["cut", "stall", "silence", *["alice", "bob"] * (seed % 2)]
    faults = {name: random.choice([0, 1, 1, 2, 4]) for name in names}
    return Run(flags, seed, faults, undisturbed(kind).sent * 5 // 4, consumer).play()


def check(run, calm):
    source, summary, frames = run.source, summarise(run.source.report()), run.settings.frames
    starts, corrections, fates = zip(*run.scored, strict=True)
    assert summary["complete"]
    assert [*starts, frames] == [0, *np.cumsum([len(part) for part in corrections])]
    assert not summary["books"]["held"]
    assert not [event for event in run.events if "protocol error" in str(event)]
    if not run.struck["bob"]:
        assert summary["digest"] == calm.source.report().first.digest
        assert (run.ledger, run.risks) == (calm.ledger, calm.risks)
    # A decoder that starts again may break a tie another way, but it must decode as well.
    assert abs(summary["bad_pairs"] - calm.source.report().first.counted.tally.bad) <= 4
    if run.ledger is not None:
        paulis = "flips" if run.settings.target else "corrections"
        assert run.ledger[paulis] == np.concatenate(corrections).tobytes()
        assert run.ledger["fates"] == np.concatenate(fates).tobytes()
        assert run.ledger["outcomes"] == calm.ledger["outcomes"]
        # A restart shifts the decoder's steps, and so its risks, unless they fit the batches.
        if run.settings.target and not run.settings.batch % run.settings.step:
            assert (run.ledger, run.risks) == (calm.ledger, calm.risks)
        if (run.ledger[paulis], run.risks) == (calm.ledger[paulis], calm.risks):
            assert run.ledger == calm.ledger
    if run.restored is not None:
        assert run.restored == calm.restored
        assert run.her_fates == np.concatenate(fates).tobytes()
    if run.handed is not None:
        every = np.concatenate(fates)
        assert all(part.fates == every[part.start : part.stop].tobytes() for part in run.handed)
        assert run.her_consumers_fates() == every.tobytes()
        if run.risks:
            his = np.frombuffer(run.risks, np.float32).reshape(len(every), -1)
            assert all(part.risks == his[part.start : part.stop].tobytes() for part in run.handed)
    if source.terms.pooled:
        assert (
            run.connections["bob"].role.stages[0].pipeline.releases.pool.level
            == source.report().pool.level
        )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_every_frame_is_released_once_whatever_fails(kind):
    calm, struck = undisturbed(kind), Counter()
    assert calm.source.report().first.counted.tally.bad
    assert "rebuilt" not in kind or calm.source.report().pool.rebuilds
    assert bool(calm.her_fates.count(Fate.DISCARDED)) == ("target" in kind)
    for seed in range(SCHEDULES[kind]):
        try:
            check(run := disturbed(kind, seed), calm)
        except Exception as error:
            error.add_note(f"in disturbed({kind!r}, {seed})")
            raise
        struck += run.struck
    assert len(struck) == 5
    assert min(struck.values()) > SCHEDULES[kind] / 3
