"""Plans for a source with a rate: pairs a second, age, wait cutoffs and what to improve."""

from math import expm1

import pytest

import ebitflow
from ebitflow import InputError
from ebitflow.planning import trial
from ebitflow.planning.improvements import improvements
from ebitflow.planning.request import read_request
from ebitflow.planning.single_codes import best_single_code
from tests.planning.test_planner import GATES, option_of, planned, run

RANDOM = {"noise": "F=0.95", "rate": 1000, "arrivals": "poisson", "memory": "50ms"}


def per_second(entry):
    found = run(entry, frames=entry["frames"])
    return found["released_pairs"] / found["seconds"]


@pytest.mark.parametrize(
    ("flags", "duty", "limit"),
    [
        ({}, 1, "source"),
        ({"gate_time": "8ms"}, 2 / 8, "gates"),
        ({"qubits": 2, "delay": "4.5ms"}, 2 / 10, "memory"),  # a round trip, and one more pair
    ],
)
def test_a_trial_finds_the_share_of_the_source_that_a_chain_takes(flags, duty, limit):
    request, option = option_of("dejmps", noise=0.01, target=0.01, rate=1000, **flags)
    assert option.costs.duty == pytest.approx(duty)
    found = trial.tried(request, option).trial
    assert (found.duty, found.limit) == (pytest.approx(duty, 0.01), limit)


def test_an_age_counts_the_time_that_a_block_takes_to_fill():
    flags = {"noise": 0.01, "target": 0.01, "rate": 10}
    assert option_of("five-qubit", latency="10ms", **flags)[1]
    assert not option_of("five-qubit", age="390ms", **flags)[1]
    request, option = option_of("five-qubit", age="400ms", **flags)
    assert trial.tried(request, option).trial.age == pytest.approx(0.4)
    with pytest.raises(InputError, match="--age must be above 0"):
        ebitflow.plan(age=0, **flags)


def test_only_figures_that_could_be_better_are_improved():
    flags = {"noise": "pauli:0.02,0,0.04", "t2": "1s", "fibre": 10, "qubits": 3, "target": 0.01}
    better = dict(improvements(read_request(flags | {"attempt_time": 0, "attempt_success": 0.6})))
    assert list(better) == [
        *("one more qubit", "half the --noise", "half the --fibre", "half the --attenuation"),
        "twice the memory's lifetime",
    ]
    assert better["half the --noise"].hardware.noise.probabilities[1:] == (0.01, 0, 0.02)
    assert better["twice the memory's lifetime"].hardware.t2 == 2


@pytest.mark.slow
def test_a_tight_memory_on_a_long_link_is_planned_for_pairs_a_second():
    """Each output holds a qubit for a round trip, so four qubits deliver under 4,085 a second."""
    flags = {"noise": "F=0.97", "target": 1e-2, "fibre": 100, "rate": 1e5, "memory": "1s"}
    plan = planned(qubits=4, **flags, **GATES)
    best, rest = plan["best"], [*plan["others"], plan["recurrence"]]
    assert 4085 > best["per_second"] >= max(x["per_second"] for x in rest if x)
    assert best["limited_by"] == "memory"
    assert per_second(best) == pytest.approx(best["per_second"], 0.05)


@pytest.mark.slow
def test_slow_gates_are_named_with_the_true_rate():
    best = planned(hardware="neutral-atoms", target=1e-2)["best"]
    assert best["limited_by"] == "gates"
    assert per_second(best) == pytest.approx(best["per_second"], 0.05)
    assert best["per_second"] > 900


@pytest.mark.slow
def test_a_code_that_is_slow_to_decode_is_still_tried_alone():
    flags = {"noise": "1%", "gate_noise": 1e-12, "readout": 1e-12, "target": 1e-10, "qubits": 50}
    found = best_single_code(read_request(flags), 0.39, lambda what, done: None)
    assert found.chain.shape == ("half-d7",)
    assert found.net_yield > 0.396


@pytest.mark.slow
def test_a_plan_chooses_a_wait_cutoff_where_only_short_waits_meet_the_target():
    best = planned(target=0.042, qubits=2, **RANDOM)["best"]
    assert best["code"] == "dejmps"
    assert "--wait-cutoff" in best["arguments"]
    # With no cutoff, a frame is kept if its second pair comes in time, and its check passes.
    in_time = -expm1(-best["age_ms"])
    assert best["yield"] > 1.1 * in_time * 0.94 / 2
    assert per_second(best) == pytest.approx(best["per_second"], 0.07)


@pytest.mark.slow
@pytest.mark.parametrize(("target", "frames"), [(0.036, 50_000), (0.03505, 1_500_000)])
def test_a_target_barely_in_reach_has_its_yield_or_its_interval(target, frames):
    """Pairs with no wait at all leave an infidelity of 0.03503."""
    best = planned(target=target, qubits=2, wait_cutoff="1s", **RANDOM)["best"]
    low, high = best["yield_interval"] or (0.85 * best["yield"], 1.15 * best["yield"])
    assert low < run(best, frames=frames)["yield"] < high


@pytest.mark.slow
def test_what_if_puts_the_best_change_first():
    """The source is the limit, so twice its rate doubles the pairs, and nothing else can."""
    plan = planned(noise=0.03, target=0.025, qubits=2, rate=100, what_if=True)
    first, *rest = plan["what_if"]
    assert first["change"] == "twice the --rate"
    assert first["per_second"] == pytest.approx(2 * plan["best"]["per_second"])
    assert {row["change"] for row in rest} == {"one more qubit", "half the --noise"}
    assert all(row["per_second"] == pytest.approx(100 * row["yield"]) for row in rest)
