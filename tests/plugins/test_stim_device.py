"""The example device, against unitary matrices and closed forms."""

from math import exp, inf, sqrt
from pathlib import Path

import numpy as np
import pytest

from ebitflow.plugins.device import Stated
from ebitflow.plugins.kinds import DEVICE
from ebitflow.plugins.lookup import find_own
from ebitflow.protocol.noise import Noise

stim = pytest.importorskip("stim")
FILE = Path(__file__).parents[2] / "examples" / "stim_device.py"
GATES = [
    name
    for name, gate in stim.gate_data().items()
    if gate.is_unitary and (gate.is_single_qubit_gate or gate.is_two_qubit_gate)
]
SHOTS = 10_000


def device_of(**flags):
    perfect = {"noise": Noise(0, 0, 0), "gate_noise": 0, "readout": 0, "t1": inf, "t2": inf}
    return find_own(f"{FILE}:StimDevice", DEVICE)(Stated(**(perfect | {"seed": 1} | flags)))


def assert_near(share, chance):
    assert abs(share - chance) <= 4 * sqrt(chance * (1 - chance) / SHOTS)


def test_it_imports_nothing_of_ebitflow():
    imports = [line for line in FILE.read_text().splitlines() if "import " in line]
    assert "import stim" in imports
    assert not any("ebitflow" in line for line in imports)


def test_bob_runs_the_complex_conjugate_of_every_gate():
    conjugate = find_own(f"{FILE}:conjugate", DEVICE)
    assert len(GATES) > 40
    for name in GATES:
        matrix = stim.gate_data(name).unitary_matrix
        wanted = stim.Tableau.from_unitary_matrix(np.conj(matrix), endian="little")
        assert conjugate(name).to_tableau() == wanted, name


def test_no_gate_spoils_perfect_pairs():
    device = device_of()
    for name in GATES:
        for qubit in range(3):
            device.pair(qubit, 0)
        device.gate(name, (2, 0) if stim.gate_data(name).is_two_qubit_gate else (1,), 0)
        for qubit in range(3):
            device.release(qubit, 0)
    assert (device.released, device.bad, device.most_qubits) == (3 * len(GATES), 0, 3)


@pytest.mark.parametrize("pauli", "XYZ")
def test_it_names_the_pauli_on_a_released_pair(pauli):
    device = device_of()
    device.pair(0, 0)
    device.correct(0, pauli, 0)
    device.release(0, 0)
    assert device.bell_weights[pauli] == device.bad == 1


def test_pairs_have_the_stated_noise_and_the_seed_fixes_it():
    def errors(seed):
        device = device_of(noise=Noise(0.05, 0.1, 0.2), seed=seed)
        for _ in range(SHOTS):
            device.pair(0, 0)
            device.release(0, 0)
        return device.bell_weights

    weights = errors(1)
    for pauli, chance in zip("IXYZ", (0.65, 0.05, 0.1, 0.2), strict=True):
        assert_near(weights[pauli], chance)
    assert errors(1) == weights != errors(2)


def test_both_halves_decay_however_the_wait_is_split():
    device = device_of(t1=2.0, t2=1.0)
    for shot in range(SHOTS):
        device.pair(0, shot)
        device.gate("I", (0,), shot + 0.1)
        device.release(0, shot + 0.4)
    zz, xx = exp(-2 * 0.4 / 2.0), exp(-2 * 0.4 / 1.0)
    assert_near(device.bell_weights["I"], (1 + zz + 2 * xx) / 4)
    assert_near(device.bell_weights["X"], (1 - zz) / 4)
    assert_near(device.bell_weights["Z"], (1 + zz - 2 * xx) / 4)


def test_a_two_qubit_gate_fails_at_each_party():
    device = device_of(gate_noise=0.3)
    for _ in range(SHOTS):
        device.pair(0, 0)
        device.pair(1, 0)
        device.gate("H", (0,), 0)
        device.gate("CX", (0, 1), 0)
        device.discard(0, 0)
        device.release(1, 0)
    for pauli in "XYZ":
        assert_near(device.bell_weights[pauli], (1 - (1 - 0.3 * 16 / 15) ** 2) / 4)


def test_each_bit_is_random_and_each_party_misreads():
    device, bits = device_of(readout=0.1), []
    for _ in range(SHOTS):
        device.pair(0, 0)
        bits.append(device.measure(0, 0))
    alice, bob = np.transpose(bits)
    assert_near(alice.mean(), 0.5)
    assert_near((alice ^ bob).mean(), 2 * 0.1 * 0.9)


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("pair", (1, 2.0), "not free"),
        ("pair", (2, 2.0), "0 is the lowest free"),
        ("pair", (0, 0.5), "Time goes back"),
        ("measure", (1, 0.5), "Time goes back"),
        ("release", (0, 2.0), "holds no pair"),
        ("gate", ("CX", (1, 0), 2.0), "holds no pair"),
        ("gate", ("CX", (1,), 2.0), "cannot act"),
        ("correct", (1, "I", 2.0), "not X, Y or Z"),
    ],
)
def test_it_raises_if_the_contract_is_broken(method, arguments, message):
    device = device_of()
    device.pair(0, 1.0)
    device.pair(1, 1.0)
    device.discard(0, 1.0)
    with pytest.raises(ValueError, match=message):
        getattr(device, method)(*arguments)


def test_it_reports_on_stderr(capsys):
    device = device_of(noise=Noise(0, 0, 1))
    device.pair(0, 0)
    device.pair(1, 0)
    device.release(1, 0)
    device.close()
    assert capsys.readouterr() == (
        "",
        "stim device: 2 pairs arrived, 1 released, 1 bad, 2 qubits at most. "
        "Bell weights: I 0, X 0, Y 0, Z 1.\n",
    )
