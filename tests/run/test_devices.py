"""Runs on the stim device, which shares no physics with ebitflow, against the simulator."""

import json
from dataclasses import replace
from math import sqrt
from pathlib import Path

import pytest
from rich.console import Console

import ebitflow
from ebitflow.plugins.kinds import DEVICE
from ebitflow.plugins.lookup import find_own
from ebitflow.protocol.errors import InputError, RunError
from ebitflow.run.assembly import source_of
from ebitflow.run.simulation import run_simulation
from ebitflow.settings.flags import SIMULATE, read_settings
from ebitflow.view.frame_letters import FrameLetters
from ebitflow.view.terminal import picture
from ebitflow.view.text import progress_line, report

pytest.importorskip("stim")
NAME = f"{Path(__file__).parents[2]}/examples/stim_device.py:StimDevice"
StimDevice = find_own(NAME, DEVICE)
SIGMAS = 4
GATES = {
    "gate_noise": 3e-3,
    "readout": 3e-3,
}
RUNS = {
    "a code": {"code": "forney", "noise": "pauli:0.01,0.02,0.04", "frames": 3000, **GATES},
    "a chain": {
        "code": "bbpssw then dejmps then XXXX, ZZZZ@0.2",
        "noise": "bell:0.7,0.03,0.07,0.2",
        "frames": 12_000,
        **GATES,
    },
    "an interleaver": {
        "code": "XXXX, ZZZZ then five-qubit",
        "noise": "6%",
        "frames": 3000,
        **GATES,
    },
    "recycled catalysts": {
        "code": "half-d5-assisted",
        "noise": "1%",
        "frames": 3000,
        "rate": 3000,
        "gate_noise": 1e-3,
        "readout": 1e-3,
    },
    "decay in a tight memory": {
        "code": "dejmps then XXXX, ZZZZ@0.2",
        "noise": "F=0.95",
        "frames": 2000,
        "rate": 3000,
        "arrivals": "poisson",
        "t1": "60ms",
        "t2": "30ms",
        "gate_time": "50us",
        "readout_time": "100us",
        "delay": "1ms",
        "qubits": 9,
    },
}
SMALL = {"code": "forney", "noise": "3%", "frames": 300, "rate": 3000}


def on_stim(**flags):
    """The summary of a run on the stim device, and that device."""
    devices = []

    def build(stated):
        devices.append(StimDevice(stated))
        return devices[-1]

    summary = ebitflow.simulate(device=build, **flags)
    (device,) = devices
    return summary, device


@pytest.mark.parametrize("flags", RUNS.values(), ids=RUNS)
@pytest.mark.slow
def test_the_stim_device_agrees_with_the_simulator(flags):
    ours = ebitflow.simulate(**flags)
    theirs, device = on_stim(**flags)

    assert (device.arrived, device.released) == (theirs["noisy_pairs"], theirs["released_pairs"])
    assert not device.in_use
    peak = theirs["buffers"]["qubits"]["peak"]
    # The peak also counts the room that is kept for a full pool.
    assert (0.9 * peak if theirs["catalysts"] else peak) <= device.most_qubits <= peak

    # Bad pairs come in clusters, whose size multiplies the variance of their count.
    assert ours["bad_pairs"] > 30
    cluster = ours["bad_pairs"] / ours["failures"]
    counted = ours["infidelity"] * device.released
    assert abs(device.bad - counted) < SIGMAS * sqrt(2 * cluster * counted)
    if ours["expected_infidelity"] is not None:
        expected = theirs["expected_infidelity"] * device.released
        assert abs(device.bad - expected) < SIGMAS * sqrt(cluster * expected)
    left_to_chance = ours["discarded_pairs"] or ours["catalysts"]
    spread = SIGMAS * sqrt(2 / device.released) if left_to_chance else 0
    assert theirs["yield"] == pytest.approx(ours["yield"], rel=spread)


def test_a_pool_is_rebuilt_within_the_memory():
    flags = {"code": "half-d5-assisted", "noise": "2%", "window": 6, "frames": 500, **GATES}
    summary, device = on_stim(qubits=270, **flags)
    assert summary["catalysts"]["rebuilds"]
    assert device.most_qubits <= 270


