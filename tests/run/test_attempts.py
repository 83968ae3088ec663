"""A link that is made by attempts, against closed forms and on the stim device."""

import shlex
from dataclasses import replace
from math import exp, sqrt
from pathlib import Path

import numpy as np
import pytest

from ebitflow import InputError, simulate
from ebitflow.forecasting.forecast import Pace
from ebitflow.planning.request import read_request
from ebitflow.plugins.kinds import DEVICE
from ebitflow.plugins.lookup import find_own
from ebitflow.run.assembly import hardware_of
from ebitflow.service.web_demo import for_an_audience
from ebitflow.settings.flags import SIMULATE, read_settings
from ebitflow.settings.remarks import remarks
from ebitflow.study.baselines import Conditions
from ebitflow.study.point import measure
from ebitflow.study.report import command
from ebitflow.view.web.next_run import at_rate
from tests.study.studies import study_of

SIGMAS = 4
LINK = {"attempt_time": "1ms", "attempt_success": 0.25}
PERIOD, SUCCESS = 1e-3, 0.25
KM = 1.468 / 299_792.458
STALLED = "The source was stalled"


def settings(**flags):
    return read_settings(flags, SIMULATE)


def on_stim(**flags):
    """The summary, the device, and the times at which its pairs came."""
    pytest.importorskip("stim")
    name = f"{Path(__file__).parents[2]}/examples/stim_device.py:StimDevice"
    devices, times = [], []

    class Timed(find_own(name, DEVICE)):
        def pair(self, qubit, time):
            times.append(time)
            super().pair(qubit, time)

    def build(stated):
        devices.append(Timed(stated))
        return devices[-1]

    return simulate(device=build, **flags), devices[0], np.array(times)


@pytest.mark.parametrize(
    ("fibre", "attenuation", "passed"), [(0, None, 1), (50, None, 0.1), (4, "5 dB/km", 0.01)]
)
def test_the_rate_is_the_success_over_the_period(fibre, attenuation, passed):
    flags = {"fibre": fibre, "attenuation": attenuation, "delay": "3ms", **LINK}
    summary = simulate(code="dejmps", frames=20_000, **flags)
    rate = SUCCESS * passed / (PERIOD + fibre * KM)
    assert summary["rate"] == pytest.approx(rate)
    assert summary["pairs_per_second"] == pytest.approx(rate, rel=SIGMAS / sqrt(40_000))
    assert any(f"of which {SUCCESS * passed:g} succeed" in model for model in summary["models"])


def test_the_gaps_are_geometric_and_the_forecast_knows_their_scatter():
    _, _, times = on_stim(code="dejmps", frames=2000, **LINK)
    gaps = np.diff(times) / PERIOD
    assert gaps == pytest.approx(gaps.round(), abs=1e-6)
    for attempts in range(1, 8):
        chance = SUCCESS * (1 - SUCCESS) ** (attempts - 1)
        assert abs(np.mean(gaps.round() == attempts) - chance) < SIGMAS * sqrt(chance / len(gaps))
    pace = Pace.of(hardware_of(settings(**LINK)))
    assert pace.scatter == pytest.approx(gaps.var() / gaps.mean() ** 2, rel=0.1)


def test_no_attempt_is_made_while_the_memory_is_full():
    """Two qubits hold one frame. The kept half is free once Bob's word has come back."""
    flags = {"code": "dejmps", "noise": 0, "qubits": 2, "delay": "5ms", "frames": 20_000}
    summary = simulate(**flags, **LINK)
    cycle = 2 * PERIOD / SUCCESS + 2 * 5e-3
    assert summary["released_per_second"] == pytest.approx(1 / cycle, rel=0.01)


@pytest.mark.slow
def test_each_attempt_dephases_the_stored_pair():
    """The first pair of each frame waits for k attempts, and the check sees no phase error."""
    flags = {"code": "ZZ", "noise": 0, "gate_noise": 0, "memory_attempts": 40, "t2": "0.1s", **LINK}
    one_attempt = exp(-2 / 40 - 2 * PERIOD / 0.1)
    coherence = SUCCESS * one_attempt / (1 - (1 - SUCCESS) * one_attempt)
    bad = (1 - coherence) / 2
    summary = simulate(frames=50_000, **flags)
    assert abs(summary["infidelity"] - bad) < SIGMAS * sqrt(bad / 50_000)
    assert not any(STALLED in line for line in summary["warnings"])
    _, device, _ = on_stim(frames=4000, **flags)
    assert abs(device.bad / device.released - bad) < SIGMAS * sqrt(bad / device.released)


@pytest.mark.parametrize(("t2", "warned"), [("10s", True), ("1ms", False)])
def test_stalls_are_warned_of_if_attempts_do_much_of_the_dephasing(t2, warned):
    flags = {"code": "dejmps", "qubits": 2, "delay": "5ms", "frames": 200, "gate_noise": 0}
    summary = simulate(memory_attempts=1000, t2=t2, **flags, **LINK)
    assert any(STALLED in line for line in summary["warnings"]) == warned


