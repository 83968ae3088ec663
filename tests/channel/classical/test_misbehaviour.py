"""Well-formed messages that are wrong or out of turn, into each role of a running stream."""

from dataclasses import fields, is_dataclass, replace
from functools import cache
from random import Random
from typing import get_args

import pytest

from ebitflow import EbitflowError
from ebitflow.protocol.wire.framing import encode
from ebitflow.protocol.wire.messages import (
    VERSION,
    Answer,
    Bye,
    Credit,
    Fates,
    Glimpse,
    Hello,
    Message,
    Note,
    Order,
    Outcomes,
    Ping,
    Pool,
    Ready,
    Receipt,
    Refuse,
    Release,
    Resume,
    Routed,
    Scored,
    Steer,
    Welcome,
)
from ebitflow.protocol.wire.role import HEARTBEAT, SILENCE
from ebitflow.protocol.wire.validation import LEGAL
from tests.channel.classical.faults import ByteWire, Run

FLAGS = "code=wkb-quaternary noise=0.3% erasure=0.1% frames=300 batch=60 in_flight=90 pool=150"


class Tampered(Run):
    """The `nth` message that is `wanted` goes out as the messages that `change` makes of it."""

    def __init__(self, wanted, change, nth=0):
        super().__init__(FLAGS, consumer=True)
        self.wanted, self.change, self.countdown = wanted, change, nth

    def tamper(self, wire, message):
        if wire.other and self.wanted(wire.connections.role.name, wire.peer, message):
            self.countdown -= 1
            if self.countdown == -1:
                return self.change(message)
        return [message]


@cache
def calm():
    return Run(FLAGS, consumer=True).play()


def assert_caught_and_harmless(run, *catchers):
    run.play()
    assert any(event[0] in catchers and "protocol error" in str(event) for event in run.events)
    assert run.source.report().first.digest == calm().source.report().first.digest
    assert (run.ledger, run.restored) == (calm().ledger, calm().restored)
    assert run.her_fates == calm().her_fates


def samples():
    found = [
        *(Hello(VERSION, "alice", "x", "run"), Welcome(VERSION, "run", calm().source.terms)),
        *(Refuse("no"), Ready(0, 5, 1), Resume(0), Outcomes(0, 0, 1, b"\0"), Scored(1, 1)),
        *(Release(0, 0, 0, b"", 0), Fates(0, 0, b""), Routed(1), Credit(1), Ping(), Bye()),
        *(Steer(0.0), Glimpse(True, 0, 0, 0)),
        *(Order("flush"), Answer(), Note("x", 0, b""), Receipt()),
    ]
    assert set(map(type, found)) == set(get_args(Message))
    return found


@pytest.mark.slow
@pytest.mark.parametrize(("sender", "receiver"), LEGAL)
def test_a_message_out_of_turn_costs_only_the_connection(sender, receiver):
    for sample in samples():
        if type(sample) not in (*LEGAL[sender, receiver][1], Ping):
            run = Tampered(
                lambda *sent: sent[:2] == (sender, receiver),
                lambda message, sample=sample: [sample, message],
                nth=3,
            )
            assert_caught_and_harmless(run, receiver)


BAD_BATCHES = [
    {"batch": 99},
    {"start": 7},
    {"count": 0},
    {"count": -1},
    {"count": 1 << 40},
    {"bits": b""},
    {"erased": b"\0"},
    {"refill": True},
]
BAD_RELEASES = [
    {"number": 99},
    {"start": 1},
    {"count": -1},
    {"seen": 1 << 40},
    {"seen": 0},
    {"corrections": b"\0"},
    {"fates": b""},
    {"pool": None},
    {"pool": Pool(kept=b"\1" * 9)},
]
BAD_FATES = [
    {"number": 99},
    {"start": 1},
    {"fates": b"\0"},
    {"fates": b"\x09" * 4},
    {"risks": b"\0"},
]
WRONG = [
    *[("bob", "alice", Fates, bad) for bad in BAD_FATES],
    *[(sender, "bob", Outcomes, bad) for sender in ("alice", "source") for bad in BAD_BATCHES],
    *[("source", "alice", Outcomes, bad) for bad in BAD_BATCHES[1:]],
    *[("bob", "source", Release, bad) for bad in BAD_RELEASES],
    *[("bob", "source", Ready, {name: -1}) for name in ("batch", "window", "step", "pool")],
    ("bob", "source", Ready, {"decoder": "\x1b[2J"}),
    ("alice", "source", Resume, {"batch": 99}),
]


