"""The pace of the source, the link's delays, and the histogram that measures them."""

from math import inf
from random import Random

import numpy as np
import pytest
from scipy.stats import kstest

from ebitflow.channel.classical.impairments import ImpairedLink
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.channel.quantum.schedule import rules
from ebitflow.channel.quantum.schedule.schedule import Schedule
from ebitflow.channel.statistics.latency import Histogram
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.framing import encode
from ebitflow.protocol.wire.messages import Outcomes, Ready
from ebitflow.protocol.wire.terms import REFILL_CODE, Layout, Link, Terms

NOISE = Noise.depolarizing(0)
MESSAGE = Outcomes(0, 0, 200, bytes(100))
"""Of a code with four checks a frame."""


def arrivals(link, times):
    line = ImpairedLink([Terms(Layout.of(scheme_of(REFILL_CODE)), NOISE, link=link)], Random(1))
    line._line.used = True  # so that its outages are counted from time 0
    arrived = []
    for time in [*times, inf]:
        while (due := line.deadline) < time:
            arrived += [due] * len(line.arrivals(due))
        if time < inf:
            line.send(None, MESSAGE, time)
    return np.array(arrived)


def paced(rate, **hardware):
    """A schedule of five-pair frames that has begun, and whose Bob has a window of 0."""
    terms = Terms(Layout.of(scheme_of(REFILL_CODE)), NOISE)
    schedule = Schedule([terms], Hardware(NOISE, seed=1, rate=rate, **hardware))
    schedule.fit(terms, Ready(0, 0, 1))
    schedule.begin(0.0)
    schedule.plan(0.0)
    return schedule


def gaps(**hardware):
    """Between the first 40,960 pairs of a source with a rate of 50."""
    ((_, rounds),) = paced(50.0, **hardware).start(1e6)
    return -np.diff(rounds.waits)


def test_poisson_gaps_are_exponential():
    assert kstest(gaps(poisson=True) * 50, "expon").pvalue > 0.01


@pytest.mark.parametrize("poisson", [False, True])
def test_a_long_stall_drops_its_pairs_at_once(poisson):
    schedule = paced(1e9, poisson=poisson, drop=True, qubits=5)
    list(schedule.start(schedule.due))
    rules.release(schedule.state, 0, frames=1, blocks=0, pooled=0)
    rules.hear(schedule.state, 0, frames=1, blocks=0, pooled=0, kept=0, now=100.0)
    schedule.plan(100.0)
    assert schedule.state.arrivals.overflow == pytest.approx(1e11, rel=1e-4)
    assert 100.0 <= schedule.due < 100.000001


def test_losses_thin_the_arrivals():
    assert kstest(gaps(poisson=True, loss=0.3) * 50 * 0.7, "expon").pvalue > 0.01
    ticks = np.rint(gaps(loss=0.3) * 50).astype(int)
    assert np.bincount(ticks)[:4] / len(ticks) == pytest.approx([0, 0.7, 0.21, 0.063], abs=0.01)


def test_messages_that_queue_for_the_bandwidth_share_one_envelope():
    each = 8 * len(encode(MESSAGE)) / 1000
    times = arrivals(Link(delay=0.5, bandwidth=1000.0), [0, 0, 0, 100])
    assert times == pytest.approx(0.5 + np.array([each, *[2 * each + 0.8] * 2, 100 + each]))
    bare = arrivals(Link(bandwidth=1000.0, envelope=0), [0, 0, 0, 100])
    assert bare == pytest.approx([0.8, 2.4, 2.4, 100.8])


@pytest.mark.parametrize(("sent", "arrived"), [(0, 12), (1, 13), (2, 16), (4, 17), (5, 17)])
def test_no_bit_is_sent_in_an_outage(sent, arrived):
    """The message takes 8 s, and the link is up for the first 3 s in every 5."""
    link = Link(bandwidth=100.0, envelope=0, outage=2.0, outage_every=5.0)
    assert arrivals(link, [sent]) == pytest.approx([arrived])


def test_loss_costs_a_geometric_number_of_timeouts():
    sent = np.arange(20_000) * 100.0
    delays = arrivals(Link(delay=1.0, loss=0.2, retransmit=3.0), sent) - sent
    assert delays.mean() == pytest.approx(1 + 3 * 0.2 / 0.8, rel=0.02)


def test_jitter_never_reorders():
    times = arrivals(Link(delay=1.0, jitter=2.0), np.arange(1000) * 0.01)
    assert (np.diff(times) >= 0).all()
    assert 1 <= (times - np.arange(1000) * 0.01).min() < (times - np.arange(1000) * 0.01).max() <= 3


def test_an_outage_holds_messages_until_it_ends():
    times = arrivals(Link(delay=0.1, outage=2.0, outage_every=10.0), [7.9, 8.5, 10.0, 19.0])
    assert times == pytest.approx([8.0, 10.1, 10.1, 20.1])


def test_percentiles_are_within_a_fifth_of_a_percent():
    waits, histogram = np.random.default_rng(0).exponential(0.02, 50_000), Histogram()
    for wait in waits.tolist():
        histogram.add(wait, 2)
    exact = 1000 * np.array([waits.mean(), *np.percentile(waits, [50, 99]), waits.max()])
    assert list(histogram.milliseconds().values()) == pytest.approx(exact, rel=0.002)
