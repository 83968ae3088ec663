"""The estimator, on detection events that stim draws from the gates alone."""

from dataclasses import replace

import numpy as np
import pytest

from ebitflow.protocol.circuits.fault_model import FaultModel, LocalHardware
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.circuits.stim_export import detectors, stim_circuit
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.learning.figures import figures_of, with_figures
from ebitflow.protocol.learning.fit import estimate_noise
from ebitflow.protocol.learning.likelihood import Likelihood
from ebitflow.protocol.noise import Noise
from ebitflow.settings.loading import load_code

BIASED, GATES, READOUT = Noise(0.004, 0.008, 0.018), 2e-3, 3e-3
ONE_PERCENT = Noise.depolarizing(0.01)


def told(code, noise=ONE_PERCENT, gates=5e-4, misread=1e-3):
    return FaultModel(scheme_of(code, True), noise, misread, LocalHardware(gates))


def from_stim(code, noise, shots, frames=100, gates=GATES, readout=READOUT):
    """`(shots, rounds, m)`, as Bob would have them."""
    scheme = scheme_of(code, True)
    circuit = stim_circuit(code, noise, frames, gates, readout)
    events = circuit.compile_detector_sampler(seed=1).sample(shots)
    syndromes = np.zeros((shots, frames * code.m), np.uint8)
    syndromes[:, detectors(scheme, frames)] = events
    return syndromes.reshape(shots, frames, code.m)


def holds(figure, truth, width):
    """Whether the truth is within twice the interval, which is narrower than `width` of it."""
    spread = figure.high - figure.low
    return abs(figure.value - truth) < spread < width * truth


@pytest.mark.parametrize(("name", "turn"), [("forney", ""), ("forney", "ZXY"), ("half-d4", "")])
def test_a_convolutional_code_shows_all_five_figures_whatever_was_told(name, turn):
    code = replace(load_code(name, "auto"), preparation=turn)
    found = estimate_noise(told(code), from_stim(code, BIASED, shots=2000))
    assert found.unseen == ()
    assert holds(found.x, BIASED.x, 0.3)
    assert holds(found.y, BIASED.y, 0.2)
    assert holds(found.z, BIASED.z, 0.1)
    assert holds(found.error_rate, BIASED.error_rate, 0.1)
    assert holds(found.gate_noise, GATES, 0.4)
    assert holds(found.readout, READOUT, 0.4)


@pytest.mark.parametrize(
    ("name", "paulis", "gates", "readout"),
    [("forney", 0.023, 0.14, 0.14), ("half-d4", 0.02, 0.07, 0.19)],
)
def test_the_errors_are_near_the_least_that_any_estimator_can_have(name, paulis, gates, readout):
    """The bounds are those of the exact likelihood, for 100,000 frames."""
    code, noise = load_code(name, "auto"), Noise.depolarizing(0.03)
    syndromes = from_stim(code, noise, shots=500, frames=205, gates=1e-3, readout=1e-3)
    found = estimate_noise(told(code), syndromes)
    figures = (
        (found.y, 0.01 * paulis),
        (found.gate_noise, gates / 1e3),
        (found.readout, readout / 1e3),
    )
    for figure, bound in figures:
        assert 0.9 < (figure.high - figure.low) / (2 * 1.96) / bound < 1.3


def test_dejmps_shows_one_sum_and_the_rest_stays_as_told():
    code = load_code("dejmps", "auto")
    model = told(code, gates=GATES, misread=2 * READOUT * (1 - READOUT))
    found = estimate_noise(model, from_stim(code, Noise.depolarizing(0.05), shots=1000))
    assert found.unseen == ("noise", "gate_noise", "readout")
    assert holds(found.error_rate, 0.05, 0.1)
    assert found.x.value == pytest.approx(found.z.value)
    assert (found.x.low, found.x.high) == (0, 1)
    assert (found.gate_noise.value, found.readout.value) == pytest.approx((GATES, READOUT))


def test_a_block_code_with_two_checks_shows_the_pairs_but_not_the_gates():
    assert Likelihood(told(load_code("eight-to-six", "auto"))).unseen == ("gate_noise", "readout")


def test_a_stream_with_no_syndrome_gives_intervals_from_zero_that_are_not_empty():
    found = estimate_noise(told(load_code("forney", "auto")), np.zeros((10_000, 2), np.uint8))
    assert found.error_rate.low == 0
    assert 1 / 30_000 < found.error_rate.high < 1e-3


def test_too_few_frames_are_refused():
    with pytest.raises(InputError, match="too few frames"):
        estimate_noise(told(load_code("forney", "auto")), np.zeros((3, 2), np.uint8))


def test_figures_are_those_of_the_pairs_before_their_rotation():
    code = replace(load_code("forney", "auto"), preparation="ZXY")
    model = told(code, BIASED.prepared("ZXY"))
    assert figures_of(model)[:3] == pytest.approx(BIASED.probabilities[1:])
    again = with_figures(model, figures_of(model))
    assert (again.noise, again.misread) == (model.noise, pytest.approx(model.misread))
