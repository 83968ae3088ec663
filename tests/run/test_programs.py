"""Programs in a run: their figures, their risks, their memory, and the stim device's count."""

from math import expm1, sqrt
from random import Random

import numpy as np
import pytest

from ebitflow import InputError, simulate
from ebitflow.protocol.wire.terms import Fate
from ebitflow.scoring.calibration import Calibration
from tests.run.test_devices import on_stim
from tests.run.test_stretches import compare_all
from tests.runs import run

STREAM = "program: stream OUT1 Y1Y2 Y1Z0 MX1 X0X1 MY1 NEXT 1 2 0"
TWO_OUTPUTS = "Y1Y0 Z0Z2 Y1X2 X2Z3 MX3 Z1X3 X2Z3 Z3Y0 MY2 Z2Y3 MX3 MY2 OUT0 OUT1"
LONG = (
    "X0Z2 MX2 Y1Z0 Y2Z1 MX2 MY1 Y2Y1 MX1 Z2Y0 X1X2 MZ1 Y1X2 MZ2 MZ1 Z1Z2 MY1 Z2Y1 MX1 Z0Z2 X1Z2 "
    "MY2 MZ1 OUT0"
)
APART = "Z0X1 MZ1 Z1X0 MX1 Z2X1 MZ1 OUT0 OUT2"
"""Two outputs that are never entangled."""
GATES = {"gate_noise": 1e-3, "readout": 1e-3}
ION_TRAP = {
    "noise": "bell:0.9406,0.0045,0.0045,0.0504",
    "rate": 200,
    "arrivals": "poisson",
    "gate_noise": "F=0.998",
    "gate_time": "500us",
    "readout": 1e-3,
    "readout_time": "500us",
    "t2": "2s",
}
DECAYING = {"rate": 1000, "arrivals": "poisson", "t1": "0.4s", "t2": "0.15s", "delay": "1ms"}
SLOW_GATES = {"gate_time": "200us", "readout_time": "300us"}


def assert_counted_as_expected(summary):
    expected = summary["expected_infidelity"] * summary["released_pairs"]
    assert abs(summary["bad_pairs"] - expected) < 4 * sqrt(2 * expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "share", "risk"),
    [
        ({"code": "pumping", "noise": 0.1, "qubits": 2}, 0.2654, 0.04348),
        ({"code": "program: nowait Z0X1 MZ1 Z1X0 MX1 OUT0", "noise": 0.1}, 0.2544, 0.04348),
        ({"code": "stim: CZ 0 1; MX 1; SWAP 1 2; CX 1 0; MX 1", "noise": 0.15}, None, 0.07432),
        (GATES | {"code": STREAM, "noise": 0.03, "target": 2e-3, "qubits": 3}, 0.261, 1.7e-3),
        (GATES | {"code": f"program: restart {LONG}", "noise": 0.1, "qubits": 3}, 0.0449, 9.97e-4),
        (GATES | {"code": f"program: nowait {LONG}", "noise": 0.1, "qubits": 3}, 0.0229, 9.97e-4),
        (GATES | {"code": f"program: restart {TWO_OUTPUTS}", "noise": 0.03}, 0.2822, None),
    ],
    ids=lambda value: value["code"][:24] if isinstance(value, dict) else "",
)
def test_a_program_gives_the_figures_of_an_independent_exact_model(flags, share, risk):
    s = simulate(**flags, frames=20_000)
    if share:
        assert s["yield"] == pytest.approx(share, rel=0.025)
    if risk:
        assert s["expected_infidelity"] == pytest.approx(risk, rel=0.015 if s["target"] else 1e-3)
    assert_counted_as_expected(s)
    assert 2 * s["noisy_pairs"] == sum(s["books"].values())
    assert s["input_infidelity"] == pytest.approx(flags["noise"], rel=0.08)
    assert not s["books"]["held"]


def test_a_failed_check_costs_only_the_output_that_it_guards():
    """Alone, the one passes both its checks with a chance of 0.7632, and the other 0.8756."""
    s = simulate(code=f"program: nowait {APART}", noise=0.1, frames=20_000)
    assert s["released_pairs"] / s["frames"] == pytest.approx(0.7632 + 0.8756, abs=0.015)
    s = simulate(code=f"program: restart {APART}", noise=0.1, frames=20_000)
    assert s["released_pairs"] == 2 * s["frames"]
    assert s["noisy_pairs"] / s["frames"] == pytest.approx(1 / 0.2654 + 2 / 0.8756, rel=0.01)


