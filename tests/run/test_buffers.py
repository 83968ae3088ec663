"""A buffer and a simulated demand, against the closed forms of queues and of decay."""

import numpy as np
import pytest

from ebitflow import InputError, demo, simulate
from ebitflow.channel.quantum.buffering import MAX_PENDING
from ebitflow.run.summary_keys import DESCRIPTIONS
from ebitflow.view.text import report

SUPPLY, DEMAND, LIFETIME, FIDELITY = 1000, 800, 0.02, 0.95
RAW = {"code": "none", "noise": f"F={FIDELITY}", "rate": SUPPLY, "arrivals": "poisson"}
IMPATIENT = RAW | {"demand": DEMAND, "deadline": "0s", "frames": 40_000}


def within(value, interval):
    """Three standard errors, where the interval has two: of many 95% intervals, some must miss."""
    low, high = interval
    return abs(value - (low + high) / 2) <= 0.75 * (high - low)


@pytest.mark.parametrize(("when_full", "renewal"), [("drop", DEMAND), ("replace", DEMAND + SUPPLY)])
def test_one_pair_that_is_kept_or_replaced(when_full, renewal):
    """The age at use is exponential, with the rate at which the pair in the buffer is renewed."""
    summary = simulate(**IMPATIENT, buffer=1, when_full=when_full, memory=f"{LIFETIME}s")
    requests = summary["requests"]
    infidelity = 3 / 4 - (FIDELITY - 1 / 4) * renewal / (renewal + 2 / LIFETIME)
    assert within(SUPPLY / (SUPPLY + DEMAND), requests["availability_interval"])
    assert within(infidelity, requests["infidelity_interval"])
    assert within(infidelity, requests["expected_interval"])
    assert requests["stored_ms"]["mean"] == pytest.approx(1000 / renewal, rel=0.03)
    assert requests["made"] == pytest.approx(DEMAND * summary["seconds"], rel=0.02)
    assert requests["wait_ms"]["max"] == 0


def full_share(size):
    """Of the time, for a queue of that size with Poisson arrivals and departures."""
    ratio = SUPPLY / DEMAND
    return ratio**size * (1 - ratio) / (1 - ratio ** (size + 1))


@pytest.mark.parametrize("size", [2, 5])
def test_a_larger_buffer_is_a_queue_with_losses(size):
    summary = simulate(**IMPATIENT, buffer=size, when_full="drop")
    requests, ratio = summary["requests"], SUPPLY / DEMAND
    assert within(1 - (1 - ratio) / (1 - ratio ** (size + 1)), requests["availability_interval"])
    dropped = requests["pairs"]["dropped"] / summary["released_pairs"]
    assert dropped == pytest.approx(full_share(size), rel=0.05)
    assert summary["buffers"]["buffer"]["peak"] == size
    assert summary["buffers"]["qubits"]["peak"] == size + 1


def test_a_paused_source_loses_nothing():
    summary = simulate(**IMPATIENT, buffer=5)
    requests, ratio = summary["requests"], SUPPLY / DEMAND
    assert within(1 - (1 - ratio) / (1 - ratio**6), requests["availability_interval"])
    paused = summary["stalls"]["buffer"]["seconds"] / summary["seconds"]
    assert paused == pytest.approx(full_share(5), rel=0.05)
    assert requests["pairs"]["used"] + requests["pairs"]["left"] == summary["noisy_pairs"]
    assert summary["buffers"]["qubits"]["peak"] == 5


def test_patient_requests_wait_as_in_a_queue():
    """With one place and a pause, a request waits as for its turn in an M/M/1 queue."""
    requests = simulate(**RAW, buffer=1, demand=SUPPLY / 2, frames=40_000)["requests"]
    load, spare_rate = 1 / 2, SUPPLY / 2
    assert requests["wait_ms"]["mean"] == pytest.approx(1000 * load / spare_rate, rel=0.08)
    assert requests["failed"] == 0


def test_too_much_demand_gets_the_supply_and_a_warning():
    summary = simulate(**RAW, buffer=4, demand=2 * SUPPLY, demand_pairs=2, frames=20_000)
    requests = summary["requests"]
    assert requests["availability"] == pytest.approx(1 / 4, rel=0.03)
    assert requests["waiting"] <= MAX_PENDING < requests["failed"]
    assert "faster than pairs" in summary["warnings"][0]


def test_requests_count_only_while_the_stream_is_running():
    """Here a pair takes half a second to reach the buffer, and the source runs for a second."""
    slow = {"code": "five-qubit", "rate": 5000, "delay": "0.5s", "frames": 1000, "noise": 0}
    summary = simulate(**slow, buffer=5, when_full="drop", demand=100, deadline="0s")
    requests = summary["requests"]
    assert 30 < requests["served"] == requests["made"] < 70


def test_a_large_buffer_that_never_fails_has_a_narrow_interval():
    requests = simulate(**RAW, buffer=5000, demand=100, frames=20_000)["requests"]
    assert requests["availability_interval"][0] > 0.99


def test_a_plug_in_that_commits_early_fills_the_buffer_too():
    class Hasty:
        def __init__(self, problem):
            self.width = problem.width

        def feed(self, syndromes):
            return np.zeros((len(syndromes), self.width), np.uint8)

        def finish(self):
            return self.feed([])

    summary = simulate(decoder=Hasty, rate=3000, frames=150, buffer=3, demand=100)
    pairs = summary["requests"]["pairs"]
    assert pairs["used"] + pairs["left"] == simulate(frames=150)["released_pairs"]
    assert pairs["used"] > 130


