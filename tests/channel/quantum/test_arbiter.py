"""Orders to the source, on a virtual clock."""

from math import exp, sqrt

import numpy as np
import pytest

from ebitflow.protocol.errors import ProtocolError
from ebitflow.protocol.wire.messages import VERSION, Hello, Order
from ebitflow.protocol.wire.orders import USE
from ebitflow.run.summary import summarise
from tests.channel.classical.faults import Run

FLAGS = "code=forney noise=0 frames=0 buffer=4000"


class Ordering(Run):
    def start(self, name):
        super().start(name)
        self.connections[name].role.has_application = True

    def ask(self, name, verb, **fields):
        """Its answer, if that takes no time."""
        answers, connections = [], self.connections[name]
        connections.role.place(Order(verb, **fields), answers.append)
        connections.flush(self.now)
        self.play(until=self.now + 1e-9)
        return answers[0] if answers else None


def begun(flags=FLAGS):
    run = Ordering(flags)
    while not run.source.report().usage.level:
        run.play(until=run.now + 1e-4)
    return run


def uses(pairs, vector=(1, 0, 0)):
    return b"".join(USE.pack(pair, *vector) for pair in pairs)


@pytest.mark.parametrize(("late", "t2"), [("alice", 1.0), ("bob", 4.0)])
def test_a_half_decays_by_its_own_memory_until_it_is_used(tmp_path, late, t2):
    (file := tmp_path / "nodes.toml").write_text('[alice]\nt2 = "1s"\n[bob]\nt2 = "4s"\n')
    run, pairs = begun(f"{FLAGS} hardware={file}"), range(4000)
    run.ask("alice", "request", count=4000)
    run.ask("alice", "keep", about=0)
    run.ask("bob", "accept", about=0)
    first = run.ask("bob" if late == "alice" else "alice", "measure", uses=uses(pairs))
    second = run.play(until=run.now + 1).ask(late, "measure", uses=uses(pairs))
    differ = np.mean([a != b for a, b in zip(first.outcomes, second.outcomes, strict=True)])
    assert differ == pytest.approx((1 - exp(-1 / t2)) / 2, abs=3.5 * sqrt(0.22 / 4000))
    assert summarise(run.source.report())["requests"]["served"] == 1


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (Order("request", count=0), "out of range"),
        (Order("request", count=1, fidelity=2.0), "out of range"),
        (Order("keep", about=0), "no pairs from request 0"),
        (Order("accept", about=0), "does not begin the next offer"),
        (Order("measure", uses=b"short"), "takes 32 bytes"),
        (Order("measure", uses=uses([0, 2])), "does not have"),
        (Order("teleport", uses=uses([0, 0])), "does not have"),
        (Order("measure", uses=uses([0]) + uses([1], (float("nan"), 0, 0))), "length 1"),
        (Order("dance"), "no order 'dance'"),
        (Order("flush", number=1), "came in place of"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_order_changes_nothing(order, message):
    run = begun("code=forney noise=0 frames=0 buffer=4")
    run.ask("alice", "request", count=2)
    run.ask("alice", "keep", about=0)
    order.number += 2
    with pytest.raises(ProtocolError, match=message):
        run.source.receive("alice", order, run.now)
    assert len(run.ask("alice", "measure", uses=uses([0, 1])).outcomes) == 2


def test_a_party_that_does_not_know_of_requests_is_refused():
    refusal = Ordering(FLAGS).source.vet(Hello(VERSION, "alice", "old", knows=("gates", "risks")))
    assert "does not list ['requests']" in refusal.reason
