import json
import shlex
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

from ebitflow.bob.decoders.interface import Problem
from ebitflow.bob.decoders.plain import PlainDecoder
from ebitflow.bob.decoders.viterbi import ViterbiDecoder
from ebitflow.plugins.guard import TIMEOUT_VARIABLE
from ebitflow.protocol.circuits.scheme import scheme_of
from ebitflow.protocol.codes.catalogue import CATALOGUE
from ebitflow.protocol.errors import InputError, RunError
from ebitflow.protocol.noise import Noise
from ebitflow.scoring.playback import replay
from ebitflow.settings.loading import load_code
from ebitflow.storage.recording import Recording
from ebitflow.testing.decoder import guarantee, resources
from ebitflow.testing.decoder.conformance import Conformance
from ebitflow.testing.decoder.guarantee import Guarantee
from ebitflow.testing.findings import CheckReport, Finding
from tests.strategies import random_code
from tests.testing.decoder import broken


@pytest.fixture(autouse=True)
def _brief(monkeypatch):
    monkeypatch.setattr(resources, "_SECONDS", 0.01)
    monkeypatch.setattr(resources.gc, "collect", lambda: None)


def problem_of(code="forney", window=None, step=1):
    code = load_code(code) if isinstance(code, str) else code
    window = scheme_of(code).window if window is None else window
    return Problem(code, Noise.depolarizing(0.02), window, step)


def check(build, problem=None, **options):
    name = f"{build.__module__}:{build.__name__}"
    verdict = Conformance(build, name, problem or problem_of(), **options).run()
    return verdict, {finding.name: finding for finding in verdict.findings}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "problem"),
    [(ViterbiDecoder, ("third-d5",)), (ViterbiDecoder, ("forney", 9, 4)), (PlainDecoder, ())],
)
def test_the_viterbi_decoders_pass_every_check(build, problem):
    verdict, _ = check(build, problem_of(*problem))
    assert {finding.status for finding in verdict.findings} == {"passed"}, verdict.text()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("build", "failed"),
    [
        (broken.DropsAFrame, ["once"]),
        (broken.RepeatsAFrame, ["once"]),
        (broken.Late, ["window"]),
        (broken.OffByOne, ["order", "guarantee", "accuracy"]),
        (broken.NeverCorrects, ["guarantee", "accuracy"]),
        (broken.MissesY, ["guarantee"]),
        (broken.WrongAtTheStart, ["ends"]),
        (broken.WrongAtTheEnd, ["ends"]),
        (broken.Leaks, ["memory"]),
        (broken.Raises, ["interface"]),
        (broken.WrongShape, ["interface"]),
    ],
)
def test_a_broken_decoder_fails_the_right_checks(build, failed):
    verdict, _ = check(build)
    assert verdict.failed == failed, verdict.text()


def test_dependence_on_chunking_is_found_and_can_be_replayed(tmp_path):
    verdict, findings = check(broken.DependsOnChunking, problem_of(window=1), folder=tmp_path)
    assert "chunking" in verdict.failed
    _, _, path, _, name, *_ = shlex.split(findings["chunking"].replay)
    cut, whole = (replay(Recording(path), [name], batch=batch) for batch in (None, 65536))
    assert cut["decoders"][0]["digest"] != whole["decoders"][0]["digest"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_leak_outside_python_is_found(monkeypatch):
    monkeypatch.setattr(resources, "_SECONDS", 0.3)
    assert check(broken.LeaksOutsidePython)[0].failed == ["memory"]


def test_a_hang_is_reported_with_its_place(monkeypatch, tmp_path):
    ViterbiDecoder(problem_of())  # compiling may take longer than the timeout
    monkeypatch.setenv(TIMEOUT_VARIABLE, "0.5")
    verdict, findings = check(broken.Hangs, folder=tmp_path)
    assert verdict.failed == ["responds"]
    assert "threading.Event().wait()" in findings["responds"].message
    assert findings["accuracy"].status == "skipped"
    assert len(list(tmp_path.glob("responds-*.rec"))) == 1


def test_a_rate_that_is_not_sustained_fails():
    assert check(ViterbiDecoder, rate=1e12)[0].failed == ["speed"]


def test_a_failure_comes_with_its_smallest_stream(tmp_path):
    _, findings = check(broken.MissesY, folder=tmp_path)
    _, _, path, _, name = shlex.split(findings["guarantee"].replay)
    errors = np.concatenate([stretch.errors for stretch in Recording(path)])
    scheme = scheme_of(load_code("forney"))
    assert len(errors) == scheme.head + 1 + scheme.tail
    assert errors[errors != 0].tolist() == [2]
    ours, theirs = replay(Recording(path), ["viterbi", name])["decoders"]
    assert (ours["bad_pairs"], theirs["bad_pairs"]) == (0, 1)


def test_a_dropped_frame_is_shown_on_the_shortest_stream_that_has_it(tmp_path):
    _, findings = check(broken.DropsAFrame, folder=tmp_path)
    assert "a stream of 101 frames with no error" in findings["once"].message
    _, _, path, _, name = shlex.split(findings["once"].replay)
    with pytest.raises(RunError, match="only 100 of the stream's 101"):
        replay(Recording(path), [name])


@pytest.mark.parametrize("source", [*CATALOGUE, *range(30)])
@pytest.mark.slow
def test_the_guarantee_asks_nothing_that_a_lightest_path_does_not_give(source, monkeypatch):
    monkeypatch.setattr(guarantee, "MOST", 300)
    code = load_code(source) if source in CATALOGUE else random_code(source, max_m=4, max_span=4)
    for window in (1, 4, None):
        problem = problem_of(code, window)
        promised = Guarantee(problem, 0)
        if window is None:
            assert promised.weight == (scheme_of(code).distance - 1) // 2
        if promised.weight:
            for trial in (*(trial for _, trial in promised.midstream()), *promised.ends()):
                assert not trial.spoilt(trial.decode(ViterbiDecoder(problem))).any(), str(trial)


def test_the_guarantee_tries_each_close_set_error_once():
    problem = problem_of("third-d5")
    promised, found = Guarantee(problem, 0), []
    for _, trial in promised.midstream():
        places = np.flatnonzero(trial.errors)
        for group in np.split(places, np.flatnonzero(np.diff(places) > 12) + 1):
            found.append((*(group - group[0] // 3 * 3), *trial.errors.flat[group]))
    assert len(set(found)) == len(found) == promised.count == 9 + 9 * 12 * 3


@pytest.mark.parametrize(("frames", "window"), [(5, 5), (10**9, 5), (1000, 10**5)])
def test_sizes_past_the_limits_are_refused(frames, window):
    with pytest.raises(InputError, match="The check"):
        check(ViterbiDecoder, problem_of(window=window), frames=frames)


def test_a_verdict_keeps_foreign_text_as_text():
    nasty = "<b>&\x1b[2J\x00"
    findings = [
        Finding("one", "passed", "Good."),
        Finding("two", "failed", f"{nasty}\nmore", replay="ebitflow replay x"),
        Finding("three", "skipped", "Not run."),
    ]
    verdict = CheckReport(nasty, {"code": nasty}, findings)
    assert "\x1b" not in verdict.text()
    assert verdict.text().endswith("FAILED two (1 passed, 1 failed, 1 skipped)")
    assert json.loads(json.dumps(verdict.json()))["passed"] is False
    suite = ElementTree.fromstring(verdict.junit())[0]
    assert [suite.get(key) for key in ("tests", "failures", "skipped")] == ["3", "1", "1"]
    assert suite.find("testcase[@name='two']/failure").get("message") == r"<b>&\x1b[2J\x00"
