"""The catalogue's codes that were made for noisy gates, run by stim."""

import json
from dataclasses import replace

import numpy as np
import pytest
import stim

import ebitflow
from ebitflow.protocol.codes.catalogue import CATALOGUE
from ebitflow.settings.loading import load_code
from tests.cli.test_decoding import run

GATES = {"gate_noise": 1e-3, "readout": 1e-3}
MARKS = {
    "eight-to-six": (0.01, 2e-3, 0.66),
    "six-to-four": (0.01, 1e-3, 0.54),
    "six-to-three": (0.03, 1e-3, 0.295),
}
"""The noise and the target that each was made for, and the yield that it must reach."""


@pytest.mark.parametrize("name", [name for name in CATALOGUE if CATALOGUE[name].circuit])
def test_a_circuit_measures_the_spec_that_it_is_stored_with(name):
    given = load_code(f"circuit: {CATALOGUE[name].circuit}")
    assert load_code(name) == load_code(name, "upper") == replace(given, name=name)
    assert name in MARKS


@pytest.mark.parametrize("name", MARKS)
def test_a_run_reaches_the_yield(name):
    noise, target, mark = MARKS[name]
    found = ebitflow.simulate(
        code=name, noise=noise, target=target, frames=10_000, seed=77, **GATES
    )
    assert found["yield"] >= mark
    assert found["infidelity_interval"][0] < found["expected_infidelity"] < target


@pytest.mark.parametrize("name", MARKS)
@pytest.mark.slow
def test_stims_shots_give_that_yield_and_as_many_bad_pairs_as_the_risks_say(name, tmp_path):
    (noise, target, mark), code = MARKS[name], load_code(name)
    flags = "--code", name, "--noise", noise, "--frames", 100, "--gate-noise=1e-3", "--readout=1e-3"
    sampler = stim.Circuit(run("circuit", *flags).stdout).compile_detector_sampler(seed=1)
    events, flips = sampler.sample(400, separate_observables=True)
    path = tmp_path / "shots"
    stim.write_shot_data_file(data=events, path=path, format="01", num_detectors=events.shape[1])
    lines = run("decode", *flags, "--in", path, "--output", "chances").stdout.splitlines()
    chances = np.array([json.loads(line) for line in lines])
    risks = np.sort(chances)[..., :3].sum(axis=2)
    bad = chances.argmax(axis=2) != flips.reshape(400, -1, 2) @ [1, 2]
    kept = risks <= target
    assert kept.mean() * code.net_yield >= mark
    # Pairs go bad about two at a time, so this is some four standard deviations.
    assert bad[kept].sum() == pytest.approx(risks[kept].sum(), abs=6 * risks[kept].sum() ** 0.5)
    assert bad[~kept].mean() > 20 * target
