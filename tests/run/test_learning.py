"""`--learn`: what Bob finds, and what he then releases."""

from dataclasses import replace

import numpy as np
import pytest

from ebitflow import InputError, demo, simulate
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.bob.learning.learning import HALTED, RESUMED
from ebitflow.channel.quantum.steering import Steering
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.messages import Hello
from ebitflow.protocol.wire.terms import Fate
from ebitflow.scoring.playback import replay
from ebitflow.storage.recording import Recording
from ebitflow.view.text import report
from examples.stim_device import StimDevice
from tests.channel.classical.faults import Run
from tests.run.test_stretches import compare
from tests.runs import run

GATES = {"gate_noise": 1e-3, "readout": 2e-3}
BIASED = {"noise": "pauli:0.005,0.01,0.025", "assumed_noise": "1%", "learn": True}
DECAY = {"rate": 1000, "memory": "1s", "t2": "200ms", "gate_time": "100us"}
STREAM = "program: stream OUT1 Y1Y2 Y1Z0 MX1 X0X1 MY1 NEXT 1 2 0"


@pytest.fixture
def drift(tmp_path):
    def write(*rows):
        (path := tmp_path / "drift.csv").write_text("\n".join(["pair,noise", *rows]))
        return str(path)

    return write


def within(learned, name, truth):
    """Whether the truth is within twice the interval, which is narrow."""
    low, high = learned[f"{name}_interval"]
    return abs(learned[name] - truth) < high - low < truth


def test_bob_finds_all_five_figures_that_he_was_not_told():
    told = {"assumed_noise": "1%", "assumed_gate_noise": 1e-4, "assumed_readout": 0}
    summary = simulate(
        code="forney", noise="pauli:0.002,0.004,0.02", **GATES, **told, frames=60_000, learn=True
    )
    learned = summary["learned"]
    assert learned["noise"] == pytest.approx([0.002, 0.004, 0.02], abs=6e-4)
    assert within(learned, "error_rate", 0.026)
    assert within(learned, "gate_noise", 1e-3)
    assert within(learned, "readout", 2e-3)
    assert learned["unseen"] == summary["warnings"] == []
    low, high = summary["infidelity_interval"]
    assert low < summary["expected_infidelity"] < 1.1 * high
    assert f"Learned    noise {learned['error_rate']:.3g} (95%: " in report(summary)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        {"code": "forney", **GATES, **DECAY},
        {"code": "forney", **GATES, **DECAY, "arrivals": "poisson"},
        {"code": "forney", "erasure": 0.03},
        {"code": "half-d5-assisted", "catalyst": "ideal"},
        {"code": "expedient", **GATES, **DECAY, "delay": "1ms"},
        {"code": STREAM, **DECAY, "arrivals": "poisson"},
    ],
    ids=["decay", "uneven waits", "erasures", "catalysts", "restarts", "stream"],
)
def test_the_noise_of_the_link_is_told_apart_from_all_else(flags):
    learned = simulate(**BIASED, **flags, frames=60_000)["learned"]
    for (low, high), truth in zip(learned["noise_interval"], (0.005, 0.01, 0.025), strict=True):
        assert abs((low + high) / 2 - truth) < high - low < 0.006
    assert within(learned, "error_rate", 0.04)
    assert learned["steps"] <= 1


def test_dejmps_follows_its_one_sum_and_says_what_it_keeps_as_told():
    summary = simulate(code="dejmps", **BIASED | {"noise": "5%"}, **GATES, frames=20_000)
    learned = summary["learned"]
    assert learned["unseen"] == ["noise", "gate_noise", "readout"]
    assert within(learned, "error_rate", 0.05)
    assert (learned["gate_noise"], learned["readout"]) == pytest.approx((1e-3, 2e-3))
    assert "gate noise unseen, so 0.001 as told" in report(summary)
    assert not summary["warnings"]
    mistaken = simulate(code="dejmps", **BIASED, frames=2000)
    assert "Bob's model is not the stream's" in mistaken["warnings"][-1]


def flipping(drift, every, pairs):
    return drift(*(f"{start},{1 + 7 * (start // every % 2)}%" for start in range(0, pairs, every)))


