from dataclasses import replace

import pytest

from ebitflow import simulate
from ebitflow.channel.quantum.hardware import Hardware
from ebitflow.forecasting.forecast import forecast
from ebitflow.protocol.noise import Noise, decay
from ebitflow.scoring.measure import measure
from ebitflow.settings.chains import load_chain
from ebitflow.settings.loading import load_code

WERNER = Noise.depolarizing(0.1)
BIASED = Noise(0.02, 0.01, 0.12)


def deutsch(noise):
    """Equation 7 of Deutsch et al. (1996): the noise after a round, and its chance of success."""
    a, c, b, d = noise.probabilities
    success = (a + b) ** 2 + (c + d) ** 2
    return Noise((c * c + d * d) / success, 2 * c * d / success, 2 * a * b / success), success


@pytest.mark.parametrize(
    ("name", "fidelity", "success"),
    [("dejmps", 0.916597, 0.853506), ("double-selection", 0.948653, 0.717565)],
)
def test_a_standard_round_has_its_published_figures(name, fidelity, success):
    stages = load_chain(name)
    (found,) = forecast(stages, Hardware(WERNER, gate_noise=0.01 * 15 / 16, readout=0.01))
    assert 1 - found.expected_infidelity == pytest.approx(fidelity, abs=1e-6)
    assert found.share_out * stages[0].code.n == pytest.approx(success, abs=1e-6)


def test_recurrence_follows_the_closed_form_through_rotations_and_twirls():
    chain = load_chain("dejmps then rotate ZXY then dejmps then bbpssw")
    noise, share = BIASED, 1.0
    for stage, found in zip(chain, forecast(chain, Hardware(BIASED)), strict=True):
        noise = noise.prepared(stage.code.preparation)
        assert found.entering.probabilities == pytest.approx(noise.probabilities, 1e-6)
        assert found.share_in == pytest.approx(share)
        noise, success = deutsch(noise)
        share *= success / 2
        assert (found.share_out, found.expected_infidelity) == pytest.approx(
            (share, noise.error_rate)
        )


def test_survivors_decay_for_a_round_trip_and_while_their_frame_fills():
    hardware, delay = Hardware(WERNER, rate=1000, t1=2.0, t2=1.0), 0.004
    one, two = forecast(load_chain("dejmps then dejmps"), hardware, delay=delay)
    wait = 2 * delay + 0.5 / (1000 * one.share_out)
    expected = deutsch(hardware.prior(2))[0].then(decay(wait, 2.0, 1.0))
    assert two.entering.probabilities == pytest.approx(expected.probabilities, 0.01)


@pytest.mark.parametrize(
    ("code", "hardware", "flags"),
    [
        ("forney", Hardware(Noise.depolarizing(0.03), gate_noise=1e-3), {"gate_noise": 1e-3}),
        ("half-d4", Hardware(Noise.depolarizing(0.01), erasure=0.03), {"erasure": 0.03}),
        (
            "forney",
            Hardware(Noise.depolarizing(0.02), rate=1e4, t1=3.0, t2=3.0, loss=0.2),
            {"rate": 1e4, "memory": "3s", "erasure": 0.2, "erased": "discard"},
        ),
    ],
)
def test_one_stage_is_as_a_run_finds_it(code, hardware, flags):
    (found,) = forecast(load_chain(code, target=3e-3), hardware, pairs=200_000)
    frames = 4000 if hardware.rate else 150_000
    run = simulate(code=code, noise=str(hardware.noise), target=3e-3, frames=frames, **flags)
    assert found.share_out == pytest.approx(run["yield"], 0.04)
    assert found.expected_infidelity == pytest.approx(run["expected_infidelity"], 0.06)


def test_a_target_out_of_reach_leaves_nothing_for_later_stages():
    hardware = Hardware(WERNER, gate_noise=1e-3)
    one, two = forecast(load_chain("forney@1e-4 then forney"), hardware)
    assert one.share_out == two.share_in == 0
    assert one.least_risk > 5.3e-4  # the floor


def test_it_does_not_depend_on_the_runs_seed():
    chain, hardware = load_chain("forney@3e-2 then half-d4@1e-6"), Hardware(WERNER)
    assert forecast(chain, hardware) == forecast(chain, replace(hardware, seed=5))


def test_measuring_a_standard_protocol_keeps_only_the_frames_that_agree():
    found, (noise, success) = measure(load_code("dejmps"), BIASED, 100_000), deutsch(BIASED)
    assert found.net_yield == pytest.approx(success / 2, 0.01)
    assert found.infidelity == pytest.approx(noise.error_rate, 0.06)  # four standard errors
    assert found.expected_infidelity == pytest.approx(noise.error_rate, 1e-4)
