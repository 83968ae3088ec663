import numpy as np
import pytest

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
    erasing = Hardware(Noise.depolarizing(0.02), erasure=0.2, gate_noise=1e-3)
    assert figures(f"{DEJMPS}@0.05", erasing) == pytest.approx(
        figures("dejmps@0.05", erasing), 0.03
    )


def test_a_stream_has_its_known_yield():
    code = "program: stream OUT1 Y1Y2 Y1Z0 MX1 X0X1 MY1 NEXT 1 2 0@2e-3"
    hardware = Hardware(Noise.depolarizing(0.03), gate_noise=1e-3, readout=1e-3)
    assert figures(code, hardware) == pytest.approx([0.261, 1.7e-3], 0.03)


def test_a_program_that_waits_for_the_link_sets_the_pace():
    hardware, delay = Hardware(Noise(0.0, 0.0, 0.0), rate=1e6), 1e-3
    (found,) = forecast(load_chain("expedient"), hardware, delay=delay)
    assert 2 * delay <= found.pace.gap <= 4 * 2 * delay  # it has four checks