def test_a_run_whose_pace_is_the_demands_takes_ten_seconds_too():
    summary = simulate(code="dejmps then dejmps", noise=0, buffer=4, demand=100)
    assert summary["seconds"] == pytest.approx(10, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "policy", [{"when_full": "replace", "take": "best"}, {"demand_pairs": 2, "qubits": 5}]
)
def test_pairs_decay_in_the_stim_devices_buffer_as_bob_expects(policy):
    from tests.run.test_devices import on_stim

    flags = {"code": "dejmps", "noise": "F=0.95", "rate": 2000, "t1": "60ms", "t2": "30ms"}
    flags |= {"delay": "0.1ms", "target": 0.25, "buffer": 4, "demand": 300, "frames": 1200}
    theirs, device = on_stim(**flags, **policy)
    requests = theirs["requests"]
    assert device.released == requests["pairs"]["used"]
    assert not device.in_use
    assert device.most_qubits == theirs["buffers"]["qubits"]["peak"] <= policy.get("qubits", 6)
    assert requests["infidelity"] is requests["bad_pairs"] is None
    expected = requests["expected_infidelity"] * device.released
    assert abs(device.bad - expected) < 3.5 * expected**0.5
    ours = simulate(**flags, **policy, gate_noise=0)["requests"]
    assert ours["expected_infidelity"] == pytest.approx(requests["expected_infidelity"], rel=0.08)


@pytest.mark.processes
def test_live_parties_serve_the_demand():
    summary = demo(code="forney", target=1e-3, rate=3000, buffer=8, demand=200, frames=150)
    requests = summary["requests"]
    assert summary["stalls"]["buffer"]["count"]
    assert requests["served"] == requests["pairs"]["used"] > 50
    assert sum(requests["pairs"].values()) == summary["released_pairs"]
    assert summary["buffers"]["buffer"]["peak"] == 8


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ({"demand": 10}, "Add --buffer 1"),
        ({"buffer": 2}, "Add --demand"),
        ({"buffer": 2, "demand": 10, "frames": 100}, "Give --rate"),
        ({"buffer": 2, "demand": 10, "demand_pairs": 3}, "Use --buffer 3 or more"),
        ({"buffer": 2, "demand": "1GHz"}, "Lower it"),
        ({"buffer": 2, "demand": "-1"}, "requests a second"),
        ({"buffer": 2, "demand": 10, "deadline": 5}, "with its unit"),
        (
            {"code": "dejmps", "buffer": 4, "demand": 10, "demand_pairs": 4, "qubits": 4},
            "Use --qubits 5 or more",
        ),
    ],
)
def test_a_senseless_demand_is_refused_with_its_remedy(flags, remedy):
    with pytest.raises(InputError, match=remedy):
        simulate(**flags)


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ({}, ""),
        ({"qubits": 3}, "use --qubits 5"),
        ({"code": "XXXXXX, ZZZZZZ", "noise": 0, "buffer": 2}, "buffer of up to 4"),
        ({"code": "five-qubit", "take": "best"}, "Give a --target"),
        ({"delay": "20ms", "deadline": "0s"}, "waits for the link"),
        ({"frames": 20}, "Give more --frames"),
        ({"buffer": 0, "demand": 0, "take": "best"}, "--take has no effect"),
    ],
)
def test_misleading_figures_are_warned_of(flags, warning):
    usual = {"code": "dejmps", "noise": "5%", "rate": 1000, "frames": 1000}
    warnings = simulate(**usual | {"buffer": 4, "demand": 100} | flags)["warnings"]
    assert [warning in text for text in warnings] == [True] * bool(warning)


def test_decay_during_pauses_is_named_and_its_remedy_works():
    flags = {"code": "forney", "rate": 10_000, "memory": "1s", "gate_noise": 0, "frames": 2000}
    flags |= {"buffer": 4, "demand": 100}
    paused, replacing = simulate(**flags), simulate(**flags, when_full="replace")
    assert "wait out each pause" in " ".join(paused["warnings"])
    assert "pause" not in " ".join(replacing["warnings"])
    assert replacing["infidelity"] < paused["infidelity"] / 5


def test_requests_that_pile_up_are_given_the_true_cause():
    flags = RAW | {"buffer": 8, "demand": 100, "frames": 3000}
    decaying = simulate(**flags, demand_pairs=5, memory="0.1s", target=0.055)
    assert "Most pairs decay to the target" in decaying["warnings"][-1]
    flags |= {"code": "dejmps", "arrivals": "periodic"}
    (warning,) = simulate(**flags, memory="10ms", target=0.04)["warnings"]
    assert warning.startswith("No pair was released")


def test_pairs_that_never_wait_take_no_less_than_no_memory():
    qubits = simulate(**RAW, frames=100)["buffers"]["qubits"]
    assert "-" not in f"{qubits['mean']:.1f} {qubits['trace']}"


def test_the_text_tells_what_was_counted_from_what_is_expected():
    summary = simulate(**IMPATIENT | {"frames": 1000}, buffer=1, when_full="drop")
    requests, text = summary["requests"], report(summary)
    assert f"{requests['served']} served of {requests['made']}, availability 0.5" in text
    assert f"{requests['infidelity']:.2e} counted" in text
    assert "5.00e-02 by Bob's model" in text
    assert f"{requests['pairs']['dropped']} dropped" in text
    described = DESCRIPTIONS["Requests"]["requests"]
    assert all(f"`{key}`" in described for key in (*requests, *requests["pairs"]))