@pytest.mark.parametrize(("sender", "receiver", "kind", "changes"), WRONG)
def test_a_wrong_field_costs_only_the_connection(sender, receiver, kind, changes):
    def wanted(*sent):
        message = sent[2]
        midway = getattr(message, "start", 99) > 50 and not getattr(message, "refill", False)
        return (*sent[:2], type(message)) == (sender, receiver, kind) and midway

    run = Tampered(wanted, lambda sent: [replace(sent, **changes)])
    assert_caught_and_harmless(run, receiver, "bob")  # Alice passes some on unread


def test_a_wrong_batch_that_comes_before_its_twin_is_not_held_against_the_source_for_ever():
    run, pending = Run(FLAGS, consumer=True), {"source", "alice"}

    def tamper(wire, message):
        sender = wire.connections.role.name
        if isinstance(message, Outcomes) and wire.peer == "bob" and sender in pending:
            pending.remove(sender)
            if sender == "alice":
                return [replace(message, count=2, bits=b"\0", erased=b"")]
            wire.free = run.now + 1
        return [message]

    run.tamper = tamper
    assert_caught_and_harmless(run, "bob")
    assert "covers other frames" in str(run.events)


def test_a_peer_that_always_comes_back_with_the_same_fault_counts_as_absent():
    run = Run(FLAGS)
    run.slowest = 0.5
    run.tamper = lambda wire, sent: [replace(sent, number=9) if type(sent) is Release else sent]
    with pytest.raises(EbitflowError, match=r"within 60 s \(protocol error: release 9 came in"):
        run.play()
    assert 60 < run.now < 70


def mutant(value, random):
    """Of the same types, but for one value somewhere inside."""
    if is_dataclass(value):
        if not (names := [field.name for field in fields(value) if field.name != "version"]):
            return value
        name = random.choice(names)
        return replace(value, **{name: mutant(getattr(value, name), random)})
    match value:
        case bool():
            return not value
        case int():
            return random.choice([-1, 0, value - 1, value + 1, value + 70, 1 << 61, -(1 << 61)])
        case float():
            return random.choice([0.0, 1e-320, 1.0, 1e300])
        case bytes():
            return random.choice([b"", value[1:], value + b"\1", random.randbytes(len(value))])
        case str():
            return random.choice(["", value[1:], value[::-1], value.replace("X", "I"), "\0" * 99])
        case (first, *rest):
            return random.choice([(), (*rest, first), (mutant(first, random), *rest)])
    return Pool()


def mutated(seed):
    random = Random(seed)
    kind = random.choice([Welcome] * 3 + [Outcomes, Release] * 3 + [Hello, Ready, Resume, Scored])
    kind = random.choice([kind] * 9 + [Fates, Routed, Credit])
    nth = random.randrange(2 if kind in (Welcome, Hello, Ready, Resume) else 9)
    run = Tampered(lambda *sent: type(sent[2]) is kind, lambda sent: [mutant(sent, random)], nth)
    run.at(0.35, lambda: run.kill("bob") if seed % 2 else None)
    return run


@pytest.mark.slow
def test_no_lie_draws_anything_but_an_error_of_ours():
    """Some lies cannot be told from the truth, so a run may also go wrong, or end."""
    finished = 0
    for seed in range(150):
        run = mutated(seed)
        try:
            finished += run.play(until=8).source.complete
        except EbitflowError:
            pass
        except Exception as error:
            error.add_note(f"in mutated({seed})")
            raise
    assert finished > 100


@pytest.mark.parametrize("drip", [b"", b"\0"])
def test_a_caller_that_never_finishes_its_hello_is_dropped_in_time(drip):
    run = Run("code=forney frames=0 rate=30").play(until=1)
    source = run.connections["source"]
    source.accepted(caller := ByteWire(run, source), run.now)
    source.heard(caller, encode(Hello(VERSION, "alice", "x" * 99))[:9], run.now)
    while caller.open:
        source.heard(caller, drip, run.now)
        run.play(until=run.now + 0.25)
    assert SILENCE <= run.now - 1 <= SILENCE + HEARTBEAT + 0.25
    assert [event[2] for event in run.events if event[1] != "info"] == ["caller turned away"]


def test_a_silent_source_is_given_up_within_the_stated_time():
    run = Run("code=forney frames=0 rate=30").play(until=1)
    del run.connections["source"]
    run.tamper = lambda wire, message: [] if wire.peer == "source" else [message]
    with pytest.raises(EbitflowError, match="The source went away"):
        run.play()
    assert 60 < run.now - 1 <= 60 + SILENCE + HEARTBEAT