@pytest.mark.slow
def test_he_notices_noise_that_flips_too_fast_and_the_audit_is_not_misled(drift):
    """Errors that cluster look like misreadings, which would explain the audit's count away."""
    flags = {"code": "forney", "target": 1e-2, "audit": "50%", "frames": 100_000}
    summary = simulate(**flags, drift=flipping(drift, 100, 300_000), learn=True)
    assert summary["learned"]["readout_interval"][0] > 0
    assert not summary["learned"]["followed"]
    assert "not to be trusted" in report(summary)
    assert "no steady noise explains his syndromes" in summary["warnings"][-1]
    assert summary["expected_infidelity"] is None
    low, high = summary["audit"]["infidelity_interval"]
    assert summary["audit"]["expected_infidelity"] < low < summary["infidelity"] < high


@pytest.mark.slow
def test_steps_that_come_too_often_are_not_followed(drift):
    flags = {"code": "forney", "frames": 10_000, "learn": True}
    assert not simulate(**flags, drift=flipping(drift, 2000, 30_000))["learned"]["followed"]
    seldom = simulate(**flags, drift=flipping(drift, 10_000, 30_000))
    assert seldom["learned"]["followed"]
    assert "steps noticed: " in report(seldom)


@pytest.mark.slow
def test_a_later_stage_shows_up_gates_that_the_first_cannot_see():
    """With no referee, only the second stage's checks can."""

    def device(stated):
        return StimDevice(replace(stated, gate_noise=0.02))

    flags = {"code": "dejmps then forney", "gate_noise": 1e-4, "frames": 1500, "learn": True}
    summary = simulate(**flags, device=device)
    assert "checks were flipped where it expects" in summary["warnings"][-1]
    assert summary["expected_infidelity"] is None
    assert any("Only a chain's first stage learns" in text for text in summary["warnings"])


@pytest.mark.slow
def test_a_replay_says_that_it_does_not_learn(tmp_path):
    simulate(code="forney", **BIASED, frames=500, record=str(path := tmp_path / "run.rec"))
    (warning,) = replay(Recording(path), ["viterbi"])["warnings"]
    assert "keep to what he was told" in warning


def test_at_the_start_he_trusts_nothing_that_he_was_told():
    """With 10% noise, no pair of this code has a risk below 1e-4."""
    flags = {"noise": "10%", "assumed_noise": "0.1%", "target": 2e-5, "frames": 500}
    flags["code"] = "forney"
    assert simulate(**flags)["released_pairs"] > 20
    assert simulate(**flags, learn=True)["released_pairs"] == 0


@pytest.mark.slow
def test_a_step_also_costs_the_pairs_that_were_in_his_window(drift):
    flags = {"code": "forney", "target": 1e-5, "window": 300, "frames": 6000}
    flags["drift"] = drift("15000,10%")
    assert (run(**flags).fates[5000:] == Fate.RELEASED).sum() > 20
    learning = run(**flags, learn=True)
    released = learning.fates == Fate.RELEASED
    assert learning.summary["learned"]["steps"] >= 1
    assert released[4000:4600].mean() > 0.7
    assert not released[4900:].any()


@pytest.mark.slow
def test_he_stops_when_no_pair_can_meet_the_target_and_goes_on_when_the_noise_falls(drift):
    steps = drift("30000,8%", "39000,1%")
    learning = run(code="forney", target=1e-5, frames=16_000, drift=steps, learn=True, batch=256)
    released, summary = learning.fates == Fate.RELEASED, learning.summary
    assert released[9000:9900].mean() > 0.7
    assert not released[10_300:13_000].any()
    assert released[15_000:].mean() > 0.7
    events = [event for _, event, _ in learning.bob.events if event in (HALTED, RESUMED)]
    assert events == [HALTED, RESUMED]
    assert 2700 < summary["learned"]["halted_pairs"] < 5000
    assert not summary["learned"]["halted"]
    assert any("Bob stopped releasing" in warning for warning in summary["warnings"])
    assert learning.bob.estimate == learning.source.report().estimate


@pytest.mark.parametrize("code", ["forney", "forney@1e-4 then dejmps"])
@pytest.mark.slow
def test_a_target_that_only_looks_out_of_reach_is_not_refused(code):
    flags = {"code": code, "noise": "0.3%", "assumed_noise": "15%", "target": 1e-5, "frames": 5000}
    with pytest.raises(InputError, match="can meet"):
        simulate(**flags)
    assert simulate(**flags, learn=True)["yield"] > 0.1


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ({"code": "dejmps", **GATES, "target": 1e-6}, "even with none of the noise"),
        ({"code": "half-d5-assisted"}, "--catalyst ideal"),
        ({"code": "none"}, "this protocol has none"),
    ],
)
def test_what_learning_cannot_help_is_refused(flags, reason):
    with pytest.raises(InputError, match=reason):
        simulate(**flags, frames=100, learn=True)


