"""Whole runs in virtual time, against closed forms and reference figures."""

from math import exp

import pytest

from ebitflow import InputError, simulate
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.wire.terms import Fate
from ebitflow.run.simulation import run_simulation
from ebitflow.scoring.measure import measure
from ebitflow.settings.flags import SIMULATE, read_settings
from ebitflow.settings.loading import load_code
from tests.runs import run


def within(summary, value):
    low, high = summary["infidelity_interval"]
    middle = summary["infidelity"]
    return middle - 2 * (middle - low) <= value <= middle + 2 * (high - middle)


@pytest.mark.parametrize(
    ("code", "noise", "window", "reference"),
    [
        ("forney", 0.01, None, 1.4e-3),
        ("forney", 0.03, None, 1.4e-2),
        ("third-d5", 0.01, None, 6.0e-5),
        ("third-d5", 0.03, None, 2.9e-3),
        ("third-d5", 0.01, 2, 3.0e-3),
        ("third-d5", 0.01, 6, 2.3e-4),
        ("third-d5", 0.03, 4, 1.3e-2),
        ("third-d5", 0.03, 8, 4.7e-3),
    ],
)
def test_the_figures_of_an_independent_whole_block_decoder(code, noise, window, reference):
    """The references are good to 15%."""
    summary = simulate(code=code, noise=noise, window=window, frames=int(1000 / reference))
    low, high = summary["infidelity_interval"]
    assert low <= 1.15 * reference
    assert high >= 0.85 * reference


@pytest.mark.parametrize("code", ["third-d5", "half-d5-assisted"])
@pytest.mark.slow
def test_one_seed_gives_one_digest(code):
    flags = {"code": code, "noise": 0.04, "frames": 1500, "erasure": 0.01, "pool": 300}
    variants = [
        {},
        {"batch": 1},
        {"batch": 37, "in_flight": 0},
        {"rate": 1000, "delay": "30ms", "jitter": "50ms", "loss": 0.2, "arrivals": "poisson"},
        {"decoder_time": "5ms", "rate": 9000, "qubits": 700},
    ]
    digests = {simulate(**flags, **variant, seed=4)["digest"] for variant in variants}
    assert len(digests) == 1
    assert simulate(**flags, seed=5)["digest"] not in digests


def test_a_run_finds_what_plain_monte_carlo_does():
    summary = simulate(code="forney", noise=0.05, frames=50_000, seed=9)
    estimate = measure(load_code("forney"), Noise.depolarizing(0.05), 50_000, seed=9)
    assert summary["bad_pairs"] == estimate.bad_pairs > 0
    assert summary["released_pairs"] == estimate.released_pairs


@pytest.mark.parametrize(
    ("window", "step", "rate", "delay"), [(8, 1, 3000, 20), (20, 1, 300, 0), (10, 5, 3000, 7)]
)
def test_latency_is_the_window_at_the_frame_rate_plus_the_link(window, step, rate, delay):
    s = simulate(frames=2000, window=window, step=step, rate=rate, delay=f"{delay}ms")
    period = 1000 * 3 / rate
    in_window = (window + (step - 1) / 2) * period
    assert s["latency_ms"]["mean"] == pytest.approx(in_window + delay, rel=0.005)
    assert s["latency_ms"]["max"] == pytest.approx((window + step - 1) * period + delay)
    means = {part: waits["mean"] for part, waits in s["waits_ms"].items()}
    expected = {"frame": period / 3, "link": delay, "window": in_window, "decoder": 0, "gates": 0}
    assert means == pytest.approx(expected, rel=0.005, abs=1e-6)


def test_a_short_window_still_waits_for_the_decoding_circuit():
    result = run(frames=500, window=0, rate=3000)
    lookahead = result.source.terms.scheme.lookahead
    assert result.summary["latency_ms"]["p50"] == pytest.approx(lookahead)


def test_the_decoders_queue_lies_between_periodic_and_poisson_frames():
    """Frames of two Poisson pairs queue more than even ones, and less than in M/D/1."""
    flags = {"code": "ZZ", "frames": 6000, "rate": 2000, "arrivals": "poisson"}
    wait = simulate(**flags, decoder_time="0.5ms/frame")["waits_ms"]["decoder"]["mean"]
    assert 0.5 < wait < 0.5 + 0.5 * 0.5 / (2 * (1 - 0.5))


def test_littles_law_holds_for_each_buffer():
    s = simulate(
        frames=6000,
        rate=3000,
        arrivals="poisson",
        delay="10ms",
        jitter="4ms",
        decoder_time="0.6ms/frame",
    )
    frames_per_ms = s["frames"] / s["seconds"] / 1000
    waits = {**s["waits_ms"], "frames": s["latency_ms"]}
    for name in ("frames", "link", "decoder"):
        expected = frames_per_ms * waits[name]["mean"]
        assert s["buffers"][name]["mean"] == pytest.approx(expected, rel=0.02)
    expected = frames_per_ms * waits["window"]["mean"]
    assert s["buffers"]["window"]["mean"] == pytest.approx(expected, rel=0.02)


def test_a_decoder_that_falls_behind_sets_the_rate():
    s = simulate(frames=3000, rate=3000, decoder_time="2ms/frame", qubits=100)
    assert s["pairs_per_second"] == pytest.approx(1500, rel=0.02)
    assert s["stalls"]["memory"]["seconds"] == pytest.approx(s["seconds"] / 2, rel=0.05)


