"""The page's figures, which count from the presenter's last change."""

import pytest

from ebitflow.protocol.noise import Noise
from tests.view.web.scenes import staged


def test_with_no_change_they_are_the_summary():
    with staged(target=1e-3) as run:
        run.wait(5)
        run.do("pause")
        scene = run.read()
    assert scene["recent"] == scene["summary"]
    assert (scene["changed"], scene["warnings"]) == ("", [])


def test_a_tighter_target_is_not_hidden_by_the_pairs_before_it():
    with staged(target=1, delay="200ms") as run:
        run.wait(20)
        run.do("set_target", 1e-8)
        before = run.read()["summary"]
        run.wait(20)
        scene = run.read()
    recent, whole = scene["recent"], scene["summary"]
    assert recent["expected_interval"][1] <= 1e-8 < whole["expected_infidelity"]
    assert recent["noisy_pairs"] == whole["noisy_pairs"] - before["noisy_pairs"] == 600
    in_flight = whole["buffers"]["frames"]["level"]
    judged = recent["released_pairs"] + recent["discarded_pairs"]
    assert judged == pytest.approx(200 - in_flight, abs=2)  # Alice has yet to hear of two


@pytest.mark.parametrize("code", ["forney", "dejmps then forney", "pumping then dejmps"])
def test_no_pair_of_the_old_noise_is_counted(code):
    with staged(code=code, noise="40%", rate=300, delay="10ms") as run:
        run.wait(3)
        run.do("set_noise", Noise.depolarizing(0))
        run.wait(3)
        scene = run.read()
    recent = scene["recent"]
    assert scene["summary"]["bad_pairs"] > 0
    assert recent["bad_pairs"] == sum(recent["causes"].values()) == 0
    assert recent["released_pairs"] > 30


def test_the_latency_is_that_of_the_new_delay():
    with staged(window=6, delay="1s") as run:
        run.wait(20)
        run.do("set_delay", 0.1)
        run.wait(5)
        recent = run.read()["recent"]
    assert recent["latency_ms"]["p50"] == pytest.approx(700, rel=0.01)
    assert recent["waits_ms"]["window"]["mean"] == pytest.approx(600, rel=0.01)


def test_the_expectation_is_withheld_for_its_true_reason_and_comes_back():
    with staged(target=1e-2, noise="bell:0.96,0.01,0.005,0.025") as run:
        run.wait(1)
        run.do("set_noise", Noise.depolarizing(0.08))
        run.wait(5)
        assert "the noise that the presenter changed" in run.read()["no_expectation"]
        run.do("put_back", "noise")
        run.wait(5)
        scene = run.read()
        assert run.steering.noise == run.source.hardware.noise
        assert (scene["no_expectation"], scene["warnings"]) == ("", [])
        assert 0 < scene["recent"]["expected_infidelity"] < 1e-2
        run.do("burst")
        assert run.read()["recent"]["expected_infidelity"] is None
    with staged(code="half-d5-assisted", noise="0.3%", rate=3000) as run:
        run.wait(1)
        assert "errors on recycled catalysts" in run.read()["no_expectation"]


def test_requests_are_counted_afresh_and_old_pairs_in_the_buffer_are_left_out():
    with staged(code="forney", noise="30%", buffer=8, demand=30, deadline="0s") as run:
        run.wait(10)  # ten ebits a second, so a third of the requests are served
        run.do("set_rate", 600)
        run.wait(0.3)
        run.do("set_noise", Noise.depolarizing(0))
        run.wait(3)
        scene = run.read()
    whole, recent = scene["summary"]["requests"], scene["recent"]["requests"]
    assert whole["availability"] < 0.6
    assert recent["made"] == recent["served"] == pytest.approx(90, abs=30)
    unlucky = 3.69 * 9 / recent["made"]  # none failed, but 9 can fail together with a buffer of 8
    assert recent["availability_interval"] == pytest.approx([1 - unlucky, 1], abs=0.01)
    assert whole["bad_pairs"] > 0 == recent["infidelity"]