def test_a_run_on_a_device_counts_nothing_and_says_so():
    summary, _ = on_stim(**SMALL | {"code": "dejmps then forney", "frames": 1000})
    counted = ["bad_pairs", "infidelity", "infidelity_interval"]
    assert [stage[key] for stage in summary["stages"] for key in counted] == [None] * 6
    counted += ["input_infidelity", "bell_weights", "failures", "causes", "history", "secret_yield"]
    assert [summary[key] for key in counted] == [None] * len(counted)
    assert summary.keys() == ebitflow.simulate(**SMALL).keys()
    assert json.loads(json.dumps(summary))["gate_noise"] == 0
    text = report(summary)
    assert "Infidelity not counted" in text
    assert "by Bob's model, not counted" in text
    for untrue in ("None", " bad,", "no bad pair", "Secret key", "perfect local gates"):
        assert untrue not in text


def test_the_live_view_shows_no_true_errors_and_a_stopped_run_closes_its_device(capsys):
    seen = []

    def enough(source):
        seen.append(FrameLetters(source).read())
        return seen[-1]["released_pairs"] > 20

    summary = run_simulation(read_settings(SMALL | {"device": NAME}, SIMULATE), enough)
    assert not summary["complete"]
    Console(width=100).print(picture(seen[-1], 100), progress_line(seen[-1]))
    shown, told = capsys.readouterr()
    assert "not counted" in shown
    assert "true error" not in shown
    assert "None" not in shown
    assert told.count("stim device:") == 1


def test_the_metrics_leave_out_bad_pairs():
    monitoring = pytest.importorskip("ebitflow.view.web.monitoring")
    with source_of(read_settings(SMALL | {"device": NAME}, SIMULATE)) as source:
        names = [metric.name for metric in monitoring._RoleCollector(source).collect()]
    assert "ebitflow_released_pairs" in names
    assert "ebitflow_bad_pairs" not in names


def test_a_device_that_is_noisier_than_stated_is_noticed():
    def noisier(stated):
        return StimDevice(replace(stated, readout=0.1))

    summary = ebitflow.simulate(device=noisier, **SMALL | {"frames": 2000})
    assert summary["expected_infidelity"] is None
    assert any("checks were flipped" in warning for warning in summary["warnings"])


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ({"erasure": 0.1}, "no way to herald"),
        ({"burst_noise": 0.1}, "cannot add bursts"),
        ({"record": "run.rec"}, "true errors"),
        ({"code": "half-d5-assisted", "catalyst": "ideal"}, "no ideal catalysts"),
        ({"code": "half-d5-assisted", "first_pool": "clean"}, "cannot be clean"),
    ],
)
def test_what_needs_the_simulator_is_refused_before_the_device_is_built(
    flags, reason, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    built = []
    with pytest.raises(InputError, match=reason):
        ebitflow.simulate(device=built.append, **SMALL | flags)
    assert not built
    assert not list(tmp_path.iterdir())


def test_a_device_that_fails_ends_the_run_and_is_closed_once(capsys):
    class Failing(StimDevice):
        def release(self, qubit, time):
            raise OSError("laser unlocked")

    with pytest.raises(RunError, match=r"(?s)raised in release\(.*OSError: laser unlocked"):
        ebitflow.simulate(device=Failing, **SMALL)
    assert capsys.readouterr().err.count("stim device:") == 1


@pytest.mark.processes
def test_the_demo_runs_a_device_in_the_sources_process(capfd):
    class Local(StimDevice):
        pass

    summary = ebitflow.demo(device=Local, qubits=9, **SMALL | {"noise": 0})
    assert summary["bad_pairs"] is None
    assert "900 pairs arrived, 298 released, 0 bad, 9 qubits at most" in capfd.readouterr().err


@pytest.mark.processes
def test_the_demo_closes_the_device_when_bob_fails(capfd):
    class Broken:
        def __init__(self, problem):
            pass

        def feed(self, syndromes=None):
            raise ArithmeticError("no convergence")

        finish = feed

    with pytest.raises(RunError, match="no convergence"):
        ebitflow.demo(device=NAME, decoder=Broken, **SMALL)
    assert capfd.readouterr().err.count("stim device:") == 1