@pytest.mark.parametrize(("delay", "lifetime"), [(0.1, 1.0), (0.5, 0.7)])
def test_a_waiting_pair_decays_as_the_closed_form(delay, lifetime):
    s = simulate(code="steane", noise=0, frames=60_000, delay=f"{delay}s", memory=f"{lifetime}s")
    assert s["latency_ms"]["mean"] == pytest.approx(1000 * delay)
    assert within(s, 1 - (1 / 4 + 3 / 4 * exp(-2 * delay / lifetime)))
    assert s["infidelity_interval"][1] - s["infidelity_interval"][0] < 0.015


def test_decay_before_measurement_is_corrected():
    s = simulate(code="five-qubit", noise=0, frames=5000, rate=1000, memory="200ms")
    waits = [k / 1000 for k in range(5)]
    expected = sum(3 / 4 * (1 - exp(-2 * wait / 0.2)) for wait in waits) / 5
    assert s["input_infidelity"] == pytest.approx(expected, rel=0.15)
    assert s["infidelity"] < expected / 3


def test_the_decoder_uses_erasures_and_readout_priors():
    erased = simulate(code="forney", noise=0, erasure=0.04, frames=50_000)
    unheralded = simulate(code="forney", noise=0.03, frames=50_000)
    assert erased["input_infidelity"] == pytest.approx(0.03, rel=0.05)
    assert erased["infidelity"] < unheralded["infidelity"] / 5
    assert simulate(noise=1e-6, readout=0.005, frames=50_000)["infidelity"] < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        {},
        {"qubits": 45, "delay": "20ms"},
        {"qubits": 45, "delay": "20ms", "overflow": "drop", "arrivals": "poisson"},
        {"cutoff": "25ms", "outage": "30ms", "outage_every": "100ms"},
        {"code": "half-d5-assisted", "noise": 0.05, "delay": "5ms", "cutoff": "40ms"},
        {"code": "wkb-single", "catalyst": "naive", "first_pool": "clean"},
        {"code": "wkb-css", "catalyst": "ideal"},
    ],
)
def test_the_books_balance_and_the_parties_agree(flags):
    result = run(frames=1200, rate=3000, **flags)
    s = result.summary
    noisy, *rest = s["books"].values()
    assert noisy == sum(rest) == s["noisy_pairs"]
    assert s["books"]["held"] == 0
    assert s["books"]["released"] == s["released_pairs"] > 0
    assert (s["dropped_pairs"] > 0) == bool(flags.keys() & {"overflow", "cutoff"})
    assert s["buffers"]["qubits"]["peak"] <= flags.get("qubits", 10**6)
    supplied = s["catalysts"]["supplied"] if s["catalysts"] else 0
    assert s["yield"] == (s["released_pairs"] - supplied) / noisy < s["code_yield"]
    if result.source.terms.two_way:
        assert all(
            result.alice.stages[0].fates[fate] == s["books"][fate.name.lower()] for fate in Fate
        )


def test_no_pair_older_than_the_cutoff_is_released():
    s = simulate(frames=2000, rate=3000, cutoff="25ms", outage="30ms", outage_every="100ms")
    assert 17 < s["latency_ms"]["max"] <= 25 + 1e-6
    assert s["books"]["expired"] > 0


def test_dropping_keeps_the_sources_clock_and_pausing_keeps_the_pairs():
    flags = {"frames": 2000, "rate": 3000, "qubits": 45, "delay": "20ms"}
    dropping, pausing = simulate(**flags, overflow="drop"), simulate(**flags)
    assert dropping["pairs_per_second"] == pytest.approx(3000, rel=0.01)
    assert pausing["noisy_pairs"] == 6000 < dropping["noisy_pairs"]
    assert pausing["seconds"] == pytest.approx(dropping["seconds"], rel=0.03)


def test_too_little_memory_is_refused_with_the_amount_that_works():
    with pytest.raises(InputError, match=r"--qubits (\d+) or more") as refusal:
        simulate(frames=100, qubits=5)
    least = int(str(refusal.value).split("--qubits ")[2].split()[0])
    assert simulate(frames=100, qubits=least)["complete"]
    with pytest.raises(InputError):
        simulate(frames=100, qubits=least - 1)


@pytest.mark.parametrize("code", ["third-d5", "half-d5-assisted"])
def test_a_stopped_stream_ends_in_good_order(code):
    settings = read_settings({"code": code, "frames": 0, "rate": 1000, "delay": "9ms"}, SIMULATE)
    s = run_simulation(settings, lambda source: source.report().first.settled > 300)
    assert not s["complete"]
    assert s["books"]["held"] == 0
    assert s["released_pairs"] > 250


def test_the_summary_names_its_models_and_warns_of_no_gain():
    s = simulate(code="forney", noise=0.3, frames=2000, rate=300, memory="50s", erasure=0.01)
    assert {"depolarizing 0.3", "erasure 0.01", "perfect local gates"} < set(s["models"])
    assert "memory T1 50 s and T2 50 s" in s["models"]
    assert "no better than the input" in s["warnings"][0]
    assert simulate(code="forney", frames=2000)["warnings"] == []
