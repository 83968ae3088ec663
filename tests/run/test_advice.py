"""Warnings say what is really wrong, and are silent when nothing is."""

from itertools import count

import pytest

from ebitflow import InputError, simulate
from ebitflow.view.text import report

PACED = {"rate": 3000, "frames": 1500}
"""A frame of two outcome bits each millisecond."""


@pytest.mark.parametrize(
    ("flags", "what", "rate"),
    [
        ({"bandwidth": 1000, "envelope": 0}, "link", 1500),
        ({"bandwidth": 1000, "envelope": 0, "erasure": 0.2, "erased": "discard"}, "link", 1875),
        ({"bandwidth": 2500, "envelope": 0, "outage": "6ms", "outage_every": "10ms"}, "link", 1500),
        ({"decoder_time": "2ms/frame"}, "decoder", 1500),
        ({"decoder_time": "10ms", "batch": 4}, "decoder", 1200),
        ({"decoder_time": "3ms/frame", "bandwidth": 1900, "envelope": 0}, "decoder", 1000),
    ],
)
def test_a_run_with_no_steady_state_names_its_bottleneck(flags, what, rate):
    s = simulate(**PACED, **flags)
    assert s["bottleneck"] == {"what": what, "pairs_per_second": rate}
    assert s["pairs_per_second"] == pytest.approx(rate, rel=0.03)
    assert f"no steady state: the {what} can carry {rate:,} pairs a second" in s["warnings"][0]


@pytest.mark.parametrize(
    "flags",
    [
        {"bandwidth": 2000, "envelope": 0},
        {"decoder_time": "1ms/frame"},
        {"decoder_time": "50ms"},
        {"decoder_time": "2ms/frame", "qubits": 60},
        {"decoder_time": "2ms/frame", "in_flight": 20},
    ],
)
def test_a_latency_that_does_not_grow_is_a_steady_state(flags):
    short, long = (simulate(rate=3000, frames=frames, **flags) for frames in (300, 900))
    assert long["latency_ms"]["max"] == pytest.approx(short["latency_ms"]["max"])
    assert long["bottleneck"] is None
    assert long["warnings"] == []


@pytest.mark.parametrize(
    "flags",
    [{"bandwidth": 2000}, {"decoder_time": "1ms/frame", "arrivals": "poisson"}],
)
def test_exactly_full_is_too_full_with_an_envelope_or_random_arrivals(flags):
    assert simulate(rate=3000, frames=100, **flags)["bottleneck"]["pairs_per_second"] == 3000


def test_an_output_with_no_entanglement_is_no_improvement():
    s = simulate(noise="pauli:0.33,0.33,0.33", frames=2000)
    assert 0.5 < s["infidelity"] < s["input_infidelity"] / 1.05
    assert "lower than" not in report(s)
    assert any("of no use as ebits" in warning for warning in s["warnings"])
    assert "times lower than the input's" in report(simulate(noise=0.05, frames=2000))


def test_the_report_gives_the_net_rate_beside_the_gross():
    s = simulate(code="half-d5-assisted", catalyst="ideal", rate=4000, frames=3000)
    assert "3,983 ebits/s out (1,983 net" in report(s)


def test_the_report_gives_the_memory_with_no_latency_and_says_when_it_is_too_small():
    blocks = simulate(code="five-qubit", rate=1000, frames=100)
    assert "2.0 qubits a party on average, 5 needed at peak" in report(blocks)
    cramped = simulate(rate=3000, window=2, delay="0.9ms", frames=100, qubits=15)
    assert "15 at peak, which is too few" in report(cramped)
    assert "Memory" not in report(simulate(frames=100))


def test_a_loop_that_the_cutoff_starves_is_not_blamed_on_noise():
    s = simulate(code="half-d5-assisted", noise=0, rate=4000, frames=600, cutoff="10ms")
    assert any("--cutoff starves the catalyst loop" in warning for warning in s["warnings"])
    assert not any("noise" in warning for warning in s["warnings"])


