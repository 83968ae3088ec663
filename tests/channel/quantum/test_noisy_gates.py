"""Whole runs on noisy, slow gates, against stim and closed forms."""

import numpy as np
import pytest
import stim

from ebitflow import InputError, simulate
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.detectors.shots import Shots
from ebitflow.protocol.circuits import stim_export
from ebitflow.protocol.circuits.parity import OutputErrors
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.noise import Noise, decay
from ebitflow.protocol.wire.messages import VERSION, Hello
from ebitflow.run.assembly import problem_of, source_of
from ebitflow.scoring.playback import replay
from ebitflow.settings.flags import SIMULATE, read_settings
from ebitflow.settings.loading import load_code
from ebitflow.storage.recording import Recording
from tests.runs import run

HARD = {"decoder": "viterbi", "catalyst": "ideal"}


def assert_same_mean(ours, theirs):
    """Each is a sample of independent means."""
    error = np.sqrt(ours.var() / len(ours) + theirs.var() / len(theirs))
    assert error < 0.05 * theirs.mean()
    assert abs(ours.mean() - theirs.mean()) < 4 * error


def assert_agrees_with(circuit, frames, shots, flags):
    result = run(frames=frames * shots, **HARD | flags)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(
        shots, separate_observables=True
    )
    scheme = result.source.terms.scheme
    generators = stim_export.detectors(scheme, frames) % scheme.code.m
    for i in range(scheme.code.m):
        ours = result.syndromes[:, i].reshape(shots, -1).mean(axis=1)
        assert_same_mean(ours, events[:, generators == i].mean(axis=1))
    decoder = Shots(ViterbiDecoder, problem_of(read_settings(flags, SIMULATE)), frames)
    guesses = np.array([list(decoder.observables(shot)) for shot in events.view(np.uint8)]) & 1
    bad = (guesses != flips).reshape(shots, -1, 2).any(axis=2)
    assert_same_mean((result.outputs > 0).reshape(shots, -1).mean(axis=1), bad.mean(axis=1))


@pytest.mark.parametrize(
    "name", ["forney", "third-d5", "half-d4", "five-qubit", "half-d5-assisted"]
)
@pytest.mark.parametrize("gate_noise", [1e-3, 1e-2])
@pytest.mark.slow
def test_the_stream_agrees_with_stim_sampling_the_exported_circuit(name, gate_noise):
    noise = Noise.depolarizing(0.01)
    circuit = stim_export.stim_circuit(load_code(name), noise, 1000, gate_noise, gate_noise)
    assert_agrees_with(
        circuit, 1000, 300, {"code": name, "gate_noise": gate_noise, "readout": gate_noise}
    )


def waiting_circuit(scheme, frames, spacing, gate, readout, t1, t2):
    """The gates at their times, each pair decaying from one of its gates to the next."""
    code, round_, lines = scheme.code, scheme.round, []
    pairs = np.arange(frames * code.width).reshape(frames, code.width)
    clock = {
        pairs[t, q]: (t * code.n + q + 1 - code.n) * spacing for t, q in np.ndindex(pairs.shape)
    }

    def wait(pair, until):
        noise, clock[pair] = decay(until - clock[pair], t1, t2), until
        lines.append(f"PAULI_CHANNEL_1({noise.x:.12f}, {noise.y:.12f}, {noise.z:.12f}) {2 * pair}")

    for t in range(frames):
        start = t * code.n * spacing
        for name, places, layer in round_.steps:
            if all(age <= t for age, _ in places):
                targets = [pairs[t - age, qubit] for age, qubit in places]
                for pair in targets:
                    wait(pair, start + (layer + 1 - len(places)) * gate)
                for side, called in enumerate((name, name.replace("S", "S_DAG"))):
                    lines.append(f"{called} {' '.join(str(2 * pair + side) for pair in targets)}")
        for age, qubit in (*round_.measured, *round_.outputs):
            if age <= t:
                late = readout * ((age, qubit) in round_.outputs)
                wait(pairs[t - age, qubit], start + round_.depth * gate + late)
    return (
        stim_export.creation(pairs)
        + stim.Circuit("\n".join(lines).replace("-0.0", "0.0"))
        + stim_export.spent(scheme, pairs, stim_export.detectors(scheme, frames), 0)
        + stim_export.verdicts(stim_export.released(code, pairs, True))
    )


