import numpy as np
import pytest

from ebitflow import simulate
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.forecasting.forecast import forecast
from ebitflow.protocol.noise import Noise
from ebitflow.protocol.programs.standard import STANDARD_PROGRAMS, nested_dejmps
from ebitflow.settings.chains import load_chain

DEJMPS = f"program: {STANDARD_PROGRAMS['dejmps']}"
BIASED = Hardware(Noise(0.02, 0.01, 0.08), gate_noise=1e-3, readout=2e-3)


def figures(code, hardware, **more):
    found = forecast(load_chain(code), hardware, pairs=200_000, **more)[-1]
    return np.array([found.share_out, found.expected_infidelity])


@pytest.mark.parametrize(
    ("code", "same"),
    [
        (f"{DEJMPS} then dejmps", "dejmps then dejmps"),
        (f"dejmps then rotate ZXY then {DEJMPS}", "dejmps then rotate ZXY then dejmps"),
        (f"program: {nested_dejmps(3)}", "dejmps then dejmps then dejmps"),
    ],
)
def test_recurrence_as_a_program_has_the_figures_of_the_fault_model(code, same):
    assert figures(code, BIASED) == pytest.approx(figures(same, BIASED), 1e-5)


def test_a_program_weighs_each_input_by_its_own_risk():
    code, same = (f"XXXX, ZZZZ@0.3 then {last}@3e-3" for last in (DEJMPS, "dejmps"))
    assert figures(code, BIASED) == pytest.approx(figures(same, BIASED), 0.04)


def test_a_stream_has_its_known_yield():
    code = "program: stream OUT1 Y1Y2 Y1Z0 MX1 X0X1 MY1 NEXT 1 2 0@2e-3"
    hardware = Hardware(Noise.depolarizing(0.03), gate_noise=1e-3, readout=1e-3)
    assert figures(code, hardware) == pytest.approx([0.261, 1.7e-3], 0.03)


def test_a_program_that_waits_for_the_link_sets_the_pace():
    hardware, delay = Hardware(Noise(0.0, 0.0, 0.0), rate=1e6), 1e-3
    (found,) = forecast(load_chain("expedient"), hardware, delay=delay)
    assert 2 * delay <= found.pace.gap <= 4 * 2 * delay  # it has four checks


@pytest.mark.parametrize("qubits", [3, 50])
@pytest.mark.parametrize(
    "steps", ["OUT1 Y1Y2 Y1Z0 MX1 X0X1 MY1 NEXT 1 2 0", "Z0X1 X1Y2 MY1 X1X2 MZ2 Z1X0 MX1 OUT0"]
)
def test_a_stream_with_no_spare_qubit_decays_while_its_output_waits(steps, qubits):
    code, noise = f"program: stream {steps}", Noise.depolarizing(0.001)
    hardware = Hardware(noise, rate=1e4, t1=10.0, t2=10.0, qubits=qubits)
    share, risk = figures(f"{code}@0.01", hardware, delay=5e-3)
    flags = {"rate": 1e4, "memory": "10s", "delay": "5ms", "qubits": qubits, "target": 0.01}
    run = simulate(code=code, noise=0.001, frames=5000, **flags)
    assert share == pytest.approx(run["yield"], 0.01)
    assert risk == pytest.approx(run["expected_infidelity"], 0.03)
