"""Pairs around any Bell state, and weights as people write them."""

import json
from fractions import Fraction

import numpy as np
import pytest
from typer.testing import CliRunner

import ebitflow
from ebitflow.cli import app
from ebitflow.planning.request import read_request
from ebitflow.protocol.noise import Noise
from ebitflow.settings.flags import FLAGS, read_settings
from tests.study.studies import study_of

SINGLET = "bell:0.06,0.06,0.82,0.06"
BELL = np.array([[1, 0, 0, 1], [0, 1, 1, 0], [0, 1, -1, 0], [1, 0, 0, -1]]) / np.sqrt(2)
PAULIS = {"X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}


def read(**values):
    return read_settings(values, FLAGS)


def after(pauli, weights):
    """The Bell weights once Bob has applied `pauli`, from the state vectors."""
    return abs(BELL @ np.kron(np.eye(2), PAULIS[pauli]) @ BELL.T) ** 2 @ weights


@pytest.mark.parametrize(("pauli", "state"), [("X", "Ψ+"), ("Y", "Ψ-"), ("Z", "Φ-")])
def test_a_free_pauli_turns_the_pairs_and_those_of_a_burst(pauli, state):
    usual, burst = np.array([0.8, 0.11, 0.03, 0.06]), np.array([0.1, 0.6, 0.25, 0.05])
    settings = read(noise=after(pauli, usual), burst_noise=after(pauli, burst))
    assert settings.noise.probabilities == pytest.approx(usual)
    assert settings.burst_noise.probabilities == pytest.approx(burst)
    told = " ".join(settings.readings)
    assert f"around {state}, with a fidelity of 0.8. A free {pauli}" in told
    assert f"the same {pauli} as those of --noise" in told


def test_one_number_for_a_burst_counts_from_the_link_s_own_state():
    assert read(noise=SINGLET, burst_noise="F=0.7").burst_noise == Noise.depolarizing(0.3)


def test_a_burst_is_never_turned_on_its_own():
    settings = read(burst_noise="pauli:0.9,0,0")
    assert (settings.burst_noise, settings.readings) == (Noise(0.9, 0, 0), ())


def test_only_a_weight_over_a_half_is_turned():
    assert read(noise="pauli:0.5,0.1,0").noise == Noise(0.5, 0.1, 0)
    assert read(noise="pauli:0.51,0.1,0").noise == Noise(0.39, 0, 0.1)


def test_bbpssw_on_singlets_gives_bennett_s_fidelity():
    run = ebitflow.simulate(code="bbpssw", noise=SINGLET, frames=2000)
    f, rest = 0.82, 0.06
    fidelity = (f**2 + rest**2) / (f**2 + 2 * f * rest + 5 * rest**2)
    assert run["expected_infidelity"] == pytest.approx(1 - fidelity, rel=1e-4)
    assert run["digest"] == ebitflow.simulate(code="bbpssw", noise="F=0.82", frames=2000)["digest"]
    assert any("A free Y" in warning for warning in run["warnings"])


def test_a_plan_takes_a_list_and_its_command_reads_the_same():
    request = read_request({"noise": np.array([0.06, 0.06, 0.82, 0.06]), "target": 0.1})
    assert request.hardware.noise == Noise(0.06, 0.06, 0.06)
    assert read(noise=request.typed["noise"]).noise == request.hardware.noise


def test_code_show_turns_them_and_says_so():
    result = CliRunner().invoke(app, ["code", "show", "five-qubit", "--json", "--noise", SINGLET])
    assert json.loads(result.stdout)["noise"] == "0.18"
    assert "A free Y" in result.stderr


def test_a_study_takes_lists_of_weights(tmp_path):
    text = "[fixed]\nburst-noise = [0.1, 0.2, 0.4, 0.3]\n[sweep]\nnoise = [[0, 0.1, 0.9, 0], 0.2]"
    study = study_of(tmp_path, text)
    turned, plain = (point.settings for point in study.points)
    assert (turned.noise, turned.burst_noise) == (Noise(0, 0, 0.1), Noise(0.3, 0.1, 0.2))
    assert plain.burst_noise == Noise(0.2, 0.4, 0.3)
    assert any("A free Y" in note for note in study.notes)


@pytest.mark.parametrize(
    "given",
    [
        "bell:[0.75, 0.125, 0.0625, 0.0625]",
        "Bell = (0.75,0.125,0.0625,0.0625)",
        "bell(75 %, 12.5%, 6.25%, 6.25%)",
        "bell:3/4,1/8,1 / 16,1/16",
        "bell: 0.75 0.125 0.0625 0.0625",
        "[0.75   0.125  0.0625 0.0625]",
        "pauli:[1/8, 1/16, 1/16]",
        [0.75, 0.125, 0.0625, 0.0625],
        [*np.array([0.75, 0.125, 0.0625, 0.0625])],
        (Fraction(3, 4), Fraction(1, 8), "1/16", "6.25%"),
    ],
    ids=str,
)
def test_weights_as_people_write_them(given):
    assert read(noise=given).noise == Noise(0.125, 0.0625, 0.0625)


def test_rounded_weights_are_scaled_with_a_note():
    settings = read(noise="bell:0.9,0.0333,0.0333,0.0333")
    assert settings.noise.probabilities[0] == pytest.approx(0.9 / 0.9999, rel=1e-12)
    assert "add up to 0.9999" in settings.readings[0]


@pytest.mark.parametrize(
    ("given", "reason"),
    [
        ("bell:0.9,0.03,0.03,0.03", "add up to 0.99."),
        ("pauli:0.5,0.5,0.0000001", "add up to 1.0000001."),
        ("bell:0.9,0.05,0.05", "needs four weights, and has 3"),
        ("bell:1.01,-0.01,0,0", "'1.01' is not a probability"),
        ("bell:1/0,0,0,0", "'1/0' is not a probability"),
        ("bell:1/2 1e-1 0 0", "add up to 0.6."),
        ("0,01", "Mark decimals with a point"),
        ("werner:0.9", "Cannot read the noise"),
        ("data/rho.npy", "There is no file 'data/rho.npy'"),
        (np.eye(16), "too large"),
        pytest.param(16**5000, "hundreds of digits", id="huge"),
    ],
)
def test_a_refusal_gives_the_true_reason(given, reason):
    with pytest.raises(ebitflow.InputError, match=reason):
        read(noise=given)