def test_each_check_of_a_restarting_program_waits_a_round_trip():
    """With no noise, pumping on two qubits has a word after each of its two checks."""
    flags = {"noise": 0, "qubits": 2, "delay": "5ms", "t2": "1s", "frames": 400}
    s = simulate(code="pumping", **flags)
    # The next frame's first round needs both qubits, and so waits for the output's word too.
    assert s["seconds"] == pytest.approx(400 * 0.02 - 0.005, rel=0.03)
    # Phase flips from the first wait fail the second check; those from the last are left.
    assert s["expected_infidelity"] == pytest.approx(-expm1(-2 * 0.01) / 2, rel=1e-3)
    unwaiting = simulate(code="program: nowait Z0X1 MZ1 Z1X0 MX1 OUT0", **flags)
    assert unwaiting["seconds"] == pytest.approx(400 * 0.01 - 0.005)


@pytest.mark.parametrize(
    ("code", "qubits"),
    [
        ("dejmps", 2),
        ("double-selection", 3),
        ("dejmps then dejmps then dejmps", 4),
        ("pumping", 2),
        ("expedient", 3),
        ("stringent", 3),
        (STREAM, 3),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_protocol_runs_on_the_least_memory_that_it_needs(code, qubits):
    flags = ION_TRAP | {"code": code, "frames": 60, "delay": "1ms"}
    summary, device = on_stim(**flags, qubits=qubits)
    assert device.most_qubits == summary["buffers"]["qubits"]["peak"] == qubits
    assert device.released == summary["released_pairs"] > 0


def test_a_program_is_refused_too_few_qubits():
    with pytest.raises(InputError, match="holds 3 pairs at once"):
        simulate(code="expedient", qubits=2, frames=10)


@pytest.mark.slow
def test_two_rounds_on_an_ion_trap_of_three_qubits():
    """Summing the mean times of the pairs and the gates gives 37.4 a second."""
    flags = ION_TRAP | {"code": "dejmps then dejmps", "frames": 200_000, "qubits": 3}
    for overflow in ("pause", "drop"):  # a random source with no qubit makes no pair either way
        s = simulate(**flags, overflow=overflow)
        assert s["released_per_second"] == pytest.approx(37.4, rel=0.03)
        assert s["infidelity"] == pytest.approx(0.00575, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("code", ["stringent", STREAM, f"program: restart {TWO_OUTPUTS}"], ids=len)
def test_the_stim_device_agrees_with_a_program(code):
    flags = DECAYING | SLOW_GATES | {"code": code, "noise": "pauli:0.01,0.02,0.05", "qubits": 4}
    flags |= {"gate_noise": 0.01, "readout": 0.01}
    ours = simulate(**flags, frames=20_000)
    theirs, device = on_stim(**flags, frames=500 if code == "stringent" else 1500)
    assert (device.arrived, device.released) == (theirs["noisy_pairs"], theirs["released_pairs"])
    assert device.most_qubits == theirs["buffers"]["qubits"]["peak"] == 4
    assert not device.in_use
    for infidelity in (ours["infidelity"], theirs["expected_infidelity"]):
        bad = infidelity * device.released
        assert abs(device.bad - bad) < 4 * sqrt(2 * bad)
    assert theirs["yield"] == pytest.approx(ours["yield"], rel=4 * sqrt(2 / device.released))


@pytest.mark.slow
@pytest.mark.parametrize("code", ["expedient", STREAM, f"program: nowait {TWO_OUTPUTS}"], ids=len)
def test_risks_are_true_in_every_decade_and_whatever_the_wait(code):
    verdicts = []
    flags = DECAYING | SLOW_GATES | GATES | {"noise": 0.03, "qubits": 4, "t1": "8s", "t2": "3s"}
    result = run(
        lambda source: source.watch_verdicts(verdicts.append),
        quick=True,
        **flags | {"code": code, "frames": 150_000},
    )
    assert_counted_as_expected(result.summary)
    risks, errors, fates = (
        np.concatenate([getattr(verdict, part) for verdict in verdicts])
        for part in ("risks", "errors", "fates")
    )
    found = Calibration(2)
    found.add(risks, errors)
    assert not found.miss
    risks, errors = risks[fates == Fate.RELEASED], errors[fates == Fate.RELEASED]
    for part in np.array_split(risks.argsort(), 5):
        expected = risks[part].sum()
        assert abs(np.count_nonzero(errors[part]) - expected) < 4 * sqrt(2 * expected)


def flags_of(seed, codes):
    random = Random(seed)

    def one(*values):
        return random.choice(values)

    flags = {"code": one(*codes), "noise": 0.08, "seed": seed, "frames": one(30, 120)}
    flags |= {"rate": one(0, 1000, 4000), "delay": one("0s", "1ms", "0.9ms", "5ms")}
    flags |= {"memory": one(None, "30ms", "2s"), "qubits": one(0, 5, 6, 9)}
    paced = flags["rate"] > 0
    for chance, more in (
        (0.5 * paced, {"arrivals": "poisson"}),
        (0.3 * paced, {"overflow": "drop"}),
        (0.2, {"erasure": 0.1, "erased": "discard"}),
        (0.3, {"target": 0.4}),
        (0.2, {"cutoff": "5ms"}),
        (0.4, GATES),
        (0.4, {"gate_time": one("50us", "250us"), "readout_time": one("0s", "0.1ms")}),
        (0.15, {"in_flight": one(0, 2)}),
        (0.15, {"batch": 1}),
        (0.2, {"jitter": "2ms", "loss": 0.1}),
        (0.25, {"bandwidth": one(64e3, 1e6), "envelope": one(None, None, 0)}),
        (0.2, {"decoder_time": one("0.5ms", "0.4ms/frame", "1ms+0.2ms/frame")}),
    ):
        flags |= more if random.random() < chance else {}
    return flags


ALONE = "pumping", "stringent", STREAM, f"program: restart {APART}", f"program: nowait {APART}"
CHAINS = (
    "dejmps then pumping",
    "pumping then dejmps",
    "pumping then rotate ZXY then expedient",
    f"pumping then {STREAM}",
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("codes", "seeds"),
    [
        (ALONE, range(8)),
        (CHAINS, range(4)),
        pytest.param(ALONE, range(8, 50), marks=pytest.mark.slow),
        pytest.param(CHAINS, range(4, 36), marks=pytest.mark.slow),
    ],
)
def test_stretches_of_programs_give_what_the_roles_do(codes, seeds, monkeypatch):
    ran = compare_all((flags_of(seed, codes) for seed in seeds), monkeypatch)
    assert ran > len(seeds) / 2


@pytest.mark.slow
@pytest.mark.parametrize("code", CHAINS, ids=len)
def test_a_chain_with_programs_has_true_risks_and_agrees_with_the_stim_device(code):
    flags = {"code": code, "noise": 0.15, "gate_noise": 0.01, "readout": 0.01, "rate": 1000}
    flags |= {"delay": "0.2ms", "memory": "5s", "qubits": 9}
    ours = simulate(**flags, frames=150_000)
    assert 2 * ours["noisy_pairs"] == sum(ours["books"].values())
    assert_counted_as_expected(ours)
    theirs, device = on_stim(**flags, frames=2500)
    assert (device.arrived, device.released) == (theirs["noisy_pairs"], theirs["released_pairs"])
    assert device.most_qubits <= theirs["buffers"]["qubits"]["peak"] <= 9
    bad = ours["infidelity"] * device.released
    assert abs(device.bad - bad) < 4 * sqrt(2 * bad)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ({"decoder": "viterbi"}, "Only the posterior decoder"),
        ({"erasure": 0.1}, "--erased discard"),
        ({"burst_noise": 0.2}, "Leave out --burst-noise"),
        ({"target": 1e-3, "noise": 0.1}, "least risk .* is 4.35e-02"),
    ],
)
def test_what_a_program_cannot_do_is_refused(flags, reason):
    with pytest.raises(InputError, match=reason):
        simulate(code="pumping", frames=10, **flags)
