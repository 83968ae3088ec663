"""Seeded schedules of faults on a chain, each against the same run undisturbed."""

from collections import Counter, defaultdict
from random import Random

import numpy as np
import pytest

from ebitflow.run.summary import summarise
from tests.channel.classical.faults import Run

FLAGS = "noise=6% frames=5000 batch=500 in_flight=600"


class ChainRun(Run):
    """`her_fates` and `his` fates are by stage."""

    def __init__(self, code, *faults):
        super().__init__(f"{FLAGS} code={code}", *faults, consumer=True)
        self.her_fates, self.his = defaultdict(bytearray), defaultdict(list)
        for n in range(len(self.source.chain)):
            self.source.watch_verdicts(lambda v, n=n: self.his[n].append(v.fates.copy()), n)

    def restore(self, stage, start, frames, fates):
        at, known = start * self.source.chain[stage].scheme.code.outputs, self.her_fates[stage]
        assert at <= len(known)
        assert fates.startswith(known[at : at + len(fates)])
        known[at : at + len(fates)] = fates


@pytest.mark.parametrize(
    ("code", "schedules"),
    [
        ("dejmps+dejmps+double-selection", 60),
        ("forney@0.05+forney@1e-3", 60),
        ("pumping frames=1100 in_flight=20", 12),
        ("program:stream,OUT1,Y1Y2,Y1Z0,MX1,X0X1,MY1,NEXT,1,2,0@0.05 frames=1100 in_flight=20", 12),
    ],
)
@pytest.mark.slow
def test_a_chain_loses_and_doubles_nothing_whatever_fails(code, schedules):
    calm, struck = ChainRun(code).play(), Counter()
    usual = summarise(calm.source.report())
    assert usual["released_pairs"] > 500
    for seed in range(schedules):
        random = Random(seed)
        names = ["cut", "stall", "silence", *["alice", "bob"] * (seed % 2)]
        faults = {name: random.choice([0, 1, 1, 2, 4]) for name in names}
        run = ChainRun(code, seed, faults, calm.sent * 5 // 4).play()
        summary, struck = summarise(run.source.report()), struck + run.struck
        assert summary["complete"], seed
        assert not [event for event in run.events if "protocol error" in str(event)], seed
        assert (summary["digest"], summary["books"]) == (usual["digest"], usual["books"]), seed
        assert run.ledger == calm.ledger, seed
        for stage, fates in run.his.items() if run.restored is not None else ():
            assert run.her_fates[stage] == np.concatenate(fates).tobytes(), seed
        if run.handed is not None:
            assert run.her_consumers_fates() == run.ledger["fates"], seed
    assert len(struck) == 5
    assert min(struck.values()) > schedules / 3
