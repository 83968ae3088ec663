"""Seeded schedules of faults, while both parties' applications request, cancel, use and talk."""

from collections import Counter
from functools import partial
from random import Random

import pytest

from ebitflow.protocol.wire import orders
from ebitflow.protocol.wire.messages import ALICE, BOB, OTHER, Order
from ebitflow.protocol.wire.orders import RISK, USE
from tests.channel.classical.faults import Run

# With no noise, the two halves of a pair must agree, and halves of different pairs need not.
KINDS = {
    "pause": "code=none noise=0 frames=0 rate=60 buffer=4 qubits=6",
    "drop, two-way": "code=dejmps noise=0 frames=0 rate=40 buffer=4 when_full=drop delay=30ms",
    "window, replace": "code=forney noise=0 frames=0 rate=40 window=2 buffer=5 when_full=replace",
}
SCHEDULES = 25
STEPS = 40
"""Of each party's applications, in all."""


class Life:
    """An application in one life of a party. It makes the orders that `Application` would."""

    def __init__(self, run, name):
        self.run, self.name, self.random = run, name, run.random
        self.connections = run.connections[name]
        self.party = self.connections.role
        self.party.has_application = True
        self.waiting, self.unused, self.measuring = {}, [], 0
        self.kept, self.accepted, self.sent, self.received = [], [], [], []

    @property
    def alive(self):
        return self.run.connections.get(self.name) is self.connections and not self.party.done

    @property
    def idle(self):
        busy = self.waiting or self.unused or self.measuring or self.party.offers
        return self.party.mailbox.settled and not (busy or self.party.mailbox.has_notes)

    def step(self):
        if not self.alive:
            return
        if self.party.serves_requests:
            if self.run.steps[self.name] < STEPS:
                self.run.steps[self.name] += 1
                self.random.choice([self.request, self.request, self.send])()
            if self.random.random() < 0.5:
                self.catch_up()
        self.later(self.step, [0.0, 0.01, 0.2])

    def later(self, action, pauses):
        self.connections.flush(self.run.now)
        self.run.at(self.run.now + self.random.choice(pauses), action)

    def request(self):
        count, seconds = self.random.randint(1, 3), self.random.choice([None, None, 0.0, 0.05, 1.0])
        order = Order(orders.REQUEST, count=count, seconds=seconds)
        # The task that waits for an answer wakes a little after it, and may be cancelled meanwhile.
        self.party.place(order, lambda a: self.run.at(self.run.now + 0.002, partial(self.wake, a)))
        self.waiting[order.number] = order
        if self.random.random() < 0.4:
            self.later(partial(self.cancel, order), [0.0, 0.001, 0.05, 0.3])

    def cancel(self, order):
        if self.alive and self.waiting.pop(order.number, None):
            self.run.seen["cancelled"] += 1
            self.party.forget(order)
            self.tell(Order(orders.CANCEL, about=order.number))

    def wake(self, answer):
        if not self.alive:
            return
        if not (order := self.waiting.pop(answer.order, None)):
            self.run.seen["cancelled with its pairs on the way"] += not answer.failure
            return
        self.run.seen[answer.failure or "served"] += 1
        if not answer.failure:
            assert len(answer.risks) == order.count * RISK.size
            self.kept.append(self.hold(answer))
            self.tell(Order(orders.KEEP, about=order.number))

    def hold(self, answer):
        pairs = range(answer.first, answer.first + len(answer.risks) // RISK.size)
        self.unused += pairs
        return pairs

    def send(self):
        self.sent.append(f"{id(self)} {len(self.sent)}".encode())
        self.party.mailbox.post(self.sent[-1])

    def catch_up(self):
        while self.party.offers:
            self.accepted.append(self.hold(offer := self.party.offers.popleft()))
            self.tell(Order(orders.ACCEPT, about=offer.first))
        while self.party.mailbox.has_notes:
            self.received.append(self.party.mailbox.read())
        if self.unused:
            pairs, self.unused, self.measuring = self.unused, [], self.measuring + 1
            uses = b"".join(USE.pack(pair, 0.6, 0, 0.8) for pair in pairs)
            self.party.place(Order(orders.MEASURE, uses=uses), partial(self.measured, pairs))

    def measured(self, pairs, answer):
        self.measuring -= 1
        outcomes = self.run.outcomes[self.name]
        assert not outcomes.keys() & pairs, "a half was used twice"
        outcomes.update(zip(pairs, answer.outcomes, strict=True))

    def tell(self, order):
        self.party.place(order)
        self.connections.flush(self.run.now)


class Applications(Run):
    def __init__(self, flags, seed, faults):
        super().__init__(flags, seed, faults, span=500)
        self.restored = self.handed = None
        self.lives, self.outcomes = {ALICE: [], BOB: []}, {ALICE: {}, BOB: {}}
        self.steps, self.seen = Counter(), Counter()
        self.at(1.0, self.wind_up)

    def start(self, name):
        super().start(name)
        self.lives[name].append(life := Life(self, name))
        life.step()

    def wind_up(self, calm_since=None):
        """Both leave once they have been connected, with nothing to do, for a second."""
        last = [lives[-1] for lives in self.lives.values()]
        if min(self.steps[name] for name in OTHER) == STEPS:
            self.faults = {}
        if self.faults or not all(x.alive and x.idle and self.is_heard(x) for x in last):
            calm_since = None
        elif calm_since is None:
            calm_since = self.now
        elif self.now > calm_since + 1:
            for life in last:
                life.party.stop(self.now)
                life.connections.flush(self.now)
            return
        self.at(self.now + 0.25, partial(self.wind_up, calm_since))

    def is_heard(self, life):
        wires = life.connections.wires
        return len(life.party.linked) == 2 and all(wire.free < self.now + 0.2 for wire in wires)


def check_pairs(run):
    handed = set()
    for name, lives in run.lives.items():
        theirs = [pairs for life in run.lives[OTHER[name]] for pairs in life.accepted]
        accepted = list(dict.fromkeys(theirs))
        assert theirs == accepted or len(run.lives[OTHER[name]]) > 1
        expected = []
        for life in lives:
            # A party that dies may take its last words with it, and with them its own halves.
            heard = len(life.kept) if life is lives[-1] else len(set(life.kept) & set(accepted))
            expected += life.kept[:heard]
        # So may one that accepts, but the source heard that before any use of the halves.
        assert accepted == expected
        numbers = [pair for pairs in accepted for pair in pairs]
        assert len(handed | set(numbers)) == len(handed) + len(numbers)
        handed |= set(numbers)
    hers, his = run.outcomes.values()
    assert all(hers[pair] == his[pair] for pair in hers.keys() & his.keys())
    if not (run.struck["alice"] or run.struck["bob"]):
        assert hers.keys() == his.keys() == handed
    report = run.source.report()
    assert report.usage.pairs["used"] == len(handed) > 0
    assert sum(report.usage.pairs.values()) == report.last.fates[0]
    assert not report.hardware.qubits or report.meters["qubits"].peak <= report.hardware.qubits
    if report.hardware.buffer.pauses:
        assert report.usage.pairs["left"] + len(handed) == report.last.fates[0]


def check_notes(run):
    for name, lives in run.lives.items():
        readers = run.lives[OTHER[name]]
        assert all(len(set(life.received)) == len(life.received) for life in readers)
        received = list(dict.fromkeys(note for life in readers for note in life.received))
        if len(readers) == 1:  # each life's notes come from its first on, and none is passed over
            heard = [life.sent[: len(set(life.sent) & set(received))] for life in lives]
            assert received == [note for notes in heard for note in notes]
        assert [note for note in received if note in lives[-1].sent] == lives[-1].sent


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_both_parties_get_the_same_pairs_and_notes_once_whatever_fails(kind):
    struck, seen = Counter(), Counter()
    for seed in range(SCHEDULES):
        random, names = Random(seed), ["cut", "stall", "silence", *["alice", "bob"] * (seed % 2)]
        faults = {name: random.choice([0, 1, 2, 4]) for name in names}
        try:
            run = Applications(KINDS[kind], seed, faults).play()
            assert not [event for event in run.events if "protocol error" in str(event)]
            check_pairs(run)
            check_notes(run)
        except Exception as error:
            error.add_note(f"with seed {seed}")
            raise
        struck += run.struck
        seen += run.seen
    assert len(struck) == 5
    assert set(seen) == {"served", "timeout", "cancelled", "cancelled with its pairs on the way"}
