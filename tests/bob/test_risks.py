"""Risks and targets in whole runs, against the referee's count."""

import numpy as np
import pytest

from ebitflow import InputError, simulate
from ebitflow.bob.decoders.interface import Problem
from ebitflow.protocol.noise import decay
from ebitflow.protocol.wire.messages import VERSION, Hello
from ebitflow.protocol.wire.terms import Fate
from ebitflow.run.assembly import source_of
from ebitflow.settings.flags import SIMULATE, read_settings
from ebitflow.testing import run_in_memory
from tests.runs import run

GATES = {"gate_noise": 1e-3, "readout": 1e-3}
SLOW = {
    "code": "forney",
    "rate": 3000,
    "frames": 12_000,
    "t1": "0.5s",
    "t2": "0.2s",
    "delay": "2ms",
}


def risks_of(**flags):
    """Each protected pair's risk, whether it is bad, and its fate."""
    risks = []
    result = run(lambda source: source.watch_verdicts(lambda v: risks.append(v.risks)), **flags)
    protected = result.fates != Fate.UNPROTECTED
    return np.concatenate(risks)[protected], result.outputs[protected] > 0, result.fates[protected]


@pytest.mark.parametrize(
    "flags",
    [
        {"code": "third-d5", "noise": 0.05, "frames": 200_000, "step": 16},
        {"code": "forney", "noise": "pauli:0.002,0.001,0.04", "erasure": 0.03, "readout": 0.005},
        {"code": "forney", "window": 0, "noise": 0.02, **GATES},
        {"code": "half-d4", "frames": 200_000, "erasure": 0.01, **GATES},
        {"code": "half-d5-assisted", "catalyst": "ideal", "frames": 30_000, "step": 8, **GATES},
        SLOW,
        SLOW
        | {"gate_noise": 0, "gate_time": "20us", "readout_time": "0.1ms", "arrivals": "poisson"},
    ],
)
def test_in_every_decade_of_risk_as_many_are_bad_as_were_predicted(flags):
    risks, bad, _ = risks_of(quick=True, **{"frames": 400_000, "decoder": "posterior"} | flags)
    decades, tested = np.floor(np.log10(risks)), 0
    for decade in np.unique(decades):
        predicted, found = risks[decades == decade].sum(), bad[decades == decade].sum()
        assert abs(found - predicted) < 4 * np.sqrt(2 * predicted) + 3
        tested += predicted > 30
    assert tested >= 2


@pytest.mark.parametrize(
    ("code", "noise", "gate_noise", "target", "least", "mean"),
    [
        ("forney", 0.01, 1e-3, 1e-3, 0.275, 5.5e-4),
        ("forney", 0.05, 1e-3, 1e-3, 0.16, 6.9e-4),
        ("forney", 0.03, 5e-3, 1e-2, 0.215, 3.9e-3),
        ("third-d5", 0.01, None, 1e-9, 0.27, 6.6e-11),
        ("third-d5", 0.05, None, 1e-4, 0.21, 9.3e-6),
    ],
)
def test_yields_and_mean_risks_match_an_independent_model(
    code, noise, gate_noise, target, least, mean
):
    flags = {"gate_noise": gate_noise, "readout": gate_noise, "frames": 50_000}
    s = simulate(code=code, noise=noise, target=target, **flags)
    assert s["decoder"] == "posterior"
    assert s["yield"] >= least
    assert s["expected_infidelity"] == pytest.approx(mean, rel=0.1)
    assert s["released_pairs"] + s["discarded_pairs"] + s["books"]["unprotected"] == 50_000
    assert not s["warnings"]


@pytest.mark.parametrize("decoder", ["posterior", "viterbi"])
def test_exactly_the_pairs_within_the_target_are_released(decoder):
    risks, _, fates = risks_of(code="forney", noise=0.04, frames=5000, target=0.01, decoder=decoder)
    assert np.array_equal(fates == Fate.RELEASED, risks <= 0.01)
    assert set(fates) == {Fate.RELEASED, Fate.DISCARDED}


