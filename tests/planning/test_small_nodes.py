import shlex
from functools import cache

import pytest
from typer.testing import CliRunner

import ebitflow
from ebitflow.cli import app
from ebitflow.protocol.programs.simplify import simplified
from ebitflow.protocol.programs.text import PREFIX, parse_program
from examples.stim_device import StimDevice

pytestmark = pytest.mark.slow
GATES = {"gate_noise": 1e-3, "readout": 1e-3}
planned = cache(ebitflow.plan)


def run(entry, **more):
    words = entry["arguments"]
    return ebitflow.simulate(**dict(zip(words[::2], words[1::2], strict=True)), seed=77, **more)


@pytest.mark.parametrize(
    ("noise", "target", "qubits", "least"),
    [(0.03, 2e-3, 3, 0.245), (0.03, 1e-3, 4, 0.26), (0.03, 1e-3, 5, 0.30), (0.1, 1e-3, 3, 0.040)],
)
def test_a_few_qubits_reach_the_known_yield_in_a_run(noise, target, qubits, least):
    best = planned(noise=noise, target=target, qubits=qubits, **GATES)["best"]
    assert best["yield"] >= least
    found = run(best, frames=20_000)
    assert found["yield"] == pytest.approx(best["yield"], 0.02)
    assert found["expected_infidelity"] == pytest.approx(best["expected_infidelity"], 0.02)
    assert found["infidelity_interval"][0] < target
    assert best["qubits"] <= found["buffers"]["qubits"]["peak"] <= qubits
    program = parse_program(best["code"].removeprefix(PREFIX))
    assert simplified(program).gates == program.gates


def test_the_stim_device_counts_the_same_yield_and_qubits():
    best, devices = planned(noise=0.03, target=2e-3, qubits=3, **GATES)["best"], []
    run(best, frames=1500, device=lambda stated: devices.append(StimDevice(stated)) or devices[0])
    (device,) = devices
    assert device.most_qubits == 3
    assert device.released / device.arrived == pytest.approx(best["yield"], 0.1)
    assert device.bad <= 8  # two are expected


def test_more_qubits_never_give_a_worse_plan():
    plans = [planned(noise=0.03, target=1e-3, qubits=qubits, **GATES) for qubits in range(2, 8)]
    for key in ("best", "recurrence"):
        yields = [plan[key]["yield"] if plan[key] else 0 for plan in plans]
        assert yields == sorted(yields)
        assert yields[0] < yields[-1]


def test_a_program_follows_recurrence_where_neither_is_enough_alone():
    plan = planned(noise=0.05, target=1e-7, qubits=5)
    best = plan["best"]
    assert " then " in best["code"]
    assert PREFIX in best["code"]
    assert run(best, frames=200_000)["yield"] == pytest.approx(best["yield"], 0.06)


def test_a_long_link_makes_a_plan_stop_waiting_for_it():
    flags = {"noise": 0.1, "target": 1e-2, "qubits": 3, "memory": "30s", "rate": 1e4, **GATES}
    near, far = planned(**flags)["best"], planned(delay="20ms", **flags)["best"]
    assert near["code"].startswith(f"{PREFIX} restart")
    assert far["code"].startswith((f"{PREFIX} stream", f"{PREFIX} nowait"))
    assert run(far, frames=10_000)["yield"] == pytest.approx(far["yield"], 0.06)


def test_the_printed_command_has_the_whole_of_a_long_program():
    flags = "--noise 0.1 --target 1e-3 --qubits 3 --gate-noise 1e-3 --readout 1e-3"
    lines = CliRunner().invoke(app, ["plan", *flags.split()]).stdout.splitlines()
    line = next(line for line in lines if line.startswith("Best") and "ebitflow" in line)
    words = shlex.split(line.partition("ebitflow")[2])
    assert len(words[2]) > 100
    assert words[2] == planned(noise=0.1, target=1e-3, qubits=3, **GATES)["best"]["code"]
    assert CliRunner().invoke(app, words).exit_code == 0


@pytest.mark.parametrize("flags", [{"noise": 0}, {"noise": 0.03, "erasure": 0.05}])
def test_it_chooses_no_program_that_could_not_run(flags):
    best = planned(target=5e-3, qubits=3, **flags)["best"]
    assert best["simulated"]
    assert run(best, frames=5000)["yield"] == pytest.approx(best["yield"], 0.1)
