"""The posterior on stim's error models: against brute force, the stream's decoder, and matching."""

from itertools import pairwise, product

import numpy as np
import pytest
import sinter
import stim

import ebitflow
from ebitflow.detectors.error_models import ModelPosterior


def surface(distance, rounds=3):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=0.01,
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_chances_are_those_of_a_sum_over_every_set_of_errors(seed):
    random = np.random.default_rng(seed)
    detectors, observables, count = 6, 5, 12
    flips = (random.random((count, detectors + observables)) < 0.25).astype(int)
    flips[0, :detectors], flips[1], priors = 0, flips[2], random.uniform(0.01, 0.6, count)
    names = [*(f"D{d}" for d in range(detectors)), *(f"L{k}" for k in range(observables))]
    lines = ["detector D5", "logical_observable L4"] + [
        f"error({prior}) D0 ^ D0 " + " ".join(np.compress(row, names))
        for prior, row in zip(priors, flips, strict=True)
    ]
    sets = np.array(list(product((0, 1), repeat=count)))
    weights, effects = np.where(sets, priors, 1 - priors).prod(axis=1), sets @ flips % 2
    events, which = np.unique(effects[:, :detectors], axis=0, return_inverse=True)
    padded, expected = (
        np.pad(effects[:, detectors:], [(0, 0), (0, 1)]),
        np.zeros((len(events), 3, 4)),
    )
    for pair in range(3):
        np.add.at(
            expected, (which, pair, padded[:, 2 * pair] + 2 * padded[:, 2 * pair + 1]), weights
        )
    expected /= expected.sum(axis=2, keepdims=True)
    posterior = ModelPosterior(stim.DetectorErrorModel("\n".join(lines)))
    np.testing.assert_allclose(posterior.chances(events), expected, atol=1e-12)
    bits = np.pad(posterior.flips(events), [(0, 0), (0, 1)])
    chosen = np.take_along_axis(expected, (bits[:, ::2] + 2 * bits[:, 1::2])[..., None], 2)
    np.testing.assert_allclose(chosen[..., 0], expected.max(axis=2))


@pytest.mark.parametrize("gates", [{}, {"gate_noise": 3e-3, "readout": 3e-3}])
def test_on_our_circuits_they_are_the_streams_decoders(gates):
    flags = {"code": "forney", "noise": "4%", "frames": 40} | gates
    circuit = ebitflow.circuit(**flags)
    events = circuit.compile_detector_sampler(seed=1).sample(50)
    theirs = ebitflow.decode(events, output="chances", window=40, **flags)
    ours = ModelPosterior(circuit.detector_error_model()).chances(events)
    np.testing.assert_allclose(ours, theirs, atol=1e-5)


def test_a_long_model_with_its_detectors_shuffled_is_narrow_and_does_not_underflow():
    order = np.random.default_rng(0).permutation(3000)
    lines = [f"error(0.01) D{a} D{b}" for a, b in pairwise(order)]
    ends = [f"error(0.01) D{order[0]} L0", f"error(0.01) D{order[-1]}"]
    model = stim.DetectorErrorModel("\n".join(lines + ends))
    errors = np.random.default_rng(1).random((20, 3001)) < 0.3
    events = (errors[:, 1:] ^ errors[:, :-1])[:, np.argsort(order)]
    assert (ModelPosterior(model).flips(events)[:, 0] == errors[:, 0]).all()


def test_a_wide_model_is_refused():
    decoder = ebitflow.sinter_decoders()["ebitflow"]
    with pytest.raises(ebitflow.InputError, match=r"too wide.* \d+ of its detectors.*limit is 16"):
        decoder.compile_decoder_for_dem(dem=surface(5).detector_error_model())


@pytest.mark.parametrize(
    "text", ["", "error(0.7) L0", "error(0.1) D0", "error(0.1) D0 L0\ndetector D1"]
)
def test_models_with_next_to_nothing(text):
    model = stim.DetectorErrorModel(text)
    events, _, _ = model.compile_sampler(seed=0).sample(40, bit_packed=True)
    decoder = ebitflow.sinter_decoders()["ebitflow"].compile_decoder_for_dem(dem=model)
    flips = decoder.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    expected = events if model.num_detectors else np.ones((40, 1))
    assert np.array_equal(flips, expected[:, : model.num_observables])


def test_it_beats_matching_on_the_same_shots_of_a_surface_code():
    pytest.importorskip("pymatching")
    model = surface(3, 2).detector_error_model(decompose_errors=True)
    events, actual, _ = model.compile_sampler(seed=1).sample(20_000)
    ours, matching = (
        sinter.predict_observables(
            dem=model, dets=events, decoder=name, custom_decoders=ebitflow.sinter_decoders()
        )
        for name in ("ebitflow", "pymatching")
    )
    assert 0 < (ours != actual).sum() < (matching != actual).sum()


@pytest.mark.processes
def test_sinter_collects_the_rate_that_decode_gives():
    flags = {"code": "forney", "noise": "3%", "gate_noise": 1e-3, "frames": 10}
    circuit, shots = ebitflow.circuit(**flags), 3000
    (stats,) = sinter.collect(
        tasks=[sinter.Task(circuit=circuit)],
        decoders=["ebitflow"],
        custom_decoders=ebitflow.sinter_decoders(),
        max_shots=shots,
        num_workers=1,
    )
    events, actual = circuit.compile_detector_sampler(seed=1).sample(
        shots, separate_observables=True
    )
    bad = (ebitflow.decode(events, **flags) != actual).any(axis=1).sum()
    assert stats.shots == shots
    assert abs(stats.errors - bad) < 6 * np.sqrt(2 * bad)  # sinter takes no seed
