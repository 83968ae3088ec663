"""Risks allow for how long each pair really waited."""

from math import sqrt

import numpy as np
import pytest

from ebitflow import simulate
from ebitflow.protocol.wire.terms import Fate
from tests.runs import run

RANDOM = {"rate": 1000, "arrivals": "poisson"}


def test_a_target_discards_the_pairs_that_waited_too_long():
    """One pair waits t for the other. Its Werner fidelity is then 1/4 + 0.7 exp(-2t/T)."""

    def risk(seconds):
        a, b = 0.25 + 0.7 * np.exp(-2 * seconds / 0.05), 0.95
        x, y = (1 - a) / 3, (1 - b) / 3
        return 1 - (a * b + x * y) / ((a + x) * (b + y) + 4 * x * y)

    waits, verdicts = [], []

    def watch(source):
        source.watch_verdicts(verdicts.append)
        enter = source.nodes.books[0].enter
        source.nodes.books[0].enter = lambda ran: (waits.append(ran.rounds.waits), enter(ran))

    flags = RANDOM | {"code": "dejmps", "noise": "F=0.95", "memory": "50ms", "target": 0.046}
    result = run(watch, quick=True, frames=20_000, **flags)
    truth = risk(np.concatenate(waits)[::2])
    kept = np.concatenate([v.fates for v in verdicts])[:, 0] == Fate.RELEASED
    risks = np.concatenate([v.risks for v in verdicts])[:, 0]
    assert risks[kept] == pytest.approx(truth[kept], rel=1e-3)
    assert truth[kept].max() <= 0.046 * 1.001
    assert 0.2 < np.mean(truth > 0.046) < 0.5
    assert not result.summary["warnings"]


@pytest.mark.parametrize(
    "flags",
    [
        RANDOM | {"code": "forney", "gate_noise": 1e-3, "window": 4},
        {"code": "half-d4", "gate_noise": 0, "rate": 8000, "qubits": 24, "delay": "2ms"},
        RANDOM | {"code": "five-qubit", "decoder": "posterior", "erasure": 0.01},
        RANDOM | {"code": "dejmps then forney", "gate_noise": 0, "window": 4, "noise": 0.06},
    ],
    ids=lambda flags: flags["code"],
)
@pytest.mark.slow
def test_risks_are_true_among_the_longest_waits_and_the_shortest(flags):
    began, verdicts = [], []

    def watch(source):
        source.watch_rounds(lambda times, _: began.append(times), stage=-1)
        source.watch_verdicts(verdicts.append, stage=-1)

    flags = {"noise": 0.01, "t1": "0.6s", "t2": "0.3s", "frames": 150_000, "window": 6} | flags
    summary = run(watch, quick=True, **flags).summary
    assert summary["expected_infidelity"], summary["warnings"]
    risks, errors, fates = (
        np.concatenate([getattr(verdict, part) for verdict in verdicts])[50:-50]
        for part in ("risks", "errors", "fates")
    )
    assert (fates == Fate.RELEASED).all()
    times = np.concatenate(began)
    waited = (
        (times[51:-49] - times[49:-51]) if flags["code"] != "five-qubit" else np.diff(times)[49:-50]
    )
    for frames in np.array_split(waited.argsort(kind="stable"), 4):
        expected = risks[frames].sum()
        assert abs(np.count_nonzero(errors[frames]) - expected) < 4 * sqrt(3 * expected)


def test_a_run_that_stalls_keeps_its_expectation():
    flags = {"code": "forney", "gate_noise": 0, "rate": 30_000, "delay": "3ms", "memory": "2s"}
    s = simulate(**flags, window=3, qubits=10, frames=40_000)
    assert s["stalls"]["memory"]["seconds"] > s["seconds"] / 2
    assert s["infidelity"] == pytest.approx(s["expected_infidelity"], rel=0.15)


def test_long_random_waits_flip_fewer_checks_than_their_mean_would_and_raise_no_alarm():
    """DEJMPS's first pair waits an exponential time, which leaves its check a sign of 1 / 1.5."""
    flags = {"code": "dejmps", "gate_noise": 0, "rate": 1, "arrivals": "poisson", "memory": "4s"}
    summary = simulate(**flags, noise=0.01, frames=20_000)
    failed = 1 - summary["released_pairs"] / 20_000
    assert failed == pytest.approx((1 - (1 - 0.04 / 3) ** 2 / 1.5) / 2, abs=0.01)
    assert summary["expected_infidelity"] == pytest.approx(summary["infidelity"], rel=0.05)
    mistold = simulate(**flags, noise=0.01, assumed_noise=0.08, frames=20_000)
    assert mistold["expected_infidelity"] is None
