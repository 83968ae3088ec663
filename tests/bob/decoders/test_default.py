"""Every way of decoding a stream chooses the same decoder when none is named."""

import json

import pytest
from typer.testing import CliRunner

from ebitflow import simulate
from ebitflow.cli import app
from ebitflow.rating.datasheet import performance
from ebitflow.run.assembly import decoder_of, problem_of
from ebitflow.scoring.measure import measure
from ebitflow.settings.flags import SIMULATE, read_settings


@pytest.mark.parametrize(
    ("flags", "name"),
    [
        ({"code": "forney"}, "viterbi"),
        ({"code": "forney", "gate_noise": 0}, "posterior"),
        ({"code": "forney", "target": 0.1}, "posterior"),
        ({"code": "dejmps"}, "posterior"),
    ],
)
def test_runs_and_offline_commands_agree(flags, name):
    settings = read_settings({**flags, "noise": 0.1}, SIMULATE)
    problem, gate_noise = problem_of(settings), settings.gate_noise
    assert simulate(**flags, frames=50)["decoder"] == decoder_of(settings, problem) == name
    code, noise = problem.code, settings.noise
    found = measure(code, noise, 50, gate_noise=gate_noise, target=settings.target)
    assert (found.expected_infidelity is not None) == (name == "posterior")
    if not settings.target:
        assert performance(code, noise, 0, gate_noise)["decoder"] == name


def test_a_replay_tries_the_decoder_that_the_run_had(tmp_path):
    file = str(tmp_path / "run.rec")
    run = simulate(code="forney", noise=0.03, gate_noise=0.01, frames=2000, record=file)
    replayed = json.loads(CliRunner().invoke(app, ["replay", file, "--json"]).stdout)
    reference, own = replayed["decoders"]
    assert (reference["decoder"], own["decoder"]) == ("viterbi", run["decoder"])
    assert own["bad_pairs"] == run["bad_pairs"] > 0