@pytest.mark.parametrize(
    ("flags", "told"),
    [
        ({**LINK, "rate": 0}, "Leave out --rate"),
        ({**LINK, "arrivals": "poisson"}, "Leave out --arrivals"),
        ({**LINK, "overflow": "drop"}, "Leave out --overflow drop"),
        ({"attempt_time": "1ms"}, "Give --attempt-success too"),
        ({"attempt_success": 0.1, "hardware": "trapped-ions"}, "Give --attempt-time too"),
        ({**LINK, "attempt_success": 0}, "above 0"),
        ({**LINK, "attempt_time": 0}, "Raise --attempt-time"),
        ({**LINK, "fibre": 1e6}, "shorten --fibre"),
        ({**LINK, "attenuation": "-0.2"}, "dB a km"),
        ({"memory_attempts": 100, "rate": 5}, "needs a link that is made by attempts"),
    ],
)
def test_bad_attempts_are_refused_with_the_remedy(flags, told):
    with pytest.raises(InputError, match=told):
        simulate(frames=100, **flags)


def test_the_typed_kind_of_source_outranks_the_files(tmp_path):
    typed = hardware_of(settings(hardware="trapped-ions", **LINK))
    assert (typed.rate, typed.poisson, typed.attempt_success) == (250, False, SUCCESS)

    lab = tmp_path / "lab.toml"
    lab.write_text('attempt-time = "1ms"\nattempt-success = "25%"\nmemory-attempts = 100\n')
    assert hardware_of(settings(hardware=lab, attempt_time="2ms")).rate == 125
    for flags, rate in (({"rate": 7}, 7), ({"overflow": "drop"}, 250)):
        read = settings(hardware=lab, **flags)
        paced = hardware_of(read)
        assert (paced.rate, paced.attempt_success, paced.decays) == (rate, 0, False)
        assert "--memory-attempts" in read.readings[0]

    lab.write_text(lab.read_text() + "rate = 5")
    with pytest.raises(InputError, match=r"lab\.toml.*Leave out --rate"):
        settings(hardware=lab)


def test_an_attenuation_that_nothing_feels_is_remarked_on():
    assert "without attempts" in remarks(settings(attenuation=1, fibre=5))[0]
    assert "without --fibre" in remarks(settings(attenuation=1, **LINK))[0]
    assert not remarks(settings(attenuation=1, fibre=5, **LINK))


@pytest.mark.parametrize("name", ["trapped-ions", "colour-centres"])
def test_a_preset_by_attempts_differs_only_in_its_link(name):
    paced, tried = (hardware_of(settings(hardware=n, seed=0)) for n in (name, f"{name}-attempts"))
    assert tried.rate == pytest.approx(paced.rate)
    assert replace(tried, name=name, rate=paced.rate, poisson=True, attempt_success=0) == paced


def test_a_study_over_distance_shows_the_rate_falling(tmp_path):
    text = '[fixed]\ncode = "dejmps"\nframes = 5000\nattempt-time = "1ms"\n'
    study = study_of(tmp_path, text + "attempt-success = 0.25\n[sweep]\nfibre = [0, 50, 100]")
    for point, fibre in zip(study.points, (0, 50, 100), strict=True):
        summary, rate = measure(point), SUCCESS * 10 ** (-fibre / 50) / (PERIOD + fibre * KM)
        assert summary["pairs_per_second"] == pytest.approx(rate, rel=SIGMAS / 100)

        baseline = hardware_of(Conditions.of(study, point).settings)
        assert (baseline.rate, baseline.attempt_success > 0) == (pytest.approx(rate), True)

        words = shlex.split(command(point, summary))[2:]
        again = simulate(**dict(zip(words[::2], words[1::2], strict=True)))
        assert again["digest"] == summary["digest"]


def test_a_plans_command_keeps_the_attempts():
    request = read_request({"target": 1e-3, "memory": "1s", **LINK})
    words = request.arguments
    assert settings(**dict(zip(words[::2], words[1::2], strict=True))).attempts == (PERIOD, SUCCESS)


def test_the_live_page_keeps_the_attempts_through_a_restart():
    shown = for_an_audience(settings(fibre=50, memory_attempts=100, seed=0, **LINK), False)
    before = hardware_of(shown)
    assert (shown.delay, before.attempt_success) == (0, pytest.approx(SUCCESS / 10))
    same = hardware_of(at_rate(shown, before.rate))
    assert (same.rate, same.t2) == pytest.approx((before.rate, before.t2))
    faster = hardware_of(at_rate(shown, 500))
    assert (faster.rate, faster.attempt_success) == pytest.approx((500, before.attempt_success))
    assert hardware_of(at_rate(shown, 0)).rate == 0
