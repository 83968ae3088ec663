"""The buffer's rules, against a plain model; and the requests that programs make of it."""

from itertools import count
from math import inf, log
from random import Random
from statistics import fmean
from types import SimpleNamespace

import numpy as np
import pytest

from ebitflow.channel.classical.virtual import Network
from ebitflow.channel.quantum.buffering import MAX_PENDING
from ebitflow.channel.quantum.noise.draws import key, uniform
from ebitflow.protocol.noise import Noise, decay
from ebitflow.protocol.wire.terms import Fate
from ebitflow.run.assembly import alice_of, bob_of, source_of
from ebitflow.run.summary import summarise
from ebitflow.settings.flags import SIMULATE, read_settings
from tests.channel.quantum.plain_buffer import PlainBuffer
from tests.runs import run

RATE, MEMORY, DELAY = 3000, 0.5, 0.0013


def random_flags(seed):
    one = Random(seed).choice
    size = one((1, 3, 8))
    return {
        "code": one(("forney", "half-d4", "five-qubit", "dejmps", "XXXX, ZZZZ")),
        "noise": "1%",
        "decoder": "posterior",
        "seed": seed,
        "frames": 200,
        "rate": RATE,
        "memory": f"{MEMORY}s",
        "delay": f"{DELAY}s",
        "target": one((None, 0.1)),
        "buffer": size,
        "when_full": one(("pause", "pause", "drop", "replace")),
        "take": one(("oldest", "best")),
        "demand": one((60, 700)),
        "demand_pairs": min(one((1, 1, 3)), size),
        "deadline": one(("0s", "0.004s", "infs")),
    }


def modelled(flags):
    """The summary of a run, and the plain model of it."""
    kept = []

    def keep(verdict):
        rows = zip(verdict.risks, verdict.fates, strict=True)
        kept.extend(risks[fates == Fate.RELEASED].tolist() for risks, fates in rows)

    ran = run(lambda source: source.watch_verdicts(keep), quick=True, **flags)
    terms, stream = ran.source.terms, key(flags["seed"], "demand")
    facts = SimpleNamespace(
        n=terms.scheme.code.n,
        outputs=terms.scheme.code.outputs,
        rate=RATE,
        waited=max(ran.summary["window"], terms.scheme.lookahead),
        head=terms.scheme.head,
        word=2 * DELAY if terms.two_way else DELAY,
        informed=terms.two_way,
        memory=MEMORY,
        target=flags["target"],
        size=flags["buffer"],
        when_full=flags["when_full"],
        take=flags["take"],
        pairs=flags["demand_pairs"],
        deadline=float(flags["deadline"][:-1]),
    )
    gaps = (-log(uniform(stream, number)) / flags["demand"] for number in count())
    return ran.source.report().usage, PlainBuffer(facts, kept, gaps)


@pytest.mark.parametrize("seeds", [range(8), pytest.param(range(8, 50), marks=pytest.mark.slow)])
def test_the_buffer_does_what_a_plain_model_does(seeds):
    met = set()
    for flags in map(random_flags, seeds):
        usage, model = modelled(flags)
        endings = {ending: pairs for ending, pairs in usage.pairs.items() if pairs}
        assert endings == +model.endings, flags
        assert (usage.made, usage.served) == (model.made, len(model.waits)), flags
        assert usage.waiting == len(model.requests), flags
        assert usage.expectation.bad == pytest.approx(sum(model.risks), rel=1e-6), flags
        if model.waits:
            mean = usage.waits.milliseconds()["mean"]
            assert mean == pytest.approx(1000 * fmean(model.waits), abs=1e-5), flags
        met |= set(endings)
    assert len(met) >= 4