def timed(monkeypatch, seconds, **flags):
    """A run whose decoder is measured to take so many `seconds` for each frame."""
    monkeypatch.setattr("ebitflow.run.assembly.perf_counter", count(0, seconds).__next__)
    return simulate(rate=3000, batch=1, decoder_time="measured", **flags)


@pytest.mark.parametrize("code", ["forney", "forney then dejmps"])
@pytest.mark.parametrize("frames", [1000, 1900])
@pytest.mark.slow
def test_a_pause_is_not_a_bottleneck(monkeypatch, code, frames):
    pause = {"outage": "700ms", "outage_every": "1200ms"}
    s = timed(monkeypatch, 0.0006, code=code, frames=frames, **pause)
    assert s["stages"][0]["latency_ms"]["max"] > 600
    assert s["bottleneck"] is None


def test_a_decoder_that_is_measured_to_be_too_slow_is_a_bottleneck(monkeypatch):
    slow = timed(monkeypatch, 0.002, code="forney", frames=1000)["bottleneck"]
    assert slow == {"what": "decoder", "pairs_per_second": pytest.approx(1500, rel=0.02)}


def warns(summary, words):
    return any(words in warning for warning in summary["warnings"])


def test_the_warning_of_misplaced_decay_names_the_flag_that_mends_it():
    flags = {"rate": 3000, "memory": "2s", "window": 4, "decoder": "posterior", "frames": 5000}
    rough, exact = simulate(**flags), simulate(**flags, gate_noise=0)
    assert rough["expected_infidelity"] > 1.5 * exact["expected_infidelity"]
    assert warns(rough, "--gate-noise 0")
    assert not warns(exact, "--gate-noise 0")


@pytest.mark.parametrize(
    ("code", "memory", "matters"),
    [
        ("third-d5", "200s", True),
        ("dejmps then forney", "2s", True),
        ("forney", "200s", False),
        ("five-qubit", "2s", False),
        ("dejmps then dejmps", "2s", False),
    ],
)
def test_misplaced_decay_is_mentioned_only_where_it_matters(code, memory, matters):
    s = simulate(code=code, rate=3000, memory=memory, decoder="posterior", frames=20_000)
    assert warns(s, "--gate-noise 0") == matters


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (
            {"code": "half-d4@0.1 then steane", "noise": "F=0.8", "gate_noise": 0.005},
            "target of 0.1 in stage 1, half-d4",
        ),
        (
            {"code": "wkb-block then steane", "catalyst": "ideal"},
            "stage 1, wkb-block, keeps no more pairs than it uses as catalysts",
        ),
    ],
)
def test_a_chain_is_refused_for_the_first_stage_that_keeps_nothing(flags, words):
    with pytest.raises(InputError, match=words):
        simulate(**flags)


@pytest.mark.parametrize("code", ["dejmps", "bbpssw then bbpssw", "forney"])
def test_no_target_is_advised_where_none_would_help(code):
    s = simulate(code=code, noise=0.005, gate_noise=0.02, frames=5000)
    assert warns(s, "Try better gates")
    assert not warns(s, "--target")


def test_a_target_that_is_advised_does_help():
    flags = {"code": "forney", "noise": 0.01, "gate_noise": 0.005, "frames": 20_000}
    (warning,) = simulate(**flags)["warnings"]
    target = warning.partition("--target such as ")[2].partition(",")[0]
    s = simulate(**flags, target=target)
    assert s["infidelity"] < s["input_infidelity"]


@pytest.mark.parametrize(
    ("code", "where"), [("half-d4", ""), ("dejmps then half-d4", "in stage 2 ")]
)
def test_a_target_that_few_pairs_meet_is_barely_in_reach(code, where):
    flags = {"code": code, "noise": 0.18 if where else 0.115, "frames": 20_000}
    s = simulate(**flags, target=1e-3)
    assert warns(s, f"{where}is barely in reach: {s['released_pairs']} of")
    assert not warns(simulate(**flags, target=0.3), "barely")


def test_risks_too_small_to_compute_are_not_shown_as_zero():
    s = simulate(code=" then ".join(["forney"] * 4), frames=200_000)
    assert warns(s, "too small to compute")
    assert "0.00e+00" not in report(s)
    assert "Expected   below" in report(s)
