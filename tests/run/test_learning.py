"""`--learn`: what Bob finds, and what he then releases."""

import pytest

from ebitflow import simulate

GATES = {"gate_noise": 1e-3, "readout": 2e-3}


def within(learned, name, truth):
    """Whether the truth is within twice the interval, which is narrow."""
    low, high = learned[f"{name}_interval"]
    return abs(learned[name] - truth) < high - low < truth


def test_bob_finds_all_five_figures_that_he_was_not_told():
    told = {"assumed_noise": "1%", "assumed_gate_noise": 1e-4, "assumed_readout": 0}
    summary = simulate(noise="pauli:0.002,0.004,0.02", **GATES, **told, frames=60_000, learn=True)
    learned = summary["learned"]
    assert learned["noise"] == pytest.approx([0.002, 0.004, 0.02], abs=6e-4)
    assert within(learned, "error_rate", 0.026)
    assert within(learned, "gate_noise", 1e-3)
    assert within(learned, "readout", 2e-3)
    assert learned["unseen"] == summary["warnings"] == []
    low, high = summary["infidelity_interval"]
    assert low < summary["expected_infidelity"] < 1.1 * high