@pytest.mark.slow
def test_a_later_stage_decodes_with_the_gate_noise_that_the_first_has_learned():
    flags = {"code": "forney@1e-2 then dejmps", "gate_noise": 3e-3, "assumed_gate_noise": 1e-4}
    summary = simulate(**flags, frames=300_000, learn=True)
    low, high = summary["infidelity_interval"]
    assert low < summary["expected_infidelity"] < 1.1 * high < 1.5 * low


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        {"code": "half-d4", **GATES, "target": 2e-2, "step": 3, "erasure": 0.01, "rate": 1000},
        {"code": "pumping", **GATES, **DECAY, "delay": "1ms"},
        {"code": "forney@0.1 then dejmps then forney", **GATES, "rate": 1000, "delay": "1ms"},
    ],
    ids=["code", "program", "chain"],
)
def test_stretches_give_what_the_roles_do(flags, drift, monkeypatch):
    flags = {**flags, "frames": 500, "learn": True, "drift": drift("700,8%")}
    assert compare(flags, monkeypatch)


@pytest.mark.parametrize("flags", [{}, {"code": "forney then dejmps", **GATES, "target": 0.05}])
@pytest.mark.slow
def test_what_is_released_does_not_depend_on_the_batches(flags, drift):
    flags = {**flags, **BIASED, "frames": 3000, "drift": drift("4500,12%")}
    whole, cut = simulate(**flags), simulate(**flags, batch=37)
    assert (whole["digest"], whole["learned"]) == (cut["digest"], cut["learned"])
    assert whole["learned"]["steps"]


@pytest.mark.slow
def test_a_plug_in_is_built_anew_with_what_he_has_learned():
    noises = []

    def build(problem):
        noises.append(problem.noise)
        return ViterbiDecoder(problem)

    flags = {**BIASED, "noise": "pauli:0,0,0.05", "frames": 20_000}
    summary = simulate(**flags, decoder=build)
    assert noises[0] == Noise.depolarizing(0.01)
    assert noises[-1].z == pytest.approx(0.05, rel=0.2)
    assert summary["digest"] == simulate(**flags)["digest"]
    assert summary["bad_pairs"] < simulate(**flags | {"learn": False})["bad_pairs"] / 2


@pytest.mark.slow
def test_he_is_not_told_of_the_presenters_noise_and_finds_it():
    def prepare(source):
        steering = Steering(source)

        def turn_up(verdict):
            if verdict.start > 2000 and not source.steered:
                steering.set_noise(Noise.depolarizing(0.05), 0.0)

        source.watch_verdicts(turn_up)

    summary = run(prepare, frames=12_000, batch=256, target=1e-3, learn=True).summary
    assert within(summary["learned"], "error_rate", 0.05)
    assert summary["expected_infidelity"] is not None


@pytest.mark.slow
def test_a_restarted_bob_goes_on_from_what_he_had_learned():
    flags = "code=forney frames=20000 batch=200 noise=0.04 assumed_noise=0.01 target=1e-3 learn=1"
    whole = Run(flags).play().source.report()
    broken = Run(flags, seed=3, faults={"bob": 3}, span=400).play()
    assert broken.struck["bob"] == 3
    found, wanted = broken.source.report().estimate.error_rate, whole.estimate.error_rate
    assert found.low < wanted.value < found.high
    assert found.high - found.low < 1.25 * (wanted.high - wanted.low)
    assert broken.source.report().first.pairs_out == pytest.approx(whole.first.pairs_out, rel=0.01)


def test_the_source_turns_away_a_bob_who_cannot_learn_but_not_such_an_alice():
    source = run(frames=50, learn=True).source
    source.linked.clear()
    assert "a Bob who learns" in source.vet(Hello(1, "bob", "b")).reason
    assert source.vet(Hello(1, "alice", "a")) is None


@pytest.mark.slow
def test_he_finds_the_noise_of_a_device_that_no_flag_states():
    def device(stated):
        return StimDevice(replace(stated, noise=Noise(0.0, 0.01, 0.05)))

    learned = simulate(code="forney", device=device, frames=2500, learn=True)["learned"]
    assert np.array(learned["noise"]) == pytest.approx([0.0, 0.01, 0.05], abs=0.008)


@pytest.mark.processes
def test_three_processes_learn_what_a_simulation_does():
    flags = {**BIASED, "target": 1e-3, "frames": 5000, "seed": 1}
    live, simulated = demo(**flags), simulate(**flags)
    assert (live["digest"], live["learned"]) == (simulated["digest"], simulated["learned"])
