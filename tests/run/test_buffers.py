"""A buffer and a simulated demand, against the closed forms of queues and of decay."""

import pytest

from ebitflow import simulate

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
