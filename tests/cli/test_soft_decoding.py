"""`decode`, `replay` and `code show` with a decoder that gives chances."""

import json

import numpy as np
import pytest
import stim

from ebitflow import InputError, simulate
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.protocol.noise import Noise
from ebitflow.scoring.measure import measure
from ebitflow.settings.loading import load_code
from tests.cli.test_decoding import bits, run

GATES = ("--gate-noise", 1e-3, "--readout", 1e-3)
RUN = {"code": "third-d5", "noise": 0.04, "frames": 12_000, "seed": 2}


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sampled(flags, shots):
    circuit = stim.Circuit(run("circuit", *flags).stdout)
    sampler = circuit.compile_detector_sampler(seed=1)
    events, flips = sampler.sample(shots, separate_observables=True)
    stim.write_shot_data_file(data=events, path="in", format="01", num_detectors=events.shape[1])
    return flips


def replayed(*flags):
    return json.loads(run("replay", "rec", "--decoder", "posterior", "--json", *flags).stdout)


@pytest.mark.slow
@pytest.mark.parametrize("gates", [(), GATES])
@pytest.mark.parametrize("code", ["forney", "third-d5", "half-d4"])
def test_chances_are_those_of_the_observables_that_stim_samples(code, gates):
    flags = ("--code", code, "--noise", "pauli:0.002,0.005,0.02", "--frames", 60, *gates)
    flips = sampled(flags, 300).reshape(300, -1, 2) @ [1, 2]
    lines = run("decode", *flags, "--in", "in", "--output", "chances").stdout.splitlines()
    chances = np.array([json.loads(line) for line in lines])
    assert chances.shape == (*flips.shape, 4)
    assert chances.sum(axis=(0, 1)) == pytest.approx(np.bincount(flips.ravel()), rel=0.15, abs=30)
    assert (chances.argmax(axis=2) != flips).sum() < np.count_nonzero(flips) / 2
    named = () if gates else ("--decoder", "posterior")
    guesses = bits(run("decode", *flags, "--in", "in", *named).stdout).reshape(300, -1, 2) @ [1, 2]
    chosen = np.take_along_axis(chances, guesses[..., None], 2)[..., 0]
    assert np.allclose(chosen, chances.max(axis=2), 1e-3)


def test_an_output_needs_a_decoder_that_can_give_it():
    flags = ("--code", "forney", "--frames", 10, *GATES)
    sampled(flags, 1)
    decode = ("decode", *flags, "--in", "in", "--output")
    assert len(run(*decode, "errors").stdout.strip()) == 30
    with pytest.raises(InputError, match="Use --decoder viterbi"):
        run(*decode, "errors", "--decoder", "posterior")
    with pytest.raises(InputError, match="Use --decoder posterior"):
        run(*decode, "chances", "--decoder", "viterbi")


@pytest.mark.parametrize("gate_noise", [None, 1e-3])
def test_a_replay_finds_what_the_run_did(gate_noise):
    live = simulate(**RUN, gate_noise=gate_noise, decoder="posterior", record="rec")
    result = replayed()
    hard, soft = result["decoders"]
    assert (soft["released_pairs"], soft["bad_pairs"]) == (
        live["released_pairs"],
        live["bad_pairs"],
    )
    assert soft["expected_infidelity"] == pytest.approx(live["expected_infidelity"], rel=1e-3)
    assert (hard["expected_infidelity"], result["warnings"]) == (None, [])
    assert abs(hard["bad_pairs"] - soft["bad_pairs"]) <= soft["differing_frames"] < 1000
    turned = replayed("--against", "posterior", "--decoder", "viterbi", "--batch", 77)["decoders"]
    assert [entry["digest"] for entry in turned] == [soft["digest"], hard["digest"]]
    assert turned[1]["differing_frames"] == soft["differing_frames"]
    assert "on its output pairs" in run("replay", "rec", "--decoder", "posterior").stdout


def test_a_replay_expects_nothing_of_bursts():
    simulate(
        **RUN | {"noise": 0.01}, burst_noise=0.3, burst_length=10, burst_every=200, record="rec"
    )
    result = replayed()
    assert result["decoders"][1]["expected_infidelity"] is None
    assert "do not fit this stream" in result["warnings"][0]


@pytest.mark.parametrize("gate_noise", [None, 0])
def test_a_replay_warns_of_decay_that_was_not_recorded(gate_noise):
    simulate(
        code="forney",
        frames=500,
        seed=1,
        rate=3000,
        memory="1s",
        gate_noise=gate_noise,
        record="rec",
    )
    assert ("scores are wrong" in run("replay", "rec").stderr) == (gate_noise is None)


@pytest.mark.parametrize(
    ("code", "flags"),
    [("third-d5", {"target": 1e-3}), ("forney", {"gate_noise": 1e-3, "readout": 1e-3})],
)
def test_a_measurement_finds_what_a_run_does(code, flags):
    live = simulate(**RUN | {"code": code}, **flags)
    found = measure(load_code(code), Noise.depolarizing(0.04), 12_000, seed=2, **flags)
    assert (found.released_pairs, found.bad_pairs) == (live["released_pairs"], live["bad_pairs"])
    assert found.net_yield == pytest.approx(live["yield"])
    assert found.expected_infidelity == pytest.approx(live["expected_infidelity"], rel=1e-3)


def test_a_measurement_with_a_target_needs_risks():
    with pytest.raises(InputError, match="soft decoder"):
        measure(
            load_code("forney"), Noise.depolarizing(0.01), 100, target=0.1, decoder=ViterbiDecoder
        )


def test_code_show_measures_noisy_gates_with_the_posterior_decoder():
    show = ("code", "show", "forney", "--noise", "3%")
    perfect, gates, misread = (
        json.loads(run(*show, *flags, "--json").stdout)
        for flags in ((), GATES[:2], (*GATES[:2], "--readout", 0.02))
    )
    assert (perfect["decoder"], perfect["expected_infidelity"]) == ("viterbi", None)
    assert gates["expected_infidelity"] == pytest.approx(gates["infidelity"], rel=0.2)
    assert misread["infidelity"] > gates["infidelity_interval"][1]
    assert "posterior" in run(*show, *GATES).stdout
