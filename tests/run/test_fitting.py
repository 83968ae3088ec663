"""Codes that run pair by pair, because the memory cannot hold their frames."""

import pytest

from ebitflow import InputError, describe, simulate, sweep
from ebitflow.run.assembly import source_of, stages_of
from ebitflow.settings.flags import SIMULATE, read_settings

FORNEY = {"code": "forney", "gate_noise": 1e-3, "frames": 3000}
PAIR_BY_PAIR = "runs pair by pair"


def programs(**flags):
    return [bool(stage.code.program) for stage in stages_of(read_settings(flags, SIMULATE))]


def test_each_further_qubit_holds_the_outputs_for_another_frame():
    runs = [simulate(**FORNEY, noise="3%", qubits=qubits) for qubits in (4, 5, 6)]
    assert [run["buffers"]["qubits"]["peak"] for run in runs] == [4, 5, 6]
    for hold, run in enumerate(runs):
        assert PAIR_BY_PAIR in run["warnings"][0]
        assert f"{hold} more frame" in run["warnings"][0]
    assert runs[0]["expected_infidelity"] > 1.5 * runs[1]["expected_infidelity"]


def test_a_code_that_fits_runs_as_it_is():
    assert programs(**FORNEY, qubits=9) == [False]
    assert programs(**FORNEY, qubits=8) == [True]
    assert programs(**FORNEY, qubits=8, window=0) == [False]


def test_the_five_qubit_code_on_four_qubits_corrects_what_its_closed_form_says():
    e, f = 0.1 / 3, 0.9
    good = f**5 + 15 * e * f**4 + 60 * e**3 * f**2 + 135 * e**4 * f + 45 * e**5
    summary = simulate(code="five-qubit", noise=0.1, qubits=4, frames=20_000)
    assert summary["buffers"]["qubits"]["peak"] == 4
    low, high = summary["infidelity_interval"]
    assert low < 1 - good < high
    assert summary["expected_infidelity"] == pytest.approx(1 - good, rel=0.04)


def test_a_protocol_keeps_its_figures_and_its_rotation():
    code = "rotate ZXY then stim: CX 0 1; M 1; CX 2 0; MX 2"
    flags = {"code": code, "noise": "pauli:0.01,0.03,0.08", "frames": 20_000}
    whole, small = simulate(**flags), simulate(**flags, qubits=2)
    assert small["buffers"]["qubits"]["peak"] == 2
    assert small["code"] == whole["code"]
    assert small["expected_infidelity"] == pytest.approx(whole["expected_infidelity"], rel=1e-4)
    assert small["yield"] == pytest.approx(whole["yield"], abs=0.005)


def test_in_a_chain_only_what_must_becomes_a_program():
    assert programs(code="dejmps then forney", gate_noise=0, qubits=6) == [False, True]


@pytest.mark.parametrize(
    "flags", [{"qubits": 3}, {"qubits": 5, "decoder": "viterbi"}, {"qubits": 5, "erasure": 0.01}]
)
def test_what_cannot_run_pair_by_pair_is_still_refused(flags):
    with pytest.raises(InputError, match="this code and window hold"):
        simulate(**FORNEY, **flags)


@pytest.mark.parametrize(("qubits", "program"), [(4, True), (8, False)])
def test_a_source_on_its_own_allows_for_a_bob_with_a_short_window(qubits, program):
    settings = read_settings({"code": "forney", "qubits": qubits}, SIMULATE)
    with source_of(settings, alone=True) as source:
        assert bool(source.terms.scheme.program) == program


@pytest.mark.processes
def test_studies_and_the_gates_to_run_agree_with_a_run():
    (row,) = sweep({"fixed": FORNEY, "sweep": {"qubits": [5]}}, workers=1)[:1]
    assert row["released_pairs"] == simulate(**FORNEY, qubits=5)["released_pairs"]
    (stage,) = describe("forney", gate_noise=1e-3, qubits=5)["stages"]
    assert (stage["kind"], stage["qubits"]) == ("stream", 5)
    assert PAIR_BY_PAIR in stage["notes"][0]
