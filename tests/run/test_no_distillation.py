"""`--code none`, the baseline: each noisy pair is released as it comes."""

import json
import re
from math import exp
from pathlib import Path

import pytest

import ebitflow
from tests.runs import run

FAR_APART = {"code": "none", "noise": "5%", "rate": 1000, "memory": "20ms", "delay": "50ms"}


def test_raw_pairs_wait_for_no_word_and_keep_their_noise():
    summary = ebitflow.simulate(**FAR_APART, frames=20_000, qubits=1, wait_cutoff="1us")
    low, high = summary["infidelity_interval"]
    assert low < 0.05 < high
    assert summary["infidelity"] == summary["input_infidelity"]
    assert summary["expected_infidelity"] == pytest.approx(0.05)
    assert (summary["yield"], summary["latency_ms"]["max"]) == (1, 0)
    assert summary["seconds"] == pytest.approx(20, rel=1e-3)
    assert not summary["warnings"]


@pytest.mark.parametrize("chain", ["dejmps then none", "none then dejmps"])
def test_a_stage_of_none_does_not_change_what_a_wait_cutoff_costs(chain):
    flags = {"noise": 0, "rate": 1000, "arrivals": "poisson", "wait_cutoff": "1ms", "frames": 3000}
    in_time = 1 - exp(-1)  # the chance that a waiting pair's partner comes
    summary = ebitflow.simulate(code=chain, seed=1, **flags)
    assert summary["yield"] == pytest.approx(in_time / (1 + in_time), abs=0.015)


@pytest.mark.processes
def test_live_parties_release_the_same_raw_pairs(tmp_path):
    flags, ledger = FAR_APART | {"frames": 200, "seed": 1, "memory": None}, tmp_path / "bob.jsonl"
    summary = ebitflow.demo(**flags, out=ledger)
    assert summary["digest"] == ebitflow.simulate(**flags)["digest"]
    assert summary["released_pairs"] == 200
    assert len([json.loads(line) for line in ledger.read_text().splitlines()]) > 200


def test_raw_pairs_go_in_batches():
    """One round of messages for each would be too slow for a live run at 1,000 pairs a second."""
    batches = []
    run(lambda source: source.watch_rounds(lambda *_: batches.append(1)), code="none", frames=500)
    assert 0 < len(batches) < 10


def test_a_device_is_given_raw_pairs_only_as_it_has_room(capsys):
    device = f"{Path(__file__).parents[2]}/examples/stim_device.py:StimDevice"
    ebitflow.simulate(code="none", qubits=3, frames=30, device=device)
    assert re.search("30 pairs arrived.* 3 qubits at most", capsys.readouterr().err)


def test_any_other_program_must_check_something():
    with pytest.raises(ebitflow.InputError, match="--code none"):
        ebitflow.simulate(code="program: nowait Z0X1 OUT0 OUT1")
