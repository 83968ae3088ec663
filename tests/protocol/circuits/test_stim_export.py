"""stim judges the physics: signs, restoring Paulis and the decoding circuit."""

import numpy as np
import pytest
import stim

from ebitflow.protocol.circuits import stim_export
from ebitflow.protocol.circuits.parity import checks, output_errors
from ebitflow.protocol.circuits.scheme import circuit_of, scheme_of
from ebitflow.protocol.codes.catalogue import CATALOGUE
from ebitflow.protocol.errors import InputError
from ebitflow.protocol.noise import Noise
from ebitflow.settings.loading import load_code
from tests.strategies import random_code

NONE = Noise(0, 0, 0)


@pytest.fixture(params=[*CATALOGUE, *range(40)])
def code(request):
    return load_code(request.param) if request.param in CATALOGUE else random_code(request.param)


def length(code):
    scheme = scheme_of(code)
    return scheme.head + scheme.tail + 4


def raw_parities(circuit, shots=16):
    """Detectors and observables from the records themselves: stim's own hide a constant offset."""
    records = circuit.compile_sampler(seed=1).sample(shots)
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    return converter.convert(measurements=records, separate_observables=True)


@pytest.mark.slow
def test_with_no_noise_every_released_pair_is_phi_plus(code):
    circuit = stim_export.stim_circuit(code, NONE, length(code))
    assert circuit.num_observables == 2 * 4 * code.outputs
    records = circuit.compile_sampler(seed=1).sample(32)
    assert not records[:, -circuit.num_observables :].any()
    assert not raw_parities(circuit)[0].any()


@pytest.mark.slow
def test_injected_errors_give_the_syndromes_and_verdicts_of_the_source(code):
    frames, scheme = length(code), scheme_of(code)
    pairs = np.arange(frames * code.width).reshape(frames, code.width)
    protocol = (
        stim_export.measurement(code, pairs)
        + stim_export.decoding(code, pairs)
        + stim_export.verdicts(stim_export.released(code, pairs))
    )
    random = np.random.default_rng(2)
    for density in (0.05, 0.3, 1):
        errors = random.integers(4, size=pairs.shape, dtype=np.uint8)
        errors[random.random(pairs.shape) > density] = 0
        circuit = stim_export.creation(pairs)
        for pauli, name in enumerate("XYZ", 1):
            circuit.append(name, (2 * pairs[errors == pauli] + 1).tolist())
        detectors, observables = raw_parities(circuit + protocol, shots=4)

        ending = checks(code).whole(errors)
        expected = np.zeros((frames - min(row.degree for row in code.stabilizer), code.m), bool)
        for i, row in enumerate(code.stabilizer):
            expected[: frames - row.degree, i] = ending[row.degree :, i]
        assert (detectors == expected.ravel()).all()
        left = output_errors(scheme).whole(errors)[scheme.head : frames - scheme.tail].ravel()
        xx_and_zz = np.stack([np.isin(left, (2, 3)), np.isin(left, (1, 2))], axis=1)
        assert (observables == xx_and_zz.ravel()).all()


@pytest.mark.slow
def test_restoring_leaves_each_half_in_the_plus_one_eigenspace(code):
    frames = length(code)
    pairs = np.arange(frames * code.width).reshape(frames, code.width)
    once = stim_export.measurement(code, pairs)
    circuit = (
        stim_export.creation(pairs)
        + stim_export.channel(Noise.depolarizing(0.3), pairs)
        + once
        + once
    )
    first, again = np.hsplit(circuit.compile_sampler(seed=3).sample(16), 2)
    assert first.any()
    assert not again.any()


@pytest.mark.slow
def test_only_creation_and_the_referee_touch_both_parties(code):
    circuit = stim_export.stim_circuit(code, Noise.depolarizing(0.1), length(code))
    shared = [
        (instruction.name, qubits)
        for instruction in circuit
        for qubits in map(qubits_of, instruction.target_groups())
        if len({q % 2 for q in qubits}) == 2
    ]
    made = length(code) * code.width
    assert shared[:made] == [("CX", [2 * q, 2 * q + 1]) for q in range(made)]
    assert [name for name, _ in shared[made:]] == ["MPP"] * circuit.num_observables


def qubits_of(group):
    return [target.qubit_value for target in group if target.qubit_value is not None]


def test_bob_must_run_the_conjugate_circuit():
    code = load_code("forney")
    assert any(gate.name == "S" for gate in circuit_of(code).gates)
    unconjugated = stim.Circuit(str(stim_export.stim_circuit(code, NONE, 8)).replace("S_DAG", "S"))
    assert raw_parities(unconjugated)[1].any()


def test_noise_falls_on_bobs_noisy_halves_and_not_on_catalysts():
    code = load_code("wkb-single")
    circuit = stim_export.stim_circuit(code, Noise(0.01, 0.02, 0.03), 9)
    (noise,) = (line for line in circuit if line.name == "PAULI_CHANNEL_1")
    assert noise.gate_args_copy() == [0.01, 0.02, 0.03]
    assert qubits_of(noise.targets_copy()) == [6 * t + q for t in range(9) for q in (1, 3)]


@pytest.mark.parametrize(("frames", "remedy"), [(3, "--frames 4 or more"), (10**9, "fewer frames")])
def test_a_stream_that_is_too_short_or_too_long_is_refused(frames, remedy):
    with pytest.raises(InputError, match=remedy):
        stim_export.stim_circuit(load_code("third-d5"), NONE, frames)
