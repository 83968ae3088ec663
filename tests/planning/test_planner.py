import json
import shlex
from functools import cache

import pytest
from typer.testing import CliRunner

import ebitflow
from ebitflow.cli import app
from ebitflow.forecasting.forecast import Sampling
from ebitflow.planning import trial
from ebitflow.planning.options import Chain, Judge
from ebitflow.planning.recurrence import recurrences
from ebitflow.planning.request import read_request
from ebitflow.settings.chains import load_chain

GATES = {"gate_noise": 1e-3, "readout": 1e-3}
planned = cache(ebitflow.plan)


def run(entry, **more):
    words = entry["arguments"]
    return ebitflow.simulate(**dict(zip(words[::2], words[1::2], strict=True)), seed=77, **more)


def option_of(code, **flags):
    request = read_request(flags)
    chain = Chain(tuple(load_chain(code, target=flags["target"])))
    return request, Judge(request, Sampling()).option(chain)


@pytest.mark.parametrize(
    ("noise", "target", "least", "bound"), [(0.01, 2e-3, 0.47, 0.919), (0.03, 1e-3, 0.22, 0.806)]
)
@pytest.mark.slow
def test_its_choice_reaches_the_known_yield_and_holds_up_in_a_run(noise, target, least, bound):
    plan = planned(noise=noise, target=target, **GATES)
    assert plan["upper_bound"] == pytest.approx(bound, abs=1e-3)
    assert bound > plan["best"]["yield"] >= max(least, *(x["yield"] for x in plan["others"]))
    for entry in (plan["best"], plan["others"][0], plan["recurrence"]):
        found = run(entry, frames=150_000)
        assert found["yield"] == pytest.approx(entry["yield"], 0.04)
        assert found["expected_infidelity"] == pytest.approx(entry["expected_infidelity"], 0.04)
        assert found["infidelity_interval"][0] < target


@pytest.mark.parametrize(
    ("noise", "gates", "target", "known"),
    [(0.01, GATES, 1e-3, 0.159), (0.2, GATES, 1e-3, 0.010), (0.01, {}, 1e-12, 0.030)],
)
def test_it_finds_the_best_known_recurrence(noise, gates, target, known):
    judge = Judge(read_request({"noise": noise, "target": target, **gates}), Sampling())
    assert max(x.net_yield for x in recurrences(judge)[1]) == pytest.approx(known, abs=5e-4)


@pytest.mark.parametrize(
    "code", ["dejmps then dejmps", "forney@1e-2 then dejmps", "XXXX, ZZZZ@0.1 then forney"]
)
def test_a_chains_memory_and_latency_are_those_of_a_run(code):
    flags = {"noise": 0.03, "target": 5e-3, "rate": 1e4, "delay": "1ms", "gate_time": "1us"}
    costs = option_of(code, **flags)[1].costs
    found = ebitflow.simulate(code=code, frames=1500, **flags)
    assert found["latency_ms"]["p99"] == pytest.approx(1000 * costs.latency, 0.2)
    with pytest.raises(ebitflow.InputError, match=f"hold {costs.least_qubits} at once"):
        ebitflow.simulate(code=code, frames=100, qubits=1, **flags)


@pytest.mark.slow
def test_both_limits_hold_in_a_run():
    plan = planned(noise=0.03, target=1e-3, qubits=20, latency="20ms", **GATES)
    found = run(plan["best"], frames=3000)
    assert found["latency_ms"]["p99"] <= 20
    assert found["buffers"]["qubits"]["peak"] <= 20
    assert found["yield"] > 0.22  # `forney` fits


def test_a_run_finds_a_slow_link_that_the_forecast_leaves_out():
    flags = {"target": 1e-3, "latency": "30ms"}
    assert trial.tried(*option_of("forney", **flags))
    request, option = option_of("forney", outage="50ms", outage_every="200ms", **flags)
    assert not trial.tried(request, option)


@pytest.mark.slow
def test_the_command_prints_the_same_plan_and_commands_that_run():
    flags = ["--noise", "0.01", "--target", "0.002", "--gate-noise", "0.001", "--readout", "0.001"]
    result = CliRunner().invoke(app, ["plan", *flags, "--json"])
    assert json.loads(result.stdout) == planned(noise=0.01, target=2e-3, **GATES)
    assert "Searching" in result.stderr
    lines = CliRunner().invoke(app, ["plan", *flags]).stdout.splitlines()
    for line in lines[-2:]:
        assert CliRunner().invoke(app, shlex.split(line.partition("ebitflow")[2])).exit_code == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--noise 0.1 --target 0.08 --qubits 2", "Recurrence wins"),
        ("--noise 0.55 --target 0.01", "not entangled"),
        ("--noise 0.05 --target 1e-6 --qubits 2", "Nothing reaches a target of 1e-06 here. Try"),
    ],
)
def test_it_says_when_recurrence_wins_and_when_nothing_does(flags, words):
    result = CliRunner().invoke(app, ["plan", *flags.split()])
    assert (result.exit_code, words in result.stdout) == (0, True), result.stdout


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({}, "needs a --target"),
        ({"target": 1e-3, "latency": 5}, "--latency must be a time with its unit"),
        ({"target": 1e-3, "latency": "0s"}, "above 0"),
        ({"target": 1e-3, "code": "forney"}, "no setting"),
    ],
)
def test_bad_input_is_explained(flags, words):
    with pytest.raises(ebitflow.InputError, match=words):
        ebitflow.plan(**flags)


def test_a_plan_puts_decay_where_it_happens():
    def request(**flags):
        return read_request({"target": 1e-2, "rate": 3000, **flags})

    assert request(memory="2s") == request(memory="2s", gate_noise=0)
    assert "--gate-noise" in request(memory="2s").arguments
    assert request(memory="2s", gate_noise=1e-3).settings.gate_noise == 1e-3
    assert not request().settings.noisy_gates


def test_a_plan_counts_the_qubits_that_wait_for_the_link():
    request, option = option_of("forney", target=1e-3, rate=3000, delay="5ms")
    # Ten frames begin in a round trip, and each has an output that waits.
    assert trial.tried(request, option).trial.qubits - option.costs.least_qubits in (9, 10)


@pytest.mark.slow
def test_a_plan_counts_what_a_wait_cutoff_throws_away():
    flags = {"rate": 1000, "arrivals": "poisson", "wait_cutoff": "2ms"}
    best = planned(noise=0.03, target=3e-3, qubits=4, **flags)["best"]
    assert run(best, frames=20_000)["yield"] == pytest.approx(best["yield"], 0.1)
