"""Bob's allowance for the time that his word takes, against the referee and closed forms."""

from math import sqrt

import pytest

from ebitflow import simulate
from ebitflow.protocol.wire.word_delay import word_delay
from ebitflow.run.assembly import chain_of, hardware_of
from ebitflow.settings.flags import SIMULATE, read_settings
from tests.steerable import rehearsal

RUN = {
    "code": "dejmps",
    "noise": "0.01",
    "gate_noise": "0",
    "rate": "1000",
    "memory": "1s",
    "delay": "1ms",
    "seed": "3",
}


def allowance(**flags):
    settings = read_settings(RUN | flags, SIMULATE)
    chain = chain_of(settings, hardware_of(settings))
    return word_delay(chain, [terms.decoding(None, 1) for terms in chain])


@pytest.mark.parametrize(
    ("flags", "seconds"),
    [
        ({}, 1e-3),
        ({"code": "dejmps then dejmps"}, 1e-3),
        ({"code": "forney", "jitter": "1ms"}, 0.0),  # one-way
        ({"rate": "0", "jitter": "4ms"}, 3e-3),
    ],
)
def test_where_no_trial_is_needed_the_allowance_is_exact(flags, seconds):
    assert allowance(**flags) == seconds


@pytest.mark.parametrize(
    ("flags", "seconds"),
    [
        ({"jitter": "4ms"}, 1e-3 + 4e-3 / 2),
        ({"loss": "0.5", "retransmit": "1ms"}, 1e-3 + 1e-3),
        ({"bandwidth": "8100", "envelope": "10"}, 1e-3 + (8 * 10 + 1) / 8100),
    ],
)
def test_words_that_are_far_apart_take_as_long_as_a_lone_one(flags, seconds):
    assert allowance(rate="2", **flags) == pytest.approx(seconds, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        {"bandwidth": "500k", "frames": 1_000_000},
        {"jitter": "20ms"},
        {"jitter": "5ms", "frames": 1_000_000},
        {"bandwidth": "50k"},
        {"loss": 0.1, "retransmit": "20ms", "outage": "50ms"},
        {"code": "dejmps then dejmps", "jitter": "20ms"},
        {"code": "forney", "target": 0.5, "step": 16, "jitter": "20ms"},
    ],
    ids=str,
)
def test_bob_expects_the_bad_pairs_that_are_counted(flags):
    summary = simulate(**RUN | {"frames": 200_000} | flags)
    expected = summary["expected_infidelity"] * summary["released_pairs"]
    spread = sqrt(expected * summary["bad_pairs"] / summary["failures"])
    assert summary["bad_pairs"] == pytest.approx(expected, abs=3 * spread)


def test_no_infidelity_is_expected_of_an_overloaded_link():
    summary = simulate(**RUN | {"frames": 1000, "bandwidth": "3k"})
    assert summary["expected_infidelity"] is None
    assert any("to reach Alice, where he allows for" in text for text in summary["warnings"])


def test_a_misjudged_word_does_not_matter_to_a_long_lived_memory():
    summary = simulate(**RUN | {"frames": 1000, "bandwidth": "3k", "memory": "1000000s"})
    assert summary["expected_infidelity"] == pytest.approx(0.0067, rel=0.02)


def test_bob_allows_for_a_delay_that_a_presenter_sets():
    flags = {"code": "dejmps", "rate": 1000, "memory": "1s", "delay": "1ms", "frames": 2000}
    with rehearsal(**flags) as run:
        run.wait(1.0)
        run.do("set_delay", 0.02)
        summary = run.finish()
    expected, (low, high) = summary["expected_infidelity"], summary["infidelity_interval"]
    assert low < expected < high
