"""The checks of a decoder that gives chances."""

import numpy as np
import pytest

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.run.assembly import problem_of
from ebitflow.scoring.calibration import Calibration
from ebitflow.settings.flags import SIMULATE, read_settings
from ebitflow.testing import SeededStream, assert_decoder_conforms, run_in_memory
from ebitflow.testing.decoder import resources
from ebitflow.testing.decoder.calibration import calibration
from ebitflow.testing.decoder.conformance import Conformance
from tests.testing.decoder import broken

GATES = {"gate_noise": 1e-3, "readout": 1e-3}


@pytest.fixture(autouse=True)
def _brief(monkeypatch):
    monkeypatch.setattr(resources, "_SECONDS", 0.01)
    monkeypatch.setattr(resources.gc, "collect", lambda: None)


def suite(build, seed=0, **flags):
    given = read_settings({"code": "forney", "noise": "3%"} | flags, SIMULATE)
    return Conformance(build, "soft", problem_of(given), seed=seed)


@pytest.mark.parametrize(
    "flags",
    [
        {},
        GATES,
        {"code": "forney", "window": 3, "step": 4},
        {"code": "half-d5-assisted", "readout": 0.01},
    ],
)
@pytest.mark.slow
def test_the_posterior_decoder_passes_every_check(flags):
    checks = assert_decoder_conforms(Problem.posterior, **flags)["checks"]
    assert {check["status"] for check in checks} == {"passed"}
    assert "calibration" in [check["name"] for check in checks]


def test_a_hard_decoder_has_no_calibration_check():
    checks = assert_decoder_conforms(ViterbiDecoder, code="forney", **GATES)["checks"]
    assert " ".join(check["name"] for check in checks) == (
        "interface responds once window order chunking guarantee ends accuracy speed memory"
    )


@pytest.mark.parametrize("flags", [{}, GATES])
@pytest.mark.parametrize(
    ("build", "failed"),
    [
        (broken.Overconfident, ["calibration"]),
        (broken.Underconfident, ["calibration"]),
        (broken.Certain, ["calibration"]),
        (broken.InStimsOrder, ["guarantee", "calibration"]),
        (broken.SoftOffByOne, ["order", "guarantee", "calibration"]),
        (broken.DoubtsByBatch, ["chunking"]),
        (broken.RoundsByBatch, []),
    ],
)
@pytest.mark.slow
def test_a_broken_soft_decoder_fails_the_right_checks(build, failed, flags):
    verdict = suite(build, **flags).run()
    # Whether wrong answers are surely twice as bad as viterbi's depends on the gates.
    inaccurate = ["accuracy"] * ("guarantee" in failed)
    assert [name for name in verdict.failed if name not in inaccurate] == failed, verdict.text()


@pytest.mark.parametrize("build", [broken.Overconfident, broken.Underconfident])
def test_the_default_stream_is_enough_to_find_wrong_risks(build):
    assert suite(build, code="third-d5")._calibration().status == "failed"


@pytest.mark.parametrize("flags", [{}, GATES, {"noise": "0.5%"}, {"noise": "10%"}])
def test_true_risks_pass_for_every_seed(flags):
    for seed in range(15):
        assert suite(Problem.posterior, seed, **flags)._calibration().status == "passed"


def test_one_rare_burst_is_too_little_to_judge():
    counts, errors = Calibration(8), np.zeros((1000, 1), np.uint8)
    errors[500:508] = 1
    counts.add(np.full((1000, 1), 1e-6), errors)
    assert calibration(counts).status == "skipped"


def test_a_seeded_stream_scores_chances_as_a_run_does():
    settings = {"code": "forney", "noise": "3%", "seed": 4}
    stream = SeededStream(**settings)
    chances = stream.decode(broken.Soft)
    assert chances.shape == (1000, 1, 4)
    assert stream.bad_pairs(chances) == run_in_memory(broken.Soft, **settings)["bad_pairs"] > 0