class Requesting:
    """Endless roles on a virtual clock, whose buffer the test asks for pairs as a program would."""

    def __init__(self, **flags):
        settings = read_settings({"seed": 0, "frames": 0, "rate": 1000, **flags}, SIMULATE)
        with source_of(settings) as self.source:
            self.network, self.buffer = Network(0), self.source.nodes.buffer
        self.source.arbiter = None  # the test takes its place
        for role in (self.source, bob_of(settings), alice_of(settings)):
            self.network.add(role)
        while self.source.began is None:
            self.network.run(1)
            self.network.deliver()

    def wait(self, seconds):
        self.network.run(10**6, until=self.network.now + seconds)

    def request(self, pairs, most_risk=inf):
        ticket = self.buffer.request(pairs, most_risk, self.network.now)
        self.source.nodes.schedule.plan(self.network.now)
        return ticket

    def take(self, ticket):
        """The numbers of the pairs that the request was given."""
        return self.buffer.hand_over(ticket).departures["pair"]["number"].tolist()

    @property
    def figures(self):
        return summarise(self.source.report())["requests"]


def test_a_program_gets_pairs_with_their_risks_and_errors_of_that_moment():
    noise, t1, t2 = Noise(0.01, 0.02, 0.2), 0.3, 0.1
    link = Requesting(code="none", noise="pauli:0.01,0.02,0.2", t1="0.3s", t2="0.1s", buffer=40)
    link.wait(0.1)
    grant = link.buffer.hand_over(link.request(40))
    waits = (0.1 - (frame + 1) / 1000 for frame in range(40))
    risks = [noise.then(decay(wait, t1, t2)).error_rate for wait in waits]
    assert np.frombuffer(grant.risks) == pytest.approx(risks, rel=1e-6)
    assert link.figures["bad_pairs"] == np.count_nonzero(grant.errors) > 10
    assert link.figures["expected_infidelity"] == pytest.approx(fmean(risks))


def test_a_pair_goes_just_as_its_risk_reaches_the_target():
    noise, lifetimes = Noise(0.01, 0.02, 0.05), (0.3, 0.1)
    target = noise.then(decay(0.04, *lifetimes)).error_rate
    flags = {"noise": "pauli:0.01,0.02,0.05", "t1": "0.3s", "t2": "0.1s", "target": target}
    link = Requesting(code="none", buffer=1, **flags)
    link.wait(0.041 - 1e-7)
    assert link.figures["pairs"]["decayed"] == 0
    link.wait(2e-7)
    assert link.figures["pairs"]["decayed"] == 1
    assert link.take(link.request(1)) == [1]


def test_requests_wait_in_order_and_a_cancelled_one_takes_nothing():
    link = Requesting(code="forney", buffer=2)
    first, second, third = link.request(2), link.request(2), link.request(1)
    link.buffer.cancel(second, link.network.now)
    link.wait(1)
    assert list(link.buffer.granted) == [first, third]
    head = link.source.terms.scheme.head
    assert (link.take(first), link.take(third)) == ([head, head + 1], [head + 2])
    figures = link.figures
    assert [figures[name] for name in ("made", "served", "failed", "waiting")] == [3, 2, 1, 0]


@pytest.mark.parametrize("room", [{"buffer": 2}, {"buffer": 5, "qubits": 2}])
def test_stale_pairs_make_way_for_a_request_that_needs_better(room):
    link = Requesting(code="none", noise="1%", memory="1s", **room)
    link.wait(0.5)
    ticket = link.request(2, most_risk=0.02)
    link.wait(0.01)
    assert link.take(ticket) == [2, 3]
    assert link.figures["pairs"]["replaced"] == 2


def test_the_books_add_up_while_pairs_are_set_aside():
    link = Requesting(code="none", buffer=2)
    link.request(2)
    link.wait(0.1)
    assert (link.figures["pairs"]["left"], link.source.report().last.pairs_out) == (4, 4)
    assert (link.figures["waiting"], link.figures["failed"]) == (1, 0)


def test_the_queue_of_requests_has_a_bound():
    link = Requesting(code="none", buffer=1)
    for _ in range(MAX_PENDING + 2):
        link.buffer.request(1, inf, 0.0)
    assert (link.figures["waiting"], link.figures["failed"]) == (MAX_PENDING, 2)


def test_a_stopped_run_ends_though_its_buffer_fills_the_memory():
    link = Requesting(code="forney", window=4, buffer=50, qubits=40)
    link.wait(1)
    link.source.stop(link.network.now)
    link.wait(0.1)
    assert link.source.complete
    assert link.figures["pairs"]["left"] == link.source.report().last.pairs_out > 0