def test_a_risk_includes_the_decay_of_the_wait():
    """The last outputs of a block code wait only for the link."""
    flags = {"code": "five-qubit", "noise": 0, "memory": "1s", "delay": "30ms", "frames": 50}
    risks, _, _ = risks_of(**flags, decoder="posterior")
    assert risks == pytest.approx(decay(0.03, 1, 1).error_rate, rel=1e-6)


def test_what_is_released_does_not_depend_on_the_batches():
    flags = {"code": "forney", "target": 1e-3, "frames": 900, "step": 4, "erasure": 0.01, **GATES}
    assert len({simulate(**flags, batch=size)["digest"] for size in (1, 7, 1000)}) == 1


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ({"code": "forney", "target": 1e-4, **GATES}, r"is 5\.\d+e-04.*better gates"),
        ({"target": 1e-15}, "e-12.*a stronger code"),
        ({"target": 1e-6, "rate": 3000, "memory": "10s"}, "longer-lived memory"),
        ({"target": 0.999}, r"such as F=0\.999"),
        ({"target": 0}, "a risk from"),
    ],
)
def test_a_target_that_nothing_can_meet_is_refused_with_the_best_there_is(flags, told):
    with pytest.raises(InputError, match=told):
        simulate(frames=1000, **flags)


def test_a_run_that_releases_nothing_says_why():
    flags = {"code": "forney", "rate": 3000, "frames": 100, "memory": "10s", "decoder_time": "1s"}
    s = simulate(**flags, target=2e-3)
    assert (s["released_pairs"], s["expected_infidelity"]) == (0, None)
    assert any("The least risk was" in warning for warning in s["warnings"])


def test_nothing_is_expected_of_a_hard_decoder_or_of_noise_that_bob_was_not_told_of():
    assert simulate(frames=1000)["expected_infidelity"] is None
    s = simulate(frames=1000, target=1e-6, burst_noise=0.2)
    assert (s["expected_infidelity"], s["expected_interval"]) == (None, None)
    assert any("leaves out the bursts" in warning for warning in s["warnings"])


def test_a_stream_with_other_noise_than_the_model_s_is_found_out():
    def worsen(source):
        source.nodes.stream(0).noise = source.hardware.noise.then(source.hardware.noise)

    s = run(worsen, noise=0.002, target=1e-9, frames=50_000).summary
    assert (s["bad_pairs"], s["expected_infidelity"]) == (0, None)
    assert any("checks were flipped where it expects" in warning for warning in s["warnings"])


def test_so_is_a_soft_decoder_that_is_too_sure():
    class Sure:
        soft = True

        def __init__(self, problem: Problem):
            self.inner = problem.posterior()

        def feed(self, syndromes):
            return np.eye(4)[self.inner.feed(syndromes).argmax(axis=2)]

        def finish(self):
            return np.eye(4)[self.inner.finish().argmax(axis=2)]

    s = run_in_memory(Sure, code="forney", noise=0.03, frames=5000)
    assert s["expected_infidelity"] is None
    assert any("the referee found" in warning for warning in s["warnings"])


@pytest.mark.parametrize(("noise", "target"), [(1e-3, None), (0.02, 1e-3)])
@pytest.mark.slow
def test_the_expected_interval_covers_the_mean_also_when_that_rests_on_rare_risks(noise, target):
    flags = {"code": "forney", "noise": noise, "target": target, "decoder": "posterior"}
    truth = simulate(**flags, frames=3_000_000, seed=1000)["expected_infidelity"]
    runs = [simulate(**flags, frames=3000, seed=seed) for seed in range(60)]
    assert sum(low <= truth <= high for low, high in (s["expected_interval"] for s in runs)) >= 54


def test_only_bob_must_know_of_targets():
    with source_of(read_settings({"target": 1e-3, "frames": 100}, SIMULATE)) as source:
        assert "this run has a target" in source.vet(Hello(VERSION, "bob", "old")).reason
        assert source.vet(Hello(VERSION, "alice", "old")) is None