@pytest.mark.parametrize(("gate", "readout"), [(0, 0), (1e-4, 1e-3)])
def test_a_pair_decays_where_it_waits(gate, readout):
    scheme, frames, shots = scheme_of(load_code("forney"), True), 200, 200
    circuit = waiting_circuit(scheme, frames, 1e-3, gate, readout, 0.2, 0.05)
    events, flips = circuit.compile_detector_sampler(seed=2).sample(1000, separate_observables=True)
    result = run(
        quick=True,
        **{"code": "forney", "noise": 0, "rate": 1000, "t1": "0.2s", "t2": "0.05s"} | HARD,
        gate_noise=0,
        gate_time=f"{gate}s",
        readout_time=f"{readout}s",
        frames=frames * shots,
    )
    assert_same_mean(result.syndromes.reshape(shots, -1).mean(axis=1), events.mean(axis=1))
    outputs = OutputErrors(scheme)
    outputs.add_faults(np.concatenate(result.faults))
    raw = outputs.feed(result.errors).reshape(shots, -1)
    assert_same_mean((raw >= 2).mean(axis=1), flips[:, ::2].mean(axis=1))
    assert_same_mean(np.isin(raw, (1, 2)).mean(axis=1), flips[:, 1::2].mean(axis=1))


def test_gates_and_measurements_add_their_time_to_the_latency_and_the_memory():
    flags = {"code": "half-d5", "gate_noise": 0, "rate": 400, "frames": 500, "window": 6} | HARD
    scheme = scheme_of(load_code("half-d5"), True)
    quick, slow = simulate(**flags), simulate(**flags, gate_time="0.2ms", readout_time="1ms")
    took = 0.2 * scheme.round.depth + 1
    assert scheme.round.depth < sum(len(step.places) == 2 for step in scheme.round.steps)
    assert quick["latency_ms"]["p50"] == pytest.approx(10 * (6 + scheme.lag))
    assert slow["latency_ms"]["p50"] == pytest.approx(quick["latency_ms"]["p50"] + took)
    assert slow["waits_ms"]["gates"]["mean"] == pytest.approx(took)
    assert slow["buffers"]["qubits"]["mean"] > quick["buffers"]["qubits"]["mean"]
    assert slow["digest"] == quick["digest"]
    assert not slow["stalls"]["gates"]["count"]


@pytest.mark.parametrize("overflow", ["pause", "drop"])
def test_gates_that_cannot_keep_up_stall_the_source(overflow):
    s = simulate(code="forney", readout_time="10ms", rate=3000, frames=1000, overflow=overflow)
    assert s["seconds"] == pytest.approx(10, rel=0.01)
    assert s["stalls"]["gates"]["seconds"] == pytest.approx(9, rel=0.02)
    assert s["books"]["overflow"] == pytest.approx(27_000 * (overflow == "drop"), rel=0.02)
    assert any("carry 300 pairs a second" in warning for warning in s["warnings"])


def test_what_is_released_does_not_depend_on_the_batches():
    flags = {"gate_noise": 3e-3, "readout": 1e-3, "erasure": 0.01, "frames": 700} | HARD
    assert len({simulate(**flags, batch=size)["digest"] for size in (1, 7, 1000)}) == 1


def test_the_pool_is_filled_through_noisy_gates():
    flags = {"code": "half-d5-assisted", "noise": 0, "frames": 3000, "pool": 5000}
    flawed = [simulate(**flags, gate_noise=g)["catalysts"]["flawed"] for g in (0, 0.01)]
    assert flawed[0] == 0 < flawed[1]


def test_the_summary_says_which_gates_and_what_the_decoder_knows():
    noisy, perfect = (simulate(frames=100, gate_noise=g, **HARD) for g in ("F=0.999", None))
    assert (noisy["gate_noise"], perfect["gate_noise"]) == (0.00125, None)
    assert "perfect local gates" in set(perfect["models"]) - set(noisy["models"])
    assert any("knows nothing of gates" in warning for warning in noisy["warnings"])


def test_a_recording_replays_to_the_same_count(tmp_path):
    s = simulate(gate_noise=3e-3, erasure=0.01, frames=20_000, record=tmp_path / "rec", **HARD)
    (found,) = replay(Recording(tmp_path / "rec"), ["viterbi"])["decoders"]
    assert (found["released_pairs"], found["bad_pairs"]) == (s["released_pairs"], s["bad_pairs"])
    assert (tmp_path / "rec").read_bytes().startswith(b"ebitflow recording 2\n")


@pytest.mark.parametrize("role", ["alice", "bob"])
def test_a_party_that_knows_nothing_of_gates_is_refused(role):
    with source_of(read_settings({"gate_noise": 0, "frames": 100}, SIMULATE)) as source:
        assert "this run has noisy gates" in source.vet(Hello(VERSION, role, "old")).reason
        assert source.vet(Hello(VERSION, role, "new", knows=tuple(source.terms.needs))) is None


@pytest.mark.parametrize("text", ["0.999", "F=0.5", "q=0.99", "-1e-3", "fast"])
def test_a_gate_noise_that_makes_no_sense_is_refused(text):
    with pytest.raises(InputError, match=r"such as F=0\.999"):
        simulate(gate_noise=text)
