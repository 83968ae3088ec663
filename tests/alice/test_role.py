import pytest

from ebitflow.alice.role import Alice
from ebitflow.protocol.algebra.pauli import PauliSequence
from ebitflow.protocol.wire import messages as m
from ebitflow.protocol.wire.messages import ALICE, BOB, SOURCE, VERSION
from ebitflow.protocol.wire.terms import RISKS, Fate
from ebitflow.run.assembly import chain_of, hardware_of
from ebitflow.settings.flags import SIMULATE, read_settings
from tests.runs import run


class Device:
    def __init__(self):
        self.frames, self.fates = [], b""

    def open(self, run, terms):
        self.scheme = terms.scheme

    def restore(self, stage, start, frames, fates):
        assert start == len(self.frames)
        self.frames += frames
        self.fates += fates


def test_her_paulis_undo_her_outcomes_and_leave_the_outputs_alone():
    run(device=(device := Device()), code="third-d5", frames=60, batch=7)
    code = device.scheme.code
    rows = (row.shifted(frame) for frame, (_, row) in enumerate(device.frames))
    applied = sum(rows, PauliSequence(code.width))
    assert len(device.frames) == 60
    assert applied.weight > 20
    for i, check in enumerate(code.stabilizer):
        flipped = check.shifted(-check.degree).product(applied).powers
        assert flipped == [frame for frame, (bits, _) in enumerate(device.frames) if bits[i]]
    assert not any(row.product(applied) for row in device.scheme.logicals)


@pytest.mark.slow
@pytest.mark.parametrize("batch", [1, 7, 500])
@pytest.mark.parametrize(
    "flags",
    [
        {"code": "third-d5"},
        {"code": "forney", "gate_noise": 1e-3},
        {"code": "wkb-quaternary", "noise": "0.5%"},
        {"code": "forney", "rate": 3000, "delay": "2ms", "jitter": "8ms", "cutoff": "12ms"},
    ],
    ids=str,
)
def test_she_knows_every_fate_and_says_no_more_for_it(flags, batch):
    kept = run(device=(device := Device()), frames=150, batch=batch, **flags)
    assert device.fates == kept.fates.tobytes()
    plain = run(frames=150, batch=batch, **flags)
    for peer in (SOURCE, BOB):
        hers, usual = (
            [sent for sent in each.sent[ALICE, peer] if type(sent) is not m.Hello]
            for each in (kept, plain)
        )
        assert hers == usual


@pytest.mark.parametrize("flags", [{"code": "third-d5"}, {"code": "forney", "gate_noise": 0}])
def test_she_finds_the_end_of_a_stream_that_is_stopped(flags):
    def prepare(source):
        source.watch_verdicts(lambda v: v.start > 40 and source.stop(0, float("inf")))

    result = run(prepare, device := Device(), frames=0, rate=3000, **flags)
    assert device.fates == result.fates.tobytes()
    assert device.fates[-1] == Fate.UNPROTECTED


def joined(resume, backlog=1000, **position):
    """With a consumer, in a run of `forney`, whose batch k has the ten frames from 10 k."""
    settings = read_settings({"code": "forney", "frames": 0}, SIMULATE)
    alice = Alice("a", 0)
    alice.backlog = backlog
    terms = chain_of(settings, hardware_of(settings))[0]
    alice.receive(SOURCE, m.Welcome(VERSION, "run", terms, **position), 0)
    alice.receive(BOB, resume, 0)
    return alice


def batch(number):
    return m.Outcomes(number, 10 * number, 10, bytes(3))


def answer(alice, *messages):
    for message in messages:
        alice.receive(BOB if type(message) is m.Fates else SOURCE, message, 0)
    said, alice.outbox = alice.outbox, []
    return said


def test_she_asks_bob_for_risks_only_for_a_consumer():
    assert joined(m.Resume(0)).hello(BOB).knows == (RISKS,)
    assert joined(m.Resume(0), backlog=0).hello(BOB).knows == ()


def test_after_a_restart_she_routes_a_release_only_once_she_has_its_outcomes():
    alice = joined(m.Resume(6, fates=True), batch=2, frame=20, scored=9)
    assert answer(alice) == [(SOURCE, m.Resume(2))]
    risks = bytes(range(240))
    assert not answer(
        alice, m.Fates(7, 25, bytes(20), risks=risks), m.Fates(8, 45, bytes([Fate.DISCARDED]))
    )
    assert not answer(alice, batch(3))  # the source has moved on since her welcome
    assert answer(alice, batch(4), batch(5), batch(6)) == [
        (SOURCE, m.Routed(8)),
        (SOURCE, m.Routed(9)),
        (BOB, batch(6)),
    ]
    assert alice.delivery() == (30, 45, bytes(30), bytes(15), risks[60:])
    alice.take(45)
    assert alice.delivery() == (45, 46, bytes(2), bytes([Fate.DISCARDED]), b"")


def test_she_pauses_while_too_much_is_untaken_and_then_asks_again():
    alice = joined(m.Resume(0), backlog=25)
    assert answer(alice, *map(batch, range(9)))[1:] == [(BOB, batch(k)) for k in range(3)]
    alice.take(9)
    assert not answer(alice)
    alice.take(19)
    assert answer(alice, batch(9), batch(3)) == [(SOURCE, m.Resume(3)), (BOB, batch(3))]
